"""The stages that move the mesh, and the coordinates that move its walls."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from .._core import kernels
from .._support.types import Array, Mask
from ..motion.base import Extension, Position
from ..motion.moving import MovingMesh
from ..space.geometry import Geometry
from ..space.unknowns import Levels
from ._step import Stages, Step
from .failures import require_untangled

# Of what the net flux brings in a step. More is the scheme's error: a lid, for one, brings nothing.
_MOST_GROWTH = 10


class MeshStages(Stages):
    @cached_property
    def _motion(self) -> MovingMesh:
        return cast(MovingMesh, self._system.motion)

    def follow(self, step: Step) -> None:
        """The lagging numbers. They are slow, so the exponential Euler method serves."""
        now = self._system.present(step.state, step.full_size)
        for slow in self._system.lagging:
            fraction = -math.expm1(-step.size / slow.time_constant)
            step.values[slow.key] = now.values[slow.key] + fraction * slow.excess(now)

    def advance(self, step: Step) -> None:
        """To the end of the step by Adams-Bashforth; or with an implicit surface, a prediction."""
        self._lap("set-up")
        state = step.state
        weights = step.weights
        for part in self._system.coordinates:
            past, velocities = step.levels[part.key], step.levels[part.velocity_key]
            values: Array
            if weights.prediction is None:
                values = past[0] + combined(weights.adams, [*map(part.rate, past, velocities)])
            else:
                values = combined(weights.prediction, past)
            step.values[part.key] = part.normalised(values)
            part.move(state.time, past[0], velocities[0])
            part.move(step.time, step.values[part.key], step.extrapolated(part.velocity_key))
        before = state.geometry
        before.release()  # the new metric terms can then take its memory, still cached
        motion = self._motion
        levels = step.levels
        volumes = levels["volumes"][0]
        if weights.prediction is not None:
            points = kernels.combine(weights.prediction, levels["points"])
            geometry = motion.put_back(before, state.time, points, step.time)
            self._accept(step, motion.position(geometry, levels, volumes))
            return
        points = kernels.combine([1, *weights.adams], [before.points, *levels["mesh_velocity"]])
        geometry = motion.put_back(before, state.time, points, step.time)
        if motion.grows:
            volumes = volumes + kernels.combine(weights.adams, levels["growth"])
        self._accept(step, motion.with_volumes(geometry, levels, volumes, before))

    def velocity(self, step: Step) -> None:
        motion = self._motion
        time, mesh, fluid = step.time, step.mesh, step.values["velocity"]
        full_size = step.full_size
        guess = None
        if motion.guessed and step.levels[motion.guessed[0]]:
            fit = step.fit(motion.guessed[0])
            guess = {name: step.guess(name, fit=fit) for name in motion.guessed}
            guess |= step.recalled(motion.recalled)
        settling = step.state.control.method == "settling"
        boundary = motion.boundary_velocity(time, full_size, mesh, fluid, full_size, settling)
        inside = motion.interior(guess).extend(
            Extension(
                time, full_size, mesh, boundary.velocity, guess, self._settings.mesh_tolerance
            )
        )
        step.values |= motion.values_of(mesh, fluid, boundary, inside)
        step.volume_correction += step.size * boundary.leak
        self._iterations["mesh"] += inside.iterations
        self._lap("mesh motion")

    def correct(self, step: Step) -> None:
        """With an implicit surface, go to where the backward differences are the new velocities."""
        weights = step.weights
        if weights.prediction is None:
            return
        values = step.values
        for part in self._system.coordinates:
            velocity = values[part.velocity_key]
            total = part.rate(values[part.key], velocity)
            total = total + combined(weights.past, step.levels[part.key])
            values[part.key] = part.normalised(total / weights.inertia)
            part.move(step.time, values[part.key], velocity, revises=True)
        motion = self._motion
        levels = step.levels
        points = kernels.combine(weights.integration, [values["mesh_velocity"], *levels["points"]])
        geometry = motion.put_back(step.mesh, step.time, points, step.time)
        volumes = levels["volumes"][0]
        if motion.grows:
            volumes = grown_volumes(
                geometry, motion.is_open, levels, values["growth"], weights.inertia
            )
        nearby = None if motion.grows else step.mesh
        self._accept(step, motion.with_volumes(geometry, levels, volumes, nearby))
        for field in self._system.carried_fields:
            values |= field.with_totals(step.mesh, field.with_recorded_means(step.mesh, values))

    def _accept(self, step: Step, position: Position) -> None:
        require_untangled(position.geometry, step.time)
        step.mesh = position.geometry
        step.values |= position.values
        step.volume_correction += position.correction
        self._lap("geometry")


def grown_volumes(
    geometry: Geometry, is_open: Mask, levels: Levels, growth: Array, inertia: float
) -> Array:
    """After an implicit step, the mesh says what has come in: no other rule is always stable."""
    volumes = levels["volumes"][0]
    most = _MOST_GROWTH / inertia * abs(np.array([growth, *levels["growth"]])).max(axis=0)
    return volumes + ((geometry.compartment_volumes() - volumes) * is_open).clip(-most, most)


def combined(factors: list[float], levels: Sequence[Array]) -> Array:
    """For levels of a few numbers."""
    return np.dot(factors, levels[: len(factors)])
