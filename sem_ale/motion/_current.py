"""A surface that a current carries past its nodes.

Vectors are (dim, nodes) on the surface, and `current` is the fluid's velocity less the nodes'.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..space.faces import unit
from ..space.geometry import LENGTHS, Geometry
from ..space.numbering import Numbering
from ..space.reference import side_points
from .surface import Surface

_LENGTH_BOUND = 2  # over the root of an element's summed squares: at least twice its mean length


@dataclass(frozen=True)
class CurrentDamping:
    """Damps the top mode of the surface's shape at the rate (strength U - onset / h) / h.

    Collocation aliases the kinematic condition, which feeds that mode wherever there is a current
    U. The damping is symmetric and keeps the volume. A resolved surface has no top mode to lose.
    """

    strength: float = 0.0
    onset: float = 0.0

    def velocity(self, surface: Surface, geometry: Geometry, current: Array) -> Array | None:
        faces = surface.faces
        order = faces.space.order
        if order < 3 or not surface.comm.any(self._may_act(geometry, current)):
            return None
        normals = surface.normals(geometry)
        node_areas = np.sqrt((normals * normals).sum(axis=0))
        # The weights at the ends of a face are shared, which is near enough for its size.
        gaps = node_areas[faces.slots].sum(axis=1) ** (1 / (faces.dim - 1)) / order
        squares = (current * current).sum(axis=0)[faces.slots]
        excess = self.strength * np.sqrt(squares.sum(axis=1) / squares.shape[1]) - self.onset / gaps
        if not surface.comm.any(excess.max(initial=0) > 0):
            return None
        rates = excess / gaps
        high_pass = faces.high_pass
        rough = (faces.coords(geometry) @ high_pass.T * faces.normals(geometry)).sum(axis=0)
        pull = faces.assemble((np.maximum(rates, 0)[:, None] * rough) @ high_pass)
        return normals * (-pull / node_areas**2)

    def _may_act(self, geometry: Geometry, current: Array) -> bool:
        """A quick test that errs on the side of yes."""
        longest = math.sqrt(geometry.summary[LENGTHS:].max()) * _LENGTH_BOUND
        fastest = abs(current).max(initial=0) * math.sqrt(geometry.dim)
        return bool(self.strength * fastest * longest > self.onset * geometry.nodes.order)


def carried_ahead(
    surface: Surface, geometry: Geometry, current: Array, velocity: Array, step: float
) -> Array:
    """A velocity whose normal part v solves v + step current . grad v = velocity . n.

    That is backward Euler for the current's share of the kinematic condition. Every rank solves the
    whole of it.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    faces = surface.faces
    nodes = faces.space
    whole = surface.comm.concatenate
    normals = unit(surface.normals(geometry))
    given = (velocity * normals).sum(axis=0)
    areas = faces.areas(geometry)
    along = faces.contravariant(geometry, current[:, faces.slots])
    matrices = step * np.einsum("rfp,rpq->fpq", along, faces.slope_matrices)
    # Each face damps as upwinding would, but only its top mode.
    upwinding = step * abs(along).sum(axis=0).mean(axis=1) * nodes.order
    matrices += upwinding[:, None, None] * faces.high_pass
    matrices *= ~surface.pinned[faces.slots][..., None]
    matrices = whole((matrices + np.eye(areas.shape[1])) * areas[..., None])

    element, side = np.divmod(faces.numbers(), 2 * faces.dim)
    on_side = side_points(faces.dim, nodes.order + 1)[side]
    numbers = np.take_along_axis(Numbering(nodes.topology, nodes.order).of(element), on_side, 1)
    slots = np.unique(numbers, return_inverse=True)[1].reshape(numbers.shape)
    rows, columns = np.broadcast_arrays(slots[:, :, None], slots[:, None, :])
    matrix = sparse.csc_matrix((matrices.ravel(), (rows.ravel(), columns.ravel())))
    load = np.bincount(slots.ravel(), whole(areas * given[faces.slots]).ravel())
    first = sum(surface.comm.gather(len(areas))[: surface.comm.rank])
    solved = spsolve(matrix, load)[slots[first : first + len(areas)]]
    return velocity + normals * (faces.assemble(solved * areas) / faces.assemble(areas) - given)
