"""The one place where a step is tried, and rejected or kept.

A `Policy` proposes the size of a step and judges the result. The controller keeps the mesh and the
solvers fit, covers the step with the scheme, and tries again when that fails or is judged too long.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..errors import ConvergenceError, RemeshError, StepError, TangledMeshError
from ..integrate.scheme import Scheme, with_roughness
from ..integrate.settings import Settings
from ..remesh.contact import require_no_contact, require_no_crossing
from ..remesh.control import Event, Remesher
from ..space.geometry import Geometry
from ..system.state import State
from ..system.system import System
from ..time_schemes.weights import Formula
from .error_norm import ErrorNorm
from .forcing import Lookahead
from .scales import scales_of
from .stability import formula_of_substep
from .step_size import FIRST_SUBSTEP, landing, substep

# Each check costs up to a step, and what it watches changes over many.
OFTEN = 8
SELDOM = 32
RETRY = 1 / 4  # of a step that failed, and the least fraction of one that was rejected


class UnsteadyError(ConvergenceError):
    """The flow has shown why it can have no steady state."""


class VanishingStepError(StepError):
    """Its message lacks the cause."""


class Span(NamedTuple):
    """A step of `size` to the time `end`. It may be shorter than `full_size`, to land there."""

    size: float
    end: float
    full_size: float


@dataclass
class Request:
    """What a step must know of its run; and the changes of mesh that it makes.

    `stops(t)` gives the times past t on which the callbacks want a step to land. Nobody need see
    the flow for the next `most` steps, and any but the last of those that were taken at once are
    `passed`, each as its time and its mesh.
    """

    number: int
    last_size: float | None
    until: float
    stops: Callable[[float], list[float]]
    most: float = 1
    passed: list[tuple[float, Geometry]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    def span(self, state: State, full_size: float) -> Span:
        stop = self._stop(state.time, full_size)
        return _span(state.time, state.history.steps[0], stop, full_size)

    def _stop(self, time: float, full_size: float) -> float:
        # A growing step must still land on the time that the last one was aiming at.
        least = min(full_size, self.last_size or full_size) / 2
        stop = self.until
        for wanted in self.stops(time + least):
            if wanted < min(stop, self.until - least):
                stop = wanted
        return stop

    def ends(self, time: float, first: Span, count: int) -> list[float]:
        """Those of at most `count` steps like the `first`, of which only the last may be wanted."""
        stop = self._stop(time, first.full_size)
        wanted = min([stop, *self.stops(time)])
        ends = [first.end]
        while len(ends) < count and ends[-1] + first.size / 2 < wanted:
            size, end, _ = _span(ends[-1], first.size, stop, first.full_size)
            if size != first.size:
                break
            ends.append(end)
        return ends


def _span(time: float, last: float, stop: float, full_size: float) -> Span:
    size, arrives = landing(full_size, last, stop - time)
    return Span(size, stop if arrives else float(f"{time + size:.14g}"), full_size)


def given_up(state: State, request: Request) -> State:
    """The state without fully implicit steps. Each time, it waits longer to try them again."""
    return state.controlled(method="implicit", growth=[2 * request.number + OFTEN * SELDOM, 0.0])


class Workspace:
    """What the policies judge with, on one mesh."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system = system
        self.settings = settings
        self.norm = ErrorNorm(system)
        self.lookahead = Lookahead(system)


class Verdict(NamedTuple):
    """The state to go on from. If that is the old one, `retry` is the size to try."""

    state: State
    retry: float | None = None


class Stride(NamedTuple):
    """At most so many like `steps`, for each of which any `is_quiet(before, after)` must hold."""

    steps: int
    is_quiet: Callable[[State, State], bool] | None = None


class Policy(ABC):
    """How the steps of a run are sized. One that `is_fixed` is never shortened."""

    is_fixed = False

    def usual_size(self, request: Request) -> float | None:
        """That of a full step, as far as it is known before it is proposed."""
        return request.last_size

    @abstractmethod
    def propose(self, work: Workspace, state: State, request: Request) -> tuple[State, float]:
        """The state, with its method and its limits; and the size to try first."""

    def span(self, work: Workspace, state: State, size: float, request: Request) -> Span:
        return request.span(state, size)

    def shortest(self, work: Workspace, state: State) -> float:
        """The least size at which a failed step is worth another try."""
        return 0.0

    def stride(self, work: Workspace, state: State, request: Request) -> Stride:
        """How many steps from here it need neither judge nor propose, up to its next `OFTEN`."""
        return Stride(0)

    @abstractmethod
    def judge(
        self, work: Workspace, before: State, after: State, span: Span, request: Request
    ) -> Verdict: ...


