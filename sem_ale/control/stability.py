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
from ..integrate.settings import Settings
from ..system.state import Control, State
from ..system.system import System
from ..system.terms import Rate, advective_rate
from ..time_schemes.weights import A_STABLE, LEAST_DEPTH, THIRD_ORDER, TRAITS, Formula, weights_of
from ._sharpening import UNSTABLE, Waves, convective_limit, wave_step_ratio
from .dispersion import Dispersion
from .error_norm import ROUGH

# Steps change by whole notches, so rounding does not alter their course. One that seldom changes
# also lets the solvers keep their coefficients.
NOTCH = 2 ** (1 / 8)
_REMEASURE = 1.5  # the factor by which the waves' bound may change before they are measured again
_LOOSEST = 6  # runs have lasted at up to this multiple of a limit that is not sharp


class StepLimit(NamedTuple):
    """Steps up to `stable` are safe from `cause`. If it `is_sharp`, twice that is unstable."""

    stable: float
    cause: str
    is_sharp: bool

    def is_far_exceeded_by(self, size: float) -> bool:
        return size > (UNSTABLE if self.is_sharp else _LOOSEST) * self.stable


def _total(rates: list[Rate]) -> Rate:
    """Their sum, with the cause of the greatest."""
    return max(rates)._replace(value=sum(rate.value for rate in rates))


def _limit(rate: Rate, turn: float) -> StepLimit:
    return StepLimit(turn / rate.value if rate.value else math.inf, rate.cause, rate.is_sharp)


def _wave_step(control: Control, formula: Formula) -> float:
    return control.wave_step * wave_step_ratio(formula, control.wave_viscosity)


@dataclass(frozen=True)
class Limits:
    """The rates of the explicit terms in the `bulk`, of the `current` along the surface, and of the
    coordinates' `swing`. `control` has what is known of the waves.

    It `has_oscillators` if unknowns other than the surface's can swing.
    """

    bulk: Rate
    current: Rate
    swing: Rate
    control: Control
    has_oscillators: bool

    @classmethod
    def of(cls, system: System, state: State) -> "Limits":
        bulk = _total(system.fastest_rates(system.present(state)))
        rate = advective_rate(state.control.current_rate, state.geometry.nodes.order)
        current = Rate(rate, "the current along the surface", is_sharp=False)
        swing = Rate(0.0, "")
        if (dynamics := system.dynamics) is not None:
            swing = Rate(state.history[dynamics.rate_key][0].item(), dynamics.rate_cause)
        return cls(bulk, current, swing, state.control, bool(dynamics or system.multipliers))

    def in_bulk(self, formula: Formula) -> StepLimit:
        return _limit(self.bulk, TRAITS[formula].bulk_turn)

    def under(self, formula: Formula) -> StepLimit:
        turn = TRAITS[formula].surface_turn
        if formula.method != "explicit":
            return min(self.in_bulk(formula), _limit(self.current, turn))
        waves = Rate(turn / _wave_step(self.control, formula), "the surface waves")
        swing = _limit(self.swing, turn)
        return min(self.in_bulk(formula), _limit(_total([self.current, waves]), turn), swing)

    def feeds_waves(self, formula: Formula, size: float) -> bool:
        """Whether some may grow at this step, though longer and shorter ones may be stable."""
        if formula.method == "explicit" or formula.order == A_STABLE.order:
            return False
        waves = self.control.dispersion
        return self.has_oscillators or not (waves and Dispersion(*waves).outweighs_bdf3(size))


def is_within_limits(system: System, state: State, formula: Formula, size: float) -> bool:
    """A cheap test that an explicit step of this size is below its `Limits`.

    The current along the surface is a part of the flow, and no faster than that.
    """
    if not (system.only_convection_limits and state.has_past and formula.method == "explicit"):
        return False
    rate = advective_rate(state.courant_rate, state.geometry.nodes.order)
    turn = min(TRAITS[formula][1:])
    return size * (rate / turn + 1 / _wave_step(state.control, formula)) < 1


