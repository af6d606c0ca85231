"""Sharing the motion of a surface's rim among all its nodes.

A node on a wall or a corner departs from the surface's rule, and left alone it would run into its
neighbour. So the departure is extended harmonically: in 2D, in proportion to the arc length.
"""

import numpy as np

from .._support.types import Array, Mask
from ..space.blending import blending_matrices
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

        # Gordon-Hall blending, which on a face needs only that face.
        self._corners = corners
        self._known = rim[faces.slots].astype(float)
        self._known[:, corners] = 1
        self._split, self._join = blending_matrices(nodes.order)
        self._weights = 1 / faces.assemble(np.ones(faces.index.shape))

    def __call__(self, vectors: Array) -> Array:
        """What is given on the rim, everywhere."""
        faces = self._faces
        field = (vectors * self._rim).take(faces.slots, axis=1)
        if self._factors is not None:
            field[..., self._corners] = self._at_vertices(vectors)
        blended = faces.transformed(self._join, faces.transformed(self._split, field) * self._known)
        return faces.assemble(blended) * self._weights

    def _at_vertices(self, vectors: Array) -> Array:
        """(dim, faces, corners)."""
        assert self._factors is not None
        gathered = self._faces.space.comm.concatenate(vectors[:, self._slots], 1)
        values = gathered.reshape(len(vectors), -1)[:, self._firsts]
        values[:, self._free] = self._factors.solve(self._pull @ values[:, ~self._free].T).T
        return values[:, self._own]
