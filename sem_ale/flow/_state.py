"""The state of a flow. It is never changed, only replaced, so a failed step loses nothing."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._types import Array
from ..mesh._geometry import Geometry
from ..motion._mover import Motion

if TYPE_CHECKING:
    from ._equations import Equations


@dataclass(frozen=True)
class Level:
    """The solution at one time. `step` led to it from the level before."""

    step: float
    points: Array
    solution: Array
    motion: Motion | None


@dataclass(frozen=True)
class State:
    """Everything on which later steps depend.

    levels          the newest first
    volumes         what each body of fluid should hold
    tuned           the position for which the preconditioners are built
    courant_rate    the last step's Courant number, per unit time
    doubtful_steps  how many steps in a row have looked unstable
    """

    equations: "Equations"
    time: float
    geometry: Geometry
    levels: tuple[Level, ...]
    volumes: Array
    tuned: Array
    courant_rate: float = 0.0
    doubtful_steps: int = 0

    @property
    def velocity(self) -> Array:
        return self.equations.velocity(self.levels[0].solution)
