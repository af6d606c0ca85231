"""What a scheme is asked for, and what it has spent."""

from collections import Counter
from dataclasses import dataclass, field

from .timings import Timings


@dataclass(frozen=True)
class Settings:
    """Unless `coupled`, a step makes one pressure correction. No `tolerance` means our own."""

    order: int
    coupled: bool
    tolerance: float | None


@dataclass
class Statistics:
    timings: Timings = field(default_factory=Timings)
    iterations: Counter[str] = field(default_factory=Counter)
