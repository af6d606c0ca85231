"""Steps of the user's own size, and the watch that is kept on them."""

import math

from .._core import kernels
from .._warnings import warn
from ..flow.state import State
from ..solvers.guesses import GUESS_DEPTH
from ..stepping.stability import Limits, sharpened, surveyed
from ..stepping.step_size import DEFAULT_SAFETY, method_for
from ..stepping.time_error import can_judge, time_difference
from .marcher import UNEXPLAINED, Leg, Marcher

_SURVEY_EVERY = 32
_SURVEY_SELDOM = 128  # for a step that is `_FAR_BELOW` the limit of the waves
_FAR_BELOW = 0.5
_WATCH_EVERY = 32
# An instability, saturated or not, turns by a radian or so in each step. Its fourth difference is
# then about as large as its third. Below this share of its part's size, it does no harm yet.
_ROUGH_TURN = 0.4
_HARMFUL = 1e-4
_SATURATED = 1e-2
_WILD = 1.0  # a fourth difference as large as the part itself is wrong, whatever the limits say
_ABOVE_NOISE = 1e3
# Bounds on the growth of that difference. Beyond the last, it is a jolt in the forcing.
_LASTING = 0.7
_GROWING = 1.5
_JOLT = 1e3
_BEYOND = 1.05  # times the stable step, which is known no better than that
_WELL_BEYOND = 1.5
_ABOVE_RINGING = 5
_EVEN = 2.01  # the most by which steps may differ; landing on an output time can halve them


class FixedSteps:
    """It warns once."""

    def __init__(self, size: float) -> None:
        self.size = size
        self._warned = False
        self._doubted = False
        self._tried = False
        self._first_ringing: float | None = None

    def __str__(self) -> str:
        return str(self.size)

    def step(self, marcher: Marcher, state: State, leg: Leg) -> tuple[State, float]:
        try:
            ready = marcher.maintained(state, self.size, leg)
            changed = leg.last_size != self.size or state.control.method == "settling"
            far = self.size < _FAR_BELOW * ready.control.wave_step
            every = _SURVEY_SELDOM if far else _SURVEY_EVERY
            if changed or leg.events or leg.number % every == 0:
                ready = self._with_method(marcher, ready)
            after = marcher.advance(ready, leg.span(ready, self.size), leg.events)
        except UNEXPLAINED as error:
            raise marcher.explained(error, state, self.size) from None
        if not self._warned and (self._doubted or (leg.number + 1) % _WATCH_EVERY == 0):
            self._watch(marcher, ready, after)
        return after, self.size

    def _with_method(self, marcher: Marcher, state: State) -> State:
        problem = marcher.problem(state)
        settings = marcher.settings
        surveyed_state = surveyed(problem, state, settings.order, self.size)
        limits = Limits.of(problem, surveyed_state, settings.order)
        method = method_for(self.size, settings, surveyed_state, limits)
        limit = limits.under(method)
        self._doubted = self.size > limit.stable
        if self.size >= limit.unstable and not (self._warned or self._tried):
            self._tried = True
            limit = sharpened(problem, state, settings.order, limits).under(method)
            if self.size > _WELL_BEYOND * limit.stable:
                self._warn(state, f"is too long for {limit.cause} to stay stable", limit.stable)
        return surveyed_state.controlled(method=method, rates=[])

    def _watch(self, marcher: Marcher, before: State, state: State) -> None:
        if not can_judge(state):
            return
        work = marcher.work(state)
        roughness = 0.0
        for part in work.time_error.fields(before, state):
            third, fourth = part.differences[2:]
            if fourth > max(_ROUGH_TURN * third, _ABOVE_NOISE * part.noise):
                roughness = max(roughness, part.share * fourth / max(part.size, part.noise))
        if roughness < _HARMFUL:
            return
        recent, earlier = _fourth_differences(state)
        if state.control.method != "explicit":  # it rings at long steps, but that dies away
            self._first_ringing = self._first_ringing or max(recent, earlier)
            earlier = max(earlier, _ABOVE_RINGING * self._first_ringing)
        least = _LASTING if roughness > _SATURATED else _GROWING
        if not least * earlier < recent < _JOLT * earlier:
            return
        order = marcher.settings.order
        state = surveyed(work.problem, state, order, self.size)
        limit = Limits.of(work.problem, state, order).under(state.control.method)
        if self.size > _BEYOND * limit.stable:
            self._warn(state, f"has made {limit.cause} unstable", limit.stable)
        elif roughness > _WILD:
            self._warn(state, "is unstable: the solution swings from step to step", math.inf)

    def _warn(self, state: State, what: str, stable: float) -> None:
        self._warned = True
        better = f"dt = {DEFAULT_SAFETY * stable:.2g}" if stable < math.inf else "a smaller dt"
        warn(f"At t = {state.time:.6g}, dt = {self.size:g} {what}. Try {better}, or leave dt out.")


def _fourth_differences(state: State) -> tuple[float, float]:
    """Of the velocity, now and six steps ago; zero if the steps are uneven."""
    levels = state.history["velocity"]
    steps = state.history.steps[:-1]
    if len(levels) < GUESS_DEPTH or max(steps) > _EVEN * min(steps):
        return 0.0, 0.0
    fourths = (time_difference(4, levels[k:], steps[k:]) for k in (0, 1, 6, 7))
    owned = state.geometry.nodes.owned()
    squares = state.geometry.comm.sum([kernels.dot(fourth, fourth, owned) for fourth in fourths])
    return math.sqrt(sum(squares[:2])), math.sqrt(sum(squares[2:]))
