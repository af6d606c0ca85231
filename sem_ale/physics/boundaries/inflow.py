"""The inlet of an open channel."""

from dataclasses import dataclass, field
from typing import Any

from ..._support import checks
from ..._support.types import Array, Function
from ..terms.base import DiscreteTerm
from ..terms.radiation import RadiatingInlet, require_absorbable
from ..views import Fields
from .condition import TIME_FORMULA, Boundary, Condition


@dataclass(frozen=True)
class Inflow(Condition):
    """An inlet that delivers a discharge, spread evenly over whatever depth the water has there.

    The level is free, but a supercritical stream keeps the one that it has.

    Args:
        discharge: The volume in unit time, for each unit of width in 2D: a number or ``fn(t)``.
        absorbs: The period of surface waves that are to leave by it, and not be reflected.
        angle: That between their way and its normal, in radians.
    """

    holds = "normal"
    gives_discharge = True

    discharge: float | Function = field(metadata=TIME_FORMULA)
    absorbs: float | None = field(default=None, kw_only=True)
    angle: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        require_absorbable(self.absorbs, self.angle)
        checks.number_or_function("discharge", self.discharge)

    def prescribed_velocity(self, at: Fields) -> Any:
        """:meta private:"""
        label = f"the discharge of {at.boundary!r}"
        discharge = self.discharge
        if callable(discharge):
            discharge = checks.number(label, checks.call(label, discharge, at.time))
        return -discharge / at.area * at.normal

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        """:meta private:"""
        if not self.absorbs:
            return []
        given = boundary.name, boundary.line, boundary.hydrostatics, boundary.start
        return [RadiatingInlet(boundary.surface, *given, self.absorbs, self.angle or 0.0)]

    def is_parallel_inflow(self, time: float, points: Array, up: Array) -> bool:
        """:meta private:"""
        return True

    def is_timed(self) -> bool:
        """:meta private:"""
        return callable(self.discharge)
