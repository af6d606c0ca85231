"""Choosing the size of each step."""

import math
from dataclasses import dataclass

from . import _checks
from ._warnings import warn
from .errors import InputError, StepError
from .flow._stability import convective_limit, viscous_allowance, wave_limit
from .flow._state import State


@dataclass(frozen=True)
class Adaptive:
    """Steps that follow the convective, gravity-wave and capillary limits of stability.

    These limits know nothing of how fast a force or a boundary changes: resolve that with
    `largest`.

    Args:
        safety: The share of the stable step to take.
        largest: The longest step. By default, a thousandth of the domain's viscous time.
        smallest: The run stops with an error if it needs a shorter step. By default, a millionth
            of the first.
        growth: The most by which a step may exceed the one before, up to 1.5.
    """

    safety: float = 0.8
    largest: float | None = None
    smallest: float | None = None
    growth: float = 1.1

    def __post_init__(self) -> None:
        _checks.positive("safety", self.safety)
        for name in ("largest", "smallest"):
            if getattr(self, name) is not None:
                _checks.positive(name, getattr(self, name))
        if not 1 < _checks.number("growth", self.growth) <= 1.5:
            raise InputError(f"growth must be above 1 and at most 1.5, not {self.growth}")
        if (self.smallest or 0) > (self.largest or math.inf):
            raise InputError("smallest must not exceed largest")


def stable_step(state: State, order: int) -> tuple[float, str]:
    """The longest stable step, and what limits it."""
    # Second order has no stable part of the imaginary axis, and relies on viscosity.
    convective = convective_limit(state) * (1 if order == 3 else 0.6)
    return min(
        (float(convective), "convection"), (float(wave_limit(state)), "the shortest surface waves")
    )


def adapted(rule: Adaptive, state: State, order: int, last: float | None, first: float) -> float:
    """The step after one of size `last`. `first` is a safe size to start with."""
    limit, cause = stable_step(state, order)
    limit, smallest = rule.safety * limit, rule.smallest or 1e-6 * first
    if limit < smallest:
        raise StepError(
            f"At t = {state.time:.6g} {cause} would need a step of {limit:.3g}, below the smallest "
            f"allowed, {smallest:.3g}; the worst shape is {state.geometry.worst_shape()}. The flow "
            "may be blowing up: refine the mesh there, or lower Adaptive(smallest=...)."
        )
    viscosity, size = state.equations.physics.viscosity, state.size
    limit = min(
        limit,
        rule.largest or max(1e-3 * size**2 / viscosity if viscosity else 1e3 * first, smallest),
    )
    if last is None:
        return min(limit, max(first, smallest))
    # A step that seldom changes lets the solvers keep their coefficients.
    if limit < last:
        return 0.95 * limit if limit != rule.largest else limit
    return min(limit, rule.growth * last) if limit > 1.1 * last or limit == rule.largest else last


def warn_if_unstable(state: State, order: int, dt: float) -> bool:
    """Warn, and say so, if a fixed step is far beyond what can be stable."""
    waves, convective = wave_limit(state), convective_limit(state)
    if dt < 2 * waves and dt < max(4 * convective, 10 * viscous_allowance(state)):
        return False
    limit, cause = stable_step(state, order)
    warn(
        f"At t = {state.time:.6g}, dt = {dt:g} is too long for {cause} to stay stable. "
        f"Try dt = {0.8 * limit:.2g}, or dt=Adaptive()."
    )
    return True


def landing(step: float, last: float, left: float) -> tuple[float, bool]:
    """The size of equal steps, none longer than `step`, that cover `left`; and if one is enough."""
    if left == math.inf:
        return step, False
    count = max(1, math.ceil(left / step - 1e-7))
    even = left / count
    # Rounding in the time must not make every step differ in its last digits.
    return next(
        (same for same in (step, last) if abs(even - same) < 1e-7 * same / count), even
    ), count == 1
