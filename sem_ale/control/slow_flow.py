"""When to take fully implicit steps: where a flow changes far more slowly than it passes the nodes.

Such a step damps whatever is too fast for it, even a disturbance that should grow from nothing. So
the flow is searched for growing modes, and the step is kept short enough to follow any that it has.
"""

import math

from ..errors import StepError
from ..integrate.settings import Settings
from ..linear import growth
from ..linear.assembled import can_assemble
from ..linear.problem import Problem
from ..system.state import State
from ..system.system import System
from ..time_schemes.weights import FULLY_IMPLICIT
from .controller import SELDOM, Request, given_up
from .error_norm import can_judge
from .scales import scales_of
from .stability import Limits
from .step_size import Adaptive, Choice, accurate_step

# That of such a step with its share of the searches, in other steps: with a factorisation, and
# without. Starting them costs as much as `SELDOM` of them.
_COST = {True: 30, False: 300}


def _is_allowed(rule: Adaptive, system: System, settings: Settings, state: State) -> bool:
    """Friction that sticks has no derivative, and the momenta of a free drop are stepped apart."""
    is_free_drop = system.momenta.count and system.stiffness is not None
    is_wanted = settings.is_automatic if rule.fully_implicit is None else rule.fully_implicit
    is_smooth = not (
        system.bounded or system.lagging or is_free_drop or system.motion.is_prescribed
    )
    return is_wanted and is_smooth and can_judge(state) and bool(state.control.rates)


def _longest(rule: Adaptive, system: System, state: State, growing: float) -> Choice:
    """With the third order, unless that could feed a wave. `growing` is the rate of any mode."""
    rates = [max(rate, growing) for rate in state.control.rates]
    low, high = (
        min(
            Choice(accurate_step(rule, rates, formula), formula, "accuracy"),
            Choice(rule.largest or math.inf, formula, "largest"),
        )
        for formula in FULLY_IMPLICIT
    )
    limits = Limits.of(system, state)
    soon = min(high.size, rule.growth * state.history.steps[0])
    has_waves = system.stiffness is not None or limits.has_oscillators
    feeds = has_waves and any(limits.feeds_waves(high.formula, size) for size in (soon, high.size))
    return low if feeds or low.size > high.size else high


def better_choice(
    rule: Adaptive,
    system: System,
    settings: Settings,
    state: State,
    request: Request,
    usual: Choice,
) -> tuple[State, Choice]:
    """The state with what any search has found; and a fully implicit choice, if that pays."""
    is_taking = state.control.method == "full"
    is_forced = bool(rule.fully_implicit)
    due, rate = state.control.growth or (0 if is_forced else 2 * SELDOM, math.inf)
    is_due = request.number >= due
    if not ((is_taking or is_due) and _is_allowed(rule, system, settings, state)):
        return state, usual
    worthwhile = usual.size * (not is_forced) * _COST[can_assemble(system)]
    if is_taking:
        worthwhile /= 2
    elif not (is_forced or 2 * SELDOM * worthwhile < request.until - state.time < math.inf):
        return state, usual

    def pays(choice: Choice) -> bool:
        return min(choice.size, *request.stops(0.0), math.inf) > worthwhile

    if not is_taking and usual.cause in ("accuracy", "largest") and not is_forced:
        return state, usual
    choice = _longest(rule, system, state, 0.0 if is_due else rate)
    if is_due and pays(choice):
        rate = _fastest_growing(system, state)
        state = state.controlled(growth=[request.number + SELDOM, rate])
        choice = _longest(rule, system, state, rate)
    elif not is_taking:
        return state, usual
    return (state, choice) if pays(choice) else (given_up(state, request), usual)


def _fastest_growing(system: System, state: State) -> float:
    """The greatest size of an eigenvalue of the present flow that has a positive real part."""
    scales = scales_of(system, state)
    problem = Problem(system, state.history.present, state.time, scales).with_fixed_volumes()
    try:
        spectrum = growth.spectrum_of(problem)
    except StepError:
        return 1 / system.model.time_scale
    return float(abs(spectrum[: growth.growing_count(problem, spectrum)]).max(initial=0))
