"""Whether a flow has settled, and if it never will, why."""

import math

import numpy as np

from ..errors import ConvergenceError
from ..system.state import State
from ..system.system import System
from .controller import SELDOM, UnsteadyError, Workspace
from .error_norm import Part

_FALL = 10  # the change must have fallen by this factor to show how fast it falls
# Steps in which the change must halve; where they are kept short, crossings of the domain too.
_PATIENCE = 200
_PATIENT_CROSSINGS = 40
_FAR = 100  # times its size or its volume: a fluid that has moved or grown so much will not stop
QUIET_STEPS = 4  # in a row, since an oscillation may pause for one or two


class Steadiness:
    """It is `reached` once the changes still to come have been below `tolerance` for some steps.

    `slowest` is the longest step in which some part of the solution changed most. If the steps
    go round in a `cycle` of so many, all of them must be quiet.
    """

    def __init__(self, tolerance: float, start: State) -> None:
        self._tolerance = tolerance
        self._start = start
        self._peaks: dict[str, float] = {}
        self._greatest: dict[str, tuple[float, float]] = {}  # each part's change, and its step
        self._changes: list[float] = []
        self._pushes: list[float] = []
        self.cycle = 0
        self.restart()

    def restart(self) -> None:
        self._quiet = 0
        self._record = math.inf
        self._record_step = len(self._changes)

    @property
    def reached(self) -> bool:
        return self._quiet >= max(QUIET_STEPS, self.cycle)

    @property
    def slowest(self) -> float:
        return max((step for _, step in self._greatest.values()), default=0.0)

    def greatest_change(self, count: int, age: int = 0) -> float:
        """In so many steps, which ended `age` steps ago."""
        end = len(self._changes) - age
        return max(self._changes[max(end - count, 0) : max(end, 0)], default=math.inf)

    def note(self, parts: list[Part], size: float, was_cut: bool) -> None:
        """A step that `was_cut` short changes little, steady or not."""
        squares = 0.0
        for part in parts:
            self._peaks[part.name] = peak = max(self._peaks.get(part.name, 0), part.size)
            if (change := part.change - _FALL * part.noise) > 0:
                squares += (change / max(peak, part.change)) ** 2
                greatest = self._greatest.get(part.name, (0.0, 0.0))
                self._greatest[part.name] = max(greatest, (change, size))
        self._changes.append(math.sqrt(squares))
        is_quiet = not was_cut and self._still_to_come() <= self._tolerance
        self._quiet = (self._quiet + 1) * is_quiet
        if self._changes[-1] < self._record / 2:
            self._record = self._changes[-1]
            self._record_step = len(self._changes)

    def _still_to_come(self) -> float:
        """The sum of all further changes, if they go on falling as they have."""
        latest = self._changes[-1]
        if latest == 0 or latest > self._tolerance:
            return latest
        for age, change in enumerate(reversed(self._changes)):
            if change > _FALL * latest:
                return latest / (1 - (latest / change) ** (1 / age))
        return math.inf

    def require_progress(
        self, work: Workspace, before: State, state: State, kept_short: bool, endless: bool
    ) -> None:
        """Raise if it will never be reached. An `endless` step has outgrown the flow's times."""
        count = len(self._changes)
        geometry = state.geometry
        patience = _PATIENCE
        if kept_short:
            patience += int(_PATIENT_CROSSINGS * geometry.diameter() / geometry.least_gap())
        grown = state.volume / self._start.volume > _FAR
        far = self._peaks.get("surface", 0) > _FAR * self._start.size
        pushed = self._is_pushed(work.system, state)
        if not (grown or far or pushed or endless or count > self._record_step + patience):
            return
        if work.lookahead.changes_with_time(state, state.time - before.time):
            reason = "its forcing still changes with time"
        elif pushed:
            reason = "it keeps accelerating, as no wall holds it against the net force"
        elif state.size > before.size * (1 + 1e-6):
            reason = "more fluid enters than leaves, so its volume keeps growing"
        elif far:
            reason = "it keeps moving as a whole"
        else:
            raise ConvergenceError(
                f"After {count} steps the flow has no steady state: it still changes by "
                f"{self._changes[-1]:.1e} in each step. It may be unsteady, or have too little "
                "viscosity to come to rest."
            )
        raise UnsteadyError(f"After {count} steps the flow has no steady state: {reason}.")

    def _is_pushed(self, system: System, state: State) -> bool:
        """Whether a net force has not halved over many steps, and so never will."""
        self._pushes.append(float(np.linalg.norm(system.unresisted_force(state))))
        return len(self._pushes) > SELDOM and 2 * self._pushes[-1] > max(self._pushes[-SELDOM:])
