"""The momentum equation: the Stokes solve, any swirl, and a viscosity that depends on both."""

import math
from dataclasses import replace

import numpy as np

from .._types import Array
from ..errors import ConvergenceError
from ..flow.instant import Instant
from ..flow.problem import Problem
from ..flow.state import SWIRL
from ..flow.terms.base import power_of
from ..solvers.anderson import Anderson
from ..solvers.helmholtz import Coefficients
from ..solvers.schwarz import Schwarz
from ..space.geometry import Geometry
from ._solves import StokesSolve, SwirlSolve
from ._step import Step
from .settings import Settings, Statistics

_MOST_ITERATIONS = 400
# Extrapolation magnifies what an iteration leaves sevenfold, so it must gain far more than that.
_GAIN = 0.01
# Of the velocity: what may be left at most, and what is always little enough.
_LOOSEST = 1e-5
_TIGHTEST = 1e-10


class MomentumSolve:
    def __init__(self, problem: Problem, settings: Settings, statistics: Statistics) -> None:
        self._problem = problem
        self._tightest = settings.tolerance or _TIGHTEST
        self._lap = statistics.timings.lap
        self.stokes = StokesSolve(problem, settings, statistics)
        self._swirl = SwirlSolve(problem, settings, statistics)

    def precondition(self, schwarz: Schwarz, geometry: Geometry) -> None:
        self.stokes.precondition(schwarz, geometry)
        self._swirl.precondition(schwarz)

    def solve(
        self, step: Step, now: Instant, coefficients: Coefficients, load: Array
    ) -> tuple[Array, Array]:
        """The velocity and the pressure at the end of the step."""
        problem = self._problem
        self._lap("explicit terms")
        self._swirl.solve(step, now, coefficients)
        u, p = self.stokes.solve(step, now, coefficients, load)
        if problem.physics.fluids.follows_shear:
            now, u, p = self._iterated(step, now, u, p)
        step.values |= problem.viscous.extremes(now)
        return u, p

    def _iterated(
        self, step: Step, now: Instant, u: Array, p: Array
    ) -> tuple[Instant, Array, Array]:
        """Solve again with the viscosity of the solution, until that stays the same."""
        problem = self._problem
        geometry = now.geometry
        history = step.state.history
        shares = geometry.metric.mass / step.state.volume
        anderson = Anderson(shares * geometry.nodes.owned(), geometry.comm)

        def speed(velocity: Array) -> float:
            return math.sqrt(power_of(shares * velocity, velocity, geometry))

        def whole(velocity: Array, swirl: Array | None) -> Array:
            if problem.swirl is None:
                return velocity
            return np.vstack([velocity, 0 * shares if swirl is None else swirl])

        tried = whole(now.velocity, now.swirl)
        solved = whole(u, step.values.get(SWIRL))
        noise = step.noise
        first = speed(solved - tried)
        for _ in range(_MOST_ITERATIONS):
            change = speed(solved - tried)
            size = speed(solved)
            if change <= max(min(_GAIN * first, _LOOSEST * size), self._tightest * size, noise):
                step.noise = max(noise, change)
                return now, u, p
            tried = anderson.next(tried, solved)
            swirl = None if problem.swirl is None else tried[2]
            now = replace(now, strained=(tried[: len(u)], swirl))
            coefficients = problem.implicit(now, step.weights)
            load = problem.explicit(now, history, step.weights)
            self._lap("explicit terms")
            self._swirl.solve(step, now, coefficients, swirl)
            u, p = self.stokes.solve(step, now, coefficients, load, (tried[: len(u)], p))
            solved = whole(u, step.values.get(SWIRL))
        raise ConvergenceError(
            f"In the step to t = {now.time:.6g} the viscosity did not converge: the velocity still "
            f"changes by {change / size:.1e}. The stress must rise with the shear rate. Try a "
            "gentler law, or a smaller dt."
        )
