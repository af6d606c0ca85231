"""From a state to its steady problem, and from a solution back to a state."""

from dataclasses import replace

import numpy as np

from .._support.types import Array
from ..control.forcing import Lookahead
from ..control.scales import scales_of
from ..errors import ConvergenceError
from ..linear.problem import SPEED, Problem
from ..motion.moving import MovingMesh
from ..remesh.contact import require_no_crossing
from ..space.unknowns import Values
from ..system.state import Control, History, State
from ..system.system import System

# Of the fastest time scale: the step to which a steady state owes its short past.
_LAST_STEP = 1e-3
_LATEST = 12  # the power of ten, of the flow's time scale, up to which forcing may still be ramping
_PROBES = (0.0137, 0.37, 1.0, 7.3, 130.0)  # ages in no simple ratio, so that no period hides in all


def once_constant(system: System, state: State) -> State:
    """The state, at a time after which its forcing no longer changes, as after a ramp."""
    lookahead = Lookahead(system)
    unit = 1 / scales_of(system, state).rate
    for wait in (0.0, *np.logspace(0, _LATEST, _LATEST + 1)):
        later = replace(state, time=state.time + wait * unit)
        ages = (age * max(wait, 1) * unit for age in _PROBES)
        if not any(lookahead.changes_with_time(later, age) for age in ages):
            return later
    raise ConvergenceError("its forcing keeps changing with time")


def with_values(problem: Problem, state: State, vector: Array) -> State:
    """The state with no past that has the unknowns of a vector, and what follows from them."""
    system = problem.system
    kept, geometry = problem.kept(vector)
    return State(
        problem.time,
        History.starting(system.unknowns, kept),
        geometry,
        state.start,
        state.design,
        state.baseline,
        geometry.points,
        control=Control(element_size=state.control.element_size),
        volume_correction=state.volume_correction,
        resolution=state.resolution,
    )


def restored(problem: Problem, state: State, vector: Array) -> State:
    """The state of a vector, put back on its walls and given its volumes."""
    system = problem.system
    after = with_values(problem, state, vector)
    if not isinstance(motion := system.motion, MovingMesh):
        return after
    values = after.history.present
    points = values["points"].copy()
    system.displace(state.time, problem.reference, state.time, values)
    motion.law.put_on_walls(problem.reference["points"], state.time, points, state.time)
    system.place(state.time, values)
    geometry = after.geometry.moved(points)
    position = motion.with_volumes(geometry, state.history.levels, values["volumes"], None)
    position.geometry.require_valid()
    values = {"points": position.geometry.points, **position.values}
    after = replace(after, geometry=position.geometry, history=after.history.completed(values))
    require_no_crossing(system, state, after)
    return after


def ready_to_run(problem: Problem, state: State, vector: Array) -> State:
    """That of a steady solution, with a short past from which any run can start."""
    system = problem.system
    state = with_values(problem, state, vector)
    values = state.history.present | problem.reactions(vector)
    step = max(_LAST_STEP * system.model.time_scale, 1e-12 * abs(state.time))
    rates = problem.rates(*problem.values(vector), None)
    if isinstance(system.motion, MovingMesh):
        system.place(state.time, values)
        given = state.time, step, state.geometry, values["velocity"]
        values |= system.motion.solve(*given, starts_implicit=True)
        if "points" in rates:  # it travels, and the nodes' past must agree with their velocity
            rates["points"] = values["mesh_velocity"]
    earlier = values | {key: values[key] - step * rate for key, rate in rates.items()}
    levels = {
        name: (values[name], earlier[name])[: unknown.depth] if name in values else ()
        for name, unknown in system.unknowns.items()
    }
    control = replace(state.control, method="implicit")
    return replace(state, history=History(system.unknowns, (step, step), levels), control=control)


def travelling(values: Values, speed: float) -> dict[str, Array]:
    return {**values, SPEED: np.array([speed])}
