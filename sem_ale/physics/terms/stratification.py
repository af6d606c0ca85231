"""The part of a scalar's first field that depends on depth alone.

Its buoyancy is the gradient of a head, so the pressure can absorb it exactly. As a force it would
stir still water over a slope, where the pressure's polynomials cannot match that head. Any smooth
profile gives the same equations; the best fit leaves the least force to be integrated.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ..._support.types import Array
from ...space.geometry import Geometry

_DEGREES = (1, 2, 4, 8, 16, 32, 64)
_GAIN = 0.25  # of the squared misfit: a higher degree that leaves more is fitting something else
_EXACT = 1e-14  # of the variance: such a misfit is the rounding of the fit
_AT_ONCE = 50_000  # nodes, for the sake of memory


@dataclass(frozen=True)
class Stratification:
    """A Chebyshev series for depths from `low` to `high`. Beyond those it goes straight on.

    Depth is measured by the head of the first body force, so its levels are those of still water.
    """

    low: float
    high: float
    coefficients: tuple[float, ...]

    def _places(self, depths: Array) -> tuple[Array, Array, Array]:
        """In [-1, 1]; how far beyond that each lies; and the slope at the nearer end."""
        places = (2 * depths - self.low - self.high) / (self.high - self.low)
        within = places.clip(-1, 1)
        return within, places - within, self._end_slopes.take(places > 0)

    @cached_property
    def _end_slopes(self) -> Array:
        return chebyshev.chebval([-1, 1], chebyshev.chebder(self.coefficients))

    @cached_property
    def _antiderivative(self) -> Array:
        return chebyshev.chebint(self.coefficients)

    def __call__(self, depths: Array) -> Array:
        within, beyond, slopes = self._places(depths)
        return chebyshev.chebval(within, self.coefficients) + slopes * beyond

    def integral(self, depths: Array) -> Array:
        within, beyond, slopes = self._places(depths)
        total = chebyshev.chebval(within, self._antiderivative)
        total += beyond * (chebyshev.chebval(within, self.coefficients) + slopes * beyond / 2)
        return total * (self.high - self.low) / 2


def stratification_of(geometry: Geometry, depths: Array, excess: Array) -> Stratification | None:
    """The least-squares fit to a scalar's `excess` over its mean, if depth explains most of it."""
    comm = geometry.comm
    low, high = comm.min(depths.min()), comm.max(depths.max())
    weights = geometry.metric.mass * geometry.nodes.owned()
    variance = comm.sum(weights @ excess**2)
    if not (low < high and variance):
        return None
    places = (2 * depths - low - high) / (high - low)
    gram, moments = np.zeros((_DEGREES[-1] + 1,) * 2), np.zeros(_DEGREES[-1] + 1)
    for first in range(0, places.size, _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        modes = chebyshev.chebvander(places[part], _DEGREES[-1])
        gram += (weights[part] * modes.T) @ modes
        moments += (weights[part] * excess[part]) @ modes
    gram, moments = comm.sum(gram), comm.sum(moments)

    best, least = None, variance
    for degree in _DEGREES:
        own = slice(degree + 1)
        # Unless the nodes' depths tell its modes well apart, it could swing between them.
        if least < _EXACT * variance or np.linalg.cond(gram[own, own]) > 10 * (degree + 1) ** 2:
            break
        coefficients = np.linalg.solve(gram[own, own], moments[own])
        if (misfit := variance - coefficients @ moments[own]) < _GAIN * least:
            best, least = coefficients, misfit
    return None if best is None else Stratification(low, high, tuple(best.tolist()))
