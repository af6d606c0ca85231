"""Advancing a flow: step sizes, remeshing, callbacks and checkpoints."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from . import _checks
from ._progress import Progress
from ._signals import deferred_signals, stop_for
from ._step_size import Adaptive, adapted, landing, stable_step, warn_if_unstable
from ._timing import Timings
from ._types import FilePath
from .errors import InputError, TangledMeshError
from .flow import Flow
from .flow._state import State
from .flow._stepper import Stepper
from .io import checkpoint
from .io._output import Checkpoints, Output
from .mesh import Mesh
from .remesh._control import Event, Keeper, Remesh, remeshed, require_no_overlap
from .schedules import Schedule, Steps, WallTime

__all__ = ["Adaptive", "Simulation"]

_log = logging.getLogger("sem_ale")
_Callback = TypeVar("_Callback", bound=Callable[..., Any])
_AUTOMATIC = Remesh()
_FIRST_SUBSTEP = 2.0**-8  # so short that its first-order error is below the rest of the run's
_CHECK_EVERY = 8


@dataclass
class _Task:
    callback: Callable[..., Any]
    schedule: Schedule
    fresh: bool


class Simulation:
    """How to advance a flow.

    Args:
        flow: The flow, which is changed in place.
        dt: The time step, or `Adaptive` (also written "adaptive").
        time_order: 2 or 3. The nodes always move by third-order Adams-Bashforth.
        pressure: "coupled" iterates until velocity and pressure agree. "correction" makes one
            pressure correction in each step; with ``time_order=2`` that is the paper's scheme.
        remesh: A `Remesh`, a function from the present mesh to a new one, or None for never.
        tolerance: The relative residual of each solve. By default it stays below the time error.

    Attributes:
        steps: How many steps have been taken.
        remesh_count: How many times the mesh has been replaced.
    """

    def __init__(
        self,
        flow: Flow,
        dt: float | Adaptive | str,
        time_order: int = 3,
        pressure: str = "coupled",
        remesh: Remesh | Callable[[Mesh], Mesh] | None = _AUTOMATIC,
        *,
        tolerance: float | None = None,
    ) -> None:
        self.flow: Flow = _checks.instance("flow", flow, Flow)
        self.steps = self.remesh_count = 0
        self._last_step: float | None = None
        self.dt = dt
        self._stepper = Stepper(
            _checks.integer("time_order", time_order, 2, 3),
            _checks.choice("pressure", pressure, ("coupled", "correction")) == "coupled",
            None if tolerance is None else _checks.tolerance(tolerance),
        )
        if callable(remesh) and not isinstance(remesh, type):
            remesh = Remesh(make=remesh)
        self._keeper = (
            None if remesh is None else Keeper(_checks.instance("remesh", remesh, Remesh))
        )
        self._tasks: list[_Task] = []
        self._restored_from: Path | None = None
        self._stored_outputs: dict[str, Any] = {}

    @property
    def dt(self) -> float:
        """The size of the next step. Assign a number or an `Adaptive` to change it."""
        if not isinstance(self._rule, Adaptive):
            return self._rule
        state, order = self.flow._state, self._stepper.order
        size = adapted(self._rule, state, order, self._last_step, self.flow._time_scale)
        return min([size, *(task.schedule.next_time(0.0) for task in self._tasks)])

    @dt.setter
    def dt(self, value: float | Adaptive | str) -> None:
        if isinstance(value, str) and value == "adaptive":
            value = Adaptive()
        self._rule = value if isinstance(value, Adaptive) else _checks.positive("dt", value)
        self._warned = False

    @property
    def stable_dt(self) -> float:
        """An estimate of the longest stable step at present; infinite if nothing limits it."""
        return stable_step(self.flow._state, self._stepper.order)[0]

    @property
    def timings(self) -> Timings:
        """A dict of the wall-clock seconds spent in each part. It prints as a table."""
        return self._stepper.timings

    @property
    def iterations(self) -> dict[str, int]:
        """Totals of block LU "passes", and of "velocity", "pressure" and "mesh" iterations."""
        return dict(self._stepper.iterations)

    def add(self, callback: _Callback, schedule: Schedule | None = None) -> _Callback:
        """Call ``callback(sim)`` on a schedule, by default after every step, and at the start.

        Returns the callback, so that a writer can be made and kept in one line.
        """
        _checks.function("callback", callback)
        if schedule is None:
            schedule = WallTime(600) if isinstance(callback, Checkpoints) else Steps(1)
        if not isinstance(schedule, Schedule):
            raise InputError("schedule must be Steps(n), Interval(time) or WallTime(seconds)")
        if isinstance(callback, Output):
            twins = [t for t in self._outputs().values() if t._label() == callback._label()]
            callback._key = f"{callback._label()} {len(twins)}"
            callback._attach(self)
            if callback._key in self._stored_outputs:
                callback._resume(self._stored_outputs[callback._key])
        self._tasks.append(_Task(callback, schedule, fresh=self.steps == 0))
        # A checkpoint must hold the rows that the other writers add in the same step.
        self._tasks.sort(key=lambda task: isinstance(task.callback, Checkpoints))
        return callback

    def _outputs(self) -> dict[str, Output]:
        callbacks: list[object] = [task.callback for task in self._tasks]
        return {output._key: output for output in callbacks if isinstance(output, Output)}

    def step(self) -> None:
        """Take one step. If it fails, the flow stays as it was."""
        with self.flow._state.geometry.comm.failing_together():
            self._step(math.inf)

    def run(self, until: float, *, progress: bool | None = None) -> None:
        """Step until the time `until`, and land on it. It may be called again to go on.

        With `progress` None, progress shows only on runs that take a while. If `Checkpoints` were
        added, one is written at the end, and Ctrl-C and SIGTERM finish the step and save first.
        """
        until, comm = _checks.number("until", until), self.flow._state.geometry.comm
        slack = max(1e-7 * self.dt, 1e-13 * abs(until))
        if until < self.flow.time - slack:
            raise InputError(
                f"until = {until:g} is in the past: the flow is at t = {self.flow.time:g}"
            )
        savers = [task.callback for task in self._tasks if isinstance(task.callback, Checkpoints)]
        bar = Progress(self.flow.time, until, progress if comm.rank == 0 else False)
        with deferred_signals(bool(savers)) as received, comm.failing_together():
            try:
                self._start_tasks()
                while self.flow.time < until - slack and not (savers and comm.any(received)):
                    self._step(until)
                    bar.show(self.flow.time)
            finally:
                bar.close()
            for saver in savers:
                saver(self)
        if savers and (number := int(comm.max(max(received, default=0)))):
            raise stop_for(number)

    def _start_tasks(self) -> None:
        for task in self._tasks:
            if task.fresh:
                task.callback(self)
                task.fresh = False

    def _step(self, until: float) -> None:
        self._start_tasks()
        self.timings.start()
        state, nominal = self.flow._state, self.dt
        if not (isinstance(self._rule, Adaptive) or self._warned or self.steps % 64):
            self._warned = warn_if_unstable(state, self._stepper.order, nominal)
        # A growing step must still land on the time that the last one was aiming at.
        least = min(nominal, self._last_step or nominal) / 2
        stop = min([until, *(t.schedule.next_time(state.time + least) for t in self._tasks)])
        stop = stop if stop < until - least else until
        size, arrives = landing(nominal, state.levels[0].step, stop - state.time)
        end = stop if arrives else float(f"{state.time + size:.14g}")
        events: list[Event] = []
        after = self._advance(self._maintained(state, nominal, events), size, end, nominal, events)
        self._commit(after, events)
        self.steps, self._last_step = self.steps + 1, nominal
        for task in self._tasks:
            due = task.schedule.is_due(self.steps, state.time, end)
            if state.geometry.comm.any(due) if isinstance(task.schedule, WallTime) else due:
                task.callback(self)
        self.timings.lap("callbacks")

    def _commit(self, state: State, events: list[Event]) -> None:
        self.flow._set(state)
        for cause, before, after in events:
            self.remesh_count += 1
            for output in self._outputs().values():
                output._remeshed(before.geometry, after.geometry)
            if state.geometry.comm.rank == 0:
                _log.info("Remesh %d at t = %.6g: %s", self.remesh_count, before.time, cause)

    def _maintained(self, state: State, scale: float, events: list[Event]) -> State:
        """The state with a new tolerance, mesh or preconditioners, if it is time for them."""
        if self.steps % _CHECK_EVERY:
            return state
        state = replace(state, roughness=state.equations.roughness(state.velocity))
        if state.equations.mover is None or not self.steps:
            return state
        if self.steps % (4 * _CHECK_EVERY) == 0:
            require_no_overlap(state)
        if self._keeper is not None:
            state = self._keeper.checked(state, scale, events)
        state.equations.solver(state.tuned)
        if state.equations.is_out_of_tune(state.geometry):
            state = replace(state, tuned=state.geometry.points)
        self.timings.lap("remeshing")
        return state

    def _advance(
        self, state: State, size: float, end: float, scale: float, events: list[Event]
    ) -> State:
        """Cover one step, in doubling substeps where the history is short or its steps are."""
        done = 0.0
        while done < 1:
            last = state.levels[0].step if len(state.levels) > 1 else 0.0
            share = 1.0
            while (
                share * size > max(2.001 * last, 0 if last else _FIRST_SUBSTEP * scale)
                or done % share
            ):
                share /= 2
            time = end if done + share == 1 else state.time + share * size
            try:
                state, done = self._stepper.advance(state, share * size, time, scale), done + share
            except TangledMeshError as tangle:
                if self._keeper is None:
                    raise
                state = self._keeper.rescued(state, scale, tangle, events)
                self.timings.lap("remeshing")
        return state

    def remesh(self, mesh: Mesh | Callable[[Mesh], Mesh] | None = None) -> None:
        """Move the flow and its history to a new mesh of the same shape, now.

        Give the mesh, or a function that makes it from the present one. By default it is made as in
        automatic remeshing.
        """
        self.timings.start()
        state = self.flow._state
        given = self._keeper.policy.make if mesh is None and self._keeper else mesh
        after = remeshed(state, given, self.dt)
        self._commit(after, [Event("asked for", state, after)])
        self.timings.lap("remeshing")

    def save(self, path: FilePath) -> None:
        """Write a checkpoint. An earlier one at `path` stays whole until the new one is."""
        counters = {
            "steps": self.steps,
            "remesh_count": self.remesh_count,
            "last_step": self._last_step,
        }
        outputs = {key: output._stored() for key, output in self._outputs().items()}
        checkpoint.save(path, self.flow._state, counters, self._stored_outputs | outputs)

    def restore(self, path: FilePath) -> None:
        """Go back to a checkpoint written by the same script or case file, on any number of ranks.

        Writers, added before or after, continue from it.
        """
        state, counters, outputs = checkpoint.load(path, self.flow._state.equations.physics)
        self.flow._set(state)
        self.steps, self.remesh_count = counters["steps"], counters["remesh_count"]
        self._last_step, self._stored_outputs = counters["last_step"], outputs
        for task in self._tasks:
            task.fresh = self.steps == 0
        self._restored_from = Path(path).resolve()
        for key, output in self._outputs().items():
            output._attach(self)
            if key in outputs:
                output._resume(outputs[key])

    def __repr__(self) -> str:
        scheme = "coupled" if self._stepper.coupled else "correction"
        return (
            f"Simulation: dt = {self._rule}, order {self._stepper.order}, {scheme} pressure; "
            f"{self.steps:,} steps and {self.remesh_count} remeshes so far\n{self.flow!r}"
        )
