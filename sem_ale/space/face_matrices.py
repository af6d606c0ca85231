"""A symmetric operator that acts on one component of a vector on some faces."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._core import kernels
from .._support.caching import lazy
from .._support.types import Array, Ints
from .faces import Faces
from .precision import Precision

_ROUNDING = 1e-13  # keeps the sum of 1 and a very stiff direction invertible


def diagonals(matrices: Array) -> Array:
    """A view of those of a contiguous stack of matrices, through which they can be written."""
    count, size, _ = matrices.shape
    return matrices.reshape(count, size * size)[:, :: size + 1]


@dataclass(frozen=True)
class FaceMatrices:
    """The sum over faces of L^T A L.

    `lift` (faces, points, dim) holds the direction that L takes at each point, and `matrices`
    (faces, points, points) each A.
    """

    faces: Faces
    lift: Array
    matrices: Array

    @lazy
    def _directions(self) -> Array:
        """`lift`, as a face field."""
        return self.lift.transpose(2, 0, 1).copy()

    def scaled(self, factor: float) -> "FaceMatrices":
        return FaceMatrices(self.faces, self.lift, factor * self.matrices)

    def kernel(self, precision: Precision) -> kernels.FaceMatrices:
        lift = precision.vector(self.lift)
        matrices = precision.vector(self.matrices)
        return precision.core.FaceMatrices(precision.grid, self.faces.index, lift, matrices)

    def __call__(self, vector: Array) -> Array:
        """Applied to a node vector."""
        faces = self.faces
        parts = kernels.along(self._directions, vector.take(faces.index, axis=1))
        result = np.zeros(vector.shape)
        forces = self._directions * (self.matrices @ parts[..., None])[..., 0]
        faces.put(faces.assemble(forces), result)
        return result

    def diagonal(self) -> Array:
        """Along L, at each of the faces' nodes."""
        return self.faces.assemble(diagonals(self.matrices))

    def row_sums(self) -> Array:
        """Of the sizes of the entries, which bound its eigenvalues."""
        return self.faces.assemble(abs(self.matrices).sum(axis=2))

    @lazy
    def _node_blocks(self) -> Array:
        """(nodes, dim, dim): how each of the faces' nodes acts on itself."""
        directions = self._directions
        return self.faces.assemble(directions[:, None] * (directions * diagonals(self.matrices))).T

    def softened(self, constraints: kernels.Constraints, others: Array) -> kernels.Constraints:
        """The matrices P that make P / others the inverse of the diagonal `others` plus ours."""
        faces = self.faces
        nodes, theirs, ours = _joined(constraints.nodes.tobytes(), faces.places.tobytes())
        identity = np.eye(faces.dim)
        matrices = identity[None].repeat(nodes.size, axis=0)
        matrices[theirs] = constraints.projectors
        added = self._node_blocks / others[faces.nodes, None, None]
        identities = identity * (1 + _ROUNDING * added.trace(0, 1, 2))[:, None, None]
        matrices[ours] = kernels.inverses_within(matrices[ours], added, identities)
        return kernels.Constraints(nodes, matrices, faces.space.count)


@lru_cache(maxsize=2)
def _joined(first: bytes, second: bytes) -> tuple[Ints, Ints, Ints]:
    """The union of two lists of nodes, and the places in it of each."""
    lists = [np.frombuffer(each, np.int32) for each in (first, second)]
    nodes = np.union1d(*lists)
    return nodes, nodes.searchsorted(lists[0]), nodes.searchsorted(lists[1])
