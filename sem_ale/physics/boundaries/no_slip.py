"""A wall to which the fluid sticks: the paper's condition (7)."""

from dataclasses import dataclass, field
from typing import Any

from .wall import Wall


@dataclass(frozen=True, repr=False)
class NoSlip(Wall):
    """A wall at rest, to which the fluid sticks. It holds a contact line until that rolls on.

    Args:
        pinned: Whether the wall ends at the contact line, as a nozzle or a brim does.
        dry: The wall beyond the fluid, as for `Slip`.
    """

    holds = "all"

    pinned: bool = field(default=False, kw_only=True)
    dry: Any = field(default=None, kw_only=True, compare=False, repr=False)
