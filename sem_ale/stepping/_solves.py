"""The solves of a step. Each makes its guess, takes its tolerance, and is checked and timed."""

import numpy as np

from .._types import Array
from ..flow.instant import Instant
from ..flow.problem import Problem
from ..solvers.helmholtz import Coefficients
from ..solvers.schwarz import Schwarz
from ..space.geometry import Geometry
from ._failures import require_solved, require_untangled, unstable_steps
from ._step import Step
from ._tolerances import mesh_tolerance, solve_tolerance
from .settings import Settings, Statistics


class _Solve:
    def __init__(self, problem: Problem, settings: Settings, statistics: Statistics) -> None:
        self._problem = problem
        self._settings = settings
        self._lap = statistics.timings.lap
        self._iterations = statistics.iterations


class MeshSolve(_Solve):
    def advance(self, step: Step) -> tuple[Geometry, Array]:
        """The mesh at the end of the step, and the volume of each body of fluid."""
        self._lap("set-up")
        state = step.state
        geometry, volumes = self._problem.motion.advance(
            state.geometry, state.time, step.time, state.history.levels, step.weights
        )
        if geometry is not state.geometry:
            require_untangled(geometry, step.time)
        self._lap("geometry")
        return geometry, volumes

    def velocity(self, step: Step, geometry: Geometry, fluid: Array) -> dict[str, Array]:
        """The motion's unknowns at the end of the step."""
        motion = self._problem.motion
        guess = None
        if motion.guessed and step.state.history[motion.guessed[0]]:
            guess = step.guess(dict.fromkeys(motion.guessed))
        tolerance = mesh_tolerance(self._settings)
        solution = motion.solve(step.time, step.full_size, geometry, fluid, guess, tolerance)
        if motion.moves:
            self._iterations["mesh"] += solution.iterations
            self._lap("mesh motion")
        return solution.values


class StokesSolve(_Solve):
    def precondition(self, schwarz: Schwarz, geometry: Geometry) -> None:
        self.solver = self._problem.stokes_solver(schwarz, geometry)

    def solve(
        self, step: Step, now: Instant, coefficients: Coefficients, force: Array
    ) -> tuple[Array, Array]:
        """The velocity and the pressure at the end of the step."""
        self._lap("explicit terms")
        solver = self.solver
        constraints = self._problem.constraints
        viscosity = self._problem.physics.viscosity
        solution = np.empty(solver.size)
        u = solver.velocity(solution)
        p = solver.pressure(solution)
        step.guess({"velocity": u, "pressure": p})
        corrects = not self._settings.coupled and step.state.has_past  # or there is no pressure yet
        if corrects:
            p[:] = step.state.history["pressure"][0]
        constraints.impose(now, u)
        report = solver.solve(
            now.geometry,
            constraints.at(now.geometry),
            coefficients,
            solver.vector(force),
            solution,
            solve_tolerance(step, self._settings, viscosity),
            single_pass=corrects,
        )
        for name in ("passes", "velocity", "pressure"):
            self._iterations[name] += report.iterations[name]
        if report.is_finite:
            step.unstable_steps = unstable_steps(step, now, u, viscosity)
        require_solved(step, now, report, "Stokes solve")
        self._lap("stokes solve")
        return u, p
