"""Surface waves that hold next to no energy, and so need not set the step.

A start that is out of balance sets a stiff surface ringing: that of a lake over its internal
seiche, or that of a slowly pumped drop. Short steps would keep those waves alive for ever, but
steps as long as their period soon damp them.

The surface is watched for half a period of its longest wave at a time. Its waves are let go for the
next half if they were far weaker than the rest of the flow, and yet made most of the velocity's
higher differences, and were not driven by the forcing. So a ripple on a still or a steady flow is
followed, however small it is.
"""

import math
from typing import NamedTuple

from ..system.state import State
from ..time_schemes.weights import A_STABLE
from .controller import Workspace
from .dispersion import Dispersion
from .error_norm import Part
from .step_size import Adaptive, accurate_turn

# The greatest speed of waves that are let go, over that of the flow: this multiple of the accuracy,
# up to a limit. By default they then hold a four-hundredth of its energy.
_WEAKNESS = 250
_STRONGEST = 0.05
_GROWTH = 2  # of waves that were let go, after which they are followed again
_DAMPING_TURN = 2.0  # radians of a wave in a step. Longer steps would damp it hardly any sooner.


class Ringing(NamedTuple):
    """The `peak` speed of the waves `since` a time, and whether they have `mattered`.

    While they are let go, `flow_speed` is that of the rest, and theirs may not pass `ceiling`.
    """

    since: float
    peak: float = 0.0
    mattered: float = 0.0
    flow_speed: float = 0.0
    ceiling: float = 0.0


def without_ringing(
    rule: Adaptive, work: Workspace, state: State, parts: list[Part], until: float
) -> State:
    """A state that was judged by these `parts`, with rates that leave out waves that are let go."""
    control = state.control
    if not control.dispersion:
        return state
    waves = Dispersion(*control.dispersion)
    if not (frequency := waves.frequency(waves.wavenumber)):
        return state
    velocity, surface = parts[0], parts[-1]
    step = state.history.steps[0]
    # The velocity of the waves, and its differences.
    speed, _, *higher = (waves.speed_for(size / step) for size in surface.differences[:4])
    matters = 2 * sum(higher) > sum(velocity.differences[1:3])

    seen = Ringing(*(control.ringing or [state.time]))
    seen = seen._replace(peak=max(seen.peak, speed), mattered=max(seen.mattered, float(matters)))
    if seen.flow_speed and speed > seen.ceiling:
        seen = Ringing(state.time)
    elif (state.time - seen.since) * frequency > math.pi:
        flow_speed = _speed_of_the_rest(work, state, velocity, until) if seen.mattered else 0.0
        strongest = min(_WEAKNESS * rule.accuracy, _STRONGEST) * flow_speed
        is_let_go = seen.peak < strongest and not work.lookahead.has_been_rough(state, seen.since)
        ceiling = min(strongest, _GROWTH * max(seen.peak, seen.ceiling / _GROWTH))
        seen = (
            Ringing(state.time, 0.0, 0.0, flow_speed, ceiling) if is_let_go else Ringing(state.time)
        )

    rates = control.rates
    if seen.flow_speed:  # the first difference weighs each frequency by its energy
        slow = velocity.differences[0] / max(seen.flow_speed, _changing(state, velocity)) / step
        least = frequency * accurate_turn(rule, A_STABLE) / _DAMPING_TURN
        rates = [min(rate, max(slow, least)) for rate in rates]
    return state.controlled(ringing=list(seen), rates=rates)


def _changing(state: State, velocity: Part) -> float:
    """The flow's speed, without any steady stream that it has always had."""
    least, greatest = state.control.speeds
    return min(velocity.size, greatest - least)


def _speed_of_the_rest(work: Workspace, state: State, velocity: Part, until: float) -> float:
    """With what it is still to gain, from its stored energy and from its boundaries."""
    now = work.system.present(state)
    energy = sum(term.available_energy(now) for term in work.system.terms)
    energy += work.lookahead.coming_energy(state, until)
    return math.sqrt(_changing(state, velocity) ** 2 + 2 * energy / state.volume)
