"""The level at a subcritical inlet: the condition that the kinematic equation needs upstream.

A stream carries short waves downstream only, so the inlet must say that it brings none. A parallel
inflow has a hydrostatic pressure, and for that its level must be the mean of that just inside:

    d = level - mean level = 0

That is imposed weakly, as by upwinding. Water passes between the line and the surface beside it at
the rate U d, which keeps the volume, and takes out the energy g U d^2.
"""

from collections.abc import Callable

import numpy as np

from ..._support.types import Array
from ...motion.base import Exchange
from ...motion.surface import Surface
from ...space.geometry import Geometry
from ...space.lines import ContactLine
from .base import DiscreteTerm
from .channel import Stream
from .hydrostatics import Hydrostatics
from .inlet import earlier_than

# Of the depth. The mean pressure on an inlet feels the surface over about this distance.
_REACH = 0.4
_STEPS = 4  # the least in which d may relax: Adams-Bashforth is stable up to 0.3 in each
# Of speed and depth. Viscosity alone was found to damp those waves up to three times this.
_LEAST_REYNOLDS = 100


class UpstreamLevel(Exchange, DiscreteTerm):
    """Heights are measured up the inlet. `is_parallel(time, points, up)` is its condition's."""

    def __init__(
        self,
        line: ContactLine,
        surface: Surface,
        start: Geometry,
        hydrostatics: Hydrostatics,
        viscosity: float,
        is_parallel: Callable[[float, Array, Array], bool],
    ) -> None:
        self._line = line
        self._faces = faces = surface.faces
        self._hydrostatics = hydrostatics
        self._is_parallel = is_parallel
        comm = start.comm
        self._lengths = line.whole(line.lengths(start))
        up = line.whole(line.advance(start)) @ self._lengths
        self._up = up / np.linalg.norm(up)
        depth = comm.sum(line.on_wall.faces.areas(start).sum()) / self._lengths.sum()
        self._least_speed = _LEAST_REYNOLDS * viscosity / depth

        self._points = line.whole(start.points[:, line.nodes])
        offsets = self._points[..., None] - faces.pick(start.points)[:, None]
        distances = np.linalg.norm(offsets, axis=0)
        areas = faces.node_areas(start)
        means = areas * np.exp(-distances / (_REACH * depth))
        means /= comm.sum(means @ faces.owned)[:, None]
        # Its rows give the d of each node of the whole line, from the heights of the surface.
        excess = (distances < 1e-12 * depth) - means
        self._excess = excess * faces.owned
        self._rises = excess / areas
        self._response = comm.sum(self._excess @ self._rises.T)

    def _speed(self, time: float, interval: float, geometry: Geometry, fluid: Array) -> float:
        """U, or as much of it as is needed. A supercritical inlet holds its level anyway."""
        times = time, earlier_than(time, interval)
        if not all(self._is_parallel(t, self._points, self._up) for t in times):
            return 0.0
        stream = Stream.through(self._line, geometry, time, fluid, self._hydrostatics)
        return max(-stream.speed - self._least_speed, 0) * (1 - stream.holds_level)

    def surface_velocity(
        self,
        time: float,
        interval: float,
        step: float,
        geometry: Geometry,
        fluid: Array,
        own: Array,
    ) -> Array | None:
        """It follows the d of a few steps ahead, or it would be too quick for the step."""
        if not (speed := self._speed(time, interval, geometry, fluid)):
            return None
        ahead = _STEPS * step
        heights = self._up @ (self._faces.pick(geometry.points) + ahead * own)
        matrix = np.diag(1 / (speed * self._lengths)) + ahead * self._response
        flows = np.linalg.solve(matrix, geometry.comm.sum(self._excess @ heights))
        return -self._up[:, None] * (flows @ self._rises)
