"""Steps towards a steady state, which give up accuracy in time for damping and length.

A surface that starts from rest is first settled as if the fluid were stopped after each step. That
leaves no eddies to hold the steps back, and is all that a state of rest needs.
"""

import math
from dataclasses import replace

from ..errors import StepError
from ..flow.problem import Problem
from ..flow.state import Control, History, State
from ..stepping.stability import Limits, natural_rate, surveyed
from ._steadiness import Steadiness
from .marcher import UNEXPLAINED, Leg, Marcher, Span, VanishingStepError
from .resolution import checked

_FIRST_TURN = 0.05  # of the flow's natural time
_GROWTH = 2
_RETRY = 1 / 4
_MOST_FAILURES = 8
_SAFETY = 0.7  # of the explicit terms' limit, which is that of the third-order scheme
_MOST_STRAIN = 0.3  # of the mesh in one step: the surface's load is linearised
# Over the step that changed the flow most, which is about its slowest time. Each such step gains
# three digits, and longer ones only cost digits of the time itself.
_LONGEST = 1e3
_WORTH_CYCLING = 16  # the Courant number along the surface
_STALLED = 0.8  # the change in a cycle, over that in the one before
_CUT = 0.9  # of the step that was meant
_VANISHING = 1e-5  # of the first step
_ENDLESS = 1e13  # times the first step
_RESTART = 2.0**-14  # of the first step: the substep with which a later run starts


class Settling:
    def __init__(self, tolerance: float, start: State) -> None:
        self.done = False
        self._steadiness = Steadiness(tolerance, start)
        self._first = 0.0
        self._size = 0.0
        self._limit = math.inf
        self._ceiling = math.inf
        self._cycles = 0
        self._stopping = False

    def step(self, marcher: Marcher, state: State, leg: Leg) -> tuple[State, None]:
        if not self._first:
            self._begin(marcher, state)
        try:
            ready = marcher.maintained(state, self._size, leg).controlled(method="settling")
            after = self._taken(marcher, ready, leg)
        except UNEXPLAINED as error:
            raise marcher.explained(error, state, None) from None
        size = after.time - ready.time
        kept_short = size < self._size / _GROWTH**0.5 or not self._stopping
        steadiness = self._steadiness
        steadiness.note(list(marcher.work(after).time_error.parts(ready, after)), size)
        if size < _CUT * min(self._size, self._limit):  # a short step changes little, steady or not
            self._require_progress(marcher, after, size)
        self._size = self._next_size(marcher, after, size)
        if self._stopping and (steadiness.reached or _crosses(after, size)):
            self._stopping = False
            steadiness.restart()
        self.done = steadiness.reached
        if self.done:
            return self._afresh(checked(marcher.problem(after), after, final=True)), None
        endless = size > _ENDLESS * self._first
        steadiness.require_hope(marcher.problem(after), ready, after, kept_short, endless)
        return after, None

    def _require_progress(self, marcher: Marcher, state: State, size: float) -> None:
        self._steadiness.stir()
        if size < _VANISHING * min(self._first, self._limit):
            error = VanishingStepError(
                f"The steps towards a steady state have shrunk to {size:.3g}; the worst shape "
                f"is {state.geometry.worst_shape()}."
            )
            raise marcher.explained(error, state, None)

    def _begin(self, marcher: Marcher, state: State) -> None:
        problem = marcher.problem(state)
        rate = natural_rate(problem, state)
        self._first = _FIRST_TURN / rate if rate else problem.physics.time_scale
        self._size = self._first
        at_rest = not state.geometry.comm.any(state.velocity.any())
        # A viscosity that follows the shear would have to be found from rest in every step.
        is_plain = not (problem.transports or problem.physics.fluids.follows_shear)
        self._stopping = at_rest and problem.stiffness is not None and is_plain

    def _taken(self, marcher: Marcher, state: State, leg: Leg) -> State:
        """Backward Euler needs no history, so no substeps."""
        size = self._size
        if self._stopping:
            state = _stopped(marcher.problem(state), state)
        else:
            self._limit = _SAFETY * Limits.of(marcher.problem(state), state, 3).bulk.stable
            size = min(size, self._limit)
        failures = 0
        while True:
            try:
                after = marcher.stepped(state, size, state.time + size, size)
            except StepError:
                failures += 1
                if failures > _MOST_FAILURES:
                    return marcher.advance(state, Span(size, state.time + size, size), leg.events)
                size *= _RETRY
                continue
            if (strain := _strain(state, after)) <= _MOST_STRAIN:
                return after
            size *= max(_MOST_STRAIN / strain / _GROWTH, _RETRY)

    def _next_size(self, marcher: Marcher, state: State, size: float) -> float:
        longest = min(_LONGEST * max(self._steadiness.slowest, self._first), self._ceiling)
        if _GROWTH * size <= longest and self._size < self._limit:
            return _GROWTH * size
        # A surface's stiffness and its current are treated one after the other. As in the method of
        # alternating directions, each wave is then damped only by steps near its own time.
        control = surveyed(marcher.problem(state), state, 3, 0.0).control
        courant = control.current_rate * size
        if control.wave_step == math.inf or courant < _WORTH_CYCLING:
            return min(_GROWTH * size, longest)
        steadiness = self._steadiness
        steadiness.cycle = count = math.ceil(math.log(courant, _GROWTH)) + 1
        self._cycles += 1
        changes = [steadiness.greatest_change(count, age) for age in (0, count)]
        if self._cycles > 2 and changes[0] > _STALLED * changes[1]:  # its longest steps undo it
            self._ceiling = _RETRY * size
            self._cycles = 0
        return size / courant

    def _afresh(self, state: State) -> State:
        """With a short past at this steady state, from which any run can start."""
        history = state.history
        levels = {
            name: values[:1] * min(2, history.unknowns[name].depth)
            for name, values in history.levels.items()
        }
        step = max(_RESTART * self._first, 1e-12 * state.time)
        fresh = History(history.unknowns, (step, step), levels)
        control = Control("implicit", element_size=state.control.element_size)
        return replace(state, history=fresh, control=control)


def _stopped(problem: Problem, state: State) -> State:
    levels = dict(state.history.levels)
    for name in ("velocity", "mesh_velocity"):
        levels[name] = (0 * state.velocity,) * len(levels[name])
    for body in problem.bodies:
        levels[body.velocity_key] = tuple(0 * values for values in levels[body.velocity_key])
    return replace(state, history=replace(state.history, levels=levels))


def _crosses(state: State, size: float) -> bool:
    """Whether fluid crosses the domain in one step, which a state of rest never needs."""
    return state.geometry.comm.max(abs(state.velocity).max()) * size > state.geometry.diameter()


def _strain(before: State, after: State) -> float:
    geometry = before.geometry
    if after.geometry is geometry or after.start is not before.start:
        return 0.0
    gradient = geometry.gradient(geometry.nodes.spread(after.geometry.points - geometry.points))
    return float(geometry.comm.max(abs(gradient).max()))
