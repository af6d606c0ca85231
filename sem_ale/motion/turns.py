"""How a wall turns just ahead of a contact line, and just behind it."""

from typing import NamedTuple

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..space.constraints import KINK
from ..space.geometry import Geometry
from ..space.lines import ContactLine
from .shapes import WallShape

# Straight past a square edge, both of its sides are equally near. So the wall ahead is sought from
# this far ahead and this deep within the solid, of that distance.
_AHEAD, _DEEP = 1 / 3, 2 / 3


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
