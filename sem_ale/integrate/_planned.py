"""An ordinary step, as one list of calls that compiled code runs.

A step is ordinary if its size is that of the last few. Each of its `Phases` is listed call by call
where its parts know how, and is otherwise one entry that runs its plain stages. Either way it does
the same arithmetic as a plain step, and gives the same state to the last bit. If anything unusual
happens on the way, it gives up, and the plain stages take that step.
"""

import math
from collections.abc import Callable
from typing import Any

from .._core import kernels
from .._core.program import CannotPlanError, Program
from .._core.tape import add_to, replaced, run_stages
from ..solvers.guesses import GUESS_DEPTH, plan_guess_weights
from ..solvers.switching import StokesSystem
from ..system.instant import PlannedInstant
from ..system.system import System
from ._fluid import FluidStages
from ._step import Phases, Step
from .settings import Statistics


def is_ordinary(step: Step) -> bool:
    """Whether its past suits a planned step. No step led to the very first level."""
    steps = step.state.history.steps
    depth = len(step.weights.adams)
    return (
        step.formula.method in ("explicit", "implicit")
        and steps[:depth] == (step.size,) * depth
        and len(step.levels["velocity"]) == GUESS_DEPTH
        and steps[-1] > 0
    )


class PlannedStep:
    """Steps of the size of a `sample`, from its state on.

    ``run(tolerance, state, time)`` gives the next state, or None if that step needs the plain form.
    Unless it `is_closed`, it may call a user's function, which must find the flow up to date.
    `plain` names the phases that run their plain stages; it starts with those known to need that.
    """

    def __init__(
        self,
        system: System,
        phases: Phases,
        fluid: FluidStages,
        statistics: Statistics,
        sample: Step,
        plain: frozenset[str],
    ) -> None:
        while True:
            planner = _Planner(system, phases, fluid, statistics, sample, plain)
            try:
                self.run = planner.compiled()
                break
            except CannotPlanError:
                plain |= {planner.phase}
        self.plain = plain
        self.is_closed = planner.program.is_closed or not system.calls_user(sample.state)


