"""The stage that solves for one field, by the fluid's own BDF with extrapolated explicit terms.

A conserved field is solved for less its last mean. Its convective form keeps a uniform value
exactly, whatever the mesh does. It would keep the integral only to the error of the scheme, so that
error is measured in each step and given back as a uniform source.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..solvers.helmholtz import Coefficients, HelmholtzSolver
from ..solvers.schwarz import Schwarz
from ..space.geometry import Geometry
from ..system.blocks import Field
from ..system.system import System
from ._step import Stages, Step
from ._tolerances import solve_tolerance
from .settings import Settings, Statistics


class FieldStage(Stages):
    def __init__(
        self, field: Field, system: System, settings: Settings, statistics: Statistics
    ) -> None:
        super().__init__(system, settings, statistics)
        self.field = field

    def precondition(self, schwarz: Schwarz) -> None:
        self._schwarz = schwarz
        vars(self).pop("solver", None)

    @cached_property
    def solver(self) -> HelmholtzSolver:
        """A field that stays at rest never needs it."""
        return HelmholtzSolver(self._schwarz, self.field.constraints)

    def solve(self, step: Step) -> None:
        field = self.field
        now = step.now
        geometry = step.mesh
        if field.stays_at_rest(now):
            step.values[field.key] = np.zeros(geometry.nodes.count)
            return
        given = field.coefficients(now, step.coefficients if field.is_velocity else Coefficients())
        given.inertia = step.weights.inertia
        mean, load = self._load(step, given)
        solution = step.guess(field.key) if step.iterate is None else step.iterate[field.key].copy()
        field.impose(now, solution)
        solution -= mean

        solver = self.solver
        solver.prepare(geometry, field.constraints, field.with_null_mode(geometry, given))
        tolerance = solve_tolerance(step, self._settings, given.diffusivity)
        report = solver.solve(load.copy(), solution, tolerance)
        self._iterations[field.category] += report.iterations["cg"]
        step.require_solved(report, f"solve for {field.name!r}")
        if field.floating.any():
            self.balance(geometry, given, load, solution)
        step.values |= field.with_totals(geometry, solution + mean)
        if field.reaction_key is not None:
            step.values[field.reaction_key] = load - solver.unconstrained(solution)[0]
        self._lap(field.category)

    def _load(self, step: Step, given: Coefficients) -> tuple[Array | float, Array]:
        """The mean that is left out of the solve, as a node vector; and the load without it."""
        field = self.field
        geometry = step.mesh
        weights = step.weights
        totals = () if field.totals_key is None else step.levels[field.totals_key]
        mean: Any = totals[0][0].take(geometry.nodes.pools) if totals else 0.0
        combine = partial(kernels.combine_about, mean) if totals else kernels.combine
        past = step.levels[field.key]
        load = combine(weights.past, past)
        kernels.multiply(load, geometry.mass(given.densities), 1, load)
        outflow = field.add_transport(step.now, combine(weights.extrapolation, past), load)
        if totals:
            self.conserve(geometry, weights.past, totals, outflow, load)
            if given.drag is not None:
                load -= given.drag * mean
        field.add_source(step.now, load)
        return mean, load

    @staticmethod
    def conserve(
        geometry: Geometry,
        past: list[float],
        totals: Sequence[Array],
        outflow: Array | float,
        load: Array,
    ) -> None:
        """Add the uniform source by which each pool's integral changes only by its `outflow`."""
        nodes = geometry.nodes
        means, volumes = np.array(totals[: len(past)]).swapaxes(0, 1)
        defect = np.dot(past, volumes * (means - means[0])) - nodes.pool_sums(load) - outflow
        load += geometry.metric.mass * (defect / geometry.pool_volumes()).take(nodes.pools)

    def balance(
        self, geometry: Geometry, given: Coefficients, load: Array, solution: Array
    ) -> None:
        """Diffusion cannot change the null mode of a floating pool, so neither may the solve."""
        field = self.field
        nodes = geometry.nodes
        resistance = given.diagonal(geometry)
        assert resistance is not None
        residual = load - resistance * solution
        if (mode := field.null_mode(geometry)) is not None:
            residual, resistance = mode * residual, mode * resistance * mode
        amounts = field.floating * nodes.pool_sums(residual) / nodes.pool_sums(resistance)
        solution += amounts.take(nodes.pools) * (1 if mode is None else mode)
