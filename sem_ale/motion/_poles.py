"""The points at which surfaces meet the axis.

Such a node has no area, so no force on it has a meaning, and tension would shake it at any step.
But a smooth surface is level there. So the node takes the height that makes it so.
"""

import numpy as np

from .._types import Array, Ints
from ..space.faces import Faces


class Poles:
    """`marked` are the nodes of the `faces` that lie on the `axis`."""

    def __init__(self, faces: Faces, axis: Ints) -> None:
        self.marked = np.isin(faces.nodes, axis)
        self._faces = faces
        self._ends = self.marked[faces.slots]
        self._counts = faces.assemble(1.0 * self._ends)[self.marked]
        slope = faces.reference.derivative
        identity = np.eye(len(slope))
        flattening = identity.copy()
        for end in (0, -1):
            flattening[end] -= slope[end] / slope[end, end]
        # (faces, points, points): it replaces the value at a pole, and keeps all others.
        self.levelling = np.where(self._ends[..., None], flattening, identity)

    def level(self, vector: Array) -> None:
        """Give the axial part of a node vector no slope at the poles, in place."""
        faces = self._faces
        levelled = np.einsum("fpq,fq->fp", self.levelling, vector[1, faces.index])
        vector[1, faces.nodes[self.marked]] = faces.assemble(levelled)[self.marked] / self._counts
