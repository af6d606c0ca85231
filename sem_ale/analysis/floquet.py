"""The Floquet exponents of a periodic state: the eigenvalues of one period's linearised map.

A period is covered by fully implicit steps of a Runge-Kutta method, which needs no past. They keep
the law for positions, so no mode belongs to the mesh's motion alone. Newton's method on the same
map first makes the state periodic.
"""

import math
from dataclasses import replace

import numpy as np

from .._support.types import Array, Complex
from ..control.forcing import Lookahead
from ..control.scales import scales_of
from ..errors import ConvergenceError, InputError
from ..linear.assembled import MOST_ENTRIES
from ..linear.inverse import Inverse, Preconditioner, Renewing
from ..linear.jacobian import Jacobian
from ..linear.problem import Problem
from ..linear.spectrum import Spectrum, converged, starts_for
from ..linear.third import ThirdDirection, jacobian_of
from ..solvers.krylov import ConjugateResidual, on_parts
from ..system.state import State
from ..system.system import System
from .states import ready_to_run

# L-stable, of fourth order, and with one diagonal entry, so that one factorisation serves all its
# stages: Hairer and Wanner, Solving Ordinary Differential Equations II, table IV.6.5.
_DIAGONAL = 1 / 4
_STAGES = (
    (),
    (1 / 2,),
    (17 / 50, -1 / 25),
    (371 / 1360, -137 / 2720, 15 / 544),
    (25 / 24, -49 / 48, 125 / 16, -85 / 12),
)
_FEWEST_STEPS = 16  # in a period
_MOST_STEPS = 512
_ACCURACY = 1e-5  # of a multiplier, and of the state's return
_TOLERANCE = 1e-7  # of each solve
_MOST_ITERATIONS = 12


