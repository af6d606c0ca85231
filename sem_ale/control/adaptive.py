"""Steps chosen by accuracy and stability."""

import math
from dataclasses import replace
from itertools import accumulate

from .._support.caching import changed
from ..integrate.settings import Settings
from ..system.state import State
from ..system.system import System
from ..time_schemes.weights import A_STABLE, LEAST_DEPTH, SCHEME_DEPTH, TRAITS, Formula
from ._sharpening import UNSTABLE
from .controller import (
    OFTEN,
    RETRY,
    SELDOM,
    Policy,
    Request,
    Span,
    Stride,
    VanishingStepError,
    Verdict,
    Workspace,
)
from .error_norm import can_judge, judged
from .ringing import weighed, without_ringing
from .slow_flow import better_choice
from .stability import NOTCH, Limits, is_within_limits, natural_rate, surveyed
from .step_size import (
    FIRST_SUBSTEP,
    Adaptive,
    Choice,
    accurate_step,
    accurate_turn,
    best_choice,
    notched,
)

# A step this many times the accurate one is rejected. One such step does the harm of a tenth of a
# period of good ones.
_TOO_LONG = 2.5
# Of the longest step. No step is short enough for a jump in the forcing, so one this short is taken
# across it, and the scheme starts afresh on the other side.
JUMP = 1e-4
FIRST_FRACTION = 1 / 64  # of the time that a flow has for changing: the most for its first step
_NOISE_RISE = 4  # the most in one step, of a smooth solution


