"""A direct solve of the Stokes problem, as a preconditioner that is deaf to the domain's shape.

The block LU slows in long or thin domains, and under a stiff surface. Here the divergence is
penalised instead, D u + p / W = g, which leaves one positive definite matrix, H + D^T W D. Its
error, and that of keeping it while the mesh moves, is what the outer iteration removes.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from .._core import kernels
from .._support.types import Array, Ints
from ..space.geometry import Geometry
from ..space.nodes import Nodes
from ..space.numbering import Numbering
from ..space.reference import side_points
from ._dissection import Dissection
from .helmholtz import Coefficients
from .stopping import Report

# A factorisation of at most this many numbers takes some seconds, and a solve as long as a step.
_MOST_ENTRIES = 6e7
# The penalty over H. A pass errs by about its inverse, more so in a slender domain, and by a
# rounding that grows with it. This, times the length over the width, balances the two.
_BALANCED_PENALTY = 5e6
# Slow motions, such as a free film's, may need a lower one to keep three digits in the sum.
_MOST_CONDITION = 1e13
_PENALTIES = (1e5, 1e10)
# Of the viscous rate across the domain. So much inertia changes nothing but rigid motions, which
# without it could make the matrix singular.
_LEAST_INERTIA = 1e-3


def interior_entries(nodes: Nodes) -> int:
    """The part of a factorisation that eliminates the insides of the elements."""
    return len(nodes.topology.cells) * nodes.dim**2 * (nodes.order**2 - 1) ** nodes.dim


class WholeMesh(NamedTuple):
    """Its dissection, which every rank holds, and the `numbers` in it of this rank's nodes."""

    dissection: Dissection
    numbers: Ints


def dissection_of(geometry: Geometry) -> WholeMesh | None:
    """None if the mesh is too large to factorise."""
    nodes = geometry.nodes
    topology = nodes.topology
    if interior_entries(nodes) > _MOST_ENTRIES:
        return None
    whole = Numbering(topology, nodes.order).of(np.arange(len(topology.cells)))
    index = np.unique(whole, return_inverse=True)[1].reshape(whole.shape)
    centres = topology.everywhere(geometry.element_centres())
    dissection = Dissection(index, topology.joined_cells, centres, nodes.dim)
    numbers = np.empty(nodes.count, int)
    numbers[nodes.index] = index[topology.elements]
    return WholeMesh(dissection, numbers) if dissection.entries <= _MOST_ENTRIES else None


class DirectSolve:
    """Vectors are flat, as for `StokesSolver`."""

    def __init__(
        self,
        whole: WholeMesh,
        geometry: Geometry,
        constraints: kernels.Constraints,
        given: Coefficients,
    ) -> None:
        nodes = geometry.nodes
        self._comm = nodes.comm
        dissection, numbers = whole
        self._places = (
            (nodes.dim * numbers + np.arange(nodes.dim)[:, None]).astype(np.int32).ravel()
        )
        self._owned = nodes.owned()
        self._shape = 1, dissection.count * nodes.dim
        self._gradient = kernels.Gradient(geometry.metric)
        self._divergence = kernels.Divergence(geometry.metric)
        matrices = _ElementMatrices(geometry, constraints, given)
        entries = dissection.factorise(lambda leaf: matrices(int(leaf[0]))[None])[0]
        self._fronts = dissection.solver([entries])
        self._penalty = nodes.blocks.pack(matrices.penalties[nodes.topology.elements]).ravel()
        self._first_constraints = constraints
        self.constraints = constraints

    def __call__(self, residual: Array, out: Array, report: Report) -> bool:
        """Write the correction for a residual, on the free directions of `constraints`."""
        report.iterations["passes"] += 1
        split = residual.size - self._penalty.size
        source = residual[split:]
        force = self._gradient(kernels.multiply(source, self._penalty))
        force += residual[:split].reshape(force.shape)
        whole: Array = np.zeros(self._shape)
        own = kernels.multiply(self._first_constraints(force), self._owned, 1, force)
        kernels.put(whole, self._places, own, False)
        whole = self._fronts(self._comm.sum(whole))
        u = out[:split]
        u[:] = kernels.pick(whole, self._places)[0]
        pressure = self._divergence(self._first_constraints(u), out[split:])
        kernels.combine([1, -1], [source, pressure], pressure)
        kernels.multiply(pressure, self._penalty, 1, pressure)
        self.constraints(u)
        return False


