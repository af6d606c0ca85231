"""Stokes solves outside a step: for a projection, and for the response to a small load."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._support.types import Array
from ..errors import ConvergenceError
from ..solvers.bordered import Border, Bordered
from ..solvers.helmholtz import Coefficients
from ..solvers.stokes import StokesSolver
from ..solvers.stopping import Report, Tolerance
from ..solvers.switching import StokesSystem
from .instant import Instant
from .system import System

_PROJECTION = Tolerance(1e-12)  # it is made once, so it may as well go nearly to rounding


class FrozenSolve:
    """On the mesh of one instant, whose walls and rigid multipliers hold the fluid.

    Those multipliers have their supplies only if it `is_supplied`.
    """

    def __init__(
        self,
        system: System,
        now: Instant,
        solver: StokesSolver | None = None,
        *,
        is_supplied: bool = False,
    ) -> None:
        self._geometry = now.geometry
        self._constraints = system.constraints.at(now.geometry)
        self._solver = solver or system.stokes_solver(None, now.geometry)
        self._switching = system.switching()
        self._recalled: dict[str, Array] = {}
        loads = [load for part in system.multipliers for load in part.loads(now)[part.rigid]]
        count = len(loads)
        supplies = [
            supply * is_supplied
            for part in system.multipliers
            for supply in part.balance(now, part.explicit(now)).supply[part.rigid]
        ]
        self._border = Border(
            np.array(loads), np.zeros((count, count)), -np.array(supplies), [None] * count
        )
        self._responses = np.zeros((count, self._solver.size))

    def __call__(
        self, coefficients: Coefficients, load: Array, start: Array | float, tolerance: Tolerance
    ) -> tuple[Array, Report]:
        """The velocity, which has the boundary values of `start`."""
        solver = self._solver
        solution = solver.vector(start)
        whole = StokesSystem(
            self._geometry, self._constraints, coefficients, load, solution, tolerance
        )
        system = replace(whole, force=load.copy())
        is_inertial = not coefficients.diffusivity and coefficients.field() is None
        if len(self._responses) or not is_inertial:
            report, self._recalled = self._switching.solve(solver, system, self._recalled)
        else:  # with inertia alone, one pressure correction is exact
            report = system.bound_to(solver)(corrects=solver.pressure(solution))
        if report.converged and len(self._responses):
            again = self._switching.again
            bordered = Bordered(solver, again, whole, self._border, self._responses, report)
            bordered.solve(np.zeros(len(self._responses)))
        return solver.velocity(solution), report


def projected(
    system: System, now: Instant, get_solver: Callable[[], StokesSolver] | None = None
) -> Array:
    """The velocity nearest to the instant's that is free of divergence and meets the conditions."""
    geometry = now.geometry
    velocity = now.velocity.copy()
    system.constraints.impose(now, velocity)
    if not (geometry.comm.any(velocity.any()) or system.multipliers):
        return velocity
    solve = FrozenSolve(system, now, get_solver and get_solver(), is_supplied=True)
    coefficients = Coefficients(inertia=1.0, densities=now.densities)
    velocity, report = solve(coefficients, now.velocity * now.mass, velocity, _PROJECTION)
    if not report.converged:
        raise ConvergenceError(
            f"At t = {now.time:.6g} the velocity could not be made divergence-free; the worst "
            f"shape is {geometry.worst_shape()}. Try a better mesh."
        )
    return velocity
