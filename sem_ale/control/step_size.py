"""Choosing the size of each step, and how it moves the surface."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from .._support import checks
from ..errors import InputError
from ..integrate.settings import Settings
from ..system.state import State
from ..system.system import System
from ..time_schemes.weights import ERROR_CONSTANTS, Method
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
        accuracy: The error in time to aim for: that of a wave in each of its periods, as a
            fraction of its amplitude.
    """

    safety: float = DEFAULT_SAFETY
    largest: float | None = None
    smallest: float | None = None
    growth: float = 1.4
    accuracy: float = field(default=2e-4, kw_only=True)

    def __post_init__(self) -> None:
        checks.positive("safety", self.safety)
        for name in ("largest", "smallest"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))
        if not 1 < checks.number("growth", self.growth) <= 1.5:
            raise InputError(f"growth must be above 1 and at most 1.5, not {self.growth}")
        if (self.smallest or 0) > (self.largest or math.inf):
            raise InputError("smallest must not exceed largest")
        if not 1e-12 <= checks.number("accuracy", self.accuracy) <= 1:
            raise InputError(f"accuracy must lie between 1e-12 and 1, not {self.accuracy}")


class Choice(NamedTuple):
    """The longest step that a method may take, and what limits it."""

    size: float
    method: Method
    cause: str


def accurate_step(rule: Adaptive, rates: list[float], method: Method, order: int) -> float:
    """The step that gives the wanted accuracy, for a solution that changes at these rates."""
    if method != "explicit":
        method = "implicit"
        order = 2
    turn = (rule.accuracy / (2 * math.pi * ERROR_CONSTANTS[method, order])) ** (1 / order)
    rate = rates[order - 2] if rates else 0.0
    return NOTCH * turn / rate if rate else math.inf  # the steps taken average a notch less


def _methods(settings: Settings, limits: Limits) -> list[Method]:
    if settings.surface == "auto" and min(limits.control.wave_step, limits.swing.stable) < math.inf:
        return ["explicit", "implicit"]
    return ["implicit" if settings.surface == "implicit" else "explicit"]


def best_choice(rule: Adaptive, settings: Settings, state: State, limits: Limits) -> Choice:
    """The method that goes furthest for its cost."""

    def choice(method: Method) -> Choice:
        limit = limits.under(method)
        accurate = accurate_step(rule, state.control.rates, method, settings.order)
        return min(
            Choice(rule.safety * limit.stable, method, limit.cause),
            Choice(accurate, method, "accuracy"),
            Choice(rule.largest or math.inf, method, "largest"),
        )

    def worth(choice: Choice) -> float:
        cost = 1 if choice.method == "explicit" else _IMPLICIT_COST[state.geometry.dim]
        return choice.size / cost * (_WORTHWHILE if choice.method == state.control.method else 1)

    return max(map(choice, _methods(settings, limits)), key=worth)


def method_for(size: float, settings: Settings, state: State, limits: Limits) -> Method:
    """For a fixed step: explicit, while that is stable or the other would be no more so."""
    first, *others = _methods(settings, limits)
    slack = _WORTHWHILE if state.control.method == first else 1 / _WORTHWHILE
    stable = limits.under(first).stable
    if others and size > slack * stable and limits.under(others[0]).stable > stable:
        return others[0]
    return first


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
