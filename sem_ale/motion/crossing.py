"""Where a free surface has passed through a wall, which need not invert any element."""

import math

import numpy as np

from .._support.types import Array
from ..space.geometry import Geometry
from ..space.lines import ContactLine, contact_line
from ._rolling import is_lip
from .rules import MeshRule, faces_under
from .shapes import WallShape
from .surface import Surface

_OVERHANGING = math.radians(100)  # a contact angle at which a surface that only rises may touch
_ROUNDING = 1e-9  # of the wall's size


class Barrier:
    """One wall: the part that is known, and its smooth continuation from a contact line."""

    def __init__(
        self, rule: MeshRule, shape: WallShape, line: ContactLine, geometry: Geometry
    ) -> None:
        self.name = rule.name
        self._shape = shape
        self._line = line
        self._goes_on = ~is_lip(line, geometry, shape) & (not rule.pins_surface)

    def may_be_met(self, surface: Surface, geometry: Geometry) -> bool:
        overhangs = (self._line.angles(geometry) > _OVERHANGING).any()
        return self._shape.features.dry or not surface.all_vertical or geometry.comm.any(overhangs)

    def crossings(
        self, surface: Surface, then: float, before: Array, now: float, after: Array
    ) -> Array:
        """The points (n, dim) that have gone through it, between two positions of the mesh."""
        shape = self._shape
        at = surface.faces.nodes
        start, end = (shape.labels(t, x[:, at]) for t, x in ((then, before), (now, after)))
        feet = shape.feet(end)
        heights = feet.heights - ((end - start) * feet.normals).sum(axis=0)
        rounding = _ROUNDING * shape.size
        reach = np.linalg.norm(end - start, axis=0) + rounding
        through = (heights * feet.heights < 0) & (abs(heights - feet.heights) > rounding)
        contact = self._line.on_surface.places
        beside_line = self._line.whole(np.where(self._goes_on, feet.patches[contact], -1))
        on_wall = (feet.distances <= reach) | np.isin(feet.patches, beside_line)
        through[contact] = False
        return after[:, at[through & on_wall]].T


def barriers(
    surface: Surface, rules: list[MeshRule], shapes: dict[str, WallShape], geometry: Geometry
) -> list[Barrier]:
    """The walls that this surface could meet."""
    if all(rule.is_interface for rule in rules if rule.kind == "surface"):
        return []  # the elements beyond it would tangle first
    sharing: dict[WallShape, list[MeshRule]] = {}
    for rule in rules:
        if rule.kind in ("fixed", "sliding") and not rule.is_axis:
            shape = shapes[rule.name]
            sharing.setdefault(shape.features.whole or shape, []).append(rule)
    found = []
    for shape, group in sharing.items():
        line = contact_line(surface.faces, faces_under(geometry.nodes, group))
        found.append(Barrier(group[0], shape, line, geometry))
    return [barrier for barrier in found if barrier.may_be_met(surface, geometry)]
