"""This rank's elements, packed for vector instructions and ordered for threads."""

import numpy as np

from .._core import kernels
from .._types import Array, Ints
from ..parallel import Replicated, get_threads
from .topology import Topology

_POINTS_PER_THREAD = 12_000


class Blocks:
    """Groups of `lanes` consecutive elements; the last is padded with copies of its own last."""

    def __init__(self, topology: Topology, order: int) -> None:
        self.topology = topology
        self.elements = topology.elements.size
        self.count = -(-self.elements // kernels.lanes)
        self.filled = self.pack(np.ones(self.elements))
        vertices = self.pack_indices(topology.joined_cells[topology.elements])
        points = self.elements * (order + 1) ** topology.dim
        threads = max(1, min(get_threads(), points // _POINTS_PER_THREAD))
        self.schedule = _schedule(topology, vertices.reshape(self.count, -1), threads)
        halo = Replicated(topology.comm) if topology.comm.size > 1 else None
        n_vertices = int(topology.joined_cells.max()) + 1
        self.vertex_grid = kernels.Grid(self.schedule, topology.dim, 2, vertices, n_vertices, halo)

    def pack(self, values: Array, *, repeat: bool = False) -> Array:
        """(elements, ...) to (blocks, ..., lanes), padded with zeros or with the last element."""
        packed = kernels.aligned(self.count, *values.shape[1:], kernels.lanes)
        packed[-1] = values[-1][..., None] if repeat else 0
        for lane in range(kernels.lanes):
            part = values[lane :: kernels.lanes]
            packed[: len(part), ..., lane] = part
        return packed

    def pack_indices(self, index: Ints) -> Ints:
        padded = np.arange(self.count * kernels.lanes).clip(max=self.elements - 1)
        rows = index.astype(np.int32)[padded].reshape(self.count, kernels.lanes, -1)
        return np.ascontiguousarray(rows.transpose(0, 2, 1))

    def unpack(self, packed: Array, *shape: int) -> Array:
        """Block layout to (elements, *shape)."""
        lanes = packed.reshape(self.count, -1, kernels.lanes).transpose(0, 2, 1)
        return lanes.reshape(-1, *shape)[: self.elements]


def _schedule(topology: Topology, vertices: Ints, threads: int) -> kernels.Schedule:
    foreign = np.zeros(topology.n_vertices, bool)
    foreign[topology.joined_cells[topology.owner != topology.comm.rank]] = True
    on_rim = foreign[vertices].any(axis=1)
    rim = _phases(np.flatnonzero(on_rim), vertices, threads)
    shares = rim + _phases(np.flatnonzero(~on_rim), vertices, threads)
    bounds = np.cumsum([0, *map(len, shares)]).astype(np.int32)
    order = np.concatenate(shares).astype(np.int32)
    return kernels.Schedule(order, bounds, threads, len(rim) // threads)


def _phases(blocks: Ints, vertices: Ints, threads: int) -> list[Ints]:
    """Deal blocks to threads in runs, putting off those that touch an earlier thread's run."""
    shares: list[Ints] = []
    while blocks.size:
        taken = np.zeros(vertices.max() + 1, bool)
        runs = []
        for run in np.array_split(blocks, threads):
            runs.append(run[~taken[vertices[run]].any(axis=1)])
            taken[vertices[run]] = True
        even = sorted(map(len, runs))[(threads - 1) // 2]
        if even:  # a thread's surplus waits for the next phase, where it can be shared out
            runs = [run[-even:] for run in runs]
        shares += runs
        blocks = np.setdiff1d(blocks, np.concatenate(runs))
    return shares
