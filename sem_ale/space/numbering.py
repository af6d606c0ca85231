"""Global numbers for the GLL points of conforming cells in any relative orientation."""

import itertools
from typing import Any

import numpy as np

from .._support.types import Ints
from .topology import Topology, entity_keys, groups

_INNER = None


def _entities(k: int) -> list[tuple[Any, ...]]:
    """The vertices, edges, faces and interior of a k-cube: each axis is 0, -1 or inner."""
    return list(itertools.product((0, -1, _INNER), repeat=k))


def _corners(cells: Ints, entity: tuple[Any, ...]) -> Ints:
    cube = cells.reshape(len(cells), *(2,) * len(entity))
    picked = cube[(slice(None), *(slice(None) if end is _INNER else end for end in entity))]
    return picked.reshape(len(cells), 2 ** entity.count(_INNER))


def _all_keys(topology: Topology, k: int) -> Ints:
    if ("keys", k) not in topology.cache:
        found = [
            entity_keys(_corners(topology.cells, entity), topology.n_vertices)
            for entity in _entities(topology.dim)
            if entity.count(_INNER) == k
        ]
        topology.cache["keys", k] = np.unique(found)
    return topology.cache["keys", k]


def _positions(corners: Ints, inner: int) -> Ints:
    """Where each inner point of an edge or face comes when counted from its lowest vertex."""
    line = np.arange(inner)
    lowest = corners.argmin(axis=1)
    if corners.shape[1] == 2:
        return np.array([line, line[::-1]])[lowest]
    square = np.arange(inner**2).reshape(inner, inner)
    turns = [s[::i, ::j] for s in (square, square.T) for i in (1, -1) for j in (1, -1)]
    rows = np.arange(len(corners))
    transposed = corners[rows, lowest ^ 2] < corners[rows, lowest ^ 1]
    return np.array(turns)[4 * transposed + lowest]


class Numbering:
    """Numbers vertices first, then the inner points of edges, of faces and of elements."""

    def __init__(self, topology: Topology, order: int) -> None:
        self.topology = topology
        self.inner = order - 1
        self.starts = [0, topology.n_vertices]
        for k in range(1, topology.dim):
            self.starts.append(self.starts[-1] + _all_keys(topology, k).size * self.inner**k)
        images = np.array([self._number(topology.periodic[:, side]) for side in (0, 1)])
        self._joined, pairs = np.unique(images.ravel(), return_inverse=True)
        labels = groups(self._joined.size, *pairs.reshape(2, -1))
        firsts = np.unique(labels, return_index=True)[1]
        self._replacement = self._joined[firsts][labels]
        interiors = len(topology.cells) * self.inner**topology.dim
        self.total = self.starts[-1] + interiors - (self._joined.size - firsts.size)

    def _number(self, cells: Ints, elements: Ints | None = None) -> Ints:
        k = int(cells.shape[1]).bit_length() - 1
        numbers = np.empty((len(cells), *(self.inner + 2,) * k), np.int64)
        for entity in _entities(k):
            part = numbers[(slice(None), *(slice(1, -1) if e is _INNER else e for e in entity))]
            corners = _corners(cells, entity)
            rank = entity.count(_INNER)
            if rank == 0:
                part[...] = corners[:, 0]
                continue
            if rank == k and elements is not None:
                which = elements
                within = np.arange(self.inner**k).reshape(part.shape[1:])
            else:
                keys = entity_keys(corners, self.topology.n_vertices)
                which = np.searchsorted(_all_keys(self.topology, rank), keys)
                within = _positions(corners, self.inner)
            part[...] = (
                self.starts[rank] + which.reshape(-1, *(1,) * rank) * self.inner**rank + within
            )
        return numbers.reshape(len(cells), (self.inner + 2) ** k)

    def of(self, elements: Ints) -> Ints:
        """(elements, points): numbers that are equal exactly where two points are one node."""
        numbers = self._number(self.topology.cells[elements], elements)
        if self._joined.size:
            at = np.searchsorted(self._joined, numbers).clip(max=self._joined.size - 1)
            numbers = np.where(self._joined[at] == numbers, self._replacement[at], numbers)
        return numbers
