"""The solves of a step. Each makes its guess, takes its tolerance, and is checked and timed."""

import math
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from .._core import kernels
from .._types import Array
from ..flow.bodies.coupling import Equations
from ..flow.instant import Instant
from ..flow.problem import Problem
from ..flow.scalars.transport import Transport
from ..flow.state import SWIRL
from ..flow.terms.gas import PRESSURES
from ..motion.base import Position
from ..motion.bubbles import VOLUMES
from ..solvers.helmholtz import Coefficients, HelmholtzSolver
from ..solvers.schwarz import Schwarz
from ..solvers.stopping import Report
from ..solvers.switching import StokesSystem
from ..space.geometry import Geometry
from ._failures import note_instability, require_solved, require_untangled
from ._step import Step
from ._tolerances import mesh_tolerance, solve_tolerance
from .settings import Settings, Statistics

_Start: TypeAlias = tuple[Array, Array] | None

_MOST_REVISIONS = 8  # two are usual at a change; what is left is settled in the next step


class _Solve:
    def __init__(self, problem: Problem, settings: Settings, statistics: Statistics) -> None:
        self._problem = problem
        self._settings = settings
        self._lap = statistics.timings.lap
        self._iterations = statistics.iterations


class MeshSolve(_Solve):
    def __init__(self, problem: Problem, settings: Settings, statistics: Statistics) -> None:
        super().__init__(problem, settings, statistics)
        self._tolerance = mesh_tolerance(settings)

    def advance(self, step: Step) -> Geometry:
        """The mesh at the end of the step, or its prediction."""
        self._lap("set-up")
        if self._problem.motion.moves:  # the new terms can then take the same memory, still cached
            step.state.geometry.release()
        position, values = self._problem.advance(step.state, step.time, step.weights)
        step.values |= values
        return self._checked(step, position)

    def correct(self, step: Step, predicted: Geometry, velocity: Array) -> Geometry:
        levels = step.state.history.levels
        for body in self._problem.bodies:
            step.values[body.pose_key] = body.correct(step.time, levels, step.weights)
        found = step.values | {"mesh_velocity": velocity}
        position = self._problem.motion.correct(predicted, step.time, found, levels, step.weights)
        return self._checked(step, position)

    def _checked(self, step: Step, position: Position) -> Geometry:
        if position.geometry is not step.state.geometry:
            require_untangled(position.geometry, step.time)
        step.values["volumes"] = position.volumes
        if (bubbles := self._problem.motion.bubbles) is not None:
            step.values[VOLUMES] = bubbles.volumes(step.state.history.levels, position.geometry)
        step.volume_correction += position.correction
        self._lap("geometry")
        return position.geometry

    def velocity(self, step: Step, geometry: Geometry, fluid: Array) -> Array:
        """That of the nodes at the end of the step."""
        motion = self._problem.motion
        guess = None
        if motion.guessed and step.state.history.levels[motion.guessed[0]]:
            fit = step.fit(motion.guessed[0])
            guess = {name: step.guess(name, fit=fit) for name in motion.guessed}
            guess |= step.recalled(motion.recalled)
        settling = step.state.control.method == "settling"
        solution = motion.solve(
            step.time, step.full_size, geometry, fluid, guess, self._tolerance, settling
        )
        if motion.moves:
            self._iterations["mesh"] += solution.iterations
            self._lap("mesh motion")
        step.values |= solution.values
        step.volume_correction += step.size * solution.leak
        return solution.velocity


class ScalarSolve(_Solve):
    def precondition(self, schwarz: Schwarz) -> None:
        transports = self._problem.transports.values()
        self._solvers = {t: HelmholtzSolver(schwarz, t.constraints) for t in transports}

    def solve(self, step: Step, now: Instant) -> dict[str, Array]:
        """The unknowns of all scalars at the end of the step."""
        values: dict[str, Array] = {}
        if self._solvers:
            eddy = self._problem.viscous.eddy_diffusivity(now)
            for transport in self._solvers:
                values |= self._solve(step, now, transport, eddy)
            self._lap("scalars")
        return values

    def moved(self, geometry: Geometry, values: dict[str, Array]) -> dict[str, Array]:
        """The same unknowns on a corrected mesh, with the same means."""
        values = dict(values)
        for transport in self._solvers:
            values |= transport.with_totals(
                geometry, transport.with_recorded_means(geometry, values)
            )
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
        solution = step.guess(transport.key) - mean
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


