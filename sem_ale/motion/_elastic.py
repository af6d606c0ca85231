"""The classical mesh velocity, the paper's equation (13): that of an elastic solid."""

from functools import cached_property

import numpy as np

from .._core.program import Program
from ..solvers.guesses import GUESS_DEPTH
from ..solvers.helmholtz import Coefficients, HelmholtzSolver
from ..solvers.schwarz import Schwarz
from ..solvers.stopping import Tolerance
from ..space.geometry import Geometry
from ..space.unknowns import Unknown, vectors
from ._interior import Interior
from ._low_order import DEFAULT_ORDER, LowOrderMesh, require_converged
from ._walls import Walls
from .base import Extension, MeshSolution

_VELOCITY = "elastic_motion_velocity"


class ElasticInterior(Interior):
    def __init__(self, geometry: Geometry, walls: Walls) -> None:
        self._mesh = LowOrderMesh(geometry.plane, walls, DEFAULT_ORDER)
        self.unknowns = {_VELOCITY: Unknown(vectors(self._mesh.nodes), GUESS_DEPTH, derived=True)}

    def precondition(self, geometry: Geometry) -> None:
        self._mesh.precondition(geometry)
        vars(self).pop("_solver", None)

    @cached_property
    def _solver(self) -> HelmholtzSolver:
        low = self._mesh.preconditioned
        return HelmholtzSolver(Schwarz(low), self._mesh.constraints.at(low))

    def extend(self, given: Extension) -> MeshSolution:
        time, step, geometry, boundary, guess, tolerance = given
        mesh, solver = self._mesh, self._solver
        low = mesh.at(geometry)
        w = np.zeros_like(low.points) if guess is None else guess[_VELOCITY].copy()
        force = mesh.driven(low, boundary, w, step)
        solver.prepare(low, mesh.constraints.at(low), Coefficients(1.0))
        report = solver.solve(force, w, Tolerance(tolerance))
        require_converged(report, time, geometry)
        velocity = mesh.raised(geometry, w, boundary)
        return MeshSolution(velocity, {_VELOCITY: w}, report.iterations["cg"])

    def plan_extend(self, program: Program, given: Extension) -> MeshSolution:
        _, step, geometry, boundary, guess, tolerance = given
        mesh, solver = self._mesh, self._solver
        if guess is None or not mesh.constraints.steady:
            return super().plan_extend(program, given)
        low, metric = mesh.plan_at(program, geometry)
        w = guess[_VELOCITY]
        force = program.call(mesh.driven, low, boundary, w, step)
        solver.prepare(
            mesh.preconditioned, mesh.constraints.plan_at(program, low), Coefficients(1.0)
        )
        report, _ = solver.plan_solve(program, metric, force, w, Tolerance(tolerance))
        velocity = program.call(mesh.raised, geometry, w, boundary)
        return MeshSolution(velocity, {_VELOCITY: w}, report.iterations["cg"])
