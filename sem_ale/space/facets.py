"""Curved walls that were meshed with straight edges: noticing them, and curving them again."""

from typing import Any

import numpy as np

from .._support.types import Array, Ints, Mask
from .blending import blender
from .faces import faces_of, unit
from .geometry import Geometry
from .reference import corner_points, side_points

_LEAST = np.radians(0.5)  # a smaller kink holds nothing back
_MOST = np.radians(50)  # a greater one is a true edge
_STRAIGHT = 1e-6  # of an edge's length
_FEWEST = 3  # facets; fewer are a chamfer


class _Facets:
    """The faces of one boundary, whole on every rank. A corner is (face, which of its vertices).

    `normals` are at the corners. `here` and `there` list all pairs of corners at one vertex whose
    faces meet at no true edge, by their flat numbers.
    """

    def __init__(self, geometry: Geometry, name: str) -> None:
        from scipy import sparse

        self.faces = faces = faces_of(geometry.nodes, name)
        whole = geometry.comm.concatenate
        rank = geometry.dim - 1
        count = geometry.nodes.order + 1
        corners = corner_points(rank, count)
        self.coords = whole(faces.coords(geometry), 1)
        self.normals = whole(unit(faces.normals(geometry)), 1)[..., corners]
        # The points along each edge of a face, and the corners at its ends.
        self.lines = side_points(2, count) if rank == 2 else np.arange(count)[None]
        self.ends = side_points(2, 2) if rank == 2 else np.arange(2)[None]
        self.along = (faces.reference.nodes + 1) / 2
        points = self.coords[..., self.lines]
        self.chords = points[..., -1] - points[..., 0]
        bends = points - points[..., :1]
        directions = unit(self.chords)[..., None]
        bends -= directions * (directions * bends).sum(axis=0)
        self.is_straight = abs(bends).max(axis=(0, 3)) < _STRAIGHT * np.linalg.norm(
            self.chords, axis=0
        )

        vertices = faces.global_numbers(1).ravel()
        at = sparse.csr_matrix((np.ones(vertices.size), (np.arange(vertices.size), vertices)))
        here, there = (at @ at.T).nonzero()
        flat = self.normals.reshape(geometry.dim, -1)
        mild = (flat[:, here] * flat[:, there]).sum(axis=0) > np.cos(_MOST)
        self.here: Ints = here[mild]
        self.there: Ints = there[mild]

    def turns(self) -> Array:
        """(faces, edges, 2): the boundary's turn beyond each end of each edge; NaN if it ends."""
        flat = self.normals.reshape(len(self.normals), -1)
        others = self.here != self.there
        here = self.here[others]
        face, corner = np.divmod(here, self.normals.shape[2])
        changes = flat[:, self.there[others]] - flat[:, here]
        turns = np.zeros((len(self.is_straight), *self.ends.shape))
        met = np.zeros(turns.shape, bool)
        for (edge, end), at in np.ndenumerate(self.ends):
            chosen = corner == at
            outward = unit(self.chords[:, face[chosen], edge]) * (2 * end - 1)
            sines = (changes[:, chosen] * outward).sum(axis=0)
            order = abs(sines).argsort()  # so that the greatest is written last
            turns[face[chosen][order], edge, end] = np.arcsin(sines[order].clip(-1, 1))
            met[face[chosen], edge, end] = True
        return np.where(met, turns, np.nan)

    def are_plane(self) -> Mask:
        """Which faces are flat in truth: along each edge, they go on straight or not at all."""
        turns = abs(self.turns())
        return ((turns < _LEAST).any(axis=2) | np.isnan(turns).all(axis=2)).all(axis=1)

    def true_normals(self) -> Array:
        """At each corner, or zero where the faces there tell nothing of the curve."""
        dim, count, corners = self.normals.shape
        flat = self.normals.reshape(dim, -1)
        # These weights are exact on a circle, and nearly so on a sphere.
        lengths = np.linalg.norm(self.chords, axis=0)
        weights = np.ones((count, corners))
        for edge, ends in enumerate(self.ends):
            weights[:, ends] /= lengths[:, edge, None]
        plane = self.are_plane().repeat(corners)

        def over_neighbours(values: Any) -> Any:
            return np.bincount(self.here, values[self.there], plane.size)

        means = unit(np.array([over_neighbours(row * weights.ravel()) for row in flat]))
        planes = unit(np.array([over_neighbours(row * plane) for row in flat]))
        one_sided = np.linalg.norm(means - flat, axis=0) < _STRAIGHT
        normals = np.where(over_neighbours(plane) > 0, planes, np.where(one_sided, 0, means))
        return np.where(plane, flat, normals).reshape(self.normals.shape)

    def bulges(self) -> Array:
        """(dim, faces, edges, points): from each straight edge to a nearly circular cubic."""
        normals = self.true_normals()[..., self.ends]
        directions = unit(self.chords)[..., None]
        tangents = unit(directions - normals * (directions * normals).sum(axis=0))
        cosines = (tangents * directions).sum(axis=0)
        mirrored = (2 * cosines * directions - tangents)[..., ::-1]
        tangents = np.where(normals.any(axis=0), tangents, mirrored)
        speeds = 2 / (1 + (tangents * directions).sum(axis=0))
        excess = (speeds * tangents - directions) * np.linalg.norm(self.chords, axis=0)[..., None]
        s = self.along
        return excess @ np.array([s * (1 - s) ** 2, -s * s * (1 - s)]) * self.is_straight[..., None]


def facet_angle(geometry: Geometry, name: str) -> float:
    """In degrees, if several faces of a boundary are chords of a curve; otherwise zero."""
    faces = faces_of(geometry.nodes, name)
    normals = geometry.comm.concatenate(unit(faces.normals(geometry)), 1)
    if np.ptp(normals.reshape(geometry.dim, -1), axis=1).max() < _LEAST:
        return 0.0
    facets = _Facets(geometry, name)
    turns = np.nan_to_num(facets.turns())
    chords = facets.is_straight & (abs(turns) > _LEAST).all(axis=2) & (turns.prod(axis=2) > 0)
    if np.count_nonzero(chords.any(axis=1)) < _FEWEST:
        return 0.0
    return float(np.degrees(np.median(abs(turns[chords]))))


def rounded(geometry: Geometry, name: str) -> Geometry:
    """With the straight edges of a boundary bent, so that its faces meet smoothly."""
    facets = _Facets(geometry, name)
    faces = facets.faces
    nodes = geometry.nodes
    bulges = facets.bulges().reshape(geometry.dim, -1)
    # On a true edge, the face that bends it most prevails: a cylinder's side over its bottom.
    numbers = faces.global_numbers(nodes.order)[:, facets.lines].ravel()
    slots = np.unique(numbers, return_inverse=True)[1]
    order = np.linalg.norm(bulges, axis=0).argsort()
    chosen = np.zeros((geometry.dim, slots.max() + 1))
    chosen[:, slots[order]] = bulges[:, order]
    own = chosen[:, slots].reshape(geometry.dim, -1, *facets.lines.shape)[:, faces.own_part()]
    field = np.zeros((geometry.dim, *faces.index.shape))
    field[..., facets.lines] = own
    moves = np.zeros_like(geometry.points)
    faces.put(faces.assemble(field) / faces.assemble(np.ones(faces.index.shape)), moves)
    known = nodes.marked(faces.index[:, facets.lines])
    return geometry.moved(geometry.points + blender(nodes, known, geometry.dim)(moves))
