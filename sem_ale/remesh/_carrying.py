"""A running flow, with its history, on a new mesh."""

from dataclasses import replace

import numpy as np

from .. import basis
from .._types import Array
from ..errors import MeshError
from ..flow._equations import Equations
from ..flow._state import Level, State
from ..mesh import Mesh
from ..space.geometry import Geometry
from ._transfer import Sampler

_VOLUME_MISMATCH = 0.01


def carried(state: State, target: Geometry, design: Array, scale: float) -> State:
    """The state on `target`. `scale` is the size of a step."""
    old, time = state.geometry, state.time
    if target.dim != old.dim:
        raise MeshError(f"the new mesh is {target.dim}D, but the flow is {old.dim}D")
    equations = Equations(state.equations.physics, target)
    geometry, volumes = _with_same_volumes(state, equations, target)
    nodes, mover = geometry.nodes, equations.mover
    sampler = Sampler(Mesh(old), geometry.points, extend=True)

    def solution(level: Level, velocity: Array) -> Array:
        pressure = nodes.spread(sampler.interpolate(state.equations.pressure(level.solution)))
        return equations.solution(
            velocity, basis.tensor_apply(nodes.reference.to_gauss, pressure, old.dim)
        )

    rough = sampler.interpolate(old.nodes.spread(state.velocity))
    velocity = equations.projected(time, scale, geometry, geometry.points, rough)
    present = state.levels[0]
    levels = [Level(present.step, solution(present, velocity), points=geometry.points)]
    memory, turn = None, np.zeros_like(velocity)
    if mover is not None and present.motion is not None:
        equations.solver(geometry.points)
        motion, memory = mover.motion(time, scale, geometry, velocity, None)
        levels[0] = replace(levels[0], motion=motion, memory=memory)
        turn = motion.velocity - sampler.interpolate(old.nodes.spread(present.motion.velocity))

    # The new nodes get a past that leads smoothly into their own velocity. Borrowing the paths of
    # the old mesh would put a kink in each, and cost an order in time.
    age = present.step
    for level in state.levels[1:3]:
        assert level.points is not None
        past, then, motion_then = geometry, sampler, None
        if mover is not None:
            moved = sampler.interpolate(old.nodes.spread(level.points - old.points))
            past = geometry.moved(geometry.points + moved - age * turn)
            if not past.is_valid():  # the simulation then starts up again with small steps
                levels = levels[:1]
                break
            then = Sampler(Mesh(old.moved(level.points)), past.points, extend=True)
        earlier = then.interpolate(old.nodes.spread(state.equations.velocity(level.solution)))
        earlier += velocity - rough
        if mover is not None:
            guess = None if memory is None else memory.copy()
            motion_then, memory = mover.motion(time - age, scale, past, earlier, guess)
        levels.append(Level(level.step, solution(level, earlier), memory, past.points, motion_then))
        age += level.step
    x = geometry.points
    fresh = State(equations, time, geometry, tuple(levels), volumes, x, design, x)
    return replace(fresh, courant_rate=state.courant_rate, roughness=equations.roughness(velocity))


def _with_same_volumes(
    state: State, equations: Equations, target: Geometry
) -> tuple[Geometry, Array]:
    before, after = state.geometry.body_volumes(), target.body_volumes()
    if before.size == after.size:
        before = before[abs(before - after[:, None]).argmin(axis=1)]
    if before.size != after.size or (abs(after / before - 1) > _VOLUME_MISMATCH).any():
        raise MeshError(
            f"the new mesh has a volume of {after.sum():.6g}, but the fluid has "
            f"{state.geometry.body_volumes().sum():.6g}. It must have the fluid's present shape"
        )
    if (mover := equations.mover) is None:
        return target, after
    points = target.points.copy()
    mover.walls.settle(target, state.time, points, state.time)
    geometry = mover.with_volumes(target.moved(points), before)
    geometry.require_valid()
    return geometry, before
