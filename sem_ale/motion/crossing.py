"""Where a free surface has passed through a wall, or gone beyond what is known of one."""

import math

import numpy as np

from .._support.types import Array, Mask
from ..space.geometry import Geometry
from ..space.lines import ContactLine, contact_line
from ._rolling import is_lip
from .rules import MeshRule, faces_under
from .shapes import Feet, WallShape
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
        on_wall = (feet.distances <= reach) | self._is_continued(feet, end, rounding)
        through[self._line.on_surface.places] = False
        return after[:, at[through & on_wall]].T

    def _is_continued(self, feet: Feet, points: Array, rounding: float) -> Mask:
        """Which of the surface's points lie where the wall goes on from its contact line."""
        line = self._line
        contact = line.on_surface.places
        goes_on = self._goes_on
        if self._shape.features.dry:  # one face then follows another, until the line has left all
            goes_on = goes_on & (feet.distances > 2 * abs(feet.heights) + rounding)[contact]
        found = np.isin(feet.patches, line.whole(np.where(goes_on, feet.patches[contact], -1)))
        if self._shape.features.dry and line.exists:  # and not off the face's other end
            ends, beyond = line.whole(points[:, contact]), line.whole(feet.distances[contact])
            apart = np.linalg.norm(points[:, found, None] - ends[:, None], axis=0)
            found[found] = (apart <= feet.distances[found, None] + beyond).any(axis=1)
        return found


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


class GuessedWall:
    """One whose dry part is only a guess."""

    def __init__(self, rule: MeshRule, shape: WallShape, line: ContactLine) -> None:
        assert shape.features.guessed is not None
        self.name = rule.name
        self._shape = shape
        self._wet, self._trusted = shape.features.guessed
        self._line = line

    def strays(self, time: float, points: Array) -> Array:
        """The points (n, dim) of its contact line that are beyond where it can be trusted."""
        on_line = points[:, self._line.nodes]
        distances = self._wet.feet(self._shape.labels(time, on_line)).distances
        return on_line[:, distances > self._trusted].T


def guessed_walls(
    surface: Surface, rules: list[MeshRule], shapes: dict[str, WallShape]
) -> list[GuessedWall]:
    nodes = surface.faces.space
    return [
        GuessedWall(rule, shape, contact_line(surface.faces, faces_under(nodes, [rule])))
        for rule in rules
        if (shape := shapes.get(rule.name)) and shape.features.guessed
    ]
