"""The points at which surfaces meet the axis.

Such a node has no area, so no force on it has a meaning, and tension would shake it at any step.
But a smooth surface is level there. So the node takes the height that makes it so.
"""

import numpy as np

from .._support.types import Array, Ints
from ..space.faces import Faces


class Poles:
    """`marked` are the nodes of the `faces` that lie on the `axis`."""

    def __init__(self, faces: Faces, axis: Ints) -> None:
        self.marked = np.isin(faces.nodes, axis)
        ends = self.marked[faces.slots]
        slope = faces.reference.derivative
        identity = np.eye(len(slope))
        flattening = identity.copy()
        for end in (0, -1):
            flattening[end] -= slope[end] / slope[end, end]
        # (faces, points, points): it replaces the value at a pole, and keeps all others.
        self.levelling = np.where(ends[..., None], flattening, identity)

        self._nodes = faces.nodes[self.marked]
        self._halo = faces.space.halo.restricted(self._nodes)
        face, point = ends.nonzero()
        self._index = faces.index[face].ravel()
        counts = faces.assemble(1.0 * ends)[self.marked]
        fractions = (self._nodes[:, None] == faces.index[face, point]) / counts[:, None]
        weights = fractions[..., None] * self.levelling[face, point]
        self._weights = weights.reshape(self._nodes.size, self._index.size)

    def level(self, vector: Array) -> None:
        """Give the axial part of a node vector no slope at the poles, in place."""
        axial = vector[1]
        axial[self._nodes] = self._halo.sum(self._weights.dot(axial.take(self._index)))
