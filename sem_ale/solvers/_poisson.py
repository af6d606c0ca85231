"""The scalar Helmholtz problem, by preconditioned conjugate gradients."""

import math

import numpy as np

from .._core import kernels
from .._types import Array, Ints
from ..errors import ConvergenceError
from ..space.constraints import fixing
from ..space.geometry import Geometry
from ._schwarz import HelmholtzSchwarz, Schwarz

_MAX_ITERATIONS = 2000


class PoissonSolver:
    """Solves (K + shift M) u = load, with u given at the `fixed` nodes."""

    def __init__(self, geometry: Geometry, fixed: Ints, shift: float = 0.0) -> None:
        nodes, metric, self.comm = geometry.nodes, geometry.metric, geometry.comm
        self.constraints, schwarz = fixing(nodes, fixed, 1), Schwarz(geometry)
        self.operator = kernels.Helmholtz(
            metric,
            kernels.stiffness_factors(geometry.metric),
            shift * metric.mass,
            self.constraints,
        )
        self.preconditioner = HelmholtzSchwarz(schwarz, self.constraints).at(
            shift, self.constraints
        )
        self.weights = nodes.owned() / (schwarz.stiffness_diagonal + shift * metric.mass)
        self.cg = kernels.ConjugateGradient(
            nodes.grid, 1, self.comm.sum if self.comm.size > 1 else None
        )

    def solve(self, load: Array, u: Array, tolerance: float) -> int:
        """Improve `u` in place, and count the iterations."""
        residual, change = self.constraints(load - self.operator(u)[0]), np.empty_like(u)
        first = math.sqrt(self.comm.sum(kernels.dot(residual, residual, self.weights)))
        count = self.cg.solve(
            self.operator,
            self.preconditioner,
            residual,
            self.weights,
            change,
            0,
            tolerance,
            _MAX_ITERATIONS,
        )
        if not self.cg.residual <= tolerance * first:
            raise ConvergenceError(
                f"The Poisson solve gained only {self.cg.residual / first:.1e} in {count} "
                "iterations. Try a looser tolerance or a better mesh."
            )
        u += change
        return count
