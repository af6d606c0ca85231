"""This rank's elements, packed for vector instructions and ordered for threads."""

from functools import cached_property
from typing import TypeVar

import numpy as np

from .._core import kernels, single
from .._support.types import Array, Ints
from ..parallel import get_threads
from .topology import Topology

_POINTS_PER_THREAD = 12_000
_NOBODY = -1
_Values = TypeVar("_Values", Array, Ints)


class Blocks:
    """Groups of `lanes` consecutive elements; the last is padded with copies of its own last.

    `core` has the kernels that they suit.
    """

    def __init__(self, topology: Topology, threads: int, *, is_single: bool = False) -> None:
        self.topology = topology
        self.core = single if is_single else kernels
        self.lanes = self.core.lanes
        self.elements = topology.elements.size
        self.count = -(-self.elements // self.lanes)
        self.filled = self.pack(np.ones(self.elements))
        vertices = self.pack_indices(topology.joined_cells[topology.elements])
        self.schedule = self.core.Schedule(
            *_schedule(topology, vertices.reshape(self.count, -1), threads),
            -self.elements % self.lanes,
        )

    @cached_property
    def single(self) -> "Blocks":
        """The wider ones of single precision."""
        return Blocks(self.topology, self.schedule.threads, is_single=True)

    def pack(self, values: Array, *, repeat: bool = False) -> Array:
        """(elements, ...) to (blocks, ..., lanes), padded with zeros or with the last element."""
        packed = self.core.aligned(self.count, *values.shape[1:], self.lanes)
        packed[-1] = values[-1][..., None] if repeat else 0
        for lane in range(self.lanes):
            part = values[lane :: self.lanes]
            packed[: len(part), ..., lane] = part
        return packed

    def pack_indices(self, index: Ints) -> Ints:
        return in_lanes(index.astype(np.int32).reshape(self.elements, -1), self.lanes)

    def unpack(self, packed: Array, *shape: int) -> Array:
        """Block layout to (elements, *shape)."""
        lanes = packed.reshape(self.count, -1, self.lanes).transpose(0, 2, 1)
        return lanes.reshape(-1, *shape)[: self.elements]


def in_lanes(values: _Values, lanes: int) -> _Values:
    """(count, ...) to (blocks, ..., lanes), padded with the last."""
    padded = np.concatenate([values, values[-1:].repeat(-len(values) % lanes, 0)])
    blocks = padded.reshape(len(padded) // lanes, lanes, *values.shape[1:])
    return np.moveaxis(blocks, 1, -1).copy()


def threads_for(topology: Topology, order: int) -> int:
    points = topology.elements.size * (order + 1) ** topology.dim
    return max(1, min(get_threads(), points // _POINTS_PER_THREAD))


def _schedule(topology: Topology, vertices: Ints, threads: int) -> tuple[Ints, Ints, int, int]:
    """The arguments of a `Schedule`."""
    foreign = np.zeros(topology.n_vertices, bool)
    foreign[topology.joined_cells[topology.owner != topology.comm.rank]] = True
    on_rim = foreign[vertices].any(axis=1)
    rim = _phases(np.flatnonzero(on_rim), vertices, threads)
    portions = rim + _phases(np.flatnonzero(~on_rim), vertices, threads)
    bounds = np.cumsum([0, *map(len, portions)]).astype(np.int32)
    order = np.concatenate(portions).astype(np.int32)
    return order, bounds, threads, len(rim) // threads


def _phases(blocks: Ints, vertices: Ints, threads: int) -> list[Ints]:
    """Each thread's blocks, for one phase after another."""
    if threads == 1 and blocks.size:
        return [blocks]
    portions: list[Ints] = []
    while blocks.size:
        portions += _deal(blocks, vertices, threads)
        blocks = np.setdiff1d(blocks, np.concatenate(portions[-threads:]))
    return portions


def _deal(blocks: Ints, vertices: Ints, threads: int) -> list[Ints]:
    """One phase. In each round, every thread takes the next of its run that touches no other's.

    A round that would leave more threads idle than the first did waits for the next phase.
    """
    holders = np.full(vertices.max() + 1, _NOBODY)
    runs = [iter(run) for run in np.array_split(blocks, threads)]
    portions: list[list[int]] = [[] for _ in runs]
    busy = 0
    while True:
        taken = {}
        for thread, run in enumerate(runs):
            for block in run:
                met = holders[vertices[block]]
                if ((met == _NOBODY) | (met == thread)).all():
                    holders[vertices[block]] = thread
                    taken[thread] = block
                    break
        if len(taken) < busy:
            return [np.array(portion, int) for portion in portions]
        busy = len(taken)
        for thread, block in taken.items():
            portions[thread].append(block)
