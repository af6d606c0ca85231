"""Steps chosen by accuracy and stability. One that turns out too long is taken again."""

import math
from dataclasses import replace

from ..errors import StepError
from ..flow.problem import Problem
from ..flow.state import State
from ..stepping.settings import Settings
from ..stepping.stability import Limits, is_far_from_limits, natural_rate, surveyed
from ..stepping.step_size import Adaptive, Choice, accurate_step, best_choice, notched
from ..stepping.time_error import ORDERS, can_judge
from .marcher import QUALITY_EVERY, UNEXPLAINED, Leg, Marcher, Span, VanishingStepError

# A step this many times the accurate one is rejected. One such step does the harm of a tenth of a
# period of good ones.
_TOO_LONG = 2.5
_RETRY = 1 / 4  # of a step that failed, and the least share of one that was rejected
_FIRST_RETRY = 1 / 64  # the same for the first step, which is only a guess
_TOO_SHORT = 8  # the first step is taken again if it could have been this many times as long
_MOST_LENGTHENINGS = 2
_MOST_FAILURES = 4
_SMALLEST_SHARE = 1e-8  # of the longest step so far
# Of the longest step. No step is short enough for a jump in the forcing, so one this short is taken
# across it, and the scheme starts afresh on the other side.
_JUMP_SHARE = 1e-4
_FIRST_SHARE = 1 / 64  # of the run: the most for a first step
_SURVEY_SELDOM = 32  # steps, while accuracy asks for the same one and stability is far off
_ROOM = 4  # the step may grow by this much before the surface is surveyed again


