"""The blocks of the Stokes problem as they are in one solve, and the norm of its residual."""

import math
from functools import cached_property

import numpy as np

from .._core import kernels
from .._support.types import Array, Ints
from ..space.geometry import Geometry
from ..space.precision import Precision
from ._closed_pools import ClosedPools
from ._pressure_schwarz import PressureSchwarz
from .helmholtz import Coefficients, HelmholtzProblem
from .schwarz import Schwarz

# Within these factors of 1, lengths and H's diagonal keep every product in the range of a float.
_LENGTH_RANGE = 1e9
_DIAGONAL_RANGE = 1e24


class StokesBlocks:
    """A vector is flat: the velocity, then the pressure in block layout.

    `weights` put both parts of a residual in units of energy.
    Nothing flows between compartments that are `sealed`, and such a problem must be steady.
    """

    def __init__(
        self,
        schwarz: Schwarz,
        constraints: kernels.Constraints,
        open_faces: Ints,
        sealed: bool,
    ) -> None:
        nodes = schwarz.nodes
        self.schwarz = schwarz
        self._open_faces = open_faces
        self._shape = nodes.dim, nodes.count
        self._split = nodes.dim * nodes.count
        self.inverse_pressure_mass = nodes.blocks.pack(1 / schwarz.pressure_mass).ravel()
        self.size = self._split + self.inverse_pressure_mass.size
        self.weights = kernels.aligned(self.size)
        self.velocity_weights = self.velocity(self.weights)
        self.pressure_weights = self.pressure(self.weights)
        self.momentum = HelmholtzProblem(schwarz, constraints, self.velocity_weights)
        topology = nodes.topology
        self._labels = topology.compartments if sealed else topology.pools
        opened = self._labels[open_faces // (2 * nodes.dim)]
        self._closed = np.setdiff1d(self._labels, opened).tolist()
        self.closed_pools = self.closed_pools_in(self.momentum.double)
        self._profile: Array | None = None
        self._weighed_for: tuple[float, float] | None = None
        self.revision = 0  # of the pressure's weights and mass
        least = nodes.comm.min(schwarz.halves.min())
        greatest = nodes.comm.max(schwarz.halves.max())
        self._lengths_fit = max(greatest, 1 / least) < _LENGTH_RANGE
        self._length = math.sqrt(least * greatest)

    def velocity(self, vector: Array) -> Array:
        return vector[: self._split].reshape(self._shape)

    def pressure(self, vector: Array) -> Array:
        return vector[self._split : self.size]

    def closed_pools_in(self, precision: Precision) -> ClosedPools:
        return ClosedPools(precision, self._labels, self._closed, self.schwarz.pressure_mass)

    @cached_property
    def poisson(self) -> PressureSchwarz:
        open_sides = self.schwarz.nodes.topology.side_mask(self._open_faces)
        return PressureSchwarz(self.schwarz, open_sides, self._closed)

    @cached_property
    def _inverse_poisson_diagonal(self) -> Array:
        return self.schwarz.nodes.blocks.pack(1 / self.poisson.diagonal).ravel()

    def prepare(
        self, geometry: Geometry, constraints: kernels.Constraints, given: Coefficients
    ) -> None:
        self.momentum.prepare(geometry, constraints, given)
        if given.profile is not None and given.profile is not self._profile:
            self._profile = given.profile
            blocks = geometry.nodes.blocks
            field = blocks.unpack(given.profile, *geometry.nodes.reference.shape)
            inverse = 1 / self.schwarz.pressure_mass_over(field)
            self.inverse_pressure_mass[:] = blocks.pack(inverse).ravel()
            self._weighed_for = None
        if self._weighed_for != (given.diffusivity, given.inertia):
            self._weighed_for = given.diffusivity, given.inertia
            self._weigh(given, geometry.solid_dim)

    def _weigh(self, given: Coefficients, dim: int) -> None:
        self.revision += 1
        weights = self.pressure_weights
        kernels.combine([2 * given.diffusivity], [self.inverse_pressure_mass], weights)
        if given.inertia:
            kernels.combine([1, given.inertia], [weights, self._inverse_poisson_diagonal], weights)
        diagonal = (given.inertia + given.diffusivity / self._length**2) * self._length**dim
        self.fits_single = self._lengths_fit and 1 / _DIAGONAL_RANGE < diagonal < _DIAGONAL_RANGE
