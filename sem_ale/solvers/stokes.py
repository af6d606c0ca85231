"""The generalised Stokes problem, which both the flow and the mesh motion solve.

    H u - D^T p = f,    D u = g,    H = inertia M + drag + viscosity K + surface.

Passes of the block LU decomposition, or of a direct solve, are combined by the generalised
conjugate residual method until both equations hold.
"""

from collections.abc import Callable
from functools import partial
from operator import setitem
from typing import Any, cast

import numpy as np

from .._core import kernels
from .._core.convergence import first_report
from .._core.program import Program
from .._support.types import Array, Ints
from ..space.constraints import fixing
from ..space.geometry import Geometry
from ._block_lu import BlockLU
from ._blocks import StokesBlocks
from .direct import DirectSolve
from .helmholtz import Coefficients, stress_operator
from .rigid import RigidModes
from .schwarz import Schwarz
from .stopping import Operator, Preconditioner, Report, Tolerance

_MAX_PASSES = 300


class StokesSolver:
    """Work space for one mesh. The normal velocity is free on `open_faces`.

    A solution is one flat vector of `size` values, whose parts are `velocity(vector)` and
    `pressure(vector)`. The constraints hold all interfaces if it is `sealed`.
    """

    def __init__(
        self,
        schwarz: Schwarz,
        constraints: kernels.Constraints,
        open_faces: Ints,
        *,
        sealed: bool = False,
    ) -> None:
        self._comm = schwarz.nodes.comm
        self._blocks = StokesBlocks(schwarz, constraints, open_faces, sealed)
        self._lu = BlockLU(self._blocks)
        self._gcr = kernels.ConjugateResidual(self._blocks.weights, self._comm.add_up)
        self.size = self._blocks.size
        self.velocity = self._blocks.velocity
        self.pressure = self._blocks.pressure
        self._residual = kernels.aligned(self.size)
        self._residual_parts = self.velocity(self._residual), self.pressure(self._residual)

    def vector(self, velocity: Array | float, pressure: Array | float = 0.0) -> Array:
        """A new solution."""
        result = np.zeros(self.size)
        self.velocity(result)[:] = velocity
        self.pressure(result)[:] = pressure
        return result

    def solve(
        self,
        geometry: Geometry,
        constraints: kernels.Constraints,
        coefficients: Coefficients,
        force: Array,
        solution: Array,
        tolerance: Tolerance,
        *,
        source: Array | None = None,
        corrects: Array | None = None,
        direct: DirectSolve | None = None,
        rigid: RigidModes | None = None,
        most_passes: int | None = None,
    ) -> Report:
        """Improve `solution`, which holds the boundary values, in place.

        `force` is f, of which only the free directions are left, and `source` is g, if not zero.
        Given a pressure that it `corrects`, make one pressure correction from that, and leave its
        splitting error. The solution keeps its momenta in the `rigid` modes.
        """
        blocks = self._blocks
        blocks.prepare(geometry, constraints, coefficients)
        momentum = blocks.momentum
        operator: Operator = stress_operator(
            momentum.double, geometry, constraints, coefficients, momentum.diagonal
        ).with_pressure
        operator(solution, self._residual)
        if corrects is not None:
            force = self._with_splitting(force, solution, corrects)
        report = self._start(constraints(force), source, solution, rigid, tolerance, coefficients)
        if corrects is not None:
            self._correct_pressure(solution, report)
        elif report.may_go_on:
            limit = min(_MAX_PASSES, most_passes or _MAX_PASSES)
            if direct is None:  # rigid modes must be taken out after each pass
                preconditioner = self._lu.preconditioner(limit if rigid is None else 0)
            else:
                direct.constraints = constraints
                preconditioner = partial(self._solve_directly, direct)
            maps = operator, preconditioner
            if rigid is not None:
                maps = self._without_rigid_part(rigid, *maps)
            self._gcr.solve(*maps, self._residual, solution, report, limit)
        if blocks.closed_pools.exist:
            blocks.closed_pools.remove_mean(self.pressure(solution))
        return report

    def _with_splitting(self, force: Array, solution: Array, corrects: Array) -> Array:
        """f + (H B - I) D^T dp, with B the inverse of H's inertia and drag.

        That is what a pressure correction dp solves for, in effect. With the dp of the guess in it,
        the pass need only find what the guess has missed.
        """
        problem = self._blocks.momentum
        geometry, free = problem.geometry, problem.constraints
        push = free(kernels.Gradient(geometry.metric)(self.pressure(solution) - corrects))
        push /= cast(Array, problem.diagonal)
        return force + stress_operator(problem.double, geometry, free, problem.given, None)(push)

    def _correct_pressure(self, solution: Array, report: Report) -> None:
        if report.may_go_on:
            change = kernels.aligned(self.size)
            report.converged = self._lu.correct_pressure(self._residual, change, report)
            kernels.combine([1, 1], [solution, change], solution)

    def plan_solve(
        self,
        program: Program,
        sample: Geometry,
        metric: Any,
        given: tuple[Any, ...],
        *,
        source: Any = None,
        corrects: Any = None,
        direct: Any = None,
        most_passes: int = _MAX_PASSES,
    ) -> Any:
        """Solves that converge, for a uniform H and fixed constraints.

        `given` has the arguments of `solve`, and `sample` is any position of that mesh.
        """
        mesh, constraints, coefficients, force, solution, tolerance = given
        blocks = self._blocks
        momentum = blocks.momentum
        blocks.prepare(sample, constraints, coefficients)
        diagonal = coefficients.plan_diagonal(program, metric)
        program.call(vars(momentum).update, {"geometry": mesh, "diagonal": diagonal})
        viscosity = coefficients.diffusivity
        stress = program.hoisted(kernels.Stress, metric, constraints, viscosity, diagonal)
        operator = stress.with_pressure
        program.call(operator, solution, self._residual)
        if corrects is not None:
            force = program.call(self._with_splitting, force, solution, corrects)
        squares = self._plan_residual(program, program.call(constraints, force), source, solution)
        report = program.call(first_report, tolerance, squares, not coefficients.inertia)
        if corrects is not None:
            program.call(self._correct_pressure, solution, report)
        else:
            limit = min(_MAX_PASSES, most_passes)
            if direct is None:
                inverse = self._lu.plan_preconditioner(program, limit, mesh, metric, diagonal)
            else:
                inverse = program.call(partial, self._solve_directly, direct)
            program.call(
                self._gcr.solve, operator, inverse, self._residual, solution, report, limit
            )
        program.require(report.converged)
        if blocks.closed_pools.exist:
            program.call(blocks.closed_pools.remove_mean, blocks.pressure(solution))
        return report

    def _plan_residual(self, program: Program, force: Any, source: Any, solution: Any) -> Any:
        """As `_start`, up to the squares."""
        blocks = self._blocks
        continuity = self._residual_parts[1]
        if source is not None:
            program.call(kernels.combine, [1, -1], [continuity, source], continuity)
        if blocks.closed_pools.exist:
            program.call(blocks.closed_pools.remove_net_source, continuity)
        norms = blocks.weights, blocks.momentum.energy
        squares = program.call(kernels.to_residual, force, self._residual, solution, *norms)
        if source is not None:
            own = program.call(kernels.dot, source, source, blocks.pressure_weights)
            program.call(setitem, squares, 1, squares[1] + own)
        return program.across_ranks(self._comm.sum, squares)

    def reaction(
        self, geometry: Geometry, coefficients: Coefficients
    ) -> Callable[[Array, Array | float], Array]:
        """From a solution and f, to what the fluid exerts on the constraints: f - H u + D^T p, D u.

        Its product with another solution, summed over the ranks, is the work done on that.
        """
        nothing = fixing(geometry.nodes, np.zeros(0, np.int64), geometry.dim)
        diagonal = coefficients.diagonal(geometry)
        stress = stress_operator(
            self._blocks.momentum.double, geometry, nothing, coefficients, diagonal
        )
        owned = geometry.nodes.owned()

        def of(solution: Array, force: Array | float) -> Array:
            result = kernels.aligned(self.size)
            stress.with_pressure(solution, result)
            self.velocity(result)[:] = (force - self.velocity(result)) * owned
            return result

        return of

    def _start(
        self,
        force: Array,
        source: Array | None,
        solution: Array,
        rigid: RigidModes | None,
        tolerance: Tolerance,
        coefficients: Coefficients,
    ) -> Report:
        """Turn the operator's result into the residual, and measure it."""
        blocks = self._blocks
        momentum, continuity = self._residual_parts
        if source is not None:
            kernels.combine([1, -1], [continuity, source], continuity)
        blocks.closed_pools.remove_net_source(continuity)
        squares = kernels.to_residual(
            force, self._residual, solution, blocks.weights, blocks.momentum.energy
        )
        if rigid is not None:
            rigid.balance(momentum)
            squares[0] = kernels.dot(self._residual, self._residual, blocks.weights)
        if source is not None:
            squares[1] += kernels.dot(source, source, blocks.pressure_weights)
        return tolerance.start(self._comm.sum(squares), steady=not coefficients.inertia)

    def _solve_directly(
        self, direct: DirectSolve, residual: Array, out: Array, report: Report
    ) -> bool:
        """The penalty would magnify a closed pool's rounded net source into its pressure."""
        direct(residual, out, report)
        self._blocks.closed_pools.remove_mean(self.pressure(out))
        return False

    def _without_rigid_part(
        self, rigid: RigidModes, operator: Operator, preconditioner: Preconditioner
    ) -> tuple[Operator, Preconditioner]:
        def balanced(vector: Array, out: Array) -> Array:
            rigid.balance(self.velocity(operator(vector, out)))
            return out

        def unmoved(residual: Array, out: Array, report: Report) -> bool:
            done = preconditioner(residual, out, report)
            rigid.impose(self.velocity(out))
            return done

        return balanced, unmoved
