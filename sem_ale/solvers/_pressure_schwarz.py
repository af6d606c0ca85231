"""Overlapping Schwarz for the pressure, after Fischer, J. Comput. Phys. 133 (1997) 84."""

import numpy as np

from .. import basis
from .._core import kernels
from .._support.types import Array, Mask
from ..space.precision import Precision
from ..space.reference import side_points
from ._stacks import Stacks, long_axes
from .schwarz import LEAST_CIRCUMFERENCE, Schwarz

_LEAST_DIAGONAL = 1e-3  # of the mass over the length squared; an element alone may have none


class PressureSchwarz:
    """For E = D M^-1 D^T, of which `diagonal` is an estimate."""

    def __init__(self, schwarz: Schwarz, open_sides: Mask, closed_pools: list[int]) -> None:
        nodes = schwarz.nodes
        self._schwarz = schwarz
        self._stiffness, self._mass = self._lines(open_sides)
        densities = schwarz.densities
        lightness = 1 / nodes.in_elements(np.ones(1) if densities is None else densities)
        self._factor = lightness
        if schwarz.circumference is not None:
            circumference = basis.tensor_apply(
                schwarz.reference.to_gauss, schwarz.circumference, nodes.dim
            )
            self._factor = lightness * abs(circumference)
        inner = self._stiffness[..., 1:-1, 1:-1], self._mass[..., 1:-1, 1:-1]
        floor = schwarz.pressure_mass / nodes.in_elements(schwarz.halves.max(axis=1)) ** 2
        self.diagonal = (
            schwarz.tensor_diagonals(*inner)[0] * self._factor + _LEAST_DIAGONAL * floor * lightness
        )

        factors = (
            (self._factor * np.ones(nodes.gauss_shape)).reshape(len(open_sides), -1).mean(axis=1)
        )
        self._stacks = [
            Stacks(schwarz, count, (self._stiffness, self._mass), factors, open_sides)
            for count in range(1, nodes.dim)
            if nodes.comm.any(long_axes(schwarz, count).any())
        ]

        coarse = schwarz.coarse
        topology = nodes.topology
        element, side = np.nonzero(open_sides)
        opened = coarse.cells[element[:, None], side_points(nodes.dim, 2)[side]]
        firsts = [(topology.pools == pool).argmax() for pool in closed_pools]
        pinned = coarse.cells[np.isin(topology.elements, firsts), 0]
        self._fixed = coarse.vertices.marked(np.append(opened, pinned))

    def _circumferences_beyond(self, points: Array) -> Array:
        """(elements, dim, 2, points): `circumference_lines`, continued into each neighbour."""
        schwarz = self._schwarz
        own = schwarz.circumference_lines
        slopes = (own[..., -1] - own[..., 0]) / (2 * schwarz.halves)
        ways = (slopes[..., None] * schwarz.beyond)[..., None] * np.array([points - 1, points + 1])
        ends = own[..., [0, -1], None]
        return np.maximum(ends + ways, LEAST_CIRCUMFERENCE * ends)

    def _lines(self, open_sides: Mask) -> tuple[Array, Array]:
        """The 1D factors of D M^-1 D^T on an element and the nearest point of each neighbour.

        Each pressure is scaled by the root of 2 pi r over the density there. The factors are
        then of one size, whatever the corners of their product lie in.
        """
        schwarz = self._schwarz
        reference = schwarz.reference
        order = schwarz.nodes.order
        weights = reference.line_weights
        integrals = reference.from_gauss.T * weights
        lengths = np.stack(
            [schwarz.beyond[..., 0], schwarz.halves, schwarz.beyond[..., 1]], axis=-1
        )
        densities = np.ones(lengths.shape)
        if schwarz.densities is not None:
            theirs = schwarz.across(np.repeat(schwarz.densities[:, None], 2 * schwarz.dim, axis=1))
            densities[..., ::2] = np.where(
                schwarz.beyond > 0, theirs / schwarz.densities[:, None, None], 1
            )
        masses = lengths * densities
        shape = (*schwarz.halves.shape, order + 1, 3 * order + 1)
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
        if schwarz.circumference is not None:
            beyond = self._circumferences_beyond(reference.nodes)
            parts = beyond[..., 0, :-1], schwarz.circumference_lines, beyond[..., 1, 1:]
            inverse *= np.concatenate(parts, axis=-1)
            beyond = self._circumferences_beyond(reference.gauss_nodes)
            parts = (
                beyond[..., 0, -1:],
                schwarz.circumference_lines @ reference.to_gauss.T,
                beyond[..., 1, :1],
            )
            scales /= abs(np.concatenate(parts, axis=-1))
        slope = slope * np.sqrt(scales)[..., None]
        value *= np.sqrt(scales)[..., None]
        normal = inverse.copy()
        normal[..., [order, 2 * order]] *= (schwarz.beyond > 0) | open_sides.reshape(
            schwarz.beyond.shape
        )
        return (
            (slope * normal[..., None, :]) @ slope.swapaxes(-1, -2),
            (value * inverse[..., None, :]) @ value.swapaxes(-1, -2),
        )

    def inverse(self, precision: Precision, grid: kernels.Grid) -> kernels.Operator:
        """An approximate one, on the Gauss `grid`."""
        schwarz = self._schwarz
        core = precision.core
        pack = precision.blocks.pack
        n = schwarz.reference.n
        # Neighbours' nearest layers travel through the velocity nodes: each element copies its own
        # layer to its sides, the sides are summed, and `subtract` takes its own layer out again.
        copy = np.eye(n - 2)[np.arange(-1, n - 1).clip(0, n - 3)]
        subtract = np.eye(n)
        subtract[0, 1] = subtract[-1, -2] = -1
        absent = schwarz.beyond == 0
        overlaps = (1 + ~absent @ copy[[0, -1]]) ** -0.5
        overlap = pack(schwarz.product(list(overlaps.swapaxes(0, 1))) / np.sqrt(self._factor))
        local: kernels.Operator
        local = schwarz.local_solver(precision, self._stiffness, self._mass, absent, 1, subtract.T)
        if self._stacks:
            stacks = (each.chain(precision, subtract.T, overlaps) for each in self._stacks)
            local = core.Additive([[local], *stacks])
        fine = [
            core.Resample(grid, precision.grid, copy, before=overlap),
            local,
            core.Resample(precision.grid, grid, copy.T, after=overlap, assigns=True),
        ]
        vertices = schwarz.coarse.grid(precision)
        hats = basis.interpolation_matrix([-1, 1], schwarz.reference.gauss_nodes)
        lightness = None if schwarz.densities is None else 1 / schwarz.densities
        coarse = [
            core.Resample(grid, vertices, hats.T),
            schwarz.coarse.inverse(self._fixed[None], 0.0, lightness).operator(precision, vertices),
            core.Resample(vertices, grid, hats, after=pack(np.ones(schwarz.nodes.gauss_shape))),
        ]
        return core.Additive([fine, coarse])
