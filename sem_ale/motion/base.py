"""What a step asks of the mesh, whether it moves or not."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from .._support.types import Array, Ints
from ..space.constraints import SlipDirections
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.unknowns import Unknown
from .bubbles import Bubbles
from .surface import Surface

Levels: TypeAlias = Mapping[str, Sequence[Array]]  # the values of each unknown, newest first

# The interior's motion is arbitrary, so its solve need only keep the elements in shape.
TOLERANCE = 5e-6


class Feed(NamedTuple):
    """Fluid that comes or goes, though there is no opening.

    rise   from the time, a step's size and points of the surface, to their speed through the fluid
    walls  the faces of walls that it passes
    """

    rise: Callable[[float, float, Array], Array]
    walls: Ints


Values = Mapping[str, Array]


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


class MeshSolution(NamedTuple):
    """The mesh velocity, the values of the motion's unknowns, and the iterations that they took."""

    velocity: Array
    values: dict[str, Array]
    iterations: int = 0


class Motion(ABC):
    """The motion of one mesh. It holds work space, so it serves one thread at a time.

    If it `moves`, it is a `MovingMesh`. It `bends_walls` if faces that are flat may not stay so.
    """

    moves: bool
    bends_walls: bool = False
    surface: Surface | None
    bubbles: Bubbles | None = None
    unknowns: dict[str, Unknown]

    @abstractmethod
    def residual(
        self,
        time: float,
        interval: float,
        geometry: Geometry,
        values: Values,
        mesh_velocity: Array,
        reference: Values,
    ) -> dict[str, Array]:
        """The rows of the positions and the volumes, with displacements from the `reference`."""

    @abstractmethod
    def fitted(self, geometry: Geometry, time: float, old: Geometry, volumes: Array) -> Position:
        """A new mesh, put on the walls and given these volumes and the `old` one's bubbles."""

    def stretches(self, levels: Levels) -> bool:
        """Whether a mesh with this past keeps its nodes in columns."""
        return False

    def slip_directions(self, faces: Faces, geometry: Geometry, angle: float) -> SlipDirections:
        """Those of the fluid on some faces."""
        return SlipDirections(faces, geometry, angle)

    def holds_back(self, geometry: Geometry) -> bool:
        """Whether it must be made anew, for a contact line to go further."""
        return False

    @abstractmethod
    def precondition(self, geometry: Geometry) -> None:
        """Build preconditioners for this position."""
