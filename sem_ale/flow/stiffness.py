"""How the load on a free surface resists its displacement: the Hessian of its energy.

Each node moves by some amount a along the direction d of its rule, and

    a.Ka = integral of weight (d . n) a^2 + (tension / density) |n . grad(a d)|^2

over the surface, where the weight is the body force against d. For a graph that is exact. Elsewhere
it leaves out terms in the curvature that only soften. A K that is too stiff damps a little, but one
that is too soft feeds waves.
"""

from collections.abc import Mapping

import numpy as np

from .._types import Array, Ints
from ..motion.surface import Surface
from ..space.face_matrices import FaceMatrices
from ..space.faces import unit
from ..space.geometry import Geometry

_LEAST_REACH = 0.02  # of a direction along the normal; below it, the node can hardly follow anyway


class SurfaceStiffness:
    """`tensions`, over the density, and `faces` are those of each free surface, by name."""

    def __init__(
        self, surface: Surface, tensions: Mapping[str, float], faces: Mapping[str, Ints]
    ) -> None:
        self.surface = surface
        self.most_tension = max(tensions.values())
        self._tensions = np.zeros((surface.faces.element.size, 1, 1))
        for name, tension in tensions.items():
            self._tensions[surface.faces.among(faces[name])] = tension

    def weight(self, geometry: Geometry, body_force: Array) -> Array:
        """As a node vector, from a load. Where it pulls outwards, it is left explicit."""
        at = self.surface.faces.nodes
        direction, _ = self._outward(geometry)
        against = -(direction * body_force[:, at]).sum(axis=0)
        weight = np.zeros(geometry.nodes.count)
        weight[at] = np.maximum(against, 0) / geometry.metric.mass[at]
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
        diagonal = weight[faces.index] * areas
        matrices = np.zeros((*areas.shape, areas.shape[1]))
        if self.most_tension:
            matrices = faces.laplacians(geometry, np.einsum("ifp,ifq->fpq", own_normals, direction))
            diagonal += self._tensions[..., 0] * self._at_walls(geometry, direction, matrices)
            matrices *= self._tensions
        np.einsum("fpp->fp", matrices)[...] += diagonal
        return FaceMatrices(faces, np.ascontiguousarray(lift.transpose(1, 2, 0)), matrices)

    def _at_walls(self, geometry: Geometry, direction: Array, laplacians: Array) -> Array | float:
        """The size of the one curvature term that may stiffen: curvature cot(contact angle)."""
        surface = self.surface
        faces = surface.faces
        turned = np.zeros(faces.nodes.size, bool)
        turned[surface.contact] = ~surface.vertical[surface.contact]
        if not turned.any():
            return 0.0
        areas = faces.areas(geometry)
        middle = faces.reference.weights.argmax()
        curvature = np.linalg.norm(faces.area_gradient(geometry), axis=0) / areas
        cotangent = np.sqrt(np.maximum((direction * direction).sum(axis=0) - 1, 0))
        # At the edge of a face, this is the point's share of the edge's length.
        length = np.sqrt(3 * areas * np.einsum("fpp->fp", laplacians))
        return turned[faces.slots] * curvature[:, [middle]] * cotangent * length
