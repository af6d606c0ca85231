"""Steps of the user's own size, and the one test for an instability."""

import math

from .._support.warnings import warn
from ..integrate.failures import diverged
from ..system.state import State
from ._sharpening import UNSTABLE
from .controller import OFTEN, SELDOM, Policy, Request, Span, Stride, Verdict, Workspace
from .error_norm import LEVELS, ROUGH, can_judge
from .stability import Limits, StepLimit, is_far_from_limits, sharpened, surveyed
from .step_size import DEFAULT_SAFETY, method_for

_HARMLESS = 1e-4  # of a part's size: an oscillation from step to step that may be left alone


class FixedSteps(Policy):
    """It warns once. `_swings` has the last steps' fourth differences, while they are rough."""

    is_fixed = True

    def __init__(self, size: float) -> None:
        self.size = size
        self._has_warned = False
        self._has_sharpened = False
        self._is_doubted = False
        self._first_ringing = 0.0
        self._swings: list[float] = []

    def __str__(self) -> str:
        return str(self.size)

    def usual_size(self, request: Request) -> float:
        return self.size

    def propose(self, work: Workspace, state: State, request: Request) -> tuple[State, float]:
        system = work.system
        order = work.settings.order
        is_new = request.last_size != self.size or state.control.method == "settling"
        is_due = request.number % SELDOM == 0 and (
            request.number % (SELDOM * OFTEN) == 0
            or not is_far_from_limits(system, state, order, self.size)
        )
        if not (is_new or is_due or request.events):
            return state, self.size
        surveyed_state = surveyed(system, state, order, self.size)
        limits = Limits.of(system, surveyed_state, order)
        method = method_for(self.size, work.settings, surveyed_state, limits)
        limit = limits.under(method)
        self._is_doubted = self.size > limit.stable
        if limit.is_far_exceeded_by(self.size) and not self._has_sharpened:
            self._has_sharpened = True
            limit = sharpened(system, state, order, limits).under(method)
            if limit.is_far_exceeded_by(self.size):
                self._warn(state, f"is too long for {limit.cause} to stay stable", limit.stable)
        return surveyed_state.controlled(method=method, rates=[]), self.size

    def stride(self, work: Workspace, state: State, request: Request) -> Stride:
        if self._is_doubted or self._swings:
            return Stride(0)
        return Stride(SELDOM - 1 - request.number % SELDOM)

    def judge(
        self, work: Workspace, before: State, after: State, span: Span, request: Request
    ) -> Verdict:
        """An instability, saturated or not, turns by a radian or so in each step.

        Its fourth difference is then about as large as its third. So is a jolt's, but only for a
        few steps; and ringing dies away.
        """
        is_due = self._is_doubted or self._swings or (request.number + 1) % SELDOM == 0
        if not (is_due and can_judge(after)):
            return Verdict(after)
        swing = fraction = 0.0
        for part in work.norm.fields(before, after):
            third, fourth = part.differences[-2:]
            own = part.weight * fourth / (part.size or 1)
            is_rough = fourth > max(ROUGH * third, part.noise / math.sqrt(_HARMLESS))
            if is_rough and own > max(fraction, _HARMLESS):
                swing, fraction = fourth, own
        newest, last = after.history.steps[:2]
        earlier = self._swings if newest < math.sqrt(2) * last else []  # to compare like with like
        swings = self._swings = [*earlier, swing][-2 * LEVELS :] if swing else []
        lasts = len(swings) == 2 * LEVELS and max(swings[LEVELS:]) >= max(swings[:LEVELS])
        if swings and after.control.method != "explicit":  # a long step may ring for ever
            self._first_ringing = self._first_ringing or swing
            lasts &= swing > UNSTABLE**2 * self._first_ringing
        # A jump makes the fourth difference grow threefold at most.
        explodes = fraction > ROUGH and len(swings) > 1 and swings[-1] > 4 * swings[-2]
        if explodes or (lasts and not self._has_warned):
            limit = self.limit(work, after, sharp=explodes)
            if self.size > limit.stable:
                self._warn(after, f"has made {limit.cause} unstable", limit.stable)
            elif fraction > 1 and lasts:
                self._warn(after, "is unstable: the solution swings from step to step", math.inf)
            if explodes and limit.is_far_exceeded_by(self.size):
                raise diverged(work.system.present(after), span.size)
        return Verdict(after)

    def limit(self, work: Workspace, state: State, *, sharp: bool = False) -> StepLimit:
        order = work.settings.order
        state = surveyed(work.system, state, order, self.size)
        limits = Limits.of(work.system, state, order)
        if sharp:
            limits = sharpened(work.system, state, order, limits)
        return limits.under(state.control.method)

    def blame(self, work: Workspace, state: State) -> str | None:
        """For a run that has failed after this state: a sentence, if the step was unstable."""
        limit = self.limit(work, state)
        if not (limit.is_far_exceeded_by(self.size) or (self._swings and self.size > limit.stable)):
            return None
        return f"The step is too long for {limit.cause} to stay stable. {_advice(limit.stable)}"

    def _warn(self, state: State, what: str, stable: float) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(f"At t = {state.time:.6g}, dt = {self.size:g} {what}. {_advice(stable)}")


def _advice(stable: float) -> str:
    better = f"dt = {DEFAULT_SAFETY * stable:.2g}" if stable < math.inf else "a smaller dt"
    return f"Try {better}, or leave dt out."
