"""The classical mesh velocity, the paper's equation (13): that of an elastic solid."""

import numpy as np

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
        self._solver: HelmholtzSolver | None = None

    def precondition(self, geometry: Geometry) -> None:
        self._mesh.precondition(geometry)
        self._solver = None

    def extend(self, given: Extension) -> MeshSolution:
        time, step, geometry, boundary, guess, tolerance = given
        mesh = self._mesh
        if self._solver is None:
            constraints = mesh.constraints.at(mesh.preconditioned)
            self._solver = HelmholtzSolver(Schwarz(mesh.preconditioned), constraints)
        low = mesh.at(geometry)
        w = np.zeros_like(low.points) if guess is None else guess[_VELOCITY].copy()
        force = mesh.driven(low, boundary, w, step)
        self._solver.prepare(low, mesh.constraints.at(low), Coefficients(1.0))
        report = self._solver.solve(force, w, Tolerance(tolerance))
        require_converged(report, time, geometry)
        velocity = mesh.raised(geometry, w, boundary)
        return MeshSolution(velocity, {_VELOCITY: w}, report.iterations["cg"])
