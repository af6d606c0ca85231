"""The cross-section of a stream at an opening, and the level of the still fluid outside it."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.types import Array
from ...space.faces import Faces, unit
from ...space.geometry import Geometry
from ...space.lines import ContactLine
from .hydrostatics import Hydrostatics

_LEVEL = 1e-9  # of their range: heads that differ by less are at one height
_TILTED = math.radians(0.5)
_NEARLY_CRITICAL, _SURELY_SUPERCRITICAL = 0.9, 1.2  # Froude numbers
_BRISK, _FAST = 0.55, 0.75  # between these, all but long waves cease to run upstream


class Level(NamedTuple):
    """Points (dim, n) at the height from which an opening's pressure counts, and their weights."""

    points: Array
    weights: Array

    def mean(self, values: Array) -> float:
        return float(values @ self.weights / self.weights.sum())

    def head(self, hydrostatics: Hydrostatics, time: float) -> float:
        return self.mean(hydrostatics.outside_head(time, self.points))


def level_of(line: ContactLine, geometry: Geometry, hydrostatics: Hydrostatics) -> Level:
    """That of the surface at an opening; without one, the opening's top against gravity."""
    if line.exists:
        return Level(line.whole(geometry.points[:, line.nodes]), line.whole(line.lengths(geometry)))
    points = line.on_wall.faces.patches(geometry).reshape(geometry.dim, -1)
    heads = hydrostatics.outside_head(0.0, points)
    depths = heads if np.ptp(heads) else -points[-1]  # gravity may start from nothing
    top = points[:, depths <= depths.min() + _LEVEL * np.ptp(depths)]
    return Level(top, np.ones(top.shape[1]))


class Layer(NamedTuple):
    """An interface that meets an opening: its `level` there, and the jump in relative density.

    The pressure of each region outside has that jump so many times: 1, -1 or 0 of its `signs`.
    """

    name: str
    level: Level
    contrast: float
    signs: dict[str, float]


class Strata(NamedTuple):
    """The still fluid outside an opening. `density` is the relative one at its `level`.

    `hydrostatics` are the flow's, with the buoyancy of this fluid.
    """

    hydrostatics: Hydrostatics
    level: Level
    density: float
    layers: list[Layer]


class Beyond:
    """The surface outside an opening. It is level if the one within started so, on the whole.

    Otherwise it keeps the slope with which that started, as a film or a jet would.
    """

    def __init__(self, line: ContactLine, start: Geometry, hydrostatics: Hydrostatics) -> None:
        edges = line.on_surface
        surface = edges.faces
        self._hydrostatics = hydrostatics
        self._points = line.whole(start.points[:, line.nodes])
        self._normals = line.whole(unit(edges.assemble(edges.of(surface.normals(start)))))
        weight = hydrostatics.acceleration(0.0, surface.coords(start)) * surface.areas(start)
        up, normal = (
            unit(start.comm.sum(v.sum(axis=(1, 2)))) for v in (-weight, surface.normals(start))
        )
        self._is_level = up @ normal > math.cos(_TILTED)

    def __call__(self, time: float, points: Array) -> Array:
        """Its unit normal at points of the line."""
        if self._is_level:
            return unit(self._hydrostatics.acceleration(time, points))
        distances = np.linalg.norm(points[:, :, None] - self._points[:, None], axis=0)
        return self._normals[:, distances.argmin(axis=1)]


def weight_on(
    line: ContactLine, geometry: Geometry, time: float, hydrostatics: Hydrostatics
) -> float:
    """The body force down an opening, integrated along the line where the surface meets it."""
    force = hydrostatics.acceleration(time, geometry.points[:, line.nodes])
    return -line.total((force * line.advance(geometry)).sum(axis=0) * line.lengths(geometry))


class Stream(NamedTuple):
    """Its mean outward speed, and the speed of long gravity waves on it."""

    speed: float
    celerity: float

    @classmethod
    def through(
        cls,
        line: ContactLine,
        geometry: Geometry,
        time: float,
        velocity: Array,
        hydrostatics: Hydrostatics,
    ) -> "Stream":
        faces: Faces = line.on_wall.faces
        area = geometry.comm.sum(faces.areas(geometry).sum())
        weight = weight_on(line, geometry, time, hydrostatics)
        celerity = math.sqrt(max(weight, 0) * area) / line.total(line.lengths(geometry))
        return cls(float(faces.flux(geometry, velocity).sum() / area), celerity)

    def past(self, low: float, high: float) -> float:
        """From 0, up to the `low` Froude number, smoothly to 1 at the `high` one."""
        excess = max(abs(self.speed) - low * self.celerity, 0)
        room = (high - low) * self.celerity
        return 1.0 if excess >= room else math.sin(math.pi / 2 * excess / room) ** 2

    @property
    def stops_short_waves(self) -> float:
        """0 in a slow stream, and 1 in one that only waves much longer than its depth can climb."""
        return self.past(_BRISK, _FAST)

    @property
    def supercritical(self) -> float:
        """At an outlet: 0 while waves can still run upstream, and 1 once they surely cannot."""
        return self.past(1, _SURELY_SUPERCRITICAL)

    @property
    def holds_level(self) -> float:
        """The same for an inlet, which has 1 by the time that it is critical, or it would drift."""
        return self.past(_NEARLY_CRITICAL, 1)

    @property
    def jump(self) -> float:
        """The rise of g h across a hydraulic jump: Belanger's equation."""
        c = self.celerity
        return max(c * math.sqrt(c * c + 8 * self.speed**2) - 3 * c * c, 0) / 2
