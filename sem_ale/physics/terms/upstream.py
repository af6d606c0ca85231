"""The level at a subcritical inlet: the condition that the kinematic equation needs upstream.

A stream carries short waves downstream only, so the inlet must say that it brings none. A parallel
inflow has a hydrostatic pressure, and for that its level must be the mean of that just inside:

    d = level - mean level = 0

That is imposed weakly, as by upwinding. Water passes between the line and the surface beside it at
the rate U d, which keeps the volume, and takes out the energy g U d^2.
"""

from collections.abc import Callable

import numpy as np

from ..._core import kernels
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
# Over the wavenumber: the reach if a wave is to leave. At 0.3 it reflects 5 %; at 0.1 modes grow.
_REACH_IN_WAVE = 0.15
_STEPS = 4  # the least in which d may relax: Adams-Bashforth is stable up to 0.3 in each
# Of speed and depth. Viscosity alone was found to damp those waves up to three times this.
_LEAST_REYNOLDS = 100


class UpstreamLevel(Exchange, DiscreteTerm):
    """Heights are measured up the inlet. `is_parallel(time, points, up)` is its condition's.

    The slope upstream counts as zero, which loses a little of the discharge where the surface
    slopes. An inlet that `trusts_slope` takes that within. That is stable only if the inlet slows
    as its level rises, and it then needs the exchange at any viscosity. In a fast stream it would
    feed waves on elements much longer than the depth, so there it gives way to none.

    One that lets out a wave of some `wavenumber` has that wave's slope from its `RadiatingInlet`.
    Its mean is over so short a reach that the wave has almost no d.
    """

    def __init__(
        self,
        line: ContactLine,
        surface: Surface,
        start: Geometry,
        hydrostatics: Hydrostatics,
        viscosity: float,
        is_parallel: Callable[[float, Array, Array], bool],
        *,
        trusts_slope: bool,
        wavenumber: float = 0.0,
    ) -> None:
        self._trusts_slope = trusts_slope and not wavenumber
        self._line = line
        self._surface = surface
        faces = surface.faces
        self._places = faces.nodes.searchsorted(line.nodes)
        self._hydrostatics = hydrostatics
        self._is_parallel = is_parallel
        comm = start.comm
        self._lengths = line.whole(line.lengths(start))
        up = line.whole(line.advance(start)) @ self._lengths
        self._up = up / np.linalg.norm(up)
        depth = comm.sum(line.on_wall.faces.areas(start).sum()) / self._lengths.sum()
        self._least_speed = 0.0 if trusts_slope else _LEAST_REYNOLDS * viscosity / depth

        self._points = line.whole(start.points[:, line.nodes])
        offsets = self._points[..., None] - faces.pick(start.points)[:, None]
        distances = np.linalg.norm(offsets, axis=0)
        self._areas = faces.node_areas(start)

        def excess_over(reach: float) -> Array:
            means = self._areas * np.exp(-distances / reach)
            means /= comm.sum(means @ faces.owned)[:, None]
            return (distances < 1e-12 * depth) - means

        # Their rows give the d of each node of the whole line, from the heights of the surface.
        self._in_fast_stream = self._in_slow_stream = excess_over(_REACH * depth)
        if wavenumber * _REACH * depth > _REACH_IN_WAVE:
            self._in_slow_stream = excess_over(_REACH_IN_WAVE / wavenumber)

    def surface_velocity(
        self,
        time: float,
        interval: float,
        step: float,
        geometry: Geometry,
        fluid: Array,
        own: Array,
    ) -> Array | None:
        times = time, earlier_than(time, interval)
        if not all(self._is_parallel(t, self._points, self._up) for t in times):
            return None
        line = self._line
        stream = Stream.through(line, geometry, time, fluid, self._hydrostatics)
        extra = np.zeros_like(own)
        fast = stream.stops_short_waves
        if self._trusts_slope:  # which the kinematic condition leaves out wherever fluid enters
            normals = line.normals(geometry)
            inflow = np.minimum(kernels.along(fluid.take(line.nodes, axis=1), normals), 0)
            extra[:, self._places] = (1 - fast) * inflow * normals
        if speed := max(-stream.speed - self._least_speed, 0) * (1 - stream.holds_level):
            own = own + self._surface.along_rule(geometry, extra)
            excess = fast * self._in_fast_stream + (1 - fast) * self._in_slow_stream
            extra -= self._up[:, None] * self._falls(excess, speed, step, geometry, own)
        return extra

    def _falls(
        self, excess: Array, speed: float, step: float, geometry: Geometry, velocity: Array
    ) -> Array:
        """They follow the d of a few steps ahead, or they would be too quick for the step."""
        faces, comm = self._surface.faces, geometry.comm
        ahead = _STEPS * step
        heights = self._up @ (faces.pick(geometry.points) + ahead * velocity)
        owned, rises = excess * faces.owned, excess / self._areas
        matrix = np.diag(1 / (speed * self._lengths)) + ahead * comm.sum(owned @ rises.T)
        return np.linalg.solve(matrix, comm.sum(owned @ heights)) @ rises
