"""What a scheme is asked for, and what it has spent."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .._support import checks
from ..errors import InputError
from ..motion.base import TOLERANCE as MESH_TOLERANCE
from ..system.state import Control
from ..time_schemes.weights import (
    A_STABLE,
    FULLY_IMPLICIT,
    LEAST_DEPTH,
    SCHEME_DEPTH,
    Formula,
    Method,
)
from .timings import Timings

_MESH_SLACK = 10  # the mesh may be this much looser than a tolerance that the user gives


@dataclass(frozen=True)
class Settings:
    """Unless `coupled`, a step makes one pressure correction. No `tolerance` means our own.

    `surface` is "explicit", "implicit", or "auto" for whichever pays. `order` is that in time with
    an explicit surface, or None for whichever pays. If it `is_automatic`, the user chose neither.
    """

    order: int | None
    coupled: bool
    tolerance: float | None
    surface: str
    is_automatic: bool = False

    @cached_property
    def mesh_tolerance(self) -> float:
        return min(MESH_TOLERANCE, _MESH_SLACK * (self.tolerance or 1))

    @cached_property
    def formulas(self) -> dict[Method, list[Formula]]:
        """Those that each method may use, from the lowest order. An implicit surface costs one."""
        orders = [LEAST_DEPTH, SCHEME_DEPTH] if self.order is None else [self.order]
        return {
            "explicit": [Formula("explicit", order) for order in orders],
            "implicit": [Formula("implicit", max(order - 1, A_STABLE.order)) for order in orders],
            "full": FULLY_IMPLICIT,
            "settling": [Formula("settling", 1)],
        }

    def formula(self, control: Control) -> Formula:
        """The one that was chosen; or if that was under other settings, the lowest."""
        allowed = self.formulas[control.method]
        if (control.method, control.order) == A_STABLE:  # which any flow may need
            return A_STABLE
        return allowed[-1] if control.order == allowed[-1].order else allowed[0]

    @classmethod
    def checked(cls, order: Any, pressure: Any, tolerance: Any, surface: Any) -> "Settings":
        """From the arguments of `Simulation`."""
        order = None if order is None else checks.integer("time_order", order, 2, SCHEME_DEPTH)
        coupled = checks.word("pressure", pressure, ("coupled", "correction")) == "coupled"
        tolerance = None if tolerance is None else checks.tolerance(tolerance)
        surface = checks.word("surface", surface, ("auto", "explicit", "implicit"))
        if surface == "implicit" and not coupled:
            raise InputError("surface='implicit' needs pressure='coupled'")
        if coupled:
            return cls(order, coupled, tolerance, surface, order is None and surface == "auto")
        if order == SCHEME_DEPTH:
            raise InputError(
                f"time_order={order} needs pressure='coupled': a correction is of third order"
            )
        return cls(order or LEAST_DEPTH, coupled, tolerance, "explicit")


@dataclass
class Statistics:
    timings: Timings = field(default_factory=Timings)
    iterations: Counter[str] = field(default_factory=Counter)
    rejected: int = 0
