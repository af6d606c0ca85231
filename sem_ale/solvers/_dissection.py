"""Cholesky factorisation of a sum of element matrices, by nested dissection with dense fronts.

The mesh is halved again and again. Going back up, each part eliminates the nodes that no element
outside it has, so single elements are condensed first and the largest separator comes last. Every
rank holds the whole of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core import kernels
from .._types import Array, Ints
from ..space.geometry import Geometry
from ..space.numbering import Numbering

# Of the diagonal. Added only where rounding has cost a front its definiteness, and then ever more.
_FIRST_SHIFT = 1e-14


@dataclass
class _Front:
    """Its nodes, the `pivots` that it eliminates first, and where those of its parts lie in them.

    The part of a leaf is its `element`.
    """

    nodes: Ints
    pivots: int
    places: list[Ints]
    element: int | None = None


class Dissection:
    """For `dim` unknowns at each node. `numbers` gives this rank's nodes in the whole mesh's."""

    def __init__(self, geometry: Geometry) -> None:
        nodes = geometry.nodes
        topology = nodes.topology
        self._dim = nodes.dim
        elements = np.arange(len(topology.cells))
        whole = Numbering(topology, nodes.order).of(elements)
        self.index = np.unique(whole, return_inverse=True)[1].reshape(whole.shape)
        self.count = int(self.index.max()) + 1
        self.numbers = np.empty(nodes.count, int)
        self.numbers[nodes.index] = self.index[topology.elements]
        self._cells = topology.joined_cells
        centres = geometry.coords().reshape(nodes.dim, len(nodes.index), -1).mean(axis=2)
        self._centres = topology.everywhere(centres.T)
        self._copies = np.bincount(self.index.ravel())
        self._fronts: list[_Front] = []
        self._visit(elements)

    def _halves(self, elements: Ints) -> list[Ints]:
        """Across the axis that cuts the fewest vertices."""
        centres = self._centres[elements]
        # Rounded, so that a plane of elements is cut in order and not by noise.
        keys = np.rint(
            1e6 * (centres - centres.min(axis=0)) / (np.ptp(centres, axis=0).max() + 1e-300)
        )
        cuts = [np.array_split(elements[np.argsort(key, kind="stable")], 2) for key in keys.T]
        shared = [np.intersect1d(self._cells[a], self._cells[b]).size for a, b in cuts]
        return cuts[int(np.argmin(shared))]

    def _visit(self, elements: Ints) -> tuple[Ints, Ints]:
        """Add the fronts of a part; return its remaining nodes, and its copies of each."""
        parts: list[tuple[Ints, Ints]]
        if elements.size == 1:
            parts = [(self.index[elements[0]], np.ones_like(self.index[0]))]
        else:
            parts = [self._visit(half) for half in self._halves(elements)]
        nodes, slots = np.unique(np.concatenate([p[0] for p in parts]), return_inverse=True)
        copies = np.bincount(slots, np.concatenate([p[1] for p in parts]), nodes.size)
        shared = copies < self._copies[nodes]
        order = np.argsort(shared, kind="stable")
        places: list[Ints] = [*np.split(np.argsort(order)[slots], [parts[0][0].size])[: len(parts)]]
        element = int(elements[0]) if elements.size == 1 else None
        self._fronts.append(_Front(nodes[order], int((~shared).sum()), places, element))
        return nodes[shared], copies[shared].astype(int)

    @cached_property
    def _sizes(self) -> tuple[Ints, Ints]:
        pivots = self._dim * np.array([front.pivots for front in self._fronts])
        return pivots, self._dim * np.array([front.nodes.size for front in self._fronts])

    @property
    def entries(self) -> int:
        """How many numbers a factorisation holds."""
        return int(np.dot(*self._sizes))

    def _unknowns(self, nodes: Ints) -> Ints:
        return (self._dim * nodes[:, None] + np.arange(self._dim)).ravel()

    def factorise(self, element_matrix: Callable[[int], Array]) -> kernels.Fronts:
        """Vectors, and each element's matrix, are ordered by node and then by component."""
        pivots, widths = self._sizes
        entries = np.empty(self.entries)
        stack: list[Array] = []
        start = 0
        for front, count, width in zip(self._fronts, pivots.tolist(), widths.tolist()):
            parts = (
                [element_matrix(front.element)]
                if front.element is not None
                else [stack.pop(-2), stack.pop()]
            )
            matrix = np.zeros((width, width))
            for part, places in zip(parts, front.places):
                at = self._unknowns(places)
                flat = (width * at[:, None] + at).ravel()
                # An element holds a node twice if it is alone across a periodic mesh.
                matrix += np.bincount(flat, part.ravel(), matrix.size).reshape(matrix.shape)
            rows = entries[start : start + count * width].reshape(count, width)
            stack.append(_eliminated(matrix, rows))
            start += rows.size
        index = np.concatenate([self._unknowns(front.nodes) for front in self._fronts])
        pivots, widths, index = (a.astype(np.int32) for a in (pivots, widths, index))
        return kernels.Fronts(pivots, widths, index, entries, self._dim * self.count)


def _eliminated(matrix: Array, rows: Array) -> Array:
    """The Schur complement. `rows` gets what `kernels.Fronts` needs of the pivots."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    count = len(rows)
    if not count:
        return matrix
    block = matrix[:count, :count]
    upper, failed = dpotrf(block)
    shift = _FIRST_SHIFT
    while failed and shift < 1:
        upper, failed = dpotrf(block + shift * np.diag(abs(block.diagonal())))
        shift *= 10
    rows[:, :count] = inverse = dtrtri(upper)[0]
    coupling = inverse.T @ matrix[:count, count:]
    rows[:, count:] = -inverse @ coupling
    return matrix[count:, count:] - coupling.T @ coupling
