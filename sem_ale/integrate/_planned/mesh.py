"""The calls that move the mesh."""

from typing import Any, cast

from ..._core import kernels
from ..._core.program import CannotPlanError
from ...motion.base import Extension
from ...motion.moving import MovingMesh
from .._mesh import grown_volumes
from .draft import Draft


def next_points(draft: Draft) -> tuple[list[float], Any]:
    """The weights and the terms of the nodes' next position."""
    weights, levels = draft.weights, draft.levels
    if draft.system.coordinates or draft.system.lagging:
        raise CannotPlanError("nodes that follow other unknowns")
    if weights.prediction is not None:
        return weights.prediction, levels["points"]
    return [1, *weights.adams], levels["points"][:1] + levels["mesh_velocity"]


def release(draft: Draft) -> None:
    """As `Geometry.release` does, for the last position."""
    draft.program.call(dict.pop, draft.program.call(vars, draft.state.geometry), "metric", None)


def advance(draft: Draft) -> None:
    """To the draft's points."""
    program, points = draft.program, draft.points
    motion = cast(MovingMesh, draft.system.motion)
    before = draft.state.geometry
    motion.plan_put_back(program, before, draft.state.time, points, draft.time)
    volumes = draft.levels["volumes"][0]
    if draft.weights.prediction is None:
        if motion.grows:
            volumes = volumes + program.call(
                kernels.combine, draft.weights.adams, draft.levels["growth"]
            )
        _keep_volumes(draft, points, volumes, before)
        return
    draft.move_to(*draft.first.plan_moved(program, points))
    if motion.bubbles is not None:
        draft.keep(program.call(motion.position, draft.mesh, draft.all_levels, volumes).values)
    draft.lap("geometry")


def _keep_volumes(draft: Draft, points: Any, volumes: Any, nearby: Any) -> None:
    motion = cast(MovingMesh, draft.system.motion)
    if not motion.keeps_volumes:
        _correct_volumes(draft, draft.first.plan_bare(draft.program, points), volumes, nearby)
        return
    draft.move_to(*draft.first.plan_moved(draft.program, points))
    motion.plan_volume_check(draft.program, draft.metric, volumes)
    draft.lap("geometry")


def _correct_volumes(draft: Draft, mesh: Any, volumes: Any, nearby: Any) -> None:
    program = draft.program
    motion = cast(MovingMesh, draft.system.motion)
    position = program.call(motion.with_volumes, mesh, draft.all_levels, volumes, nearby)
    draft.move_to(position.geometry)
    draft.first.plan_validity(program, draft.metric)
    draft.keep(position.values)
    draft.volume_correction += position.correction
    draft.lap("geometry")


def velocity(draft: Draft) -> None:
    motion = cast(MovingMesh, draft.system.motion)
    program, sample = draft.program, draft.sample
    fluid = draft.values["velocity"]
    guess = None
    if motion.guessed and motion.guessed[0] in draft.levels:
        fit = draft.fit(motion.guessed[0])
        guess = {name: draft.guess(name, fit) for name in motion.guessed}
        guess |= draft.recalled(motion.recalled)
    where = draft.time, sample.full_size, draft.mesh
    boundary = motion.plan_boundary_velocity(program, *where, draft.metric, fluid)
    given = Extension(*where, boundary.velocity, guess, draft.settings.mesh_tolerance)
    inside = motion.interior(guess).plan_extend(program, given)
    growth = boundary.growth
    if motion.grows:
        growth = program.call(motion.growth, draft.mesh, fluid, boundary.growth, inside.velocity)
    draft.keep({"mesh_velocity": inside.velocity, "growth": growth})
    draft.keep(inside.values)
    draft.volume_correction += sample.size * boundary.leak
    draft.count("mesh", inside.iterations)
    draft.lap("mesh motion")


def correct(draft: Draft) -> None:
    weights = draft.weights
    if weights.prediction is None:
        return
    if draft.system.coordinates:
        raise CannotPlanError("walls that follow other unknowns")
    motion = cast(MovingMesh, draft.system.motion)
    program, levels, values = draft.program, draft.levels, draft.values
    terms = (values["mesh_velocity"],) + levels["points"]
    points = program.call(kernels.combine, weights.integration, terms)
    motion.plan_put_back(program, draft.mesh, draft.time, points, draft.time)
    if motion.grows:
        mesh = draft.first.plan_bare(program, points)
        given = motion.is_open, draft.all_levels, values["growth"], weights.inertia
        _correct_volumes(draft, mesh, program.call(grown_volumes, mesh, *given), None)
    else:
        _keep_volumes(draft, points, levels["volumes"][0], draft.mesh)
    for field in draft.system.carried_fields:
        corrected = program.call(field.with_recorded_means, draft.mesh, values)
        draft.keep(program.call(field.with_totals, draft.mesh, corrected))
