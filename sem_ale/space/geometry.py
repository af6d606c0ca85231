"""Nodes at one position, and what follows from it: metric terms, volumes and validity."""

from typing import Any

import numpy as np

from .. import _checks, basis
from .._caching import lazy
from .._core import kernels
from .._types import Array, Ints
from ..errors import MeshError
from .nodes import Nodes
from .reference import lobatto_interpolation

VOLUME, LEAST_JACOBIAN, GREATEST_JACOBIAN, LEAST_SINE, LENGTHS = range(5)


class Geometry:
    """`points` is (dim, nodes). On a periodic mesh, a field's position is `points` plus `shift`."""

    def __init__(
        self, nodes: Nodes, points: Array, shift: tuple[Array, Array] | None = None
    ) -> None:
        self.nodes = nodes
        self.points = points
        self.shift = shift
        self.dim = nodes.dim
        self.comm = nodes.comm
        self.topology = nodes.topology

    @classmethod
    def of_field(cls, nodes: Nodes, coords: Array) -> "Geometry":
        if not nodes.topology.periodic.size:
            points = nodes.average(coords) if nodes.comm.size > 1 else nodes.pick(coords)
            return cls(nodes, points)
        points = nodes.pick(coords)
        if nodes.comm.size > 1:  # ranks must agree on which image of a node stands for it
            points = nodes.halo.sum(points * nodes.owned())
        return cls.shifted(nodes, points, coords - nodes.spread(points))

    @classmethod
    def shifted(cls, nodes: Nodes, points: Array, shift: Array | None) -> "Geometry":
        if shift is None:
            return cls(nodes, points)
        return cls(nodes, points, (shift, nodes.blocks.pack(shift.swapaxes(0, 1), repeat=True)))

    def moved(self, points: Array) -> "Geometry":
        return Geometry(self.nodes, points, self.shift)

    def __reduce__(self) -> tuple[Any, ...]:
        shift = None if self.shift is None else self.shift[0]
        return _unpickled, (self.nodes, self.nodes.spread(self.points), shift)

    def is_like(self, other: "Geometry") -> bool:
        """Whether a node vector of one means the same on the other."""
        if self.nodes is not other.nodes or self.shift is None or other.shift is None:
            return self.nodes is other.nodes
        size = abs(self.shift[0]).max()
        return not self.comm.any(abs(self.shift[0] - other.shift[0]).max() > 1e-9 * size)

    def at_order(self, order: int) -> "Geometry":
        matrix = lobatto_interpolation(self.nodes.order, order)
        coords = basis.tensor_apply(matrix, self.coords(), self.dim)
        return Geometry.of_field(self.nodes.at_order(order), coords)

    def coords(self) -> Array:
        coords = self.nodes.spread(self.points)
        return coords if self.shift is None else coords + self.shift[0]

    def gauss_coords(self) -> Array:
        return basis.tensor_apply(self.nodes.reference.to_gauss, self.coords(), self.dim)

    @lazy
    def metric(self) -> kernels.Metric:
        nodes = self.nodes
        shift = None if self.shift is None else self.shift[1]
        return kernels.Metric(
            nodes.grid, nodes.reference.kernel, self.points, shift, nodes.blocks.filled
        )

    @lazy
    def summary(self) -> Array:
        """(7, elements), in the order of VOLUME to LENGTHS."""
        return self.nodes.blocks.unpack(self.metric.summary, 7).T

    def weights(self) -> Array:
        """The quadrature weight of each point, as a field."""
        return 1 / self.nodes.blocks.unpack(self.metric.inverse_mass, *self.nodes.reference.shape)

    def cofactors(self) -> Array:
        """[r, i] is the field weight * J * d(xi_r)/d(x_i)."""
        shape = (*self.nodes.reference.shape, self.dim, self.dim)
        return np.moveaxis(
            self.nodes.blocks.unpack(self.metric.cofactors, *shape), (-2, -1), (0, 1)
        )

    def stiffness_factors(self) -> dict[tuple[int, int], Array]:
        """The fields weight * J * grad(xi_r) . grad(xi_s), for r <= s."""
        c = self.cofactors()
        weights = self.weights()
        pairs = [(r, s) for r in range(self.dim) for s in range(r, self.dim)]
        return {(r, s): np.einsum("i...,i...->...", c[r], c[s]) / weights for r, s in pairs}

    def gradient(self, field: Array) -> Array:
        """[..., i] -> d/d(x_i), on a new axis just before the elements."""
        slopes = self.nodes.reference.slopes(field)
        c = self.cofactors() / self.weights()
        parts = [sum(c[r, i] * slopes[r] for r in range(self.dim)) for i in range(self.dim)]
        return np.stack(parts, axis=-self.dim - 2)

    def lengths(self) -> Array:
        """(dim, elements): the root mean square length of each element along its own axes."""
        return 2 * np.sqrt(self.summary[LENGTHS : LENGTHS + self.dim] / 2**self.dim)

    def least_gap(self) -> float:
        """About the least distance between two nodes."""
        return float(self.comm.min(self.lengths().min()) * (self.nodes.reference.nodes[1] + 1) / 2)

    @lazy
    def _local_bodies(self) -> Ints:
        return self.topology.bodies[self.topology.elements]

    def body_volumes(self) -> Array:
        count = self.topology.n_bodies
        if count == 1:
            return self.comm.sum(self.summary[VOLUME].sum(keepdims=True))
        return self.comm.sum(np.bincount(self._local_bodies, self.summary[VOLUME], count))

    def body_integrals(self, vector: Array) -> Array:
        """Of a scalar node vector, over each body of fluid."""
        return self.nodes.body_sums(vector * self.metric.mass)

    def body_centres(self) -> Array:
        """(dim, bodies). On a periodic mesh, only the other axes mean anything."""
        return np.array([self.body_integrals(row) for row in self.points]) / self.body_volumes()

    def element_size(self) -> float:
        """The side of a cube of the mean element's volume."""
        return float((self.body_volumes().sum() / len(self.topology.cells)) ** (1 / self.dim))

    def diameter(self) -> float:
        """The diagonal of the box that holds the mesh."""
        coords = self.coords().reshape(self.dim, -1)
        spans = self.comm.max(coords.max(axis=1)) - self.comm.min(coords.min(axis=1))
        return float(np.linalg.norm(spans))

    def integral(self, vector: Array) -> float:
        return float(self.body_integrals(vector).sum())

    @lazy
    def _least_jacobian(self) -> float:
        return self.summary[LEAST_JACOBIAN].min()

    def is_valid(self) -> bool:
        return not self.comm.any(not self._least_jacobian > 0)

    def worst(self, score: Array) -> str:
        """Words for the element, on any rank, with the lowest score."""
        local = int(np.argmin(np.nan_to_num(score, nan=-np.inf)))
        centre = self.coords()[:, local].reshape(self.dim, -1).mean(axis=1)
        mine = (np.nan_to_num(score[local], nan=-np.inf), int(self.topology.elements[local]))
        _, element, where = min(self.comm.gather((*mine, _checks.place(centre))))
        return f"element {element} near {where}"

    def worst_shape(self) -> str:
        return self.worst(self.summary[LEAST_SINE])

    def require_valid(self) -> None:
        if not self.is_valid():
            raise MeshError(
                f"{self.worst_shape()} is inverted or degenerate: its Jacobian "
                "is not positive everywhere. Use a gentler mapping, smaller elements there, or "
                "Gmsh's high-order optimiser."
            )


def _unpickled(nodes: Nodes, points: Array, shift: Array | None) -> Geometry:
    return Geometry.shifted(nodes, nodes.pick(points), shift)
