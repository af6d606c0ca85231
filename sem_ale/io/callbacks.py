"""A simulation's callbacks: when each runs, and what the writers among them keep in checkpoints."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _checks
from ..errors import InputError
from ..flow import Flow
from ..schedules import Schedule, Steps, WallTime
from ._whole_fields import Checkpoints
from .output import Output, Run

_CHECKPOINT_SECONDS = 600


@dataclass
class _Task:
    callback: Callable[..., Any]
    schedule: Schedule
    awaits_start: bool


class Callbacks:
    """`outputs` holds the writers, by the keys under which checkpoints store them."""

    def __init__(self) -> None:
        self.outputs: dict[str, Output] = {}
        self._tasks: list[_Task] = []
        self._restored_from: Path | None = None
        self._stored: dict[str, Any] = {}

    def add(self, callback: Any, schedule: Schedule | None, flow: Flow, at_start: bool) -> None:
        _checks.function("callback", callback)
        if schedule is None:
            schedule = (
                WallTime(_CHECKPOINT_SECONDS) if isinstance(callback, Checkpoints) else Steps(1)
            )
        if not isinstance(schedule, Schedule):
            raise InputError("schedule must be Steps(n), Interval(time) or WallTime(seconds)")
        task = _Task(callback, schedule, at_start)
        if isinstance(callback, Output):
            self._add_output(callback, flow)
        self._tasks.append(task)
        # A checkpoint must hold the rows that the other writers add in the same step.
        self._tasks.sort(key=lambda task: isinstance(task.callback, Checkpoints))

    def _add_output(self, output: Output, flow: Flow) -> None:
        output.on_attach(flow, self._restored_from)
        label = output.checkpoint_label()
        twins = sum(other.checkpoint_label() == label for other in self.outputs.values())
        key = f"{label} {twins}"
        self.outputs = {name: other for name, other in self.outputs.items() if other is not output}
        self.outputs[key] = output
        if key in self._stored:
            output.on_restore(flow, self._stored[key])

    @property
    def savers(self) -> list[Checkpoints]:
        return [task.callback for task in self._tasks if isinstance(task.callback, Checkpoints)]

    def next_times(self, after: float) -> list[float]:
        """For each schedule, the first time past `after` on which a step should land."""
        return [task.schedule.next_time(after) for task in self._tasks]

    def start(self, run: Run) -> None:
        for task in self._tasks:
            if task.awaits_start:
                task.callback(run)
                task.awaits_start = False

    def after_step(self, run: Run, steps: int, before: float, now: float) -> None:
        for task in self._tasks:
            due = task.schedule.is_due(steps, before, now)
            if isinstance(task.schedule, WallTime):  # the ranks' clocks differ
                due = run.flow.state.geometry.comm.any(due)
            if due:
                task.callback(run)

    def stored(self, flow: Flow) -> dict[str, Any]:
        """For a checkpoint. What was restored for a writer that is not added yet stays in it."""
        return self._stored | {key: output.on_save(flow) for key, output in self.outputs.items()}

    def restore(self, flow: Flow, stored: dict[str, Any], path: Path, at_start: bool) -> None:
        self._stored = stored
        self._restored_from = path.resolve()
        for task in self._tasks:
            task.awaits_start = at_start
        for key, output in self.outputs.items():
            output.on_attach(flow, self._restored_from)
            if key in stored:
                output.on_restore(flow, stored[key])
