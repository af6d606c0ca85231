"""Properties that may vary: with time and place, with a scalar, or with the shear rate."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array, Function, Ints
from ..errors import InputError
from ..system.instant import VISCOSITY_EXTREMES, Instant
from .views import scalar_key, strain

SHEAR_RATE = "shear_rate"
LINE_SPEED, CAPILLARY_NUMBER = OF_LINES = "line_speed", "capillary_number"  # for a contact angle
# Of the greatest shear rate so far. Many laws are infinite at zero, so none is asked for less.
_LEAST_RATE = 1e-6
_NUDGE = 1e-6  # of a scalar's range, for a slope by differences


class Law(ABC):
    """The base of the properties that depend on the quantity `name`."""

    name: str

    @abstractmethod
    def values(self, argument: Array, density: float) -> Any:
        """:meta private:"""


@dataclass(frozen=True)
class FunctionOf(Law):
    """A tension, viscosity, slip length or contact angle that depends on the flow.

    Args:
        name: That of a scalar; or "shear_rate", which is du/dy in a simple shear. For a contact
            angle, also "line_speed" or "capillary_number", which are positive as the line advances.
        fn: From an array of its values to those of the property.

    >>> tension = FunctionOf("T", lambda T: 0.072 - 1.5e-4 * (T - 20))
    """

    name: str
    fn: Function

    def __post_init__(self) -> None:
        checks.instance("name", self.name, str)
        checks.function_of("fn", self.fn, f"the values of {self.name!r}")

    def values(self, argument: Array, density: float) -> Any:
        """:meta private:"""
        return checks.call(f"the function of {self.name!r}", self.fn, argument)


def varies(given: Any) -> bool:
    return callable(given) or isinstance(given, Law)


def peak_shear_rate(now: Instant) -> float:
    """The greatest before this instant."""
    return float(now.values[VISCOSITY_EXTREMES][2]) if VISCOSITY_EXTREMES in now.values else 0.0


def shear_rates(now: Instant) -> Array:
    """As a field."""
    rates = np.sqrt(np.einsum("ij...,ij...->...", strain(now), strain(now)) / 2)
    peak = max(now.geometry.comm.max(rates.max()), peak_shear_rate(now))
    return np.maximum(rates, _LEAST_RATE * (peak or 1))


@dataclass(frozen=True)
class Property:
    """What the user has `given`: a number, fn(t, x, y[, z]) or a `Law`. It is never negative."""

    label: str
    given: Any
    is_angle: bool = False

    @property
    def scalar(self) -> str | None:
        """The one on which it depends."""
        is_law = isinstance(self.given, Law)
        return (
            self.given.name if is_law and self.given.name not in (SHEAR_RATE, *OF_LINES) else None
        )

    @property
    def follows_shear(self) -> bool:
        return isinstance(self.given, Law) and self.given.name == SHEAR_RATE

    @property
    def follows_line(self) -> bool:
        return isinstance(self.given, Law) and self.given.name in OF_LINES

    def require_known(self, scalars: Collection[str]) -> None:
        if isinstance(self.given, Law):
            label = f"for {self.label}, the quantity"
            checks.choice(label, self.given.name, [*scalars, SHEAR_RATE, *OF_LINES * self.is_angle])

    def _checked(self, now: Instant, values: Any, shape: tuple[int, ...]) -> Array:
        try:
            return checks.non_negative_field(self.label, values, shape)
        except InputError as error:
            raise InputError(f"At t = {now.time:.6g} {error}") from None

    def of(self, now: Instant, argument: Array, density: float | None = None) -> Array:
        """That of a `Law`, for these values of its quantity."""
        values = self.given.values(argument, density or now.density)
        return self._checked(now, values, argument.shape)

    def at(self, now: Instant, nodes: Ints, offsets: Array | float = 0.0) -> Array:
        """Its values at some nodes; if it depends on the place, at any `offsets` from them.

        All ranks must ask together.
        """
        geometry = now.geometry
        if not varies(self.given) and float(self.given) >= 0:
            return np.full(nodes.shape, float(self.given))
        if self.follows_line:  # which then is taken to be at rest
            return self.of(now, np.zeros(nodes.shape))
        if self.follows_shear:
            return self.of(now, geometry.nodes.average(shear_rates(now))[nodes], now.density)
        if self.scalar is not None:
            return self.of(now, now.values[scalar_key(self.scalar)][nodes], now.density)
        values = checks.evaluated(
            self.label, self.given, geometry.points[:, nodes] + offsets, now.time
        )
        return self._checked(now, values, nodes.shape)

    def within(self, now: Instant, elements: Ints, density: float) -> Array:
        """Its values in some elements, of this density, as a field. All ranks must ask together."""
        geometry = now.geometry
        if self.follows_shear:
            return self.of(now, shear_rates(now)[elements], density)
        if self.scalar is not None:
            return self.of(
                now, geometry.nodes.spread(now.values[scalar_key(self.scalar)])[elements], density
            )
        coords = geometry.coords()[:, elements]
        values = checks.evaluated(self.label, self.given, coords, now.time)
        return self._checked(now, values, coords.shape[1:])

    def slope(self, now: Instant, nodes: Ints) -> Array:
        """Its derivative by the `scalar`, at some nodes."""
        assert self.scalar is not None
        values = now.values[scalar_key(self.scalar)]
        comm = now.geometry.comm
        least = comm.min(values.min())
        greatest = comm.max(values.max())
        extent = greatest - least or abs(greatest) or 1.0
        # Towards the middle, as the law may not hold beyond the values that there are.
        nudge = np.copysign(_NUDGE * extent, (greatest + least) / 2 - values[nodes])
        return (self.of(now, values[nodes] + nudge, now.density) - self.at(now, nodes)) / nudge
