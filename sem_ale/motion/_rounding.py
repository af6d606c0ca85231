"""Keeping the faces of a kinked wall on it, while their nodes slide over the kinks.

A polynomial through points on both sides of a kink overshoots, and nearly folds its element. So a
face that lies across one follows the wall only in its corners, its volume and its potential
energy, and is smooth in between.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .. import basis
from .._core import kernels
from .._support.types import Array, Ints, Mask
from ..space.blending import blender
from ..space.constraints import KINK
from ..space.faces import unit
from ..space.geometry import Geometry
from ..space.lines import ContactLine
from ..space.reference import corner_points, lobatto_interpolation, reference, side_points
from .kinks import SHARPEST
from .shapes import WallShape

_FINER = 3  # samples of the wall for each node
_SQUARE = 0.3  # the cosine below which a direction leads nowhere
_ABRUPT = 3  # times the usual turn between two nodes, on a curved wall


@cache
def _smoothing(order: int) -> Array:
    """From samples to nodes. It keeps both ends and two moments, and tapers the other modes."""
    samples = reference(1, _FINER * order).nodes
    integrals = legendre.legint(np.eye(order), lbnd=-1)
    means = np.diff(legendre.legval(samples, integrals)) / np.diff(samples)
    modes = (np.arange(order)[:, None] + 0.5) * means @ np.diff(np.eye(samples.size), axis=0)
    taper = np.cos(np.pi / 2 * np.maximum(np.arange(order) - 2, 0) / max(order - 2, 1)) ** 2
    matrix = legendre.legval(reference(1, order).nodes, integrals).T * taper @ modes
    matrix[:, 0] += 1
    return matrix


class Rounding:
    """For the wall of `line`. The `fixed` nodes stay."""

    def __init__(self, line: ContactLine, shape: WallShape, fixed: Ints) -> None:
        self._line = line
        self._faces = line.on_wall.faces
        self._shape = shape
        self._fixed = fixed
        faces = self._faces
        nodes = faces.space
        self._blend = blender(nodes, nodes.marked(np.union1d(faces.nodes, fixed)), nodes.dim)
        self._surface = line.on_surface.faces
        self._off_wall = ~np.isin(self._surface.nodes, np.union1d(faces.nodes, fixed))
        rim = np.concatenate([faces.nodes, fixed, self._surface.nodes])
        self._blend_inside = blender(nodes, nodes.marked(rim), nodes.dim)
        self._from_edges = None
        if nodes.dim == 3:
            edges = nodes.marked(faces.index[:, side_points(2, nodes.order + 1)])
            self._from_edges = blender(nodes, edges | nodes.marked(fixed), nodes.dim)
        self._vertices = nodes.marked(faces.index[:, corner_points(faces.dim - 1, nodes.order + 1)])
        leading = self._vertices | nodes.marked(np.union1d(line.nodes, fixed))
        self._from_vertices = blender(nodes, leading, nodes.dim)

    def put_back(self, before: Geometry, points: Array, time: float) -> None:
        """In place. The elements along the wall go with it."""
        faces = self._faces
        edges = self._line.on_surface
        tangents = unit(edges.assemble(edges.conormals(before)))
        means = unit(faces.normals(before).sum(axis=2))
        start = faces.coords(before)
        moves: Array = points - before.points
        for _ in range(2):  # the first may lead to the other side of a kink
            normals, lacks = self._shape.facing(time, start + moves[:, faces.index], means)
            shifts = self._meeting(normals, lacks, tangents)
            moves[:, faces.nodes] += shifts * self._vertices[faces.nodes]
        # Each face is led by its vertices, or nodes would bunch up behind one that turns a corner.
        moves = self._from_vertices(moves)
        normals, lacks = self._rounded(time, start + moves[:, faces.index], means)
        moves[:, faces.nodes] += self._within_faces(
            self._meeting(normals, lacks, tangents), normals
        )
        shifts = before.points + moves - points
        shifts[:, self._fixed] = 0
        points += self._blend_inside(self._along_surface(before, self._blend(shifts)))

    def _within_faces(self, shifts: Array, normals: Array) -> Array:
        """In 3D, the inside of each face goes along with its edges, which another wall may bend."""
        if self._from_edges is None:
            return shifts
        faces = self._faces
        whole = np.zeros((faces.dim, faces.space.count))
        faces.put(shifts, whole)
        extra = faces.pick(self._from_edges(whole)) - shifts
        across = unit(faces.assemble(normals))
        return shifts + extra - across * (across * extra).sum(axis=0)

    def _along_surface(self, geometry: Geometry, shifts: Array) -> Array:
        """Take out, in place, whatever would change the shape of the free surface."""
        surface = self._surface
        normals = unit(surface.node_normals(geometry)) * self._off_wall
        shifts[:, surface.nodes] -= normals * (surface.pick(shifts) * normals).sum(axis=0)
        return shifts

    def _meeting(self, normals: Array, lacks: Array, tangents: Array) -> Array:
        """The shift of each node that does what all its faces ask, or as nearly as it can.

        The contact line goes along the surface's `tangents`, so that the surface stays as it is.
        """
        faces = self._faces
        spreads = faces.assemble(normals[:, None] * normals).T
        inverses = np.linalg.pinv(spreads, np.tan(SHARPEST / 2) ** 2, hermitian=True)
        shifts = kernels.applied(inverses, faces.assemble(normals * lacks))
        contact = self._line.on_wall.places
        needed = shifts[:, contact]
        # At a corner, only what keeps it on the other wall too.
        ways = np.einsum("nij,njk,kn->in", inverses[contact], spreads[contact], tangents)
        ways = unit(tangents - ways + unit(needed) * (ways * unit(needed)).sum(axis=0))
        reach = (ways * unit(needed)).sum(axis=0)
        usable = abs(reach) > _SQUARE
        lengths = np.linalg.norm(needed, axis=0) / np.where(usable, reach, 1)
        shifts[:, contact] = np.where(usable, ways * lengths, needed)
        return shifts

    def _rounded(self, time: float, coords: Array, means: Array) -> tuple[Array, Array]:
        """Face fields: a direction, and how far along it each point must move."""
        faces = self._faces
        normals, lacks = self._shape.facing(time, coords, means)
        across = self._lie_across(normals)
        if across.any():
            mean = means[:, across, None]
            order = faces.space.order
            patches = coords[:, across].reshape(faces.dim, -1, *faces.reference.shape)
            fine = basis.tensor_apply(
                lobatto_interpolation(order, _FINER * order), patches, faces.dim - 1
            )
            samples = fine.reshape(faces.dim, fine.shape[1], -1)
            for _ in range(2):
                wall, distances = self._shape.facing(time, samples, mean[..., 0])
                samples = samples + mean * distances / np.maximum(
                    (wall * mean).sum(axis=0), _SQUARE
                )
            heights = (samples * mean).sum(axis=0).reshape(fine.shape[1:])
            heights = basis.tensor_apply(_smoothing(order), heights, faces.dim - 1)
            lacks[across] = heights.reshape(len(heights), -1) - (coords[:, across] * mean).sum(
                axis=0
            )
            normals[:, across] = mean
        return normals, lacks

    def _lie_across(self, normals: Array) -> Mask:
        """Which faces have a kink between their nodes."""
        faces = self._faces
        patches = normals.reshape(faces.dim, *faces.patch_shape)
        across = np.zeros(patches.shape[1], bool)
        for axis in range(2, faces.dim + 1):
            turns = np.linalg.norm(np.diff(patches, axis=axis), axis=0)
            usual = np.median(turns, axis=axis - 1, keepdims=True)
            abrupt = turns > np.maximum(KINK, _ABRUPT * usual)
            across |= abrupt.any(axis=tuple(range(1, faces.dim)))
        return across
