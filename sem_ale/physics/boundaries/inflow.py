"""The inlet of an open channel."""

from dataclasses import dataclass, field
from typing import Any

from ..._support import checks
from ..._support.types import Array, Function
from ..views import Fields
from .condition import TIME_FORMULA, Condition


@dataclass(frozen=True)
class Inflow(Condition):
    """An inlet that delivers a discharge, spread evenly over whatever depth the water has there.

    The level is free, but a supercritical stream keeps the one that it has.

    Args:
        discharge: The volume in unit time, for each unit of width in 2D: a number or ``fn(t)``.
    """

    holds = "normal"
    gives_discharge = True

    discharge: float | Function = field(metadata=TIME_FORMULA)

    def __post_init__(self) -> None:
        checks.number_or_function("discharge", self.discharge)

    def prescribed_velocity(self, at: Fields) -> Any:
        """:meta private:"""
        label = f"the discharge of {at.boundary!r}"
        discharge = self.discharge
        if callable(discharge):
            discharge = checks.number(label, checks.call(label, discharge, at.time))
        return -discharge / at.area * at.normal

    def is_parallel_inflow(self, time: float, points: Array, up: Array) -> bool:
        """:meta private:"""
        return True

    def is_timed(self) -> bool:
        """:meta private:"""
        return callable(self.discharge)
