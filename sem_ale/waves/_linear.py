"""Sums of small waves. Their velocity is stretched to the surface, as Wheeler (1970) did."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks
from .._core import kernels
from .._types import Array, FilePath, Ints
from ..basis import gauss_lobatto
from ..errors import InputError
from ..record import read_columns
from ._analysis import evenly_sampled
from ._theory import breaking_height, piston_gain, too_high, wavenumber
from ._wave import Periodic, smooth_rise

_BAND = (0.5, 3.0)  # of the peak's frequency; outside it lies less than 1.5 % of the energy
_WIDTHS = (0.07, 0.09)  # of JONSWAP's peak, below and above it
_MOST_COMPONENTS = 20_000
_RECORDED_BAND = (0.1, 4.0)  # of the peak's frequency: beyond it, a gauge shows drift and noise
_FEWEST_SAMPLES = 16
_NODES = gauss_lobatto(13)[0]  # they follow the shortest component to 1e-6 of its own height
_ROUNDING = 1e-9


class _Components:
    """The real part of the sum of amplitudes * exp(i (k x - omega t)).

    It is summed only at the nodes of patches, each as wide as the shortest wave, and interpolated.
    """

    def __init__(self, omegas: Array, amplitudes: Any, depth: float, gravity: float) -> None:
        self.omegas = omegas
        self.amplitudes = amplitudes
        self.k = k = wavenumber(2 * np.pi / omegas, depth, gravity)
        self.depth = depth
        self._width = 2 * np.pi / k.max()
        shares = (_NODES + 1) / 2
        self._within = np.exp(1j * np.outer(self._width * shares, k))
        count = math.ceil(math.log2(1 + depth / self._width))  # rows, each twice the one above
        self._edges = depth * (2.0 ** np.arange(count + 1) - 1) / (2**count - 1)
        sunk = self._edges[:-1, None] + np.outer(np.diff(self._edges), shares)
        direct, mirrored = (np.exp(-np.outer(k, way)) for way in (sunk, 2 * depth - sunk))
        scale = (omegas / -np.expm1(-2 * k * depth))[:, None]
        self._profiles = scale * (direct + mirrored), scale * (direct - mirrored)

    def _located(self, time: float, x: Array) -> tuple[Any, Ints, Array]:
        """The components (patches, components) where each patch starts; each place's; and where."""
        places = x / self._width
        starts, patch = np.unique(np.floor(places), return_inverse=True)
        phases = np.outer(starts * self._width, self.k) - self.omegas * time
        return self.amplitudes * np.exp(1j * phases), patch.astype(np.int32), 2 * (places % 1) - 1

    def _heights(self, phasors: Any, patch: Ints, across: Array) -> Array:
        table = (phasors @ self._within.T).real[None].copy()
        return kernels.interpolate(table, _NODES, patch, across)[0]

    def elevation(self, time: float, x: Array) -> Array:
        return self._heights(*self._located(time, x))

    def velocity(self, time: float, x: Array, z: Array) -> Array:
        phasors, patch, across = self._located(time, x)
        surface = self._heights(phasors, patch, across)
        sunk = (self.depth * (surface - z) / (self.depth + surface)).clip(0, self.depth)
        count = self._edges.size - 1
        rows = np.interp(sunk, self._edges, np.arange(count + 1))
        row = np.minimum(rows.astype(np.int32), count - 1)
        columns = (phasors[:, None] * self._within).reshape(-1, self.k.size)
        parts = columns.real.copy(), columns.imag.copy()
        n = _NODES.size
        table = np.array([part @ profile for part, profile in zip(parts, self._profiles)])
        table = table.reshape(2, len(phasors), n, count, n).swapaxes(2, 3).copy()
        places = np.column_stack([across, 2 * (rows - row) - 1])
        return kernels.interpolate(table.reshape(2, -1, n, n), _NODES, patch * count + row, places)

    def stroke(self, at: float) -> Callable[[float], float]:
        strokes = 1j * self.amplitudes * np.exp(1j * self.k * at) / piston_gain(self.k * self.depth)
        return lambda time: float((strokes @ np.exp(-1j * self.omegas * time)).real)


class _Linear(Periodic):
    _components: _Components

    def _compose(self, omegas: Array, amplitudes: Any, height: float, what: str) -> None:
        length = 2 * np.pi / wavenumber(self.period, self.depth, self.gravity)
        if height >= (limit := breaking_height(length, self.depth)):
            raise too_high(height, limit, what)
        vars(self)["_components"] = _Components(omegas, amplitudes, self.depth, self.gravity)

    def _covered(self, time: float) -> float:
        return time

    def elevation_at(self, time: float, x: Array) -> Array:
        return self._components.elevation(self._covered(time), x)

    def velocity_at(self, time: float, x: Array, z: Array) -> Array:
        return self._components.velocity(self._covered(time), x, z)

    def _stroke(self, at: float) -> Callable[[float], float]:
        stroke = self._components.stroke(at)
        return lambda time: stroke(self._covered(time))


