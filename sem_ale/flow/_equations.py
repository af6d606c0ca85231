"""The discrete equations on one mesh, from its making until it is replaced."""

import math

import numpy as np

from .. import _checks, basis
from .._core import kernels
from .._types import Array
from ..errors import ConvergenceError
from ..motion._mover import Mover, moves
from ..motion._roles import Role
from ..solvers.helmholtz import Coefficients
from ..solvers.schwarz import Schwarz
from ..solvers.stokes import StokesSolver
from ..solvers.stopping import Tolerance
from ..space.convection import convection_kernel
from ..space.faces import Faces
from ..space.geometry import Geometry
from ._conditions import Condition, FreeSurface, MovingWall, NoSlip, Slip
from ._elevation import Elevation
from ._essential import EssentialConditions
from ._loads import BoundaryLoads
from ._physics import Physics


def _role(name: str, faces: Faces, condition: Condition) -> Role:
    match condition:
        case FreeSurface():
            return Role(name, faces.faces, "surface", rule=condition.motion)
        case Slip():
            return Role(name, faces.faces, "sliding", pins_surface=condition.pinned)
        case NoSlip():
            return Role(name, faces.faces, "fixed")
        case MovingWall(displacement=displacement, slip=slip):
            return Role(
                name, faces.faces, "sliding" if slip else "fixed", displacement=displacement
            )
    return Role(name, faces.faces, "open")


class Equations:
    """`start` is the position at which corners, rules and quality were first judged."""

    def __init__(self, physics: Physics, start: Geometry) -> None:
        self.physics, self.nodes = physics, start.nodes
        self.start = start.moved(start.points)  # without its metric terms, which are large
        named = physics.faces(start.topology, start)
        self.faces = {name: Faces(self.nodes, faces) for name, faces in named.items()}
        self.essential = EssentialConditions(physics, start, self.faces)
        self.roles = [_role(name, self.faces[name], c) for name, c in physics.conditions.items()]
        self.mover = None
        if moves(self.roles, physics.mesh_motion):
            self.mover = Mover(start, self.roles, physics.shapes, physics.mesh_motion)
        self.surface = None if self.mover is None else self.mover.surface
        self.loads = BoundaryLoads(physics, self.faces, self.surface)
        self.convection = convection_kernel(self.nodes)
        if (model := physics.relaxation) is not None:
            self.convection = convection_kernel(
                self.nodes,
                min(model.modes, self.nodes.order - 1),
                model.strength,
                model.strength * model.onset * physics.viscosity,
            )
        nodes, line = self.nodes, self.nodes.reference.nodes
        local = kernels.Grid(nodes.blocks.schedule, start.dim, line.size)
        filled = nodes.blocks.pack(np.ones(nodes.field_shape))
        self._copy, self._low_pass = (
            kernels.Resample(nodes.grid, local, matrix, start.dim, after=filled, assigns=True)
            for matrix in (np.eye(line.size), basis.low_pass_matrix(line))
        )
        self._split = start.points.size
        self.size = self._split + self.nodes.blocks.count * kernels.lanes * math.prod(
            self.nodes.reference.gauss_shape
        )
        self._tuned: Array | None = None
        self.elevation: Elevation | None = None

    def velocity(self, solution: Array) -> Array:
        return solution[: self._split].reshape(self.nodes.dim, -1)

    def pressure(self, solution: Array) -> Array:
        """The pressure part, as a Gauss field."""
        return self.nodes.blocks.unpack(solution[self._split :], *self.nodes.reference.gauss_shape)

    def solution(self, velocity: Array, pressure: Array | None = None) -> Array:
        result = np.zeros(self.size)
        self.velocity(result)[:] = velocity
        if pressure is not None:
            result[self._split :] = self.nodes.blocks.pack(pressure).ravel()
        return result

    def solver(self, tuned: Array) -> StokesSolver:
        """The solver whose preconditioners, and the mesh motion's, suit the position `tuned`."""
        if self._tuned is not tuned:
            geometry = self.start.moved(tuned)
            constraints = self.essential.constraints(geometry)
            self._solver = StokesSolver(Schwarz(geometry), constraints, self.essential.open_faces)
            self._tuned, self._tuned_lengths = tuned, geometry.lengths()
            if self.mover is not None:
                self.mover.interior.tune(geometry)
        return self._solver

    def is_out_of_tune(self, geometry: Geometry) -> bool:
        ratios = geometry.lengths() / self._tuned_lengths
        return geometry.comm.any(ratios.max() > 1.25 or ratios.min() < 0.8)

    def roughness(self, velocity: Array) -> float:
        """The root mean square of the highest modes, over that of the velocity."""
        values, rough = self._copy(velocity), self._low_pass(velocity)
        kernels.combine([1, -1], [values, rough], rough)
        top, whole = self.nodes.comm.sum([kernels.dot(v, v) for v in (rough, values)])
        return math.sqrt(top / whole) if whole else 1.0

    def viscosity_field(self, geometry: Geometry, velocity: Array) -> Array | None:
        """The molecular plus the eddy viscosity, in block layout, if there is a model."""
        if (model := self.physics.eddy_viscosity) is None:
            return None
        values = kernels.EddyViscosity(geometry.metric, velocity, model.constant).values
        values += self.physics.viscosity
        return values

    def body_force(self, time: float, geometry: Geometry) -> Array | None:
        """The acceleration that the pressure does not absorb, at the nodes."""
        total, rest = None, self.physics.split_gravity(time)[1]
        if self.physics.force is not None:
            total = _checks.vector_field("force", self.physics.force, geometry.points, time)
        if rest is not None:
            total = np.zeros_like(geometry.points) if total is None else total
            total += rest[:, None]
        return total

    def projected(
        self, time: float, step: float, geometry: Geometry, tuned: Array, velocity: Array
    ) -> Array:
        """The nearest velocity that is divergence-free and meets the boundary conditions."""
        solution, load = self.solution(velocity), self.solution(velocity * geometry.metric.mass)
        result = self.velocity(solution)
        self.essential.impose(time, step, geometry, result)
        if not geometry.comm.any(result.any()):
            return result
        solver, constraints = self.solver(tuned), self.essential.constraints(geometry)
        self.essential.require_balance(time, geometry, result, self.essential.closed_bodies)
        report = solver.solve(
            geometry,
            constraints,
            Coefficients(0.0, 1.0),
            load,
            solution,
            Tolerance(1e-12),
            single_pass=True,
        )
        if not report.converged:
            raise ConvergenceError(
                f"At t = {time:.6g} the velocity could not be made divergence-free; the worst "
                f"shape is {geometry.worst_shape()}. Try a better mesh."
            )
        return result
