"""The state at t = 0, and the pressures that a state with no past lacks."""

from dataclasses import replace

import numpy as np

from .._support.types import Array
from ..space.geometry import Geometry
from ..space.unknowns import Values
from ..system.residual import residual
from ..system.solving import projected
from ..system.state import History, State
from ..system.system import System
from ..time_schemes.weights import Formula
from .scheme import Plan
from .settings import Settings, Statistics

_FIRST_PRESSURE = 1e-14  # it is solved for once, so it may as well go to rounding
_ROUGH = 1e-3
_TRIAL_FRACTION = 1e-4  # of a step: the first-order error is then about that of the solve


def first_state(system: System, geometry: Geometry, given: Values) -> State:
    """From the velocity and any of its further components. Each user's function is tried on it."""
    interval = system.model.time_scale
    values = {
        "points": geometry.points,
        "pressure": system.unknowns["pressure"].space.values(np.zeros(geometry.nodes.gauss_shape)),
        "volumes": geometry.compartment_volumes(),
    }
    for block in system.blocks:
        values |= block.first(geometry)
    values |= given
    now = system.instant(0.0, interval, geometry, values)
    for field in system.fields:
        field.impose(now, values[field.key])
        values |= field.with_totals(geometry, values[field.key])
    values["velocity"] = projected(system, now)
    for slow in system.lagging:
        values[slow.key] = slow.starting(system.instant(0.0, interval, geometry, values))
    values |= system.derived(system.instant(0.0, interval, geometry, values))
    residual(system, values, 0.0, geometry=geometry)

    history = History.starting(system.unknowns, values)
    points = geometry.points
    state = State(0.0, history, geometry, system.start, points, points, points)
    if system.dynamics is None:
        return state
    key = system.dynamics.rate_key
    return replace(state, history=history.completed({key: _trial(system, state, _ROUGH)[key]}))


def first_pressures(system: System, state: State) -> dict[str, Array]:
    """The unknowns, with the pressures that give the fluid its present acceleration."""
    return _trial(system, state, _FIRST_PRESSURE)


def _trial(system: System, state: State, tolerance: float) -> dict[str, Array]:
    """The unknowns after a very short step of Euler's method."""
    plan = Plan(system, Settings(None, True, tolerance, "explicit"), Statistics(), trial=True)
    step = system.model.time_scale
    size = _TRIAL_FRACTION * step
    geometry = state.geometry.moved(state.geometry.points)  # a step lets the metric terms go
    state = replace(state, geometry=geometry, preconditioned=geometry.points)
    return plan.advance(
        state, size, state.time + size, step, Formula("explicit", 1)
    ).history.present