@dataclass(frozen=True)
class Irregular(_Linear):
    """A long-crested sea with the JONSWAP spectrum, from 0.5 to 3 times its peak's frequency.

    Args:
        height: The significant height: four times the elevation's standard deviation.
        period: That at the peak of the spectrum.
        depth: That of the still water.
        gravity: Its size.
        gamma: The peak's enhancement; 1 gives Pierson and Moskowitz's spectrum.
        seed: It picks the phases, and where each frequency lies in its band, so that the sea never
            repeats. The same seed gives the same sea on any machine.
        components: The number of small waves.
    """

    height: float
    period: float
    depth: float
    gravity: float = 9.81
    gamma: float = field(default=3.3, kw_only=True)
    seed: int = field(default=0, kw_only=True)
    components: int = field(default=300, kw_only=True)

    def __post_init__(self) -> None:
        height = _checks.positive("height", self.height)
        period = _checks.positive("period", self.period)
        if _checks.number("gamma", self.gamma) < 1:
            raise InputError(f"gamma must be at least 1, not {self.gamma}")
        count = _checks.integer("components", self.components, 10, _MOST_COMPONENTS)
        # NumPy keeps a generator's raw bits the same in all versions, but not its distributions.
        bits = np.random.PCG64(_checks.integer("seed", self.seed, 0)).random_raw((2, count))
        offsets, turns = bits / 2.0**64
        f = np.interp(np.arange(count) + offsets, [0, count], _BAND)
        peak = np.exp(-(((f - 1) / np.where(f < 1, *_WIDTHS)) ** 2) / 2)
        energies = f**-5 * np.exp(-1.25 / f**4) * self.gamma**peak
        amplitudes = (
            height / 4 * np.sqrt(2 * energies / energies.sum()) * np.exp(2j * np.pi * turns)
        )
        self._compose(2 * np.pi / period * f, amplitudes, height, "a significant height")


class Recorded(_Linear):
    """The wave that passed a gauge, by linear theory. It fades in and out over one period.

    Args:
        times: Increasing times, evenly spaced or not. They must cover the run.
        elevations: One for each time. Their mean is taken as the still level.
        depth: That of the still water.
        gravity: Its size.
        at: The x of the gauge.

    Attributes:
        period: That at the peak of its spectrum. A tenth to four times that frequency is kept.
    """

    def __init__(
        self, times: Any, elevations: Any, depth: float, gravity: float = 9.81, *, at: float = 0.0
    ) -> None:
        self.depth = _checks.positive("depth", depth)
        self.gravity = _checks.positive("gravity", gravity)
        times, values = evenly_sampled(times, elevations, _FEWEST_SAMPLES)
        if values.ndim != 1 or not np.ptp(values):
            raise InputError("elevations must be one changing number for each time")
        self._span = times[0], times[-1]
        values = values - values.mean()
        # Still water follows, so that the end of the record does not wrap round to its start.
        count = 2 * times.size
        omegas = 2 * np.pi * np.fft.rfftfreq(count, times[1] - times[0])[1:-1]
        peak = omegas[abs(np.fft.rfft(values, count)[1:-1]).argmax()]
        self.period = 2 * np.pi / peak
        inside = np.minimum(times - times[0], times[-1] - times) / self.period
        faded = values * [smooth_rise(share) for share in inside]
        amplitudes = 2 * np.fft.rfft(faded, count, norm="forward")[1:-1].conj()
        kept = (omegas >= _RECORDED_BAND[0] * peak) & (omegas <= _RECORDED_BAND[1] * peak)
        omegas = omegas[kept]
        if omegas.size > _MOST_COMPONENTS:
            raise InputError(
                "the record holds too many waves: give only the part that the run needs"
            )
        k = wavenumber(2 * np.pi / omegas, depth, gravity)
        shifts = np.exp(1j * (omegas * times[0] - k * _checks.number("at", at)))
        self._compose(omegas, amplitudes[kept] * shifts, 4 * values.std(), "a significant height")

    @classmethod
    def read(
        cls,
        path: FilePath,
        depth: float,
        gravity: float = 9.81,
        *,
        at: float = 0.0,
        column: int = 1,
    ) -> "Recorded":
        """From a text file as for `Record.read`: the times are its column 0."""
        table = read_columns(path)
        column = _checks.integer("column", column, 1, table.shape[1] - 1)
        return cls(table[:, 0], table[:, column], depth, gravity, at=at)

    def _covered(self, time: float) -> float:
        start, end = self._span
        if not start - end <= time - start <= (1 + _ROUNDING) * (end - start):
            raise InputError(
                f"the recorded wave covers t = {start:g} to {end:g}, and not t = {time:.6g}. "
                "Shift its times to start at 0, and end the run with it"
            )
        return time

    def __repr__(self) -> str:
        start, end = self._span
        return f"Recorded(t = {start:g} to {end:g}, period={self.period:.4g}, depth={self.depth:g})"
