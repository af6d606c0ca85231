"""The Poisson problem, with or without a shift."""

from .._support.types import Array, Ints
from ..errors import ConvergenceError
from ..space.constraints import fixing
from ..space.geometry import Geometry
from .helmholtz import Coefficients, HelmholtzSolver
from .schwarz import Schwarz
from .stopping import Tolerance


class PoissonSolver:
    """Solves (K + shift M) u = load, with u given at the `fixed` nodes."""

    def __init__(self, geometry: Geometry, fixed: Ints, shift: float = 0.0) -> None:
        constraints = fixing(geometry.nodes, fixed, 1)
        self._solver = HelmholtzSolver(Schwarz(geometry), constraints)
        self._solver.prepare(geometry, constraints, Coefficients(1.0, shift))

    def solve(self, load: Array, u: Array, tolerance: float) -> int:
        """Improve `u` in place, and count the iterations."""
        report = self._solver.solve(load.copy(), u, Tolerance(tolerance))
        count = report.iterations["cg"]
        if not report.converged:
            raise ConvergenceError(
                f"The Poisson solve gained only {report.residuals[-1]:.1e} in {count} "
                "iterations. Try a looser tolerance or a better mesh."
            )
        return count
