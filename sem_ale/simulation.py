"""Advancing a flow: step sizes, remeshing, callbacks and checkpoints."""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from . import _checks
from ._pickling import HoldsFunctions
from ._progress import Progress
from ._signals import deferred_signals, stop_for
from ._types import FilePath
from .errors import InputError, SemAleError, TangledMeshError
from .flow import Flow
from .flow.state import State
from .io import checkpoint
from .io.callbacks import Callbacks
from .mesh import Mesh
from .remesh.control import Event, Remesh, Remesher
from .schedules import Schedule
from .stepping.scheme import Scheme
from .stepping.settings import Settings, Statistics
from .stepping.step_size import Adaptive, adapted, landing, stable_step, substep, warn_if_unstable
from .stepping.timings import Timings

__all__ = ["Adaptive", "Simulation"]

_log = logging.getLogger("sem_ale")
_Callback = TypeVar("_Callback", bound=Callable[..., Any])
_AUTOMATIC = Remesh()
# Each check costs up to a step, and what it watches changes over many.
_QUALITY_EVERY = 8
_OVERLAP_EVERY = 32
_STABILITY_EVERY = 64


class Simulation(HoldsFunctions):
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
        self.steps = 0
        self.remesh_count = 0
        self._last_step: float | None = None
        self.dt = dt
        self._settings = Settings(
            _checks.integer("time_order", time_order, 2, 3),
            _checks.choice("pressure", pressure, ("coupled", "correction")) == "coupled",
            None if tolerance is None else _checks.tolerance(tolerance),
        )
        if callable(remesh) and not isinstance(remesh, type):
            remesh = Remesh(make=remesh)
        self._policy = None if remesh is None else _checks.instance("remesh", remesh, Remesh)
        self._statistics = Statistics()
        self._callbacks = Callbacks()
        self._lock = threading.RLock()

    @cached_property
    def _scheme(self) -> Scheme:
        return Scheme(self.flow.physics, self._settings, self._statistics)

    @cached_property
    def _remesher(self) -> Remesher:
        return Remesher(self._policy, self._scheme)

    def _kept(self) -> dict[str, Any]:
        """A copy makes its own work space."""
        own = ("_scheme", "_remesher", "_lock")
        return {name: value for name, value in super()._kept().items() if name not in own}

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        self._lock = threading.RLock()

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Two threads in one work space would crash. A callback is in the run's own thread."""
        if not self._lock.acquire(blocking=False):
            raise SemAleError(
                "This simulation is running in another thread. Read its flow from here if you "
                "like, but step, remesh or restore it from a callback, or once it has stopped."
            )
        try:
            yield
        finally:
            self._lock.release()

    @property
    def dt(self) -> float:
        """The size of the next step. Assign a number or an `Adaptive` to change it."""
        if not isinstance(self._rule, Adaptive):
            return self._rule
        size = adapted(self._rule, self.flow.reading, self._settings.order, self._last_step)
        return min([size, *self._callbacks.next_times(0.0)])

    @dt.setter
    def dt(self, value: float | Adaptive | str) -> None:
        if isinstance(value, str) and value == "adaptive":
            value = Adaptive()
        self._rule = value if isinstance(value, Adaptive) else _checks.positive("dt", value)
        self._warned = False

    @property
    def stable_dt(self) -> float:
        """An estimate of the longest stable step at present; infinite if nothing limits it."""
        return stable_step(self.flow.reading, self._settings.order)

    @property
    def timings(self) -> Timings:
        """A dict of the wall-clock seconds spent in each part. It prints as a table."""
        return self._statistics.timings

    @property
    def iterations(self) -> dict[str, int]:
        """Totals of block LU "passes", and of "velocity", "pressure" and "mesh" iterations.

        A flow with scalars also has those of its "scalars".
        """
        return dict(self._statistics.iterations)

    def add(self, callback: _Callback, schedule: Schedule | None = None) -> _Callback:
        """Call ``callback(sim)`` on a schedule, by default after every step, and at the start.

        Returns the callback, so that a writer can be made and kept in one line.
        """
        self._callbacks.add(callback, schedule, self.flow, at_start=self.steps == 0)
        return callback

    def step(self) -> None:
        """Take one step. If it fails, the flow stays as it was."""
        with self._alone(), self.flow.state.geometry.comm.failing_together():
            self._step(math.inf)

    def run(self, until: float, *, progress: bool | None = None) -> None:
        """Step until the time `until`, and land on it. It may be called again to go on.

        With `progress` None, progress shows only on runs that take a while. If `Checkpoints` were
        added, one is written at the end, and Ctrl-C and SIGTERM finish the step and save first.
        """
        until = _checks.number("until", until)
        comm = self.flow.state.geometry.comm
        slack = max(1e-7 * self.dt, 1e-13 * abs(until))
        if until < self.flow.time - slack:
            raise InputError(
                f"until = {until:g} is in the past: the flow is at t = {self.flow.time:g}"
            )
        savers = self._callbacks.savers
        bar = Progress(self.flow.time, until, progress if comm.rank == 0 else False)
        with self._alone(), deferred_signals(bool(savers)) as received, comm.failing_together():
            try:
                self._callbacks.start(self)
                while self.flow.time < until - slack and not (savers and comm.any(received)):
                    self._step(until)
                    bar.show(self.flow.time)
            finally:
                bar.close()
            for saver in savers:
                saver(self)
        if savers and (number := int(comm.max(max(received, default=0)))):
            raise stop_for(number)

    def _step(self, until: float) -> None:
        self._callbacks.start(self)
        self.timings.start()
        state = self.flow.state
        full_size = self.dt
        if not (isinstance(self._rule, Adaptive) or self._warned or self.steps % _STABILITY_EVERY):
            self._warned = warn_if_unstable(self.flow.reading, self._settings.order, full_size)
        # A growing step must still land on the time that the last one was aiming at.
        least = min(full_size, self._last_step or full_size) / 2
        stop = min([until, *self._callbacks.next_times(state.time + least)])
        stop = stop if stop < until - least else until
        size, arrives = landing(full_size, state.history.steps[0], stop - state.time)
        end = stop if arrives else float(f"{state.time + size:.14g}")
        events: list[Event] = []
        ready = self._maintained(state, full_size, events)
        self._commit(self._advance(ready, size, end, full_size, events), events)
        self.steps += 1
        self._last_step = full_size
        self._callbacks.after_step(self, self.steps, state.time, end)
        self.timings.lap("callbacks")

    def _commit(self, state: State, events: list[Event]) -> None:
        self.flow.state = state
        for cause, before, after in events:
            self.remesh_count += 1
            for output in self._callbacks.outputs.values():
                output.on_remesh(before.geometry, after.geometry)
            if state.geometry.comm.rank == 0:
                _log.info("Remesh %d at t = %.6g: %s", self.remesh_count, before.time, cause)

    def _maintained(self, state: State, full_size: float, events: list[Event]) -> State:
        """The state with a new tolerance, mesh or preconditioners, if it is time for them."""
        if self.steps % _QUALITY_EVERY:
            return state
        state = self._scheme.workspace(state.start).measured(state)
        if not self.steps or not self._scheme.workspace(state.start).problem.motion.moves:
            return state
        if self.steps % _OVERLAP_EVERY == 0:
            self._remesher.require_no_overlap(state)
        state = self._remesher.checked(state, full_size, events)
        state = self._scheme.workspace(state.start).refreshed(state)
        self.timings.lap("remeshing")
        return state

    def _advance(
        self, state: State, size: float, end: float, full_size: float, events: list[Event]
    ) -> State:
        """Cover one step, in doubling substeps where the history is short or its steps are."""
        done = 0.0
        while done < 1:
            share = substep(state, size, full_size, done)
            time = end if done + share == 1 else state.time + share * size
            try:
                state = self._scheme.advance(state, share * size, time, full_size)
                done += share
            except TangledMeshError as tangle:
                state = self._remesher.rescued(state, full_size, tangle, events)
                self.timings.lap("remeshing")
        return state

    def remesh(self, mesh: Mesh | Callable[[Mesh], Mesh] | None = None) -> None:
        """Move the flow and its history to a new mesh of the same shape, now.

        Give the mesh, or a function that makes it from the present one. By default it is made as in
        automatic remeshing.
        """
        with self._alone():
            self.timings.start()
            state = self.flow.state
            after = self._remesher.remeshed(state, self.dt, mesh)
            self._commit(after, [Event("asked for", state, after)])
            self.timings.lap("remeshing")

    def save(self, path: FilePath) -> None:
        """Write a checkpoint. An earlier one at `path` stays whole until the new one is."""
        counters = {
            "steps": self.steps,
            "remesh_count": self.remesh_count,
            "last_step": self._last_step,
        }
        outputs = self._callbacks.stored(self.flow)
        checkpoint.save(path, self.flow.physics, self.flow.state, counters, outputs)

    def restore(self, path: FilePath) -> None:
        """Go back to a checkpoint written by the same script or case file, on any number of ranks.

        Writers, added before or after, continue from it.
        """
        with self._alone():
            self.flow.state, counters, outputs = checkpoint.load(path, self.flow.physics)
            self.steps = counters["steps"]
            self.remesh_count = counters["remesh_count"]
            self._last_step = counters["last_step"]
            self._callbacks.restore(self.flow, outputs, Path(path), at_start=self.steps == 0)

    def __repr__(self) -> str:
        scheme = "coupled" if self._settings.coupled else "correction"
        return (
            f"Simulation: dt = {self._rule}, order {self._settings.order}, {scheme} pressure; "
            f"{self.steps:,} steps and {self.remesh_count} remeshes so far\n{self.flow!r}"
        )
