"""Two limits on the step whose cheap bounds can be many times too short, found by Stokes solves."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..solvers.bordered import work_on
from ..solvers.stopping import Tolerance
from ..system.instant import Instant
from ..system.solving import FrozenSolve
from ..system.state import State
from ..system.stiffness import SurfaceStiffness
from ..system.system import System
from ..system.terms import power_of
from ..time_schemes.weights import THIRD_ORDER, Formula, weights_of
from .dispersion import Dispersion

UNSTABLE = 2  # times a sharp limit
_PRECISION = 1e-3  # of the solves
_SAFETY = 0.75  # Lanczos comes from the unsafe side, and the surface moves on
_ITERATIONS = 8
_TRIAL_STEPS = 36


@cache
def _alternation(formula: Formula) -> tuple[float, float]:
    """Where its Adams-Bashforth ends on the real axis, and what its BDF makes of 1, -1, 1, ..."""
    weights = weights_of((1.0,) * formula.order + (1.0,), formula)
    return 2 / sum(map(abs, weights.adams)), sum(map(abs, weights.difference))


def wave_step_ratio(formula: Formula, viscous_fraction: float) -> float:
    """Its limit from `Waves` over that of third order, which owes this fraction to viscosity."""
    (reach, inertia), (usual_reach, usual_inertia) = map(_alternation, (formula, THIRD_ORDER))
    reach /= usual_reach
    half = reach * viscous_fraction / 2
    return half + math.sqrt(half**2 + reach * inertia / usual_inertia * (1 - viscous_fraction))


class Waves:
    """The limit that the waves of one instant put on an explicit surface. `bound` is surely stable.

    A wave with the velocity u has a stiffness k = u.Ku, a mass m = u.Mu and a damping a = u.Au. It
    turns unstable by changing sign in each step h, once h k / (c m / h + a) reaches 6 / 11. Here
    c / h is what BDF makes of such a sequence, and 6 / 11 is where AB3 ends on the real axis.

    The worst wave depends on the depth, the walls and the viscosity: it may be the shortest or the
    longest. So it is found by Lanczos iteration. The bound lets each node swing alone.
    """

    def __init__(self, system: System, stiffness: SurfaceStiffness, now: Instant) -> None:
        self._system = system
        self._now = now
        self._reach, self._alternating = _alternation(THIRD_ORDER)
        geometry = now.geometry
        self._weight = stiffness.weight(now, system.body_force(now))
        self._surface = stiffness.matrices(geometry, self._weight)
        squares = self._surface.row_sums() / now.mass[stiffness.surface.faces.nodes]
        square = geometry.comm.max(squares.max(initial=0))
        self._springs = [(part.loads(now), part.stiffnesses(now)) for part in system.multipliers]
        for loads, springs in self._springs:
            square += (
                springs * work_on(loads**2, np.ones_like(loads[0]) / now.mass, geometry)
            ).max()
        self.bound = _SAFETY * self._limit(square, 1.0, 0.0)

    def _stiffness(self, shape: Array) -> Array:
        """K times a node vector, with the springs of any multipliers."""
        force = self._surface(shape)
        for loads, springs in self._springs:
            force += np.tensordot(springs * work_on(loads, shape, self._now.geometry), loads, 1)
        return force

    def _limit(self, stiffness: float, mass: float, damping: float) -> float:
        if not stiffness > 0:
            return math.inf
        half = self._reach * damping / stiffness / 2
        return half + math.sqrt(half**2 + self._reach * self._alternating * mass / stiffness)

    def dispersion(self) -> Dispersion:
        geometry = self._now.geometry
        area = geometry.comm.sum(self._surface.faces.areas(geometry).sum())
        depth = float(geometry.pool_volumes().sum() / area)
        weight, tension = geometry.comm.max(self._weight.max(axis=1)).tolist()
        return Dispersion(
            weight, tension, self._now.viscosity, depth, math.pi / geometry.diameter()
        )

    def stable_step(self) -> tuple[float, float]:
        """With the fraction of it that is owed to viscosity.

        Each round has the inertia of the step that the last one found.
        """
        solve = FrozenSolve(self._system, self._now)
        step = self.bound / _SAFETY
        wave = self._now.geometry.nodes.scrambled()
        for _ in range(_ITERATIONS):
            inertia = self._alternating / step
            wave, load = self._worst(solve, wave, inertia)
            mass = self._dot(wave * self._now.mass, wave)
            damping = max(self._dot(load, wave) - inertia * mass, 0)
            before = step
            step = self._limit(self._dot(self._stiffness(wave), wave), mass, damping)
            is_viscous = damping > math.sqrt(_PRECISION) * inertia * mass
            if not (is_viscous and UNSTABLE * before < step < math.inf):
                break
        viscous = damping * step / (damping * step + self._alternating * mass) if mass else 0.0
        return _SAFETY * step, viscous

    def _dot(self, load: Array, velocity: Array) -> float:
        return power_of(load, velocity, self._now.geometry)

    def _worst(self, solve: FrozenSolve, start: Array, inertia: float) -> tuple[Array, Array]:
        """The velocity with the greatest u.Ku / u.Hu, and the load that drives it."""
        coefficients = self._system.implicit(self._now, inertia)
        shapes: list[Array] = []
        loads: list[Array] = []
        responses: list[Array] = []
        shape = start
        for _ in range(_ITERATIONS):
            whole = self._dot(self._stiffness(shape), shape)
            for earlier, load in zip(shapes, loads):
                shape = shape - self._dot(load, shape) * earlier
            square = self._dot(self._stiffness(shape), shape)
            if not square > _PRECISION * whole:  # what is left is the solves' error
                break
            shapes.append(shape / math.sqrt(square))
            loads.append(self._stiffness(shapes[-1]))
            shape = solve(coefficients, loads[-1], 0.0, Tolerance(_PRECISION))[0]
            responses.append(shape)
        if not loads:
            return 0 * start, 0 * start
        table = np.array([[self._dot(load, u) for u in responses] for load in loads])
        best = np.linalg.eigh(table + table.T)[1][:, -1]
        return np.tensordot(best, responses, 1), np.tensordot(best, loads, 1)


def convective_limit(system: System, state: State, formula: Formula, safe: float) -> float:
    """Found by trying longer and longer steps on a small perturbation, from a `safe` one.

    The fastest nodes may be held by a wall, and viscosity may damp the shortest waves.
    """
    linearised = _Linearised(system, state, formula)
    step = safe
    while step < safe / _PRECISION and not linearised.grows(UNSTABLE * step):
        step *= math.sqrt(UNSTABLE)
    return step


class _Linearised:
    """The scheme for a perturbation of the present velocity, on the present mesh."""

    def __init__(self, system: System, state: State, formula: Formula) -> None:
        self._system = system
        self._formula = formula
        self._now = system.present(state)
        if system.motion.moves and state.history["mesh_velocity"]:
            self._now.carrier = state.velocity - state.history["mesh_velocity"][0]
        self._speed = state.geometry.comm.max(abs(state.velocity).max())
        self._solve = FrozenSolve(system, self._now)
        self._steady_load = self._load(0 * state.velocity)

    def _load(self, change: Array) -> Array:
        now = self._now
        nudged = replace(now, velocity=now.velocity + change, carrier=now.carrier + change)
        return self._system.add_loads(nudged, np.zeros_like(change))

    def grows(self, step: float) -> bool:
        """Whether it doubles over the second half of a trial."""
        geometry = self._now.geometry
        mass = self._now.mass
        order = self._formula.order
        weights = weights_of((step,) * order, self._formula)
        coefficients = self._system.implicit(self._now, weights.inertia)
        levels = [self._system.constraints.at(geometry)(geometry.nodes.scrambled())] * order
        sizes: list[float] = []
        for _ in range(_TRIAL_STEPS):
            expected = kernels.combine(weights.extrapolation, levels)
            scale = _PRECISION**2 * self._speed / (geometry.comm.max(abs(expected).max()) or 1)
            load = (self._load(scale * expected) - self._steady_load) / scale
            load += mass * kernels.combine(weights.past, levels)
            levels = [self._solve(coefficients, load, 0.0, Tolerance(_PRECISION))[0], *levels[:-1]]
            sizes.append(math.sqrt(sum(power_of(mass * u, u, geometry) for u in levels)))
            if not _PRECISION**3 < sizes[-1] / sizes[0] < 1 / _PRECISION:
                return not sizes[-1] < sizes[0]
        return sizes[-1] > 2 * sizes[_TRIAL_STEPS // 2]
