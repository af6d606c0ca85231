"""Sums of small waves. Their velocity is stretched to the surface, as Wheeler (1970) did."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core import kernels
from .._support import checks
from .._support.types import Array, Ints
from ..basis import gauss_lobatto
from ..errors import InputError
from ._theory import highest_of_period, piston_gain, too_high, wavenumber
from ._wave import Periodic

_BAND = (0.5, 3.0)  # of the peak's frequency; outside it lies less than 1.5 % of the energy
_WIDTHS = (0.07, 0.09)  # of JONSWAP's peak, below and above it
MOST_COMPONENTS = 20_000
_MEAN_PERIOD = 0.8  # of the peak's: that between the zero crossings of such a sea
# Of the highest wave. By Rayleigh's distribution, exp(-2 (H / Hs)^2), one in a hundred passes it.
_HIGHEST_SEA = 0.66
_NODES = gauss_lobatto(13)[0]  # they follow the shortest component to 1e-6 of its own height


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


class Linear(Periodic):
    """A sum of small waves."""

    _components: _Components

    def _compose(self, omegas: Array, amplitudes: Any) -> None:
        vars(self)["_components"] = _Components(omegas, amplitudes, self.depth, self.gravity)

    def elevation_at(self, time: float, x: Array) -> Array:
        return self._components.elevation(time, x)

    def velocity_at(self, time: float, x: Array, z: Array) -> Array:
        return self._components.velocity(time, x, z)

    def _stroke(self, at: float) -> Callable[[float], float]:
        return self._components.stroke(at)


@dataclass(frozen=True)
class Irregular(Linear):
    """A long-crested sea with the JONSWAP spectrum, from 0.5 to 3 times its peak's frequency.

    Args:
        height: The significant height: four times the elevation's standard deviation. One is
            refused at which more than about 1 % of the waves would break.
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
        height = checks.positive("height", self.height)
        period = checks.positive("period", self.period)
        if checks.number("gamma", self.gamma) < 1:
            raise InputError(f"gamma must be at least 1, not {self.gamma}")
        limit = _HIGHEST_SEA * highest_of_period(_MEAN_PERIOD * period, self.depth, self.gravity)
        if height >= limit:
            raise too_high(height, limit, "a significant height")
        count = checks.integer("components", self.components, 10, MOST_COMPONENTS)
        # NumPy keeps a generator's raw bits the same in all versions, but not its distributions.
        bits = np.random.PCG64(checks.integer("seed", self.seed, 0)).random_raw((2, count))
        offsets, turns = bits / 2.0**64
        f = np.interp(np.arange(count) + offsets, [0, count], _BAND)
        peak = np.exp(-(((f - 1) / np.where(f < 1, *_WIDTHS)) ** 2) / 2)
        energies = f**-5 * np.exp(-1.25 / f**4) * self.gamma**peak
        amplitudes = (
            height / 4 * np.sqrt(2 * energies / energies.sum()) * np.exp(2j * np.pi * turns)
        )
        self._compose(2 * np.pi / period * f, amplitudes)
