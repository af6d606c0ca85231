"""How each bubble starts, and whether it can be where it is."""

import math
from collections.abc import Mapping

import numpy as np

from .._support.types import Array
from ..errors import InputError
from ..motion.bubbles import cone_volume
from ..motion.rules import MeshRule, faces_under
from ..motion.shapes import WallShape
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.lines import ContactLine, contact_line
from .boundaries.condition import Condition
from .boundaries.free_surface import FreeSurface
from .terms.gas import Bubble, Gas

_IN_PLANE = 1e-6  # of the bubble's size


def first_bubbles(
    conditions: Mapping[str, Condition],
    rules: list[MeshRule],
    shapes: Mapping[str, WallShape],
    start: Geometry,
) -> dict[str, tuple[Bubble, Gas]]:
    """By name, in the order of the `rules`."""
    found = {}
    for rule in rules:
        condition = conditions[rule.name]
        if not isinstance(condition, FreeSurface) or condition.gas is None:
            continue
        faces = faces_under(start.nodes, [rule])
        lines = _contact_lines(rule, faces, rules)
        apex, is_exact = _apex(faces, list(lines.values()), start)
        volume = cone_volume(faces, start, apex)
        if not lines and (faces.pieces()[1] > 1 or (volume <= 0 and start.shift is None)):
            raise InputError(
                f"the surface {rule.name!r} must enclose one body of gas, with the fluid outside. "
                "Give each bubble a name of its own"
            )
        is_exact &= volume > 0 and all(shapes[name].flat for name in lines)
        if not is_exact and condition.gas.volume is None and condition.gas.exponent < math.inf:
            raise InputError(
                f"the mesh does not show how large the bubble {rule.name!r} is. Give it "
                "Gas(exponent, volume=...)"
            )
        volume = condition.gas.volume or (volume if is_exact else 0.0)
        assert not callable(condition.pressure)
        found[rule.name] = Bubble(volume, float(condition.pressure)), condition.gas
    return found


def _contact_lines(own: MeshRule, faces: Faces, rules: list[MeshRule]) -> dict[str, ContactLine]:
    """Those with the walls that it meets, but for the axis."""
    lines = {}
    for rule in rules:
        if rule is own or rule.is_axis or rule.is_interface:
            continue
        line = contact_line(faces, faces_under(faces.space, [rule]))
        if line.exists and (rule.kind == "surface" or rule.displacement):
            raise InputError(
                f"the bubble {own.name!r} meets {rule.name!r}, which moves. A bubble is one named "
                "surface, and may touch only walls at rest"
            )
        if line.exists:
            lines[rule.name] = line
    return lines


def _apex(faces: Faces, lines: list[ContactLine], start: Geometry) -> tuple[Array, bool]:
    """A point in the planes of the walls at its contact lines; and whether there is one."""
    points = faces.patches(start).reshape(start.dim, -1)
    apex = points.mean(axis=1)
    if start.axis_radius:
        apex[0] = 0
    if not lines:
        return apex, True
    normals = np.hstack([line.whole(line.normals(start)) for line in lines])
    places = np.hstack([line.whole(start.points[:, line.nodes]) for line in lines])
    heights = (normals * (places - apex[:, None])).sum(axis=0)
    free = slice(bool(start.axis_radius), None)
    shift = np.linalg.lstsq(normals[free].T, heights, _IN_PLANE)[0]
    apex[free] += shift
    misses = abs(shift @ normals[free] - heights)
    return apex, bool(misses.max() < _IN_PLANE * np.ptp(points, axis=1).max())
