"""A step that is being planned."""

import operator
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from ..._core import kernels
from ..._core.program import CannotPlanError, Program
from ..._core.tape import add_to, depths, pushed, replaced, run_stages
from ...solvers.guesses import plan_guess_weights
from ...space.unknowns import Continuous
from ...system.instant import PlannedInstant
from ...system.state import State
from ...system.system import System
from .._fields import FieldStage
from .._fluid import FluidStages
from .._step import Phases, Stage, Step
from .._tolerances import first_tolerance
from ..settings import Settings, Statistics


class Parts(NamedTuple):
    """The plain form of a step, whose solvers the planned one shares."""

    system: System
    settings: Settings
    statistics: Statistics
    phases: Phases
    fluid: FluidStages
    fields: list[FieldStage]


class Draft:
    """What a `Step` is to the plain stages, with a slot of the `program` for whatever changes.

    The plan will serve steps like the `sample`, whose histories have as many `levels` of each
    unknown. The phases in `plain` run their plain stages, on a `Step` that is made only for them.
    """

    now: PlannedInstant
    load: Any
    noise: Any

    def __init__(self, parts: Parts, sample: Step, plain: Collection[str]) -> None:
        self.parts = parts
        self.system, self.settings, self._statistics = parts[:3]
        self.sample = sample
        sample.now = self.system.present(sample.state, sample.full_size)
        self.calls_user = self.system.calls_user(sample.state)
        self.plain = plain
        self.weights = sample.weights
        self.first = first = sample.state.geometry
        self.program = program = Program(2, is_parallel=first.comm.size > 1)
        self.state, self.time = program.inputs
        self._history = self.state.history
        self.all_levels = self._history.levels
        shape = program.call(depths, self.all_levels)
        program.require(program.call(operator.eq, shape, depths(sample.levels)))
        self.levels = {name: self.all_levels[name] for name, own in sample.levels.items() if own}
        self._sizes = (sample.size,) + self._history.steps[:-1]  # noqa: RUF005 (it is a slot)
        self.values = program.call(dict, {"volumes": self.levels["volumes"][0]})
        extent = self.state if self.system.motion.grows else sample.state
        self.size, self.volume = extent.size, extent.volume
        self.mesh: Any = first
        self.points: Any = first.points
        self.metric: Any = first.metric
        self.volume_correction: Any = 0.0
        self._counts: list[tuple[str, Any]] = []
        self._step: Any = None

    def keep(self, values: Any) -> None:
        """Add a dict, or the slot of one, to the new unknowns."""
        if isinstance(values, dict):
            for name, value in values.items():
                self.program.call(operator.setitem, self.values, name, value)
        else:
            self.program.call(dict.update, self.values, values)

    def lap(self, name: str) -> None:
        self._statistics.timings.plan_lap(self.program, name)

    def count(self, name: str, iterations: Any) -> None:
        """They are counted at the end, unless the step gives up."""
        self._counts.append((name, iterations))

    def tolerance(self, diffusivity: Any) -> Any:
        sample = self.sample
        steps = sample.size, sample.full_size, len(sample.sizes)
        given = self.settings.tolerance, *steps, self.size, self.state.roughness, diffusivity
        return self.program.call(first_tolerance, *given)

    def fit(self, name: str, sharp: bool = False) -> Any:
        if len(self.sample.levels.get(name, ())) < len(self.sample.sizes):
            raise CannotPlanError("a guess from a short history")
        space = self.system.unknowns[name].space
        return plan_guess_weights(self.program, self._sizes, self.levels[name], space, sharp)

    def guess(self, name: str, fit: Any, out: Any = None) -> Any:
        guess = self.program.call(kernels.combine, fit, self.levels[name], out)
        if isinstance(space := self.system.unknowns[name].space, Continuous):
            self.program.across_ranks(space.nodes.halo.agree, guess)
        return guess

    def recalled(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.levels[name][0] for name in names if name in self.levels}

    def move_to(self, mesh: Any, metric: Any = None) -> None:
        self.mesh, self.points = mesh, mesh.points
        self.metric = mesh.metric if metric is None else metric

    def run_plain(self, stages: list[Stage], **given: Any) -> Any:
        """Have these stages work on a `Step` that has the `given` attributes too. Returns that."""
        program, sample = self.program, self.sample
        if self._step is None:
            span = sample.size, self.time, sample.full_size
            self._step = program.call(Step, self.state, *span, sample.formula)
        known = {name: getattr(self, name) for name in ("values", "mesh", "volume_correction")}
        program.call(dict.update, program.call(vars, self._step), known | given)
        program.call_out(run_stages, stages, self._step)
        self.volume_correction = self._step.volume_correction
        return self._step

    def result(self) -> Any:
        """As `Step.result`."""
        program = self.program
        for name, iterations in self._counts:
            program.call(add_to, self._statistics.iterations, name, iterations)
        self.keep({"points": self.points})
        levels = program.call(pushed, self.all_levels, self.values, self.system.unknowns)
        history = program.call(replaced, self._history, {"steps": self._sizes, "levels": levels})
        changes = {
            "history": history,
            "time": self.time,
            "geometry": self.mesh,
            "courant_rate": self.now.courant_rate,
            "volume_correction": self.state.volume_correction + self.volume_correction,
            "noise": self.noise,
        }
        succeeded = State.succeeded if self.system.motion.grows else replaced
        return program.call(succeeded, self.state, changes)
