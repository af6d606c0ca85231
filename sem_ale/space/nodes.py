"""The unique nodes of one order on this rank, and the maps between them and element fields."""

from functools import cached_property
from typing import Any

import numpy as np

from .._core import kernels
from .._support import checks, limits
from .._support.types import Array, Ints, Mask
from ..parallel import Halo, world
from .blocks import Blocks, threads_for
from .numbering import Numbering
from .reference import reference
from .topology import Topology

_SAMPLES = 50  # nodes that stand for a whole vector
_GOLDEN = 0.6180339887498949  # its multiples spread evenly, whatever the numbering


def check_size(elements: int, order: Any, dim: int) -> int:
    """The order, once it is known that a run on such a mesh fits in memory."""
    order = checks.integer("order", order, 1, limits.MAX_ORDER)
    limits.require_room(elements, order, dim, world().size)
    return order


class Nodes:
    """A node vector is (..., count). A field is (..., elements, n, ..., n)."""

    def __init__(self, topology: Topology, order: int, blocks: Blocks | None = None) -> None:
        self.topology = topology
        self.order = order
        self.dim = topology.dim
        self.comm = topology.comm
        self.blocks = blocks or Blocks(topology, threads_for(topology, order))
        self.reference = reference(self.dim, order)
        self.field_shape = (self.blocks.elements, *self.reference.shape)
        self.gauss_shape = (self.blocks.elements, *self.reference.gauss_shape)
        self._relatives: dict[int, Nodes] = {}
        self.known_faces: dict[bytes, Any] = {}

        numbering = Numbering(topology, order)
        self.total = numbering.total
        numbers, first, index = np.unique(
            numbering.of(topology.elements).ravel(), return_index=True, return_inverse=True
        )
        # Numbering nodes as the blocks first touch them makes most gathers plain vector loads.
        element, point = np.divmod(first, self.reference.weights.size)
        sequence = np.lexsort((element, point, element // kernels.lanes))
        local = np.empty(numbers.size, np.int32)
        local[sequence] = np.arange(numbers.size)
        self.count = numbers.size
        self.index = local[index].reshape(self.blocks.elements, -1)
        self._first = first[sequence].astype(np.int32)
        self.halo = Halo(
            self.comm,
            {
                rank: local[np.intersect1d(numbers, numbering.of(theirs), return_indices=True)[1]]
                for rank, theirs in _bordering_elements(topology).items()
            },
        )
        self._sampled = np.setdiff1d(local[_is_sampled(numbers, self.total)], self.halo.copies)
        self._samples: dict[int, Ints] = {}
        self.grid = self._grid_on(self.blocks)

    @cached_property
    def single_grid(self) -> kernels.Grid:
        return self._grid_on(self.blocks.single)

    def _grid_on(self, blocks: Blocks) -> kernels.Grid:
        return blocks.core.Grid(
            blocks.schedule,
            self.dim,
            self.order + 1,
            blocks.pack_indices(self.index),
            self.count,
            self.halo if self.halo.shared else None,
            self.halo.copies.astype(np.int32),
        )

    @cached_property
    def pools(self) -> Ints:
        """For each node, the number of its pool."""
        if self.topology.n_pools == 1:
            return np.broadcast_to(0, self.count)  # which takes no memory
        pools = np.empty(self.count, int)
        pools[self.index] = self.topology.pools[self.topology.elements, None]
        return pools

    @property
    def places(self) -> tuple[Ints, Array]:
        """For each node, an element that has it, and its reference coordinates there."""
        element, point = np.divmod(self._first, self.reference.weights.size)
        along = np.unravel_index(point, self.reference.shape)
        return element, self.reference.nodes[np.transpose(along)]

    def pool_sums(self, vector: Array) -> Array:
        """The sum of a scalar node vector over each pool, on all ranks."""
        count = self.topology.n_pools
        if self.halo.copies.size:
            vector = vector * self.owned()
        return self.comm.sum(
            vector.sum(keepdims=True) if count == 1 else np.bincount(self.pools, vector, count)
        )

    def sample(self, rows: int) -> Ints:
        """A few entries of a flat vector of `rows` components, the same ones on any ranks."""
        if rows not in self._samples:
            entries = self._sampled + self.count * np.arange(rows)[:, None]
            self._samples[rows] = entries.ravel().astype(np.int32)
        return self._samples[rows]

    @cached_property
    def gauss_sample(self) -> Ints:
        """The same for values on the Gauss grid, in block layout."""
        points = (self.order - 1) ** self.dim
        numbers = points * self.topology.elements[:, None] + np.arange(points)
        chosen = _is_sampled(numbers, points * len(self.topology.cells))
        return np.flatnonzero(self.blocks.pack(chosen.astype(float))).astype(np.int32)

    def scrambled(self) -> Array:
        """A node vector with waves of all lengths, which is the same on any ranks."""
        points = self.index.shape[1]
        numbers = points * self.topology.elements[:, None] + np.arange(points)
        numbers = (self.dim * numbers + np.arange(self.dim)[:, None, None]).astype(float)
        return self.assemble(np.sin(numbers**2).reshape(self.dim, *self.field_shape))

    def __reduce__(self) -> tuple[Any, ...]:
        """The numbering suits this processor, so pickle node vectors as fields."""
        return Nodes, (self.topology, self.order)

    def at_order(self, order: int) -> "Nodes":
        """The nodes of another order, on the same blocks."""
        if order != self.order and order not in self._relatives:
            self._relatives[order] = Nodes(self.topology, order, self.blocks)
        return self._relatives.get(order, self)

    def spread(self, vector: Array) -> Array:
        """A node vector as a field."""
        return vector.take(self.index, axis=-1).reshape(*vector.shape[:-1], *self.field_shape)

    def in_elements(self, values: Any) -> Any:
        """One value for each element, in a shape that broadcasts to a field."""
        return values.reshape(-1, *(1,) * self.dim)

    def pick(self, field: Array) -> Array:
        """A continuous field as a node vector."""
        return field.reshape(*field.shape[: -self.dim - 1], -1).take(self._first, axis=-1)

    def assemble(self, field: Array) -> Array:
        """The sum, at each node, over the elements that share it."""
        rows = np.ascontiguousarray(field, float).reshape(-1, self.index.size)
        sums = kernels.sum_into(rows, self.index, self.count)
        return self.halo.sum(sums).reshape(*field.shape[: -self.dim - 1], self.count)

    def average(self, field: Array) -> Array:
        return self.assemble(field) / self.assemble(np.ones(self.field_shape))

    def marked(self, nodes: Ints) -> Mask:
        """True at the nodes that this or any other rank lists."""
        marks = np.zeros(self.count)
        marks[nodes] = 1
        return self.halo.sum(marks) > 0

    def owned(self) -> Array:
        """1 at each node, but 0 where another rank counts it."""
        return self._owned

    @cached_property
    def _owned(self) -> Array:
        weights = np.ones(self.count)
        weights[self.halo.copies] = 0
        weights.flags.writeable = False
        return weights


def _is_sampled(numbers: Ints, total: int) -> Mask:
    return (numbers * _GOLDEN) % 1 < _SAMPLES / total


def _bordering_elements(topology: Topology) -> dict[int, Ints]:
    """For each other rank, its elements that share a vertex with this one's."""
    if topology.comm.size == 1:
        return {}
    mine = np.zeros(topology.n_vertices, bool)
    mine[topology.joined_cells[topology.elements]] = True
    near = mine[topology.joined_cells].any(axis=1) & (topology.owner != topology.comm.rank)
    elements = np.flatnonzero(near)
    owners = topology.owner[elements]
    return {int(rank): elements[owners == rank] for rank in np.unique(owners)}
