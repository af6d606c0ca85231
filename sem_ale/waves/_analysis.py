"""What gauges show: harmonics, spectra, and the waves that run each way."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..errors import InputError
from ._theory import wavenumber

_EVEN = 1e-6  # of the mean interval
_SEGMENTS = 8  # of a record, for its spectrum: each value then scatters by about a quarter
_FEWEST_SAMPLES = 16
_WHOLE = 0.99  # of a period
# Goda and Suzuki keep two gauges 0.05 to 0.45 wavelengths apart. This is that, for any number.
_LEAST_SPREAD = np.sin(0.1 * np.pi)


class Spectrum(NamedTuple):
    """The variance of the elevation in each unit of frequency, in cycles for each unit of time."""

    frequencies: Array
    density: Array

    @property
    def significant_height(self) -> Any:
        """Four times the root of the whole variance."""
        return 4 * np.sqrt(self.density.sum(axis=0) * self.frequencies[1])

    @property
    def peak_period(self) -> Any:
        """That at which the density is greatest."""
        return 1 / self.frequencies[1 + self.density[1:].argmax(axis=0)]


class Reflection(NamedTuple):
    """Complex amplitudes at x = 0 of the waves towards +x and towards -x, at each frequency."""

    frequencies: Array
    incident: Array
    reflected: Array

    @property
    def coefficient(self) -> float:
        """The root of the reflected energy over the incident."""
        return float(np.linalg.norm(self.reflected) / np.linalg.norm(self.incident))


def _record(times: ArrayLike, values: ArrayLike, fewest: int) -> tuple[Array, Array]:
    times = _checks.array("times", times)
    values = _checks.array("the record", values)
    if times.ndim != 1 or values.ndim not in (1, 2) or len(values) != len(times):
        raise InputError(
            f"give one value, or one row, for each time: not {values.shape} for {times.shape}"
        )
    if times.size < fewest:
        raise InputError(f"the record needs at least {fewest} samples, not {times.size}")
    if (np.diff(times) <= 0).any():
        raise InputError("the times must increase")
    return times, values


def evenly_sampled(times: ArrayLike, values: ArrayLike, fewest: int) -> tuple[Array, Array]:
    """As many samples at equal intervals, which steps chosen by accuracy are not."""
    from scipy.interpolate import CubicSpline

    times, values = _record(times, values, fewest)
    even = np.linspace(times[0], times[-1], times.size)
    if abs(even - times).max() < _EVEN * (even[1] - even[0]):
        return even, values
    return even, CubicSpline(times, values)(even)


def harmonics(times: ArrayLike, values: ArrayLike, period: float, count: int = 3) -> Any:
    """The complex A[n] for which the sum of A[n] exp(-2 pi i n t / period) has the best real part.

    A[0] is the mean, and ``abs(A[n])`` the amplitude of harmonic n, up to `count`. The `values` may
    have a column for each gauge, as in ``gauges.values``.

    >>> t = np.linspace(0, 7, 50)
    >>> abs(harmonics(t, 1 + 3 * np.sin(2 * np.pi * t), period=2)).round(9).tolist()
    [1.0, 0.0, 3.0, 0.0]
    """
    count = _checks.integer("count", count, 1, 1000)
    times, values = _record(times, values, 2 * count + 1)
    period = _checks.positive("period", period)
    if np.ptp(times) + np.diff(times).max() < _WHOLE * period:
        raise InputError(f"the record lasts {np.ptp(times):g}, which is less than a period")
    if np.median(np.diff(times)) >= period / (2 * count):
        raise InputError(f"harmonic {count} needs more than {2 * count} samples in each period")
    phases = np.outer(times, 2 * np.pi / period * np.arange(count + 1))
    columns = np.hstack([np.cos(phases), np.sin(phases[:, 1:])])
    fit = np.linalg.lstsq(columns, values, rcond=None)[0]
    return fit[: count + 1] + 1j * np.concatenate([0 * fit[:1], fit[count + 1 :]])


def spectrum(times: ArrayLike, values: ArrayLike, segments: int = _SEGMENTS) -> Spectrum:
    """By Welch's method, scaled to the record's variance. More `segments` make it smoother."""
    from scipy.signal import welch

    segments = _checks.integer("segments", segments, 1)
    times, values = evenly_sampled(times, values, _FEWEST_SAMPLES * segments)
    frequencies, density = welch(
        values - values.mean(axis=0),
        1 / (times[1] - times[0]),
        nperseg=times.size // segments,
        detrend=False,
        axis=0,
    )
    whole = density.sum(axis=0) * frequencies[1]
    return Spectrum(frequencies, density * values.var(axis=0) / np.where(whole > 0, whole, 1))


def reflection(
    times: ArrayLike,
    values: ArrayLike,
    positions: ArrayLike,
    depth: float,
    gravity: float = 9.81,
    *,
    period: float | None = None,
) -> Reflection:
    """Part the waves at two or more gauges by least squares, as Mansard and Funke (1980) did.

    `values` has a column for each of the `positions`. With a `period`, only that wave is found.
    Without, all are, but for those that the gauges' spacing cannot tell apart.
    """
    x = _checks.array("positions", positions)
    if x.ndim != 1 or x.size < 2 or _checks.array("values", values).shape[1:] != x.shape:
        raise InputError("give two or more positions, and a column of values for each")
    if period is None:
        times, values = evenly_sampled(times, values, _FEWEST_SAMPLES)
        frequencies = np.fft.rfftfreq(times.size, times[1] - times[0])[1:]
        window = np.hanning(times.size)[:, None]
        tapered = (values - values.mean(axis=0)) * window / np.sqrt(np.mean(window**2))
        amplitudes = 2 * np.fft.rfft(tapered, axis=0, norm="forward")[1:].conj()
        amplitudes *= np.exp(2j * np.pi * frequencies * times[0])[:, None]
    else:
        amplitudes = harmonics(times, values, period, 1)[1:]
        frequencies = np.array([1 / period])
    ahead = np.exp(1j * np.outer(wavenumber(1 / frequencies, depth, gravity), x))
    overlap = np.mean(ahead**2, axis=1)
    clear = 1 - abs(overlap) ** 2 > _LEAST_SPREAD**2
    if not clear.any():
        raise InputError(
            "these gauges cannot tell the two waves apart: put two of them about a quarter of a "
            "wavelength from each other"
        )
    bases = np.stack([ahead, ahead.conj()], axis=-1)[clear]
    incident, reflected = (np.linalg.pinv(bases) @ amplitudes[clear, :, None])[..., 0].T
    return Reflection(frequencies[clear], incident, reflected)
