"""Problems of the form H u = f, with H = inertia M + drag + diffusivity K.

M is the mass matrix and K a stiffness matrix. Scalars, the Poisson problem, an elastic mesh and the
velocity block of the Stokes problem are all of this form.
"""

import math
import operator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._core import kernels
from .._core.convergence import first_report
from .._core.program import Program
from .._support.types import Array
from ..space.face_matrices import FaceMatrices
from ..space.geometry import Geometry
from ..space.precision import Precision
from ._helmholtz_schwarz import HelmholtzSchwarz
from .schwarz import Schwarz
from .stopping import Report, Tolerance

# Of diffusive over inertial stiffness. Below it, Jacobi needs so few iterations that it is cheaper.
STIFF = 30
_MAX_ITERATIONS = 1000
_OFF_AXIS = 1e-9  # of the greatest radius


@dataclass
class Coefficients:
    """What H is made of.

    drag       a node vector that adds to its diagonal
    eddy       what adds to the diffusivity at each point, in block layout
    surface    the stiffness of an implicit free surface
    profile    what multiplies the diffusivity at each point, in block layout
    densities  what multiplies the mass of each element
    """

    diffusivity: float = 0.0
    inertia: float = 0.0
    drag: Array | None = None
    eddy: Array | None = None
    surface: FaceMatrices | None = None
    profile: Array | None = None
    densities: Array | None = None

    @property
    def is_uniform(self) -> bool:
        """Whether it is no more than two numbers."""
        parts = self.drag, self.eddy, self.surface, self.profile, self.densities
        return all(part is None for part in parts)

    def plan_diagonal(self, program: Program, metric: Any) -> Any:
        """`diagonal` in planned steps, if it `is_uniform`."""
        if not self.inertia:
            return None
        return program.hoisted(kernels.combine, [self.inertia], [metric.mass])

    def add_drag(self, drag: Array) -> None:
        self.drag = drag if self.drag is None else self.drag + drag

    def field(self) -> Array | None:
        """The whole diffusivity in block layout, unless it is uniform."""
        if self.profile is None:
            return None if self.eddy is None else self.eddy + self.diffusivity
        field = self.diffusivity * self.profile
        return field if self.eddy is None else field + self.eddy.reshape(field.shape)

    def stiffness_factors(self, metric: kernels.Metric) -> Array:
        """Those of a scalar's diffusion."""
        field = self.field()
        return kernels.stiffness_factors(metric, self.diffusivity if field is None else 0, field)

    def diagonal(self, geometry: Geometry) -> Array | None:
        """inertia M + drag, if there is either."""
        if not self.inertia:
            return self.drag
        mass = geometry.mass(self.densities)
        if self.drag is None:
            return kernels.combine([self.inertia], [mass])
        return kernels.combine([self.inertia, 1], [mass, self.drag])


class HelmholtzProblem:
    """H as it is in one solve, and the norms of its vectors.

    With one component K is the Laplacian, and with one for each axis it is the viscous stress.
    `weights`, if given, is the array in which to keep the weights of the residual's norm.
    `energy` has those of a solution's, and `revision` counts the times that they have changed.
    """

    def __init__(
        self, schwarz: Schwarz, constraints: kernels.Constraints, weights: Array | None = None
    ) -> None:
        nodes = schwarz.nodes
        self.schwarz = schwarz
        self.first_constraints = constraints
        self.rows = constraints.projectors.shape[1]
        self.double = Precision(nodes)
        # The transposed gradient in the stress adds this fraction to the diagonal, on average.
        self._factor = 1 + (0 if self.rows == 1 else 1 / nodes.dim)
        self._profile: Array | None = None
        self._set_stiffness(schwarz.stiffness_diagonal)
        self._owned = nodes.owned()
        self.weights = kernels.aligned(self.rows, nodes.count) if weights is None else weights
        self.revision = 0

    def _set_stiffness(self, diagonal: Array) -> None:
        schwarz = self.schwarz
        self._stiffness = diagonal
        ratios = self._factor * diagonal / schwarz.mass
        if schwarz.circumference is not None:  # the diagonal is all that a node on the axis needs
            ratios *= (
                schwarz.nodes.pick(schwarz.circumference) > _OFF_AXIS * schwarz.circumference.max()
            )
        self._stiffest = schwarz.nodes.comm.max(float(ratios.max()))
        self._weighed_for: tuple[float, float] | None = None

    def prepare(
        self, geometry: Geometry, constraints: kernels.Constraints, given: Coefficients
    ) -> None:
        self.geometry = geometry
        self.constraints = constraints
        self.given = given
        self.diagonal = given.diagonal(geometry)
        if given.profile is not None and given.profile is not self._profile:
            self._profile = given.profile
            field = geometry.nodes.blocks.unpack(given.profile, *geometry.nodes.reference.shape)
            self._set_stiffness(self.schwarz.diagonal(field))
        plain = given.drag is None and given.surface is None
        key = (given.diffusivity, given.inertia) if plain else None
        if key is None or key != self._weighed_for:
            self._weighed_for = key
            self._weigh(given)
        self.stiffness_ratio = math.inf
        if given.inertia:
            self.stiffness_ratio = given.diffusivity * self._stiffest / given.inertia

    def _weigh(self, given: Coefficients) -> None:
        self.revision += 1
        diagonal = kernels.combine(
            [self._factor * given.diffusivity, given.inertia], [self._stiffness, self.schwarz.mass]
        )
        if given.drag is not None:
            diagonal += given.drag
        self.jacobi = kernels.reciprocal(diagonal)
        self.energy = diagonal * self._owned
        if given.surface is not None:
            diagonal[given.surface.faces.nodes] += given.surface.diagonal()
        self.weights[:] = self._owned / diagonal


