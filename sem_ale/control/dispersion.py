"""How the waves on a surface behave, roughly, as if it were that of a flat layer."""

import math
from typing import NamedTuple

# Radians of a wave in a step. Beyond this, every implicit formula damps the wave, and longer steps
# would damp it hardly any sooner.
DAMPING_TURN = 2.0
# Below that angle a, BDF3 feeds it in each step by a^4 / 4 of itself, up to this fraction.
_MOST_GROWTH = 0.046


class Dispersion(NamedTuple):
    """`weight` and `tension` are over the density. The longest wave has this `wavenumber`."""

    weight: float
    tension: float
    viscosity: float
    depth: float
    wavenumber: float

    def restoring(self, k: float) -> float:
        """The pressure, over the density, with which it resists a wave of unit height."""
        return self.weight + self.tension * k * k

    def frequency(self, k: float) -> float:
        return math.sqrt(self.restoring(k) * k * math.tanh(k * self.depth))

    def damping(self, k: float) -> float:
        """Lamb's rate, to which walls only add."""
        return 2 * self.viscosity * k * k

    def slowest_rate(self) -> float:
        """How fast the longest wave swings or creeps."""
        frequency = self.frequency(self.wavenumber)
        return frequency and frequency**2 / (frequency + self.damping(self.wavenumber))

    def height_for(self, speed: float) -> float:
        """That of the longest wave, if it held the energy of a flow at this speed."""
        restoring = self.restoring(self.wavenumber)
        return speed * math.sqrt(self.depth / restoring) if restoring else 0.0

    def speed_for(self, rise: float) -> float:
        """The greatest mean speed of the fluid in any wave whose surface rises at this rate."""
        depth = self.wavenumber * self.depth
        return rise / math.sqrt(depth * math.tanh(depth))

    def outweighs_bdf3(self, step: float) -> bool:
        """Whether viscosity damps each wave by more than BDF3 would feed it."""
        k = self.wavenumber
        while (turn := step * self.frequency(k)) < DAMPING_TURN:
            damping = step * self.damping(k)
            if damping > _MOST_GROWTH or not turn:
                break
            if damping < turn**4 / 4:
                return False
            k *= math.sqrt(2)
        return True
