"""The rate of change of a user's function of time."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._support.types import Array
from . import OutsideRecordError

# The sixth-order forward difference, for offsets 1 to 6 against offset 0.
_WEIGHTS = (6, -15 / 2, 20 / 3, -15 / 4, 6 / 5, -1 / 6)
_CENTRAL = (3 / 4, -3 / 20, 1 / 60)  # the central one, for offsets 1 to 3
# Of the step. Whatever the step resolves is then differentiated to rounding.
_SPACING = 1 / 16
_FIRST_SPACING = 1 / 128
# A jump keeps most of a change in one half of an interval, however often that is halved.
_MOSTLY = 0.75
_HALVINGS = 30
_LEAST_JUMP = 1e-3  # of the value


def time_derivative(fn: Callable[[float], Array], time: float, step: float) -> Array:
    """By differences that look back, so that `fn` need not be defined outside the run.

    At t = 0 they look ahead, by a twentieth of the step.
    """
    h = -min(_SPACING * step, time / len(_WEIGHTS)) if time > 0 else _FIRST_SPACING * step
    now = fn(time)
    changes = [c * (fn(max(time + k * h, 0.0)) - now) for k, c in enumerate(_WEIGHTS, 1)]
    return np.sum(changes, axis=0) / h


def jump_before(fn: Callable[[float], Array], time: float, step: float) -> float | None:
    """The time at which it jumps in the step up to `time`, if it does. No derivative shows that."""
    times = [max(time - step, 0.0), time]
    values = [fn(end) for end in times]
    least = _LEAST_JUMP * max(abs(value).max() for value in values)
    for _ in range(_HALVINGS):
        middle = fn(sum(times) / 2)
        changes = [abs(middle - value).max() for value in values]
        if max(changes) <= max(_MOSTLY * sum(changes), least):
            return None
        calm = int(np.argmin(changes))
        times[calm], values[calm] = sum(times) / 2, middle
    return times[1]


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