class SwirlSolve(_Solve):
    def precondition(self, schwarz: Schwarz) -> None:
        self._schwarz = schwarz
        self._solver: HelmholtzSolver | None = None

    def solve(
        self, step: Step, now: Instant, of_velocity: Coefficients, start: Array | None = None
    ) -> None:
        """Leave any swirl among the step's values. A `start` is that of a further iteration."""
        problem = self._problem
        if (swirl := problem.swirl) is None:
            return
        geometry = now.geometry
        load = swirl.load(now, step.state.history, step.weights, problem.terms)
        solution = np.zeros_like(load)
        if start is not None:
            solution[:] = start
        elif now.swirl is not None:
            step.guess(SWIRL, solution)
        swirl.impose(now, solution)
        step.values[SWIRL] = solution
        if not geometry.comm.any(load.any() or solution.any()):
            return
        self._solver = self._solver or HelmholtzSolver(self._schwarz, swirl.constraints)
        coefficients = swirl.coefficients(geometry, of_velocity)
        self._solver.prepare(geometry, swirl.constraints, coefficients)
        tolerance = solve_tolerance(
            step, self._settings, of_velocity.diffusivity, start is not None
        )
        report = self._solver.solve(load.copy(), solution, tolerance)
        self._iterations["swirl"] += report.iterations["cg"]
        if report.is_finite and now.swirl is not None:
            note_instability(step, now, solution, now.swirl, now.viscosity)
        require_solved(step, now, report, "solve for the swirl")
        swirl.keep_momentum(now, of_velocity, load, solution)
        self._lap("swirl")


