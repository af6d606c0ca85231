"""The choice between the block LU and a direct solve, made from what each has cost so far.

A factorisation is bought once the work that it would have saved equals its price. It is renewed by
the same rule as the mesh moves away from it. Work is counted, never timed, and what was factorised
is kept among the unknowns, so a restart repeats the unbroken run.
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._core import kernels
from .._core.program import Program, varies
from .._support.types import Array
from ..space.face_matrices import FaceMatrices
from ..space.geometry import Geometry
from ..space.unknowns import Continuous, Numbers, Pointwise, Unknown
from .direct import DirectSolve, WholeMesh, dissection_of, interior_entries
from .helmholtz import Coefficients
from .rigid import RigidModes
from .stokes import StokesSolver
from .stopping import Report, Tolerance

# Rough costs in nanoseconds. Only their ratios matter.
_PER_VALUE = 6  # an iteration, for each value of the velocity
_PER_PASS = 7e4  # the interpreter's share of a pass
_PER_ENTRY_APPLIED = 0.35
_PER_ENTRY_FACTORISED = 40
_PER_ELEMENT_FACTORISED = 3e5
_FRESH_PASSES = 2  # with a new factorisation
_USUAL_PASSES = 2  # over its life
_PATIENCE = 30  # passes in one solve, after which a new factorisation is surely cheaper
_SHORTER_STEP = 8  # once inertia has grown by this factor, the block LU gets another chance
_NO_ACCOUNT = np.zeros((3, 1))


@dataclass
class StokesSystem:
    """The arguments of `StokesSolver.solve`. `weight` (2, nodes) made `coefficients.surface`."""

    geometry: Geometry
    constraints: kernels.Constraints
    coefficients: Coefficients
    force: Array
    solution: Array
    tolerance: Tolerance
    source: Array | None = None
    rigid: RigidModes | None = None
    weight: Array | None = None

    @property
    def is_constant(self) -> bool:
        """In planned steps: whether H is uniform, and only its position changes."""
        return (
            not varies((self.constraints, self.coefficients, self.rigid))
            and self.coefficients.is_uniform
        )

    def arguments(self) -> tuple[Any, ...]:
        """Those that have no default."""
        given = self.geometry, self.constraints, self.coefficients
        return *given, self.force, self.solution, self.tolerance

    def bound_to(self, solver: StokesSolver) -> Callable[..., Report]:
        """The solver's `solve`, with these arguments."""
        return partial(solver.solve, *self.arguments(), source=self.source, rigid=self.rigid)


