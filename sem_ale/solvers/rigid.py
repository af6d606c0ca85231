"""The rigid motions that no wall prevents.

Only inertia resists them, and in creeping flow that is below the rounding of the viscous terms. So
a solve is given their momenta, and finds only the rest of the velocity.
"""

import itertools

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..space.geometry import Geometry

# Of a motion's size: what walls take from it only by the error of their shape, as in a round tank.
LEAK = 1e-4


def rigid_motions(points: Array) -> Array:
    """(motions, dim, nodes): the translations, then the rotations about the origin."""
    dim = len(points)
    motions = np.zeros((dim * (dim + 1) // 2, *points.shape))
    motions[range(dim), range(dim)] = 1
    for rotation, (i, j) in zip(motions[dim:], itertools.combinations(range(dim), 2)):
        rotation[i] = -points[j]
        rotation[j] = points[i]
    return motions


class FreeMotions:
    """The combinations of `rigid_motions` that each of some pools is free to make.

    They are found once, so that their momenta keep their meaning as the mesh moves.
    """

    def __init__(self, start: Geometry, constraints: kernels.Constraints, pools: list[int]) -> None:
        self.combinations: list[tuple[int, Array]] = []
        if not pools:
            return
        self._origin = start.pool_centres()
        self._size = start.diameter()
        self._possible = slice(None if start.shift is None else start.dim)
        if start.axis_radius:
            self._possible = slice(1, 2)
        at = constraints.nodes
        for pool in pools:
            arms = (start.points[:, at] - self._origin[:, [pool]]) / self._size
            motions = rigid_motions(arms)[self._possible]
            motions *= (start.nodes.pools[at] == pool) * start.nodes.owned()[at]
            held = motions - np.einsum("nij,ajn->ain", constraints.projectors, motions)
            whole, leaks = (start.comm.sum(np.einsum("ain,bin->ab", m, m)) for m in (motions, held))
            root = np.linalg.inv(np.linalg.cholesky(whole + np.eye(len(whole))))
            fractions, vectors = np.linalg.eigh(root @ leaks @ root.T)
            self.combinations += [
                (pool, vector @ root) for vector in vectors.T[fractions < LEAK**2]
            ]

    def _motions(self, geometry: Geometry, pool: int) -> Array:
        arms = (geometry.points - self._origin[:, [pool]]) / self._size
        return rigid_motions(arms)[self._possible] * (geometry.nodes.pools == pool)

    def at(self, geometry: Geometry, constraints: kernels.Constraints, mass: Array) -> "RigidModes":
        modes = [
            constraints(np.einsum("a,ain->in", weights, self._motions(geometry, pool)))
            for pool, weights in self.combinations
        ]
        return RigidModes(geometry, np.array(modes), mass)


class RigidModes:
    """The `shapes` R (modes, dim, nodes) of one position."""

    def __init__(self, geometry: Geometry, modes: Array, mass: Array) -> None:
        self.shapes = modes
        self._comm = geometry.comm
        owned = geometry.nodes.owned()
        self._modes = modes.reshape(len(modes), -1)
        self._counted = (modes * owned).reshape(self._modes.shape)
        self._weighted = (modes * mass).reshape(self._modes.shape)
        self._counted_weighted = (modes * (mass * owned)).reshape(self._modes.shape)
        self._inverse_inertia = np.linalg.inv(self._comm.sum(self._counted @ self._weighted.T))

    def momenta(self, velocity: Array) -> Array:
        return self._comm.sum(self._counted_weighted @ velocity.ravel())

    def forces(self, load: Array) -> tuple[Array, Array]:
        """The net force of a load on each mode, and the size of the parts that make it up."""
        sizes = np.linalg.norm(self._counted.reshape(self.shapes.shape), axis=1)
        parts = sizes @ np.linalg.norm(load, axis=0)
        return self._comm.sum(self._counted @ load.ravel()), self._comm.sum(parts)

    def impose(self, velocity: Array, momenta: Array | float = 0.0) -> None:
        """Give a velocity these momenta, in place."""
        change = self._inverse_inertia @ (momenta - self.momenta(velocity))
        velocity += (change @ self._modes).reshape(velocity.shape)

    def balance(self, load: Array) -> None:
        """Take out of a load, in place, what would only accelerate the modes."""
        change = self._inverse_inertia @ self._comm.sum(self._counted @ load.ravel())
        load -= (change @ self._weighted).reshape(load.shape)
