"""The block LU decomposition of the Stokes problem.

One pass solves for the velocity, then corrects the pressure with the approximate inverse of the
Schur complement, inertia E^-1 + 2 viscosity M_p^-1 (Cahouet and Chabard), where E = D M^-1 D^T.
With inertia, a pass is the pressure-correction scheme; without, it is an Uzawa iteration.
"""

from functools import cached_property

import numpy as np

from .._core import kernels
from .._types import Array, Ints
from ..space.geometry import Geometry
from ._closed_bodies import ClosedBodies
from ._krylov import conjugate_gradient
from .helmholtz import STIFF, Coefficients, HelmholtzSolver
from .schwarz import Schwarz
from .stopping import Report

_MAX_PRESSURE_ITERATIONS = 1000
# What the inner solves of a pass must gain. More is wasted: the pass leaves about as much as
# splitting error, and far more without inertia.
_INNER_GAIN = 0.02
_STEADY_INNER_GAIN = 0.2
# The steady Schur complement is from nearly 0 to 1 times its approximation. This centres it on 1.
_UZAWA_STEP = 2
_SHARE = 0.7  # of the target, for each of the two parts: their squares add
# Where inertia dominates, a pass leaves at most this share of the viscous part as splitting error.
_SPLITTING = 0.2


class BlockLU:
    """A vector is flat: the velocity, then the pressure in block layout.

    `weights` put both parts of a residual in units of energy. They have `spare` entries more.
    Nothing flows between compartments that are `sealed`, and such a problem must be steady.
    """

    def __init__(
        self,
        schwarz: Schwarz,
        constraints: kernels.Constraints,
        open_faces: Ints,
        spare: int,
        sealed: bool,
    ) -> None:
        nodes = schwarz.nodes
        self._schwarz = schwarz
        self._open_faces = open_faces
        self._gauss_grid = kernels.Grid(nodes.blocks.schedule, nodes.dim, nodes.order - 1)
        self._dim = nodes.dim
        self._split = nodes.dim * nodes.count
        self.size = self._split + self._gauss_grid.size
        self.weights = kernels.aligned(self.size + spare)
        self.velocity_weights = self.velocity(self.weights)
        self.pressure_weights = self.pressure(self.weights)
        self.momentum = HelmholtzSolver(schwarz, constraints, self.velocity_weights)
        topology = nodes.topology
        labels = topology.compartments if sealed else topology.bodies
        closed = np.setdiff1d(labels, labels[open_faces // (2 * nodes.dim)]).tolist()
        self.closed_bodies = ClosedBodies(nodes, labels, closed, schwarz.pressure_mass)
        self._profile: Array | None = None
        self._inverse_pressure_mass = nodes.blocks.pack(1 / schwarz.pressure_mass).ravel()
        self._pressure_cg = conjugate_gradient(self._gauss_grid, 1, nodes.comm)
        self._pressure_change = kernels.aligned(self._gauss_grid.size)
        self._force = kernels.aligned(nodes.dim, nodes.count)
        self._source = kernels.aligned(self._gauss_grid.size)
        self._weighed_for: tuple[float, float] | None = None

    def velocity(self, vector: Array) -> Array:
        return vector[: self._split].reshape(self._dim, -1)

    def pressure(self, vector: Array) -> Array:
        return vector[self._split : self.size]

    @cached_property
    def _poisson(self) -> tuple[kernels.Operator, Array]:
        """An approximate inverse of E, and the inverse of its diagonal."""
        nodes = self._schwarz.nodes
        open_sides = nodes.topology.side_mask(self._open_faces)
        closed = self.closed_bodies.numbers
        operator, diagonal = self._schwarz.pressure(self._gauss_grid, open_sides, closed)
        return operator, nodes.blocks.pack(1 / diagonal).ravel()

    def prepare(
        self, geometry: Geometry, constraints: kernels.Constraints, given: Coefficients
    ) -> None:
        self._geometry = geometry
        self._constraints = constraints
        self._given = given
        self._operators: tuple[kernels.Divergence, kernels.PressureOperator] | None = None
        self.momentum.prepare(geometry, constraints, given)
        if given.profile is not None and given.profile is not self._profile:
            self._profile = given.profile
            blocks = geometry.nodes.blocks
            field = blocks.unpack(given.profile, *geometry.nodes.reference.shape)
            inverse = 1 / self._schwarz.pressure_mass_over(field)
            self._inverse_pressure_mass = blocks.pack(inverse).ravel()
            self._weighed_for = None
        if self._weighed_for != (given.diffusivity, given.inertia):
            self._weighed_for = given.diffusivity, given.inertia
            weights = self.pressure_weights
            weights[:] = 2 * given.diffusivity * self._inverse_pressure_mass
            if given.inertia:
                weights += given.inertia * self._poisson[1]

    def _pressure_operators(self) -> tuple[kernels.Divergence, kernels.PressureOperator]:
        """D, and E with whatever else on H's diagonal resists a correction as inertia does."""
        if self._operators is None:
            given = self._given
            mass = self._geometry.mass(given.densities)
            constraints = self._constraints
            if given.inertia and given.drag is not None:
                mass = kernels.combine([1, 1 / given.inertia], [mass, given.drag])
            if given.surface is not None:
                constraints = given.surface.softened(constraints, given.inertia * mass)
            inverse = kernels.reciprocal(mass)
            metric = self._geometry.metric
            projection = kernels.PressureOperator(metric, constraints, inverse, self._force)
            self._operators = projection.divergence, projection
        return self._operators

    def precondition(self, residual: Array, out: Array, report: Report) -> bool:
        """A cheap pass; true if it is known to meet the report's target."""
        gain = _INNER_GAIN if self._given.inertia else _STEADY_INNER_GAIN
        ratio = self.momentum.stiffness_ratio
        solved = self._pass(residual, out, report, gain, viscous=True, projects=ratio < STIFF)
        splitting = _SPLITTING * ratio / (1 + ratio)
        exact = solved and ratio < STIFF and self._given.surface is None
        return exact and splitting * report.residual <= report.target

    def correct_pressure(self, residual: Array, out: Array, report: Report) -> bool:
        """The standard pressure correction; true if both of its solves met the target."""
        return self._pass(residual, out, report, 0, viscous=False, projects=True)

    def _pass(
        self,
        residual: Array,
        out: Array,
        report: Report,
        gain: float,
        viscous: bool,
        projects: bool,
    ) -> bool:
        """`viscous` keeps that part of the Schur complement; `projects` corrects the velocity."""
        given = self._given
        u = self.velocity(out)
        p = self.pressure(out)
        target = _SHARE * report.target
        report.iterations["passes"] += 1

        force = kernels.combine([1], [residual[: self._split]], self._force)
        count, left = self.momentum.correct(force, u, target, gain)
        report.iterations["velocity"] += count

        divergence, projection = self._pressure_operators()
        source = divergence(u, self._source)
        kernels.combine([1, -1], [self.pressure(residual), source], source)
        factor = 2 * given.diffusivity * viscous * (1 if given.inertia else _UZAWA_STEP)
        kernels.multiply(source, self._inverse_pressure_mass, factor, p)
        if not given.inertia:
            return False
        self.closed_bodies.remove_net_source(source)
        change = self._pressure_change
        report.iterations["pressure"] += self._pressure_cg.solve(
            projection,
            self._poisson[0],
            source,
            self.pressure_weights,
            change,
            target,
            gain,
            _MAX_PRESSURE_ITERATIONS,
        )
        kernels.combine([1, given.inertia], [p, change], p)
        if projects:
            kernels.combine([1, 1], [u, projection.push(change)], u)
        return max(left, self._pressure_cg.residual) <= target
