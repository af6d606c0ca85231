"""Sharing the motion of a surface's rim among all its nodes.

A node on a wall or a corner departs from the surface's rule, and left alone it would run into its
neighbour. So the departure is extended harmonically: in 2D, in proportion to the arc length.
"""

import numpy as np

from .._types import Array, Mask
from ..space.blending import blender
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.reference import corner_points

_LINKS = {2: [(0, 1)], 3: [(0, 1), (2, 3), (0, 2), (1, 3)]}  # the edges of a face, by its corners
_LEAK = 1e-9  # of the springs' stiffness: it holds a surface that has no rim


class Sharing:
    """Vectors are (dim, nodes) on `faces`. Every rank solves for all the vertices.

    If it is `local`, only the faces along the rim share in it.
    """

    def __init__(self, faces: Faces, geometry: Geometry, rim: Mask, local: bool) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        whole = geometry.comm.concatenate
        nodes = geometry.nodes
        corners = corner_points(faces.dim - 1, nodes.order + 1)
        self._faces = faces
        self._rim = rim
        self._slots = faces.slots[:, corners]
        names = faces.global_numbers(1)
        _, self._firsts, vertices = np.unique(names.ravel(), return_index=True, return_inverse=True)
        vertices = vertices.reshape(names.shape)
        self._own = vertices[faces.own_part()]
        self._free = ~whole(rim[self._slots]).ravel()[self._firsts]

        ends = np.array(_LINKS[faces.dim])
        coords = whole(faces.coords(geometry)[..., corners], 1)
        lengths = np.linalg.norm(coords[..., ends[:, 0]] - coords[..., ends[:, 1]], axis=0)
        stiffness = whole(faces.extents(geometry))[:, None] / lengths**2
        pairs = vertices[:, ends].reshape(-1, 2)
        rows = np.repeat(np.arange(len(pairs)), 2)
        stretch = sparse.csr_matrix((np.tile([1.0, -1.0], len(pairs)), (rows, pairs.ravel())))
        springs = (stretch.T @ sparse.diags(stiffness.ravel()) @ stretch).tocsr()[self._free]
        inner = springs[:, self._free]
        self._pull = -springs[:, ~self._free]
        self._factors = None
        if self._free.any() and not local:
            self._factors = splu((inner + _LEAK * sparse.diags(inner.diagonal())).tocsc())

        self._counts = faces.assemble(self._on_corners(np.ones(self._own.shape)))
        known = np.zeros(nodes.count, bool)
        known[faces.nodes] = rim | (self._counts > 0)
        self._blend = blender(nodes, known, geometry.dim)

    def _on_corners(self, values: Array) -> Array:
        faces = self._faces
        field = np.zeros((*values.shape[:-2], *faces.index.shape))
        field[..., corner_points(faces.dim - 1, faces.space.order + 1)] = values
        return field

    def __call__(self, vectors: Array) -> Array:
        """What is given on the rim, everywhere."""
        faces = self._faces
        whole = np.zeros((len(vectors), faces.space.count))
        faces.put(np.where(self._rim, vectors, self._at_vertices(vectors)), whole)
        return faces.pick(self._blend(whole))

    def _at_vertices(self, vectors: Array) -> Array | float:
        if self._factors is None:
            return 0.0
        faces = self._faces
        gathered = faces.space.comm.concatenate(vectors[:, self._slots], 1)
        values = gathered.reshape(len(vectors), -1)[:, self._firsts]
        values[:, self._free] = self._factors.solve(self._pull @ values[:, ~self._free].T).T
        return faces.assemble(self._on_corners(values[:, self._own])) / np.maximum(self._counts, 1)
