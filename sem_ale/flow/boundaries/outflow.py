"""An opening to still fluid."""

from dataclasses import dataclass, field

from ... import _checks
from ..._types import Function
from ..terms.backflow import Backflow
from ..terms.base import DiscreteTerm
from ..terms.tailwater import Tailwater
from .condition import SCALAR_FORMULA, Boundary, Condition


@dataclass(frozen=True)
class Outflow(Condition):
    """An opening to still fluid. Backflow through it cannot add energy.

    Args:
        pressure: The pressure outside, at the level at which the surface starts there, or else at
            the opening's top. Below that it is hydrostatic. A number or ``fn(t, x, y[, z])``. None
            is zero, or the capillary pressure of a jet that leaves here.
        parallel: Whether the fluid crosses it at right angles, which leaves a developed profile
            unbent. Otherwise it bears no shear.
    """

    holds = "nothing"

    pressure: float | Function | None = field(default=None, metadata=SCALAR_FORMULA)
    parallel: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        _checks.flag("parallel", self.parallel)
        if self.pressure is not None:
            _checks.number_or_function("pressure", self.pressure)

    def ambient_pressure(self) -> float | Function:
        return self.pressure or 0.0

    def keeps_parallel(self) -> bool:
        return self.parallel

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        assert boundary.strata is not None
        outside = Tailwater(
            boundary.name,
            boundary.line,
            boundary.hydrostatics,
            boundary.strata,
            self.pressure,
            boundary.ambient,
            boundary.contacts,
        )
        return [outside, Backflow(boundary.faces)]
