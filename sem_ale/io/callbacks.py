"""A simulation's callbacks: when each runs, and what the writers among them keep in checkpoints."""

import copy
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from .._support import checks
from ..errors import FileError, InputError, SemAleError, StepError
from ..flow import Flow
from ..schedules import Schedule, Steps, WallTime
from ..space.geometry import Geometry
from ._checkpoints import Checkpoints
from .checkpoint import Checkpoint
from .output import FileOutput, Output, Run, Stored

_CHECKPOINT_SECONDS = 600


@dataclass
class _Task:
    callback: Callable[..., Any]
    schedule: Schedule
    is_due: bool

    @property
    def saves(self) -> bool:
        return isinstance(self.callback, Checkpoints)

    @cached_property
    def can_wait(self) -> bool:
        """Whether it can be told of steps afterwards."""
        output = self.callback
        return isinstance(output, Output) and output.can_catch_up() and type(self.schedule) is Steps


class Callbacks:
    """`outputs` holds the writers among them."""

    def __init__(self) -> None:
        self.outputs: list[Output] = []
        self._tasks: list[_Task] = []
        self._restored_from: Path | None = None
        self._unclaimed: list[Stored] = []
        self._are_open = False
        self._has_stepped = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_are_open": False}

    def add(self, callback: Any, schedule: Schedule | None, flow: Flow, at_start: bool) -> None:
        checks.function_of("a callback", callback, "the simulation")
        if schedule is None:
            schedule = (
                WallTime(_CHECKPOINT_SECONDS) if isinstance(callback, Checkpoints) else Steps(1)
            )
        if not isinstance(schedule, Schedule):
            raise InputError("schedule must be Steps(n), Interval(time) or WallTime(seconds)")
        if isinstance(callback, Output) and not any(callback is o for o in self.outputs):
            self._add_output(callback, flow)
        self._tasks.append(_Task(callback, schedule.for_one_callback(), at_start))
        # A checkpoint must hold the rows that the other writers add in the same step.
        self._tasks.sort(key=lambda task: task.saves)

    def _add_output(self, output: Output, flow: Flow) -> None:
        if isinstance(output, FileOutput) and output.path is not None:
            for other in self._writers:
                both_save = isinstance(other, Checkpoints) and isinstance(output, Checkpoints)
                if other.path == output.path and not both_save:
                    raise InputError(f"path is already used by another output: {other!r}")
        output.serve(flow)
        output.on_attach(flow, self._restored_from)
        if stored := self._claimed(output.is_author_of) or self._claimed(output.is_successor_to):
            output.on_restore(flow, stored)
        self.outputs.append(output)
        self._are_open = False

    def _claimed(self, is_wanted: Callable[[Stored], bool]) -> Stored | None:
        """Take the first of the restored pasts that is wanted, so that nobody else gets it."""
        for number, stored in enumerate(self._unclaimed):
            if is_wanted(stored):
                return self._unclaimed.pop(number)
        return None

    @property
    def _writers(self) -> list[FileOutput]:
        return [output for output in self.outputs if isinstance(output, FileOutput)]

    @property
    def savers(self) -> list[Checkpoints]:
        return [output for output in self.outputs if isinstance(output, Checkpoints)]

    def next_times(self, after: float) -> list[float]:
        """For each schedule, the first time past `after` on which a step should land."""
        return [task.schedule.next_time(after) for task in self._tasks]

    def steps_to_wait(self, steps: int) -> float:
        """How many steps may follow `steps` with no callback, if none passes the `next_times`."""
        if any(output.needs_each_step for output in self.outputs):
            return 1
        waits = [task.schedule.steps_to_wait(steps) for task in self._tasks if not task.can_wait]
        return min(waits, default=math.inf)

    def catch_up(self, flow: Flow, steps: int, passed: Sequence[tuple[float, Geometry]]) -> None:
        """Tell those that waited of the steps after so many `steps`, but for the flow's last."""
        for task in self._tasks:
            if not task.can_wait:
                continue
            every = cast(Steps, task.schedule).count
            if due := passed[every - 1 - steps % every :: every]:
                cast(Output, task.callback).catch_up(flow, due)

    def follow(self, flow: Flow) -> None:
        for output in self.outputs:
            output.follow(flow)

    def start(self, run: Run) -> None:
        """No file is touched unless all may be."""
        if not self._are_open:
            for writer in self._writers:
                writer.require_room(run.flow)
            for writer in self._writers:
                writer.open(run.flow)
            self._are_open = True
        self.call_due(run)

    def after_step(self, run: Run, steps: int, before: float, now: float) -> None:
        comm = run.flow.state.geometry.comm
        self._has_stepped = True
        for task in self._tasks:
            task.is_due = task.schedule.is_due(steps, before, now)
            if isinstance(task.schedule, WallTime):  # the ranks' clocks differ: the first's counts
                task.is_due = comm.any(task.is_due and comm.rank == 0)
        self.call_due(run)

    def call_due(self, run: Run) -> None:
        """Those after one that fails stay due, and so does a writer whose file failed."""
        self.follow(run.flow)
        for task in self._tasks:
            if not task.is_due:
                continue
            task.is_due = False
            try:
                task.callback(run)
            except FileError:
                task.is_due = isinstance(task.callback, Output)
                raise
            if self._tasks[-1].saves:
                run.flow.state.geometry.comm.check_in()

    def rescue(self, run: Run, error: BaseException) -> None:
        """Record and save the last good state of a run that this `error` ends, as far as can be."""
        comm = run.flow.state.geometry.comm
        if not self._are_open or comm.min(run.flow.time) != comm.max(run.flow.time):
            return
        for task in self._tasks:
            records = isinstance(task.callback, Output) and not task.saves
            if records and not comm.any(not task.is_due):
                with suppress(Exception), comm.failing_together():
                    task.callback(run)
                    task.is_due = False
        in_doubt = comm.any(isinstance(error, StepError))
        for saver in self.savers if in_doubt or self._has_stepped else ():
            try:
                path = saver.save_apart(run) if in_doubt else saver.save(run)
                _add_note(error, f"The last good state is in {path}.")
            except FileError as failure:
                if str(failure) != str(error):
                    _add_note(error, f"The last good state could not be saved. {failure}")
        with suppress(FileError):
            self.finish(run.flow)

    def finish(self, flow: Flow) -> None:
        for writer in self._writers:
            writer.on_finish(flow)

    def stored(self, flow: Flow, checkpoint: Path) -> dict[str, Any]:
        """By label and number. What was restored for a writer that is not added yet stays in it."""
        self.follow(flow)
        pasts = [(out.checkpoint_label(), out.on_save(flow, checkpoint)) for out in self.outputs]
        pasts += [(stored.label, stored.arrays) for stored in self._unclaimed]
        return {f"{label} {number}": arrays for number, (label, arrays) in enumerate(pasts)}

    def restore(self, flow: Flow, saved: Checkpoint, path: Path, is_own_run: bool) -> None:
        """A writer with no past in the checkpoint starts now."""
        then = copy.copy(flow)
        then.state = saved.state
        self._unclaimed = [
            Stored(arrays, key.rpartition(" ")[0], path, saved.counters.get("run"), then)
            for key, arrays in saved.outputs.items()
        ]
        self._restored_from = path
        self._are_open = False
        self._has_stepped = False
        for task in self._tasks:
            task.is_due = saved.counters["steps"] == 0
        own_pasts = [self._claimed(output.is_author_of) for output in self.outputs]
        for output, own in zip(self.outputs, own_pasts):
            stored = own or self._claimed(output.is_successor_to)
            output.start_afresh(keep_files=is_own_run)
            output.serve(flow)
            output.on_attach(flow, path)
            if stored:
                output.on_restore(flow, stored)


def _add_note(error: BaseException, note: str) -> None:
    """The user's own errors keep their message."""
    if isinstance(error, SemAleError):
        error.args = (f"{str(error).rstrip('.')}. {note}",)
    elif hasattr(error, "add_note"):
        error.add_note(note)
