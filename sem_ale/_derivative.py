"""The rate of change of a user's function of time."""

from collections.abc import Callable

import numpy as np

from ._types import Array

# The sixth-order central difference, for offsets 1, 2 and 3.
_CENTRAL = (3 / 4, -3 / 20, 1 / 60)
# The fourth-order forward difference, for offsets 0 to 4.
_FORWARD = (-25, 48, -36, 16, -3)
# Of the step. Whatever the step resolves is then differentiated to rounding.
_SPACING = 1 / 8


def time_derivative(fn: Callable[[float], Array], time: float, step: float) -> Array:
    """By differences over a fraction of the time step. `fn` need not be defined before t = 0."""
    h = _SPACING * step
    if time >= len(_CENTRAL) * h:
        terms = [c * (fn(time + k * h) - fn(time - k * h)) for k, c in enumerate(_CENTRAL, 1)]
        return np.sum(terms, axis=0) / h
    h *= _SPACING  # to make up for the lower order
    return np.sum([c * fn(time + k * h) for k, c in enumerate(_FORWARD)], axis=0) / (12 * h)
