"""The pressure of the fluid outside an opening, which is hydrostatic below a given level.

A supercritical stream cannot know of that level, so it leaves under its own.
"""

from collections.abc import Mapping

import numpy as np

from ..._support import checks
from ..._support.types import Array, Function
from ...space.lines import ContactLine
from ...system.instant import Instant
from .channel import Strata, Stream, level_of
from .hydrostatics import Hydrostatics
from .outside_pressure import OutsidePressure
from .tension import Contact


class Tailwater(OutsidePressure):
    """`ambient` is the pressure above the surface.

    `contacts` are by the name of the interface, or "" for the free surface. With no `pressure`, it
    is zero, and the capillary pressure within a jet.
    """

    def __init__(
        self,
        name: str,
        line: ContactLine,
        hydrostatics: Hydrostatics,
        strata: Strata,
        pressure: float | Function | None,
        ambient: float | Function,
        contacts: Mapping[str, Contact],
    ) -> None:
        faces = line.on_wall.faces
        super().__init__(name, faces, hydrostatics, 0.0 if pressure is None else pressure)
        self._line = line
        self._strata = strata
        self._ambient = ambient
        self._contacts = contacts
        self._jet = contacts.get("") if pressure is None else None
        topology = faces.space.topology
        regions = topology.region_of[topology.elements[faces.element], None]
        self._signs = [
            np.array([layer.signs.get(region, 0.0) for region in topology.regions])[regions]
            for layer in strata.layers
        ]

    def _suction(self, now: Instant, coords: Array) -> Array:
        hydrostatics = self._hydrostatics
        strata = self._strata
        head = strata.level.head(hydrostatics, now.time)
        outside = hydrostatics.outside_head(now.time, coords) * now.density_on(self._faces)
        suction = super()._suction(now, coords) - outside + strata.density * head
        for layer, signs in zip(strata.layers, self._signs):
            jump = layer.contrast * layer.level.head(hydrostatics, now.time)
            suction += signs * (jump - self._contacts[layer.name].capillary_pressure(now))
        line = self._line
        if not line.exists:
            return suction
        if self._jet is not None:
            suction -= self._jet.capillary_pressure(now)
        stream = Stream.through(line, now.geometry, now.time, now.velocity, hydrostatics)
        if stream.speed > stream.celerity > 0:
            # Tailwater that is deep enough for a jump does push its way upstream.
            unfelt = np.clip(self._drop(now, head), -stream.jump, stream.celerity**2)
            suction -= strata.density * stream.supercritical * unfelt
        return suction

    def _drop(self, now: Instant, head: float) -> float:
        """g times the height of the stream's surface above that of the tailwater."""
        own = level_of(self._line, now.geometry, self._hydrostatics)
        above, outside = (
            own.mean(checks.evaluated(self._label, p, own.points, now.time))
            for p in (self._ambient, self._pressure)
        )
        return float(
            head - own.head(self._hydrostatics, now.time) + (above - outside) / now.density
        )
