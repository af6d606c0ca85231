"""The calls that solve for one field."""

import operator
from typing import Any

import numpy as np

from ..._core import kernels
from ..._core.program import CannotPlanError
from ...solvers.helmholtz import Coefficients
from ...system.blocks import Field
from .._fields import FieldStage
from .draft import Draft


def stay_at_rest(draft: Draft, field: Field) -> None:
    """For a further component of the velocity."""
    if field.key in draft.sample.now.values:
        raise CannotPlanError("a further component of the velocity that is not at rest")
    draft.program.require(draft.program.call_out(field.stays_at_rest, draft.now.instant))
    draft.keep({field.key: draft.program.call(np.zeros, draft.first.nodes.count)})


def solve(draft: Draft, stage: FieldStage) -> None:
    program, now, field = draft.program, draft.now, stage.field
    given = field.coefficients(draft.sample.now, Coefficients())
    if not given.is_uniform or field.totals_key is None or field.null_mode(draft.first) is not None:
        raise CannotPlanError("a field whose H varies, or that is not conserved")
    given.inertia = draft.weights.inertia
    mean, load = _load(draft, stage, draft.levels[field.totals_key])
    solution = draft.guess(field.key, draft.fit(field.key))
    program.call_out(field.impose, now.instant, solution)
    program.call(operator.isub, solution, mean)

    stage.solver.prepare(draft.first, field.constraints, given)
    report, unconstrained = stage.solver.plan_solve(
        program, draft.metric, load.copy(), solution, draft.tolerance(given.diffusivity)
    )
    draft.count(field.category, report.iterations["cg"])
    if field.floating.any():
        program.call(stage.balance, draft.mesh, given, load, solution)
    draft.keep(program.call(field.with_totals, draft.mesh, solution + mean))
    if field.reaction_key is not None:
        draft.keep({field.reaction_key: load - program.call(unconstrained, solution)[0]})
    draft.lap(field.category)


def _load(draft: Draft, stage: FieldStage, totals: Any) -> tuple[Any, Any]:
    program, now, field, weights = draft.program, draft.now, stage.field, draft.weights
    mean = totals[0][0].take(draft.first.nodes.pools)
    past = draft.levels[field.key]
    load = program.call(kernels.combine_about, mean, weights.past, past)
    program.call(kernels.multiply, load, draft.metric.mass, 1, load)
    expected = program.call(kernels.combine_about, mean, weights.extrapolation, past)
    outflow = field.plan_transport(now, expected, load)
    program.call(stage.conserve, draft.mesh, weights.past, totals, outflow, load)
    program.call_out(field.add_source, now.instant, load)
    return mean, load
