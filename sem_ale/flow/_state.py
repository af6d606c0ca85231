"""The state of a flow. It is never changed, only replaced, so a failed step loses nothing."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from .._types import Array
from ..mesh import Mesh
from ..motion._mover import Motion
from ..space.geometry import Geometry

if TYPE_CHECKING:
    from ._equations import Equations


@dataclass(frozen=True)
class Level:
    """The solution at one time. `step` led to it from the level before.

    `memory` is the mesh solve's own solution.
    """

    step: float
    solution: Array
    memory: Array | None = None
    points: Array | None = None
    motion: Motion | None = None


@dataclass(frozen=True)
class State:
    """Everything on which later steps depend.

    levels          the newest first
    volumes         what each body of fluid should hold
    tuned           the position for which the preconditioners are built
    design          the user's own position of these nodes, whose grading a remesh keeps
    baseline        the position against which a loss of quality is measured
    courant_rate    the last step's Courant number, per unit time
    doubtful_steps  how many steps in a row have looked unstable
    roughness       the share of the velocity that was in the highest modes when last measured
    """

    equations: "Equations"
    time: float
    geometry: Geometry
    levels: tuple[Level, ...]
    volumes: Array
    tuned: Array
    design: Array
    baseline: Array
    courant_rate: float = 0.0
    doubtful_steps: int = 0
    roughness: float = 1.0

    def mesh(self) -> Mesh:
        return Mesh(self.geometry, self.geometry.moved(self.design))

    def light(self) -> "State":
        """A copy to look at but not to go on from, without most of the history."""
        return replace(
            self, geometry=self.geometry.moved(self.geometry.points), levels=self.levels[:2]
        )

    @property
    def size(self) -> float:
        """The side of a cube of the fluid's volume."""
        return sum(self.volumes.tolist()) ** (1 / self.geometry.dim)

    @property
    def velocity(self) -> Array:
        return self.equations.velocity(self.levels[0].solution)
