"""The weights of the earlier time levels in one step."""

from functools import lru_cache
from typing import NamedTuple

from . import time_schemes

# The highest order in time, and so the levels that the schemes read.
SCHEME_DEPTH = 3


class Weights(NamedTuple):
    """BDF and EXT of the scheme's order, and AB3; each of a lower order while levels are few."""

    difference: list[float]
    extrapolation: list[float]
    adams: list[float]

    @property
    def inertia(self) -> float:
        """The weight of the new level in a time derivative."""
        return self.difference[0]

    @property
    def past(self) -> list[float]:
        """The weights of the earlier levels, once they are moved to the right-hand side."""
        return [-b for b in self.difference[1:]]


def weights_of(steps: tuple[float, ...], order: int) -> Weights:
    """`steps` holds this step's size, then those before it."""
    return _weights(steps[:SCHEME_DEPTH], order)


@lru_cache(maxsize=256)
def _weights(steps: tuple[float, ...], order: int) -> Weights:
    return Weights(
        time_schemes.backward_difference(steps[:order]).tolist(),
        time_schemes.extrapolation(steps[:order]).tolist(),
        time_schemes.adams_bashforth(steps).tolist(),
    )
