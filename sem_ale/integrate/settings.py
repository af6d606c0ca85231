"""What a scheme is asked for, and what it has spent."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .._support import checks
from ..errors import InputError
from ..motion.base import TOLERANCE as MESH_TOLERANCE
from .timings import Timings

_MESH_SLACK = 10  # the mesh may be this much looser than a tolerance that the user gives


@dataclass(frozen=True)
class Settings:
    """Unless `coupled`, a step makes one pressure correction. No `tolerance` means our own.

    `surface` is "explicit", "implicit", or "auto" for whichever pays.
    """

    order: int
    coupled: bool
    tolerance: float | None
    surface: str

    @cached_property
    def mesh_tolerance(self) -> float:
        return min(MESH_TOLERANCE, _MESH_SLACK * (self.tolerance or 1))

    @classmethod
    def checked(cls, order: Any, pressure: Any, tolerance: Any, surface: Any) -> "Settings":
        """From the arguments of `Simulation`."""
        order = checks.integer("time_order", order, 2, 3)
        coupled = checks.word("pressure", pressure, ("coupled", "correction")) == "coupled"
        tolerance = None if tolerance is None else checks.tolerance(tolerance)
        surface = checks.word("surface", surface, ("auto", "explicit", "implicit"))
        if surface == "implicit" and not coupled:
            raise InputError("surface='implicit' needs pressure='coupled'")
        return cls(order, coupled, tolerance, surface if coupled else "explicit")


@dataclass
class Statistics:
    timings: Timings = field(default_factory=Timings)
    iterations: Counter[str] = field(default_factory=Counter)
    rejected: int = 0
