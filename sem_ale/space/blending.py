"""Gordon-Hall (transfinite) blending."""

import numpy as np

from .._core import kernels
from .._support.types import Array, Mask
from .nodes import Nodes
from .reference import lobatto_interpolation


def blending_matrices(order: int) -> tuple[Array, Array]:
    """From a line's values to what its inside adds to the chord between its ends; and back."""
    identity = np.eye(order + 1)
    chord = np.zeros_like(identity)
    chord[1:-1, [0, -1]] = lobatto_interpolation(1, order)[1:-1]
    return identity - chord, identity + chord


def blender(nodes: Nodes, known: Mask, rows: int) -> kernels.Blend:
    """An operator that keeps a node vector where it is `known`, and blends it in from there.

    The known nodes must make up whole vertices, edges and faces. Other vertices become zero.
    """
    packed = nodes.blocks.pack(known[nodes.index].astype(float), repeat=True)
    return kernels.Blend(nodes.grid, *blending_matrices(nodes.order), packed, rows)


def blend_interiors(nodes: Nodes, vector: Array) -> Array:
    """Rebuild the inside of each element from its sides."""
    inside = nodes.index.reshape(nodes.field_shape)[(slice(None), *(slice(1, -1),) * nodes.dim)]
    known = np.ones(nodes.count, bool)
    known[inside] = False
    return blender(nodes, known, len(vector))(vector)
