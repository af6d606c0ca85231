"""How the load on a free surface resists its displacement: the Hessian of its energy.

Each node moves by some amount a along the direction d of its rule, and

    a.Ka = integral of weight (d . n) a^2 + (tension / density) |n . grad(a d)|^2

over the surface, where the weight is the body force against d. For a graph that is exact. Elsewhere
it leaves out terms in the curvature that only soften. A K that is too stiff damps a little, but one
that is too soft feeds waves.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._core import kernels
from .._support.types import Array, Ints
from ..motion.surface import Surface
from ..space.face_matrices import FaceMatrices, diagonals
from ..space.faces import unit
from ..space.geometry import Geometry, per_position
from .instant import Instant

_LEAST_REACH = 0.02  # of a direction along the normal; below it, the node can hardly follow anyway


class SurfaceStiffness:
    """`tensions` has, for each surface with one, what gives it at some nodes, and its nodes.

    `contrasts` has, for each of the surface's faces, its relative density less that beyond it.
    """

    def __init__(
        self,
        surface: Surface,
        tensions: Sequence[tuple[Callable[[Instant, Ints], Array], Ints]],
        contrasts: Array | None,
    ) -> None:
        self.surface = surface
        self._tensions = tensions
        self.has_tension = bool(tensions)
        self._contrasts = 1.0 if contrasts is None else surface.faces.node_means(contrasts)
        slots = surface.faces.slots
        self._is_creased = surface.creased[slots]
        turns = np.zeros(surface.faces.nodes.size, bool)  # where a wall turns a node's direction
        turns[surface.contact] = ~surface.vertical[surface.contact]
        if surface.poles is not None:
            turns &= ~surface.poles.marked
        self._turns = turns[slots]

    def weight(self, now: Instant, body_force: Array) -> Array:
        """Two node vectors: the weight, from a load; and the tension over the density.

        Where the load pulls outwards, it is left explicit.
        """
        faces = self.surface.faces
        direction, _ = self._outward(now.geometry)
        against = kernels.along(direction, faces.pick(body_force)) * -self._contrasts
        weights, tensions = both = np.zeros((2, now.geometry.nodes.count))
        weights[faces.nodes] = np.maximum(against, 0) / now.mass[faces.nodes]
        for law, nodes in self._tensions:
            tensions[nodes] = np.maximum(tensions[nodes], law(now, nodes) / now.density)
        return both

    @per_position
    def _outward(self, geometry: Geometry) -> tuple[Array, Array]:
        """d, scaled so that d . n = 1; and the unit normals. A corner or a pin counts as normal."""
        surface = self.surface
        normals = unit(surface.normals(geometry))
        direction = surface.direction(geometry)
        reach = kernels.along(direction, normals)
        usable = (abs(reach) > _LEAST_REACH) & ~surface.creased
        return np.where(usable, direction / np.where(usable, reach, 1), normals), normals

    def matrices(self, geometry: Geometry, weight: Array) -> FaceMatrices:
        surface = self.surface
        faces = surface.faces
        own_normals = unit(faces.normals(geometry))
        direction, lift = (
            np.where(self._is_creased, own_normals, vectors.take(faces.slots, axis=1))
            for vectors in self._outward(geometry)
        )
        areas = faces.areas(geometry)
        weights, tensions = weight.take(faces.index, axis=1)
        diagonal = weights * areas
        matrices = faces.laplacians(geometry, own_normals, direction, tensions)
        if self._tensions and self._turns.any():
            diagonal += np.sqrt(tensions) * self._at_walls(geometry, direction, matrices)
        diagonals(matrices)[...] += diagonal
        if surface.poles is not None:
            levelling = surface.poles.levelling
            matrices = levelling.swapaxes(1, 2) @ matrices @ levelling
        return FaceMatrices(faces, lift.transpose(1, 2, 0).copy(), matrices)

    def _at_walls(self, geometry: Geometry, direction: Array, laplacians: Array) -> Array:
        """The size of the one curvature term that may stiffen: curvature cot(contact angle).

        Through the `laplacians`, it has the root of the tension as a factor.
        """
        faces = self.surface.faces
        areas = faces.areas(geometry)
        middle = faces.reference.weights.argmax()
        curvature = np.linalg.norm(faces.area_gradient(geometry), axis=0) / areas
        cotangent = np.sqrt(np.maximum((direction * direction).sum(axis=0) - 1, 0))
        # At the edge of a face, this is the point's share of the edge's length.
        length = np.sqrt(3 * areas * diagonals(laplacians))
        return self._turns * curvature[:, [middle]] * cotangent * length
