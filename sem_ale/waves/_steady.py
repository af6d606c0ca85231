"""Waves that keep their form: exact solutions of potential flow."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._support import checks
from .._support.types import Array
from ..errors import InputError
from ._conformal import Solution, Table, solved
from ._theory import HIGHEST_SOLITARY, highest_of_period, piston_gain, too_high, wavenumber
from ._wave import Periodic, Wave

_DEEP = 30  # k times a depth below which nothing moves
_LONGEST = 2000  # in depths
_TAIL = 30  # the solitary wave is followed until it has fallen by e to this power
_LOWEST = 1e-7  # of the breaking height: a lower wave is this one, scaled down
_NEARLY_BREAKING = 0.9
_GORING_STEPS = 2000


class _Steady(Wave):
    """`_unit` is the depth that the table counts in."""

    height: float
    speed: float

    def _tabulate(self, solution: Solution, unit: float, height: float) -> None:
        vars(self).update(
            _unit=unit,
            _scale=self.height / height,
            _table=Table(solution, height / unit),
            speed=solution.speed * math.sqrt(self.gravity * unit),
        )

    _unit: float
    _scale: float
    _table: Table

    def _from_crest(self, time: float, x: Array) -> Array:
        raise NotImplementedError

    def elevation_at(self, time: float, x: Array) -> Array:
        offsets = self._from_crest(time, x) / self._unit
        return self._scale * self._unit * self._table.elevation(offsets)

    def velocity_at(self, time: float, x: Array, z: Array) -> Array:
        velocity = self._table.velocity(self._from_crest(time, x) / self._unit, z / self._unit)
        return self._scale * math.sqrt(self.gravity * self._unit) * velocity


def _require_found(solution: Solution, height: float, limit: float) -> None:
    if not solution.is_resolved:
        raise InputError(
            f"a wave with a height of {height:g} is too near to breaking to be computed: at this "
            f"depth the limit is about {limit:.3g}. Keep below {_NEARLY_BREAKING * limit:.3g}"
        )


@dataclass(frozen=True)
class Regular(_Steady, Periodic):
    """A stream-function wave with no mean Eulerian current, and a crest at x = 0 when t = 0.

    Args:
        height: From trough to crest.
        period: The time between two crests.
        depth: That of the still water.
        gravity: Its size.

    Attributes:
        length: The distance between two crests.
        speed: That of the crests.

    >>> wave = Regular(height=3, period=8, depth=10)
    >>> print(f"{wave.length:.2f} {wave.elevation(0, 0):.3f}")
    73.24 1.848
    """

    height: float
    period: float
    depth: float
    gravity: float = 9.81

    def __post_init__(self) -> None:
        height = checks.positive("height", self.height)
        k = wavenumber(checks.positive("period", self.period), self.depth, self.gravity)
        if 2 * np.pi / k > _LONGEST * self.depth:
            raise InputError(
                f"a wave of this period is over {_LONGEST} depths long. Give such a tide as an "
                "Inflow, or as the pressure of an Outflow"
            )
        limit = highest_of_period(self.period, self.depth, self.gravity)
        if height >= limit:
            raise too_high(height, limit)
        unit = min(self.depth, _DEEP / k)
        height = max(height, _LOWEST * limit * min(1, (k * unit) ** 2))
        frequency = 2 * np.pi / self.period * math.sqrt(unit / self.gravity)
        solution = solved(height / unit, k * unit, frequency)
        _require_found(solution, height, limit)
        self._tabulate(solution, unit, height)

    @property
    def length(self) -> float:
        """:meta private:"""
        return self.speed * self.period

    def _from_crest(self, time: float, x: Array) -> Array:
        lengths = x / self.length - time / self.period
        return self.length * (lengths - np.round(lengths))

    def _stroke(self, at: float) -> Callable[[float], float]:
        kh = np.array(2 * np.pi / self.length * self.depth)
        amplitude = self.height / 2 / float(piston_gain(kh))
        return lambda time: (
            amplitude * math.sin(2 * np.pi * (time / self.period - at / self.length))
        )


@dataclass(frozen=True)
class Solitary(_Steady):
    """The exact solitary wave.

    Args:
        height: That of its crest above the still water.
        depth: That of the still water.
        gravity: Its size.
        crest: Where that is at t = 0. By default it is so far to the left of x = 0 that a zone, an
            inlet or a piston there starts in still water.

    Attributes:
        length: That of the part that is above a thousandth of its height, roughly.
        speed: That of its crest.
    """

    height: float
    depth: float
    gravity: float = 9.81
    crest: float | None = None

    def __post_init__(self) -> None:
        depth = checks.positive("depth", self.depth)
        checks.positive("gravity", self.gravity)
        share = checks.positive("height", self.height) / depth
        if share >= HIGHEST_SOLITARY:
            raise too_high(self.height, HIGHEST_SOLITARY * depth)
        if share < _LOWEST:
            raise InputError(f"height must be at least {_LOWEST:g} of the depth, not {self.height}")
        if self.crest is None:
            object.__setattr__(self, "crest", -self.length)
        checks.number("crest", self.crest)
        solution = solved(share, np.pi * self._decay() * depth / _TAIL, None)
        _require_found(solution, self.height, HIGHEST_SOLITARY * depth)
        self._tabulate(solution, depth, self.height)

    def _decay(self) -> float:
        """About the rate at which its tails fall with the distance."""
        return math.sqrt(3 * self.height / (self.depth + self.height)) / self.depth

    @property
    def length(self) -> float:
        """:meta private:"""
        return 2 * math.log(4000) / self._decay()

    def _from_crest(self, time: float, x: Array) -> Array:
        reach = _TAIL / self._decay()
        return (x - self.speed * time - (self.crest or 0.0)).clip(-reach, reach)

    def _ramp_time(self) -> float:
        return 0.0

    def _stroke(self, at: float) -> Callable[[float], float]:
        """The piston has swept the volume that has passed it, so it moves with the mean flow."""
        from scipy.interpolate import make_interp_spline

        reach = _TAIL / self._decay()
        ahead = np.linspace(reach, -reach, _GORING_STEPS)
        shares = self._table.elevation(ahead / self.depth)
        swept = make_interp_spline(-ahead, shares, 5).antiderivative()
        strokes = swept(-ahead) - swept(np.clip((self.crest or 0.0) - at, -reach, reach))
        times = (at + strokes - (self.crest or 0.0) - ahead) / self.speed
        stroke = make_interp_spline(times, strokes, 5)
        return lambda time: float(stroke(min(max(time, times[0]), times[-1])))
