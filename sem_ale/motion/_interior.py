"""The base of the ways to carry the boundary's motion into the interior."""

from abc import ABC, abstractmethod

import numpy as np

from .._core import kernels
from .._core.program import Program
from .._support.types import Array
from ..space.blending import blender
from ..space.geometry import Geometry
from ..space.unknowns import Unknown
from ._walls import Walls
from .base import Extension, MeshSolution


class Interior(ABC):
    """`unknowns` are those of its own solve, a velocity first. Those with a past vary smoothly."""

    def __init__(self) -> None:
        self.unknowns: dict[str, Unknown] = {}

    @abstractmethod
    def extend(self, given: Extension) -> MeshSolution:
        """The velocity of all nodes."""

    def plan_extend(self, program: Program, given: Extension) -> MeshSolution:
        """The same in planned steps, where both hold slots. An interior may list its own calls."""
        found = program.call_out(self.extend, program.call(Extension, *given))
        return MeshSolution(found[0], found[1], found[2])

    def precondition(self, geometry: Geometry) -> None:  # noqa: B027 (only those that solve need it)
        """Build preconditioners for this position."""


class Conformer:
    """Blends a freely made mesh velocity so that it meets the boundary's exactly."""

    def __init__(self, geometry: Geometry, walls: Walls, may_cross_walls: bool) -> None:
        self._constraints = walls.constraints
        known = np.zeros(geometry.nodes.count, bool)
        known[walls.constraints.fixed] = True
        self._from_held = blender(geometry.nodes, known, geometry.dim)
        known[walls.slip.faces.nodes] = True
        self._from_all = blender(geometry.nodes, known, geometry.dim) if may_cross_walls else None

    def __call__(self, geometry: Geometry, velocity: Array, boundary: Array) -> Array:
        """Correct `velocity` in place."""
        # Surfaces come first, so that their correction also spreads along the sliding walls.
        defect = kernels.combine([1, -1], [boundary, velocity])
        kernels.combine([1, 1], [velocity, self._from_held(defect)], velocity)
        if self._from_all is None:
            return velocity
        kernels.combine([1, -1], [boundary, velocity], defect)
        allowed = self._constraints.at(geometry)(defect.copy())
        across = kernels.combine([1, -1], [defect, allowed], defect)
        return kernels.combine([1, 1], [velocity, self._from_all(across, allowed)], velocity)