def surveyed(system: System, state: State, wanted: float) -> State:
    """The state with the limits of its surface, which are sharp if they are below `wanted`."""
    if system.stiffness is None:
        return state
    surface = system.stiffness.surface
    at = surface.faces.nodes
    current = state.velocity[:, at]
    if state.history["mesh_velocity"]:
        current = current - state.history["mesh_velocity"][0][:, at]
    current_rate = surface.current_rate(state.geometry, current)
    carried = (
        advective_rate(current_rate, state.geometry.nodes.order) / TRAITS[THIRD_ORDER].surface_turn
    )

    waves = Waves(system, system.stiffness, system.present(state))
    control = state.control
    gain = control.wave_gain
    change = waves.bound / control.wave_bound if gain else 0.0
    if 1 / _REMEASURE < change < _REMEASURE:
        # A limit owed to inertia falls with the bound; one owed to viscosity, as its square.
        step = waves.bound * gain * min(change, 1) ** control.wave_viscosity
        step = max(min(step, control.wave_bound * gain), waves.bound)
    elif waves.bound == math.inf or wanted * (1 / waves.bound + carried) <= 1:
        step = waves.bound
        state = state.controlled(wave_gain=0.0, wave_viscosity=0.0)
    else:
        stable, viscous = waves.stable_step()
        # Its last digits are the solves' noise, which would depend on the units and on the ranks.
        quarters = np.round(4 * math.log(max(stable / waves.bound, 1), NOTCH))
        step = float(waves.bound * NOTCH ** (quarters / 4))
        state = state.controlled(
            wave_gain=step / waves.bound, wave_bound=waves.bound, wave_viscosity=round(viscous, 1)
        )
    dispersion = list(waves.dispersion())
    return state.controlled(wave_step=step, current_rate=current_rate, dispersion=dispersion)


def wave_rate(system: System, state: State) -> float:
    """How fast the longest wave swings or creeps; zero if nothing restores a surface."""
    if system.stiffness is None:
        return 0.0
    return Waves(system, system.stiffness, system.present(state)).dispersion().slowest_rate()


def natural_rate(system: System, state: State) -> float:
    """That of the longest wave; or without one, of diffusion across the domain."""
    if rate := wave_rate(system, state):
        return rate
    viscosity = system.model.viscosity_range(state.history.levels)[0]
    diffusivity = max([viscosity, *(field.diffusivity() for field in system.fields)])
    return diffusivity * (math.pi / state.size) ** 2


def sharpened(system: System, state: State, formula: Formula, limits: Limits) -> Limits:
    """With the limit of convection measured, if it is the tightest. That costs a hundred steps."""
    bulk = limits.in_bulk(formula)
    if limits.under(formula) != bulk or bulk.is_sharp or system.fields:
        return limits
    stable = convective_limit(system, state, formula, bulk.stable)
    return replace(limits, bulk=Rate(TRAITS[formula].bulk_turn / stable, bulk.cause))


def fresh_limits(system: System, state: State, settings: Settings) -> Limits:
    state = surveyed(system, state.controlled(wave_gain=0.0), math.inf)
    return sharpened(system, state, settings.formulas["explicit"][0], Limits.of(system, state))


def formula_of_substep(settings: Settings, state: State, size: float) -> Formula:
    """The state's own, unless its past does not suit that."""
    formula = settings.formula(state.control)
    history = state.history
    if formula.order > LEAST_DEPTH:
        if len(history["points"]) < formula.order:
            return THIRD_ORDER
        # BDF4 magnifies its past errors for as long as each step is over 1.28 times the last.
        # Two notches are the most growth that stays below that.
        last, earlier = history.steps[:2]
        return THIRD_ORDER if min(size / last, last / earlier) > NOTCH**2 else formula
    if formula.method == "implicit" and _would_overshoot(state, size):
        return Formula("euler", 1)
    return formula


def _would_overshoot(state: State, size: float) -> bool:
    """In a step longer than the periods of the waves, extrapolation multiplies their velocity up to
    sevenfold, and convection with it. Whether that matters.
    """
    levels = state.history["velocity"][:LEAST_DEPTH]
    if len(levels) < LEAST_DEPTH:
        return False
    weights = weights_of((size, *state.history.steps[:-1]), A_STABLE)
    assert weights.prediction is not None
    last_term = [a - b for a, b in zip(weights.extrapolation, [*weights.prediction, 0])]
    combinations = [last_term, [1.0], [0.0, 1.0], [0.0, 0.0, 1.0]]
    sums = kernels.combination_squares(combinations, levels, state.geometry.nodes.owned())
    miss, *squares = state.geometry.comm.sum(sums).tolist()
    if miss <= ROUGH**2 * max(squares):
        return False
    # An earlier level is extrapolated too, and may be far faster than the last.
    turn = size * advective_rate(state.courant_rate, state.geometry.nodes.order)
    return turn**2 * max(squares) > TRAITS[Formula("explicit", 2)].bulk_turn ** 2 * squares[0]
