"""One step of the ALE Navier-Stokes equations.

1. Move the nodes by Adams-Bashforth, back onto curved walls, and to the exact volume.
2. On the new mesh, evaluate convection with the extrapolated velocity. The mesh velocity in it is
   the backward difference of the positions: the velocity that the nodes really had.
3. Solve the implicit Stokes problem.
4. From the new surface velocity, find the mesh velocity for the next step.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import time_schemes
from .._core import kernels
from .._timing import Timings
from .._types import Array
from ..errors import ConvergenceError, DivergenceError, TangledMeshError
from ..motion._interior import TOLERANCE as MESH_TOLERANCE
from ..solvers._forecast import DEPTH, forecast
from ..solvers.helmholtz import Coefficients
from ..solvers.stopping import Report, Tolerance
from ..space.geometry import Geometry
from ._state import Level, State

_TOLERANCE = 3e-9
_SPATIAL_SHARE = 0.2  # of the spatial error, which the size of the highest modes measures
# The residual of a high-order guess measures the time error, so this much below it is enough.
_ENOUGH_GAIN = 2e-3
_CREEPING = 1e-4  # of the viscous time in one step


class _Weights(NamedTuple):
    difference: list[float]
    extrapolation: list[float]
    adams: list[float]


@lru_cache(maxsize=256)
def _weights(steps: tuple[float, ...], order: int) -> _Weights:
    return _Weights(
        time_schemes.backward_difference(steps[:order]).tolist(),
        time_schemes.extrapolation(steps[:order]).tolist(),
        time_schemes.adams_bashforth(steps[:3]).tolist(),
    )


class Stepper:
    def __init__(self, order: int, coupled: bool, tolerance: float | None) -> None:
        self.order, self.coupled, self.tolerance = order, coupled, tolerance
        self.timings = Timings()
        self.iterations: Counter[str] = Counter()

    def advance(self, state: State, step: float, time: float, scale: float) -> State:
        """The state at `time`, one `step` later. `scale` is the size of a full step."""
        equations, levels, lap = state.equations, state.levels, self.timings.lap
        solver, mover = equations.solver(state.tuned), equations.mover
        lap("set-up")
        if mover is not None:
            mover.interior.tolerance = min(MESH_TOLERANCE, 10 * (self.tolerance or 1))
        if mover is not None and levels[0].motion is None:
            first = mover.motion(state.time, scale, state.geometry, state.velocity, None)
            levels = (replace(levels[0], motion=first[0], memory=first[1]),)
        steps = (step, *[level.step for level in levels[:-1]])
        weights = _weights(steps[:3], self.order)
        geometry, volumes = self._move(state, levels, weights, time)
        lap("geometry")

        past = [equations.velocity(level.solution) for level in levels[: self.order]]
        carrier = expected = kernels.combine(weights.extrapolation, past)
        if mover is not None:
            positions = [geometry.points, *[level.points for level in levels[: self.order]]]
            carrier = kernels.combine(
                [1, *[-b for b in weights.difference]], [expected, *positions]
            )
        load = self._inertia_and_forces(state, geometry, time, weights, past)
        rates = equations.convection(geometry.metric, expected, carrier, equations.velocity(load))
        courant_rate = geometry.comm.max(float(rates[:, 0].max()))
        field = equations.viscosity_field(geometry, expected)
        coefficients = Coefficients(
            equations.physics.viscosity,
            weights.difference[0],
            equations.loads.drag(geometry, carrier),
            None if field is None else field - equations.physics.viscosity,
        )
        lap("explicit terms")

        solution = forecast(steps, [level.solution for level in levels], equations.nodes)
        split = not self.coupled and len(levels) > 1  # the first step has no pressure to correct
        if split:
            solver.pressure(solution)[:] = solver.pressure(levels[0].solution)
        velocity = solver.velocity(solution)
        equations.essential.impose(time, scale, geometry, velocity)
        equations.essential.require_balance(
            time, geometry, velocity, equations.essential.closed_bodies
        )
        constraints = equations.essential.constraints(geometry)
        tolerance, gain = self._accuracy(state, step, scale)
        report = solver.solve(
            geometry,
            constraints,
            coefficients,
            load,
            solution,
            Tolerance(tolerance, gain),
            single_pass=split,
        )
        self._count(report)
        doubtful = self._judge(
            state, geometry, time, step * courant_rate, report, velocity, expected
        )
        lap("stokes solve")

        motion = memory = None
        if mover is not None:
            memories = [level.memory for level in levels if level.memory is not None]
            guess = forecast(steps, memories, mover.interior.low) if memories else None
            motion, memory = mover.motion(time, scale, geometry, velocity, guess)
            self.iterations["mesh"] += mover.interior.iterations
            lap("mesh motion")
        # Levels past the third serve only as guesses, so their nodes and motion can go.
        older = [Level(level.step, level.solution, level.memory) for level in levels[2:3]]
        levels = (
            Level(step, solution, memory, geometry.points, motion),
            *levels[:2],
            *older,
            *levels[3 : DEPTH - 1],
        )
        return replace(
            state,
            time=time,
            geometry=geometry,
            levels=levels,
            volumes=volumes,
            courant_rate=courant_rate,
            doubtful_steps=doubtful,
        )

    def _move(
        self, state: State, levels: tuple[Level, ...], weights: _Weights, time: float
    ) -> tuple[Geometry, Array]:
        mover, before = state.equations.mover, state.geometry
        if mover is None:
            return before, state.volumes
        motions = [level.motion for level in levels[:3] if level.motion is not None]
        points = kernels.combine(
            [1, *weights.adams], [before.points, *[m.velocity for m in motions]]
        )
        mover.walls.settle(before, state.time, points, time)
        volumes = state.volumes
        if mover.open.faces.size:
            volumes = volumes + sum(a * m.growth for a, m in zip(weights.adams, motions))
        geometry = before.moved(points)
        if geometry.is_valid():
            geometry = mover.with_volumes(geometry, volumes)
        if not geometry.is_valid():
            raise TangledMeshError(
                f"The step to t = {time:.6g} would tangle {geometry.worst_shape()}. Try a smaller "
                "dt, automatic remeshing, or a finer mesh there. If the wave is breaking, a mesh "
                "that follows the surface can go no further."
            )
        return geometry, volumes

    def _inertia_and_forces(
        self, state: State, geometry: Geometry, time: float, weights: _Weights, past: list[Array]
    ) -> Array:
        equations = state.equations
        load = np.empty(equations.size)
        load[geometry.points.size :] = 0
        force = kernels.combine(
            [-b for b in weights.difference[1:]], past, equations.velocity(load)
        )
        if (body := equations.body_force(time, geometry)) is not None:
            kernels.combine([1, 1], [force, body], force)
        kernels.multiply(force, geometry.metric.mass, 1, force)
        equations.loads.add_forces(time, geometry, equations.physics.split_gravity(time)[0], force)
        return load

    def _accuracy(self, state: State, step: float, scale: float) -> tuple[float, float]:
        """The relative residual for a solve to reach, and the gain that would also do."""
        if self.tolerance is not None:
            return self.tolerance, 0.0
        # A creeping flow settles in few steps, and its steady state is wanted to many digits.
        diffusion = scale * state.equations.physics.viscosity / state.size**2
        care = max(1 / (1 + (diffusion / _CREEPING) ** 2), 1e-4)
        tolerance = max(min(care * _TOLERANCE, _SPATIAL_SHARE * state.roughness), 1e-12)
        if self.coupled and len(state.levels) == DEPTH:
            return tolerance, care * _ENOUGH_GAIN
        # What a short step leaves is magnified in the longer ones after it.
        return tolerance * min(1.0, step / scale) / 10, 0.0

    def _count(self, report: Report) -> None:
        self.iterations.update(report.iterations)

    def _judge(
        self,
        state: State,
        geometry: Geometry,
        time: float,
        courant: float,
        report: Report,
        velocity: Array,
        expected: Array,
    ) -> int:
        """Raise if the step failed; otherwise count the steps in a row that look unstable."""
        doubtful, finite = 0, math.isfinite(report.residuals[-1]) and courant < 1e100
        if finite and courant > 1:
            # An instability changes sign or size from step to step, so extrapolation misses it.
            miss, size = geometry.comm.sum(
                [((velocity - expected) ** 2).sum(), (velocity**2).sum()]
            )
            fastest = geometry.comm.max((velocity**2).sum(axis=0).max())
            damped = (time - state.time) * fastest < 0.25 * state.equations.physics.viscosity
            if miss > 0.1 * size and not damped:
                doubtful = state.doubtful_steps + (1 + (miss > size / 2) if courant < 1e3 else 4)
        if report.converged and finite and doubtful < 4:
            return doubtful
        speeds = abs(geometry.nodes.spread(np.nan_to_num(expected))).max(axis=0)
        where = geometry.worst(-speeds.reshape(len(speeds), -1).max(axis=1))
        if doubtful or not finite:
            raise DivergenceError(
                f"The solution diverged in the step to t = {time:.6g}, fastest in {where}, at a "
                f"Courant number of {courant:.3g}. Try a smaller dt, or dt=Adaptive()."
            )
        raise ConvergenceError(
            f"The Stokes solve of the step to t = {time:.6g} did not converge: its residual is "
            f"{report.residuals[-1]:.1e}. The worst shape "
            f"is {geometry.worst_shape()}. Try a smaller dt, a better mesh or a looser tolerance."
        )
