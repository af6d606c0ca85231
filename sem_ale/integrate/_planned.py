"""An ordinary step, as one list of calls that compiled code runs.

It does the same arithmetic as the plain stages of `scheme.py`, and gives the same state to the last
bit. A step is ordinary if its surface is explicit, its size is that of the last few, and its H is
constant. Whatever turns out unusual on the way is left to the plain stages.
"""

import math
from typing import Any

from .._core import kernels
from .._core.program import CannotPlanError, Program
from .._core.tape import add_to, replaced
from ..solvers.guesses import GUESS_DEPTH, plan_guess_weights
from ..solvers.switching import StokesSystem
from ..system.instant import PlannedInstant
from ..system.system import System
from ._fluid import FluidStages
from ._step import Step
from .settings import Statistics


def is_ordinary(step: Step) -> bool:
    """Whether its past suits a planned step. No step led to the very first level."""
    steps = step.state.history.steps
    depth = len(step.weights.adams)
    return (
        step.formula.method == "explicit"
        and steps[:depth] == (step.size,) * depth
        and len(step.levels["velocity"]) == GUESS_DEPTH
        and steps[-1] > 0
    )


class PlannedStep:
    """Steps of the size of a `sample`, from its state on. It may raise a `CannotPlanError`.

    ``run(tolerance, state, time)`` gives the next state, or None if that step needs the plain form.
    Unless it `is_closed`, it may call a user's function, which must find the flow up to date.
    """

    def __init__(
        self, system: System, fluid: FluidStages, statistics: Statistics, sample: Step
    ) -> None:
        if system.blocks or system.barriers:
            raise CannotPlanError("further unknowns, or walls that the surface may cross")
        planner = _Planner(system, fluid, statistics, sample)
        planner.combine_levels()
        planner.move_nodes()
        planner.solve_fluid()
        planner.find_mesh_velocity()
        self.run = planner.program.compiled(planner.result())
        self.is_closed = planner.program.is_closed


