"""A boundary on which the velocity is given."""

from dataclasses import dataclass, field
from typing import Any

from ... import _checks
from ...errors import InputError
from ..instant import Fields
from .condition import VECTOR_FORMULA, Condition


@dataclass(frozen=True)
class Velocity(Condition):
    """A boundary that stays in place while the fluid has a given velocity: an inflow, or a lid.

    Args:
        fn: A constant vector, or ``fn(t, x, y[, z])``.
    """

    holds = "all"

    fn: Any = field(metadata=VECTOR_FORMULA)

    def __post_init__(self) -> None:
        if not callable(self.fn) and _checks.array("the velocity", self.fn).shape not in (
            (2,),
            (3,),
        ):
            raise InputError("the velocity must be a vector or a function of (t, x, y[, z])")

    def prescribed_velocity(self, at: Fields) -> Any:
        """:meta private:"""
        if not callable(self.fn):
            return self.fn
        return _checks.call(f"the velocity on {at.boundary!r}", self.fn, at.time, *at.points)

    def is_timed(self) -> bool:
        """:meta private:"""
        return callable(self.fn) or type(self) is not Velocity
