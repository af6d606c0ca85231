"""The generalised Stokes problem, which both the flow and the mesh motion solve.

    H u - D^T p = f,    D u = g,    H = inertia M + viscosity K.

One pass of the block LU decomposition solves for the velocity, then corrects the pressure with the
Schur complement's approximate inverse, inertia E^-1 + 2 viscosity M_p^-1 (Cahouet and Chabard).
With inertia, a pass is the pressure-correction scheme; without, it is an Uzawa iteration. Passes
are repeated, and combined by the generalised conjugate residual method, until both equations hold.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._core import kernels
from .._types import Array, Mask
from ..space.geometry import Geometry
from ._schwarz import HelmholtzSchwarz, Schwarz

_VISCOUS_LIMIT = 30  # of viscous over inertial stiffness; below it Jacobi and projection work well
_DIRECTIONS = 20
_MAX_PASSES = 300
_MAX_INNER = 1000
_INNER_GAIN, _STEADY_INNER_GAIN = 0.02, 0.2
# A solve always gains this much. That outpaces the growth of noise from guess to guess, so a smooth
# or steady solution ends far more accurate than the tolerance.
_LEAST_GAIN = 0.2
_ROUNDING = 2e-14


@dataclass
class Report:
    """How a solve went. `residuals` has the relative residual at first and after each pass."""

    residuals: list[float] = field(default_factory=list)
    velocity_iterations: int = 0
    pressure_iterations: int = 0
    passes: int = 0
    converged: bool = False


@dataclass
class Coefficients:
    """What H is made of. `drag` adds to its diagonal; `field` replaces a uniform viscosity."""

    viscosity: float
    inertia: float = 0.0
    drag: Array | None = None
    field: Array | None = None


class StokesSolver:
    """Preconditioners and work space for one mesh. A solution is one flat vector: u, then p.

    `open_sides` marks the element sides on which the normal velocity is free.
    """

    def __init__(
        self, geometry: Geometry, constraints: kernels.Constraints, open_sides: Mask
    ) -> None:
        self.nodes = nodes = geometry.nodes
        self.comm, blocks, dim = nodes.comm, nodes.blocks, nodes.dim
        self.schwarz = Schwarz(geometry)
        self.gauss_grid = kernels.Grid(blocks.schedule, dim, nodes.order - 1)
        self.split = dim * nodes.count
        self.size = self.split + self.gauss_grid.size
        self._open_sides, self._first_constraints = open_sides, constraints

        bodies = nodes.topology.bodies
        local = bodies[nodes.topology.elements]
        opened = self.comm.sum(np.bincount(local, open_sides.sum(axis=1), bodies.max() + 1))
        self.closed_bodies: list[int] = np.flatnonzero(opened == 0).tolist()
        mass = self.schwarz.pressure_mass
        self._inverse_pressure_mass = blocks.pack(1 / mass).ravel()
        self._constants = []
        for body in self.closed_bodies:
            ones = np.ones(mass.shape) * (local == body).reshape(-1, *(1,) * dim)
            shares = ones * mass / self.comm.sum((ones * mass).sum())
            self._constants.append((blocks.pack(ones).ravel(), blocks.pack(shares).ravel()))

        self._stiffness = (1 + 1 / dim) * self.schwarz.stiffness_diagonal
        self._mass = geometry.metric.mass
        self._stiffest = self.comm.max((self._stiffness / self._mass).max())
        self._owned = nodes.owned() if self.comm.size > 1 else None
        add_up = self.comm.sum if self.comm.size > 1 else None
        self._velocity_cg = kernels.ConjugateGradient(nodes.grid, dim, add_up)
        self._pressure_cg = kernels.ConjugateGradient(self.gauss_grid, 1, add_up)
        self._weights, self._residual, self._scratch = (kernels.aligned(self.size) for _ in "123")
        self._weights_for: tuple[float, float] | None = None
        self._jacobi_values = kernels.aligned(dim, nodes.count)
        self._jacobi = kernels.Diagonal(nodes.grid, self._jacobi_values)
        self._pressure_change = kernels.aligned(self.gauss_grid.size)
        self._pool: list[tuple[Array, Array]] = []

    def velocity(self, vector: Array) -> Array:
        return vector[: self.split].reshape(self.nodes.dim, -1)

    def pressure(self, vector: Array) -> Array:
        return vector[self.split :]

    @cached_property
    def _poisson(self) -> tuple[kernels.Operator, Array]:
        operator, diagonal = self.schwarz.pressure(
            self.gauss_grid, self._open_sides, self.closed_bodies
        )
        return operator, self.nodes.blocks.pack(1 / diagonal).ravel()

    @cached_property
    def _viscous(self) -> HelmholtzSchwarz:
        return HelmholtzSchwarz(self.schwarz, self._first_constraints)

    def _dot(self, a: Array, b: Array) -> float:
        return kernels.dot(a, b, self._weights)

    def _remove_net_source(self, source: Array) -> None:
        """A closed body can only take a uniform divergence, so leave that much unanswered."""
        for ones, shares in self._constants:
            kernels.combine(
                [1, -self.comm.sum(kernels.dot(ones, source))], [source, shares], source
            )

    def _prepare(
        self, geometry: Geometry, constraints: kernels.Constraints, given: Coefficients
    ) -> None:
        """Set the operators, and the weights that put both residuals in units of energy."""
        metric, nu, inertia = geometry.metric, given.viscosity, given.inertia
        self._given, self._constraints = given, constraints
        diagonal = kernels.combine([inertia], [metric.mass]) if inertia else None
        if given.drag is not None:
            diagonal = given.drag if diagonal is None else diagonal + given.drag
        self._stress = kernels.Stress(
            metric, constraints, nu if given.field is None else 1, diagonal, given.field
        )
        self._divergence = kernels.Divergence(metric)
        if inertia:
            self._projection = kernels.PressureOperator(
                metric, constraints, kernels.reciprocal(metric.mass), self.velocity(self._scratch)
            )
        if self._weights_for != (nu, inertia):
            self._weights_for = nu, inertia
            self._jacobi_values[:] = 1 / (nu * self._stiffness + inertia * self._mass)
            self.velocity(self._weights)[:] = self._jacobi_values * (
                1 if self._owned is None else self._owned
            )
            self.pressure(self._weights)[:] = 2 * nu * self._inverse_pressure_mass + (
                inertia * self._poisson[1] if inertia else 0
            )
            self._energy = self.velocity(self._weights) / self._jacobi_values**2
        self._viscous_ratio = nu * self._stiffest / inertia if inertia else math.inf
        if self._viscous_ratio > _VISCOUS_LIMIT:
            self._preconditioner = self._viscous.at(inertia / nu, constraints)
        else:  # the same factor on every component, so it keeps the constraints
            self._preconditioner = self._jacobi

    def _pass(self, out: Array, target: float, report: Report, plain: bool) -> bool:
        """Apply the block LU decomposition to the residual; true if both parts met the target."""
        given, work, residual = self._given, self._scratch, self._residual
        u, p, source = self.velocity(out), self.pressure(out), self.pressure(work)
        gain = 0 if plain else _INNER_GAIN if given.inertia else _STEADY_INNER_GAIN
        target *= 0.7  # the two parts share it
        left = kernels.combine([1], [self.velocity(residual)], self.velocity(work))
        report.velocity_iterations += self._solve_velocity(left, u, target, gain)
        kernels.combine([1, -1], [self.pressure(residual), self._divergence(u, source)], source)
        kernels.multiply(
            source, self._inverse_pressure_mass, 0 if plain else 2 * given.viscosity, p
        )
        if not given.inertia:
            return False
        self._remove_net_source(source)
        change, weights = self._pressure_change, self.pressure(self._weights)
        report.pressure_iterations += self._pressure_cg.solve(
            self._projection, self._poisson[0], source, weights, change, target, gain, _MAX_INNER
        )
        kernels.combine([1, given.inertia], [p, change], p)
        if plain or self._viscous_ratio < _VISCOUS_LIMIT:
            kernels.combine([1, 1], [u, self._projection.push(change)], u)
        return max(self._velocity_cg.residual, self._pressure_cg.residual) <= target

    def _solve_velocity(self, residual: Array, out: Array, target: float, gain: float) -> int:
        weights = self.velocity(self._weights)
        return self._velocity_cg.solve(
            self._stress, self._preconditioner, residual, weights, out, target, gain, _MAX_INNER
        )

    def solve_elastic(
        self, geometry: Geometry, constraints: kernels.Constraints, u: Array, tolerance: float
    ) -> Report:
        """Improve `u` in place towards K u = 0, with no pressure."""
        self._prepare(geometry, constraints, Coefficients(1.0))
        residual, change = self.velocity(self._residual), self.velocity(self._scratch)
        target = tolerance * math.sqrt(self.comm.sum(kernels.dot(u, u, self._energy)))
        count = self._solve_velocity(self._stress(u, residual), change, target, 0)
        kernels.combine([1, -1], [u, change], u)
        return Report([], count, converged=self._velocity_cg.residual <= target)

    def solve(
        self,
        geometry: Geometry,
        constraints: kernels.Constraints,
        coefficients: Coefficients,
        load: Array,
        solution: Array,
        tolerance: float,
        *,
        enough_gain: float = 0.0,
        single_pass: bool = False,
    ) -> Report:
        """Improve `solution`, which holds the boundary values, in place. `load` is (f, g).

        The residual must fall below `tolerance` times the load, or else by `enough_gain`.
        """
        self._prepare(geometry, constraints, coefficients)
        residual, u = self._residual, self.velocity(solution)
        constraints(self.velocity(load))
        kernels.combine([1, -1], [load, self._stress.with_pressure(solution, residual)], residual)
        self._remove_net_source(self.pressure(residual))
        squares = (
            self._dot(residual, residual),
            self._dot(load, load),
            kernels.dot(u, u, self._energy),
        )
        first, forcing, motion = (math.sqrt(square) for square in self.comm.sum(squares))
        # The size of the velocity stands in for a load where there is none, as for the mesh.
        scale = max(forcing, motion * (1e-4 if coefficients.inertia else 1), first) or 1.0
        rounding = _ROUNDING * max(forcing, motion)
        target = max(min(tolerance * scale, _LEAST_GAIN * first), enough_gain * first, rounding)
        report = Report([first / scale], converged=first <= rounding < math.inf)
        if math.isfinite(first + rounding) and not report.converged:
            self._iterate(solution, first, scale, target, report, single_pass)
        p = self.pressure(solution)
        for ones, shares in self._constants:
            kernels.combine([1, -self.comm.sum(kernels.dot(shares, p))], [p, ones], p)
        return report

    def _iterate(
        self, solution: Array, size: float, scale: float, target: float, report: Report, once: bool
    ) -> None:
        residual, ratio = self._residual, self._viscous_ratio
        norms: list[float] = []
        # Where inertia dominates, a pass leaves at most this share of a residual as splitting
        # error.
        splitting = 0.2 * ratio / (1 + ratio) if ratio < _VISCOUS_LIMIT else math.inf
        while not report.converged and report.passes < _MAX_PASSES and size < math.inf:
            if len(norms) == _DIRECTIONS:
                norms = []
            if len(self._pool) == len(norms):
                self._pool.append((kernels.aligned(self.size), kernels.aligned(self.size)))
            direction, image = self._pool[len(norms)]
            solved = self._pass(direction, target, report, once)
            report.passes += 1
            if once or (solved and splitting * size <= target):
                kernels.combine([1, 1], [solution, direction], solution)
                report.converged = solved
                return
            self._stress.with_pressure(direction, image)
            if norms:
                directions, images = zip(*self._pool[: len(norms)])
                overlaps = self.comm.sum([self._dot(image, earlier) for earlier in images])
                factors = [1, *(-overlap / norm for overlap, norm in zip(overlaps, norms))]
                kernels.combine(factors, [direction, *directions], direction)
                kernels.combine(factors, [image, *images], image)
            norm, gain = self.comm.sum([self._dot(image, image), self._dot(image, residual)])
            if not norm > 0:
                return
            norms.append(norm)
            kernels.combine([1, gain / norm], [solution, direction], solution)
            kernels.combine([1, -gain / norm], [residual, image], residual)
            size = math.sqrt(self.comm.sum(self._dot(residual, residual)))
            report.residuals.append(size / scale)
            report.converged = size <= target
