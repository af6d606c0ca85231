"""An opening to still fluid."""

from dataclasses import dataclass, field

from ... import _checks
from ..._types import Function
from ..terms.backflow import Backflow
from ..terms.base import DiscreteTerm
from ..terms.outside_pressure import OutsidePressure
from .condition import SCALAR_FORMULA, Boundary, Condition


@dataclass(frozen=True)
class Outflow(Condition):
    """An opening to still fluid. Backflow through it cannot add energy.

    Args:
        pressure: The pressure outside, at the height that the top of the opening starts with. Below
            that it is hydrostatic. A number or ``fn(t, x, y[, z])``.
    """

    holds = "nothing"

    pressure: float | Function = field(default=0.0, metadata=SCALAR_FORMULA)

    def __post_init__(self) -> None:
        _checks.number_or_function("pressure", self.pressure)

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        faces = boundary.faces
        return [
            OutsidePressure(
                boundary.name, faces, boundary.hydrostatics, self.pressure, boundary.top
            ),
            Backflow(faces),
        ]
