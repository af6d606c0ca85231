"""Untangling and smoothing the interior, with the boundary held.

The distortion energy is that of Garanzha and others, ACM Trans. Graph. 40 (2021) 102: it stays
finite on inverted elements, and becomes a barrier as its regularisation is taken away.
"""

from collections.abc import Callable

import numpy as np

from ... import basis
from ..._support.types import Array
from ...space.faces import outline_of
from ...space.geometry import Geometry
from ...space.reference import lobatto_interpolation

_ORDER = 4  # of the displacement; the energy is still judged at every point of the mesh


def _cofactors(matrix: Array) -> Array:
    if len(matrix) == 2:
        return np.array([[matrix[1, 1], -matrix[1, 0]], [-matrix[0, 1], matrix[0, 0]]])
    return np.array([np.cross(matrix[i - 2], matrix[i - 1], axis=0) for i in range(3)])


class _Distortion:
    """How far each element is from a scaled copy of the `target` tangents [r, i]."""

    def __init__(self, geometry: Geometry, target: Array) -> None:
        self.nodes = geometry.nodes
        self.dim = geometry.dim
        self.start = geometry.coords()
        self.low = self.nodes.at_order(min(_ORDER, self.nodes.order))
        self.up = lobatto_interpolation(self.low.order, self.nodes.order)
        cofactors = _cofactors(target)
        self.inverse = cofactors / (cofactors[0] * target[0]).sum(axis=0)
        self.free = np.ones(self.low.count)
        self.free[outline_of(self.low).nodes] = 0
        # Dividing by the stiffness of a node lets small and large elements converge alike.
        slopes = (self.inverse**2).sum(axis=(0, 1))
        self.scale = self.free / np.sqrt(
            self.low.assemble(basis.tensor_apply(self.up.T**2, slopes, self.dim))
        )
        self.softness = 0.0

    def coords(self, unknowns: Array) -> Array:
        return self.start + basis.tensor_apply(
            self.up, self.low.spread(unknowns * self.scale), self.dim
        )

    def _jacobians(self, unknowns: Array) -> tuple[Array, Array, Array]:
        tangents = self.nodes.reference.slopes(self.coords(unknowns))
        jacobian = np.einsum("ri...,rj...->ij...", tangents, self.inverse)
        cofactors = _cofactors(jacobian)
        return jacobian, cofactors, (cofactors[0] * jacobian[0]).sum(axis=0)

    def least_determinant(self, unknowns: Array) -> float:
        return self.nodes.comm.min(self._jacobians(unknowns)[2].min())

    def __call__(self, unknowns: Array) -> tuple[float, Array]:
        jacobian, cofactors, det = self._jacobians(unknowns)
        root = np.hypot(det, self.softness)
        size = np.where(det > 0, (det + root) / 2, self.softness**2 / (2 * (root + abs(det))))
        shape = (jacobian**2).sum(axis=(0, 1)) / size ** (2 / self.dim)
        bulk = (det**2 + 1) / size
        by_det = (det / 2 - (2 / self.dim * shape + bulk / 4) * size / root) / size
        stress = 2 * jacobian / size ** (2 / self.dim) + by_det * cofactors
        flux = np.einsum("ij...,rj...->ri...", stress, self.inverse)
        transposed = self.nodes.reference.derivative.T
        force = sum(basis.apply_along(transposed, flux[r], r - self.dim) for r in range(self.dim))
        gradient = self.low.assemble(basis.tensor_apply(self.up.T, np.asarray(force), self.dim))
        return self.nodes.comm.sum((shape + bulk / 4).sum()), gradient * self.scale


def _minimise(
    energy: Callable[[Array], tuple[float, Array]], x: Array, dot: Callable[[Array, Array], float]
) -> Array:
    """L-BFGS, written out because its inner products run over all ranks."""
    value, gradient = energy(x)
    memory: list[tuple[Array, Array, float]] = []
    for _ in range(40):
        direction = -gradient
        factors = []
        for s, y, curvature in reversed(memory):
            factors.append(dot(s, direction) / curvature)
            direction = direction - factors[-1] * y
        direction *= memory[-1][2] / dot(memory[-1][1], memory[-1][1]) if memory else 0.1
        for (s, y, curvature), factor in zip(memory, reversed(factors)):
            direction += (factor - dot(y, direction) / curvature) * s
        for _ in range(40):
            new_value, new_gradient = energy(x + direction)
            if new_value < value:
                break
            direction /= 3
        else:
            break
        if (curvature := dot(direction, new_gradient - gradient)) > 0:
            memory = [*memory[-7:], (direction, new_gradient - gradient, curvature)]
        x = x + direction
        gain = value - new_value
        value = new_value
        gradient = new_gradient
        if gain < 1e-6 * value:
            break
    return x


def untangled(geometry: Geometry, design: Geometry) -> Geometry:
    """Move the interior towards the design's shapes, stretched as the domain is on the whole."""
    nodes = geometry.nodes
    comm = geometry.comm
    slopes = geometry.nodes.reference.slopes
    mean_gradient = design.gradient(geometry.coords()) * design.weights()
    stretch = comm.sum(mean_gradient.reshape(nodes.dim, nodes.dim, -1).sum(axis=2))
    volumes = geometry.pool_volumes().sum(), design.pool_volumes().sum()
    if np.linalg.det(stretch) <= 0:
        stretch = np.eye(nodes.dim)
    stretch *= abs(volumes[0] / volumes[1] / np.linalg.det(stretch)) ** (1 / nodes.dim)
    energy = _Distortion(geometry, np.einsum("ij,rj...->ri...", stretch, slopes(design.coords())))
    owned = energy.low.owned()
    unknowns: Array = np.zeros((nodes.dim, energy.low.count))
    for attempt in range(8):
        least = energy.least_determinant(unknowns)
        if least > 0 and attempt and energy.softness <= 1e-3:
            break
        energy.softness = 1e-3 * min(least, 1) if least > 0 else max(0.5**attempt * -least, 2e-3)
        unknowns = _minimise(energy, unknowns, lambda a, b: comm.sum((a * b * owned).sum()))
    return geometry.moved(geometry.points + nodes.pick(energy.coords(unknowns) - energy.start))
