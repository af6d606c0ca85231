"""The loops round the Stokes solve: Picard's for a nonlinear H, and that of the active set."""

import math
from dataclasses import replace

import numpy as np

from .._support.types import Array
from ..errors import ConvergenceError
from ..solvers.anderson import Anderson
from ..system.terms import power_of
from ._step import Stages, Step

_MOST_ITERATIONS = 400
# Extrapolation magnifies what an iteration leaves up to 15 times, so it must gain far more.
_GAIN = 0.01
# Of the velocity: what may be left at most, and what is always little enough.
_LOOSEST = 1e-5
_TIGHTEST = 1e-10
_MOST_REVISIONS = 8  # two are usual at a change; what is left is settled in the next step


class Picard(Stages):
    """Solves again with the H of the last solution, with Anderson's acceleration."""

    _tried: Array
    _first: float  # the change that the first solve made
    _noise: float
    _count: int

    def again(self, step: Step) -> bool:
        keys = ["velocity", *(field.key for field in self._system.velocity_fields)]
        solved = np.vstack([step.values[key] for key in keys])
        if step.iterate is None:
            self._begin(step, keys, solved)
        change = self._speed(step, solved - self._tried)
        size = self._speed(step, solved)
        tightest = self._settings.tolerance or _TIGHTEST
        if change <= max(min(_GAIN * self._first, _LOOSEST * size), tightest * size, self._noise):
            step.noise = max(self._noise, change)
            return False
        self._count += 1
        if self._count > _MOST_ITERATIONS:
            raise ConvergenceError(
                f"In the step to t = {step.time:.6g} the viscosity did not converge: the velocity "
                f"still changes by {change / size:.1e}. The stress must rise with the shear rate. "
                "Try a gentler law, or a smaller dt."
            )
        self._tried = self._anderson.next(self._tried, solved)
        dim = step.mesh.dim
        step.iterate = dict(zip(keys, (self._tried[:dim], *self._tried[dim:])))
        step.now = replace(step.now, iterate=step.iterate)
        for part in self._system.coordinates:  # the load is again that of the expected velocity
            part.place(step.time, step.now.values)
        return True

    def _begin(self, step: Step, keys: list[str], solved: Array) -> None:
        geometry = step.mesh
        self._weights = geometry.metric.mass / step.state.volume
        self._anderson = Anderson(self._weights * geometry.nodes.owned(), geometry.comm)
        self._tried = np.vstack([step.now.values.get(key, 0 * self._weights) for key in keys])
        self._first = self._speed(step, solved - self._tried)
        self._noise = step.noise
        self._count = 0

    def _speed(self, step: Step, velocity: Array) -> float:
        return math.sqrt(power_of(self._weights * velocity, velocity, step.mesh))


class ActiveSet(Stages):
    """Solves until it is known which of the bounded forces are at their bounds.

    `_active` has +1 or -1 for each node where one is. Elsewhere it is a spring, stepped by backward
    Euler from the fraction that it had, `_before`.
    """

    def begin(self, step: Step) -> None:
        blocks = self._system.bounded
        self._bounds = [block.bounds(step.now) for block in blocks]
        last = step.recalled(block.key for block in blocks)
        self._before = [
            last[block.key][bounds.nodes] if block.key in last else np.zeros(bounds.nodes.size)
            for block, bounds in zip(blocks, self._bounds)
        ]
        self._active = [np.trunc(fractions) for fractions in self._before]
        self._count = 0

    def add_forces(self, step: Step) -> None:
        stokes = step.stokes
        stokes.coefficients = replace(stokes.coefficients)
        stokes.force = stokes.force.copy()
        for bounds, before, active in zip(self._bounds, self._before, self._active):
            at = bounds.nodes
            drag = np.zeros(step.mesh.nodes.count)
            drag[at] = bounds.strengths * bounds.gains * step.full_size * (active == 0)
            stokes.coefficients.add_drag(drag)
            fractions = np.where(active, active, before)
            stokes.force[:, at] += drag[at] * bounds.wall
            stokes.force[:, at] -= fractions * bounds.strengths * bounds.directions

    def again(self, step: Step) -> bool:
        has_changed = False
        for k, block in enumerate(self._system.bounded):
            bounds = self._bounds[k] = block.bounds(step.now)  # whose wall may have been solved for
            speeds = bounds.speeds(step.values["velocity"])
            fractions = (self._before[k] + bounds.gains * step.full_size * speeds).clip(-1, 1)
            active = np.trunc(fractions)
            active[active * self._active[k] < 0] = 0  # it must stop before it can turn back
            has_changed |= bool((active != self._active[k]).any())
            self._active[k] = active
            step.values[block.key] = np.zeros(step.mesh.nodes.count)
            step.values[block.key][bounds.nodes] = fractions
        self._count += 1
        return step.mesh.comm.any(has_changed) and self._count < _MOST_REVISIONS
