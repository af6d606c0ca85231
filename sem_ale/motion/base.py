"""What a step asks of the mesh, whether it moves or not."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._support.types import Array, Ints, Mask
from ..space.constraints import SlipDirections
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.unknowns import Levels, Unknown, Values
from .bubbles import Bubbles
from .surface import Surface
from .turns import Passage

# The interior's motion is arbitrary, so its solve need only keep the elements in shape.
TOLERANCE = 5e-6


class Feed(NamedTuple):
    """Fluid that comes or goes, though there is no opening.

    rise   from the time, a step's size and points of the surface, to their speed through the fluid
    walls  the faces of walls that it passes
    """

    rise: Callable[[float, float, Array], Array]
    walls: Ints


class Exchange(ABC):
    """Water that passes from one part of the surface to another, by no flow that the mesh holds."""

    @abstractmethod
    def surface_velocity(
        self,
        time: float,
        interval: float,
        step: float,
        geometry: Geometry,
        fluid: Array,
        own: Array,
    ) -> Array | None:
        """What it adds to the surface nodes' `own`. The rest are those of a boundary velocity."""


class Position(NamedTuple):
    """A mesh, which may be tangled, and the unknowns that hold its volumes.

    `correction` is the fraction of the volume that had to be added or taken away.
    """

    geometry: Geometry
    values: dict[str, Array]
    correction: float = 0.0


class BoundaryVelocity(NamedTuple):
    """That of the nodes on walls and surfaces, as a node vector.

    growth  the volume that each compartment is fed in unit time
    leak    the fraction of the volume, in unit time, that had to be taken out of the surface's flux
    """

    velocity: Array
    growth: Array
    leak: float


class Extension(NamedTuple):
    """What the interior's velocity is found from. `step` is the size of a full step.

    `boundary` is a node vector with the velocity of the walls and surfaces, and `guess` has any
    values of the interior's own unknowns.
    """

    time: float
    step: float
    geometry: Geometry
    boundary: Array
    guess: Values | None = None
    tolerance: float = TOLERANCE


class MeshSolution(NamedTuple):
    """The mesh velocity, the values of the motion's unknowns, and the iterations that they took."""

    velocity: Array
    values: dict[str, Array]
    iterations: int = 0


class Reference(NamedTuple):
    """The unknowns at a `time`, from whose mesh the nodes' displacement is measured.

    Times the `rate`, which may be any that is typical of the flow, a displacement is a velocity.
    """

    values: Values
    time: float
    rate: float


class Trial(NamedTuple):
    """Unknowns whose residual is wanted, as in `system.residual`. The nodes move at `velocity`."""

    time: float
    interval: float
    geometry: Geometry
    values: Values
    velocity: Array
    reference: Reference
    is_local: bool


class Motion:
    """That of a mesh at rest, and the base of a `MovingMesh`.

    It `bends_walls` if faces that are flat may not stay so. It `keeps_volumes` if a step needs
    no correction to do so, and `keeps_points` if its nodes need none of any kind.
    """

    moves = False
    is_prescribed = False
    grows = False
    is_open: Mask
    bends_walls = False
    keeps_volumes = keeps_points = True
    surface: Surface | None = None
    bubbles: Bubbles | None = None
    exchanges: Sequence[Exchange] = ()

    def __init__(self) -> None:
        self.unknowns: dict[str, Unknown] = {}

    def residual(self, trial: Trial) -> dict[str, Array]:
        """The rows of the positions and of the volumes."""
        reference = trial.reference
        return {
            "points": (reference.values["points"] - trial.geometry.points) * reference.rate,
            "volumes": trial.geometry.compartment_volumes() - trial.values["volumes"],
        }

    def net_inflow(self, geometry: Geometry, fluid: Array) -> float:
        """A mesh at rest can take none."""
        return 0.0

    def measured(self, earlier: Values, geometry: Geometry) -> dict[str, Array]:
        """The unknowns that follow from this position, given their values at an `earlier` one."""
        return {}

    def fitted(self, geometry: Geometry, time: float, old: Geometry, volumes: Array) -> Position:
        """A new mesh, put on the walls and given these volumes and the `old` one's bubbles."""
        return Position(geometry, {"volumes": geometry.compartment_volumes()})

    def stretches(self, levels: Levels) -> bool:
        """Whether a mesh with this past keeps its nodes in columns."""
        return False

    def slip_directions(self, faces: Faces, geometry: Geometry, angle: float) -> SlipDirections:
        """Those of the fluid on some faces."""
        return SlipDirections(faces, geometry, angle)

    def holds_back(self, geometry: Geometry) -> bool:
        """Whether it must be made anew, for a contact line to go further."""
        return False

    def passages(self, geometry: Geometry, time: float, size: float) -> list[Passage]:
        """The contact points that need a new topology, whose elements have this `size`."""
        return []

    def spills(self, geometry: Geometry, time: float) -> dict[str, Array]:
        """By wall, this rank's contact points (n, dim) that have run off a sharp edge."""
        return {}

    def precondition(self, geometry: Geometry) -> None:
        """Build preconditioners for this position."""
