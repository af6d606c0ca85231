"""The rate of change of a user's function of time."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ._types import Array
from .record import OutsideRecordError

# The sixth-order forward difference, for offsets 1 to 6 against offset 0.
_WEIGHTS = (6, -15 / 2, 20 / 3, -15 / 4, 6 / 5, -1 / 6)
_CENTRAL = (3 / 4, -3 / 20, 1 / 60)  # the central one, for offsets 1 to 3
# Of the step. Whatever the step resolves is then differentiated to rounding.
_SPACING = 1 / 16
_FIRST_SPACING = 1 / 128


def time_derivative(fn: Callable[[float], Array], time: float, step: float) -> Array:
    """By differences that look back, so that `fn` need not be defined outside the run.

    At t = 0 they look ahead, by a twentieth of the step.
    """
    h = -min(_SPACING * step, time / len(_WEIGHTS)) if time > 0 else _FIRST_SPACING * step
    now = fn(time)
    changes = [c * (fn(max(time + k * h, 0.0)) - now) for k, c in enumerate(_WEIGHTS, 1)]
    return np.sum(changes, axis=0) / h


def central_derivative(fn: Callable[[float], Array], time: float, step: float) -> Array:
    """It also looks ahead, and so gives the mean of the two slopes at a kink.

    At the start of the run, and at the end of a record, it looks only one way.
    """
    h = 2 * _SPACING * step
    if time >= len(_CENTRAL) * h:
        with suppress(OutsideRecordError):
            terms = [c * (fn(time + k * h) - fn(time - k * h)) for k, c in enumerate(_CENTRAL, 1)]
            return np.sum(terms, axis=0) / h
    return time_derivative(fn, time, step)
