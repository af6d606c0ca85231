"""The formulas of a step: their errors, their stability, and their weights of earlier levels."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Literal, NamedTuple, TypeAlias

from .._support.caching import lazy

# The highest order in time, and so the levels that a formula may read.
SCHEME_DEPTH = 4
# The levels of the paper's AB3. With these a step goes on at its size, if at a lower order.
LEAST_DEPTH = 3
_GAUSS_POINTS = 0.5 - 12**-0.5, 0.5 + 12**-0.5  # of a step; they integrate a cubic exactly

# How a step moves the surface. "full" makes all other terms implicit too. The last two have an
# implicit surface, but give up accuracy for damping.
Method: TypeAlias = Literal["explicit", "implicit", "full", "settling", "euler"]


class Formula(NamedTuple):
    method: Method
    order: int


class Traits(NamedTuple):
    """A wave of frequency omega is off by `error` (omega h)^order in each radian.

    An explicit term is stable while it turns the solution by at most `bulk_turn` radians in a step,
    and a current along the surface while it turns that by at most `surface_turn`.
    """

    error: float
    bulk_turn: float
    surface_turn: float


# On the imaginary axis, BDF with extrapolation is stable to 0.63 at order 3 and 0.54 at order 4,
# and Adams-Bashforth to 0.72 and 0.43. Order 2 has no stable part of it, and relies on viscosity.
# For a surface wave the errors of BDF and Adams-Bashforth nearly cancel, to 0.06 and 0.07. Those of
# the extrapolated terms do not: they reach 0.75 and 1.2. Fourth order allows for more than that,
# since a little in its step buys much in its error.
TRAITS = {
    Formula("explicit", 2): Traits(1 / 3, 0.36, 0.6),
    Formula("explicit", 3): Traits(0.2, 0.6, 0.6),
    Formula("explicit", 4): Traits(2.7, 0.4, 0.36),
    Formula("implicit", 2): Traits(1 / 6, 0.6, 0.48),
    Formula("implicit", 3): Traits(0.9, 0.6, 0.15),
    Formula("full", 2): Traits(1 / 6, math.inf, math.inf),
    Formula("full", 3): Traits(1 / 4, math.inf, math.inf),
}
# The formula with the longest stable explicit steps, and the only one that is A-stable.
THIRD_ORDER = Formula("explicit", 3)
A_STABLE = Formula("implicit", 2)
FULLY_IMPLICIT = [Formula("full", 2), Formula("full", 3)]


@dataclass(frozen=True)
class Weights:
    """Those of BDF, of extrapolation and of Adams-Bashforth; of lower orders while levels are few.

    With an implicit surface, `prediction` extrapolates the positions on which the step is solved.
    """

    difference: list[float]
    extrapolation: list[float]
    adams: list[float]
    prediction: list[float] | None = None

    @lazy
    def inertia(self) -> float:
        """The weight of the new level in a time derivative."""
        return self.difference[0]

    @lazy
    def past(self) -> list[float]:
        """The weights of the earlier levels, once they are moved to the right-hand side."""
        return [-b for b in self.difference[1:]]

    @lazy
    def integration(self) -> list[float]:
        """BDF solved for the new level: the weights of its rate, and of the earlier levels."""
        return [factor / self.inertia for factor in (1, *self.past)]

    def carrier(self) -> tuple[list[float], str]:
        """The weights in u - w: of u, of any new positions, and of the levels of the named unknown.

        The difference of predicted positions is only of first order, so w is then extrapolated.
        """
        if self.prediction is None:
            return [1, -self.inertia, *self.past], "points"
        return [1, *(-factor for factor in self.extrapolation)], "mesh_velocity"


def weights_of(steps: tuple[float, ...], formula: Formula) -> Weights:
    """`steps` holds this step's size, then those before it."""
    return _weights(steps[: max(formula.order, LEAST_DEPTH)], formula)


def _lagrange(ages: list[float], age: float) -> list[float]:
    """The weights of values of these ages, in their polynomial's value at another."""
    return [math.prod((age - b) / (a - b) for b in ages if b != a) for a in ages]


@lru_cache(maxsize=256)
def _weights(steps: tuple[float, ...], formula: Formula) -> Weights:
    """As the functions of this package give them, but without arrays, at a tenth of the cost."""
    ages = [*accumulate(steps)]

    def ahead(order: int) -> list[float]:
        return _lagrange(ages[:order], 0.0)

    def difference(order: int) -> list[float]:
        past = [-weight / age for weight, age in zip(ahead(order), ages)]
        return [-math.fsum(past), *past]

    method, order = formula
    early, late = (_lagrange(ages, fraction * steps[0]) for fraction in _GAUSS_POINTS)
    adams = [steps[0] * (a + b) / 2 for a, b in zip(early, late)]
    if method == "explicit":
        return Weights(difference(order), ahead(order), adams)
    if method == "settling":  # with EXT2, backward Euler damps convection too
        return Weights(difference(1), ahead(2), adams, ahead(1))
    if order != A_STABLE.order:
        return Weights(difference(order), ahead(order), adams, ahead(order))
    # The mean of BDF2 and BDF3 is A-stable too, and has half the error of BDF2: Vatsa, Carpenter
    # and Lockard, AIAA 2010-122.
    mean = [(a + b) / 2 for a, b in zip([*difference(2), 0.0], difference(3))]
    return Weights(mean, ahead(3), adams, ahead(2))
