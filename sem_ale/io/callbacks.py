"""A simulation's callbacks: when each runs, and what the writers among them keep in checkpoints."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _checks
from ..errors import FileError, InputError, SemAleError, StepError
from ..flow import Flow
from ..schedules import Schedule, Steps, WallTime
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


def _label(key: str) -> str:
    return key.rpartition(" ")[0]


class Callbacks:
    """`outputs` holds the writers, by the keys under which checkpoints store them.

    A key is a writer's label, and a number that tells it from its twins.
    """

    def __init__(self) -> None:
        self.outputs: dict[str, Output] = {}
        self._tasks: list[_Task] = []
        self._restored_from: Path | None = None
        self._unclaimed: dict[str, Stored] = {}
        self._are_open = False
        self._has_stepped = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_are_open": False}

    def add(self, callback: Any, schedule: Schedule | None, flow: Flow, at_start: bool) -> None:
        _checks.function_of("a callback", callback, "the simulation")
        if schedule is None:
            schedule = (
                WallTime(_CHECKPOINT_SECONDS) if isinstance(callback, Checkpoints) else Steps(1)
            )
        if not isinstance(schedule, Schedule):
            raise InputError("schedule must be Steps(n), Interval(time) or WallTime(seconds)")
        if isinstance(callback, Output) and not any(callback is o for o in self.outputs.values()):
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
        output.on_attach(flow, self._restored_from)
        label = output.checkpoint_label()
        twins = sum(other.checkpoint_label() == label for other in self.outputs.values())
        key = f"{label} {twins}"
        self._hand_over(key, output, flow)
        self.outputs[key] = output
        self._are_open = False

    def _hand_over(self, key: str, output: Output, flow: Flow) -> None:
        """Give a writer what it, or the one that it replaces, left in the checkpoint."""
        if key not in self._unclaimed:
            keys = {_label(other): other for other in self._unclaimed if other not in self.outputs}
            key = keys.get(output.successor_of(keys) or "", "")
        if key in self._unclaimed:
            output.on_restore(flow, self._unclaimed[key])
            del self._unclaimed[key]

    @property
    def _writers(self) -> list[FileOutput]:
        return [output for output in self.outputs.values() if isinstance(output, FileOutput)]

    @property
    def savers(self) -> list[Checkpoints]:
        return [output for output in self.outputs.values() if isinstance(output, Checkpoints)]

    def next_times(self, after: float) -> list[float]:
        """For each schedule, the first time past `after` on which a step should land."""
        return [task.schedule.next_time(after) for task in self._tasks]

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
        for output in self.outputs.values():
            output.keep_up(run.flow)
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
        """What was restored for a writer that is not added yet stays in it."""
        kept = {key: stored.arrays for key, stored in self._unclaimed.items()}
        return kept | {key: out.on_save(flow, checkpoint) for key, out in self.outputs.items()}

    def restore(self, flow: Flow, saved: Checkpoint, path: Path) -> None:
        run = saved.counters.get("run")
        self._unclaimed = {
            key: Stored(arrays, _label(key), path, run, saved.state.geometry)
            for key, arrays in saved.outputs.items()
        }
        self._restored_from = path
        self._are_open = False
        self._has_stepped = False
        for task in self._tasks:
            task.is_due = saved.counters["steps"] == 0
        for key, output in self.outputs.items():
            output.on_attach(flow, path)
            self._hand_over(key, output, flow)


def _add_note(error: BaseException, note: str) -> None:
    """The user's own errors keep their message."""
    if isinstance(error, SemAleError):
        error.args = (f"{str(error).rstrip('.')}. {note}",)
    elif hasattr(error, "add_note"):
        error.add_note(note)
