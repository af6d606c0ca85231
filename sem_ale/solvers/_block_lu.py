"""Passes of the block LU decomposition as a preconditioner, in single precision while that serves.

The pass itself is the kernel `BlockPass`.
"""

import math
from functools import cached_property

from .._core import kernels
from .._support.types import Array
from ..space.precision import Precision, Single
from ._blocks import StokesBlocks
from .helmholtz import STIFF, HelmholtzPreconditioner, stress_operator
from .stopping import Report

_SINGLE_GAIN = 1e-4  # what is asked of single precision, before the residual is found anew
_NEGLIGIBLE_ROUNDING = 0.3  # of the target, to whose square it adds a tenth


class BlockLU:
    def __init__(self, blocks: StokesBlocks) -> None:
        self._blocks = blocks

    @cached_property
    def _double(self) -> "_Passes":
        return _Passes(self._blocks, self._blocks.momentum.double)

    @cached_property
    def _single(self) -> "_SinglePasses":
        return _SinglePasses(self._blocks)

    def prepare(self, limit: int) -> None:
        """For one solve. A call may make passes until there have been `limit`; with 0, just one."""
        blocks = self._blocks
        self._limit = limit
        self._in_single = blocks.fits_single
        (self._single if self._in_single else self._double).prepare()

    def precondition(self, residual: Array, out: Array, report: Report) -> bool:
        """Write a correction; true if it is known to meet the report's target."""
        if self._in_single:
            meets_target = self._single.correct(residual, out, report, self._limit)
            if meets_target is not None:
                return meets_target
            self._in_single = False
            self._double.prepare()
        return self._double.kernel(residual, out, report)

    def correct_pressure(self, residual: Array, out: Array, report: Report) -> bool:
        """The standard pressure correction; true if both of its solves met the target."""
        self._double.prepare()
        return self._double.kernel.correct_pressure(residual, out, report)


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
        self._stress = stress_operator(precision, problem.geometry, free, given, diagonal)
        self.kernel.prepare(self._stress, self._momentum.current(), given.diffusivity)
        if not given.inertia or problem.diagonal is None:
            return
        ratio = problem.stiffness_ratio
        viscous_share = ratio / (1 + ratio) if ratio < STIFF else math.inf
        if given.surface is not None:  # which resists a correction as inertia does
            free = given.surface.softened(free, problem.diagonal)
            viscous_share = math.inf
        self.kernel.add_inertia(
            precision.constraints(free),
            self._poisson_inverse,
            ratio < STIFF,
            viscous_share,
            given.eddy is None and not problem.geometry.axis_radius,  # which the ratio leaves out
        )


class _SinglePasses(_Passes):
    """They are combined in single precision too, for a residual in doubles."""

    def __init__(self, blocks: StokesBlocks) -> None:
        nodes = blocks.schwarz.nodes
        super().__init__(blocks, Single(nodes))
        self._core = core = self._precision.core
        self._count = nodes.blocks.count
        self._revisions = 0, 0
        self._gcr = core.ConjugateResidual(self._weights, nodes.comm.add_up)
        self._residual = core.aligned(self._weights.size)
        self._correction = core.aligned(self._weights.size)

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

    def correct(self, residual: Array, out: Array, report: Report, limit: int) -> bool | None:
        """As `BlockLU.precondition`; but None if rounding has spoilt a pass."""
        kernel = self.kernel
        size = report.residual  # the passes work on a residual of size 1
        wanted = report.target / size
        own = Report(1.0, max(wanted, _SINGLE_GAIN), report.scale / size, [], report.iterations)
        self._core.narrow(residual, self._residual, 1 / size, self._count, self._split)
        kernel.noise = 0.0
        if limit:
            self._correction.fill(0)
            operator = self._stress.with_pressure
            self._gcr.solve(operator, kernel, self._residual, self._correction, own, limit)
        else:
            own.converged = kernel(self._residual, self._correction, own)
        if kernel.spoilt:
            return None
        self._core.widen(self._correction, out, size, self._count, self._split)
        self._blocks.momentum.constraints(out[: self._split])
        if own.converged and own.target <= wanted and kernel.noise <= _NEGLIGIBLE_ROUNDING * wanted:
            report.residual = size * own.residual
            report.residuals += own.residuals
            return True
        report.residuals += own.residuals[:-1]
        return False
