"""Taking rounding or noise out of samples that are to be differentiated.

This is Whittaker's smoother. The new values z minimise |z - y|^2 + weight |D z|^2, where D takes
fourth differences. That is one banded solve. The weight is the greatest that keeps z near y.
"""

import math

import numpy as np

from .._support.types import Array

_ORDER = 4  # of the differences: a cubic, and so a steady rate of acceleration, is left as it is
_EXPONENTS = (-3.0, 13.0)  # of the weight: from no effect, to where the solve loses its digits
_BISECTIONS = 9
_SCATTER = 1.1  # the noise in one record may exceed its nominal size by about this
_OUTLIER = 6  # standard deviations: no noise is larger
_MOST_DECIMALS = 12
# Of the range. Numbers that are coarser than this were typed as they are meant, and not rounded.
_COARSEST = 0.02
_FEWEST_FOR_NOISE = 30
_JITTERY = -0.3  # white noise gives neighbouring second differences a correlation of -2/3


def _rounding(values: Array) -> float:
    """The greatest step of which all their differences are multiples; 0 if there is none."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = values * 10.0**decimals
        whole = np.rint(scaled)
        if abs(whole).max() > 10.0**_MOST_DECIMALS:
            break
        if np.allclose(scaled, whole, 1e-14, 0):
            return float(np.gcd.reduce(np.diff(whole).astype(np.int64))) / 10.0**decimals
    return 0.0


def _stencils(times: Array) -> Array:
    """(_ORDER + 1, rows): divided differences, scaled so that white noise keeps its size."""
    windows = np.lib.stride_tricks.sliding_window_view(times, _ORDER + 1).T
    places = (windows - windows[0]) / (windows[-1] - windows[0])
    stencils = np.array(
        [1 / np.delete(place - places, k, axis=0).prod(axis=0) for k, place in enumerate(places)]
    )
    return stencils / np.linalg.norm(stencils, axis=0)


def _differences(stencils: Array, values: Array) -> Array:
    return (stencils * np.lib.stride_tricks.sliding_window_view(values, _ORDER + 1).T).sum(axis=0)


def smoothed_values(times: Array, values: Array, noise: float | None) -> Array:
    """`noise` is a standard deviation. With None, no value moves by more than its last digit."""
    from scipy.linalg import solveh_banded

    if noise is None:
        largest = _rounding(values)
        largest *= largest <= _COARSEST * np.ptp(values)
        noise = largest / math.sqrt(12)
    else:
        largest = _OUTLIER * noise
    if not noise or times.size <= 2 * _ORDER:
        return values

    stencils = _stencils(times)
    rows = stencils.shape[1]
    differences = _differences(stencils, values)
    bands = np.zeros((_ORDER + 1, rows))  # of D D^T
    for k, band in enumerate(bands):
        band[: rows - k] = (stencils[k:, : rows - k] * stencils[: _ORDER + 1 - k, k:]).sum(axis=0)

    def removed(weight: float) -> Array:
        """y - z = D^T (D D^T + 1 / weight)^-1 D y, whose rounding is that of the noise alone."""
        bands[0] = 1 + 1 / weight
        solution = solveh_banded(bands, differences, lower=True)
        parts = [np.pad(row * solution, (k, _ORDER - k)) for k, row in enumerate(stencils)]
        return np.sum(parts, axis=0)

    best = np.zeros_like(values)
    low, high = _EXPONENTS
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        change = removed(10**middle)
        if change.std() <= _SCATTER * noise and abs(change).max() <= largest:
            low, best = middle, change
        else:
            high = middle
    return values - best


def jitter(times: Array, values: Array) -> float:
    """The standard deviation of the noise, if that is most of the acceleration; otherwise 0."""
    if times.size < _FEWEST_FOR_NOISE:
        return 0.0
    bends = np.diff(np.diff(values) / np.diff(times))
    if bends[1:] @ bends[:-1] >= _JITTERY * (bends @ bends):
        return 0.0
    # The median, so that a jump or a kink is not taken for noise. That of |N(0, 1)| is 0.6745.
    noise = float(np.median(abs(_differences(_stencils(times), values)))) / 0.6745
    return noise if noise > 10.0**-_MOST_DECIMALS * abs(values).max() else 0.0