def stress_operator(
    precision: Precision,
    geometry: Geometry,
    constraints: kernels.Constraints,
    given: Coefficients,
    diagonal: Array | None,
) -> kernels.Stress:
    """H of a velocity. Only the `diagonal` is in that precision already."""
    viscosity = given.diffusivity
    if (field := given.field()) is not None:
        viscosity = 1.0
        field = precision.in_blocks(kernels.multiply(field, geometry.metric.inverse_mass))
    faces = None if given.surface is None else given.surface.kernel(precision)
    return precision.core.Stress(
        precision.metric(geometry),
        precision.constraints(constraints),
        viscosity,
        diagonal,
        field,
        faces,
    )


class HelmholtzPreconditioner:
    """H's diagonal or, if it is stiff, Schwarz."""

    def __init__(self, problem: HelmholtzProblem, precision: Precision) -> None:
        self._problem = problem
        self._precision = precision
        self._revision = 0

    @cached_property
    def _two_levels(self) -> HelmholtzSchwarz:
        problem = self._problem
        return HelmholtzSchwarz(problem.schwarz, self._precision, problem.first_constraints)

    def current(self) -> kernels.Operator:
        """For the problem as it now is, in our precision."""
        problem = self._problem
        precision = self._precision
        given = problem.given
        if problem.stiffness_ratio > STIFF:
            shift = given.inertia / given.diffusivity
            return self._two_levels.at(shift, problem.constraints, given.profile)
        if self._revision != problem.revision:
            self._revision = problem.revision
            inverse = precision.vector(problem.jacobi)
            self._jacobi = precision.core.Diagonal(precision.grid, inverse, problem.rows)
        if given.surface is None:  # the same factor on every component keeps the constraints
            return self._jacobi
        softened = given.surface.softened(problem.constraints, 1 / problem.jacobi)
        return precision.core.Additive([[self._jacobi]], precision.constraints(softened))


class HelmholtzSolver:
    """A whole solve, in double precision."""

    operator: kernels.Operator
    unconstrained: kernels.Operator  # for one component: H with its fixed rows too

    def __init__(self, schwarz: Schwarz, constraints: kernels.Constraints) -> None:
        self._comm = schwarz.nodes.comm
        self._problem = HelmholtzProblem(schwarz, constraints)
        self._preconditioner = HelmholtzPreconditioner(self._problem, self._problem.double)
        nodes = schwarz.nodes
        self._cg = kernels.ConjugateGradient(nodes.grid, self._problem.rows, nodes.comm.add_up)

    def prepare(
        self, geometry: Geometry, constraints: kernels.Constraints, given: Coefficients
    ) -> None:
        problem = self._problem
        problem.prepare(geometry, constraints, given)
        diagonal = problem.diagonal
        if problem.rows == 1:
            factors = given.stiffness_factors(geometry.metric)
            self.unconstrained = kernels.Helmholtz(geometry.metric, factors, diagonal)
            self.operator = kernels.Helmholtz(geometry.metric, factors, diagonal, constraints)
        else:
            self.operator = stress_operator(problem.double, geometry, constraints, given, diagonal)

    def solve(self, load: Array, u: Array, tolerance: Tolerance) -> Report:
        """Improve `u`, which holds the boundary values, in place. `load` becomes its residual."""
        problem = self._problem
        work = self.operator(u)
        squares = kernels.to_residual(
            problem.constraints(load), work, u, problem.weights, problem.energy
        )
        load[...] = work.reshape(load.shape)
        report = tolerance.start(self._comm.sum(squares), steady=not problem.given.inertia)
        if report.may_go_on:
            operators = self.operator, self._preconditioner.current()
            report.iterations["cg"] = self._cg.solve(
                *operators, load, problem.weights, work, report.target, 0, _MAX_ITERATIONS
            )
            report.record(self._cg.residual)
            kernels.combine([1, 1], [u, work], u)
        return report

    def plan_solve(
        self, program: Program, metric: Any, load: Any, u: Any, tolerance: Any
    ) -> tuple[Any, Any]:
        """Solves that converge, of the uniform problem that it is prepared for, at any position.

        Stands for the report, and for any `unconstrained`.
        """
        problem = self._problem
        given, free = problem.given, problem.constraints
        diagonal = given.plan_diagonal(program, metric)
        unconstrained = None
        if problem.rows == 1:
            factors = program.hoisted(kernels.stiffness_factors, metric, given.diffusivity)
            unconstrained = program.hoisted(kernels.Helmholtz, metric, factors, diagonal)
            matrix = program.hoisted(kernels.Helmholtz, metric, factors, diagonal, free)
        else:
            matrix = program.hoisted(kernels.Stress, metric, free, given.diffusivity, diagonal)
        residual = program.call(matrix, u)
        norms = problem.weights, problem.energy
        squares = program.call(kernels.to_residual, program.call(free, load), residual, u, *norms)
        squares = program.across_ranks(self._comm.sum, squares)
        report = program.call(first_report, tolerance, squares, not given.inertia)
        with program.when(report.may_go_on):
            operators = matrix, self._preconditioner.current()
            limits = report.target, 0, _MAX_ITERATIONS
            count = program.call(
                self._cg.solve, *operators, residual, problem.weights, load, *limits
            )
            program.call(operator.setitem, report.iterations, "cg", count)
            report.record(program.call(getattr, self._cg, "residual"))
            program.call(kernels.combine, [1, 1], [u, load], u)
        program.require(report.converged)
        return report, unconstrained
