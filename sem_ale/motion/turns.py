"""How a wall turns just ahead of a contact line, and just behind it."""

from typing import NamedTuple

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..space.constraints import KINK
from ..space.geometry import Geometry
from ..space.lines import ContactLine
from .kinks import SHARPEST, Kinks
from .shapes import WallShape

# Straight past a square edge, both of its sides are equally near. So the wall ahead is sought from
# this far ahead and this deep within the solid, of that distance.
_AHEAD, _DEEP = 1 / 3, 2 / 3
_PAST = 0.1  # of the gap to the next node: beyond where an edge may hold a line
_FIRST_FACE, _LAST_FACE = 0.08, 0.015  # of an element: the length at which one is added, or removed


class Turns(NamedTuple):
    """At each node of the line, from the plane of the mesh's own face there.

    behind, ahead  the angles by which the wall falls away from the fluid, in radians
    overshoot      how far the node has run on past the edge ahead
    """

    behind: Array
    ahead: Array
    overshoot: Array


def turns_at(
    line: ContactLine, shape: WallShape, geometry: Geometry, time: float, near: Array
) -> Turns:
    """An edge counts for each node that is within about its distance `near`."""
    points = geometry.points.take(line.nodes, axis=1)
    forwards, into = line.advance(geometry), line.normals(geometry)

    def turn(way: Array, offset: Array) -> tuple[Array, Array]:
        normals, to_wall, is_on_patch = shape.planes(time, points + near * offset)
        to_foot = near * offset + normals * to_wall
        along, across = kernels.along(normals, way), kernels.along(normals, into)
        angles = np.arctan2(-along * np.copysign(1, across), abs(across))
        angles[(angles < -KINK) & (kernels.along(to_foot, into) > near * _AHEAD)] += np.pi
        # A wall that faces along the line is another one, which the line ends on.
        angles *= is_on_patch & (np.hypot(along, across) > 0.5)
        return angles, kernels.along(to_foot, np.cos(angles) * into - np.sin(angles) * way)

    ahead, overshoot = turn(forwards, _AHEAD * forwards + _DEEP * into)
    return Turns(turn(-forwards, -forwards)[0], ahead, overshoot)


class Passage(NamedTuple):
    """A contact point of a 2D mesh that passes an edge so sharp that no face can lie across it.

    It is at `start`. If it advances, the mesh must gain a face from the `edge` to the `end`. If it
    recedes, both are None, and the mesh must lose its last face.
    """

    start: Array
    edge: Array | None = None
    end: Array | None = None


def passages(kinks: Kinks, geometry: Geometry, time: float, size: float) -> list[Passage]:
    """Those of points that have run past an edge, or nearly drawn back to one."""
    line = kinks.line
    gaps = line.gaps(geometry)
    turns = turns_at(line, kinks.shape, geometry, time, _PAST * gaps)
    own = [geometry.points.take(line.nodes, axis=1), line.advance(geometry), line.normals(geometry)]
    numbers = [turns.ahead, turns.overshoot, gaps, line.angles(geometry)]
    corners = geometry.comm.concatenate(geometry.points[:, kinks.sharp], 1)
    found = []
    for (point, forwards, into), (ahead, overshoot, gap, angle) in zip(
        line.whole(np.array(own)).transpose(2, 0, 1), line.whole(np.array(numbers)).T
    ):
        if (np.linalg.norm(corners - point[:, None], axis=0) < _LAST_FACE * size).any():
            found.append(Passage(point))
        elif ahead > SHARPEST and overshoot > _PAST * gap and angle > ahead + KINK:
            edge = point - forwards * overshoot / np.sin(ahead)
            onwards = np.cos(ahead) * forwards + np.sin(ahead) * into
            found.append(Passage(point, edge, edge + _FIRST_FACE * size * onwards))
    return found


def spills(kinks: Kinks, geometry: Geometry, time: float) -> Array:
    """This rank's points (n, dim) that have run well past a sharp edge, on to no wall."""
    line = kinks.line
    gaps = line.gaps(geometry)
    turns = turns_at(line, kinks.shape, geometry, time, _PAST * gaps)
    return geometry.points[:, line.nodes[(turns.ahead > SHARPEST) & (turns.overshoot > gaps)]].T
