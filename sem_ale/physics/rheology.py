"""Ready-made viscosities that depend on the shear rate, g. Like any other, they are kinematic."""

from dataclasses import dataclass

import numpy as np

from .._support import checks
from .._support.types import Array
from .properties import SHEAR_RATE, Law


@dataclass(frozen=True)
class PowerLaw(Law):
    """The viscosity ``consistency * g**(index - 1)``.

    Args:
        consistency: The usual one, over the density.
        index: Below 1 the fluid thins with shear, and above 1 it thickens.
    """

    name = SHEAR_RATE

    consistency: float
    index: float

    def __post_init__(self) -> None:
        checks.positive("consistency", self.consistency)
        checks.positive("index", self.index)

    def values(self, argument: Array, density: float) -> Array:
        """:meta private:"""
        return self.consistency * argument ** (self.index - 1)


@dataclass(frozen=True)
class Carreau(Law):
    """The viscosity ``limit + (at_rest - limit) * (1 + (time * g)**a)**((index - 1) / a)``.

    Args:
        at_rest: The viscosity with no shear.
        time: One over the shear rate at which it turns into a power law.
        index: That of the power law.
        limit: The viscosity at endless shear.
        a: Yasuda's exponent, for the sharpness of the turn.
    """

    name = SHEAR_RATE

    at_rest: float
    time: float
    index: float
    limit: float = 0.0
    a: float = 2.0

    def __post_init__(self) -> None:
        for key in ("at_rest", "index", "a"):
            checks.positive(key, getattr(self, key))
        for key in ("time", "limit"):
            checks.non_negative(key, getattr(self, key))

    def values(self, argument: Array, density: float) -> Array:
        """:meta private:"""
        thinning = (1 + (self.time * argument) ** self.a) ** ((self.index - 1) / self.a)
        return self.limit + (self.at_rest - self.limit) * thinning


@dataclass(frozen=True)
class Bingham(Law):
    """The viscosity ``viscosity + yield_stress / (density * g)``, as Papanastasiou regularised it.

    Below its yield stress the fluid is not rigid, but creeps.

    Args:
        viscosity: That once it has yielded.
        yield_stress: In the units of pressure.
        contrast: How many times more viscous it is at rest.
    """

    name = SHEAR_RATE

    viscosity: float
    yield_stress: float
    contrast: float = 1e3

    def __post_init__(self) -> None:
        for key in ("viscosity", "yield_stress", "contrast"):
            checks.positive(key, getattr(self, key))

    def values(self, argument: Array, density: float) -> Array:
        """:meta private:"""
        scaled = argument * (self.contrast * self.viscosity * density / self.yield_stress)
        return self.viscosity * (1 - self.contrast * np.expm1(-scaled) / scaled)
