"""The paper's mesh velocity: a steady Stokes flow, its equations (15) to (19)."""

import operator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from .. import basis
from .._core import kernels
from .._core.program import Program
from .._support import checks, limits
from .._support.types import Array
from ..solvers.guesses import GUESS_DEPTH
from ..solvers.helmholtz import Coefficients
from ..solvers.schwarz import Schwarz
from ..solvers.stokes import StokesSolver
from ..solvers.stopping import Tolerance
from ..solvers.switching import StokesSystem, Switching
from ..space.geometry import Geometry
from ..space.nodes import Nodes
from ..space.unknowns import Discontinuous, Unknown, vectors
from ._interior import Interior
from ._low_order import DEFAULT_ORDER, LowOrderMesh, require_converged
from ._walls import Walls
from .base import Extension, MeshSolution

_VELOCITY = "stokes_motion_velocity"
_PRESSURE = "stokes_motion_pressure"
_SOURCE = "stokes_motion_source"
_FIRST_SOLVES = 3  # with no earlier source to go on, these many find it to the tolerance
_LEAST_GAIN = 0.8  # keeps up with the guesses' noise; more accuracy would serve nothing here


@dataclass(frozen=True)
class StokesMotion:
    """The divergence-free mesh velocity of Bouffanais and Deville, solved at a chosen order.

    ``mesh_motion="stokes"`` is order 3, which keeps the volume of each element. The flow's own
    order keeps the Jacobian at each point too, at several times the cost.
    """

    order: int = DEFAULT_ORDER

    def __post_init__(self) -> None:
        checks.integer("the order of the mesh motion", self.order, 2, limits.MAX_ORDER)


class StokesInterior(Interior):
    """Each element's true net flux must be zero, not just its low-order one.

    The difference between the two is measured after each solve, and becomes the source of the next.
    """

    def __init__(self, geometry: Geometry, walls: Walls, order: int) -> None:
        self._mesh = LowOrderMesh(geometry, walls, order)
        low = self._mesh.nodes
        mesh = self._mesh
        self._switching = Switching("mesh_solve", mesh.start, lambda at: mesh.constraints.at(at))
        self.unknowns = {
            _VELOCITY: Unknown(vectors(low), GUESS_DEPTH, derived=True),
            _PRESSURE: Unknown(Discontinuous(low), GUESS_DEPTH, derived=True),
            _SOURCE: Unknown(Discontinuous(low), GUESS_DEPTH, derived=True),
            **self._switching.unknowns,
        }
        line_weights = basis.gauss_legendre(low.order - 1)[1] / 2
        self._fractions = basis.tensor_weights(line_weights, low.dim).reshape(-1, 1)
        self._sums = {nodes.order: _element_sums(nodes) for nodes in (geometry.nodes, low)}

    def precondition(self, geometry: Geometry) -> None:
        self._mesh.precondition(geometry)
        vars(self).pop("_solver", None)

    @cached_property
    def _solver(self) -> StokesSolver:
        low = self._mesh.preconditioned
        constraints = self._mesh.constraints.at(low)
        return StokesSolver(Schwarz(low), constraints, np.zeros(0, int), sealed=True)

    def extend(self, given: Extension) -> MeshSolution:
        time, step, geometry, boundary, guess, tolerance = given
        mesh, solver = self._mesh, self._solver
        low = mesh.at(geometry)
        solution = (
            solver.vector(0.0)
            if guess is None
            else solver.vector(guess[_VELOCITY], guess[_PRESSURE])
        )
        source = None if guess is None else guess[_SOURCE]
        w = solver.velocity(solution)
        force = mesh.driven(low, boundary, w, step)
        recalled = guess or {}
        wanted = Tolerance(tolerance, least_gain=_LEAST_GAIN)
        iterations = 0
        for _ in range(_FIRST_SOLVES if guess is None else 1):
            system = StokesSystem(
                low, mesh.constraints.at(low), Coefficients(1.0), force, solution, wanted, source
            )
            report, recalled = self._switching.solve(solver, system, recalled)
            require_converged(report, time, geometry)
            iterations += report.iterations["velocity"]
            velocity = mesh.raised(geometry, w, boundary)
            source = self._source(low, w, geometry, velocity)
        values = {_VELOCITY: w, _PRESSURE: solver.pressure(solution), _SOURCE: cast(Array, source)}
        return MeshSolution(velocity, {**values, **recalled}, iterations)

    def plan_extend(self, program: Program, given: Extension) -> MeshSolution:
        _, step, geometry, boundary, guess, tolerance = given
        if guess is None:
            return super().plan_extend(program, given)
        mesh, solver = self._mesh, self._solver
        low, metric = mesh.plan_at(program, geometry)
        solution = program.call(solver.vector, guess[_VELOCITY], guess[_PRESSURE])
        w = solver.velocity(solution)
        force = program.call(mesh.driven, low, boundary, w, step)
        free = mesh.constraints.plan_at(program, low)
        wanted = Tolerance(tolerance, least_gain=_LEAST_GAIN)
        system = StokesSystem(low, free, Coefficients(1.0), force, solution, wanted, guess[_SOURCE])
        before = {name: guess[name] for name in self._switching.unknowns if name in guess}
        report, recalled = self._switching.plan_solve(
            program, solver, system, before, mesh.preconditioned, metric
        )
        velocity = program.call(mesh.raised, geometry, w, boundary)
        source = program.call(self._source, low, w, geometry, velocity)
        values = {_VELOCITY: w, _PRESSURE: solver.pressure(solution), _SOURCE: source}
        values = program.call(operator.or_, values, recalled)
        return MeshSolution(velocity, values, report.iterations["velocity"])

    def _source(self, low: Geometry, w: Array, geometry: Geometry, velocity: Array) -> Array:
        gap = self._net_flux(low, w) - self._net_flux(geometry, velocity)
        return (gap * self._fractions).ravel()

    def _net_flux(self, geometry: Geometry, velocity: Array) -> Array:
        each = kernels.Divergence(geometry.metric)(velocity)
        return self._sums[geometry.nodes.order](each).reshape(-1, 1, kernels.lanes)


def _element_sums(nodes: Nodes) -> kernels.Resample:
    """Adds up a vector on the Gauss grid within each element."""
    gauss = kernels.Grid(nodes.blocks.schedule, nodes.dim, nodes.order - 1)
    whole = kernels.Grid(nodes.blocks.schedule, nodes.dim, 1)
    return kernels.Resample(gauss, whole, np.ones((1, gauss.n)), assigns=True)
