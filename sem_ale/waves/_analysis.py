"""What gauges show: harmonics, spectra, and the waves that run each way."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array
from ..errors import InputError
from ..record.samples import checked_samples, columns_of
from ._gauge import evenly_sampled, wave_period, without_trend
from ._theory import wavenumber

_SEGMENTS = 8  # of a record, for its spectrum: each value then scatters by about a quarter
_FEWEST_SAMPLES = 16
_WHOLE = 0.99  # of a period
_LINE = 10  # a Fourier mode that is this many times its neighbours is a regular wave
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


def harmonics(times: ArrayLike, values: ArrayLike, period: float, count: int = 3) -> Any:
    """The complex A[n] for which the sum of A[n] exp(-2 pi i n t / period) has the best real part.

    A[0] is the mean, and ``abs(A[n])`` the amplitude of harmonic n, up to `count`. The `values` may
    have a column for each gauge, as in ``gauges.values``. Any that is NaN or masked is left out.

    >>> t = np.linspace(0, 7, 50)
    >>> abs(harmonics(t, 1 + 3 * np.sin(2 * np.pi * t), period=2)).round(9).tolist()
    [1.0, 0.0, 3.0, 0.0]
    """
    count = checks.integer("count", count, 1, 1000)
    times, values = checked_samples(times, values, 2 * count + 1)
    period = checks.positive("period", period)
    fits = [_fitted(*column, period, count) for column in columns_of(times, values)]
    return np.column_stack(fits).reshape(count + 1, *values.shape[1:])


def _fitted(times: Array, values: Array, period: float, count: int) -> Any:
    if np.ptp(times) + np.diff(times).max() < _WHOLE * period:
        raise InputError(f"the record lasts {np.ptp(times):g}, which is less than a period")
    if np.median(np.diff(times)) >= period / (2 * count):
        raise InputError(f"harmonic {count} needs more than {2 * count} samples in each period")
    phases = np.outer(times, 2 * np.pi / period * np.arange(count + 1))
    columns = np.hstack([np.cos(phases), np.sin(phases[:, 1:])])
    fit = np.linalg.lstsq(columns, values, rcond=None)[0]
    return fit[: count + 1] + 1j * np.concatenate([0 * fit[:1], fit[count + 1 :]])


def spectrum(times: ArrayLike, values: ArrayLike, segments: int = _SEGMENTS) -> Spectrum:
    """By Welch's method, scaled to the record's variance. More `segments` make it smoother.

    A drift or a tide is taken out first: whatever is slower than a segment, and than ten waves.
    """
    from scipy.signal import welch

    segments = checks.integer("segments", segments, 1)
    times, values = evenly_sampled(times, values, _FEWEST_SAMPLES * segments)
    values = without_trend(times, values, (times[-1] - times[0]) / segments)
    frequencies, density = welch(
        values,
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
    x = checks.array("positions", positions)
    times, values = checked_samples(times, values, 2)
    if x.ndim != 1 or x.size < 2 or values.shape[1:] != x.shape:
        raise InputError("give two or more positions, and a column of values for each")
    if period is None:
        frequencies, amplitudes = _amplitudes(*evenly_sampled(times, values, _FEWEST_SAMPLES))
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


def _amplitudes(times: Array, values: Array) -> tuple[Array, Any]:
    """The frequencies of a record, and the complex amplitude of each at each gauge, for t = 0.

    A window keeps the record's ends from spreading energy over all frequencies. But it would also
    spread a regular wave over three. So the record is cut to whole periods of its main wave, and
    whatever then stands at one frequency alone is taken out before the window, and put back after.
    """
    interval = times[1] - times[0]
    values = without_trend(times, values, 0.0)
    in_period = wave_period(times, values) / interval
    periods = int(times.size / in_period + 1 - _WHOLE)
    if periods > 1:
        values = values[: _cleanest_length(values, periods, in_period)]
    modes = np.fft.rfft(values, axis=0)
    sizes = np.pad(np.linalg.norm(modes, axis=1), 1)
    lines = modes * (sizes[1:-1] > _LINE * np.maximum(sizes[:-2], sizes[2:]))[:, None]
    rest = np.fft.irfft(modes - lines, len(values), axis=0)
    window = np.hanning(len(values))[:, None]
    modes = lines + np.fft.rfft(rest * window / np.sqrt(np.mean(window**2)), axis=0)
    frequencies = np.fft.rfftfreq(len(values), interval)[1:]
    turns = np.exp(2j * np.pi * frequencies * times[0])[:, None]
    return frequencies, 2 * modes[1:].conj() / len(values) * turns


def _cleanest_length(values: Array, periods: int, in_period: float) -> int:
    """The number of samples that holds these periods, of which `in_period` is an estimate."""

    def leak(count: int) -> float:
        phases = np.outer([periods - 1, periods + 1], np.arange(count)) / count
        return float(np.linalg.norm(np.exp(-2j * np.pi * phases) @ values[:count]))

    near = periods * in_period + in_period * np.linspace(-0.05, 0.05, 21)
    return min(np.unique(np.rint(near).astype(int).clip(max=len(values))).tolist(), key=leak)
