"""The limit that waves put on the step of an explicit surface.

A wave with the velocity u has a stiffness k = u.Ku, a mass m = u.Mu and a damping a = u.Au. It
turns unstable by changing sign in each step h, once h k / (c m / h + a) reaches 6 / 11. Here c / h
is what BDF makes of such a sequence, and 6 / 11 is where AB3 ends on the real axis.

The worst wave depends on the depth, the walls and the viscosity: it may be the shortest or the
longest. So it is found by Lanczos iteration, with Stokes solves. That is needed only for steps
beyond a cheap bound, which lets each node of the surface swing alone.
"""

import math

import numpy as np

from .._types import Array
from .._weights import weights_of
from ..solvers.stopping import Tolerance
from ..solvers.switching import StokesSystem
from .instant import Instant
from .problem import Problem
from .stiffness import SurfaceStiffness
from .terms.base import power_of

_AB3_LIMIT = 6 / 11
_ALTERNATING = {2: 4.0, 3: 20 / 3}  # c, by the order in time
_SAFETY = 0.75  # Lanczos comes from the unsafe side, and the surface moves on
_ITERATIONS = 8
_ROUNDS = 3  # each with the inertia of the step that the last one found
_TOLERANCE = Tolerance(1e-3)
# The limit is rounded to a power of this. Its last digits are the solves' noise, and a run's steps
# would otherwise depend on the units and on the ranks.
_NOTCH = 1.02
_EXHAUSTED = 1e-2  # of a vector: what is left beside the earlier ones is the solve's error


class Waves:
    """Those of one instant. `bound` is a step that is surely stable."""

    def __init__(
        self, problem: Problem, stiffness: SurfaceStiffness, now: Instant, order: int
    ) -> None:
        self._problem = problem
        self._now = now
        self._alternating = _ALTERNATING[order]
        geometry = now.geometry
        weight = stiffness.weight(now, problem.body_force(now))
        self._surface = stiffness.matrices(geometry, weight)
        self._weight = weight
        squares = self._surface.row_sums() / now.mass[stiffness.surface.faces.nodes]
        square = geometry.comm.max(squares.max(initial=0))
        self._gas = None
        if problem.gas is not None:
            self._gas = cavities, springs = problem.gas.all_of(now), problem.gas.stiffnesses(now)
            shares = (cavities.normals**2).sum(axis=1) / now.mass[cavities.faces.nodes]
            square += (springs * geometry.comm.sum(shares @ cavities.faces.owned)).max()
        self.bound = _SAFETY * self._limit(square, 1.0, 0.0)

    def _stiffness(self, shape: Array) -> Array:
        """K times a node vector, with that of any gas."""
        force = self._surface(shape)
        if self._gas is not None:
            cavities, springs = self._gas
            cavities.add_push(springs * cavities.fluxes(shape), force)
        return force

    def _limit(self, stiffness: float, mass: float, damping: float) -> float:
        if not stiffness > 0:
            return math.inf
        half = _AB3_LIMIT * damping / stiffness / 2
        return half + math.sqrt(half**2 + _AB3_LIMIT * self._alternating * mass / stiffness)

    def longest_rate(self) -> float:
        """Roughly how fast a wave as long as the domain swings or creeps."""
        geometry = self._now.geometry
        k = math.pi / geometry.diameter()
        area = geometry.comm.sum(self._surface.faces.areas(geometry).sum())
        depth = geometry.body_volumes().sum() / area
        weight, tension = geometry.comm.max(self._weight.max(axis=1))
        frequency = math.sqrt((weight + tension * k * k) * k * math.tanh(k * depth))
        return frequency and frequency**2 / (frequency + 2 * self._now.viscosity * k * k)

    def stable_step(self) -> float:
        if self.bound == math.inf:
            return math.inf
        geometry = self._now.geometry
        self._solver = self._problem.stokes_solver(None, geometry)
        self._switching = self._problem.switching()
        self._recalled: dict[str, Array] = {}
        step = self.bound / _SAFETY
        wave = geometry.nodes.scrambled()
        for _ in range(_ROUNDS):
            inertia = self._alternating / step
            wave, load = self._worst(wave, inertia)
            mass = self._dot(wave * self._now.mass, wave)
            damping = max(self._dot(load, wave) - inertia * mass, 0)
            before = step
            step = self._limit(self._dot(self._stiffness(wave), wave), mass, damping)
            if not 2 * before < step < math.inf or not damping > inertia * mass / 100:
                break
        if step == math.inf:
            return step
        notches = round(math.log(max(_SAFETY * step / self.bound, 1), _NOTCH))
        return self.bound * _NOTCH**notches

    def _dot(self, load: Array, velocity: Array) -> float:
        return power_of(load, velocity, self._now.geometry)

    def _response(self, load: Array, inertia: float) -> Array:
        coefficients = self._problem.implicit(self._now, weights_of((1 / inertia,), 1))
        solution = self._solver.vector(0.0)
        system = StokesSystem(self._now.geometry, coefficients, load.copy(), solution, _TOLERANCE)
        self._recalled = self._switching.solve(self._solver, system, self._recalled)[1]
        return self._solver.velocity(solution)

    def _worst(self, start: Array, inertia: float) -> tuple[Array, Array]:
        """The velocity with the greatest u.Ku / u.Hu, and the load that drives it."""
        shapes: list[Array] = []
        loads: list[Array] = []
        responses: list[Array] = []
        shape = start
        for _ in range(_ITERATIONS):
            whole = self._dot(self._stiffness(shape), shape)
            for earlier, load in zip(shapes, loads):
                shape = shape - self._dot(load, shape) * earlier
            square = self._dot(self._stiffness(shape), shape)
            if not square > _EXHAUSTED**2 * whole:
                break
            shapes.append(shape / math.sqrt(square))
            loads.append(self._stiffness(shapes[-1]))
            responses.append(self._response(loads[-1], inertia))
            shape = responses[-1]
        if not loads:
            return 0 * start, 0 * start
        table = np.array([[self._dot(load, u) for u in responses] for load in loads])
        best = np.linalg.eigh(table + table.T)[1][:, -1]
        return np.tensordot(best, responses, 1), np.tensordot(best, loads, 1)
