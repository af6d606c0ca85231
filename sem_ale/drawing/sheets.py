"""Fields, finely sampled on sheets (..., sheets, m, m): the elements in 2D, or faces in 3D."""

from typing import Any

import numpy as np

from .. import basis
from .._support.types import Array
from ..space.faces import Faces, faces_of
from ..space.nodes import Nodes

_MOST_SAMPLES = {2: 400_000, 3: 27_000}  # Matplotlib draws these in about a second


def outer_faces(nodes: Nodes) -> Faces:
    faces = faces_of(nodes, None)
    if faces.faces.size:
        return faces
    return Faces(nodes, nodes.topology.faces_with(nodes.topology.periodic).ravel())


def sheets(nodes: Nodes, values: Array, faces: Faces | None = None, rim: float = 0.0) -> Array:
    """Those of all ranks. With a `rim`, the outermost cells are that share of a sheet wide."""
    if nodes.dim == 3:
        faces = faces or outer_faces(nodes)
        values = faces.of_field(values).reshape(*values.shape[:-4], *faces.patch_shape)
    values = nodes.comm.concatenate(values, -3)
    most = (_MOST_SAMPLES[nodes.dim] / values.shape[-3]) ** 0.5
    samples = np.linspace(2 * rim - 1, 1 - 2 * rim, int(np.clip(most, 3, 3 * nodes.order + 1)))
    if rim:
        samples = np.array([-1, *samples, 1])
    return basis.tensor_apply(basis.interpolation_matrix(nodes.reference.nodes, samples), values, 2)


def mirrored(sampled: Array, sign: Any) -> Array:
    """They are followed by their images in x = 0, which are `sign` times the same."""
    return np.concatenate([sampled, sign * sampled], axis=-3)


def quads(sampled: Any) -> Any:
    """(..., quads, 4): the corners of each small cell, going round it."""
    low = slice(None, -1)
    high = slice(1, None)
    corners = [sampled[..., i, j] for i, j in ((low, low), (high, low), (high, high), (low, high))]
    return np.stack(corners, axis=-1).reshape(*sampled.shape[:-3], -1, 4)


def edges(points: Array) -> list[Array]:
    """The four of each sheet, as lines (m, dim)."""
    sides = np.concatenate([points[:, :, [0, -1]], points.swapaxes(2, 3)[:, :, [0, -1]]], axis=1)
    return list(sides.reshape(len(points), -1, points.shape[-1]).transpose(1, 2, 0))
