"""What a state with no past lacks: a divergence-free velocity, a mesh velocity and a pressure."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._types import Array
from .._weights import weights_of
from ..errors import ConvergenceError
from ..motion.base import TOLERANCE
from ..solvers.helmholtz import Coefficients
from ..solvers.stokes import StokesSolver
from ..solvers.stopping import Report, Tolerance
from ..solvers.switching import StokesSystem
from ..space.geometry import Geometry
from .bodies.coupling import RATE, Equations
from .instant import Instant, swirl_of
from .problem import Problem
from .state import SWIRL, History, State
from .terms.gas import PRESSURES

# These solves are made once, so they may as well go nearly to rounding.
_PROJECTION = Tolerance(1e-12)
_FIRST_PRESSURE = Tolerance(1e-14)
_ROUGH = Tolerance(1e-3)
_TRIAL_SHARE = 1e-4  # of a step: the first-order error is then about that of the solve


def first_state(problem: Problem, geometry: Geometry, velocity: Array) -> State:
    """The state at t = 0, once each of the user's functions has been tried on it.

    The `velocity` may have the swirl as a third row.
    """
    step = problem.physics.time_scale
    values = {
        "points": geometry.points,
        "velocity": velocity[: geometry.dim],
        "pressure": problem.unknowns["pressure"].space.values(np.zeros(geometry.nodes.gauss_shape)),
        "volumes": geometry.compartment_volumes(),
    }
    if problem.swirl is not None:
        values[SWIRL] = swirl_of(velocity)
    if problem.gas is not None:
        values |= problem.gas.first
    for transport in problem.transports.values():
        values |= transport.first(geometry)
    for body in problem.bodies:
        values |= body.first
    now = problem.instant(0.0, step, geometry, values)
    values["velocity"] = projected(problem, now, lambda: problem.stokes_solver(None, geometry))
    for river in problem.rivers:
        values |= river.first(geometry, values["velocity"])
    if problem.swirl is not None:
        problem.swirl.impose(now, values[SWIRL])
    values |= problem.viscous.extremes(problem.instant(0.0, step, geometry, values))
    history = History.starting(problem.unknowns, values)
    points = geometry.points
    state = State(0.0, history, geometry, problem.start, points, points, points)
    now = problem.present(state, step)
    weights = weights_of((step,), 1)
    problem.explicit(now, history, weights)
    problem.implicit(now, weights)
    if problem.swirl is not None:
        problem.swirl.load(now, history, weights, problem.terms)
    for transport in problem.transports.values():
        transport.system(now, history, weights, transport.last_mean(history))
    if problem.coupling is None:
        return state
    rate = _euler_step(problem, state, _TRIAL_SHARE * step, _ROUGH)[RATE]
    return replace(state, history=history.completed({RATE: rate}))


def projected(problem: Problem, now: Instant, get_solver: Callable[[], StokesSolver]) -> Array:
    """The velocity nearest to the instant's that is free of divergence and meets the conditions."""
    geometry = now.geometry
    velocity = now.velocity.copy()
    problem.constraints.impose(now, velocity)
    if not geometry.comm.any(velocity.any()):
        return velocity
    solver = get_solver()
    solution = solver.vector(velocity)
    load = now.velocity * now.mass
    coefficients = Coefficients(inertia=1.0, densities=now.densities)
    if problem.gas is not None:
        problem.gas.add_implicit(now, coefficients)
    constraints = problem.constraints.at(geometry)
    report = solver.solve(
        geometry,
        constraints,
        coefficients,
        load,
        solution,
        _PROJECTION,
        single_pass=problem.gas is None,
    )
    if not report.converged:
        raise ConvergenceError(
            f"At t = {now.time:.6g} the velocity could not be made divergence-free; the worst "
            f"shape is {geometry.worst_shape()}. Try a better mesh."
        )
    return solver.velocity(solution)


def with_mesh_velocity(
    problem: Problem, state: State, step: float, tolerance: float = TOLERANCE
) -> State:
    """The state with its mesh velocity, if the mesh moves. `step` is the size of a full step."""
    if not problem.motion.moves or state.history["mesh_velocity"]:
        return state
    problem.place(state.time, state.history.present)
    implicit = state.control.method != "explicit"
    solution = problem.motion.solve(
        state.time, step, state.geometry, state.velocity, None, tolerance, starts_implicit=implicit
    )
    return replace(state, history=state.history.completed(solution.values))


def first_pressures(problem: Problem, state: State) -> dict[str, Array]:
    """Those that give the fluid its present acceleration, of it and of any gas."""
    return _euler_step(problem, state, _TRIAL_SHARE * problem.physics.time_scale, _FIRST_PRESSURE)


def _euler_step(
    problem: Problem, state: State, size: float, tolerance: Tolerance
) -> dict[str, Array]:
    """The pressures after it, and the unknowns of the bodies' coupling."""
    step = problem.physics.time_scale
    time = state.time + size
    weights = weights_of((size,), 1)
    state = with_mesh_velocity(problem, state, step)
    history = state.history
    geometry = problem.advance(state, time, weights)[0].geometry
    now = problem.extrapolated(time, step, geometry, history, weights)
    solver = problem.stokes_solver(None, state.geometry)
    solution = solver.vector(state.velocity, history["pressure"][0])
    problem.constraints.impose(now, solver.velocity(solution))
    load = problem.explicit(now, history, weights)
    system = StokesSystem(geometry, problem.implicit(now, weights), load, solution, tolerance)
    constraints = problem.constraints.at(geometry)

    def solve(given: StokesSystem) -> Report:
        return solver.solve(
            geometry, constraints, given.coefficients, given.force, given.solution, given.tolerance
        )

    values: dict[str, Array] = {}
    if problem.coupling is None:
        report = solve(system)
    else:
        equations = Equations(now, history.levels, weights, solver, system, solve, solve)
        report, values = problem.coupling.solve(equations)
    if not report.converged:
        raise ConvergenceError(
            f"At t = {state.time:.6g} the pressure could not be found; the worst shape is "
            f"{geometry.worst_shape()}. Try a better mesh."
        )
    if problem.gas is not None:
        excess = now.density * solver.cavity_pressures(solution)
        values[PRESSURES] = problem.gas.pressures(now) + excess
    return values | {"pressure": solver.pressure(solution)}
