"""Advancing a flow: step sizes, remeshing, callbacks and checkpoints."""

import logging
import math
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar, cast

from ._support import checks
from ._support.paths import resolved
from ._support.pickling import HoldsFunctions
from ._support.progress import Progress
from ._support.signals import STOPS, deferred_signals, interrupts, stop_for
from ._support.types import FilePath
from .analysis.newton import Steady
from .analysis.shortcut import Shortcut
from .control.adaptive import AdaptiveSteps
from .control.controller import OFTEN, Controller, Policy, Request
from .control.fixed import FixedSteps
from .control.settling import Settling
from .control.stability import fresh_limits
from .control.step_size import Adaptive, formula_for
from .errors import FileError, InputError, SemAleError, StepError
from .flow import Flow
from .integrate.scheme import Scheme
from .integrate.settings import Settings, Statistics
from .integrate.timings import Timings
from .io import checkpoint
from .io.callbacks import Callbacks
from .mesh import Mesh
from .monitors import pins, resolution
from .monitors.diagnosis import UNEXPLAINED, explained
from .physics.equations import Equations
from .physics.summary import changes_since
from .remesh.control import Event, Remesh, Remesher
from .schedules import Schedule
from .system.state import State

__all__ = ["Adaptive", "Simulation"]

_log = logging.getLogger("sem_ale")
_Callback = TypeVar("_Callback", bound=Callable[..., Any])
_AUTOMATIC = Remesh()
_FIXED = ("time_order", "pressure", "remesh", "tolerance", "surface")


