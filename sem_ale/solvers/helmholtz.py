"""Problems of the form H u = f, with H = inertia M + drag + diffusivity K.

M is the mass matrix and K a stiffness matrix. Scalars, the Poisson problem, an elastic mesh and the
velocity block of the Stokes problem are all of this form.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core import kernels
from .._types import Array
from ..space.constraints import fixing
from ..space.face_matrices import FaceMatrices
from ..space.geometry import Geometry
from ._krylov import conjugate_gradient
from .cavities import Cavities
from .schwarz import HelmholtzSchwarz, Schwarz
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
    cavities   those whose pressures are unknown
    """

    diffusivity: float = 0.0
    inertia: float = 0.0
    drag: Array | None = None
    eddy: Array | None = None
    surface: FaceMatrices | None = None
    profile: Array | None = None
    densities: Array | None = None
    cavities: Cavities | None = None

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


class HelmholtzSolver:
    """Conjugate gradients on H, preconditioned by its diagonal or, where it is stiff, by Schwarz.

    With one component K is the Laplacian, and with one for each axis it is the viscous stress.
    `weights`, if given, is the array in which to keep the weights of the residual's norm.
    """

    operator: kernels.Operator
    unconstrained: kernels.Operator  # for one component: H with its fixed rows too

    def __init__(
        self, schwarz: Schwarz, constraints: kernels.Constraints, weights: Array | None = None
    ) -> None:
        nodes = schwarz.nodes
        self._schwarz = schwarz
        self._first_constraints = constraints
        self._comm = nodes.comm
        self._rows = constraints.projectors.shape[1]
        # The transposed gradient in the stress adds this share to the diagonal, on average.
        self._factor = 1 + (0 if self._rows == 1 else 1 / nodes.dim)
        self._profile: Array | None = None
        self._set_stiffness(schwarz.stiffness_diagonal)
        self._owned = nodes.owned()
        self._cg = conjugate_gradient(nodes.grid, self._rows, nodes.comm)
        self._inverse_diagonal = kernels.aligned(self._rows, nodes.count)
        self._jacobi = kernels.Diagonal(nodes.grid, self._inverse_diagonal)
        self._weights = kernels.aligned(self._rows, nodes.count) if weights is None else weights
        self._energy = kernels.aligned(self._rows, nodes.count)

    def _set_stiffness(self, diagonal: Array) -> None:
        schwarz = self._schwarz
        self._stiffness = self._factor * diagonal
        ratios = self._stiffness / schwarz.mass
        if schwarz.girth is not None:  # the diagonal is all that a node on the axis needs
            ratios *= schwarz.nodes.pick(schwarz.girth) > _OFF_AXIS * schwarz.girth.max()
        self._stiffest = self._comm.max(ratios.max())
        self._weighed_for: tuple[float, float] | None = None

    @cached_property
    def _two_levels(self) -> HelmholtzSchwarz:
        return HelmholtzSchwarz(self._schwarz, self._first_constraints)

    def prepare(
        self, geometry: Geometry, constraints: kernels.Constraints, given: Coefficients
    ) -> None:
        """Set the operator, its preconditioner and the norms."""
        self._constraints = constraints
        self._steady = not given.inertia
        self.operator = self._operator(geometry, constraints, given)
        if given.profile is not None and given.profile is not self._profile:
            self._profile = given.profile
            field = geometry.nodes.blocks.unpack(given.profile, *geometry.nodes.reference.shape)
            self._set_stiffness(self._schwarz.diagonal(field))
        self._weigh(given)
        self.stiffness_ratio = math.inf
        if given.inertia:
            self.stiffness_ratio = given.diffusivity * self._stiffest / given.inertia
        self._given = given
        self._preconditioner: kernels.Operator | None = None

    def _make_preconditioner(self) -> kernels.Operator:
        given = self._given
        if self.stiffness_ratio > STIFF:
            shift = given.inertia / given.diffusivity
            return self._two_levels.at(shift, self._constraints, given.profile)
        if given.surface is None:  # the same factor on every component keeps the constraints
            return self._jacobi
        softened = given.surface.softened(self._constraints, 1 / self._inverse_diagonal[0])
        return kernels.Additive([[self._jacobi]], softened)

    def _operator(
        self, geometry: Geometry, constraints: kernels.Constraints, given: Coefficients
    ) -> kernels.Operator:
        metric = geometry.metric
        diagonal = given.diagonal(geometry)
        if self._rows == 1:
            factors = given.stiffness_factors(metric)
            self.unconstrained = kernels.Helmholtz(metric, factors, diagonal)
            return kernels.Helmholtz(metric, factors, diagonal, constraints)
        faces = None if given.surface is None else given.surface.kernel()
        if (field := given.field()) is None:
            return kernels.Stress(metric, constraints, given.diffusivity, diagonal, None, faces)
        field = kernels.multiply(field, metric.inverse_mass)
        return kernels.Stress(metric, constraints, 1, diagonal, field, faces)

    def with_fixed_rows(self, geometry: Geometry, given: Coefficients) -> kernels.Operator:
        """H, whatever the constraints."""
        nothing = fixing(geometry.nodes, np.zeros(0, np.int64), self._rows)
        return self._operator(geometry, nothing, given)

    def _weigh(self, given: Coefficients) -> None:
        plain = given.drag is None and given.surface is None
        key = (given.diffusivity, given.inertia) if plain else None
        if key is not None and key == self._weighed_for:
            return
        self._weighed_for = key
        diagonal = kernels.combine(
            [given.diffusivity, given.inertia], [self._stiffness, self._schwarz.mass]
        )
        if given.drag is not None:
            diagonal += given.drag
        self._inverse_diagonal[:] = kernels.reciprocal(diagonal)
        self._energy[:] = diagonal * self._owned
        if given.surface is not None:
            diagonal[given.surface.faces.nodes] += given.surface.diagonal()
        self._weights[:] = self._owned / diagonal

    def energy(self, u: Array) -> float:
        """This rank's share of the squared size of a solution, in the units of a residual's."""
        return kernels.dot(u, u, self._energy)

    def correct(self, residual: Array, out: Array, target: float, gain: float) -> tuple[int, float]:
        """Solve H out = residual, to `target` or by `gain`: the iterations, and what is left.

        `residual` becomes what is left.
        """
        self._preconditioner = self._preconditioner or self._make_preconditioner()
        count = self._cg.solve(
            self.operator,
            self._preconditioner,
            residual,
            self._weights,
            out,
            target,
            gain,
            _MAX_ITERATIONS,
        )
        return count, self._cg.residual

    def solve(self, load: Array, u: Array, tolerance: Tolerance) -> Report:
        """Improve `u`, which holds the boundary values, in place. `load` becomes its residual."""
        self._constraints(load)
        forcing = kernels.dot(load, load, self._weights)
        work = self.operator(u)
        kernels.combine([1, -1], [load, work], load)
        squares = self._comm.sum([kernels.dot(load, load, self._weights), forcing, self.energy(u)])
        report = tolerance.start(*map(math.sqrt, squares), steady=self._steady)
        if report.may_go_on:
            report.iterations["cg"], left = self.correct(load, work, report.target, 0)
            report.record(left)
            kernels.combine([1, 1], [u, work], u)
        return report
