"""How the load on a free surface resists its displacement: the Hessian of its energy.

Each node moves by some amount a along the direction d of its rule, and

    a.Ka = integral of weight (d . n) a^2 + (tension / density) |n . grad(a d)|^2

over the surface, where the weight is the body force against d. For a graph that is exact. Elsewhere
it leaves out terms in the curvature that only soften. A K that is too stiff damps a little, but one
that is too soft feeds waves.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._support.types import Array, Ints
from ..motion.surface import Surface
from ..space.face_matrices import FaceMatrices
from ..space.faces import unit
from ..space.geometry import Geometry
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

    def weight(self, now: Instant, body_force: Array) -> Array:
        """Two node vectors: the weight, from a load; and the tension over the density.

        Where the load pulls outwards, it is left explicit.
        """
        at = self.surface.faces.nodes
        direction, _ = self._outward(now.geometry)
        against = -(direction * body_force[:, at]).sum(axis=0) * self._contrasts
        weight = np.zeros((2, now.geometry.nodes.count))
        weight[0, at] = np.maximum(against, 0) / now.mass[at]
        for law, nodes in self._tensions:
            weight[1, nodes] = np.maximum(weight[1, nodes], law(now, nodes) / now.density)
        return weight

    def _outward(self, geometry: Geometry) -> tuple[Array, Array]:
        """d, scaled so that d . n = 1; and the unit normals. A corner or a pin counts as normal."""
        surface = self.surface
        normals = unit(surface.normals(geometry))
        direction = surface.direction(geometry)
        reach = (direction * normals).sum(axis=0)
        usable = (abs(reach) > _LEAST_REACH) & ~surface.creased
        return np.where(usable, direction / np.where(usable, reach, 1), normals), normals

    def matrices(self, geometry: Geometry, weight: Array) -> FaceMatrices:
        surface = self.surface
        faces = surface.faces
        own_normals = unit(faces.normals(geometry))
        direction, lift = (
            np.where(surface.creased[faces.slots], own_normals, vectors[:, faces.slots])
            for vectors in self._outward(geometry)
        )
        areas = faces.areas(geometry)
        weights, tensions = weight[:, faces.index]
        diagonal = weights * areas
        matrices = np.zeros((*areas.shape, areas.shape[1]))
        if self._tensions:
            couplings = np.einsum("ifp,ifq->fpq", own_normals, direction)
            matrices = faces.laplacians(geometry, couplings, tensions)
            diagonal += np.sqrt(tensions) * self._at_walls(geometry, direction, matrices)
        np.einsum("fpp->fp", matrices)[...] += diagonal
        if surface.poles is not None:
            levelling = surface.poles.levelling
            matrices = levelling.swapaxes(1, 2) @ matrices @ levelling
        return FaceMatrices(faces, np.ascontiguousarray(lift.transpose(1, 2, 0)), matrices)

    def _at_walls(self, geometry: Geometry, direction: Array, laplacians: Array) -> Array | float:
        """The size of the one curvature term that may stiffen: curvature cot(contact angle).

        Through the `laplacians`, it has the root of the tension as a factor.
        """
        surface = self.surface
        faces = surface.faces
        turned = np.zeros(faces.nodes.size, bool)
        turned[surface.contact] = ~surface.vertical[surface.contact]
        if surface.poles is not None:
            turned &= ~surface.poles.marked
        if not turned.any():
            return 0.0
        areas = faces.areas(geometry)
        middle = faces.reference.weights.argmax()
        curvature = np.linalg.norm(faces.area_gradient(geometry), axis=0) / areas
        cotangent = np.sqrt(np.maximum((direction * direction).sum(axis=0) - 1, 0))
        # At the edge of a face, this is the point's share of the edge's length.
        length = np.sqrt(3 * areas * np.einsum("fpp->fp", laplacians))
        return turned[faces.slots] * curvature[:, [middle]] * cotangent * length
