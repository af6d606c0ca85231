"""Essential boundary conditions, as a projection of the vector at each constrained node."""

import numpy as np

from .._core import kernels
from .._types import Array, Ints
from ..mesh._faces import Faces, unit
from ..mesh._geometry import Geometry
from ..mesh._nodes import Nodes

CREASE = np.radians(25)  # faces that meet at more than this make an edge or a corner


def fixing(nodes: Nodes, fixed: Ints, rows: int) -> kernels.Constraints:
    """Constraints that hold all `rows` components at the given nodes."""
    return kernels.Constraints(
        fixed.astype(np.int32), np.zeros((fixed.size, rows, rows)), nodes.count
    )


class SlipDirections:
    """The directions in which each node of some faces can move without crossing them.

    Where faces meet at less than `angle`, the node keeps one constraint: the assembled normal, so
    that nothing flows through. At a sharper edge or corner it keeps two or three, since an averaged
    normal would leak there. `seams` is added to each node's sum of n n^T, to hold it further.
    """

    def __init__(
        self, faces: Faces, geometry: Geometry, angle: float, seams: Array | float = 0.0
    ) -> None:
        self.faces, self.dim, self._seams = faces, faces.dim, seams
        spread = np.linalg.eigvalsh(self._spread(unit(faces.normals(geometry))))
        self.counts: Ints = (spread > np.tan(angle / 2) ** 2 * spread[:, -1:]).sum(axis=1)

    def _spread(self, normals: Array) -> Array:
        return self.faces.assemble(normals[:, None] * normals).T + self._seams

    def projectors(self, geometry: Geometry) -> Array:
        """(nodes, dim, dim): the projection on the free directions."""
        normals = self.faces.normals(geometry)
        mean = unit(self.faces.assemble(normals)).T
        result = np.eye(self.dim) - mean[:, :, None] * mean[:, None]
        result[self.counts > 1] = 0
        on_edge = self.counts == 2
        if self.dim == 3 and geometry.comm.any(on_edge.any()):
            along = np.linalg.eigh(self._spread(unit(normals))[on_edge])[1][..., 0]
            along = unit((along - (along * mean[on_edge]).sum(1, keepdims=True) * mean[on_edge]).T).T
            result[on_edge] = along[:, :, None] * along[:, None]
        return result

    def matching(self, geometry: Geometry, projectors: Array, velocity: Array) -> Array:
        """(dim, nodes): the constrained part of a velocity that follows the faces' own."""
        normals = self.faces.normals(geometry)
        directions = unit(normals)
        spread = self.faces.assemble(normals[:, None] * directions).T
        size = np.einsum("nii->n", spread)[:, None, None]
        wanted = self.faces.assemble(normals * (directions * velocity).sum(axis=0)).T
        held = np.eye(self.dim) - projectors
        system = held @ spread @ held + size * (projectors + 1e-14 * held + self._seams)
        return np.linalg.solve(system, held @ wanted[..., None])[..., 0].T


def merged(nodes: Nodes, sliding: Ints, projectors: Array, fixed: Ints) -> kernels.Constraints:
    """Constraints in which a node that is both sliding and fixed is fixed."""
    union = np.union1d(sliding, fixed)
    result = np.zeros((union.size, nodes.dim, nodes.dim))
    result[np.searchsorted(union, sliding)] = projectors
    result[np.searchsorted(union, fixed)] = 0
    return kernels.Constraints(union.astype(np.int32), result, nodes.count)
