"""A mesh velocity that the user gives."""

from dataclasses import dataclass
from typing import Protocol

from .._support import checks
from .._support.types import Array, Function
from ..mesh import Mesh
from ..mesh.checks import node_vectors
from ..space.geometry import Geometry
from ._interior import Conformer, Interior
from ._walls import Walls
from .base import Extension, MeshSolution


class MeshMotion(Protocol):
    """What `Flow` asks of a user's own ``mesh_motion``."""

    def velocity(self, time: float, mesh: Mesh, boundary: Array) -> Array:
        """The mesh velocity, shaped like ``mesh.coords``.

        `boundary` has that shape too, and holds the velocity that surfaces and walls require. Where
        the result differs from it, the elements along them are corrected. `Velocity` and `Outflow`
        boundaries move as the result says.
        """


@dataclass(frozen=True)
class PrescribedMotion:
    """A mesh whose nodes have the velocity ``fn(t, x, y[, z])``."""

    fn: Function

    def __post_init__(self) -> None:
        checks.function("fn", self.fn)

    def velocity(self, time: float, mesh: Mesh, boundary: Array) -> Array:
        return checks.vector_field("the mesh velocity", self.fn, mesh.coords, time)


class PrescribedInterior(Interior):
    def __init__(self, geometry: Geometry, walls: Walls, motion: MeshMotion) -> None:
        super().__init__()
        self._conform = Conformer(geometry, walls, may_cross_walls=True)
        self._motion = motion

    def extend(self, given: Extension) -> MeshSolution:
        time, _, geometry, boundary, *_ = given
        name = "the result of mesh_motion.velocity"
        mesh = Mesh(geometry)
        field = checks.call(
            name, self._motion.velocity, time, mesh, geometry.nodes.spread(boundary)
        )
        return MeshSolution(self._conform(geometry, node_vectors(name, mesh, field), boundary), {})
