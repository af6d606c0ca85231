"""The stages that move the mesh, and the coordinates that move its walls."""

import math
from collections.abc import Sequence

import numpy as np

from .._support.types import Array
from ..motion.base import Position
from ..motion.moving import MovingMesh
from ..system.system import System
from ._step import Stages, Step
from ._tolerances import mesh_tolerance
from .failures import require_untangled
from .settings import Settings, Statistics


class MeshStages(Stages):
    def __init__(
        self, motion: MovingMesh, system: System, settings: Settings, statistics: Statistics
    ) -> None:
        super().__init__(system, settings, statistics)
        self._motion = motion
        self._tolerance = mesh_tolerance(settings)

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
        state.geometry.release()  # the new metric terms can then take its memory, still cached
        self._accept(
            step, self._motion.advance(state.geometry, state.time, step.time, step.levels, weights)
        )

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
            time, full_size, mesh, boundary.velocity, guess, self._tolerance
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
        self._accept(step, self._motion.correct(step.mesh, step.time, values, step.levels, weights))
        for field in self._system.carried_fields:
            values |= field.with_totals(step.mesh, field.with_recorded_means(step.mesh, values))

    def _accept(self, step: Step, position: Position) -> None:
        require_untangled(position.geometry, step.time)
        step.mesh = position.geometry
        step.values |= position.values
        step.volume_correction += position.correction
        self._lap("geometry")


def combined(factors: list[float], levels: Sequence[Array]) -> Array:
    """For levels of a few numbers."""
    return np.dot(factors, levels[: len(factors)])
