from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from .._support.types import Array

SINGLE_GAIN: float

class Report:
    residual: float
    target: float
    scale: float
    converged: bool
    residuals: list[float]
    iterations: defaultdict[str, int]
    def __init__(
        self,
        residual: float,
        target: float,
        scale: float,
        residuals: list[float],
        iterations: defaultdict[str, int] | None = None,
    ) -> None: ...
    @property
    def is_finite(self) -> bool: ...
    @property
    def may_go_on(self) -> bool: ...
    def record(self, residual: float) -> None: ...
    def absorb(self, other: Report) -> bool: ...

def first_report(tolerance: Sequence[float], squares: Iterable[float], steady: bool) -> Report: ...

class RoundedPasses:
    def __init__(
        self, core: Any, kernel: Any, gcr: Any, work: Sequence[Array], blocks: int, split: int
    ) -> None: ...
    def prepare(
        self,
        operator: Callable[[Array, Array], Array],
        constraints: Callable[[Array], Array],
        limit: int,
        instead: Callable[[], Callable[[Array, Array, Report], bool]],
    ) -> None: ...
    def __call__(self, residual: Array, out: Array, report: Report) -> bool: ...
    def correct_pressure(self, residual: Array, out: Array, report: Report) -> bool: ...