class _Planner:
    """The stages of a step, which add calls to a `program` where the plain ones make them."""

    def __init__(
        self, system: System, fluid: FluidStages, statistics: Statistics, sample: Step
    ) -> None:
        self._system = system
        self._fluid = fluid
        self._statistics = statistics
        self._sample = sample
        self._weights = sample.weights
        self._first = first = sample.state.geometry
        self.program = Program(3, is_parallel=first.comm.size > 1)
        self._tolerance, self._state, self._time = self.program.inputs
        self._history = self._state.history
        levels = self._history.levels
        self._levels = {name: levels[name] for name in sample.levels if sample.levels[name]}
        self._sizes = (sample.size,) + self._history.steps[:-1]  # noqa: RUF005 (it is a slot)
        self._values: dict[str, Any] = {"volumes": self._levels["volumes"][0]}
        self._changes: dict[str, Any] = {"time": self._time}
        self._mesh: Any = first
        self._points: Any = first.points
        self._metric: Any = first.metric

    def _lap(self, name: str) -> None:
        self._statistics.timings.plan_lap(self.program, name)

    def _guess_weights(self, name: str) -> Any:
        space = self._system.unknowns[name].space
        return plan_guess_weights(self.program, self._sizes, self._levels[name], space)

    def combine_levels(self) -> None:
        """All that the stages make of the earlier velocities and positions, in one pass."""
        program = self.program
        weights = self._weights
        velocities = self._levels["velocity"]
        sums: list[Any] = []

        def combination(factors: Any, terms: Any) -> Any:
            sums.extend([factors, terms, program.call(kernels.empty_like, terms[0])])
            return sums[-1]

        if moves := self._system.motion.moves:  # as `Geometry.release` does
            program.call(dict.pop, program.call(vars, self._state.geometry), "metric", None)
        self._velocity = self._carrier = combination(weights.extrapolation, velocities)
        self._load = combination(weights.past, velocities)
        if moves:
            positions = self._levels["points"]
            terms = positions[:1] + self._levels["mesh_velocity"]
            self._points = combination([1, *weights.adams], terms)
            terms = (self._velocity, self._points) + positions  # noqa: RUF005
            self._carrier = combination([1, -weights.inertia, *weights.past], terms)
        solver = self._fluid.solver
        self._solution = program.call(kernels.aligned, solver.size)
        u = self._values["velocity"] = solver.velocity(self._solution)
        program.call(
            kernels.combine_together, *sums, self._guess_weights("velocity"), velocities, u
        )
        program.across_ranks(self._first.nodes.halo.agree, u)

    def move_nodes(self) -> None:
        motion = self._system.motion
        if motion.moves:
            self._mesh, self._metric = self._first.plan_moved(self.program, self._points)
            motion.plan_position(self.program, self._metric, self._values["volumes"])
            self._changes["geometry"] = self._mesh
            self._lap("geometry")

    def solve_fluid(self) -> None:
        program = self.program
        system = self._system
        sample = self._sample
        sample.now = system.present(sample.state, sample.full_size)
        place = self._mesh, self._points, self._metric
        now = PlannedInstant(program, sample.now, self._time, *place, self._velocity, self._carrier)
        coefficients = system.constant_implicit(now.sample, self._weights.inertia)
        load = self._load
        program.call(kernels.multiply, load, now.metric.mass, 1, load)
        for term in system.loading_terms:
            term.plan_load(now, load)
        self._changes["courant_rate"] = now.courant_rate
        self._lap("explicit terms")

        solution = self._solution
        p = self._values["pressure"] = self._fluid.solver.pressure(solution)
        program.call(kernels.combine, self._guess_weights("pressure"), self._levels["pressure"], p)
        system.constraints.plan_impose(now, self._values["velocity"])
        constraints = system.constraints.at(self._first)
        stokes = StokesSystem(
            self._first, constraints, coefficients, load, solution, self._tolerance
        )
        self._solve(stokes)
        self._lap("stokes solve")

    def _solve(self, stokes: StokesSystem) -> None:
        program = self.program
        fluid = self._fluid
        place = self._mesh, self._metric
        if fluid.only_corrects(self._sample):
            weights = fluid.pressure_extrapolation(self._sample)
            expected = program.call(kernels.combine, weights, self._levels["pressure"])
            given = stokes.arguments()
            self._report = fluid.solver.plan_solve(program, *place, given, corrects=expected)
            return
        if fluid.holds_momenta(self._sample, stokes.coefficients):
            raise CannotPlanError("rigid motions that are stepped apart")
        self._report, self._values[fluid.switching.account] = fluid.switching.plan_solve(
            program, fluid.solver, stokes, *place, self._levels
        )

    def find_mesh_velocity(self) -> None:
        motion = self._system.motion
        if not motion.moves:
            return
        if not motion.stretches(self._sample.levels):
            raise CannotPlanError("a mesh motion that needs a solve")
        values, leak = motion.plan_velocity(
            self.program, self._mesh, self._metric, self._values["velocity"]
        )
        self._values |= values
        correction = self._state.volume_correction + self._sample.size * leak
        self._changes["volume_correction"] = correction
        self._lap("mesh motion")

    def result(self) -> Any:
        """As `Step.result`."""
        program = self.program
        self._values["points"] = self._points
        levels: dict[str, Any] = dict.fromkeys(self._system.unknowns, ())
        for name, value in self._values.items():
            depth = self._system.unknowns[name].depth
            earlier = self._levels[name][: depth - 1] if depth > 1 else ()
            levels[name] = (value,) + earlier  # noqa: RUF005
        history = program.call(replaced, self._history, {"steps": self._sizes, "levels": levels})
        report = self._report
        counts = report.iterations
        for name in ("passes", "velocity", "pressure"):
            program.call(add_to, self._statistics.iterations, name, counts[name])
        uncertainty = program.call(min, report.residual, report.target)
        noise = uncertainty / math.sqrt(self._fluid.least_resistance(self._sample))
        changes = self._changes | {"history": history, "noise": noise}
        return program.call(replaced, self._state, changes)