class Simulation(HoldsFunctions):
    """How to advance a flow.

    Args:
        flow: The flow, which is changed in place.
        dt: A fixed time step. The default is `Adaptive()`, also written "adaptive".
        time_order: 2, 3 or 4 with an explicit surface, which gives 2, 2 or 3 with an implicit one.
            By default it is chosen as the run goes.
        pressure: "coupled" iterates until velocity and pressure agree. "correction" makes one
            pressure correction in each step; with ``time_order=2`` that is the paper's scheme.
            It is of third order at most.
        remesh: A `Remesh`, a function from the present mesh to a new one, or None for never.
        tolerance: The relative residual of each solve. By default it stays below the time error.
        surface: An "explicit" surface limits the step to that of its fastest wave. An "implicit"
            one does not, but needs the coupled pressure. "auto" takes whichever pays.

    Attributes:
        steps: How many steps have been taken.
        remesh_count: How many times the mesh has been replaced.
    """

    def __init__(
        self,
        flow: Flow,
        dt: float | Adaptive | str | None = None,
        time_order: int | None = None,
        pressure: str = "coupled",
        remesh: Remesh | Callable[[Mesh], Mesh] | None = _AUTOMATIC,
        *,
        tolerance: float | None = None,
        surface: str = "auto",
    ) -> None:
        self.flow: Flow = checks.instance("flow", flow, Flow)
        self.steps = 0
        self.remesh_count = 0
        self._last_step: float | None = None
        self.dt = dt
        self._settings = Settings.checked(time_order, pressure, tolerance, surface)
        physics = self.flow.physics
        if not (physics.tensions or physics.bodies):
            self._settings = replace(self._settings, surface="explicit")
        if callable(remesh) and not isinstance(remesh, type):
            remesh = Remesh(make=remesh)
        self._remeshing = None if remesh is None else checks.instance("remesh", remesh, Remesh)
        if self._remeshing is not None:
            self._remeshing.require_usable(self.flow.mesh)
        self._run = uuid.uuid4().hex  # tells its checkpoints from those of any other
        self._statistics = Statistics()
        self._callbacks = Callbacks()
        self._lock = threading.RLock()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED:
            raise checks.unchangeable(self, name, "Make a new one for the same flow.")
        super().__setattr__(name, value)

    @cached_property
    def _controller(self) -> Controller:
        physics = self.flow.physics
        scheme = Scheme(physics, partial(Equations, physics), self._settings, self._statistics)
        return Controller(scheme, Remesher(self._remeshing, scheme))

    def _kept(self) -> dict[str, Any]:
        """A copy makes its own work space."""
        own = ("_controller", "_lock")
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
        except BaseException as error:
            if not isinstance(error, StepError):
                # It may have left a solver half built. The state is all that a new one needs.
                vars(self).pop("_controller", None)
            raise
        finally:
            self._lock.release()

    @property
    def dt(self) -> float:
        """The size of the next step, unless that is rejected. Assign a number or an `Adaptive`."""
        if isinstance(self._stepper, FixedSteps):
            return self._stepper.size
        reading = self.flow.reading
        with reading.reader.equations(reading.state) as equations:
            return float(
                self._stepper.next_size(equations, self._settings, reading.state, self._request())
            )

    @dt.setter
    def dt(self, value: float | Adaptive | str | None) -> None:
        if value is None or (isinstance(value, str) and checks.word("dt", value, ["adaptive"])):
            value = Adaptive()
        self._stepper: FixedSteps | AdaptiveSteps = (
            AdaptiveSteps(value)
            if isinstance(value, Adaptive)
            else FixedSteps(checks.positive("dt", value))
        )

    @property
    def stable_dt(self) -> float:
        """The longest step that is surely stable with an explicit surface; infinite if any is."""
        reading = self.flow.reading
        with reading.reader.equations(reading.state) as equations:
            limits = fresh_limits(equations, reading.state, self._settings)
        return float(limits.under(self._settings.formulas["explicit"][0]).stable)

    def is_step_too_long(self) -> bool:
        """Whether a fixed step is unstable however the surface may move.

        :meta private:
        """
        if not isinstance(self._stepper, FixedSteps):
            return False
        reading = self.flow.reading
        with reading.reader.equations(reading.state) as equations:
            limits = fresh_limits(equations, reading.state, self._settings)
        size = self._stepper.size
        return size > limits.under(formula_for(size, self._settings, reading.state, limits)).stable

    @property
    def surface(self) -> str:
        """How the last step moved the free surface: "explicit" or "implicit"."""
        return "explicit" if self.flow.state.control.method == "explicit" else "implicit"

    @property
    def order(self) -> int:
        """The order in time that was chosen for the last step."""
        return self._settings.formula(self.flow.state.control).order

    @property
    def rejected_steps(self) -> int:
        """How many steps were judged too long, and were taken again."""
        return self._statistics.rejected

    @property
    def timings(self) -> Timings:
        """A dict of the wall-clock seconds spent in each part. It prints as a table."""
        return self._statistics.timings

    @property
    def iterations(self) -> dict[str, int]:
        """Totals of block LU "passes", and of "velocity", "pressure" and "mesh" iterations.

        A flow with scalars also has those of its "scalars", and one that swirls, of its "swirl".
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
        with self._running():
            self._step(self._stepper, math.inf)

    def run(self, until: float, *, progress: bool | None = None) -> None:
        """Step until the time `until`, and land on it. It may be called again to go on.

        With `progress` None, progress shows only on runs that take a while. Ctrl-C ends it after
        the present step. If `Checkpoints` were added, one is written at the end, also after an
        error, Ctrl-C or SIGTERM.
        """
        until = checks.number("until", until)
        slack = max(1e-7 * min(self._last_step or 0, abs(until)), 1e-13 * abs(until))
        if until < self.flow.time - slack:
            raise InputError(
                f"until = {until:g} is in the past: the flow is at t = {self.flow.time:g}"
            )
        is_first = self.flow.state.geometry.comm.rank == 0
        bar = Progress(self.flow.time, until, progress if is_first else False)

        try:
            with self._interruptible() as is_interrupted:
                while not (self.flow.time >= until - slack or is_interrupted()):
                    self._step(self._stepper, until, self._callbacks.steps_to_wait)
                    bar.show(self.flow.time)
        finally:
            bar.close()

    def settle(self, tolerance: float = 1e-8) -> None:
        """Step to a steady state, or raise a `ConvergenceError` that says why there is none.

        It is steady once all further change is below `tolerance`, as a fraction of the greatest
        velocity, displacement of the surface, or scalar. The steps are long and damped, whatever
        `dt` and `pressure` are: the time moves on, but the states on the way are not the real ones.
        If they are slow to get there, Newton's method takes the rest of the way, provided that the
        state which it finds is stable.
        """
        tolerance = checks.tolerance(tolerance)
        with self._interruptible() as is_interrupted:
            state = self.flow.state
            controller = self._controller
            settling = Settling(tolerance, controller.work(state), state)
            shortcut = Shortcut(controller.scheme, controller.remesher, tolerance, state)
            steady = None
            while not (settling.done or steady or is_interrupted()):
                try:
                    self._step(settling, math.inf)
                except StepError as error:
                    steady = shortcut.instead(error, self.flow.state)
                else:
                    steady = None if settling.done else shortcut.after_step(self.flow.state)
            if steady is not None:
                self._jump_to(steady)

    def _jump_to(self, steady: Steady) -> None:
        """It counts as one step."""
        before = self.flow.state
        self.timings.lap("newton")
        state = replace(steady.state, time=max(steady.state.time, before.time))
        state = replace(state, time=state.time + state.history.steps[0])
        self._commit(resolution.checked(self._equations(state), state, final=True), steady.events)
        self.steps += 1
        self._last_step = None
        for output in self._callbacks.outputs:
            output.skip_to(self.flow)
        self._callbacks.after_step(self, self.steps, before.time, state.time)

    @contextmanager
    def _interruptible(self) -> Iterator[Callable[[], bool]]:
        """A run, which saves at its end. Yields what says whether a signal has asked for that."""
        comm = self.flow.state.geometry.comm
        savers = self._callbacks.savers
        with deferred_signals(STOPS if savers else interrupts()) as received, self._running():
            yield partial(comm.any, received)
            for saver in savers:
                saver(self)
            self._callbacks.finish(self.flow)
        if number := int(comm.max(max(received, default=0))):
            raise stop_for(number)

    @contextmanager
    def _running(self) -> Iterator[None]:
        comm = self.flow.state.geometry.comm
        rescue = partial(self._callbacks.rescue, self) if self._callbacks.outputs else None
        with self._alone():
            self._callbacks.follow(self.flow)  # a writer of another flow must rescue nothing
            with comm.failing_together(rescue):
                self._callbacks.start(self)
                yield

    def _request(self, until: float = math.inf) -> Request:
        return Request(self.steps, self._last_step, until, self._callbacks.next_times)

    def _equations(self, state: State) -> Equations:
        return cast(Equations, self._controller.scheme.system(state))

    def _step(
        self, policy: Policy, until: float, most: Callable[[int], float] | None = None
    ) -> None:
        """One step; or after so many steps, at `most` so many at once."""
        self._callbacks.call_due(self)
        timings = self.timings
        timings.start()
        before = self.flow.state
        request = self._request(until)
        if most is not None:
            request.most = most(self.steps)
        try:
            state, full_size = self._controller.step(policy, before, request)
        except UNEXPLAINED as error:
            raise self._explained(error, policy, before) from None
        is_settling = isinstance(policy, Settling)
        has_settled = isinstance(policy, Settling) and policy.done
        steps = self.steps + len(request.passed) + 1
        if steps % OFTEN == 0:
            state = pins.watched(self._equations(state), state)
        if has_settled or steps % resolution.CHECK_EVERY == 0:
            state = resolution.checked(self._equations(state), state, final=has_settled)
        timings.lap("step control")
        self._commit(state, request.events)
        self.steps, earlier = steps, self.steps
        self._last_step = None if is_settling else full_size
        if request.passed:
            self._callbacks.catch_up(self.flow, earlier, request.passed)
        for output in self._callbacks.outputs if is_settling else ():
            output.skip_to(self.flow)
        self._callbacks.after_step(self, steps, before.time, state.time)
        timings.lap("callbacks")

    def _explained(self, error: StepError, policy: Policy, state: State) -> StepError:
        work = self._controller.work(state)
        blame = policy.blame(work, state) if isinstance(policy, FixedSteps) else None
        return explained(error, self._equations(state), state, blame, self._remeshing is not None)

    def _commit(self, state: State, events: list[Event]) -> None:
        self.flow.state = state
        for cause, before, after in events:
            self._count_remesh(cause, before)
            for output in self._callbacks.outputs:
                output.on_remesh(before.geometry, after.geometry)

    def _count_remesh(self, cause: str, state: State) -> None:
        self.remesh_count += 1
        if state.geometry.comm.rank == 0:
            _log.info("Remesh %d at t = %.6g: %s", self.remesh_count, state.time, cause)

    def remesh(self, mesh: Mesh | Callable[[Mesh], Mesh] | None = None) -> None:
        """Move the flow and its history to a new mesh of the same shape, now.

        Give the mesh, or a function that makes it from the present one. By default it is made as in
        automatic remeshing.
        """
        with self._alone():
            self.timings.start()
            state = self.flow.state
            after = self._controller.remesher.remeshed(state, self.dt, mesh)
            self._commit(after, [Event("asked for", state, after)])
            self.timings.lap("remeshing")

    def save(self, path: FilePath) -> None:
        """Write a checkpoint. An earlier one at `path` stays whole until the new one is."""
        file = resolved(path)
        counters = {
            "steps": self.steps,
            "remesh_count": self.remesh_count,
            "last_step": self._last_step,
            "run": self._run,
        }
        outputs = self._callbacks.stored(self.flow, file)
        checkpoint.save(file, self.flow.physics, self.flow.state, counters, outputs)

    def restore(self, path: FilePath, *, allow_changes: bool = False) -> None:
        """Go back to a checkpoint written by the same script or case file, on any number of ranks.

        Writers, added before or after, continue from it. If the script now makes another mesh of
        the same shape, the state is carried onto that. If its physics differs, that is refused,
        unless you `allow_changes`.
        """
        file = resolved(path)
        checks.flag("allow_changes", allow_changes)
        with self._alone():
            with checkpoint.restoring(file):
                saved = checkpoint.load(file, self.flow.physics)
                self._accept(self._changes_since(saved), allow_changes)
                counters = saved.counters
                state = self._controller.remesher.on_users_mesh(
                    saved.state, saved.origin, counters["last_step"]
                )
            is_own_run = counters.get("run") == self._run
            self.flow.state = state
            self.steps = counters["steps"]
            self.remesh_count = counters["remesh_count"]
            self._last_step = counters["last_step"]
            self._run = counters.get("run", self._run)
            if state is not saved.state:
                self._count_remesh("the mesh has changed since the checkpoint", state)
            self._callbacks.restore(self.flow, saved, file, is_own_run)

    def _changes_since(self, saved: checkpoint.Checkpoint) -> list[str]:
        """The user's functions may read the flow, so they are asked with it as it was saved."""
        physics = self.flow.physics
        present = self.flow.state
        self.flow.state = saved.state
        try:
            changes = changes_since(saved.physics, physics)
        finally:
            self.flow.state = present
        return changes + saved.origin.changes(physics.first_mesh, list(physics.tensions))

    def _accept(self, changes: list[str], are_allowed: bool) -> None:
        if changes and not are_allowed:
            raise FileError(
                f"the physics has changed. {' '.join(changes)} If that is meant, pass "
                "allow_changes=True, or --allow-changes on the command line"
            )
        if changes and self.flow.state.geometry.comm.rank == 0:
            _log.info("The physics has changed. %s", " ".join(changes))

    def __repr__(self) -> str:
        scheme = "coupled" if self._settings.coupled else "correction"
        return (
            f"Simulation: dt = {self._stepper}, order {self.order}, {scheme} pressure; "
            f"{self.steps:,} steps and {self.remesh_count} remeshes so far\n{self.flow!r}"
        )
