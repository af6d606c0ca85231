"""The inlet of an open channel."""

from dataclasses import dataclass, field
from typing import Any

from ... import _checks
from ..._types import Function
from ..instant import Fields
from .condition import TIME_FORMULA, Condition


@dataclass(frozen=True)
class Inflow(Condition):
    """An inlet that delivers a discharge, spread evenly over whatever depth the water has there.

    The level is free, but a supercritical stream keeps the one that it has.

    Args:
        discharge: The volume in unit time, for each unit of width in 2D: a number or ``fn(t)``.
    """

    holds = "normal"

    discharge: float | Function = field(metadata=TIME_FORMULA)

    def __post_init__(self) -> None:
        _checks.number_or_function("discharge", self.discharge)

    def prescribed_velocity(self, at: Fields) -> Any:
        """:meta private:"""
        label = f"the discharge of {at.boundary!r}"
        discharge = self.discharge
        if callable(discharge):
            discharge = _checks.number(label, _checks.call(label, discharge, at.time))
        return -discharge / at.area * at.normal

    def is_timed(self) -> bool:
        """:meta private:"""
        return callable(self.discharge)
