"""A symmetric operator that acts on one component of a vector on some faces."""

from dataclasses import dataclass, replace

import numpy as np

from .._core import kernels
from .._support.types import Array
from .faces import Faces
from .precision import Precision

_ROUNDING = 1e-13  # keeps the sum of 1 and a very stiff direction invertible


@dataclass(frozen=True)
class FaceMatrices:
    """The sum over faces of L^T A L.

    `lift` (faces, points, dim) holds the direction that L takes at each point, and `matrices`
    (faces, points, points) each A.
    """

    faces: Faces
    lift: Array
    matrices: Array

    def scaled(self, factor: float) -> "FaceMatrices":
        return replace(self, matrices=factor * self.matrices)

    def kernel(self, precision: Precision) -> kernels.FaceMatrices:
        lift = precision.vector(self.lift)
        matrices = precision.vector(self.matrices)
        return precision.core.FaceMatrices(precision.grid, self.faces.index, lift, matrices)

    def __call__(self, vector: Array) -> Array:
        """Applied to a node vector."""
        faces = self.faces
        parts = np.einsum("fpi,ifp->fp", self.lift, vector.take(faces.index, axis=1))
        forces = np.einsum("fpq,fq,fpi->ifp", self.matrices, parts, self.lift)
        result = np.zeros(vector.shape)
        result[:, faces.nodes] = faces.assemble(forces)
        return result

    def diagonal(self) -> Array:
        """Along L, at each of the faces' nodes."""
        return self.faces.assemble(np.einsum("fpp->fp", self.matrices))

    def row_sums(self) -> Array:
        """Of the sizes of the entries, which bound its eigenvalues."""
        return self.faces.assemble(abs(self.matrices).sum(axis=2))

    def softened(self, constraints: kernels.Constraints, others: Array) -> kernels.Constraints:
        """The matrices P that make P / others the inverse of the diagonal `others` plus ours."""
        faces = self.faces
        dim = faces.dim
        nodes = np.union1d(constraints.nodes, faces.nodes).astype(np.int32)
        matrices = np.tile(np.eye(dim), (nodes.size, 1, 1))
        matrices[np.searchsorted(nodes, constraints.nodes)] = constraints.projectors
        own = np.einsum("fpp,fpi,fpj->ijfp", self.matrices, self.lift, self.lift)
        added = faces.assemble(own).T / others[faces.nodes, None, None]
        at = np.searchsorted(nodes, faces.nodes)
        free = matrices[at]
        identity = np.eye(dim) * (1 + _ROUNDING * np.einsum("nii->n", added))[:, None, None]
        matrices[at] = kernels.inverses_within(free, added, identity)
        return kernels.Constraints(nodes, matrices, faces.space.count)
