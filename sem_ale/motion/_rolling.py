"""A surface that rolls onto a wall, as honey does, and wets it.

Its contact angle would pass 180 degrees. So the contact point moves ahead of the fluid, just fast
enough that no point of its face is seen from it at more than a limit. The fluid that this takes
comes from the same face, which acts as a slip length of its own size.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.types import Array, Mask
from ..space.faces import unit
from ..space.geometry import Geometry
from ..space.lines import ContactLine
from .shapes import WallShape

LIP = math.radians(150)  # a wall that a surface first meets at more than this ends there
_STICKING_LIMIT = math.radians(150)  # lower, as such a point rolls all the time
# By dimension. Truly it is 180 degrees, but there the element in the corner would be degenerate;
# and in 3D no new topology can save it.
_SLIDING_LIMITS = {2: math.radians(171), 3: math.radians(162)}
_NEARLY_ROLLING = math.radians(120)
_WELL_BEYOND = math.radians(3)  # so that a new mesh surely finds the angle beyond it too
# The angle nears its limit at this multiple of the rate at which the surface crosses its face;
# but in one step by no more than a fraction of the way.
_APPROACH = 4
_MOST_APPROACH = 0.25
_NEAR_LIMIT = math.radians(12)  # further from it than this, the angle does as it likes
_LEAST_MARGIN = math.radians(5)  # from 180 degrees
_UPRIGHT = 0.99  # the vertical part of a direction
_SAME_PLACE = 1e-4  # of the wall's size


def is_lip(line: ContactLine, geometry: Geometry, shape: WallShape) -> Mask:
    """Which nodes of the line are where the wall ends. On one that moves, all are if any is."""
    lips = shape.features.lips
    if shape.displacement or not lips.size:
        return np.full(line.nodes.size, lips.size > 0)
    offsets = geometry.points[:, line.nodes, None] - lips[:, None]
    return np.linalg.norm(offsets, axis=0).min(axis=1) < _SAME_PLACE * shape.size


class Rolling:
    """The contact line of one wall. On one that `sticks`, only the nodes that are `free` can move.

    A chord leads from a node of the line to one on the grid line that leaves it. The first chord is
    a short piece of the tangent.
    """

    def __init__(
        self, geometry: Geometry, line: ContactLine, shape: WallShape, least: float, sticks: bool
    ) -> None:
        self.line = line
        self.sticks = sticks
        self._edges = edges = line.on_surface
        limit = _STICKING_LIMIT if sticks else max(least, _SLIDING_LIMITS[geometry.dim])
        self._margin = math.pi - limit
        self._least_margin = min(_LEAST_MARGIN, self._margin) if sticks else self._margin
        self._along = (edges.faces.reference.nodes + 1) / 2
        self._copies = edges.spread(edges.assemble(np.ones(edges.of(edges.faces.slots).shape)))
        able = ~is_lip(line, geometry, shape)
        self.free: Mask = able & ((self._widest(geometry) > _NEARLY_ROLLING) | (not sticks))
        self.is_free = geometry.comm.any(self.free.any())
        if self.is_free and geometry.dim == 3:  # a node that is held would shear its neighbours
            self.free = able
        self._waiting = able & ~self.free

    def is_about_to_start(self, geometry: Geometry) -> bool:
        """Whether a point that is held has come near the limit."""
        if not self.sticks:
            return False
        angles = self._widest(geometry)[self._waiting]
        return geometry.comm.any((angles > _NEARLY_ROLLING + _WELL_BEYOND).any())

    def _widest(self, geometry: Geometry) -> Array:
        """Up an upright wall, that of the whole face: a wave's low cliff there comes down again."""
        axes = self._axes(geometry)
        angles = _angles(self._chords(self._edges.faces.coords(geometry), axes))
        widest = np.where(axes[0, -1] > _UPRIGHT, angles[..., -1], angles.max(axis=-1))
        return self._edges.assemble(widest / self._copies)

    def _axes(self, geometry: Geometry) -> Array:
        """As edge fields: towards the dry wall, and into the wall."""
        line = self.line
        axes = self._edges.spread(np.array([line.advance(geometry), line.normals(geometry)]))
        if geometry.dim == 3:  # the ends of an edge may be in a corner, which has no one normal
            axes[..., [0, -1]] = axes[..., [1, -2]]
        return axes

    def _chords(self, field: Array, axes: Array) -> Any:
        """As complex numbers, whose argument is the contact angle."""
        rays = self._edges.rays(field)
        chords = rays - rays[..., :1]
        chords[..., 0] = -2 * self._along[1] * self._edges.outward_slopes(field)
        ahead, into = np.einsum("aiep,iepn->aepn", axes, chords)
        return -(ahead + 1j * into)

    def extra(
        self, geometry: Geometry, step: float, velocity: Array, following: Callable[[Array], Array]
    ) -> Array | float:
        """What to add to the surface's `velocity`. `following` gives that for any of the fluid."""
        edges = self._edges
        faces = edges.faces
        along = self._along
        axes = self._axes(geometry)
        chords = self._chords(faces.coords(geometry), axes)
        angles = _angles(chords)
        # A short face on a gentle curve lies nearly along the wall, and must be let to.
        margin = np.clip((np.pi - angles[..., -1:]) / 2, self._least_margin, self._margin)
        room = np.pi - margin - angles
        onset = np.minimum(margin, _NEAR_LIMIT) if self.sticks else _NEAR_LIMIT
        near = (room < onset) & edges.spread(self.free)[..., None]
        if not geometry.comm.any(near.any()):
            return 0.0

        normals = edges.rays(unit(faces.normals(geometry)))
        sines = np.maximum((axes[0] * normals[..., 0]).sum(axis=0), 0)
        # How far each chord turns, for a swell of the face that has no net volume. On a wall that
        # slips it has no moment either, or it would lift fluid up a wave and add to its energy.
        leverage = 4 - 3 * along if self.sticks else 9 - 18 * along + 10 * along**2
        shapes = sines[..., None] * (1 - along * leverage) * normals
        shapes[..., 0] = axes[0]

        def advancing(speeds: Array) -> Array:
            rays = shapes * (speeds / self._copies)[..., None]
            return following(faces.assemble(edges.from_rays(rays)))

        def turning(vectors: Array) -> Array:
            return (self._chords(vectors[:, faces.slots], axes) / chords).imag

        speed = geometry.comm.max(np.linalg.norm(velocity, axis=0).max(initial=0))
        sizes = abs(chords).max(axis=-1, keepdims=True)
        rates = np.minimum(_APPROACH * speed / sizes, _MOST_APPROACH / step if step else math.inf)
        allowed = rates * room / np.where(near, 1 - np.maximum(room, 0) / onset, 1)
        # Ripples could turn the true relief round, so half a straight face's is the least.
        relief = -turning(advancing(np.ones(sines.shape)))
        relief = np.maximum(relief, np.sin(margin) / 2 * leverage / sizes)
        return advancing((near * (turning(velocity) - allowed) / relief).max(axis=-1, initial=0))


def _angles(chords: Any) -> Array:
    """From -90 to 270 degrees."""
    return np.pi / 2 + np.angle(chords / 1j)
