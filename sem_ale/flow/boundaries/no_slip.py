"""A wall to which the fluid sticks: the paper's condition (7)."""

from dataclasses import dataclass

from .condition import Condition


@dataclass(frozen=True)
class NoSlip(Condition):
    """A wall at rest, to which the fluid sticks. It pins any surface that meets it."""

    holds = "all"
