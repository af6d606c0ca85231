"""Essential boundary conditions, as a projection of the vector at each constrained node."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core import kernels
from .._core.program import Program
from .._support.types import Array, Ints, Mask
from .baffles import touching_faces
from .faces import Faces, unit
from .geometry import Geometry
from .lines import Edges
from .nodes import Nodes

CREASE = np.radians(25)  # faces that meet at more than this make an edge or a corner
KINK = np.radians(3)  # a node that slid over a sharper one would change the wall's shape
_BLOCKED = 1e-6  # what a wall leaves of a direction that is square to it
_CANCELLED = 0.35  # the length of the mean of some unit normals, if they face both ways


def fixing(nodes: Nodes, fixed: Ints, rows: int) -> kernels.Constraints:
    """Constraints that hold all `rows` components at the given nodes."""
    return kernels.Constraints(
        fixed.astype(np.int32), np.zeros((fixed.size, rows, rows)), nodes.count
    )


def _knife_edges(faces: Faces, geometry: Geometry, normals: Array) -> Mask | None:
    """Which nodes are on the free edge of a thin baffle, where its two sides meet."""
    if not (touching := touching_faces(geometry)).size:
        return None
    normals = normals * faces.among(touching)[:, None]
    counts = faces.assemble((normals * normals).sum(axis=0))
    return np.linalg.norm(faces.assemble(normals), axis=0) < _CANCELLED * counts


def _holding_on_edge(faces: Faces, geometry: Geometry, marked: Mask) -> Array:
    """(nodes, dim, dim): holds the marked nodes on the edge that they make up."""
    edges = Edges(faces, faces.nodes[marked])
    across = unit(edges.conormals(geometry))
    held = np.zeros((faces.nodes.size, faces.dim, faces.dim))
    held[marked] = edges.assemble(across[:, None] * across).T
    return held


class SlipDirections:
    """The directions in which each node of some faces can move without crossing them.

    Where faces meet at less than `angle`, the node keeps one constraint: the assembled normal, so
    that nothing flows through. At a sharper edge or corner it keeps two or three, since an averaged
    normal would leak there. `seams` is added to each node's sum of n n^T, to hold it further.
    `normals` may stand in for the faces' own, in that judgement.
    """

    def __init__(
        self,
        faces: Faces,
        geometry: Geometry,
        angle: float,
        seams: Array | float = 0.0,
        normals: Array | None = None,
    ) -> None:
        self.faces = faces
        self.dim = faces.dim
        if normals is None:
            normals = unit(faces.normals(geometry))
        self._knife = _knife_edges(faces, geometry, normals)
        if self._knife is not None:
            seams = seams + _holding_on_edge(faces, geometry, self._knife)
        self._seams = seams
        spread = np.linalg.eigvalsh(faces.assemble(normals[:, None] * normals).T + seams)
        self.set_counts((spread > np.tan(angle / 2) ** 2 * spread[:, -1:]).sum(axis=1))

    def set_counts(self, counts: Ints) -> None:
        """Say how many directions each node is held in."""
        self.counts = counts.astype(np.int32)
        on_edge = (counts == 2) & (self.dim == 3)
        self._edge = np.flatnonzero(on_edge)
        self._edge_points = np.flatnonzero(on_edge[self.faces.slots]).astype(np.int32)
        slots = self.faces.slots.ravel()[self._edge_points]
        self._edge_slots = np.searchsorted(self._edge, slots).astype(np.int32)
        self._edge_halo = self.faces.halo.restricted(self._edge)

    def projectors(self, geometry: Geometry) -> Array:
        """(nodes, dim, dim): the projection on the free directions."""
        spreads: Array = np.zeros((0, 3, 3))
        if self._edge.size:
            sums = self.faces.kernel.spreads(
                geometry.metric, self._edge_points, self._edge_slots, self._edge.size
            )
            spreads = self._edge_halo.sum(sums).T.copy().reshape(-1, 3, 3)
            if isinstance(self._seams, np.ndarray):
                spreads += self._seams[self._edge]
        sums = self.faces.node_normals(geometry)
        if self._knife is not None:  # what is left of opposite normals is only rounding
            sums[:, self._knife] = 0
        return kernels.slip_projectors(sums, self.counts, spreads)

    def matching(self, geometry: Geometry, projectors: Array, velocity: Array) -> Array:
        """(dim, nodes): the constrained part of a velocity that follows the faces' own."""
        normals = self.faces.normals(geometry)
        directions = unit(normals)
        spread = self.faces.assemble(normals[:, None] * directions).T
        size = np.einsum("nii->n", spread)[:, None, None]
        wanted = self.faces.assemble(normals * (directions * velocity).sum(axis=0))
        held = np.eye(self.dim) - projectors
        others = size * (projectors + 1e-14 * held + self._seams)
        return kernels.applied(kernels.inverses_within(held, spread, others), wanted)


class Tracks(NamedTuple):
    """Nodes that are free in only one direction, and what gives those (dim, nodes)."""

    nodes: Ints
    directions: Callable[[Geometry], Array]


class WallConstraints:
    """The constraints of sliding and of `fixed` nodes, at any position. Fixed wins over sliding.

    So do `tracks`. On `steady` walls, flat and at rest, they are found only once.
    """

    def __init__(
        self,
        slip: SlipDirections,
        fixed: Ints,
        geometry: Geometry,
        steady: bool,
        tracks: Sequence[Tracks] = (),
    ) -> None:
        self.slip = slip
        self.fixed = fixed
        self.steady = steady
        sliding = slip.faces.nodes
        self._tracks = [(t, *np.intersect1d(t.nodes, sliding, True, True)[1:]) for t in tracks]
        bound = np.concatenate([*(track.nodes for track in tracks), fixed])
        self._loose = np.flatnonzero(~np.isin(sliding, bound))
        self._nodes = np.concatenate([sliding[self._loose], bound]).astype(np.int32)
        self._update(geometry)

    def _update(self, geometry: Geometry) -> None:
        self._points = geometry.points
        self._sliding = self.slip.projectors(geometry)
        projectors = np.zeros((self._nodes.size, geometry.dim, geometry.dim))
        first = self._loose.size
        self._sliding.take(self._loose, 0, projectors[:first], "clip")
        for track, ours, on_walls in self._tracks:
            free = unit(track.directions(geometry))
            free[:, ours] = kernels.applied(self._sliding[on_walls], free[:, ours])
            free = (unit(free) * (np.linalg.norm(free, axis=0) > _BLOCKED)).T
            projectors[first : first + len(free)] = free[:, None] * free[..., None]
            first += len(free)
        self._constraints = kernels.Constraints(self._nodes, projectors, geometry.nodes.count)

    def at(self, geometry: Geometry) -> kernels.Constraints:
        if not self.steady and self._points is not geometry.points:
            self._update(geometry)
        return self._constraints

    def plan_at(self, program: Program, geometry: Any) -> Any:
        """The same in planned steps."""
        return self._constraints if self.steady else program.hoisted(self.at, geometry)

    def sliding_projectors(self, geometry: Geometry) -> Array:
        """Those of all nodes of the sliding faces, as if none were fixed."""
        self.at(geometry)
        return self._sliding