class StokesSolve(_Solve):
    def __init__(self, problem: Problem, settings: Settings, statistics: Statistics) -> None:
        super().__init__(problem, settings, statistics)
        self._switching = problem.switching()
        # The unknowns that are solved for with the velocity and the pressure.
        self._others = [body.velocity_key for body in problem.bodies]
        self._others += [PRESSURES] if problem.gas else []

    def release(self) -> None:
        """Let the solver's work space go, before the next is built."""
        vars(self).pop("solver", None)

    def precondition(self, schwarz: Schwarz, geometry: Geometry) -> None:
        self.solver = self._problem.stokes_solver(schwarz, geometry)
        self._gap = geometry.least_gap()

    def solve(
        self,
        step: Step,
        now: Instant,
        coefficients: Coefficients,
        force: Array,
        start: _Start = None,
    ) -> tuple[Array, Array]:
        """The velocity and the pressure. A `start` has those of a further iteration."""
        if self._problem.grips:
            return self._gripped(step, now, coefficients, force, start)
        return self._solve(step, now, coefficients, force, start)

    def _gripped(
        self, step: Step, now: Instant, coefficients: Coefficients, force: Array, start: _Start
    ) -> tuple[Array, Array]:
        """Solve until it is known which parts of the contact lines stick."""
        grips = self._problem.grips
        last = step.recalled(grip.key for grip in grips)
        holds = [grip.first_hold(last.get(grip.key)) for grip in grips]
        for _ in range(_MOST_REVISIONS):
            given = replace(coefficients)
            load = force.copy()
            for grip, hold in zip(grips, holds):
                grip.add_hold(now, hold, given, load)
            u, p = self._solve(step, now, given, load, start)
            changed = False
            for k, grip in enumerate(grips):
                hold, step.values[grip.key] = grip.revised(now, holds[k], u)
                changed |= bool((hold.sliding != holds[k].sliding).any())
                holds[k] = hold
            if not now.geometry.comm.any(changed):
                break
        return u, p

    def _solve(
        self, step: Step, now: Instant, coefficients: Coefficients, force: Array, start: _Start
    ) -> tuple[Array, Array]:
        solver = self.solver
        problem = self._problem
        state = step.state
        levels = state.history.levels
        solution = kernels.aligned(solver.size)
        u = solver.velocity(solution)
        p = solver.pressure(solution)
        if start is None:
            is_direct = bool(levels[self._switching.factorised])
            fit = step.fit("velocity", is_direct)
            step.guess("velocity", u, fit)
            step.guess("pressure", p, step.fit("pressure", is_direct))  # which is noisier
            for name in self._others:
                step.values[name] = step.guess(name, fit=fit)
        else:
            u[:], p[:] = start
        for body in problem.bodies:
            body.with_velocity(now.time, step.values[body.velocity_key][body.given.freedoms])
        corrects = not self._settings.coupled and state.has_past  # or there is no pressure yet
        if corrects:
            p[:] = levels["pressure"][0]
        problem.constraints.impose(now, u)
        greatest = problem.physics.viscosity_range(levels)[1]
        tolerance = solve_tolerance(step, self._settings, greatest, start is not None)
        system = StokesSystem(now.geometry, coefficients, force, solution, tolerance)
        report = self._corrected(system) if corrects else self._coupled(step, now, system)
        slowest = (coefficients.inertia + now.viscosity / state.size**2) * state.volume
        step.noise = min(report.residual, report.target) / math.sqrt(slowest)
        for name in ("passes", "velocity", "pressure"):
            self._iterations[name] += report.iterations[name]
        if report.is_finite:
            note_instability(step, now, u, now.velocity, now.viscosity)
        require_solved(step, now, report, "Stokes solve")
        self._lap("stokes solve")
        return u, p

    def _corrected(self, system: StokesSystem) -> Report:
        return self.solver.solve(
            system.geometry,
            self._problem.constraints.at(system.geometry),
            system.coefficients,
            system.force,
            system.solution,
            system.tolerance,
            single_pass=True,
        )

    def _coupled(self, step: Step, now: Instant, system: StokesSystem) -> Report:
        loaded = self._problem.add_implicit_surface(now, step.state.history, step.weights, system)
        if loaded is None or (cavities := system.coefficients.cavities) is None:
            return self._with_bodies(step, now, system)
        excess = self.solver.cavity_pressures(system.solution)
        excess[:] = cavities.active * (step.values[PRESSURES] - loaded) / now.density
        report = self._with_bodies(step, now, system)
        step.values[PRESSURES] = loaded + now.density * excess
        return report

    def _with_bodies(self, step: Step, now: Instant, system: StokesSystem) -> Report:
        if self._holds_momenta(step, system.coefficients):
            momenta = self._problem.momenta
            system.rigid = momenta.modes(now.geometry)
            outside = self._problem.outside_force(now)
            step.values["momenta"] = momenta.stepped(
                system.rigid, outside, step.state.history, step.weights, now.geometry
            )
            system.rigid.impose(self.solver.velocity(system.solution), step.values["momenta"])
        if (coupling := self._problem.coupling) is None:
            return self._switched(step, system)
        levels = step.state.history.levels
        first = partial(self._switched, step)
        again = partial(self._switching.again, self.solver)
        report, values = coupling.solve(
            Equations(now, levels, step.weights, self.solver, system, first, again)
        )
        step.values |= values
        return report

    def _switched(self, step: Step, system: StokesSystem) -> Report:
        switching = self._switching
        if switching.account in step.values:  # this step has solved before
            names = [name for name in switching.unknowns if name in step.values]
            before = {name: step.values.pop(name) for name in names}
        else:
            before = step.recalled(switching.unknowns)
        report, values = switching.solve(self.solver, system, before)
        step.values |= values
        return report

    def _holds_momenta(self, step: Step, coefficients: Coefficients) -> bool:
        """Whether the errors of tension or of viscosity could drive a rigid motion."""
        problem = self._problem
        if not problem.momenta.count or coefficients.drag is not None:
            return False
        viscous = step.full_size * coefficients.diffusivity > self._gap**2
        return viscous or any(problem.physics.typical_tensions.values())
