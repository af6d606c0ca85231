"""Steady waves of potential flow, to nearly rounding, in units of the depth and of gravity.

In the wave's frame, a conformal map z(xi + i beta) takes a strip to the fluid, whose stream
function is -c beta. With y the height of the surface above its trough, Bernoulli's law is Babenko's

    (b C - 1) y = y C y + C(y^2) / 2 + constant,

where C multiplies each Fourier mode by k coth(k d), d is the strip's depth and b the square of the
speed in the trough. It is solved by Petviashvili's iteration at a fixed height, as in Clamond and
Dutykh, J. Fluid Mech. 844 (2018) 491.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.fft import irfft, rfft

from .._core import kernels
from .._support.types import Array, Ints
from ..basis import gauss_lobatto

_FEWEST_POINTS = 128
_MOST_POINTS = 2**16
_MOST_ITERATIONS = 3000
_CONVERGED = 1e-13  # the change in one iteration, over the height
_RESOLVED = 1e-12  # the last third of the modes, over the height
_COLUMNS = 24
_ROWS = 12
_NODES = gauss_lobatto(9)[0]
_FINEST = 0.01  # of the crest's width: the table is evenly spaced within this, and graded beyond
_DEGREE = 5


@dataclass
class Solution:
    """`rise` is y at even steps of xi from the crest. `trough` is its own level."""

    rise: Array
    wavenumber: float
    trough: float = 0.0
    speed: float = 1.0
    map_speed: float = 1.0
    is_resolved: bool = False

    @property
    def strip(self) -> float:
        return 1 + self.trough + float(self.rise.mean())

    def wavenumbers(self, points: int) -> Array:
        return self.wavenumber * np.arange(points // 2 + 1)


def solved(height: float, wavenumber: float, frequency: float | None) -> Solution:
    """Without a `frequency` it is solitary: the length is as given, and the trough is at rest.

    Otherwise the wavenumber is a first guess, and the mean level and mean current are zero.
    """
    phases = np.linspace(0, 2 * np.pi, _FEWEST_POINTS, endpoint=False)
    # The crest of a long wave is as wide as a solitary wave, whatever its length.
    sharpness = max(1.0, 3 * height / wavenumber**2)
    wave = Solution(height * np.cos(phases / 2) ** 2, wavenumber)
    wave.rise *= np.exp((sharpness - 1) * (np.cos(phases) - 1) / 2)
    while (converged := _iterate(wave, height, frequency)) or wave.rise.size < _MOST_POINTS // 64:
        modes = rfft(wave.rise, norm="forward")
        if converged and abs(modes[2 * modes.size // 3 :]).max() < _RESOLVED * height:
            wave.is_resolved = True
        if wave.is_resolved or wave.rise.size == _MOST_POINTS:
            break
        wave.rise = irfft(modes[:-1], 2 * wave.rise.size, norm="forward")
    return wave


def _iterate(wave: Solution, height: float, frequency: float | None) -> bool:
    points = wave.rise.size
    middle = points // 2
    for _ in range(_MOST_ITERATIONS):
        y = wave.rise
        k = wave.wavenumbers(points)
        symbol = np.append(0, k[1:] / np.tanh(k[1:] * wave.strip))
        modes = rfft(y)
        stretch = irfft(symbol * modes)
        nonlinear = y * stretch + irfft(symbol * rfft(y * y)) / 2
        b = (height + nonlinear[0] - nonlinear[middle]) / (stretch[0] - stretch[middle])
        slopes = (1 + stretch) ** 2 + irfft(1j * k * modes) ** 2
        square = np.mean((b - 2 * y) * slopes)
        if not (square > 0 and b > 0):
            return False
        wave.map_speed = math.sqrt(square)
        wave.speed = wave.map_speed if frequency else math.sqrt(b)

        # The first mode is nearly resonant, and its growth is what the fixed height takes out.
        gaps = b * symbol - 1
        gaps[1] = max(gaps[1], _CONVERGED)
        shape = irfft(rfft(nonlinear).real / gaps)
        wave.rise = height * (shape - shape[middle]) / (shape[0] - shape[middle])
        change = abs(wave.rise - y).max() / height
        if frequency:
            wave.trough = -float(np.mean(y * (1 + stretch)))
            change += abs(frequency / wave.speed / wave.wavenumber - 1)
            wave.wavenumber = frequency / wave.speed
        if change < _CONVERGED * max(1, points / _FEWEST_POINTS):
            return True
    return False


class _Axis:
    """From 0 to `end` in patches that grow with the distance beyond `finest`."""

    def __init__(self, end: float, finest: float, patches: int) -> None:
        self._finest = finest
        self._rate = math.asinh(end / finest) / patches
        self.patches = patches
        places = np.arange(patches)[:, None] + (_NODES + 1) / 2
        self.points = finest * np.sinh(self._rate * places.ravel())

    def locate(self, values: Array) -> tuple[Ints, Array]:
        """The patch of each, and its coordinate there."""
        places = np.arcsinh(values / self._finest) / self._rate
        patch = np.minimum(places.astype(np.int32), self.patches - 1)
        return patch, 2 * (places - patch) - 1


class Table:
    """The wave from its crest to its trough, as polynomials in x and in the share of the depth."""

    def __init__(self, wave: Solution, height: float) -> None:
        from scipy.interpolate import make_interp_spline

        finest = _FINEST * min(1 / wave.wavenumber, 1 / math.sqrt(height))
        self._x = x = _Axis(np.pi / wave.wavenumber, finest, _COLUMNS)
        self._sunk = down = _Axis(1, min(finest, _FINEST), _ROWS)
        shares = np.append(np.delete(down.points, np.s_[_NODES.size - 1 :: _NODES.size]), 1)
        lines = np.array([_streamline(wave, share * wave.strip, x.points) for share in shares])
        heights = lines[..., 0]
        sunk = (heights[0] - heights) / (heights[0] + 1)
        columns = [
            make_interp_spline(sunk[:, i], lines[:, i, 1:], _DEGREE)(down.points)
            for i in range(x.points.size)
        ]
        n = _NODES.size
        patches = np.reshape(columns, (_COLUMNS, n, _ROWS, n, 2)).transpose(4, 0, 2, 1, 3)
        self._velocity = np.ascontiguousarray(patches).reshape(2, -1, n, n)
        self._elevation = heights[0].reshape(1, -1, n).copy()

    def elevation(self, x: Array) -> Array:
        return kernels.interpolate(self._elevation, _NODES, *self._x.locate(abs(x)))[0]

    def velocity(self, x: Array, z: Array) -> Array:
        column, across = self._x.locate(abs(x))
        surface = kernels.interpolate(self._elevation, _NODES, column, across)[0]
        row, down = self._sunk.locate(((surface - z) / (surface + 1)).clip(0, 1))
        places = np.column_stack([across, down])
        velocity = kernels.interpolate(self._velocity, _NODES, column * _ROWS + row, places)
        velocity[1] *= np.sign(x)
        return velocity


def _streamline(wave: Solution, below: float, x: Array) -> Array:
    """(x, 3): the height of the line beta = -below, and the two velocities on it."""
    from scipy.interpolate import make_interp_spline

    points = 4 * wave.rise.size
    modes = rfft(wave.rise, norm="forward").real[:-1]
    k = wave.wavenumbers(points)[1 : modes.size]
    direct = np.exp(-k * below)
    mirrored = np.exp(-k * (2 * wave.strip - below))
    amplitudes = modes[1:] / -np.expm1(-2 * k * wave.strip)

    def summed(factors: Array) -> Array:
        return irfft(np.append(0, amplitudes * factors), points, norm="forward")[: points // 2 + 1]

    cosh = direct + mirrored
    sinh = direct - mirrored
    places = np.linspace(0, np.pi / wave.wavenumber, points // 2 + 1) + summed(-1j * cosh)
    heights = wave.strip - 1 - below + summed(sinh)
    conjugate = wave.speed - wave.map_speed / (1 + summed(k * cosh) + 1j * summed(1j * k * sinh))
    values = np.column_stack([heights, conjugate.real, -conjugate.imag])
    return make_interp_spline(places, values, _DEGREE)(x)
