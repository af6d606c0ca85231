"""Steps of the user's own size, and the one test for an instability."""

import math
from functools import partial

from .._support.warnings import warn
from ..integrate.failures import diverged
from ..system.state import State
from ..time_schemes.weights import A_STABLE
from ._sharpening import UNSTABLE
from .controller import OFTEN, SELDOM, Policy, Request, Span, Stride, Verdict, Workspace
from .error_norm import LEVELS, ROUGH, Part, can_judge
from .stability import Limits, StepLimit, is_within_limits, sharpened, surveyed
from .step_size import DEFAULT_SAFETY, Adaptive, formula_for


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
        is_new = request.last_size != self.size or state.control.method == "settling"
        if not (is_new or request.events or self._is_due(work, state, request.number)):
            return state, self.size
        if is_new and state.history.steps[0] != self.size:
            state = state.controlled(is_smooth=None)
        surveyed_state = surveyed(system, state, self.size)
        limits = Limits.of(system, surveyed_state)
        formula = formula_for(self.size, work.settings, surveyed_state, limits)
        limit = limits.under(formula)
        self._is_doubted = self.size > limit.stable
        if limit.is_far_exceeded_by(self.size) and not self._has_sharpened:
            self._has_sharpened = True
            limit = _sharpened(work, state, limits).under(formula)
            if limit.is_far_exceeded_by(self.size):
                self._warn(state, f"is too long for {limit.cause} to stay stable", limit.stable)
        return surveyed_state.controlled(**formula._asdict(), rates=[], limit=[]), self.size

    def _is_due(self, work: Workspace, state: State, number: int) -> bool:
        """Whether to survey the limits. The higher order has less room, and is watched closely."""
        if number % OFTEN:
            return False
        formula = work.settings.formula(state.control)
        lowest, *higher = work.settings.formulas[formula.method]
        if number % (SELDOM * OFTEN) == 0:
            return True
        if formula in higher:
            return not is_within_limits(work.system, state, formula, self.size)
        return number % SELDOM == 0 and (
            bool(higher and state.control.is_smooth)
            or not is_within_limits(work.system, state, lowest, UNSTABLE * self.size)
        )

    def stride(self, work: Workspace, state: State, request: Request) -> Stride:
        if self._is_doubted or self._swings:
            return Stride(0)
        is_quiet = partial(_is_quiet, work) if _is_watched(work, state) else None
        return Stride(SELDOM - 1 - request.number % SELDOM, is_quiet)

    def judge(
        self, work: Workspace, before: State, after: State, span: Span, request: Request
    ) -> Verdict:
        """An instability, saturated or not, turns by a radian or so in each step.

        Its fourth difference is then about as large as its third. So is a jolt's, but only for a
        few steps; and ringing dies away.
        """
        is_due = (request.number + 1) % SELDOM == 0
        is_watched = _is_watched(work, after)
        if not ((is_due or is_watched or self._is_doubted or self._swings) and can_judge(after)):
            return Verdict(after)
        parts = list(work.norm.fields(before, after))
        if is_due or is_watched:
            after = _with_smoothness(after, parts, is_due)
        swing, fraction = _greatest_swing(parts)
        newest, last = after.history.steps[:2]
        earlier = self._swings if newest < math.sqrt(2) * last else []  # to compare like with like
        jolt = LEVELS - 1  # the steps after which a jump has left the fourth difference
        swings = self._swings = [*earlier, swing][-2 * jolt :] if swing else []
        lasts = len(swings) == 2 * jolt and max(swings[jolt:]) >= max(swings[:jolt])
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
        """That of the most stable formula of the state's method."""
        state = surveyed(work.system, state, self.size)
        limits = Limits.of(work.system, state)
        if sharp:
            limits = _sharpened(work, state, limits)
        is_explicit = state.control.method == "explicit"
        return limits.under(work.settings.formulas["explicit"][0] if is_explicit else A_STABLE)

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


def _sharpened(work: Workspace, state: State, limits: Limits) -> Limits:
    return sharpened(work.system, state, work.settings.formulas["explicit"][0], limits)


def _is_watched(work: Workspace, state: State) -> bool:
    """Whether it has the higher order, and more in its step than the `Limits` make sure of."""
    system = work.system
    formula = work.settings.formula(state.control)
    if formula not in work.settings.formulas[formula.method][1:]:
        return False
    is_simple = not system.motion.moves or system.motion.stretches(state.history.levels)
    is_simple &= system.only_convection_limits and not system.blocks
    return not (is_simple and formula.method == "explicit")


def _is_quiet(work: Workspace, before: State, after: State) -> bool:
    """Whether `judge` would find nothing in a step that is watched."""
    parts = list(work.norm.fields(before, after))
    return _is_smooth(after, parts) and not _greatest_swing(parts)[0]


def _greatest_swing(parts: list[Part]) -> tuple[float, float]:
    """The worst fourth difference that is rough, and that over the size of its part."""
    swing = fraction = 0.0
    harmless = Adaptive.accuracy  # a swing that adaptive steps would leave alone too
    for part in parts:
        third, fourth = part.differences[2:4]
        own = part.weight * fourth / (part.size or 1)
        is_rough = fourth > max(ROUGH * third, part.noise / math.sqrt(harmless))
        if is_rough and own > max(fraction, harmless):
            swing, fraction = fourth, own
    return swing, fraction


def _is_smooth(state: State, parts: list[Part]) -> bool:
    differences = [part.above_noise(state)[2:] for part in parts]
    return all(fifth <= ROUGH * max(fourth, ROUGH * third) for third, fourth, fifth in differences)


def _with_smoothness(state: State, parts: list[Part], is_due: bool) -> State:
    """At the lower order, if the higher gains nothing; and if a new verdict `is_due`, with that.

    It gains if the error in time stands above the noise, and the next order's is well below it. In
    a standing wave, the odd and the even differences vanish in turn. An error that hovers at the
    noise must not switch the order to and fro, so half as much is enough, until it has failed.
    """
    is_smooth = _is_smooth(state, parts)
    if is_smooth and not is_due:
        return state
    factor = 1 if state.control.is_smooth is False else 2
    pairs = (pair for part in parts for pair in zip(part.differences[3:], part.noises(state)[3:]))
    if is_smooth and any(factor * difference > noise for difference, noise in pairs):
        return state.controlled(is_smooth=True)
    return state.controlled(is_smooth=False, order=0)


def _advice(stable: float) -> str:
    better = f"dt = {DEFAULT_SAFETY * stable:.2g}" if stable < math.inf else "a smaller dt"
    return f"Try {better}, or leave dt out."
