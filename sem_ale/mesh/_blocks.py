"""Straight-sided elements from structured blocks that meet at their vertices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Ints, Mask
from ..space.geometry import Geometry
from ..space.nodes import Nodes
from ..space.periodic import vertex_positions
from ..space.topology import Topology
from .reading.cells import CORNERS, CellFile, Cells, Kind
from .reading.conversion import convert


class Straight(NamedTuple):
    """`centres` (dim, faces) are those of the topology's exterior faces."""

    topology: Topology
    coords: Array
    centres: Array

    def finished(self, coords: Array, sides: dict[str, Mask]) -> Geometry:
        """With its nodes at `coords`. Each exterior face takes the first name that marks it."""
        first = np.argmax(list(sides.values()), axis=0)
        names: dict[str, Ints] = {
            name: self.topology.exterior[first == k] for k, name in enumerate(sides)
        }
        return Geometry.of_field(
            Nodes(self.topology.with_faces(names), coords.shape[-1] - 1), coords
        )


def cell_corners(blocks: Sequence[Array]) -> Array:
    """(cells, corners, dim), from blocks of vertices (dim, m, ..., n)."""
    dim = len(blocks[0])
    corners = CORNERS[_kind(dim).shape]
    picks = [tuple(slice(1, None) if c else slice(-1) for c in at) for at in corners]
    parts = [[block[(slice(None), *pick)].reshape(dim, -1) for pick in picks] for block in blocks]
    return np.concatenate(parts, axis=2).transpose(2, 0, 1)


def joined(corners: Array, order: int) -> Straight:
    """Corners are one vertex if they are equal."""
    dim = corners.shape[-1]
    points, cells = np.unique(corners.reshape(-1, dim) + 0.0, axis=0, return_inverse=True)
    geometry = convert(CellFile(points, [Cells(_kind(dim), cells.reshape(-1, 2**dim))]), order)
    topology = geometry.topology
    centres = vertex_positions(geometry)[topology.corners_of(topology.exterior)].mean(axis=1)
    return Straight(topology, geometry.coords(), centres.T)


def _kind(dim: int) -> Kind:
    return Kind("quadrilateral" if dim == 2 else "hexahedron", 1)
