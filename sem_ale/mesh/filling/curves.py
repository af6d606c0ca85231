"""Chains of boundary edges between corners, measured by arc length."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ... import basis
from ..._core import kernels
from ..._support.types import Array, Ints, Mask
from ...space.reference import reference


def chains(ends: Ints, corners: set[int]) -> list[tuple[Ints, Mask, bool]]:
    """Join edges (m, 2) at each vertex that has two of them and is no corner.

    Gives, for each chain, its edges in order, which of them run backwards, and whether it is a
    loop.
    """
    meeting = defaultdict(list)
    for edge, pair in enumerate(ends.tolist()):
        for end, vertex in enumerate(pair):
            meeting[vertex].append((edge, end))
    stops = {v for v, around in meeting.items() if len(around) != 2 or v in corners}
    starts = [start for vertex in sorted(stops) for start in meeting[vertex]]
    used = np.zeros(len(ends), bool)
    found = []
    for number, (edge, end) in enumerate(starts + [(edge, 0) for edge in range(len(ends))]):
        steps = []
        while not used[edge]:
            used[edge] = True
            steps.append((edge, end))
            if (vertex := int(ends[edge, 1 - end])) not in stops:
                edge, end = next(way for way in meeting[vertex] if way != (edge, 1 - end))
        if steps:
            edges, backwards = np.array(steps).T
            found.append((edges, backwards > 0, number >= len(starts)))
    return found


def forwards(edges: Any, backwards: Mask) -> Any:
    """Values (..., edges, n) along edges, reversed on those that run backwards."""
    return np.where(backwards[:, None], edges[..., ::-1], edges)


class Curve:
    """Edges (dim, m, n) that follow one another, perhaps across a periodic seam."""

    def __init__(self, edges: Array) -> None:
        jumps = np.cumsum(edges[:, :-1, -1] - edges[:, 1:, 0], axis=1)
        self.points = np.ascontiguousarray(edges)
        self.points[:, 1:] += jumps[..., None]
        line = reference(1, edges.shape[2] - 1)
        self.nodes = line.nodes
        self.tangents = self.points @ line.derivative.T
        self.speeds = np.linalg.norm(self.tangents, axis=0)
        integrals = legendre.legint(basis.modal_matrix(line.nodes), lbnd=-1)
        within = self.speeds @ legendre.legval(line.nodes, integrals)
        self.breaks = np.concatenate([[0], np.cumsum(within[:, -1])])
        self.arcs = self.breaks[:-1, None] + within
        self.length = float(self.breaks[-1])

    def at(self, arcs: Array) -> Array:
        """The points at these arc lengths. Past either end, a loop goes round again."""
        laps = np.floor(arcs.ravel() / self.length)
        wanted = arcs.ravel() - laps * self.length
        edge = (np.searchsorted(self.breaks, wanted, "right") - 1).clip(0, len(self.arcs) - 1)
        places = (2 * np.arange(len(self.arcs))[:, None] + self.nodes).ravel()
        r = np.interp(wanted, np.maximum.accumulate(self.arcs.ravel()), places) - 2 * edge
        edge = edge.astype(np.int32)
        measures = np.array([self.arcs, self.speeds])
        for _ in range(5):
            arc, speed = kernels.interpolate(measures, self.nodes, edge, r.clip(-1, 1))
            r = r.clip(-1, 1) - ((arc - wanted) / np.maximum(speed, 1e-300)).clip(-0.1, 0.1)
        points = kernels.interpolate(self.points, self.nodes, edge, r.clip(-1, 1))
        points += laps * (self.points[:, -1, -1] - self.points[:, 0, 0])[:, None]
        return points.reshape(-1, *arcs.shape)

    def edge_arcs(self, breaks: Array) -> Array:
        """(m, n): the arc lengths of the GLL points of edges that end at `breaks`."""
        return breaks[:-1, None] + np.diff(breaks)[:, None] * (self.nodes + 1) / 2
