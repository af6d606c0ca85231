"""The pressure of the fluid outside an opening, which is hydrostatic below a given level.

A supercritical stream cannot know of that level, so it leaves under its own.
"""

import numpy as np

from ... import _checks
from ..._types import Array, Function
from ...space.lines import ContactLine
from ..instant import Instant
from .channel import Level, Stream, level_of
from .hydrostatics import Hydrostatics
from .outside_pressure import OutsidePressure


class Tailwater(OutsidePressure):
    """`ambient` is the pressure above the surface. `tension` adds that within a jet."""

    def __init__(
        self,
        name: str,
        line: ContactLine,
        hydrostatics: Hydrostatics,
        level: Level,
        pressure: float | Function,
        ambient: float | Function,
        tension: float,
    ) -> None:
        super().__init__(name, line.on_wall.faces, hydrostatics, pressure)
        self._line = line
        self._level = level
        self._ambient = ambient
        self._tension = tension

    def _suction(self, now: Instant, coords: Array) -> Array:
        hydrostatics = self._hydrostatics
        head = self._level.head(hydrostatics, now.time)
        suction = super()._suction(now, coords) - hydrostatics.outside_head(now.time, coords) + head
        line = self._line
        if not line.exists:
            return suction
        if self._tension:
            curvature = line.on_wall.turning(now.geometry) / line.total(line.lengths(now.geometry))
            suction -= self._tension / now.density * curvature
        stream = Stream.through(line, now, now.velocity, hydrostatics)
        if stream.speed > stream.celerity > 0:
            # Tailwater that is deep enough for a jump does push its way upstream.
            unfelt = np.clip(self._drop(now, head), -stream.jump, stream.celerity**2)
            suction -= stream.supercritical * unfelt
        return suction

    def _drop(self, now: Instant, head: float) -> float:
        """g times the height of the stream's surface above that of the tailwater."""
        own = level_of(self._line, now.geometry, self._hydrostatics)
        above, outside = (
            np.average(_checks.evaluated(self._label, p, own.points, now.time), 0, own.weights)
            for p in (self._ambient, self._pressure)
        )
        return float(
            head - own.head(self._hydrostatics, now.time) + (above - outside) / now.density
        )
