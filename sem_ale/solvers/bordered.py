"""The Stokes problem, bordered by a few global unknowns q, and solved by superposition.

Each of them acts on the fluid through a load, or through Dirichlet values, or both. Its own row is

    rhs - matrix q + loads . u + the fluid's push on its Dirichlet values = 0.

The fluid's solution is linear in q. So it is solved once with a guess, and corrected by its
response to a unit of each (Fischer, Schmitt and Tomboulides, Fields Inst. Commun. 79, 2017). A row
is found as the work of the fluid's residual on its response, whose error is then of second order.
So the responses may be rough, and last for many steps.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._support.types import Array
from ..space.geometry import Geometry
from .stokes import StokesSolver
from .stopping import Report, Tolerance
from .switching import StokesSystem

_RESPONSE = 1e-3  # its relative tolerance
_ROUNDING = 1e-15  # of q
_MOST_ROUNDS = 12  # one is usual; each gains about that tolerance


def work_on(loads: Array, velocity: Array, geometry: Geometry) -> Array:
    """The product of each of some node vectors (count, dim, nodes) with another."""
    return geometry.comm.sum(np.tensordot(loads, velocity * geometry.nodes.owned(), 2))


@dataclass
class Border:
    """`impose` has, for each unknown that sets Dirichlet values, what writes those of a unit."""

    loads: Array
    matrix: Array
    rhs: Array
    impose: Sequence[Callable[[Array], None] | None]

    @classmethod
    def joined(cls, parts: Sequence["Border"]) -> "Border":
        if len(parts) == 1:
            return parts[0]
        from scipy.linalg import block_diag

        return cls(
            np.concatenate([part.loads for part in parts]),
            block_diag(*(part.matrix for part in parts)),
            np.concatenate([part.rhs for part in parts]),
            [impose for part in parts for impose in part.impose],
        )


class Bordered:
    """Corrects the solution of a `system` that has been solved for some guess of q.

    The system's force must be whole, and without the border's loads. `again` solves another like
    it, and `report` counts every solve in. The `responses` are guesses, and are improved in place.
    `added` is what the fluid adds to the border's matrix, as its added mass does to a body's.
    """

    def __init__(
        self,
        solver: StokesSolver,
        again: Callable[[StokesSolver, StokesSystem], Report],
        system: StokesSystem,
        border: Border,
        responses: Array,
        report: Report,
    ) -> None:
        self._solver = solver
        self._again = again
        self._system = system
        self._border = border
        self._responses = responses
        self._report = report
        self._residuals, self._sizes = np.zeros((2, len(responses)))
        free = system.constraints
        for k, (response, load, impose) in enumerate(zip(responses, border.loads, border.impose)):
            velocity = solver.velocity(response)
            (impose or free)(velocity)
            if system.rigid is not None:
                system.rigid.impose(velocity)
            # A load may be nearly balanced by pressure alone. Its response is then far smaller
            # than it, and the tolerance must be measured against that as it becomes known.
            enough = 0.0 if impose else _RESPONSE * math.sqrt(abs(border.matrix[k, k]))
            tolerance = Tolerance(_RESPONSE, least_gain=1, of_solution=True, enough=enough)
            for _ in range(_MOST_ROUNDS):
                own = again(
                    solver,
                    replace(system, force=load.copy(), solution=response, tolerance=tolerance),
                )
                if not report.absorb(own) or impose or not own.iterations["passes"]:
                    break
            self._residuals[k] = min(own.residual, own.target)
            self._sizes[k] = own.scale
        self._reaction = solver.reaction(system.geometry, system.coefficients)
        pushes = [self._pushes(*pair) for pair in zip(responses, border.loads)]
        self.added = -np.reshape(pushes, border.matrix.shape).T

    def _pushes(self, solution: Array, force: Array) -> Array:
        """What a solution's fluid gives to each row."""
        geometry = self._system.geometry
        works = work_on(self._border.loads, self._solver.velocity(solution), geometry)
        return works + geometry.comm.sum(self._responses @ self._reaction(solution, force))

    def solve(
        self,
        guess: Array,
        corrected: Callable[[Array, Array], Array] | None = None,
        *,
        once: bool = False,
    ) -> Array:
        """Returns q. If its equations are not linear, `corrected` is as for a `Balance`.

        The fluid is solved again until it agrees with q, unless it is to be corrected only `once`.
        """
        system = self._system
        border = self._border
        report = self._report
        whole = border.matrix + self.added
        values = guess
        force = system.force + np.tensordot(values, border.loads, 1)
        for _ in range(_MOST_ROUNDS):
            defect = border.rhs - border.matrix @ values + self._pushes(system.solution, force)
            linear = values + np.linalg.solve(whole, defect)
            solved = linear if corrected is None else corrected(whole, linear)
            change = solved - values
            values = solved
            system.solution += change @ self._responses
            # The first solve's target is too small if it is q that drives the fluid.
            sizes = np.maximum(abs(values), abs(linear))  # one that sticks has none of its own
            target = max(
                report.target, max(system.tolerance.relative, _ROUNDING) * sizes @ self._sizes
            )
            if once or not abs(change) @ self._residuals > target:
                return values
            force = system.force + np.tensordot(values, border.loads, 1)
            revised = replace(system, force=force.copy(), tolerance=Tolerance(0, enough=target))
            if not report.absorb(self._again(self._solver, revised)):
                return values
        report.converged = False
        return values