class _ElementMatrices:
    """H + D^T W D of any element of the whole mesh. `penalties` gets each one's W."""

    def __init__(
        self, geometry: Geometry, constraints: kernels.Constraints, given: Coefficients
    ) -> None:
        nodes = geometry.nodes
        everywhere = nodes.topology.everywhere
        reference = nodes.reference
        count, points = nodes.index.shape
        dim = self._dim = nodes.dim
        identity = np.eye(reference.n)
        lines = [
            [reference.derivative if a == r else identity for a in range(dim)] for r in range(dim)
        ]
        self._slopes = np.array([reduce(np.kron, line) for line in lines])
        self._to_gauss = reduce(np.kron, [reference.from_gauss.T] * dim)
        self._cofactors = everywhere(
            nodes.blocks.unpack(geometry.metric.cofactors, dim, dim, points)
        )
        weights = geometry.plane_weights().reshape(count, points)
        self._weights = everywhere(weights)
        viscosity = np.full(weights.shape, given.diffusivity)
        if given.profile is not None:
            viscosity *= nodes.blocks.unpack(given.profile, points)
        densities = np.ones(count) if given.densities is None else given.densities
        kinematic = viscosity / densities[:, None]
        self._circumference = self._hoop = None
        if geometry.axis_radius:
            circumference = geometry.circumference[nodes.index]
            hoop = (
                2 * viscosity * weights * circumference * geometry.inverse_radii[nodes.index] ** 2
            )
            self._circumference = everywhere(circumference)
            self._hoop = everywhere(hoop)
            weights = weights * circumference
            viscosity = viscosity * circumference
        self._viscosity = everywhere(viscosity)

        diameter = geometry.diameter()
        slowest = given.inertia + nodes.comm.min(kinematic.min()) / diameter**2
        rate = np.full(nodes.count, max(given.inertia, _LEAST_INERTIA * slowest))
        if given.drag is not None:
            rate += given.drag / geometry.mass(given.densities)
        self._diagonal = everywhere(rate[nodes.index] * weights * densities[:, None])
        fastest = given.inertia + nodes.comm.max(kinematic.max()) / geometry.least_gap() ** 2
        fastest *= nodes.comm.max(densities.max()) / nodes.comm.min(densities.min())
        slenderness = diameter**dim / geometry.plane.pool_volumes().sum()
        balanced = _BALANCED_PENALTY * slenderness ** (1 / (dim - 1))
        self._penalty = np.clip(min(balanced, _MOST_CONDITION * slowest / fastest), *_PENALTIES)
        self.penalties = np.empty((len(self._weights), len(self._to_gauss)))

        projectors = np.tile(np.eye(dim), (nodes.count, 1, 1))
        projectors[constraints.nodes] = constraints.projectors
        self._projectors = everywhere(projectors[nodes.index])
        self._faces: dict[int, list[tuple[int, Array, Array]]] = {}
        if (surface := given.surface) is not None:
            lifts, matrices = map(nodes.comm.concatenate, (surface.lift, surface.matrices))
            for number, lift, matrix in zip(surface.faces.numbers().tolist(), lifts, matrices):
                element, side = divmod(number, 2 * dim)
                self._faces.setdefault(element, []).append((side, lift, matrix))
        self._sides = side_points(dim, reference.n)

    def __call__(self, element: int) -> Array:
        dim = self._dim
        points = self._weights.shape[1]
        # [q, (p, i)]: the weight at q times the slope there, along axis i, of p's basis function.
        gradient = np.einsum("irq,rqp->qpi", self._cofactors[element], self._slopes).reshape(
            points, -1
        )
        factors = self._viscosity[element] / self._weights[element]
        products = gradient.T @ (gradient * factors[:, None])
        products = products.reshape(points, dim, points, dim)
        blocks = products.swapaxes(1, 3).copy()
        common = np.einsum("piqi->pq", products) + np.diag(self._diagonal[element])
        for i in range(dim):
            blocks[:, i, :, i] += common
        matrix = blocks.reshape(points * dim, -1)

        divergence = self._to_gauss @ gradient
        if self._circumference is not None and self._hoop is not None:
            blocks[:, 0, :, 0] += np.diag(self._hoop[element])
            divergence *= self._circumference[element].repeat(dim)
        self.penalties[element] = self._penalty / (divergence**2 @ (1 / matrix.diagonal()))
        matrix += divergence.T @ (divergence * self.penalties[element][:, None])
        for side, lift, face in self._faces.get(element, []):
            at = self._sides[side]
            blocks[np.ix_(at, range(dim), at, range(dim))] += np.einsum(
                "pi,pq,qj->piqj", lift, face, lift
            )

        projectors = self._projectors[element]
        held = np.flatnonzero(np.einsum("pii->p", projectors) < dim - 0.5)
        if held.size:
            scale = np.einsum("pipi->p", blocks)[held, None, None]
            rows = matrix.reshape(points, dim, -1)
            rows[held] = projectors[held] @ rows[held]
            columns = matrix.reshape(-1, points, dim).swapaxes(0, 1)
            columns[held] = columns[held] @ projectors[held]
            blocks[held, :, held] += scale * (np.eye(dim) - projectors[held])
        return matrix
