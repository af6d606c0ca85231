"""What a scheme is asked for, and what it has spent."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from .._support import checks
from ..errors import InputError
from .timings import Timings


@dataclass(frozen=True)
class Settings:
    """Unless `coupled`, a step makes one pressure correction. No `tolerance` means our own.

    `surface` is "explicit", "implicit", or "auto" for whichever pays.
    """

    order: int
    coupled: bool
    tolerance: float | None
    surface: str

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