class Switching:
    """`stiffness` makes a surface's matrices from a position and a weight. Its unknowns are

    {name}_account     the work wasted so far; and the factorisation's inertia and use of a surface
    {name}_factorised  the positions, the drag and the weight that went into it
    {name}_profile     the profile of the viscosity that did, if there is one
    """

    def __init__(
        self,
        name: str,
        start: Geometry,
        constraints: Callable[[Geometry], kernels.Constraints],
        stiffness: Callable[[Geometry, Array], FaceMatrices] | None = None,
    ) -> None:
        nodes = start.nodes
        self._start = start.moved(start.points)
        self._constraints = constraints
        self._stiffness = stiffness
        self.account = f"{name}_account"
        self.factorised = f"{name}_factorised"
        self._profile = f"{name}_profile"
        self.unknowns = {
            self._profile: Unknown(Pointwise(nodes), 1, derived=True),
            self.account: Unknown(Numbers(1, (3,)), 1, derived=True),
            self.factorised: Unknown(Continuous(nodes, (nodes.dim + 3,)), 1, derived=True),
        }
        elements = len(nodes.topology.cells)
        values = nodes.dim * elements * nodes.reference.weights.size
        entries = interior_entries(nodes) * 2 ** (nodes.dim - 1)
        self._iteration_cost = _PER_VALUE * values / nodes.comm.size
        self._pass_cost = _PER_ENTRY_APPLIED * entries + 2 * self._iteration_cost + _PER_PASS
        self._price = _PER_ENTRY_FACTORISED * entries + _PER_ELEMENT_FACTORISED * elements
        self._direct: tuple[Array, DirectSolve] | None = None

    @cached_property
    def _dissection(self) -> WholeMesh | None:
        return dissection_of(self._start.moved(self._start.points))

    def solve(
        self, solver: StokesSolver, system: StokesSystem, before: Mapping[str, Array]
    ) -> tuple[Report, dict[str, Array]]:
        """The report, and our unknowns. `before` holds those of the last solve, if any."""
        account = before.get(self.account, _NO_ACCOUNT)
        entries = account.tolist()
        [wasted], [inertia], [with_surface] = entries
        factorised = before.get(self.factorised)
        profile = before.get(self._profile)
        given = system.coefficients
        if factorised is not None and given.inertia > _SHORTER_STEP * inertia:
            factorised = None
            wasted = 0.0
        first = None
        if wasted < self._price:
            frozen = given if profile is given.profile else replace(given, profile=profile)
            direct = self._factorisation(factorised, frozen, inertia, with_surface)
            first = system.bound_to(solver)(direct=direct, most_passes=_PATIENCE)
            wasted = max(wasted + self._waste(first, direct), 0)
        report = first
        if report is None or report.may_go_on:
            wasted = 0.0
            inertia = given.inertia
            with_surface = given.surface is not None
            profile = given.profile
            factorised = None if self._dissection is None else self._inputs(system)
            direct = self._factorisation(factorised, given, inertia, with_surface)
            report = system.bound_to(solver)(direct=direct)
            for name, count in first.iterations.items() if first else ():
                report.iterations[name] += count
        if (revised := [[wasted], [inertia], [with_surface]]) != entries:
            account = np.array(revised)
        values = {self.account: account}
        if factorised is not None:
            values[self.factorised] = factorised
        if factorised is not None and profile is not None:
            values[self._profile] = profile
        return report, values

    def plan_solve(
        self,
        program: Program,
        solver: StokesSolver,
        system: StokesSystem,
        before: dict[str, Any],
        sample: Geometry,
        metric: Any,
    ) -> tuple[Any, Any]:
        """`solve` in planned steps, which give up unless it converges.

        Its calls are listed if the system `is_constant`, for as long as nothing need be factorised.
        """
        if not (system.is_constant and self.account in before):
            whole = program.call(StokesSystem, *vars(system).values())
            solved = program.call(self.solve, solver, whole, before)
            program.require(solved[0].converged)
            return solved[0], solved[1]
        account = before[self.account]
        wasted = account.item(0)
        program.require(wasted < self._price)
        direct = None
        if self.factorised in before:
            inertia = account.item(1)
            program.require(
                program.call(operator.le, system.coefficients.inertia, _SHORTER_STEP * inertia)
            )
            made_from = before[self.factorised], system.coefficients, inertia, account.item(2)
            direct = program.call(self._factorisation, *made_from)
        report = solver.plan_solve(
            program,
            sample,
            metric,
            system.arguments(),
            source=system.source,
            direct=direct,
            most_passes=_PATIENCE,
        )
        waste = (
            self._waste(report, None)
            if direct is None
            else program.call(self._waste, report, direct)
        )
        revised = program.call(max, wasted + waste, 0)
        with program.when(revised - wasted):
            program.assign(account, account.copy())
            program.call(operator.setitem, account, 0, revised)
        return report, before

    def again(self, solver: StokesSolver, system: StokesSystem) -> Report:
        """Solve another system with the operator of the last `solve`, in the same way if it can.

        An old factorisation that still serves one load may stall on another.
        """
        solve = system.bound_to(solver)
        if self._direct is None:
            return solve()
        report = solve(direct=self._direct[1], most_passes=_PATIENCE)
        return solve() if report.may_go_on else report

    def _waste(self, report: Report, direct: DirectSolve | None) -> float:
        counts = report.iterations
        if direct is not None:
            return max(counts["passes"] - _FRESH_PASSES, 0) * self._pass_cost
        work = (counts["velocity"] + counts["pressure"]) * self._iteration_cost
        return work + counts["passes"] * _PER_PASS - _USUAL_PASSES * self._pass_cost

    @staticmethod
    def _inputs(system: StokesSystem) -> Array:
        points = system.geometry.points
        drag = system.coefficients.drag
        weight = 0 * points[:2] if system.weight is None else system.weight
        return np.vstack([points, 0 * points[0] if drag is None else drag, weight])

    def _factorisation(
        self, inputs: Array | None, given: Coefficients, inertia: float, with_surface: float
    ) -> DirectSolve | None:
        if inputs is None or self._dissection is None:
            self._direct = None
            return None
        if self._direct is None or self._direct[0] is not inputs:
            self._direct = None  # let it go before the next is made
            geometry = self._start.moved(inputs[:-3].copy())
            frozen = replace(given, inertia=inertia, drag=inputs[-3], surface=None)
            if with_surface and self._stiffness is not None:
                frozen.surface = self._stiffness(geometry, inputs[-2:]).scaled(1 / inertia)
            constraints = self._constraints(geometry)
            self._direct = inputs, DirectSolve(self._dissection, geometry, constraints, frozen)
        return self._direct[1]
