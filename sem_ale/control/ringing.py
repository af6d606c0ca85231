"""Surface waves that hold next to no energy, and so need not set the step.

A start that is out of balance sets a stiff surface ringing: that of a lake over its internal
seiche, or that of a slowly pumped drop. Short steps would keep those waves alive for ever, but
steps as long as their period soon damp them.

So the surface is watched, for half a period of its longest wave at a time. If its waves held a
minor part of the flow's energy, and the forcing did not drive them, then in the next half period:

- its error is measured against the height that would hold that energy, and not against its own;
- if that part was tiny, and yet the waves made most of the velocity's higher differences, they are
  let go. The step then follows the first difference alone.

The energy of a steady stream does not count, so a ripple on one is followed, however small it is.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from ..system.state import State
from ..time_schemes.weights import A_STABLE
from .controller import OFTEN, Workspace
from .dispersion import DAMPING_TURN, Dispersion
from .error_norm import Part
from .step_size import Adaptive, accurate_turn

_MINOR = 0.5  # the greatest speed of the waves, over that of the flow
# The same for waves that are let go, as a multiple of the accuracy. They never hold more than a
# four-hundredth of the energy, as they may at the default accuracy.
_WEAKNESS = 250


class Ringing(NamedTuple):
    """The `peak` speed of the waves `since` a time, and whether they have `mattered` to the step.

    `flow_speed` is that of the rest, if they are minor. Under steady forcing, they count as minor
    until they have been seen. Below any `ceiling`, they are let go.
    """

    since: float
    flow_speed: float | None = None
    ceiling: float = 0.0
    peak: float = 0.0
    mattered: bool = False


def weighed(state: State, parts: list[Part]) -> list[Part]:
    """The parts, of which any surface is the last, with that measured by energy if it is minor."""
    control = state.control
    if not control.ringing or (speed := Ringing(*control.ringing).flow_speed) is None:
        return parts
    height = Dispersion(*control.dispersion).height_for(max(speed, _changing(state, parts[0])))
    return [*parts[:-1], replace(parts[-1], least_extent=max(parts[-1].least_extent, height))]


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
    # The surface's velocity and its differences. What is slower than any wave hardly shows in them.
    speed, _, *higher = (waves.speed_for(size / step) for size in surface.differences[:4])
    speed = min(speed, sum(higher[:1]) / min(frequency * step, DAMPING_TURN) ** 2)
    matters = 2 * sum(higher) > sum(velocity.differences[1:3])

    if control.ringing:
        seen = Ringing(*control.ringing)
    else:
        seen = Ringing(state.time, None if work.lookahead.changes_with_time(state, step) else 0.0)
    seen = seen._replace(peak=max(seen.peak, speed), mattered=seen.mattered or matters)
    if 0 < seen.ceiling < speed:
        seen = Ringing(state.time, peak=speed)
    elif state.time - seen.since > max(math.pi / frequency, OFTEN * step):
        flow_speed = _speed_of_the_rest(work, state, velocity, until if seen.mattered else math.inf)
        if seen.peak < _MINOR * flow_speed and not work.lookahead.has_been_rough(state, seen.since):
            seen = Ringing(state.time, flow_speed, _ceiling(rule, seen, flow_speed))
        else:
            seen = Ringing(state.time)

    rates = control.rates
    if seen.ceiling and seen.flow_speed:  # the first difference weighs each frequency by its energy
        slow = velocity.differences[0] / max(seen.flow_speed, _changing(state, velocity)) / step
        least = frequency * accurate_turn(rule, A_STABLE) / DAMPING_TURN
        rates = [min(rate, max(slow, least)) for rate in rates]
    return state.controlled(ringing=list(seen), rates=rates)


def _ceiling(rule: Adaptive, seen: Ringing, flow_speed: float) -> float:
    """Zero, unless the waves that were seen are to be let go. They stay so unless they grow."""
    strongest = _WEAKNESS * min(rule.accuracy, Adaptive.accuracy) * flow_speed
    if not (seen.mattered and seen.peak < strongest):
        return 0.0
    return min(strongest, max(seen.peak / _MINOR, seen.ceiling))


def _changing(state: State, velocity: Part) -> float:
    """The flow's speed, without any steady stream that it has always had."""
    least, greatest = state.control.speeds
    return min(velocity.size, greatest - least)


def _speed_of_the_rest(work: Workspace, state: State, velocity: Part, until: float) -> float:
    """With what it is still to gain, from its stored energy and from its inlets."""
    now = work.system.present(state)
    energy = sum(term.available_energy(now) for term in work.system.terms)
    energy += work.lookahead.coming_energy(state, until)
    return math.sqrt(_changing(state, velocity) ** 2 + 2 * energy / state.volume)