class AdaptiveSteps:
    def __init__(self, rule: Adaptive) -> None:
        self.rule = rule

    def __str__(self) -> str:
        return str(self.rule)

    def proposed(self, problem: Problem, settings: Settings, state: State, leg: Leg) -> float:
        """The size that the next step will try first, as far as that is known."""
        choice = self._unchanged(problem, settings, state, leg)
        return self._size(problem, state, choice or self._choice(problem, settings, state), leg)

    def _choice(self, problem: Problem, settings: Settings, state: State) -> Choice:
        if not state.control.rates:
            state = state.controlled(rates=[natural_rate(problem, state)] * len(ORDERS))
        return best_choice(self.rule, settings, state, Limits.of(problem, state, settings.order))

    def _unchanged(
        self, problem: Problem, settings: Settings, state: State, leg: Leg
    ) -> Choice | None:
        """The last choice, if accuracy asks for no other and stability is far off."""
        size = leg.last_size
        control = state.control
        if size is None or not control.rates or leg.number % _SURVEY_SELDOM == 0:
            return None
        if control.method != "explicit" or settings.surface == "implicit":
            return None
        accurate = accurate_step(self.rule, control.rates, "explicit", settings.order)
        if notched(self.rule, min(accurate, self.rule.largest or math.inf), size) != size:
            return None
        if not is_far_from_limits(problem, state, settings.order, size / self.rule.safety):
            return None
        return Choice(size, "explicit", "largest" if size == self.rule.largest else "accuracy")

    def _size(self, problem: Problem, state: State, choice: Choice, leg: Leg) -> float:
        limit = choice.size
        known = leg.until < math.inf
        if leg.last_size is None and known:
            limit = min(limit, _FIRST_SHARE * (leg.until - state.time))
        elif leg.last_size is None and (problem.stiffness is None or limit == math.inf):
            limit = min(limit, max(problem.physics.time_scale, self.rule.smallest or 0))
        elif not known and leg.last_size and not any(state.control.rates):
            limit = min(
                limit, leg.last_size
            )  # nothing is changing, and there is no end to make for
        size = notched(self.rule, limit, leg.last_size)
        return min([size, 2 * (leg.until - state.time), *leg.stops(0.0)])

    def step(self, marcher: Marcher, state: State, leg: Leg) -> tuple[State, float]:
        try:
            return self._step(marcher, state, leg)
        except UNEXPLAINED as error:
            raise marcher.explained(error, state, None) from None

    def _step(self, marcher: Marcher, state: State, leg: Leg) -> tuple[State, float]:
        state = marcher.maintained(state, leg.last_size or marcher.scheme.physics.time_scale, leg)
        problem = marcher.problem(state)
        choice = None if leg.events else self._unchanged(problem, marcher.settings, state, leg)
        if choice is None:
            state = self._surveyed(marcher, state, leg)
            choice = self._choice(problem, marcher.settings, state)
            state = state.controlled(method=choice.method)
        self._require_allowed(state, choice.size, choice.cause)
        return self._tried(marcher, state, self._size(problem, state, choice, leg), leg)

    def _surveyed(self, marcher: Marcher, state: State, leg: Leg) -> State:
        is_known = leg.last_size is not None and state.control.rates
        if is_known and leg.number % QUALITY_EVERY and not self._hastens(state):
            return state
        problem = marcher.problem(state)
        order = marcher.settings.order
        rates = state.control.rates or [natural_rate(problem, state)] * len(ORDERS)
        wanted = _ROOM * min(
            accurate_step(self.rule, rates, "explicit", order),
            self.rule.largest or math.inf,
            _ROOM * (leg.last_size or math.inf),
        )
        return surveyed(problem, state, order, wanted)

    @staticmethod
    def _hastens(state: State) -> bool:
        """Whether the steps are still growing, as the flow may be."""
        steps = state.history.steps
        return steps[0] > 2 * steps[min(3, len(steps) - 1)]

    def _tried(self, marcher: Marcher, state: State, size: float, leg: Leg) -> tuple[State, float]:
        failures = 0
        lengthenings = _MOST_LENGTHENINGS * (leg.last_size is None)
        while True:
            span = self._span(marcher, state, size, leg)
            events = leg.events.copy()
            try:
                # A shorter step is a better cure for a tangle than a new mesh, so it comes first.
                after = marcher.advance(state, span, events if failures else None)
            except StepError:
                failures += 1
                size = _RETRY * span.size
                least = _RETRY**_MOST_FAILURES * self._accurate(marcher, state)
                least = max(
                    min(least, _JUMP_SHARE * state.control.longest), self.rule.smallest or 0
                )
                if failures > _MOST_FAILURES or size < least:
                    raise
                state = marcher.remesher.checked(state, span.full_size, leg.events)
                lengthenings = 0
                continue
            time_error = marcher.work(after).time_error
            if leg.number % QUALITY_EVERY and time_error.is_as_judged(state, after):
                leg.events[:] = events
                return after, span.full_size
            after = time_error.judged(state, after)
            accurate = self._accurate(marcher, after)
            if span.size > _TOO_LONG * accurate and self._is_jump(marcher, state, span):
                after = replace(after, history=after.history.newest(1))
                after = after.controlled(rates=state.control.rates)
            elif span.size > _TOO_LONG * accurate:
                state, size = self._rejected(marcher, state, after, span, accurate)
                lengthenings = 0
                continue
            elif lengthenings and _TOO_SHORT * span.size < accurate < math.inf:
                lengthenings -= 1
                guided = self._surveyed(marcher, state.controlled(rates=after.control.rates), leg)
                choice = self._choice(marcher.problem(state), marcher.settings, guided)
                size = self._size(marcher.problem(state), guided, choice, leg) / 2
                if size > 2 * span.size:
                    state = guided.controlled(method=choice.method)
                    continue
            leg.events[:] = events
            return after.controlled(longest=max(after.control.longest, span.size)), span.full_size

    def _span(self, marcher: Marcher, state: State, size: float, leg: Leg) -> Span:
        span = leg.span(state, size)
        smooth = marcher.work(state).lookahead.smooth_step(state, span.size, leg.until)
        return span if smooth == span.size else leg.span(state, smooth)

    def _accurate(self, marcher: Marcher, state: State) -> float:
        control = state.control
        if not can_judge(state):
            return math.inf
        return accurate_step(self.rule, control.rates, control.method, marcher.settings.order)

    def _is_jump(self, marcher: Marcher, state: State, span: Span) -> bool:
        """Whether a step that is far shorter than the solution has needed so far is too long."""
        longest = state.control.longest
        return span.size < _JUMP_SHARE * min(longest, self._accurate(marcher, state))

    def _rejected(
        self, marcher: Marcher, state: State, after: State, span: Span, accurate: float
    ) -> tuple[State, float]:
        """The state to try again from, and the size to try."""
        marcher.scheme.statistics.rejected += 1
        # A solution that starts from nothing is measured against what it is about to become.
        if not marcher.work(after).time_error.reverses(after):
            state = state.controlled(extents=after.control.extents)
        longest = max(state.control.longest, span.size)
        least = _RETRY if state.has_past else _FIRST_RETRY
        size = notched(self.rule, max(accurate, least * span.size), span.size)
        state = state.controlled(longest=longest)
        self._require_allowed(state, size, "accuracy")
        return state, size

    def _require_allowed(self, state: State, size: float, cause: str) -> None:
        smallest = self.rule.smallest or _SMALLEST_SHARE * state.control.longest
        if size < smallest and cause != "largest":
            raise VanishingStepError(
                f"At t = {state.time:.6g} {cause} would need a step of {size:.3g}, below the "
                f"smallest allowed, {smallest:.3g}; the worst shape is "
                f"{state.geometry.worst_shape()}."
            )
