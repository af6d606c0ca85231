"""The limit that convection puts on the step, found by trying steps on a small perturbation.

The Courant number gives a safe step. But the fastest nodes may be held by a wall, and viscosity may
damp the shortest waves, so the true limit can be many times as long.
"""

import math
from dataclasses import replace

import numpy as np

from .._core import kernels
from .._types import Array
from .._weights import weights_of
from ..flow.problem import Problem
from ..flow.state import State
from ..flow.terms.base import power_of
from ..solvers.stopping import Tolerance
from ..solvers.switching import StokesSystem

_FACTOR = math.sqrt(2)  # between the steps that are tried
_TRIALS = 14
_SAFETY = 1.8  # the first step that is seen to be unstable, over the one that is given
_STEPS = 36
_GROWTH = 1.5  # over the last third of them, which shows an instability
_DECIDED = 1e4  # so much growth or decay ends a trial early
_NUDGE = 1e-6  # of the speed
_TOLERANCE = Tolerance(1e-3)


def convective_limit(problem: Problem, state: State, order: int, safe: float) -> float:
    """`safe` is a step that is known to be stable."""
    if safe == math.inf:
        return safe
    linearised = _Linearised(problem, state, order)
    step = _SAFETY * safe
    for _ in range(_TRIALS):
        if linearised.grows(step):
            break
        step *= _FACTOR
    return step / _SAFETY


class _Linearised:
    """The scheme for a perturbation of the present velocity, on the present mesh."""

    def __init__(self, problem: Problem, state: State, order: int) -> None:
        geometry = state.geometry
        self._problem = problem
        self._order = order
        self._now = problem.present(state, problem.physics.time_scale)
        if problem.motion.moves and state.history["mesh_velocity"]:
            self._now.carrier = state.velocity - state.history["mesh_velocity"][0]
        self._speed = geometry.comm.max(abs(state.velocity).max())
        self._solver = problem.stokes_solver(None, geometry)
        self._switching = problem.switching()
        self._steady_load = self._load(0 * state.velocity)

    def _load(self, change: Array) -> Array:
        now = self._now
        nudged = replace(now, velocity=now.velocity + change, carrier=now.carrier + change)
        load = np.zeros_like(change)
        for term in self._problem.terms:
            term.add_load(nudged, load)
        return load

    def grows(self, step: float) -> bool:
        geometry = self._now.geometry
        mass = self._now.mass
        weights = weights_of((step,) * self._order, self._order)
        coefficients = self._problem.implicit(self._now, weights)
        levels = [self._problem.constraints.at(geometry)(geometry.nodes.scrambled())] * self._order
        recalled: dict[str, Array] = {}
        sizes: list[float] = []
        for _ in range(_STEPS):
            expected = kernels.combine(weights.extrapolation, levels)
            scale = _NUDGE * self._speed / (geometry.comm.max(abs(expected).max()) or 1)
            load = (self._load(scale * expected) - self._steady_load) / scale
            load += mass * kernels.combine(weights.past, levels)
            system = StokesSystem(
                geometry, coefficients, load, self._solver.vector(0.0), _TOLERANCE
            )
            recalled = self._switching.solve(self._solver, system, recalled)[1]
            levels = [self._solver.velocity(system.solution), *levels[:-1]]
            sizes.append(math.sqrt(sum(power_of(mass * u, u, geometry) for u in levels)))
            if not 1 / _DECIDED**2 < sizes[-1] / sizes[0] < _DECIDED:
                return not sizes[-1] < sizes[0]
        return sizes[-1] > _GROWTH * sizes[2 * _STEPS // 3]
