"""The calls that set up and solve the Stokes problem."""

import math
from typing import Any

from ..._core import kernels
from ..._core.program import CannotPlanError
from ..._core.tape import replaced
from ...solvers.switching import StokesSystem
from ...system.instant import VISCOSITY_EXTREMES
from .._fluid import least_resistance
from .draft import Draft


def assemble(draft: Draft, past: Any) -> None:
    """`past` is the earlier levels' part of du/dt, and becomes the load."""
    draft.load = past
    draft.program.call(kernels.multiply, past, draft.now.mass, 1, past)
    for term in draft.system.loading_terms:
        term.plan_load(draft.now, past)
    draft.lap("explicit terms")


def is_direct(draft: Draft) -> bool:
    return draft.parts.fluid.switching.factorised in draft.levels


def solve(draft: Draft, solution: Any, velocity: Any) -> None:
    """The `velocity` is a part of the `solution`, and holds its guess already."""
    program, system, now = draft.program, draft.system, draft.now
    if system.dynamics or system.multipliers or system.bounded or system.is_nonlinear:
        raise CannotPlanError("several Stokes solves in one step")
    program.across_ranks(draft.first.nodes.halo.agree, velocity)
    pressure = draft.parts.fluid.solver.pressure(solution)
    draft.guess("pressure", draft.fit("pressure", is_direct(draft)), pressure)
    stokes = _problem(draft, solution)
    system.constraints.plan_impose(now, velocity)
    report = _solved(draft, stokes, velocity)
    resistance = least_resistance(draft.weights.inertia, now.viscosity, draft.size, draft.volume)
    uncertainty = program.call(min, report.residual, report.target)
    draft.noise = uncertainty / program.hoisted(math.sqrt, resistance)
    counts = report.iterations
    for name in ("passes", "velocity", "pressure"):
        draft.count(name, counts[name])
    draft.keep({"velocity": velocity, "pressure": pressure})
    draft.lap("stokes solve")
    if system.records:
        draft.keep(program.call_out(system.derived, now.instant))


def _problem(draft: Draft, solution: Any) -> StokesSystem:
    program, system, now = draft.program, draft.system, draft.now
    viscosity = system.model.viscosities[1]
    if VISCOSITY_EXTREMES in draft.levels:
        viscosity = draft.levels[VISCOSITY_EXTREMES][0].item(1)
    stokes = StokesSystem(
        draft.mesh,
        system.constraints.plan_at(now),
        system.plan_implicit(now, draft.weights.inertia),
        draft.load,
        solution,
        draft.tolerance(viscosity),
    )
    if draft.weights.prediction is not None and (stiffness := system.stiffness) is not None:
        stokes.weight = program.call_out(
            stiffness.weight, now.instant, program.call_out(system.body_force, now.instant)
        )
        matrices = program.call(stiffness.matrices, draft.mesh, stokes.weight)
        surface = matrices.scaled(1 / draft.weights.inertia)
        stokes.coefficients = program.call(replaced, stokes.coefficients, {"surface": surface})
        earlier = draft.weights.difference[1:], draft.levels["points"]
        predicted = program.call(kernels.combine_about, draft.points, *earlier)
        stokes.force = stokes.force + surface(predicted)
    return stokes


def _solved(draft: Draft, stokes: StokesSystem, velocity: Any) -> Any:
    """The report."""
    program, sample, stages = draft.program, draft.sample, draft.parts.fluid
    solver = stages.solver
    if stages.only_corrects(sample):
        if not stokes.is_constant:
            raise CannotPlanError("a pressure correction for an H that varies")
        weights = stages.pressure_extrapolation(sample)
        expected = program.call(kernels.combine, weights, draft.levels["pressure"])
        given = draft.first, draft.metric, stokes.arguments()
        return solver.plan_solve(program, *given, corrects=expected)
    if draft.system.momenta.count and stages.holds_momenta(
        sample, draft.system.implicit(sample.now)
    ):
        held = program.call_out(
            stages.held_momenta, draft.now.instant, draft.weights, draft.all_levels, velocity
        )
        stokes.rigid = held[0]
        draft.keep({"momenta": held[1]})
    before = draft.recalled(stages.switching.unknowns)
    report, values = stages.switching.plan_solve(
        program, solver, stokes, before, draft.first, draft.metric
    )
    draft.keep(values)
    return report
