"""The one rule by which every solve stops, and its report.

Vectors are measured in the norm of the operator's diagonal, so all sizes are in units of energy.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from .._support.types import Array

# A solve always gains this much. That outpaces the growth of noise from guess to guess, so a smooth
# or steady solution ends far more accurate than the tolerance.
_LEAST_GAIN = 0.2
# Of the load or the solution: a residual this small is the rounding of the operator.
_ROUNDING = 2e-14
# With inertia, the load measures the solution too, unless prescribed values drive the whole of it.
_UNSTEADY_FRACTION = 1e-4


class Report:
    """How a solve goes: its residual must fall to `target`.

    `residuals` holds the relative residual at first, and whenever it was measured after that.
    """

    def __init__(
        self,
        residual: float,
        target: float,
        scale: float,
        residuals: list[float],
        iterations: defaultdict[str, int] | None = None,
    ) -> None:
        self.residual = residual
        self.target = target
        self.scale = scale
        self.converged = residual <= target < math.inf
        self.residuals = residuals
        self.iterations = defaultdict(int) if iterations is None else iterations

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.residual + self.target)

    @property
    def may_go_on(self) -> bool:
        return not self.converged and math.isfinite(self.residual + self.target)

    def record(self, residual: float) -> None:
        self.residual = residual
        self.residuals.append(residual / self.scale)
        self.converged = residual <= self.target < math.inf

    def include(self, other: "Report") -> bool:
        """Count another solve as a part of this one. True if both have converged."""
        for name, count in other.iterations.items():
            self.iterations[name] += count
        if not other.converged:
            self.converged = False
            self.residual = other.residual
            self.residuals.append(other.residuals[-1])
        return self.converged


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

    def start(self, residual: float, load: float, solution: float, *, steady: bool) -> Report:
        """The report of a solve that begins with vectors of these sizes."""
        scale = max(load, solution * (1 if steady else _UNSTEADY_FRACTION), residual) or 1.0
        if self.of_solution:
            scale = solution or scale
        rounding = _ROUNDING * max(load, solution)
        wanted = min(self.relative * scale, self.least_gain * residual)
        target = max(wanted, self.enough_gain * residual, self.enough, rounding)
        return Report(residual, target, scale, [residual / scale])
