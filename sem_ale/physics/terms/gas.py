"""The gas in bubbles, whose pressure is uniform.

    pressure * volume**exponent = constant

The pressure of a bubble that keeps its volume is the multiplier of that constraint.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support import checks
from ..._support.types import Array
from ...errors import StepError
from ...motion.bubbles import VOLUMES, Bubbles
from ...solvers.guesses import GUESS_DEPTH
from ...space.geometry import Geometry
from ...space.unknowns import Numbers, Unknown
from ...system.blocks import Multipliers
from ...system.instant import Instant
from .base import DiscreteTerm

PRESSURES = "gas_pressures"


@dataclass(frozen=True)
class Gas:
    """What fills a bubble, for ``FreeSurface(..., gas=...)``.

    Args:
        exponent: Its pressure times its volume to this power is constant: 1 if it is isothermal,
            1.4 for air that exchanges no heat, and ``math.inf`` for a fixed volume.
        volume: Its first volume. That is measured for you if it is closed, or lies on flat walls.
    """

    exponent: float
    volume: float | None = None

    def __post_init__(self) -> None:
        checks.positive("exponent", self.exponent, infinite=True)
        if self.volume is not None:
            checks.positive("volume", self.volume)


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
        self._exponents = np.array([g.exponent if g.exponent < math.inf else 0.0 for g in gases])
        self.rigid = bubbles.held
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
        np.divide(now.values[VOLUMES], self._volumes, out=ratios, where=self._exponents > 0)
        if not ratios.min() > 0:
            name = self._bubbles.names[ratios.argmin()]
            raise StepError(f"At t = {now.time:.6g} the bubble {name!r} would have no volume left.")
        return ratios

    def explicit(self, now: Instant) -> Array:
        """By the gas law; the first, for a fixed volume."""
        return self._pressures * self._ratios(now) ** -self._exponents

    def stiffnesses(self, now: Instant) -> Array:
        """Minus d(pressure)/d(volume), over the density; zero for a fixed volume."""
        volumes = self._ratios(now) * np.where(self._exponents > 0, self._volumes, 1)
        return self._exponents * self.explicit(now) / volumes / now.density

    def loads(self, now: Instant) -> Array:
        loads = np.zeros((self._volumes.size, *now.velocity.shape))
        loads[..., self._bubbles.faces.nodes] = -self._bubbles.normals(now.geometry)
        return loads

    def add_load(self, now: Instant, load: Array) -> None:
        excess = (self.explicit(now) - self._pressures) / now.density
        pushes = np.tensordot(-excess, self._bubbles.normals(now.geometry), 1)
        self._bubbles.faces.put(pushes, load, add=True)

    def potential_energy(self, now: Instant) -> float:
        """The work that has been done on the gas."""
        logs = np.log(self._ratios(now))
        powers = 1 - self._exponents
        growth = np.where(powers == 0, logs, np.expm1(powers * logs) / (powers + (powers == 0)))
        return -float((self._pressures * self._volumes) @ growth) / now.density