class Orbit:
    """So many `steps` from a vector of a `problem`, over a `period`. They lead to the `end`."""

    def __init__(self, problem: Problem, start: Array, period: float, steps: int) -> None:
        self._size = size = period / steps
        self._shift = shift = 1 / (_DIAGONAL * size)
        self._stages: list[tuple[Problem, Array, Array]] = []
        solver = Renewing()
        self.end = start
        self.rate = 0 * start
        for step in range(steps):
            rates: list[Array] = []
            first = self.end
            for weights in _STAGES:
                time = problem.time + size * (step + sum(weights) + _DIAGONAL)
                own = replace(problem, time=time, then=problem.time)
                known = first + size * sum(w * rate for w, rate in zip(weights, rates))
                self.end = _stage(solver, own, known, known + self.rate / shift, shift)
                self.rate = shift * (self.end - known)
                rates.append(self.rate)
                self._stages.append((own, self.end, self.rate))

    def linearise(self, wavenumber: float) -> None:
        """Prepare the `map` for disturbances with this wavenumber."""
        self._jacobians: list[Jacobian] = []
        for problem, point, rates in self._stages:
            own = jacobian_of(problem, wavenumber, point, rates, is_central=False)
            if isinstance(own, ThirdDirection) and own.entries * len(self._stages) > MOST_ENTRIES:
                raise InputError(
                    "with a period and a wavenumber, this mesh needs over 2 GB: coarsen it"
                )
            self._jacobians.append(own)
        self._near = Preconditioner(self._jacobians[len(self._jacobians) // 4], self._shift)

    def map(self, change: Complex) -> Complex:
        """What becomes of a small change of the start."""
        jacobians = iter(self._jacobians)
        for _ in range(len(self._jacobians) // len(_STAGES)):
            rates: list[Complex] = []
            first = change
            for weights, jacobian in zip(_STAGES, jacobians):
                known = first + self._size * sum(w * rate for w, rate in zip(weights, rates))
                # For the stage's change from what is known, which is small.
                inverse = Inverse(jacobian, self._shift, self._near)
                rest = inverse(-jacobian(known), _TOLERANCE)
                change = known + rest
                rates.append(self._shift * rest)
        return change


def _stage(solver: Renewing, problem: Problem, known: Array, guess: Array, shift: float) -> Array:
    """The vector at which the residual vanishes, if its rate is shift * (vector - known)."""
    for _ in range(_MOST_ITERATIONS):
        jacobian = Jacobian(problem, guess, shift * (guess - known), is_central=False)
        problem.checked_rows(guess, shift * (guess - known))
        correction = solver(jacobian, shift, -jacobian.residual, math.sqrt(_TOLERANCE))
        guess = guess + correction
        if problem.change(correction) < _TOLERANCE * math.sqrt(_ACCURACY):
            return guess
    raise ConvergenceError("a step along the periodic state did not converge")


def _periodic(
    problem: Problem, start: Array, period: float, steps: int, is_forced: bool
) -> tuple[Orbit, Array, float]:
    """The orbit that closes, its start and its period. That is free unless it `is_forced`."""
    last = math.inf
    product = problem.evolving
    for _ in range(_MOST_ITERATIONS):
        orbit = Orbit(problem, start, period, steps)
        miss = problem.change(orbit.end - start)
        if miss < _ACCURACY / 10:
            return orbit, orbit.end, period
        if miss > 2 * last:
            break
        last = miss
        orbit.linearise(0.0)
        # A free oscillation is as good at any phase. The part of a correction along it is a delay.
        along = orbit.rate / (product.norm(orbit.rate) or 1) * (not is_forced)

        def operator(change: Complex, orbit: Orbit = orbit, along: Array = along) -> Complex:
            delay = product.with_each(along[None], change)[0] * along
            return orbit.map(change - delay) - (change - delay) + delay

        method = ConjugateResidual(operator, np.copy, product, float, 4 * _MOST_ITERATIONS)
        change = method.solve(start - orbit.end, 1e-2, 4 * _MOST_ITERATIONS)[0]
        delay = product.with_each(along[None], change)[0]
        start = start + change - delay * along
        period += delay / (product.norm(orbit.rate) or 1)
    raise ConvergenceError(
        f"the flow is not near a state of that period: after one, it has changed by {miss:.1e} of "
        "its size. Run it until it repeats"
    )


def floquet(
    system: System, state: State, period: float, count: int, wavenumber: float
) -> tuple[State, Jacobian, Spectrum]:
    """The periodic state, a Jacobian there, and the exponents that have the greatest real parts."""
    scales = scales_of(system, state)
    problem = Problem(system, state.history.present, state.time, scales).conserving()
    lookahead = Lookahead(system)
    is_forced = any(lookahead.changes_with_time(state, period * age) for age in (0.23, 0.61))
    steps = _FEWEST_STEPS
    orbit, start, period = _periodic(problem, problem.start, period, steps, is_forced)
    while True:
        orbit.linearise(wavenumber)
        jacobian = jacobian_of(problem, wavenumber, start)
        starts = starts_for(jacobian, orbit.map, 1, 1)
        product = jacobian.problem.evolving
        found = converged(
            orbit.map,
            starts,
            product,
            count,
            lambda values: -abs(values),
            _ACCURACY,
            4 * count + 40,
        )
        # Steps are halved until the leading mode no longer cares.
        vector, multiplier = found.vectors[0], found.values[0]
        first_steps = steps
        while steps < _MOST_STEPS:
            finer, closer, its_period = _periodic(problem, start, period, 2 * steps, is_forced)
            finer.linearise(wavenumber)
            image = finer.map(vector) if wavenumber else on_parts(finer.map, vector)
            estimate = product.with_each(vector[None], image)[0] / product.norm(vector) ** 2
            if abs(estimate - multiplier) < _ACCURACY * abs(multiplier) * 2**4:
                break
            orbit, start, period, steps, multiplier = finer, closer, its_period, 2 * steps, estimate
        else:
            raise ConvergenceError(f"even {steps} steps in a period do not resolve it")
        if steps == first_steps:
            exponents = np.log(found.values) / period
            return ready_to_run(problem, state, start), jacobian, found._replace(values=exponents)
