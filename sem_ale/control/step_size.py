"""Choosing the size of each step, its order, and how it moves the surface."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from .._support import checks
from ..errors import InputError
from ..integrate.settings import Settings
from ..system.state import State
from ..system.system import System
from ..time_schemes.weights import A_STABLE, TRAITS, Formula, Method
from .stability import NOTCH, Limits

DEFAULT_SAFETY = 0.8
# The gain for which the step grows, or the surface changes its method.
_WORTHWHILE = 1.2
_IMPLICIT_COST = {2: 1.3, 3: 2.5}  # that of a step, in explicit ones, by dimension
# Of the first step: so short that the first-order error, its square, is below the others.
FIRST_SUBSTEP = 2.0**-8
_SAME_TIME = 1e-7  # of a step: times that differ by less are the same


@dataclass(frozen=True)
class Adaptive:
    """Steps that are as long as accuracy and stability allow. A bad one is taken again.

    Args:
        safety: The fraction of the stable step to take.
        largest: The longest step.
        smallest: The run stops with an error if it needs a shorter step. By default, a
            hundred-millionth of the longest so far.
        growth: The most by which a step may exceed the one before, up to 1.5.
        accuracy: The error in time to allow: that of a wave in each of its periods, as a
            fraction of its amplitude.
        fully_implicit: Whether to make every term implicit, so that no speed limits the step. By
            default that is done where the flow changes far more slowly than it passes the nodes.
    """

    safety: float = DEFAULT_SAFETY
    largest: float | None = None
    smallest: float | None = None
    growth: float = 1.4
    accuracy: float = field(default=2e-4, kw_only=True)
    fully_implicit: bool | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        checks.positive("safety", self.safety)
        for name in ("largest", "smallest"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))
        if not 1 < checks.number("growth", self.growth) <= 1.5:
            raise InputError(f"growth must be above 1 and at most 1.5, not {self.growth}")
        if (self.smallest or 0) > (self.largest or math.inf):
            raise InputError("smallest must not exceed largest")
        if self.fully_implicit is not None:
            checks.flag("fully_implicit", self.fully_implicit)
        if not 1e-12 <= checks.number("accuracy", self.accuracy) <= 1:
            raise InputError(f"accuracy must lie between 1e-12 and 1, not {self.accuracy}")


class Choice(NamedTuple):
    """The longest step that a formula may take, what limits it, and the longest `stable` one."""

    size: float
    formula: Formula
    cause: str
    stable: float = 0.0


def accurate_turn(rule: Adaptive, formula: Formula) -> float:
    """The radians of a wave in each step, for the wanted accuracy."""
    return float((rule.accuracy / (2 * math.pi * TRAITS[formula].error)) ** (1 / formula.order))


def accurate_step(rule: Adaptive, rates: list[float], formula: Formula) -> float:
    """The step that gives the wanted accuracy, for a solution that changes at these rates."""
    rate = rates[min(formula.order - 2, len(rates) - 1)] if rates else 0.0
    # The steps taken average a notch less.
    return NOTCH * accurate_turn(rule, formula) / rate if rate else math.inf


def _methods(settings: Settings, limits: Limits) -> list[Method]:
    if settings.surface == "auto" and (limits.control.wave_step < math.inf or limits.swing.value):
        return ["explicit", "implicit"]
    return ["implicit" if settings.surface == "implicit" else "explicit"]


def best_choice(rule: Adaptive, settings: Settings, state: State, limits: Limits) -> Choice:
    """The formula that goes furthest for its cost. A higher order is worth a shorter step."""
    present = settings.formula(state.control)

    def choice(formula: Formula) -> Choice:
        limit = limits.under(formula)
        return min(
            Choice(rule.safety * limit.stable, formula, limit.cause),
            Choice(accurate_step(rule, state.control.rates, formula), formula, "accuracy"),
            Choice(rule.largest or math.inf, formula, "largest"),
        )._replace(stable=limit.stable)

    def best_of(method: Method) -> Choice:
        formulas = settings.formulas[method]
        low, high = choice(formulas[0]), choice(formulas[-1])
        margin = _WORTHWHILE if high.formula == present else 1
        if margin * high.size < low.size or high.size == math.inf:
            high = low
        # On its way to a size that is safe, the step may have to pass through some that are not.
        soon = min(high.size, max(low.size, rule.growth * state.history.steps[0]))
        sizes = soon, min(soon, state.history.steps[0])
        return choice(A_STABLE) if any(limits.feeds_waves(high.formula, s) for s in sizes) else high

    def worth(choice: Choice) -> float:
        method = choice.formula.method
        cost = 1 if method == "explicit" else _IMPLICIT_COST[state.geometry.dim]
        return choice.size / cost * (_WORTHWHILE if method == present.method else 1)

    return max(map(best_of, _methods(settings, limits)), key=worth)


def formula_for(size: float, settings: Settings, state: State, limits: Limits) -> Formula:
    """For a fixed step: explicit, while that is stable or the other would be no more so.

    The order is the higher one if that is stable too, and the solution smooth enough to gain by it.
    An implicit surface waits until that is known.
    """
    low, *others = (settings.formulas[method][0] for method in _methods(settings, limits))
    slack = _WORTHWHILE if state.control.method == low.method else 1 / _WORTHWHILE
    stable = limits.under(low).stable
    if others and size > slack * stable and limits.under(others[0]).stable > stable:
        low = others[0]
    high = settings.formulas[low.method][-1]
    is_smooth = state.control.is_smooth
    gains = low.method == "explicit" if is_smooth is None else is_smooth
    formula = high if gains and size <= limits.under(high).stable else low
    return A_STABLE if limits.feeds_waves(formula, size) else formula


def notched(rule: Adaptive, limit: float, last: float | None) -> float:
    """The step after one of size `last`, no longer than `limit`."""
    below = limit / math.sqrt(NOTCH)  # so that a limit which stays the same lies on no notch
    if last is None:
        return limit if limit == rule.largest else below
    if limit == rule.largest or limit > NOTCH * rule.growth * last:
        return min(limit, rule.growth * last)
    if last <= limit < _WORTHWHILE * last:
        return last
    notches = math.floor(math.log(below / last, NOTCH))
    return min(NOTCH**notches, rule.growth) * last


def substep(system: System, state: State, size: float, full_size: float, done: float) -> float:
    """The fraction of a step to take next, when the fraction `done` is behind: a power of 1/2.

    Substeps double, where the history is short or its steps are. Backward Euler needs none.
    """
    if state.control.method == "settling":
        return 1.0
    if state.has_past:
        longest = 2 * (1 + _SAME_TIME) * state.history.steps[0]
    else:
        # Where viscosity is stiff, the velocity jumps at the start, and the error is not squared.
        viscosity = system.model.viscosity_range(state.history.levels)[1]
        is_stiff = full_size * viscosity > state.geometry.least_gap() ** 2
        longest = FIRST_SUBSTEP ** (1 + is_stiff) * full_size
    fraction = 1.0
    while fraction * size > longest or done % fraction:
        fraction /= 2
    return fraction


def landing(step: float, last: float, left: float) -> tuple[float, bool]:
    """The size of equal steps, none longer than `step`, that cover `left`; and if one is enough."""
    if left == math.inf:
        return step, False
    count = max(1, math.ceil(left / step - _SAME_TIME))
    even = left / count
    # Rounding in the time must not make every step differ in its last digits.
    for same in (step, last):
        if abs(even - same) < _SAME_TIME * same / count:
            return same, count == 1
    return even, count == 1
