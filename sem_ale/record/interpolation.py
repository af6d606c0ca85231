"""A curve through samples that adds no swing of its own.

It is a cubic between any two samples. Its slopes are those of the cubic spline, which is of fourth
order, wherever they keep the shape of the samples. Elsewhere, as beside a jump, a spike or a gap,
they are those of PCHIP, which never overshoots.
"""

from typing import Any

import numpy as np

from .._types import Array, Mask

# A cubic is monotone if its slopes at both ends are within this many times its mean slope.
_MONOTONE = 3


def shape_preserving(times: Array, values: Array) -> Any:
    """As one of SciPy's piecewise polynomials."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

    accurate = CubicSpline(times, values)(times, 1)
    with np.errstate(over="ignore"):  # PCHIP divides by slopes, which a pulse's tail makes tiny
        safe = PchipInterpolator(times, values)(times, 1)
    is_harmless = _stays_monotone(times, values, accurate) | _rounds_crest(times, values, accurate)
    return CubicHermiteSpline(times, values, np.where(is_harmless, accurate, safe))


def _either_side(of_intervals: Array) -> Array:
    """(2, samples): the value before each sample, and that after it."""
    padded = np.pad(of_intervals, 1, "edge")
    return np.array([padded[:-1], padded[1:]])


def _stays_monotone(times: Array, values: Array, slopes: Array) -> Mask:
    means = _either_side(np.diff(values) / np.diff(times))
    return np.all((slopes * means > 0) & (abs(slopes) <= _MONOTONE * abs(means)), axis=0)


def _rounds_crest(times: Array, values: Array, slopes: Array) -> Mask:
    """Where the samples show a smooth crest or trough, whose top may lie between two of them.

    Three samples in a row must curve the same way. The curve may then pass them by up to a quarter
    of the step to the next sample, but not so far as to change the sign of a record that has one.
    """
    curving = np.pad(np.sign(np.diff(np.diff(values) / np.diff(times))), 2, "constant")
    is_smooth = abs(curving[:-2] + curving[1:-1] + curving[2:]) == 3
    room = abs(_either_side(np.diff(values))).max(axis=0)
    if values.min() >= 0 or values.max() <= 0:
        room = np.minimum(room, _MONOTONE * abs(values))
    return is_smooth & (abs(slopes) * _either_side(np.diff(times)).max(axis=0) <= room)
