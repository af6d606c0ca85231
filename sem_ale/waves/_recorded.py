"""The wave that passed a gauge."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array, FilePath
from ..errors import InputError
from ..record import not_covered
from ..record.reading import read_samples
from ._gauge import evenly_sampled, highest_frequency, wave_period
from ._linear import MOST_COMPONENTS, Linear
from ._theory import highest_of_period, too_high, wavenumber
from ._wave import smooth_rise

_FEWEST_SAMPLES = 16
_ROUNDING = 1e-9
# A record starts in calm water if its standard deviation is below this fraction of its range, for
# a fifth of a period, or the nearer of two fractions of its length. No lull in a sea is that calm.
_CALM = 0.012
_CALM_PERIODS = 0.2
_CALM_FRACTIONS = np.array([0.02, 0.1])
_LONGEST_RAMP = 0.1  # of the record
_ALMOST_STEADY = 1e-6  # of the lowest frequency: the mean level is carried as a wave this slow


class Recorded(Linear):
    """The wave that passed a gauge, by linear theory.

    It gives the record back at the gauge, with any drift or tide, which travels as a long wave.
    Only noise at high frequencies is left out. Unless the record starts in calm water, `ramped`
    lets it grow from rest.

    Args:
        times: Increasing times, evenly spaced or not. They must cover the run.
        elevations: One for each time. Any that is NaN or masked is left out.
        depth: That of the still water.
        gravity: Its size.
        at: The x of the gauge.
        zero: What the gauge reads in still water. By default, that is what it reads at first if
            the record starts calm, and otherwise its mean.

    Attributes:
        period: That of the waves which move the surface fastest.
    """

    def __init__(
        self,
        times: Any,
        elevations: Any,
        depth: float,
        gravity: float = 9.81,
        *,
        at: float = 0.0,
        zero: float | None = None,
    ) -> None:
        self.depth = checks.positive("depth", depth)
        self.gravity = checks.positive("gravity", gravity)
        times, values = evenly_sampled(times, elevations, _FEWEST_SAMPLES)
        if values.ndim != 1 or not np.ptp(values):
            raise InputError("elevations must be one changing number for each time")
        self._span = times[0], times[-1]
        self.period = wave_period(times, values)
        in_period = round(self.period / (times[1] - times[0]))
        first = values[: 3 + int(np.clip(_CALM_PERIODS * in_period, *_CALM_FRACTIONS * times.size))]
        is_calm = first.std() < _CALM * np.ptp(values)
        if zero is None:
            zero = float(np.median(first) if is_calm else values.mean())
        values = values - checks.number("zero", zero)
        self._starts_still = is_calm and abs(values[: first.size].mean()) < _CALM * np.ptp(values)
        self._require_possible(values, in_period)

        looped = _looped(values, min(in_period, values.size // 4))
        amplitudes = 2 * np.fft.rfft(looped, norm="forward")[:-1].conj()
        amplitudes = amplitudes[: highest_frequency(amplitudes) + 1]
        if amplitudes.size > MOST_COMPONENTS:
            raise InputError(
                "the record holds too many waves: give only the part that the run needs"
            )
        amplitudes[0] /= 2
        numbers = np.maximum(np.arange(amplitudes.size), _ALMOST_STEADY)
        omegas = 2 * np.pi * numbers / (looped.size * (times[1] - times[0]))
        k = wavenumber(2 * np.pi / omegas, depth, gravity)
        shifts = np.exp(1j * (omegas * times[0] - k * checks.number("at", at)))
        self._compose(omegas, amplitudes * shifts)

    def _require_possible(self, values: Array, in_period: int) -> None:
        """A record in other units than the depth's mostly fails this."""
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        height = (maximum_filter1d(values, in_period) - minimum_filter1d(values, in_period)).max()
        limit = highest_of_period(self.period, self.depth, self.gravity)
        if height >= limit:
            raise too_high(height, limit)
        if values.min() <= -self.depth:
            raise InputError(f"the record falls to {values.min():g}, which is below the bed")

    @classmethod
    def read(
        cls,
        path: FilePath,
        depth: float,
        gravity: float = 9.81,
        *,
        at: float = 0.0,
        column: int | str | None = None,
        zero: float | None = None,
        **options: Any,
    ) -> "Recorded":
        """From a text file, with the `options` of `Record.read`.

        `column` is the gauge's name, or the number of its column from 0. The default is the first.
        """
        times, values = read_samples(path, column, only_first=True, **options)
        return cls(times, values[:, 0], depth, gravity, at=at, zero=zero)

    def _covered(self, time: float) -> float:
        start, end = self._span
        if not start - end <= time - start <= (1 + _ROUNDING) * (end - start):
            raise not_covered("the recorded wave", start, end, time)
        return time

    def elevation_at(self, time: float, x: Array) -> Array:
        return super().elevation_at(self._covered(time), x)

    def velocity_at(self, time: float, x: Array, z: Array) -> Array:
        return super().velocity_at(self._covered(time), x, z)

    def _ramp_time(self) -> float:
        start, end = self._span
        return (
            0.0 if self._starts_still else min(super()._ramp_time(), _LONGEST_RAMP * (end - start))
        )

    def _stroke(self, at: float) -> Callable[[float], float]:
        """It starts about its rest, wherever the long waves would have carried it by then."""
        stroke = super()._stroke(at)
        rest = np.mean([stroke(time) for time in np.linspace(0, self._ramp_time(), 32)])
        return lambda time: stroke(self._covered(time)) - rest

    def __repr__(self) -> str:
        start, end = self._span
        return f"Recorded(t = {start:g} to {end:g}, period={self.period:.4g}, depth={self.depth:g})"


def _looped(values: Array, in_period: int) -> Array:
    """The record, and as long again of water that calms down and then leads back to its start."""

    def beyond(inward: Array) -> Array:
        """What follows the end from which these samples run. It keeps the value and the slope."""
        count = inward.size // 2
        steps = np.arange(1, count + 1)
        level = inward[:in_period].mean()
        waves = 2 * inward[0] - inward[1 : count + 1] - level
        # The waves die away soon. The level takes all the time there is, or it would make waves.
        return waves * smooth_rise(1 - steps / (2 * in_period)) + level * smooth_rise(
            1 - steps / count
        )

    return np.concatenate([values, beyond(values[::-1]), beyond(values)[::-1]])
