"""Passes of the block LU decomposition as a preconditioner, in single precision while that serves.

The pass itself is the kernel `BlockPass`.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

from .._core import kernels
from .._core.convergence import SINGLE_GAIN, RoundedPasses
from .._core.program import Program, varies
from .._support.types import Array
from ..space.precision import Precision, Single
from ._blocks import StokesBlocks
from .helmholtz import STIFF, HelmholtzPreconditioner, stress_operator
from .stopping import Preconditioner, Report


class BlockLU:
    def __init__(self, blocks: StokesBlocks) -> None:
        self._blocks = blocks
        self._double = _DoublePasses(blocks)

    @cached_property
    def _single(self) -> "_SinglePasses":
        return _SinglePasses(self._blocks)

    def preconditioner(self, limit: int) -> Preconditioner:
        """For one solve. A call may make passes until there have been `limit`; with 0, just one."""
        if not self._blocks.fits_single:
            return self._double.preconditioner()
        return self._single.rounded(limit, self._double.preconditioner)

    def plan_preconditioner(
        self, program: Program, limit: int, mesh: Any, metric: Any, diagonal: Any
    ) -> Any:
        """For problems that differ from the present one only in the position of the mesh."""
        if not self._blocks.fits_single:
            return program.call(self._double.preconditioner)
        preconditioner = self.preconditioner(limit)
        self._single.plan_refill(program, mesh, metric, diagonal)
        return preconditioner

    def correct_pressure(self, residual: Array, out: Array, report: Report) -> bool:
        """The standard pressure correction; true if both of its solves met the target."""
        if self._blocks.fits_single and report.target > SINGLE_GAIN * report.residual:
            rounded = self._single.rounded(0, self._double.preconditioner)
            if rounded.correct_pressure(residual, out, report):
                return True
        return self._double.preconditioner().correct_pressure(residual, out, report)


class _Passes:
    """The `kernel` and its operators, in one precision."""

    def __init__(self, blocks: StokesBlocks, precision: Precision) -> None:
        nodes = precision.nodes
        self._blocks = blocks
        self._precision = precision
        self._momentum = HelmholtzPreconditioner(blocks.momentum, precision)
        self._gauss = precision.gauss_grid()
        self._split = nodes.dim * nodes.count
        self._weights, self._inverse_mass = self._weight_arrays()
        closed = blocks.closed_pools_in(precision)
        self.kernel = precision.core.BlockPass(
            precision.grid,
            self._gauss,
            self._weights,
            self._inverse_mass,
            closed.remove_net_source if closed.exist else None,
            precision.rounding,
            nodes.comm.add_up,
        )

    def _weight_arrays(self) -> tuple[Array, Array]:
        return self._blocks.weights, self._blocks.inverse_pressure_mass

    @cached_property
    def _poisson_inverse(self) -> kernels.Operator:
        return self._blocks.poisson.inverse(self._precision, self._gauss)

    def prepare(self) -> None:
        """For the problem as the blocks now have it."""
        precision = self._precision
        problem = self._blocks.momentum
        given = problem.given
        free = problem.constraints
        diagonal = None if problem.diagonal is None else precision.vector(problem.diagonal)
        self._diagonal = diagonal
        self._stress = stress_operator(precision, problem.geometry, free, given, diagonal)
        self._viscous_part = self._stress, self._momentum.current(), given.diffusivity
        self.kernel.prepare(*self._viscous_part)
        if not given.inertia or problem.diagonal is None:
            return
        ratio = problem.stiffness_ratio
        viscous_share = ratio / (1 + ratio) if ratio < STIFF else math.inf
        if given.surface is not None:  # which resists a correction as inertia does
            free = given.surface.softened(free, problem.diagonal)
            viscous_share = math.inf
        self._inertial_part = (
            precision.constraints(free),
            self._poisson_inverse,
            ratio < STIFF,
            viscous_share,
            given.eddy is None and not problem.geometry.axis_radius,  # which the ratio leaves out
        )
        self.kernel.add_inertia(*self._inertial_part)


class _DoublePasses:
    """Most runs never need them, so their work space is made on first use."""

    def __init__(self, blocks: StokesBlocks) -> None:
        self._blocks = blocks

    @cached_property
    def _passes(self) -> _Passes:
        return _Passes(self._blocks, self._blocks.momentum.double)

    def preconditioner(self) -> kernels.BlockPass:
        """For the problem as the blocks now have it."""
        self._passes.prepare()
        return self._passes.kernel


class _SinglePasses(_Passes):
    """They are combined in single precision too, for a residual in doubles."""

    def __init__(self, blocks: StokesBlocks) -> None:
        nodes = blocks.schwarz.nodes
        self._single = Single(nodes)
        super().__init__(blocks, self._single)
        self._core = core = self._precision.core
        self._count = nodes.blocks.count
        self._revisions = 0, 0
        gcr = core.ConjugateResidual(self._weights, nodes.comm.add_up)
        work = [core.aligned(self._weights.size) for _ in range(2)]
        self._passes = RoundedPasses(core, self.kernel, gcr, work, self._count, self._split)

    def _weight_arrays(self) -> tuple[Array, Array]:
        aligned = self._precision.core.aligned
        return aligned(self._split + self._gauss.size), aligned(self._gauss.size)

    def prepare(self) -> None:
        blocks = self._blocks
        if self._revisions != (blocks.momentum.revision, blocks.revision):
            self._revisions = blocks.momentum.revision, blocks.revision
            self._core.narrow(blocks.weights, self._weights, 1, self._count, self._split)
            self._core.narrow(blocks.inverse_pressure_mass, self._inverse_mass, 1, self._count)
        super().prepare()

    def rounded(self, limit: int, instead: Callable[[], Preconditioner]) -> RoundedPasses:
        """As `BlockLU.preconditioner`. If rounding spoils a pass, it turns to `instead()`."""
        self.prepare()
        constraints = self._blocks.momentum.constraints
        self._solve = self._stress.with_pressure, constraints, limit, instead
        self._passes.prepare(*self._solve)
        return self._passes

    def plan_refill(self, program: Program, mesh: Any, metric: Any, diagonal: Any) -> None:
        """The operators stay as `rounded` has just made them, and their arrays are filled anew."""
        program.call(self._passes.prepare, *self._solve)
        if not varies(mesh):
            return
        self._single.plan_metric(program, mesh, metric)
        program.call(self.kernel.prepare, *self._viscous_part)
        if diagonal is not None:
            program.call(self._core.narrow, diagonal, self._diagonal)
            program.call(self.kernel.add_inertia, *self._inertial_part)
