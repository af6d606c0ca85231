"""What the Schwarz preconditioners share: a coarse problem, and fast diagonalisation.

Each element is replaced by a box of the same effective lengths, on which the operator is a sum of
tensor products and has the one-dimensional eigenvectors as its own (Lynch, Rice and Thomas, 1964).
"""

from functools import cached_property, reduce

import numpy as np

from .. import basis
from .._core import kernels
from .._support.types import Array, Mask
from ..space.geometry import VOLUME, Geometry
from ..space.precision import Precision
from ..space.reference import side_points
from ._coarse import CoarseSpace

LEAST_CIRCUMFERENCE = 0.01  # of its size nearby: that which a local problem takes for the axis
# Over a half length squared. It matters only for an element that is alone and closed, so singular.
LEAST_EIGENVALUE = 0.01


class Schwarz:
    """The preconditioners of one position of the mesh; they stay good while it moves a little.

    `densities` are those of the elements, if they differ.
    """

    def __init__(self, geometry: Geometry, densities: Array | None = None) -> None:
        self.nodes = nodes = geometry.nodes
        self.dim = nodes.dim
        self.reference = nodes.reference
        self.densities = densities
        self.mass = geometry.mass(densities)
        factors = geometry.stiffness_factors()
        volumes = geometry.summary[VOLUME]
        sums = [factors[r, r].reshape(volumes.size, -1).sum(axis=1) for r in range(self.dim)]
        self.halves = np.sqrt(volumes / sums).T  # (elements, dim): half of each effective length
        self.volume_ratios = 2**self.dim * self.halves.prod(axis=1) / volumes
        self._position = geometry.moved(geometry.points)
        axial_factors = [factors[r, r] for r in range(self.dim)]
        self.circumference = nodes.spread(geometry.circumference) if geometry.axis_radius else None
        if self.circumference is not None:
            factors = {pair: factor * self.circumference for pair, factor in factors.items()}
        self.coarse = CoarseSpace(geometry, factors)
        self.stiffness_diagonal = self._diagonal(axial_factors, 1.0)
        self.pressure_mass = self._pressure_mass(geometry.plane_weights())

    @cached_property
    def _fields(self) -> tuple[list[Array], Array]:
        """The axial stiffness factors and the plane weights, for coefficients that vary."""
        geometry = self._position.moved(self._position.points)
        factors = geometry.stiffness_factors()
        return [factors[r, r] for r in range(self.dim)], geometry.plane_weights()

    @property
    def plane_weights(self) -> Array:
        return self._fields[1]

    def diagonal(self, diffusivity: Array) -> Array:
        """That of the stiffness matrix, for a field of diffusivity."""
        return self._diagonal(self._fields[0], diffusivity)

    def _diagonal(self, axial_factors: list[Array], diffusivity: Array | float) -> Array:
        if self.circumference is not None:
            diffusivity = diffusivity * self.circumference
        squares = self.reference.derivative.T**2
        parts = [
            basis.apply_along(squares, factor * diffusivity, r + 1)
            for r, factor in enumerate(axial_factors)
        ]
        return self.nodes.assemble(sum(parts, np.zeros(self.nodes.field_shape)))

    def pressure_mass_over(self, viscosity: Array) -> Array:
        """The diagonal of the pressure's mass matrix, weighted by 1 / viscosity."""
        return self._pressure_mass(self.plane_weights / viscosity)

    def _pressure_mass(self, plane_weights: Array) -> Array:
        weights = (
            plane_weights if self.circumference is None else plane_weights * self.circumference
        )
        return basis.tensor_apply(self.reference.from_gauss.T**2, weights, self.dim)

    def across(self, own: Array) -> Array:
        """From a value (elements, 2 dim) on each side to the neighbour's there, or about 0."""
        quadratic = self.nodes.at_order(2)
        centres = quadratic.index[:, side_points(self.dim, 3)[:, 3 ** (self.dim - 1) // 2]]
        sums = quadratic.halo.sum(
            kernels.sum_into(own.reshape(1, -1), centres.copy(), quadratic.count)
        )[0]
        return (sums[centres] - own).reshape(-1, self.dim, 2)

    @cached_property
    def beyond(self) -> Array:
        """(elements, dim, 2): the half length of the neighbour past each side, or 0."""
        return self.across(np.repeat(self.halves, 2, axis=1))

    def local_solver(
        self,
        precision: Precision,
        stiffness: Array,
        mass: Array,
        absent: Mask,
        rows: int,
        wrap: Array,
    ) -> kernels.FastDiagonal:
        """From 1D matrices (elements, dim, n, n) whose `absent` end points take no part."""
        n = self.reference.n
        present = np.ones((*absent.shape[:2], n))
        present[..., [0, -1]] = ~absent
        both = present[..., None] * present[..., None, :]
        padding = (1 - present)[..., None] * np.eye(n)
        halves = self.halves[..., None, None]
        root = np.linalg.inv(np.linalg.cholesky(mass * both + padding * halves))
        values, vectors = np.linalg.eigh(
            root @ (stiffness * both + padding / halves) @ root.swapaxes(-1, -2)
        )
        modes = wrap @ (present[..., None] * (root.swapaxes(-1, -2) @ vectors))
        values = np.maximum(values, LEAST_EIGENVALUE / self.halves.max(axis=1)[:, None, None] ** 2)
        pack = precision.blocks.pack
        return precision.core.FastDiagonal(
            precision.grid, pack(modes), pack(values, repeat=True), pack(self.volume_ratios), rows
        )

    @cached_property
    def circumference_lines(self) -> Array:
        """(elements, dim, n): 2 pi r along each axis of an element, over its mean; or ones."""
        if self.circumference is None:
            return np.ones((*self.halves.shape, self.reference.n))
        lines = np.stack([self.circumference.mean(axis=2), self.circumference.mean(axis=1)], axis=1)
        return lines / lines.mean(axis=2, keepdims=True)

    def outer(self, lines: Array, axis: int) -> Array:
        """(elements, m) as a field that varies along one axis."""
        return lines.reshape(len(lines), *(-1 if a == axis else 1 for a in range(self.dim)))

    def product(self, lines: list[Array]) -> Array:
        return reduce(np.multiply, [self.outer(line, axis) for axis, line in enumerate(lines)])

    def tensor_diagonals(self, stiffness: Array, mass: Array) -> tuple[Array, Array]:
        """From their 1D factors (elements, dim, n, n), those of a local stiffness and mass."""
        k, m = (np.einsum("edii->dei", matrix) for matrix in (stiffness, mass))
        axes = range(self.dim)
        terms = [self.product([(k if a == r else m)[a] for a in axes]) for r in axes]
        return np.sum(terms, axis=0), self.product(list(m))
