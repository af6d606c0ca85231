"""The stage that solves for one field, by the fluid's own BDF with extrapolated explicit terms.

A conserved field is solved for less its last mean. Its convective form keeps a uniform value
exactly, whatever the mesh does. It would keep the integral only to the error of the scheme, so that
error is measured in each step and given back as a uniform source.
"""

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..solvers.helmholtz import Coefficients, HelmholtzSolver
from ..solvers.schwarz import Schwarz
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
        self._solver: HelmholtzSolver | None = None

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

        solver = self._solver = self._solver or HelmholtzSolver(self._schwarz, field.constraints)
        solver.prepare(geometry, field.constraints, field.with_null_mode(geometry, given))
        tolerance = solve_tolerance(step, self._settings, given.diffusivity)
        report = solver.solve(load.copy(), solution, tolerance)
        self._iterations[field.category] += report.iterations["cg"]
        step.require_solved(report, f"solve for {field.name!r}")
        self._balance(step, given, load, solution)
        step.values |= field.with_totals(geometry, solution + mean)
        if field.reaction_key is not None:
            step.values[field.reaction_key] = load - solver.unconstrained(solution)[0]
        self._lap(field.category)

    def _load(self, step: Step, given: Coefficients) -> tuple[Array | float, Array]:
        """The mean that is left out of the solve, as a node vector; and the load without it."""
        field = self.field
        geometry = step.mesh
        nodes = geometry.nodes
        weights = step.weights
        totals = () if field.totals_key is None else step.levels[field.totals_key]
        mean = totals[0][0].take(nodes.pools) if totals else 0.0
        past = step.levels[field.key]
        if totals:
            depth = max(len(weights.past), len(weights.extrapolation))
            past = tuple(values - mean for values in past[:depth])
        load = kernels.combine(weights.past, past)
        kernels.multiply(load, geometry.mass(given.densities), 1, load)
        outflow = field.add_transport(step.now, kernels.combine(weights.extrapolation, past), load)
        if totals:
            defect = -nodes.pool_sums(load) - outflow
            for weight, (means, volumes) in zip(weights.past, totals):
                defect += weight * volumes * (means - totals[0][0])
            load += geometry.metric.mass * (defect / geometry.pool_volumes()).take(nodes.pools)
            if given.drag is not None:
                load -= given.drag * mean
        field.add_source(step.now, load)
        return mean, load

    def _balance(self, step: Step, given: Coefficients, load: Array, solution: Array) -> None:
        """Diffusion cannot change the null mode of a floating pool, so neither may the solve."""
        field = self.field
        if not field.floating.any():
            return
        nodes = step.mesh.nodes
        mode: Array | float = 1.0 if (own := field.null_mode(step.mesh)) is None else own
        resistance = given.diagonal(step.mesh)
        assert resistance is not None
        defect = nodes.pool_sums(mode * (load - resistance * solution))
        amounts = field.floating * defect / nodes.pool_sums(mode * resistance * mode)
        solution += amounts.take(nodes.pools) * mode
