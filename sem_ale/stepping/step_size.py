"""Choosing the size of each step."""

import math
from dataclasses import dataclass

from .. import _checks
from .._warnings import warn
from ..errors import InputError, StepError
from ..flow.reading import Reading
from ..flow.state import State

_DEFAULT_SAFETY = 0.8
_SMALLEST_SHARE = 1e-6  # of the first step
_DIFFUSIVE_SHARE = 1e-3  # of the domain's diffusive time: the longest step by default
_INVISCID_GROWTH = 1e3  # times the first step: the same, where there is no such time
# A step that seldom changes lets the solvers keep their coefficients. So it shrinks by a little
# more than it must, and grows only when it can gain this much.
_SHRINK = 0.95
_WORTH_GROWING = 1.1
_FIRST_SUBSTEP = 2.0**-8  # so short that its first-order error is below the rest of the run's
_MOST_GROWTH = 2.001  # from one substep to the next: doubling, and room for rounding
_ROUNDING = 1e-7  # of a step: times that differ by less are the same


@dataclass(frozen=True)
class Adaptive:
    """Steps that follow the convective, gravity-wave and capillary limits of stability.

    These limits know nothing of how fast a force or a boundary changes: resolve that with
    `largest`.

    Args:
        safety: The share of the stable step to take.
        largest: The longest step. By default, a thousandth of the domain's diffusive time.
        smallest: The run stops with an error if it needs a shorter step. By default, a millionth
            of the first.
        growth: The most by which a step may exceed the one before, up to 1.5.
    """

    safety: float = _DEFAULT_SAFETY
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


def stable_step(reading: Reading, order: int) -> float:
    return min(reading.step_limits(order)).stable


def adapted(rule: Adaptive, reading: Reading, order: int, last: float | None) -> float:
    """The step after one of size `last`."""
    state = reading.state
    physics = reading.physics
    first = physics.time_scale
    tightest = min(reading.step_limits(order))
    limit = rule.safety * tightest.stable
    smallest = rule.smallest or _SMALLEST_SHARE * first
    if limit < smallest:
        raise StepError(
            f"At t = {state.time:.6g} {tightest.cause} would need a step of {limit:.3g}, below the "
            f"smallest allowed, {smallest:.3g}; the worst shape is {state.geometry.worst_shape()}. "
            "The flow may be blowing up: refine the mesh there, or lower Adaptive(smallest=...)."
        )
    longest = _INVISCID_GROWTH * first
    if diffusivity := max(physics.diffusivities):
        longest = _DIFFUSIVE_SHARE * state.size**2 / diffusivity
    limit = min(limit, rule.largest or max(longest, smallest))
    if last is None:
        return min(limit, max(first, smallest))
    if limit < last:
        return limit if limit == rule.largest else _SHRINK * limit
    if limit > _WORTH_GROWING * last or limit == rule.largest:
        return min(limit, rule.growth * last)
    return last


def warn_if_unstable(reading: Reading, order: int, dt: float) -> bool:
    """Warn, and say so, if a fixed step is far beyond what can be stable."""
    limits = reading.step_limits(order)
    if all(dt < limit.unstable for limit in limits):
        return False
    tightest = min(limits)
    warn(
        f"At t = {reading.state.time:.6g}, dt = {dt:g} is too long for {tightest.cause} to stay "
        f"stable. Try dt = {_DEFAULT_SAFETY * tightest.stable:.2g}, or dt=Adaptive()."
    )
    return True


def substep(state: State, size: float, full_size: float, done: float) -> float:
    """The share of a step to take next, when the share `done` is behind. It is a power of 1/2."""
    longest = (
        _MOST_GROWTH * state.history.steps[0] if state.has_past else _FIRST_SUBSTEP * full_size
    )
    share = 1.0
    while share * size > longest or done % share:
        share /= 2
    return share


def landing(step: float, last: float, left: float) -> tuple[float, bool]:
    """The size of equal steps, none longer than `step`, that cover `left`; and if one is enough."""
    if left == math.inf:
        return step, False
    count = max(1, math.ceil(left / step - _ROUNDING))
    even = left / count
    # Rounding in the time must not make every step differ in its last digits.
    size = next(
        (same for same in (step, last) if abs(even - same) < _ROUNDING * same / count), even
    )
    return size, count == 1