class Controller:
    def __init__(self, scheme: Scheme, remesher: Remesher) -> None:
        self.scheme = scheme
        self.remesher = remesher
        self._statistics = scheme.statistics
        self._work: Workspace | None = None
        self._unjudged: tuple[State, tuple[Span, Formula], State] | None = None

    def work(self, state: State) -> Workspace:
        if self._work is None or self._work.system.start is not state.start:
            self._work = None  # let it go before the next is built
            self._work = Workspace(self.scheme.system(state), self.scheme.settings)
        return self._work

    def step(self, policy: Policy, state: State, request: Request) -> tuple[State, float]:
        """The state one step on, or past those `request.passed`; and the size of a full step.

        A shorter step is a better cure for a tangle than a new mesh, so it is tried first.
        """
        parameters = self.scheme.model.parameter_values()
        if parameters and state.control.parameters not in (parameters, []):
            state = replace(state, history=state.history.newest(1))  # other equations made its past
        if request.number % OFTEN == 0:
            state = self._maintained(state, policy.usual_size(request), request)
        state, size = policy.propose(self.work(state), state, request)
        span = policy.span(self.work(state), state, size, request)
        if request.most > 1 and (later := self._strode(policy, state, span, request)):
            return later, span.full_size
        failures = 0
        tangle = None
        while True:
            events = request.events.copy()
            try:
                after = state
                if tangle is not None:
                    after = self.remesher.rescued(state, span.full_size, tangle, events)
                    self._statistics.timings.lap("remeshing")
                done = 0.0
                while done < 1:
                    before = after
                    plan = self.scheme.plan(before.start)
                    fraction = substep(plan.system, before, span.size, span.full_size, done)
                    done += fraction
                    part = fraction * span.size
                    time = span.end if done == 1 else before.time + part
                    formula = formula_of_substep(self.scheme.settings, before, part)
                    piece = Span(part, time, span.full_size)
                    taken = self._taken(before, piece, formula)
                    if formula.method == "full":
                        taken = plan.advance_fully(
                            before, *piece, formula, scales_of(plan.system, before)
                        )
                    after = taken or plan.advance(before, *piece, formula)
                    require_no_crossing(plan.system, before, after)
            except StepError as error:
                if state.control.method == "full":  # the usual steps are the more robust
                    state = given_up(state, request)
                    state, size = policy.propose(self.work(state), state, request)
                    span = policy.span(self.work(state), state, size, request)
                    continue
                is_tangle = isinstance(error, TangledMeshError) and self.remesher.is_automatic
                if is_tangle and tangle is None and (failures or policy.is_fixed):
                    tangle = error
                    continue
                failures += 1
                size = RETRY * span.size
                is_last = policy.is_fixed or RETRY**failures < FIRST_SUBSTEP
                if is_last or size < policy.shortest(self.work(state), state):
                    if is_tangle and tangle is not None:
                        raise RemeshError(f"{error} A new mesh did not help.") from None
                    raise
                tangle = None
                state = self.remesher.checked(state, span.full_size, request.events)
                span = policy.span(self.work(state), state, size, request)
                continue
            after, retry = policy.judge(self.work(after), state, after, span, request)
            if retry is None:
                request.events[:] = events
                after = after.controlled(parameters=parameters) if parameters else after
                return after, span.full_size
            self._statistics.rejected += 1
            state, tangle = after, None
            span = policy.span(self.work(state), state, retry, request)

    def _taken(self, state: State, span: Span, formula: Formula) -> State | None:
        """The end of this step, if a stride has taken it already and left it to be judged."""
        taken, self._unjudged = self._unjudged, None
        return taken[2] if taken and taken[0] is state and taken[1] == (span, formula) else None

    def _strode(self, policy: Policy, state: State, span: Span, request: Request) -> State | None:
        """The state after several planned steps, if the policy would have let each of them pass."""
        if request.last_size != span.full_size or self._unjudged is not None:
            return None
        plan = self.scheme.plan(state.start)
        formula = self.scheme.settings.formula(state.control)
        if formula != formula_of_substep(self.scheme.settings, state, span.size):
            return None
        if (advance := plan.closed_step(state, span.size, span.full_size, formula)) is None:
            return None
        count, is_quiet = policy.stride(self.work(state), state, request)
        count = min(count, OFTEN - request.number % OFTEN, int(min(request.most, OFTEN)))
        last = None
        for end in request.ends(state.time, span, count)[:count]:
            try:
                if (after := advance(state, end)) is None:
                    break
                require_no_crossing(plan.system, state, after)
            except StepError:  # a step of its own will meet that again, and deal with it
                break
            if is_quiet and not is_quiet(state, after):
                self._unjudged = state, (span._replace(end=end), formula), after
                break
            if last is not None:
                request.passed.append((last.time, last.geometry))
            last = state = after
        return last

    def _maintained(self, state: State, size: float | None, request: Request) -> State:
        """The state with a new tolerance, and a new mesh or preconditioners if it needs them."""
        state = with_roughness(state)
        motion = self.scheme.system(state).motion
        if not motion.moves:
            return state
        if not request.number:
            self.remesher.measure_baseline(state)
            return state
        if request.number % SELDOM == 0:
            require_no_contact(motion.surface, state)
        state = self.remesher.checked(state, size or self.scheme.model.time_scale, request.events)
        state = self.scheme.plan(state.start).refreshed(state)
        self._statistics.timings.lap("remeshing")
        return state
