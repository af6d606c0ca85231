"""The longest stable step, with an explicit and with an implicit surface."""

import math
from dataclasses import dataclass, replace

from .._weights import Method
from ..flow.bodies.coupling import RATE
from ..flow.problem import Problem
from ..flow.state import Control, State
from ..flow.terms.base import StepLimit, for_order
from ..flow.terms.convection import stable_courant
from ..flow.waves import Waves
from ._perturbations import convective_limit

# With an implicit surface, what the current carries along it is extrapolated only to second order.
_IMPLICIT_SHARE = 0.8
_REMEASURE = (
    1.5  # the factor by which the cheap bound may change before the waves are measured again
)
_INERTIAL_GAIN = 3  # a limit so near that bound changes in step with it, and not as its square
# Runs have lasted at up to these multiples of the two limits.
_WAVE_MARGIN = 1.6
_CURRENT_MARGIN = 6
# Radians of a body's swing in a step. It is stable up to 1.5 or more, and if overdamped up to 1.
_BODY_TURN = 0.9
_BODY_MARGIN = 2.2
_FAR = 0.5  # of the stable step


def _courant(state: State) -> float:
    return stable_courant(state.geometry.nodes.order)


def _together(limits: list[StepLimit]) -> StepLimit:
    """Rates add."""
    rate = sum(1 / limit.stable for limit in limits)
    unstable = min(limit.unstable for limit in limits)
    return StepLimit(1 / rate if rate else math.inf, min(limits).cause, unstable)


@dataclass(frozen=True)
class Limits:
    """`bulk` is that of the explicit terms, and `control` holds those of the surface.

    `bodies` is the longest step at which the swinging of rigid bodies can be explicit.
    """

    bulk: StepLimit
    control: Control
    courant: float
    bodies: float

    @classmethod
    def of(cls, problem: Problem, state: State, order: int) -> "Limits":
        now = problem.present(state, problem.physics.time_scale)
        bulk = _together(problem.step_limits(now, order))
        rate = state.history[RATE][0].item() if problem.bodies else 0.0
        return cls(bulk, state.control, _courant(state), _BODY_TURN / rate if rate else math.inf)

    def under(self, method: Method) -> StepLimit:
        control = self.control
        turn = self.courant * (1 if method == "explicit" else _IMPLICIT_SHARE)
        current = turn / control.current_rate if control.current_rate else math.inf
        steps = {"the current along the surface": current}
        if method == "explicit":
            steps["the surface waves"] = control.wave_step
        surface = _together([StepLimit(h, cause, math.inf) for cause, h in steps.items()])
        waves = control.wave_step if method == "explicit" else math.inf
        unstable = min(self.bulk.unstable, _WAVE_MARGIN * waves, _CURRENT_MARGIN * current)
        limits = [self.bulk, surface]
        if method == "explicit" and self.bodies < math.inf:
            limits.append(StepLimit(self.bodies, "the swinging of a body", math.inf))
            unstable = min(unstable, _BODY_MARGIN * self.bodies)
        return min(limits)._replace(unstable=unstable)


def is_far_from_limits(problem: Problem, state: State, order: int, size: float) -> bool:
    """A cheap test that an explicit step of this size is well below its `Limits`.

    The current along the surface is a part of the flow, and no faster than that.
    """
    if not (problem.only_convection_limits and state.has_past):
        return False
    rate = state.courant_rate / for_order(_courant(state), order) + 1 / state.control.wave_step
    return size * rate < _FAR


def surveyed(problem: Problem, state: State, order: int, wanted: float) -> State:
    """The state with the limits of its surface, which are sharp if they are below `wanted`."""
    if problem.stiffness is None:
        return state
    now = problem.present(state, problem.physics.time_scale)
    surface = problem.stiffness.surface
    at = surface.faces.nodes
    current = state.velocity[:, at]
    if state.history["mesh_velocity"]:
        current = current - state.history["mesh_velocity"][0][:, at]
    current_rate = surface.current_rate(state.geometry, current)

    waves = Waves(problem, problem.stiffness, now, order)
    control = state.control
    gain = control.wave_gain
    change = waves.bound / control.wave_bound if gain else 0.0
    if 1 / _REMEASURE < change < _REMEASURE:
        step = waves.bound * gain * (min(change, 1) if gain > _INERTIAL_GAIN else 1)
        step = max(min(step, control.wave_bound * gain), waves.bound)
    elif (
        waves.bound == math.inf or wanted * (1 / waves.bound + current_rate / _courant(state)) <= 1
    ):
        step = waves.bound
    else:
        step = waves.stable_step()
        state = state.controlled(wave_gain=step / waves.bound, wave_bound=waves.bound)
    return state.controlled(wave_step=step, current_rate=current_rate)


def natural_rate(problem: Problem, state: State) -> float:
    """That of the longest wave; or without one, of diffusion across the domain."""
    physics = problem.physics
    if problem.stiffness is not None:
        now = problem.present(state, physics.time_scale)
        if rate := Waves(problem, problem.stiffness, now, 3).longest_rate():
            return rate
    viscosity = physics.viscosity_range(state.history.levels)[0]
    return max([viscosity, *physics.diffusivities]) * (math.pi / state.size) ** 2


def sharpened(problem: Problem, state: State, order: int, limits: Limits) -> Limits:
    """With the limit of convection measured, if it is the tightest. That costs a hundred steps."""
    if limits.under("explicit").cause != "convection" or problem.transports or problem.swirl:
        return limits
    stable = convective_limit(problem, state, order, limits.bulk.stable)
    return replace(limits, bulk=limits.bulk._replace(stable=stable))


def fresh_limits(problem: Problem, state: State, order: int) -> Limits:
    state = surveyed(problem, state.controlled(wave_gain=0.0), order, math.inf)
    return sharpened(problem, state, order, Limits.of(problem, state, order))


def stable_step(problem: Problem, state: State, order: int) -> StepLimit:
    """With an explicit surface, measured afresh."""
    return fresh_limits(problem, state, order).under("explicit")
