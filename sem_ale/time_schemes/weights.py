"""The weights of the earlier time levels in one step."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, TypeAlias

from . import adams_bashforth, backward_difference, extrapolation

# The highest order in time, and so the levels that the schemes read.
SCHEME_DEPTH = 3

# Third-order extrapolation with BDF3 is stable on the imaginary axis to 0.63, and on the real axis
# to 0.95. Second order has no stable part of the imaginary axis, and relies on viscosity.
STABLE_TURN = {2: 0.36, 3: 0.6}
# C in the error of a wave, C (omega h)^p in each radian, by the method and its order p. For a
# surface wave the constants of BDF3 and AB3 nearly cancel, to 1 / 16, and the first value leaves
# room for other motions.
ERROR_CONSTANTS = {("explicit", 3): 0.2, ("explicit", 2): 1 / 3, ("implicit", 2): 1 / 6}

# How a step moves the surface. The last two are implicit too, but give up accuracy for damping.
Method: TypeAlias = Literal["explicit", "implicit", "settling", "euler"]


@dataclass(frozen=True)
class Weights:
    """BDF and EXT of the scheme's order, and AB3; each of a lower order while levels are few.

    With an implicit surface, `prediction` extrapolates the positions on which the step is solved.
    """

    difference: list[float]
    extrapolation: list[float]
    adams: list[float]
    prediction: list[float] | None = None

    @cached_property
    def inertia(self) -> float:
        """The weight of the new level in a time derivative."""
        return self.difference[0]

    @cached_property
    def past(self) -> list[float]:
        """The weights of the earlier levels, once they are moved to the right-hand side."""
        return [-b for b in self.difference[1:]]


def weights_of(steps: tuple[float, ...], order: int, method: Method = "explicit") -> Weights:
    """`steps` holds this step's size, then those before it."""
    return _weights(steps[:SCHEME_DEPTH], order, method)


@lru_cache(maxsize=256)
def _weights(steps: tuple[float, ...], order: int, method: Method) -> Weights:
    def difference(order: int) -> list[float]:
        return backward_difference(steps[:order]).tolist()

    def ahead(order: int) -> list[float]:
        return extrapolation(steps[:order]).tolist()

    adams = adams_bashforth(steps).tolist()
    if method == "explicit":
        return Weights(difference(order), ahead(order), adams)
    if method == "euler":
        return Weights(difference(1), ahead(1), adams, ahead(1))
    if method == "settling":  # with EXT2, backward Euler damps convection too
        return Weights(difference(1), ahead(2), adams, ahead(1))
    # BDF3 is not A-stable. Its mean with BDF2 is, and has half the error of BDF2: Vatsa, Carpenter
    # and Lockard, AIAA 2010-122.
    mean = [(a + b) / 2 for a, b in zip([*difference(2), 0.0], difference(3))]
    return Weights(mean, ahead(3), adams, ahead(2))
