"""The solves of a step. Each makes its guess, takes its tolerance, and is checked and timed."""

import numpy as np

from .._types import Array
from ..flow.instant import Instant
from ..flow.problem import Problem
from ..flow.scalars.transport import Transport
from ..solvers.helmholtz import Coefficients, HelmholtzSolver
from ..solvers.schwarz import Schwarz
from ..space.geometry import Geometry
from ._failures import note_instability, require_solved, require_untangled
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


class ScalarSolve(_Solve):
    def precondition(self, schwarz: Schwarz) -> None:
        transports = self._problem.transports.values()
        self._solvers = {t: HelmholtzSolver(schwarz, t.constraints) for t in transports}

    def solve(self, step: Step, now: Instant) -> dict[str, Array]:
        """The unknowns of all scalars at the end of the step."""
        values: dict[str, Array] = {}
        if self._solvers:
            eddy = self._problem.physics.viscous.eddy_diffusivity(now)
            for transport in self._solvers:
                values |= self._solve(step, now, transport, eddy)
            self._lap("scalars")
        return values

    def _solve(
        self, step: Step, now: Instant, transport: Transport, eddy: Array | None
    ) -> dict[str, Array]:
        geometry = now.geometry
        history = step.state.history
        diffusivity = transport.scalar.diffusivity
        mean = transport.last_mean(history)
        coefficients, load = transport.system(now, history, step.weights, mean)
        coefficients.eddy = eddy
        solution = step.guess({transport.key: None})[transport.key] - mean
        transport.impose(now.time, geometry, solution, mean)

        solver = self._solvers[transport]
        solver.prepare(geometry, transport.constraints, coefficients)
        residual = load.copy()
        report = solver.solve(
            residual, solution, solve_tolerance(step, self._settings, diffusivity)
        )
        self._iterations["scalars"] += report.iterations["cg"]
        if report.is_finite:
            expected = now.scalars[transport.name] - mean
            note_instability(step, now, solution, expected, diffusivity, float(abs(mean).max()))
        require_solved(step, now, report, f"solve for {transport.name!r}")

        transport.remove_net_residual(geometry, coefficients, residual, solution)
        values = transport.with_totals(geometry, solution + mean)
        if transport.reaction_key in transport.unknowns:
            values[transport.reaction_key] = load - solver.unconstrained(solution)[0]
        return values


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
            force,
            solution,
            solve_tolerance(step, self._settings, viscosity),
            single_pass=corrects,
        )
        for name in ("passes", "velocity", "pressure"):
            self._iterations[name] += report.iterations[name]
        if report.is_finite:
            note_instability(step, now, u, now.velocity, viscosity)
        require_solved(step, now, report, "Stokes solve")
        self._lap("stokes solve")
        return u, p
