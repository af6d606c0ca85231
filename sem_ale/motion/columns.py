"""The vertical lines of nodes in a mesh that was extruded along its last axis."""

from dataclasses import dataclass

import numpy as np

from .._support.types import Array, Ints
from ..parallel import Communicator
from ..space.faces import unit
from ..space.geometry import Geometry
from ..space.nodes import Nodes

# Sideways over up. A mesher may place the nodes of one layer a little off those of the next.
_MOST_LEAN = 0.1
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Columns:
    """`number` and `fraction` give each node's column, and how much of the way up that.

    `tops` and `floors` list the nodes at the ends. The columns are `layered` if all cross as many
    elements, and `upright` if they are vertical to rounding.
    """

    comm: Communicator
    count: int
    number: Ints
    fraction: Array
    tops: Ints
    floors: Ints
    layered: bool
    upright: bool

    def from_ends(self, vector: Array, ends: Ints) -> Array:
        """A node vector with, all along each column, the value at its end."""
        values = np.full((*vector.shape[:-1], self.count), -np.inf)
        values[..., self.number[ends]] = vector[..., ends]
        return self.comm.max(values).take(self.number, axis=-1)


def columns_of(geometry: Geometry, surface_nodes: Ints) -> Columns | None:
    """None, unless every node is in a column and those of the surface are at their ends.

    The top is the end that has the surface, so in a hanging film it is below.
    """
    nodes = geometry.nodes
    comm = geometry.comm
    lines, offsets = _lines(geometry)
    lean = np.linalg.norm(offsets[:-1], axis=0).max(axis=1) / (abs(offsets[-1, :, -1]) + 1e-300)
    if (most_lean := comm.max(lean.max())) > _MOST_LEAN:
        return None
    if comm.any(nodes.marked(lines[:, 1:-1])[surface_nodes].any()):
        return None
    has_above = nodes.marked(lines[:, 1:])
    if not comm.any((~has_above[surface_nodes]).any()):
        lines = lines[:, ::-1]
    tops = np.flatnonzero(~nodes.marked(lines[:, 1:]))
    floors = np.flatnonzero(~nodes.marked(lines[:, :-1]))
    owned = tops[nodes.owned()[tops] > 0]
    counts = comm.gather(owned.size)
    number, layers = _handed_down(nodes, lines, owned, sum(counts[: comm.rank]))
    if comm.any((number < 0).any() or (number[lines] != number[lines[:, :1]]).any()):
        return None
    layered = comm.min(layers[floors].min(initial=np.inf)) == comm.max(layers.max())
    fraction = np.empty(nodes.count)
    upright = most_lean < _ROUNDING
    columns = Columns(comm, sum(counts), number, fraction, tops, floors, layered, upright)
    height = geometry.points[-1]
    top, floor = (columns.from_ends(height, ends) for ends in (tops, floors))
    fraction[:] = (height - floor) / (top - floor)
    return columns


def _lines(geometry: Geometry) -> tuple[Ints, Array]:
    """The nodes (lines, n) down each element's steepest axis, and their offsets from the first."""
    nodes = geometry.nodes
    dim = nodes.dim
    n = nodes.order + 1
    points = np.arange(n**dim).reshape(nodes.reference.shape)
    along = np.array([np.moveaxis(points, axis, -1).reshape(-1, n) for axis in range(dim)])
    coords = geometry.coords().reshape(dim, len(nodes.index), -1)
    rise = unit(coords[:, :, along[..., -1]] - coords[:, :, along[..., 0]])[-1].mean(axis=2)
    axis = abs(rise).argmax(axis=1)
    elements = np.arange(axis.size)
    local = np.where(rise[elements, axis, None, None] > 0, along[axis, :, ::-1], along[axis])
    placed = coords[:, elements[:, None, None], local].reshape(dim, -1, n)
    return nodes.index[elements[:, None, None], local].reshape(-1, n), placed - placed[..., :1]


def _handed_down(nodes: Nodes, lines: Ints, tops: Ints, first: int) -> tuple[Ints, Array]:
    """The number of each node's top, or -1; and how many elements lie between the two."""
    known: Array = np.zeros((3, nodes.count))  # whether it is, its number, and its layer
    known[0, tops] = 1
    known[1, tops] = first + np.arange(tops.size)
    waiting = lines
    while True:
        known = nodes.halo.sum(known)
        known /= np.maximum(known[0], 1)
        ready = known[0, waiting[:, 0]] > 0
        if not nodes.comm.any(ready.any()):
            return np.where(known[0] > 0, np.rint(known[1]), -1).astype(np.int32), np.rint(known[2])
        above = known[:, waiting[ready, :1]]
        above[2] += 1
        known[:, waiting[ready, 1:]] = above
        waiting = waiting[~ready]