class AdaptiveSteps(Policy):
    def __init__(self, rule: Adaptive) -> None:
        self.rule = rule
        self._turns = {  # those of the most accurate formula of each order
            order: max(accurate_turn(rule, formula) for formula in TRAITS if formula.order == order)
            for order in range(A_STABLE.order, SCHEME_DEPTH + 1)
        }
        self._was_quiet = False  # a stride whose first step is not quiet wastes that step

    def __str__(self) -> str:
        return str(self.rule)

    def next_size(
        self, system: System, settings: Settings, state: State, request: Request
    ) -> float:
        """The size that the next step will try first, as far as that is known."""
        if state.control.method == "full" and request.last_size:
            return request.last_size
        choice = self._unchanged(system, settings, state, request)
        return self._size(system, state, choice or self._choice(system, settings, state), request)

    def propose(self, work: Workspace, state: State, request: Request) -> tuple[State, float]:
        system = work.system
        choice = None if request.events else self._unchanged(system, work.settings, state, request)
        is_new = choice is None
        if choice is None:
            state = self._surveyed(work, state, request)
            choice = self._choice(system, work.settings, state)
            state, choice = better_choice(self.rule, system, work.settings, state, request, choice)
        self._require_allowed(state, choice.size, choice.cause)
        size = self._size(system, state, choice, request)
        if is_new:
            limit = [choice.stable, state.courant_rate]
            state = state.controlled(**choice.formula._asdict(), limit=limit)
        return state, size

    def _choice(self, system: System, settings: Settings, state: State) -> Choice:
        state = state.controlled(rates=_rates(system, state))
        return best_choice(self.rule, settings, state, Limits.of(system, state))

    def _unchanged(
        self, system: System, settings: Settings, state: State, request: Request
    ) -> Choice | None:
        """The last choice, if neither accuracy nor stability asks for another.

        Once steps are alike, they wait for the next survey to grow.
        """
        size = request.last_size
        control = state.control
        if size is None or not control.rates or request.number % SELDOM == 0:
            return None
        formula = settings.formula(control)
        if formula.method == "full" or settings.surface not in ("auto", formula.method):
            return None
        accurate = accurate_step(self.rule, control.rates, formula)
        longest = min(accurate, self.rule.largest or math.inf)
        steps = state.history.steps
        if request.number % OFTEN and steps[:1] == steps[1:2]:
            holds = size <= longest and self._stays_stable(system, state, formula, size)
        else:
            unsafe = UNSTABLE * size / self.rule.safety
            holds = notched(self.rule, longest, size) == size
            holds = holds and is_within_limits(system, state, formula, unsafe)
        cause = "largest" if size == self.rule.largest else "accuracy"
        return Choice(size, formula, cause) if holds else None

    def _stays_stable(self, system: System, state: State, formula: Formula, size: float) -> bool:
        """Whether the limit of the last choice holds, though it falls as the flow quickens."""
        stable, then = state.control.limit or (0.0, 0.0)
        size /= self.rule.safety
        is_near = size <= stable and size * state.courant_rate <= NOTCH * stable * then
        is_near &= system.only_convection_limits
        return is_near or is_within_limits(system, state, formula, UNSTABLE * size)

    def _size(self, system: System, state: State, choice: Choice, request: Request) -> float:
        limit = choice.size
        last = request.last_size
        left = request.until - state.time
        if last is None and left < math.inf:
            limit = min(limit, FIRST_FRACTION * left)
        elif last is None and (system.stiffness is None or limit == math.inf):
            limit = min(limit, max(system.model.time_scale, self.rule.smallest or 0))
        elif last and sum(state.history.steps) <= last:
            limit = min(limit, last)  # the first substeps are too uneven to show their error
        elif last and left == math.inf and not any(state.control.rates):
            limit = min(limit, last)  # nothing is changing, and there is no end to make for
        return min([notched(self.rule, limit, last), 2 * left, *request.stops(0.0)])

    def _surveyed(self, work: Workspace, state: State, request: Request) -> State:
        steps = state.history.steps
        is_growing = steps[0] > 2 * steps[min(LEAST_DEPTH, len(steps) - 1)]  # as the flow may be
        is_known = request.last_size is not None and state.control.rates
        if is_known and request.number % OFTEN and not is_growing:
            return state
        formula = work.settings.formulas["explicit"][-1]
        room = self.rule.growth**SCHEME_DEPTH  # for the steps that may come before the next survey
        wanted = room * min(
            accurate_step(self.rule, _rates(work.system, state), formula),
            self.rule.largest or math.inf,
            room * (request.last_size or math.inf),
        )
        return surveyed(work.system, state, wanted)

    def span(self, work: Workspace, state: State, size: float, request: Request) -> Span:
        span = request.span(state, size)
        smooth = work.lookahead.smooth_step(state, span.size, request.until)
        return span if smooth == span.size else request.span(state, smooth)

    def shortest(self, work: Workspace, state: State) -> float:
        least = FIRST_SUBSTEP * self._accurate(work, state)
        return max(min(least, JUMP * state.control.longest), self.rule.smallest or 0)

    def stride(self, work: Workspace, state: State, request: Request) -> Stride:
        system, settings = work.system, work.settings
        if not (self._was_quiet and request.number % OFTEN):
            return Stride(0)
        if (choice := self._unchanged(system, settings, state, request)) is None:
            return Stride(0)
        formula = choice.formula

        def is_quiet(before: State, after: State) -> bool:
            is_stable = self._stays_stable(system, after, formula, choice.size)
            self._was_quiet = is_stable and work.norm.is_as_judged(
                before, after, formula.order, NOTCH
            )
            return self._was_quiet

        return Stride(OFTEN, is_quiet)

    def judge(
        self, work: Workspace, before: State, after: State, span: Span, request: Request
    ) -> Verdict:
        if request.number % OFTEN:
            order = work.settings.formula(after.control).order
            self._was_quiet = work.norm.is_as_judged(before, after, order, NOTCH)
            if self._was_quiet:
                return Verdict(after)
        if can_judge(after):
            # The noise rises with the miss of a guess, so that of a jolt would hide the jolt.
            noise = min(after.noise, _NOISE_RISE * before.noise or math.inf)
            parts = list(work.norm.parts(before, changed(after, noise=noise)))
            after = judged(after, weighed(after, parts), self._turns)
            after = without_ringing(self.rule, work, after, parts, request.until)
        accurate = self._accurate(work, after)
        longest = max(before.control.longest, span.size)
        expected = self._accurate(work, before)
        excess = span.size / accurate
        allowed = _TOO_LONG
        if expected > _TOO_LONG * accurate and work.lookahead.is_rough(before, span.size):
            # A jump is no wave, whose errors would largely cancel. And the error of a short step
            # after long ones is that of equal steps of a size in between.
            ages = [*accumulate(after.history.steps[:LEAST_DEPTH])]
            equal = (math.prod(ages) / math.factorial(len(ages))) ** (1 / len(ages))
            excess, allowed = max(excess, equal / accurate), 1.0
        if excess <= allowed:
            return Verdict(after.controlled(longest=longest))
        if span.size < JUMP * min(before.control.longest, expected):
            after = replace(after, history=after.history.newest(1))
            return Verdict(after.controlled(rates=before.control.rates))
        # A solution that starts from nothing is measured against what it is about to become.
        if not work.norm.reverses(after):
            before = before.controlled(extents=after.control.extents)
        least = RETRY if before.has_past else FIRST_FRACTION  # the first step is only a guess
        size = notched(self.rule, max(1 / excess, least) * span.size, span.size)
        before = before.controlled(longest=longest)
        self._require_allowed(before, size, "accuracy")
        return Verdict(before, size)

    def _accurate(self, work: Workspace, state: State) -> float:
        control = state.control
        if not can_judge(state):
            return math.inf
        return accurate_step(self.rule, control.rates, work.settings.formula(control))

    def _require_allowed(self, state: State, size: float, cause: str) -> None:
        smallest = self.rule.smallest or JUMP**2 * state.control.longest
        if size < smallest and cause != "largest":
            raise VanishingStepError(
                f"At t = {state.time:.6g} {cause} would need a step of {size:.3g}, below the "
                f"smallest allowed, {smallest:.3g}; the worst shape is "
                f"{state.geometry.worst_shape()}."
            )


def _rates(system: System, state: State) -> list[float]:
    """Those that have been judged; before that, the flow's natural one."""
    return state.control.rates or [natural_rate(system, state)]
