"""The one estimate of the longest stable step, with an explicit or an implicit surface.

Each explicit term declares its fastest rate, and the rates add. Those are cheap bounds. Two of them
can be far too high, and are sharpened with Stokes solves when they matter: that of the surface's
waves, and that of convection.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core import kernels
from ..system.state import Control, State
from ..system.system import System
from ..system.terms import Rate, advective_rate
from ..time_schemes.weights import SCHEME_DEPTH, STABLE_TURN, Method, weights_of
from ._sharpening import UNSTABLE, Waves, convective_limit
from .error_norm import ROUGH

# Steps change by whole notches, so rounding does not alter their course. One that seldom changes
# also lets the solvers keep their coefficients.
NOTCH = 2 ** (1 / 8)
# With an implicit surface, what the current carries along it is extrapolated only to second order.
_IMPLICIT_FRACTION = 0.8
_REMEASURE = 1.5  # the factor by which the waves' bound may change before they are measured again
_INERTIAL_GAIN = 3  # a limit so near that bound changes in step with it, and not as its square
# Radians of a coordinate's swing in a step. It is stable up to 1.5 or more; if overdamped, up to 1.
_SWING_TURN = 0.9
_LOOSEST = 6  # runs have lasted at up to this multiple of a limit that is not sharp


class StepLimit(NamedTuple):
    """Steps up to `stable` are safe from `cause`. If it `is_sharp`, twice that is unstable."""

    stable: float
    cause: str
    is_sharp: bool

    def is_far_exceeded_by(self, size: float) -> bool:
        return size > (UNSTABLE if self.is_sharp else _LOOSEST) * self.stable


def _limit(rates: list[Rate], turn: float) -> StepLimit:
    total = sum(rate.value for rate in rates)
    _, cause, is_sharp = max(rates)
    return StepLimit(turn / total if total else math.inf, cause, is_sharp)


@dataclass(frozen=True)
class Limits:
    """`bulk` is that of the explicit terms, and `control` holds those of the surface.

    `current` is the rate of the current along the surface, and `swing` the limit within which the
    coordinates can be explicit.
    """

    bulk: StepLimit
    control: Control
    current: float
    swing: StepLimit

    @classmethod
    def of(cls, system: System, state: State, order: int) -> "Limits":
        bulk = _limit(system.fastest_rates(system.present(state)), STABLE_TURN[order])
        current = advective_rate(state.control.current_rate, state.geometry.nodes.order)
        swing = Rate(0.0, "")
        if (dynamics := system.dynamics) is not None:
            swing = Rate(state.history[dynamics.rate_key][0].item(), dynamics.rate_cause)
        return cls(bulk, state.control, current, _limit([swing], _SWING_TURN))

    def under(self, method: Method) -> StepLimit:
        turn = STABLE_TURN[SCHEME_DEPTH]
        current = Rate(self.current, "the current along the surface", is_sharp=False)
        if method != "explicit":
            return min(self.bulk, _limit([current], _IMPLICIT_FRACTION * turn))
        waves = Rate(turn / self.control.wave_step, "the surface waves")
        return min(self.bulk, _limit([current, waves], turn), self.swing)


def is_far_from_limits(system: System, state: State, order: int, size: float) -> bool:
    """A cheap test that an explicit step of this size is well below its `Limits`.

    The current along the surface is a part of the flow, and no faster than that.
    """
    if not (system.only_convection_limits and state.has_past):
        return False
    rate = advective_rate(state.courant_rate, state.geometry.nodes.order) / STABLE_TURN[order]
    return UNSTABLE * size * (rate + 1 / state.control.wave_step) < 1


def surveyed(system: System, state: State, order: int, wanted: float) -> State:
    """The state with the limits of its surface, which are sharp if they are below `wanted`."""
    if system.stiffness is None:
        return state
    surface = system.stiffness.surface
    at = surface.faces.nodes
    current = state.velocity[:, at]
    if state.history["mesh_velocity"]:
        current = current - state.history["mesh_velocity"][0][:, at]
    current_rate = surface.current_rate(state.geometry, current)
    carried = advective_rate(current_rate, state.geometry.nodes.order) / STABLE_TURN[SCHEME_DEPTH]

    waves = Waves(system, system.stiffness, system.present(state), order)
    control = state.control
    gain = control.wave_gain
    change = waves.bound / control.wave_bound if gain else 0.0
    if 1 / _REMEASURE < change < _REMEASURE:
        step = waves.bound * gain * (min(change, 1) if gain > _INERTIAL_GAIN else 1)
        step = max(min(step, control.wave_bound * gain), waves.bound)
    elif waves.bound == math.inf or wanted * (1 / waves.bound + carried) <= 1:
        step = waves.bound
    else:
        # Its last digits are the solves' noise, which would depend on the units and on the ranks.
        quarters = np.round(4 * math.log(max(waves.stable_step() / waves.bound, 1), NOTCH))
        step = float(waves.bound * NOTCH ** (quarters / 4))
        state = state.controlled(wave_gain=step / waves.bound, wave_bound=waves.bound)
    return state.controlled(wave_step=step, current_rate=current_rate)


def natural_rate(system: System, state: State) -> float:
    """That of the longest wave; or without one, of diffusion across the domain."""
    if system.stiffness is not None:
        waves = Waves(system, system.stiffness, system.present(state), SCHEME_DEPTH)
        if rate := waves.longest_rate():
            return rate
    viscosity = system.model.viscosity_range(state.history.levels)[0]
    diffusivity = max([viscosity, *(field.diffusivity() for field in system.fields)])
    return diffusivity * (math.pi / state.size) ** 2


def sharpened(system: System, state: State, order: int, limits: Limits) -> Limits:
    """With the limit of convection measured, if it is the tightest. That costs a hundred steps."""
    bulk = limits.bulk
    if limits.under("explicit") is not bulk or bulk.is_sharp or system.fields:
        return limits
    stable = convective_limit(system, state, order, bulk.stable)
    return replace(limits, bulk=StepLimit(stable, bulk.cause, is_sharp=True))


def fresh_limits(system: System, state: State, order: int) -> Limits:
    state = surveyed(system, state.controlled(wave_gain=0.0), order, math.inf)
    return sharpened(system, state, order, Limits.of(system, state, order))


def method_of_substep(state: State, size: float) -> Method:
    """The state's own; or backward Euler, for a step longer than the periods of its waves.

    Extrapolation would multiply their velocity up to sevenfold, and convection with it.
    """
    method = state.control.method
    if method != "implicit" or len(state.history["velocity"]) < SCHEME_DEPTH:
        return method
    levels = state.history["velocity"][:SCHEME_DEPTH]
    sizes = (size, *state.history.steps[:-1])
    third, second = (weights_of(sizes, order).extrapolation for order in (3, 2))
    last_term = kernels.combine([a - b for a, b in zip(third, [*second, 0])], levels)
    owned = state.geometry.nodes.owned()
    miss, *squares = state.geometry.comm.sum([(u * u * owned).sum() for u in (last_term, *levels)])
    if miss <= ROUGH**2 * max(squares):
        return method
    # An earlier level is extrapolated too, and may be far faster than the last.
    turn = size * advective_rate(state.courant_rate, state.geometry.nodes.order)
    return "euler" if turn**2 * max(squares) > STABLE_TURN[2] ** 2 * squares[0] else method
