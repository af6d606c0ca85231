"""Steps towards a steady state, which give up accuracy in time for damping and length.

A surface that starts from rest is first settled as if the fluid were stopped after each step. That
leaves no eddies to hold the steps back, and is all that a state of rest needs.
"""

import math
from dataclasses import replace

from ..system.state import Control, History, State
from ..system.system import System
from ..time_schemes.weights import A_STABLE
from ._steadiness import QUIET_STEPS, Steadiness
from .adaptive import FIRST_FRACTION, JUMP
from .controller import RETRY, Policy, Request, Span, VanishingStepError, Verdict, Workspace
from .error_norm import ROUNDING
from .stability import Limits, natural_rate, surveyed
from .step_size import DEFAULT_SAFETY, FIRST_SUBSTEP

_MOST_STRAIN = 0.3  # of the mesh in one step: the surface's load is linearised
# Over the step that changed the flow most, which is about its slowest time. Each such step gains
# three digits, and longer ones only cost digits of the time itself.
_LONGEST = 1e3


class Settling(Policy):
    """Its steps double, as far as the explicit terms and the mesh allow, until it is `done`."""

    def __init__(self, tolerance: float, work: Workspace, start: State) -> None:
        system = work.system
        self.done = False
        self._steadiness = Steadiness(tolerance, start)
        rate = natural_rate(system, start)
        self._size = self._first = FIRST_FRACTION / rate if rate else system.model.time_scale
        self._limit = math.inf
        self._ceiling = math.inf
        self._cycles = 0
        at_rest = not start.geometry.comm.any(start.velocity.any())
        # A nonlinear H would have to be found from rest in every step.
        is_plain = not (system.carried_fields or system.is_nonlinear)
        self._stopping = at_rest and system.stiffness is not None and is_plain

    def usual_size(self, request: Request) -> float:
        return self._size

    def propose(self, work: Workspace, state: State, request: Request) -> tuple[State, float]:
        self._unstopped = state = state.controlled(method="settling")
        if self._stopping:
            return _stopped(work.system, state), self._size
        self._limit = DEFAULT_SAFETY * Limits.of(work.system, state).in_bulk(A_STABLE).stable
        return state, min(self._size, self._limit)

    def span(self, work: Workspace, state: State, size: float, request: Request) -> Span:
        return Span(size, state.time + size, size)

    def judge(
        self, work: Workspace, before: State, after: State, span: Span, request: Request
    ) -> Verdict:
        size = span.size
        if (strain := _strain(after, size)) > _MOST_STRAIN:
            return Verdict(before, size * max(_MOST_STRAIN / strain / 2, RETRY))
        was_cut = size < min(self._size, self._limit)
        steadiness = self._steadiness
        steadiness.note(list(work.norm.parts(self._unstopped, after)), size, was_cut)
        if was_cut and size < JUMP * min(self._first, self._limit):
            raise VanishingStepError(
                f"The steps towards a steady state have shrunk to {size:.3g}; the worst shape "
                f"is {after.geometry.worst_shape()}."
            )
        is_kept_short = was_cut or not self._stopping
        self._size = self._next_size(work.system, after, size)
        if self._stopping and (steadiness.reached or _crosses(after, size)):
            self._stopping = False
            steadiness.restart()
        self.done = steadiness.reached
        if self.done:
            return Verdict(self._afresh(after))
        is_endless = ROUNDING * size > self._first
        steadiness.require_progress(work, before, after, is_kept_short, is_endless)
        return Verdict(after)

    def _next_size(self, system: System, state: State, size: float) -> float:
        longest = min(_LONGEST * max(self._steadiness.slowest, self._first), self._ceiling)
        if 2 * size <= longest and self._size < self._limit:
            return 2 * size
        # A surface's stiffness and its current are treated one after the other. As in the method of
        # alternating directions, each wave is then damped only by steps near its own time.
        control = surveyed(system, state, 0.0).control
        courant = control.current_rate * size
        if control.wave_step == math.inf or courant < 2**QUIET_STEPS:  # too short a cycle
            return min(2 * size, longest)
        steadiness = self._steadiness
        steadiness.cycle = count = math.ceil(math.log2(courant)) + 1
        self._cycles += 1
        changes = [steadiness.greatest_change(count, age) for age in (0, count)]
        if self._cycles > 2 and 2 * changes[0] > changes[1]:  # its longest steps undo it
            self._ceiling = RETRY * size
            self._cycles = 0
        return size / courant

    def _afresh(self, state: State) -> State:
        """With a short past at this steady state, from which any run can start."""
        history = state.history
        levels = {
            name: values[:1] * min(2, history.unknowns[name].depth)
            for name, values in history.levels.items()
        }
        step = max(
            FIRST_SUBSTEP * FIRST_FRACTION * self._first, ROUNDING / FIRST_SUBSTEP * state.time
        )
        fresh = History(history.unknowns, (step, step), levels)
        control = Control("implicit", element_size=state.control.element_size)
        return replace(state, history=fresh, control=control)


def _stopped(system: System, state: State) -> State:
    levels = dict(state.history.levels)
    for name in ("velocity", "mesh_velocity", *(part.velocity_key for part in system.coordinates)):
        levels[name] = tuple(0 * values for values in levels[name])
    return replace(state, history=replace(state.history, levels=levels))


def _crosses(state: State, size: float) -> bool:
    """Whether fluid crosses the domain in one step, which a state of rest never needs."""
    return state.geometry.comm.max(abs(state.velocity).max()) * size > state.geometry.diameter()


def _strain(state: State, size: float) -> float:
    """That of the mesh in the step of this size that led to the state."""
    geometry = state.geometry
    if not (velocities := state.history.levels.get("mesh_velocity")):
        return 0.0
    gradient = geometry.gradient(geometry.nodes.spread(velocities[0]))
    return size * float(geometry.comm.max(abs(gradient).max()))
