"""What a step asks of the mesh, whether it moves or not."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from .._types import Array, Ints
from .._weights import Weights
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
    """A mesh, which may be tangled, and the volume of each compartment.

    `correction` is the share of the volume that had to be added or taken away.
    """

    geometry: Geometry
    volumes: Array
    correction: float = 0.0


class MeshSolution(NamedTuple):
    """The mesh velocity, the values of the motion's unknowns, and the iterations that they took.

    `leak` is the share of the volume, in unit time, that had to be taken out of the surface's flux.
    """

    velocity: Array
    values: dict[str, Array]
    iterations: int = 0
    leak: float = 0.0


class Motion(ABC):
    """The motion of one mesh. It holds work space, so it serves one thread at a time.

    `guessed` lists the unknowns of its own solve, a velocity first, for which it takes a guess.
    `recalled` lists those of which the guess holds the last value. It `bends_walls` if faces that
    are flat may not stay so.
    """

    moves: bool
    bends_walls: bool = False
    surface: Surface | None
    bubbles: Bubbles | None = None
    unknowns: dict[str, Unknown]
    guessed: list[str]
    recalled: list[str]

    @abstractmethod
    def advance(
        self, before: Geometry, then: float, now: float, levels: Levels, weights: Weights
    ) -> Position:
        """The mesh one step on; with an implicit surface, its prediction."""

    @abstractmethod
    def correct(
        self, predicted: Geometry, now: float, found: Values, levels: Levels, weights: Weights
    ) -> Position:
        """The mesh whose backward difference is the velocity that `solve` has `found`."""

    @abstractmethod
    def relative_velocity(
        self, velocity: Array, geometry: Geometry, levels: Levels, weights: Weights
    ) -> Array:
        """u - w at the end of a step, where w is the velocity that the nodes really had."""

    @abstractmethod
    def solve(
        self,
        time: float,
        step: float,
        geometry: Geometry,
        fluid: Array,
        guess: Mapping[str, Array] | None = None,
        tolerance: float = TOLERANCE,
        settling: bool = False,
        starts_implicit: bool = False,
    ) -> MeshSolution:
        """The mesh velocity that follows from the fluid's. `step` is the size of a full step.

        While `settling`, it allows for what the current carries along the surface in that step.
        A mesh `starts_implicit` if this is its first velocity, and its first step will be implicit.
        """

    def stretches(self, levels: Levels) -> bool:
        """Whether a mesh with this past keeps its nodes in columns."""
        return False

    @abstractmethod
    def fitted(self, geometry: Geometry, time: float, old: Geometry, volumes: Array) -> Position:
        """A new mesh, put on the walls and given these volumes and the `old` one's bubbles."""

    def slip_directions(self, faces: Faces, geometry: Geometry, angle: float) -> SlipDirections:
        """Those of the fluid on some faces."""
        return SlipDirections(faces, geometry, angle)

    def holds_back(self, geometry: Geometry) -> bool:
        """Whether it must be made anew, for a contact line to go further."""
        return False

    @abstractmethod
    def precondition(self, geometry: Geometry) -> None:
        """Build preconditioners for this position."""
