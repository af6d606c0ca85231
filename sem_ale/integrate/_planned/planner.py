"""When a step is planned, and what becomes of a plan that gives up."""

from bisect import bisect
from typing import Any, NamedTuple

from ..._core.program import CannotPlanError
from ..._core.tape import Tape, depths
from ...solvers.guesses import GUESS_DEPTH
from ...system.state import State
from .._step import Phases, Step
from .draft import Draft, Parts
from .phases import Listing

_PATIENCE = 3  # steps in a row that give up in one phase, before that is left to its plain stages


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


class PlannedStep(NamedTuple):
    """``run(state, time)`` gives the next state, or None if that step needs the plain form.

    Unless it `is_closed`, it may call a user's function, which must find the flow up to date.
    `starts` has the number of the first entry of each phase.
    """

    run: Tape
    is_closed: bool
    starts: list[int]


class Planner:
    """For as long as the preconditioners last. `plain` names, for each method, unlisted phases."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.plain: dict[str, set[str]] = {"explicit": set(), "implicit": set()}
        self._kept: tuple[Any, PlannedStep] | None = None
        self._last_failure: tuple[str, float] | None = None
        self._failures = 0

    def forget(self) -> None:
        """A plan takes the solvers as it left them, and a step of another size changes them."""
        self._kept = None

    def planned(self, step: Step) -> PlannedStep:
        """The form of this ordinary step, and of those like it."""
        parameters = self._parts.system.model.parameter_values()
        key = step.size, step.full_size, step.formula, depths(step.levels), parameters
        if self._kept is None or self._kept[0] != key:
            self._kept = key, self._made(step)
        return self._kept[1]

    def _made(self, step: Step) -> PlannedStep:
        plain = self.plain[step.formula.method]
        draft = Draft(self._parts, step, plain)
        listing = Listing(draft)
        starts = []
        for phase in Phases._fields:
            starts.append(len(draft.program))
            try:
                listing.add(phase)
            except CannotPlanError:
                plain.add(phase)
                return self._made(step)
        run = draft.program.compiled(draft.result())
        return PlannedStep(run, draft.program.is_closed or not draft.calls_user, starts)

    def advance(self, step: Step) -> State | None:
        """The state after an ordinary step, unless that needs the plain form."""
        run, _, starts = self.planned(step)
        if after := run(step.state, step.time):
            return after
        phase = Phases._fields[bisect(starts, run.last_failed) - 1]
        is_again = self._last_failure == (phase, step.state.time)
        self._failures = self._failures + 1 if is_again else 1
        self._last_failure = phase, step.time
        if self._failures == _PATIENCE:
            self.plain[step.formula.method].add(phase)
            self.forget()
        return None
