"""A curve through samples that adds no swing of its own.

It is a cubic between any two samples. Its slopes are those of the cubic spline, which is of fourth
order, wherever they keep the shape of the samples. Elsewhere, as beside a jump, a spike or a gap,
they are those of PCHIP, which never overshoots.
"""

from typing import Any

import numpy as np

from .._support.types import Array, Mask

# A cubic is monotone if its slopes at both ends are within this many times its mean slope.
_MONOTONE = 3


def shape_preserving(times: Array, values: Array) -> Any:
    """As one of SciPy's piecewise polynomials."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

    accurate = CubicSpline(times, values)(times, 1)
    with np.errstate(over="ignore"):  # PCHIP divides by slopes, which a pulse's tail makes tiny
        safe = PchipInterpolator(times, values)(times, 1)
    steps = _either_side(np.diff(values))
    rises = accurate * _either_side(np.diff(times))  # what the slope would give over each interval
    is_monotone = (rises * steps > 0) & (abs(rises) <= _MONOTONE * abs(steps))
    rounds_crest = _on_smooth_crest(times, values) & (abs(rises) <= _room(values, steps))
    is_harmless = (is_monotone | rounds_crest).all(axis=0)
    return CubicHermiteSpline(times, values, np.where(is_harmless, accurate, safe))


def _either_side(of_intervals: Array) -> Array:
    """(2, samples): the value before each sample, and that after it."""
    padded = np.pad(of_intervals, 1, "edge")
    return np.array([padded[:-1], padded[1:]])


def _on_smooth_crest(times: Array, values: Array) -> Mask:
    """The samples beside a crest or a trough whose top may lie between two of them.

    The samples must turn there, and three in a row must curve the same way.
    """
    windows = np.lib.stride_tricks.sliding_window_view
    slopes = np.diff(values) / np.diff(times)
    near = windows(np.pad(slopes, 2, "edge"), 4)
    curving = windows(np.pad(np.sign(np.diff(slopes)), 2), 3)
    return (near.min(axis=1) < 0) & (near.max(axis=1) > 0) & (abs(curving.sum(axis=1)) == 3)


def _room(values: Array, steps: Array) -> Array:
    """The most that a slope may give on each side of a crest: the step on the other side.

    The curve then passes the samples by at most a quarter of that. A record of one sign keeps it.
    """
    room = abs(steps[::-1])
    has_one_sign = values.min() >= 0 or values.max() <= 0
    return np.minimum(room, _MONOTONE * abs(values)) if has_one_sign else room
