"""A step in which every term is implicit, so that no speed limits its size.

It is Newton's method on the residual, with BDF for each time derivative. Its factorisation serves
for many steps. What went into that is kept among the unknowns, so that a restart repeats the
unbroken run.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._support.types import Array
from ..errors import ConvergenceError
from ..linear.inverse import Inverse, Preconditioner
from ..linear.jacobian import Jacobian
from ..linear.layout import Scales
from ..linear.problem import Problem
from ..motion.base import MeshSolution
from ..motion.moving import MovingMesh
from ..space.unknowns import Values
from ..system.state import State
from ..system.system import LINEARISED, System
from ._step import Step
from .settings import Statistics

_MOST_ITERATIONS = 8
_GAIN = 1e-3  # of the first correction, which is the error in time, or somewhat more
_ROUNDING = 1e-11
_FORCING = 0.02  # the tolerance of each linear solve
_TIRED = 16  # Krylov iterations in a step, after which a new factorisation pays


class FullyImplicit:
    def __init__(self, system: System, statistics: Statistics) -> None:
        self._system = system
        self._statistics = statistics
        self._factorised: tuple[Array, Preconditioner] | None = None

    def advance(self, step: Step, scales: Scales) -> State:
        system = self._system
        problem = self._problem(step.state.history.present, step.state.time, scales)
        inertia = step.weights.inertia
        problem = replace(
            problem, time=step.time, then=step.state.time, past=(inertia, self._past(step))
        )
        vector = problem.vector(self._predicted(step))
        try:
            vector, change, record = self._solved(step, problem, vector)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"The fully implicit step to t = {step.time:.6g} failed: {error}."
            ) from None
        values, step.mesh = problem.kept(self._balanced(problem, vector, inertia))
        rates = problem.rates(*problem.values(vector), None)
        step.now = now = problem.instant(values, step.mesh)
        if isinstance(motion := system.motion, MovingMesh):
            now.carrier = now.velocity - rates["points"]
            boundary = motion.boundary_velocity(step.time, now.interval, step.mesh, now.velocity)
            inside = MeshSolution(rates["points"], {})
            values |= motion.values_of(step.mesh, now.velocity, boundary, inside)
            position = motion.with_volumes(step.mesh, step.levels, values["volumes"], None)
            step.mesh, step.volume_correction = position.geometry, position.correction
            values |= position.values
            for field in system.carried_fields:
                values |= field.with_totals(step.mesh, field.with_recorded_means(step.mesh, values))
        system.fastest_rates(now)  # which finds the CFL rate
        step.values = values | problem.reactions(vector) | record
        step.noise = change * scales.speed
        self._statistics.timings.lap("fully implicit")
        return step.result()

    def _balanced(self, problem: Problem, vector: Array, inertia: float) -> Array:
        """With what the iteration has left of each scalar's integral given back evenly."""
        conserved = [field for field in self._system.carried_fields if field.floating.any()]
        if not conserved:
            return vector
        rows, geometry = problem.residual(vector), problem.values(vector)[1]
        vector = vector.copy()
        for field in conserved:
            defects = geometry.nodes.pool_sums(rows[field.key]) / (
                inertia * geometry.pool_volumes()
            )
            problem.layout.part(vector, field.key)[:] += (defects * field.floating)[
                geometry.nodes.pools
            ]
        return vector

    def _problem(self, values: Values, time: float, scales: Scales) -> Problem:
        own = {name: part for name, part in values.items() if not name.startswith(LINEARISED)}
        return Problem(self._system, own, time, scales, fields="moving").with_fixed_volumes()

    def _past(self, step: Step) -> dict[str, Array]:
        """The earlier levels' part of each time derivative."""
        system, weights = self._system, step.weights.past
        names = ["velocity", *["points"] * system.motion.moves, *(f.key for f in system.fields)]
        names += [key for own in system.coordinates for key in (own.key, own.velocity_key)]
        names += [own.key for own in system.multipliers]
        past = {name: _combined(weights, step.levels[name]) for name in names}
        for field in system.fields:
            if field.totals_key is not None:
                integrals = [means * volumes for means, volumes in step.levels[field.totals_key]]
                past[field.integral_key] = _combined(weights, integrals)
        return past

    def _predicted(self, step: Step) -> dict[str, Array]:
        weights = step.weights.extrapolation
        return {
            name: _combined(weights, levels) if len(levels) >= len(weights) else levels[0]
            for name, levels in step.levels.items()
            if levels and not self._system.unknowns[name].derived
        }

    def _solved(
        self, step: Step, problem: Problem, vector: Array
    ) -> tuple[Array, float, dict[str, Array]]:
        """The solution, the size of its last correction, and the record of the factorisation."""
        shift = step.weights.inertia
        record = step.recalled(name for name in step.levels if name.startswith(LINEARISED))
        near = self._preconditioner(record) if record and record[LINEARISED][-1] < _TIRED else None
        if near is None or not near.suits(Jacobian(problem), shift):
            record = self._new_record(step, problem)
            near = self._preconditioner(record)
        first, iterations = 0.0, 0
        for _ in range(_MOST_ITERATIONS):
            jacobian = Jacobian(problem, vector, is_central=False)
            jacobian.residual = problem.checked_rows(vector)
            # The rates follow from the unknowns, so this Jacobian already holds -shift M.
            inverse = Inverse(jacobian, 0.0, near)
            correction = inverse(-jacobian.residual, _FORCING)
            vector = vector + correction
            iterations += inverse.iterations
            change = problem.change(correction)
            first = first or change
            if _FORCING * change + change**2 <= max(_GAIN * first, _ROUNDING):
                self._statistics.iterations["implicit"] += iterations
                record[LINEARISED] = np.append(record[LINEARISED][:-1], iterations)
                return vector, _FORCING * change, record
        raise ConvergenceError("Newton's method did not converge")

    def _new_record(self, step: Step, problem: Problem) -> dict[str, Array]:
        names = {name: f"{LINEARISED}:{name}" for name in problem.reference}
        record = {own: problem.reference[name] for name, own in names.items() if own in step.levels}
        numbers = step.state.time, step.weights.inertia, *problem.scales, 0
        return record | {LINEARISED: np.array(numbers)}

    def _preconditioner(self, record: Values) -> Preconditioner:
        numbers = record[LINEARISED][:-1]
        if self._factorised is None or not np.array_equal(self._factorised[0], numbers):
            self._factorised = None  # let it go before the next is made
            time, shift, *scales = numbers.tolist()
            values = {name.partition(":")[2]: part for name, part in record.items()}
            jacobian = Jacobian(self._problem(values, time, Scales(*scales)), is_central=False)
            self._factorised = numbers, Preconditioner(jacobian, shift)
        return self._factorised[1]


def _combined(weights: list[float], levels: Sequence[Array]) -> Array:
    return np.tensordot(weights, levels[: len(weights)], 1)
