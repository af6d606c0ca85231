"""The generalised Stokes problem, which both the flow and the mesh motion solve.

    H u - D^T p = f,    D u = g,    H = inertia M + drag + viscosity K.

Passes of the block LU decomposition are combined by the generalised conjugate residual method until
both equations hold.
"""

import math
from typing import cast

import numpy as np

from .._core import kernels
from .._types import Array, Ints
from ..space.geometry import Geometry
from ._block_lu import BlockLU
from ._krylov import ConjugateResidual
from .helmholtz import Coefficients
from .schwarz import Schwarz
from .stopping import Report, Tolerance

_MAX_PASSES = 300


class StokesSolver:
    """Work space for one mesh. The normal velocity is free on `open_faces`.

    A solution is one flat vector of `size` values, whose parts are `velocity(vector)` and
    `pressure(vector)`.
    """

    def __init__(
        self, schwarz: Schwarz, constraints: kernels.Constraints, open_faces: Ints
    ) -> None:
        self._comm = schwarz.nodes.comm
        self._lu = BlockLU(schwarz, constraints, open_faces)
        self._gcr = ConjugateResidual(self._lu.weights, self._comm)
        self.size = self._lu.size
        self.velocity = self._lu.velocity
        self.pressure = self._lu.pressure
        self._residual = kernels.aligned(self.size)
        self._residual_parts = self.velocity(self._residual), self.pressure(self._residual)

    def vector(self, velocity: Array | float, pressure: Array | float = 0.0) -> Array:
        """A new solution."""
        result = np.empty(self.size)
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
        single_pass: bool = False,
    ) -> Report:
        """Improve `solution`, which holds the boundary values, in place.

        `force` is f, of which only the free directions are left, and `source` is g, if not zero.
        With `single_pass`, make one pressure correction and leave its splitting error.
        """
        lu = self._lu
        lu.prepare(geometry, constraints, coefficients)
        operator = cast(kernels.Stress, lu.momentum.operator).with_pressure
        residual = operator(solution, self._residual)
        momentum, continuity = self._residual_parts
        kernels.combine([1, -1], [constraints(force), momentum], momentum)
        load = kernels.dot(force, force, lu.velocity_weights)
        if source is None:
            kernels.combine([-1], [continuity], continuity)
        else:
            kernels.combine([1, -1], [source, continuity], continuity)
            load += kernels.dot(source, source, lu.pressure_weights)
        lu.closed_bodies.remove_net_source(continuity)
        squares = [
            self._gcr.dot(residual, residual),
            load,
            lu.momentum.energy(self.velocity(solution)),
        ]
        sizes = map(math.sqrt, self._comm.sum(squares))
        report = tolerance.start(*sizes, steady=not coefficients.inertia)
        if not single_pass:
            self._gcr.solve(operator, lu.precondition, residual, solution, report, _MAX_PASSES)
        elif report.may_go_on:
            change = kernels.aligned(self.size)
            report.converged = lu.correct_pressure(residual, change, report)
            kernels.combine([1, 1], [solution, change], solution)
        lu.closed_bodies.remove_mean(self.pressure(solution))
        return report