class _Planner:
    """The stages of a step, which add calls to a `program` where the plain ones make them.

    The plain stages work on a `Step`, which is made when the first of them needs it. `_found` has
    the attributes, and `_values` the unknowns, that it has yet to be given.
    """

    def __init__(
        self,
        system: System,
        phases: Phases,
        fluid: FluidStages,
        statistics: Statistics,
        sample: Step,
        plain: frozenset[str],
    ) -> None:
        self._system = system
        self._phases = phases
        self._fluid = fluid
        self._statistics = statistics
        self._sample = sample
        self._plain = plain
        self._weights = sample.weights
        self._first = first = sample.state.geometry
        self.program = Program(3, is_parallel=first.comm.size > 1)
        self._tolerance, self._state, self._time = self.program.inputs
        self._history = self._state.history
        levels = self._history.levels
        self._levels = {name: levels[name] for name in sample.levels if sample.levels[name]}
        self._sizes = (sample.size,) + self._history.steps[:-1]  # noqa: RUF005 (it is a slot)
        self._step: Any = None
        self._found: dict[str, Any] = {}
        self._values: dict[str, Any] = {"volumes": self._levels["volumes"][0]}
        self._mesh: Any = first
        self._points: Any = first.points
        self._metric: Any = first.metric
        self._stretches = system.motion.moves and "nodes" not in plain

    def compiled(self) -> Callable[..., Any]:
        sample = self._sample
        sample.now = self._system.present(sample.state, sample.full_size)
        self._either("nodes", self._move_nodes, self._after_plain_nodes)
        self._either("instant", self._extrapolate, self._after_plain_instant)
        self._either("loads", self._assemble)
        self._either("components", self._solve_components)
        self._either("solve", self._solve_fluid)
        self._either("mesh_velocity", self._find_mesh_velocity)
        return self.program.compiled(self._result())

    def _either(
        self, phase: str, planned: Callable[[], None], after_plain: Callable[[], None] | None = None
    ) -> None:
        self.phase = phase
        if phase not in self._plain:
            planned()
        elif stages := getattr(self._phases, phase):
            self.program.call_out(run_stages, stages, self._updated_step())
            if after_plain:
                after_plain()

    def _updated_step(self) -> Any:
        program = self.program
        if self._step is None:
            sample = self._sample
            given = sample.size, self._time, sample.full_size, sample.formula
            self._step = program.call(Step, self._state, *given)
            self._unknowns = self._step.values
            del self._values["volumes"]  # which it starts with
        if self._found:
            program.call(dict.update, program.call(vars, self._step), self._found)
        if self._values:
            program.call(dict.update, self._unknowns, self._values)
        self._found, self._values = {}, {}
        return self._step

    def _lap(self, name: str) -> None:
        self._statistics.timings.plan_lap(self.program, name)

    def _guess_weights(self, name: str) -> Any:
        space = self._system.unknowns[name].space
        return plan_guess_weights(self.program, self._sizes, self._levels[name], space)

    def _combine_levels(self) -> None:
        """All that the planned phases make of the earlier velocities and positions, in one pass."""
        program = self.program
        weights = self._weights
        velocities = self._levels["velocity"]
        sums: list[Any] = []

        def combination(factors: Any, terms: Any) -> Any:
            sums.extend([factors, terms, program.call(kernels.empty_like, terms[0])])
            return sums[-1]

        if self._stretches:
            terms = self._levels["points"][:1] + self._levels["mesh_velocity"]
            self._points = combination([1, *weights.adams], terms)
        if "instant" not in self._plain:
            self._velocity = self._carrier = combination(weights.extrapolation, velocities)
            if self._system.motion.moves:
                factors, name = weights.carrier()
                ahead = (self._velocity, self._points)[: 1 + (name == "points")]
                self._carrier = combination(factors, ahead + self._levels[name])
        if "loads" not in self._plain:
            self._load = combination(weights.past, velocities)
        if "solve" not in self._plain:
            solver = self._fluid.solver
            self._solution = program.call(kernels.aligned, solver.size)
            self._u = solver.velocity(self._solution)
            sums += [self._guess_weights("velocity"), velocities, self._u]
        if sums:
            program.call(kernels.combine_together, *sums)

    def _move_nodes(self) -> None:
        program = self.program
        motion = self._system.motion
        if motion.moves:
            if self._weights.prediction or self._system.coordinates or self._system.lagging:
                raise CannotPlanError("nodes that are predicted, or follow other unknowns")
            # As `Geometry.release` does.
            program.call(dict.pop, program.call(vars, self._state.geometry), "metric", None)
        self._combine_levels()
        if motion.moves:
            motion.plan_put_back(program, self._points)
            self._mesh, self._metric = self._first.plan_moved(program, self._points)
            motion.plan_position(program, self._metric, self._values["volumes"])
            self._found["mesh"] = self._mesh
            self._lap("geometry")

    def _after_plain_nodes(self) -> None:
        self._mesh = self._step.mesh
        self._points = self._mesh.points
        self._metric = self._mesh.metric
        self._combine_levels()

    def _instant(self, velocity: Any, carrier: Any) -> PlannedInstant:
        place = self._mesh, self._points, self._metric
        return PlannedInstant(self.program, self._sample.now, self._time, *place, velocity, carrier)

    def _extrapolate(self) -> None:
        if self._system.blocks:
            raise CannotPlanError("further unknowns")
        self._now = self._instant(self._velocity, self._carrier)
        if self._plain:
            self._found["now"] = self._now.instant

    def _after_plain_instant(self) -> None:
        whole = self._step.now
        self._now = self._instant(whole.velocity, whole.carrier)
        self._now.instant = whole

    def _assemble(self) -> None:
        system, now, load = self._system, self._now, self._load
        if system.densities is not None or not self._phases.loads:
            raise CannotPlanError("several densities, or loads that an iteration finds again")
        self.program.call(kernels.multiply, load, now.metric.mass, 1, load)
        for term in system.loading_terms:
            term.plan_load(now, load)
        if self._plain:
            self.program.call(setattr, now.instant, "courant_rate", now.courant_rate)
        if self._plain & {"components", "solve"}:
            implicit = self.program.call_out(system.implicit, now.instant, self._weights.inertia)
            self._found["coefficients"] = implicit
        if "solve" in self._plain:
            self._found["load"] = load
        self._lap("explicit terms")

    def _solve_components(self) -> None:
        if self._phases.components:
            raise CannotPlanError("a further component of the velocity")

    def _solve_fluid(self) -> None:
        program = self.program
        system = self._system
        fluid = self._fluid
        sample = self._sample
        has_more = system.dynamics or system.multipliers or system.records
        is_iterated = system.bounded or "loads" in self._plain
        if has_more or is_iterated or system.motion.grows or self._weights.prediction:
            raise CannotPlanError("more than one plain Stokes problem, in a fixed volume")
        coefficients = system.constant_implicit(sample.now, self._weights.inertia)
        program.across_ranks(self._first.nodes.halo.agree, self._u)
        p = fluid.solver.pressure(self._solution)
        program.call(kernels.combine, self._guess_weights("pressure"), self._levels["pressure"], p)
        self._values |= {"velocity": self._u, "pressure": p}
        system.constraints.plan_impose(self._now, self._u)
        constraints = system.constraints.at(self._first)
        report = self._solve(
            StokesSystem(
                self._first, constraints, coefficients, self._load, self._solution, self._tolerance
            )
        )
        counts = report.iterations
        for name in ("passes", "velocity", "pressure"):
            program.call(add_to, self._statistics.iterations, name, counts[name])
        uncertainty = program.call(min, report.residual, report.target)
        self._found["noise"] = uncertainty / math.sqrt(fluid.least_resistance(sample))
        self._lap("stokes solve")

    def _solve(self, stokes: StokesSystem) -> Any:
        program = self.program
        fluid = self._fluid
        place = self._mesh, self._metric
        if fluid.only_corrects(self._sample):
            weights = fluid.pressure_extrapolation(self._sample)
            expected = program.call(kernels.combine, weights, self._levels["pressure"])
            return fluid.solver.plan_solve(program, *place, stokes.arguments(), corrects=expected)
        if fluid.holds_momenta(self._sample, stokes.coefficients):
            raise CannotPlanError("rigid motions that are stepped apart")
        report, self._values[fluid.switching.account] = fluid.switching.plan_solve(
            program, fluid.solver, stokes, *place, self._levels
        )
        return report

    def _find_mesh_velocity(self) -> None:
        motion = self._system.motion
        if not motion.moves:
            return
        if not (self._stretches and motion.stretches(self._sample.levels)):
            raise CannotPlanError("a mesh motion that needs a solve")
        fluid = self._unknowns["velocity"] if "solve" in self._plain else self._u
        values, leak = motion.plan_velocity(self.program, self._mesh, self._metric, fluid)
        self._values |= values
        self._found["volume_correction"] = self._sample.size * leak
        self._lap("mesh motion")

    def _result(self) -> Any:
        """As `Step.result`."""
        program = self.program
        if self._step is not None:
            return program.call(Step.result, self._updated_step())
        levels: dict[str, Any] = dict.fromkeys(self._system.unknowns, ())
        for name, value in (self._values | {"points": self._points}).items():
            depth = self._system.unknowns[name].depth
            earlier = self._levels[name][: depth - 1] if depth > 1 else ()
            levels[name] = (value,) + earlier  # noqa: RUF005
        changes = {
            "time": self._time,
            "history": program.call(
                replaced, self._history, {"steps": self._sizes, "levels": levels}
            ),
            "courant_rate": self._now.courant_rate,
            "noise": self._found["noise"],
        }
        if self._stretches:
            correction = self._state.volume_correction + self._found["volume_correction"]
            changes |= {"geometry": self._mesh, "volume_correction": correction}
        return program.call(replaced, self._state, changes)
