"""The gas in bubbles, whose pressure is uniform.

    pressure * volume**exponent = constant

The pressure of a bubble that keeps its volume is the multiplier of that constraint. If gas is fed
or vented, the same law holds for each parcel of it, and so

    d(volume)/dt + volume / (exponent pressure) d(pressure)/dt = inflow - vent (pressure - outside)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._support import checks
from ..._support.types import Array, Function
from ...errors import InputError, StepError
from ...motion.bubbles import VOLUMES, Bubbles
from ...solvers.guesses import GUESS_DEPTH
from ...space.geometry import Geometry
from ...space.unknowns import Numbers, Unknown
from ...system.blocks import FluxBalance, Multipliers
from ...system.instant import Instant
from .base import DiscreteTerm

PRESSURES = "gas_pressures"
_IN_TIME = {"formula": "scalar", "in_space": False}  # for a case file


@dataclass(frozen=True)
class Gas:
    """What fills a bubble, for ``FreeSurface(..., gas=...)``.

    Args:
        exponent: Its pressure times its volume to this power is constant: 1 if it is isothermal,
            1.4 for air that exchanges no heat, and ``math.inf`` for a fixed volume.
        volume: Its first volume. That is measured for you if it is closed, or lies on flat walls.
        feed: The volume of gas that is added in unit time, measured at the first pressure: a
            number or ``fn(t)``.
        vent: The volume that escapes in unit time, for each unit of pressure over that `outside`.
        outside: The pressure beyond the vent. By default it is the bubble's first.
    """

    exponent: float
    volume: float | None = None
    feed: float | Function | None = field(default=None, kw_only=True, repr=False, metadata=_IN_TIME)
    vent: float | None = field(default=None, kw_only=True, repr=False)
    outside: float | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        checks.positive("exponent", self.exponent, infinite=True)
        if self.volume is not None:
            checks.positive("volume", self.volume)
        if self.feed is not None:
            checks.number_or_function("feed", self.feed)
        if self.vent is not None:
            checks.non_negative("vent", self.vent)
        if self.outside is not None:
            checks.number("outside", self.outside)
            if self.vent is None:
                raise InputError("outside is the pressure beyond a vent: give vent too")

    @property
    def is_sealed(self) -> bool:
        """Whether no gas enters or leaves."""
        return not (callable(self.feed) or self.feed or self.vent)


class Bubble(NamedTuple):
    """What ``flow.bubbles[name]`` gives: its `volume`, and the `pressure` of its gas."""

    volume: float
    pressure: float


class GasPressure(Multipliers, DiscreteTerm):
    """The excess over each bubble's `first` pressure, which acts as that outside any surface."""

    key = PRESSURES

    def __init__(
        self, bubbles: Bubbles, start: Geometry, first: Sequence[Bubble], gases: Sequence[Gas]
    ) -> None:
        self._bubbles = bubbles
        self._volumes, self._pressures = np.transpose(first).copy()
        self._feeds = [0.0 if gas.feed is None else gas.feed for gas in gases]
        self.timed = any(map(callable, self._feeds))
        self._vents = np.array([gas.vent or 0.0 for gas in gases])
        outside = [b.pressure if g.outside is None else g.outside for b, g in zip(first, gases)]
        self._backflows = self._vents * outside
        exponents = np.array([gas.exponent for gas in gases], float)
        is_sealed = np.array([gas.is_sealed for gas in gases])
        self._exponents = np.where(is_sealed & (exponents < math.inf), exponents, 0)
        self._softnesses = ~is_sealed / exponents
        self._varies = (self._exponents > 0) | (~is_sealed & (self._volumes > 0))
        self.balanced = bubbles.held | ~is_sealed
        self.rigid = self.balanced & (self._softnesses == 0) & (self._vents == 0)
        if (stuck := self.rigid & bubbles.yielding).any():
            raise InputError(
                f"the gas fed to {bubbles.names[stuck.argmax()]!r} has no room, as the liquid has "
                "no way out. Give it a finite exponent, or the liquid an Outflow or a FreeSurface"
            )
        self.size = start.diameter()
        self.unknowns = {
            VOLUMES: Unknown(Numbers(len(first)), 1),
            PRESSURES: Unknown(Numbers(len(first)), GUESS_DEPTH),
        }
        self.response_keys = [self.add_response(f"gas:{n}", start.nodes) for n in bubbles.names]

    def first(self, geometry: Geometry) -> dict[str, Array]:
        return {VOLUMES: self._volumes, PRESSURES: self._pressures}

    def _ratios(self, now: Instant) -> Array:
        """Of each volume to its first; 1 if it is fixed."""
        ratios = np.ones_like(self._volumes)
        np.divide(now.values[VOLUMES], self._volumes, out=ratios, where=self._varies)
        if not ratios.min() > 0:
            name = self._bubbles.names[ratios.argmin()]
            raise StepError(f"At t = {now.time:.6g} the bubble {name!r} would have no volume left.")
        return ratios

    def explicit(self, now: Instant) -> Array:
        """By the gas law; the first, for those that are `balanced`."""
        return self._pressures * self._ratios(now) ** -self._exponents

    def stiffnesses(self, now: Instant) -> Array:
        """Minus d(pressure)/d(volume), over the density; zero for those that are `balanced`."""
        volumes = self._ratios(now) * np.where(self._exponents > 0, self._volumes, 1)
        return self._exponents * self.explicit(now) / volumes / now.density

    def balance(self, now: Instant, pressures: Array) -> FluxBalance:
        is_soft = self._softnesses > 0
        if (is_soft & ~(pressures > 0)).any():
            raise StepError(
                f"At t = {now.time:.6g} the gas in a bubble would have no pressure left."
            )
        pressures = np.where(is_soft, pressures, 1)
        expansions = np.where(is_soft, self._pressures / pressures, 1) ** self._softnesses
        capacities = self._softnesses * self._ratios(now) * self._volumes / pressures
        return FluxBalance(capacities, self._vents, self._fed(now) * expansions + self._backflows)

    def _fed(self, now: Instant) -> Array:
        feeds = []
        for name, feed in zip(self._bubbles.names, self._feeds):
            label = f"the feed of {name!r}"
            given = checks.call(label, feed, now.time) if callable(feed) else feed
            feeds.append(checks.number(label, given))
        return np.array(feeds)

    def samples(self, now: Instant) -> list[Array]:
        return [self._fed(now)]

    def loads(self, now: Instant) -> Array:
        loads = np.zeros((self._volumes.size, *now.velocity.shape))
        loads[..., self._bubbles.faces.nodes] = -self._bubbles.normals(now.geometry)
        return loads

    def add_load(self, now: Instant, load: Array) -> None:
        excess = (self.explicit(now) - self._pressures) / now.density
        pushes = np.tensordot(-excess, self._bubbles.normals(now.geometry), 1)
        self._bubbles.faces.put(pushes, load, add=True)

    def potential_energy(self, now: Instant) -> float:
        """The work done on the gas; against its first pressure, if it is not sealed."""
        logs = np.log(self._ratios(now))
        powers = 1 - self._exponents
        growth = np.where(powers == 0, logs, np.expm1(powers * logs) / (powers + (powers == 0)))
        return -float((self._pressures * self._volumes) @ growth) / now.density
