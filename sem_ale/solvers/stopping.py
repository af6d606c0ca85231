"""The one rule by which every solve stops, and its report.

Vectors are measured in the norm of the operator's diagonal, so all sizes are in units of energy.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from .._core.convergence import Report, first_report
from .._support.types import Array

__all__ = ["Operator", "Preconditioner", "Report", "Tolerance"]

# A solve always gains this much. That outpaces the growth of noise from guess to guess, so a smooth
# or steady solution ends far more accurate than the tolerance.
_LEAST_GAIN = 0.2

# Each writes into its second argument. A preconditioner is true if it knows that its correction
# alone meets the report's target.
Operator: TypeAlias = Callable[[Array, Array], Array]
Preconditioner: TypeAlias = Callable[[Array, Array, Report], bool]


class Tolerance(NamedTuple):
    """The residual must fall to `relative` times the load, or else by the factor `enough_gain`.

    It always falls by `least_gain`, unless it is below `enough`. With `of_solution`, it is
    measured against the solution alone.
    """

    relative: float
    enough_gain: float = 0.0
    least_gain: float = _LEAST_GAIN
    of_solution: bool = False
    enough: float = 0.0

    def start(self, squares: Iterable[float], steady: bool) -> Report:
        """The report of a solve, from the squared sizes of its residual, load and solution."""
        return first_report(self, squares, steady)
