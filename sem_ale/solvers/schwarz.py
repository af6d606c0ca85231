"""Overlapping Schwarz preconditioners, with local solves by fast diagonalisation.

Each element is replaced by a box of the same effective lengths, on which the operator is a sum of
tensor products and has the one-dimensional eigenvectors as its own (Lynch, Rice and Thomas, 1964).
The pressure version follows Fischer, J. Comput. Phys. 133 (1997) 84.
"""

import math
from functools import cached_property, reduce

import numpy as np

from .. import basis
from .._core import kernels
from .._types import Array, Mask
from ..space.geometry import VOLUME, Geometry
from ..space.reference import corner_points, lobatto_interpolation, side_points
from ._coarse import CoarseSpace

_LEAST_GIRTH = 0.01  # of its size nearby: that which a local problem takes for the axis


class Schwarz:
    """The preconditioners of one position of the mesh; they stay good while it moves a little.

    `densities` are those of the elements, if they differ.
    """

    def __init__(self, geometry: Geometry, densities: Array | None = None) -> None:
        self.nodes = nodes = geometry.nodes
        self.dim = nodes.dim
        self.blocks = nodes.blocks
        self.reference = nodes.reference
        self.densities = densities
        self.mass = geometry.mass(densities)
        factors = geometry.stiffness_factors()
        volumes = geometry.summary[VOLUME]
        sums = [factors[r, r].reshape(volumes.size, -1).sum(axis=1) for r in range(self.dim)]
        self.halves = np.sqrt(volumes / sums).T  # (elements, dim): half of each effective length
        self.volume_ratios = 2**self.dim * self.halves.prod(axis=1) / volumes
        self._axial_factors = [factors[r, r] for r in range(self.dim)]
        self.plane_weights = geometry.plane_weights()
        self.girth = nodes.spread(geometry.girth) if geometry.axis_radius else None
        if self.girth is not None:
            factors = {pair: factor * self.girth for pair, factor in factors.items()}
        self.coarse = CoarseSpace(geometry, factors)
        self.stiffness_diagonal = self.diagonal()
        self.pressure_mass = self.pressure_mass_over(1.0)

    def diagonal(self, diffusivity: Array | float = 1.0) -> Array:
        """That of the stiffness matrix, for a field of diffusivity."""
        if self.girth is not None:
            diffusivity = diffusivity * self.girth
        squares = self.reference.derivative.T**2
        parts = [
            basis.apply_along(squares, factor * diffusivity, r + 1)
            for r, factor in enumerate(self._axial_factors)
        ]
        return self.nodes.assemble(sum(parts, np.zeros(self.nodes.field_shape)))

    def pressure_mass_over(self, viscosity: Array | float) -> Array:
        """The diagonal of the pressure's mass matrix, weighted by 1 / viscosity."""
        weights = self.plane_weights if self.girth is None else self.plane_weights * self.girth
        return basis.tensor_apply(self.reference.from_gauss.T**2, weights / viscosity, self.dim)

    def _across(self, own: Array) -> Array:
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
        return self._across(np.repeat(self.halves, 2, axis=1))

    def local_solver(
        self, stiffness: Array, mass: Array, absent: Mask, rows: int, wrap: Array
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
        # The floor matters only for an element that is alone and closed, hence singular.
        values = np.maximum(values, 0.01 / self.halves.max(axis=1)[:, None, None] ** 2)
        packed = self.blocks.pack(modes), self.blocks.pack(values, repeat=True)
        return kernels.FastDiagonal(
            self.nodes.grid, *packed, self.blocks.pack(self.volume_ratios), rows
        )

    @cached_property
    def girth_lines(self) -> Array:
        """(elements, dim, n): the girth along each axis of an element, over its mean; or ones."""
        if self.girth is None:
            return np.ones((*self.halves.shape, self.reference.n))
        lines = np.stack([self.girth.mean(axis=2), self.girth.mean(axis=1)], axis=1)
        return lines / lines.mean(axis=2, keepdims=True)

    def _girths_beyond(self, points: Array) -> Array:
        """(elements, dim, 2, points): `girth_lines`, continued straight into each neighbour."""
        own = self.girth_lines
        slopes = (own[..., -1] - own[..., 0]) / (2 * self.halves)
        ways = (slopes[..., None] * self.beyond)[..., None] * np.array([points - 1, points + 1])
        ends = own[..., [0, -1], None]
        return np.maximum(ends + ways, _LEAST_GIRTH * ends)

    def _pressure_lines(self, open_sides: Mask) -> tuple[Array, Array]:
        """The 1D factors of D M^-1 D^T on an element and the nearest point of each neighbour.

        Each pressure is scaled by the root of the girth over the density there. The factors are
        then of one size, whatever the corners of their product lie in.
        """
        reference = self.reference
        order = self.nodes.order
        weights = reference.line_weights
        integrals = reference.from_gauss.T * weights
        lengths = np.stack([self.beyond[..., 0], self.halves, self.beyond[..., 1]], axis=-1)
        densities = np.ones(lengths.shape)
        if self.densities is not None:
            theirs = self._across(np.repeat(self.densities[:, None], 2 * self.dim, axis=1))
            densities[..., ::2] = np.where(
                self.beyond > 0, theirs / self.densities[:, None, None], 1
            )
        masses = lengths * densities
        shape = (*self.halves.shape, order + 1, 3 * order + 1)
        slope: Array = np.zeros(shape[2:])
        value = np.zeros(shape)
        mass = np.zeros(shape[:2] + shape[3:])
        chain = [
            (slice(0, 1), slice(-1, None)),
            (slice(1, -1), slice(None)),
            (slice(-1, None), slice(1)),
        ]
        for k, (rows, part) in enumerate(chain):
            columns = slice(k * order, (k + 1) * order + 1)
            slope[rows, columns] = (integrals @ reference.derivative)[part]
            value[..., rows, columns] = lengths[..., k, None, None] * integrals[part]
            mass[..., columns] += masses[..., k, None] * weights
        mass[..., [0, -1]] *= 2
        inverse = np.divide(1, mass, out=np.zeros_like(mass), where=mass > 0)
        scales = np.ones(shape[:3])
        scales[..., [0, -1]] = densities[..., ::2]
        if self.girth is not None:
            beyond = self._girths_beyond(reference.nodes)
            parts = beyond[..., 0, :-1], self.girth_lines, beyond[..., 1, 1:]
            inverse *= np.concatenate(parts, axis=-1)
            beyond = self._girths_beyond(reference.gauss_nodes)
            parts = beyond[..., 0, -1:], self.girth_lines @ reference.to_gauss.T, beyond[..., 1, :1]
            scales /= abs(np.concatenate(parts, axis=-1))
        slope = slope * np.sqrt(scales)[..., None]
        value *= np.sqrt(scales)[..., None]
        normal = inverse.copy()
        normal[..., [order, 2 * order]] *= (self.beyond > 0) | open_sides.reshape(self.beyond.shape)
        return (
            (slope * normal[..., None, :]) @ slope.swapaxes(-1, -2),
            (value * inverse[..., None, :]) @ value.swapaxes(-1, -2),
        )

    def _outer(self, lines: Array, axis: int) -> Array:
        """(elements, m) as a field that varies along one axis."""
        return lines.reshape(len(lines), *(-1 if a == axis else 1 for a in range(self.dim)))

    def _product(self, lines: list[Array]) -> Array:
        return reduce(np.multiply, [self._outer(line, axis) for axis, line in enumerate(lines)])

    def tensor_diagonals(self, stiffness: Array, mass: Array) -> tuple[Array, Array]:
        """From their 1D factors (elements, dim, n, n), those of a local stiffness and mass."""
        k, m = (np.einsum("edii->dei", matrix) for matrix in (stiffness, mass))
        axes = range(self.dim)
        terms = [self._product([(k if a == r else m)[a] for a in axes]) for r in axes]
        return np.sum(terms, axis=0), self._product(list(m))

    def pressure(
        self, grid: kernels.Grid, open_sides: Mask, closed_bodies: list[int]
    ) -> tuple[kernels.Operator, Array]:
        """An approximate inverse of E = D M^-1 D^T on the Gauss `grid`, and its diagonal."""
        dim = self.dim
        n = self.reference.n
        nodes = self.nodes
        stiffness, mass = self._pressure_lines(open_sides)
        # Neighbours' nearest layers travel through the velocity nodes: each element copies its own
        # layer to its sides, the sides are summed, and `subtract` takes its own layer out again.
        copy = np.eye(n - 2)[np.arange(-1, n - 1).clip(0, n - 3)]
        subtract = np.eye(n)
        subtract[0, 1] = subtract[-1, -2] = -1
        densities = np.ones(len(self.halves)) if self.densities is None else self.densities
        local = self.local_solver(stiffness, mass, self.beyond == 0, 1, subtract.T)
        factor = 1 / nodes.in_elements(densities)
        if self.girth is not None:
            factor = factor * abs(basis.tensor_apply(self.reference.to_gauss, self.girth, dim))
        counts = 1 + (self.beyond > 0) @ copy[[0, -1]]
        share = self.blocks.pack(
            self._product(list(counts.swapaxes(0, 1) ** -0.5)) / np.sqrt(factor)
        )

        element, side = np.nonzero(open_sides)
        fixed = self.coarse.marked(self.coarse.cells[element[:, None], side_points(dim, 2)[side]])
        for body in closed_bodies:
            fixed[nodes.topology.joined_cells[(nodes.topology.bodies == body).argmax(), 0]] = True
        hats = basis.interpolation_matrix([-1, 1], self.reference.gauss_nodes)
        filled = self.blocks.pack(np.ones(nodes.gauss_shape))
        fine = [
            kernels.Resample(grid, nodes.grid, copy, before=share),
            local,
            kernels.Resample(nodes.grid, grid, copy.T, after=share, assigns=True),
        ]
        coarse = [
            kernels.Resample(grid, self.coarse.grid, hats.T),
            self.coarse.solver(fixed[None], 0.0, None if self.densities is None else 1 / densities),
            kernels.Resample(self.coarse.grid, grid, hats, after=filled),
        ]
        diagonal = self.tensor_diagonals(stiffness[..., 1:-1, 1:-1], mass[..., 1:-1, 1:-1])[0]
        floor = 1e-3 * self.pressure_mass / self._outer(self.halves.max(axis=1), 0) ** 2
        return kernels.Additive([fine, coarse]), diagonal * factor + floor / nodes.in_elements(
            densities
        )


class HelmholtzSchwarz:
    """An approximate inverse of K + shift M on each component of a constrained node vector.

    Where the coefficients vary, each local solve is scaled to match the true diagonal.
    """

    def __init__(self, schwarz: Schwarz, constraints: kernels.Constraints) -> None:
        self.schwarz = schwarz
        nodes = schwarz.nodes
        reference = schwarz.reference
        dim = schwarz.dim
        self.rows = constraints.projectors.shape[1]
        held = np.zeros((self.rows, nodes.count), bool)
        held[:, constraints.nodes] = np.einsum("nii->in", constraints.projectors) < 0.75
        corners = held[:, nodes.index[:, corner_points(dim, reference.n)]]
        self.fixed = np.array([schwarz.coarse.marked(schwarz.coarse.cells[c]) for c in corners])
        stuck = np.zeros(nodes.count, bool)
        stuck[constraints.nodes] = ~constraints.projectors.any(axis=(1, 2))
        walls = stuck[nodes.index[:, side_points(dim, reference.n)]].all(axis=2)

        halves = schwarz.halves[..., None, None]
        beyond = schwarz.beyond
        girths = np.maximum(schwarz.girth_lines, _LEAST_GIRTH)
        weights = (girths * reference.line_weights)[..., None, :]
        stiffness = reference.derivative.T * weights @ reference.derivative / halves
        mass = np.eye(reference.n) * weights * halves
        corner = reference.derivative[:, 0] ** 2 @ reference.line_weights
        share = np.ones(mass.shape[:3])
        ends = [0, -1]
        stiffness[..., ends, ends] += (
            corner * girths[..., ends] / np.where(beyond > 0, beyond, np.inf)
        )
        mass[..., ends, ends] += reference.line_weights[0] * girths[..., ends] * beyond
        self._diagonals = schwarz.tensor_diagonals(stiffness, mass)
        share[..., ends] = np.where(beyond > 0, 0.5**0.5, 1)
        self.local = schwarz.local_solver(
            stiffness,
            mass,
            np.reshape(walls, beyond.shape),
            self.rows,
            share[..., None] * np.eye(reference.n),
        )
        copies = nodes.spread(nodes.assemble(np.ones(nodes.field_shape)))
        once = nodes.blocks.pack(1 / copies)
        hats = lobatto_interpolation(1, nodes.order)
        self.down = kernels.Resample(
            nodes.grid, schwarz.coarse.grid, hats.T, self.rows, before=once
        )
        self.up = kernels.Resample(schwarz.coarse.grid, nodes.grid, hats, self.rows, after=once)
        self._made: tuple[float, kernels.Constraints, kernels.Operator] | None = None
        self._means: Array | None = None
        self._scaled_for: tuple[float | None, Array | None] = None, None

    def _rescale(self, shift: float, profile: Array | None) -> bool:
        """True if the coarse problem has changed."""
        schwarz = self.schwarz
        nodes = schwarz.nodes
        count = len(schwarz.halves)
        field: Array = np.ones(nodes.field_shape)
        if profile is not None:
            field = nodes.blocks.unpack(profile, *nodes.reference.shape)
        weights = schwarz.plane_weights.reshape(count, -1)
        means = (weights * field.reshape(count, -1)).sum(axis=1) / weights.sum(axis=1)
        shifts = (1 if schwarz.densities is None else schwarz.densities) / means
        stiffness, mass = self._diagonals
        model = stiffness + shift * nodes.in_elements(shifts) * mass
        model /= nodes.in_elements(schwarz.volume_ratios)
        true = nodes.spread(schwarz.diagonal(field) + shift * schwarz.mass)
        pack = nodes.blocks.pack
        self.local.rescale(pack(shifts, repeat=True), pack(np.sqrt(model / true)))
        before = self._means
        self._means = np.exp2(np.rint(np.log2(means)))
        return nodes.comm.any(before is None or (before != self._means).any())

    def at(
        self, shift: float, constraints: kernels.Constraints, profile: Array | None
    ) -> kernels.Operator:
        """`profile` multiplies the diffusivity at each point, and is in block layout."""
        schwarz = self.schwarz
        self.local.shift = shift
        varies = not (profile is None and schwarz.girth is None and schwarz.densities is None)
        if varies and (self._scaled_for[0] != shift or self._scaled_for[1] is not profile):
            self._scaled_for = shift, profile
            self._made = None if self._rescale(shift, profile) else self._made
        # Rounding the shift spares a factorisation at each change of step.
        rounded = 4.0 ** round(math.log(shift, 4)) if shift else 0.0
        if self._made is None or self._made[0] != rounded:
            self.coarse = schwarz.coarse.solver(self.fixed, rounded, self._means, schwarz.densities)
        elif self._made[1] is constraints:
            return self._made[2]
        operator = kernels.Additive([[self.local], [self.down, self.coarse, self.up]], constraints)
        self._made = rounded, constraints, operator
        return operator
