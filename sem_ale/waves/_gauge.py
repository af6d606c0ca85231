"""A gauge's record: its even samples, its waves' period, its trend and its noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.types import Array
from ..errors import InputError
from ..record.interpolation import shape_preserving
from ..record.samples import checked_samples, columns_of

_EVEN = 1e-6  # of the mean interval
_PADDING = 16  # times the record's length, to place a peak between two frequencies
_SMOOTHING = 33  # frequencies that are averaged, so that noise has no peaks
_ABOVE_NOISE = 5  # times its median density
# What may be left out at high frequencies: this fraction of the variance, and what has less than
# this fraction of the greatest density of the surface's vertical velocity.
_NEGLIGIBLE_VARIANCE = 1e-4
_NEGLIGIBLE_DENSITY = 1e-3
_MARGIN = 1.5  # of the highest frequency that counts
_TREND_PERIODS = 10  # in each piece of the trend, which then takes next to nothing of the waves


def evenly_sampled(times: ArrayLike, values: ArrayLike, fewest: int) -> tuple[Array, Array]:
    """As many samples at equal intervals, with none missing."""
    times, values = checked_samples(times, values, fewest)
    columns = columns_of(times, values)
    start = max(own[0] for own, _ in columns)
    end = min(own[-1] for own, _ in columns)
    even = np.linspace(start, end, np.count_nonzero((start <= times) & (times <= end)))
    if even.size < fewest:
        raise InputError("the gauges have too few times in common: their values are missing")
    if not np.isnan(values).any() and abs(even - times).max() < _EVEN * (even[1] - even[0]):
        return even, values
    filled = np.column_stack([shape_preserving(*column)(even) for column in columns])
    return even, filled.reshape(even.size, *values.shape[1:])


def highest_frequency(amplitudes: NDArray[Any]) -> int:
    """The number of the last of a record's Fourier modes that holds waves, and not only noise."""
    from scipy.ndimage import convolve1d

    density = convolve1d(abs(amplitudes) ** 2, np.ones(min(_SMOOTHING, amplitudes.size // 8 + 1)))
    signal = density * (density > _ABOVE_NOISE * np.median(density[density.size // 2 :]))
    # With under four samples in a period, a small peak is hum, which the sampling has folded.
    of_velocity = signal * (np.arange(signal.size) < signal.size / 2) * np.arange(signal.size) ** 2
    counts = np.cumsum(signal[::-1])[::-1] > _NEGLIGIBLE_VARIANCE * signal.sum()
    counts |= of_velocity > _NEGLIGIBLE_DENSITY * of_velocity.max()
    last = np.flatnonzero(counts)[-1] if counts.any() else signal.size
    return min(math.ceil(_MARGIN * last), signal.size - 1)


def wave_period(times: Array, values: Array) -> float:
    """That of the waves which move the surface fastest, whatever drift or tide they ride on."""
    from scipy.fft import next_fast_len, rfft

    rises = np.diff(values, axis=0).reshape(times.size - 1, -1)
    window = np.hanning(len(rises) + 2)[1:-1, None]
    count = next_fast_len(_PADDING * times.size)
    power = (abs(rfft((rises - rises.mean(axis=0)) * window, count, axis=0)) ** 2).sum(axis=1)
    # Differences magnify noise, whose band is therefore left out.
    whole = np.hanning(times.size)[:, None] * (values - values.mean(axis=0)).reshape(times.size, -1)
    last = highest_frequency(np.linalg.norm(rfft(whole, axis=0), axis=1)) * count // times.size
    lowest = count // times.size // 2
    peak = lowest + power[lowest : max(last, lowest + 1)].argmax()
    return float(count * (times[1] - times[0]) / peak)


def without_trend(times: Array, values: Array, shortest: float) -> Array:
    """Less a mean, a drift or a tide: a spline whose pieces last at least `shortest`."""
    from scipy.interpolate import make_lsq_spline

    duration = times[-1] - times[0]
    period = wave_period(times, values)
    pieces = int(duration / max(shortest, _TREND_PERIODS * period))
    values = values - values.mean(axis=0)
    if duration < _TREND_PERIODS * period / 2:  # too few waves to tell a trend from them
        return values
    degree = 3 if pieces else 1
    knots = np.pad(np.linspace(times[0], times[-1], max(pieces, 1) + 1), degree, "edge")
    # Weights that fall towards the ends keep the waves there from tilting the trend.
    inside = np.minimum(times - times[0], times[-1] - times) / (2 * period)
    weights = np.sin(np.pi / 2 * inside.clip(1e-3, 1))
    return values - make_lsq_spline(times, values, knots, degree, weights)(times)
