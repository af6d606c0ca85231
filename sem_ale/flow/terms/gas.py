"""The gas in bubbles, whose pressure is uniform.

    pressure * volume**exponent = constant

With an implicit surface, its change over the step is an unknown of the Stokes solve. So is the
pressure of a bubble that keeps its volume.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _checks
from ..._types import Array
from ...errors import StepError
from ...motion.bubbles import VOLUMES, Bubbles
from ...solvers.cavities import Cavities
from ...solvers.guesses import GUESS_DEPTH
from ...solvers.helmholtz import Coefficients
from ...space.unknowns import Numbers, Unknown
from ..instant import Instant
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
        _checks.positive("exponent", self.exponent, infinite=True)
        if self.volume is not None:
            _checks.positive("volume", self.volume)


class Bubble(NamedTuple):
    """What ``flow.bubbles[name]`` gives: its `volume`, and the `pressure` of its gas."""

    volume: float
    pressure: float


class GasPressure(DiscreteTerm):
    """The excess over each bubble's `first` pressure, which acts as that outside any surface."""

    def __init__(self, bubbles: Bubbles, first: Sequence[Bubble], gases: Sequence[Gas]) -> None:
        self._bubbles = bubbles
        self._volumes, self._pressures = np.transpose(first).copy()
        self._exponents = np.array([g.exponent if g.exponent < math.inf else 0.0 for g in gases])
        self.first = {VOLUMES: self._volumes, PRESSURES: self._pressures}
        self.unknowns = {
            VOLUMES: Unknown(Numbers(len(first)), 1),
            PRESSURES: Unknown(Numbers(len(first)), GUESS_DEPTH),
        }

    def _ratios(self, now: Instant) -> Array:
        """Of each volume to its first; 1 if it is fixed."""
        assert now.gas_volumes is not None
        ratios = np.where(self._exponents > 0, now.gas_volumes / self._volumes, 1)
        if not ratios.min() > 0:
            name = self._bubbles.names[ratios.argmin()]
            raise StepError(f"At t = {now.time:.6g} the bubble {name!r} would have no volume left.")
        return ratios

    def pressures(self, now: Instant) -> Array:
        """By the gas law; the first, for a fixed volume."""
        return self._pressures * self._ratios(now) ** -self._exponents

    def stiffnesses(self, now: Instant) -> Array:
        """Minus d(pressure)/d(volume), over the density; zero for a fixed volume."""
        volumes = self._ratios(now) * np.where(self._exponents > 0, self._volumes, 1)
        return self._exponents * self.pressures(now) / volumes / now.density

    def all_of(self, now: Instant) -> Cavities:
        """The bubbles as cavities that keep their volumes."""
        bubbles = self._bubbles
        every = np.ones_like(bubbles.held)
        return Cavities(bubbles.faces, bubbles.normals(now.geometry), 0.0 * every, every)

    def add_load(self, now: Instant, load: Array) -> None:
        self.all_of(now).add_push((self._pressures - self.pressures(now)) / now.density, load)

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        every = self.all_of(now)
        coefficients.cavities = every.only(self._bubbles.held, every.compliances)

    def make_implicit(
        self, now: Instant, predicted: Array, coefficients: Coefficients, load: Array
    ) -> Array:
        """As `Problem.add_implicit_surface`, with w* `predicted`. Returns the load's pressures."""
        every = self.all_of(now)
        factors = self.stiffnesses(now) / coefficients.inertia
        elastic = factors > 0
        compliances = np.divide(1, factors, out=0 * factors, where=elastic)
        coefficients.cavities = every.only(elastic | self._bubbles.held, compliances)
        foreseen = factors * every.fluxes(predicted)
        every.add_push(foreseen, load)
        return self.pressures(now) - now.density * foreseen

    def potential_energy(self, now: Instant) -> float:
        """The work that has been done on the gas."""
        logs = np.log(self._ratios(now))
        powers = 1 - self._exponents
        growth = np.where(powers == 0, logs, np.expm1(powers * logs) / (powers + (powers == 0)))
        return -float((self._pressures * self._volumes) @ growth) / now.density
