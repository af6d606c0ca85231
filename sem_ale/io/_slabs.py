"""HDF5 datasets that pass a slab of elements at a time, so that no rank holds a whole field."""

import io
import math
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .._support.signals import STOPS, deferred_signals
from .._support.types import Array
from ..parallel import Communicator
from ..space.nodes import Nodes
from .files import replacing

_CHUNK_BYTES = 2**17  # a reader takes whole chunks, each with its checksum
_CHUNKS_IN_SLAB = 64


class Piece(NamedTuple):
    """A dataset; or, if that has another `shape`, its part `where`, in chunks of that shape."""

    name: str
    values: Any
    shape: tuple[int, ...] | None = None
    chunks: tuple[int, ...] | None = None
    where: tuple[slice, ...] = ()


def _chunk_elements(shape: tuple[int, ...], axis: int) -> int:
    return min(max(1, _CHUNK_BYTES * shape[axis] // (8 * math.prod(shape))), shape[axis])


def slabs_of(name: str, nodes: Nodes, field: Array) -> Iterator[Piece]:
    """On the first rank, those of the whole field. All ranks must go through them together."""
    topology = nodes.topology
    axis = field.ndim - nodes.dim - 1
    shape = (*field.shape[:axis], len(topology.cells), *field.shape[axis + 1 :])
    count = _chunk_elements(shape, axis)
    chunks = (*shape[:axis], count, *shape[axis + 1 :])
    for start in range(0, shape[axis], count * _CHUNKS_IN_SLAB):
        elements = slice(start, start + count * _CHUNKS_IN_SLAB)
        values = topology.collect(field, axis, elements)
        yield Piece(name, values, shape, chunks, (*[slice(None)] * axis, elements))


def own_part(nodes: Nodes, dataset: Any) -> Array:
    """This rank's elements of a whole field."""
    elements = nodes.topology.elements
    axis = len(dataset.shape) - nodes.dim - 1
    count = _chunk_elements(dataset.shape, axis)
    parts = []
    for own in np.split(elements, np.flatnonzero(np.diff(elements // count)) + 1):
        span = dataset[(*[slice(None)] * axis, slice(own[0], own[-1] + 1))]
        parts.append(span.take(own - own[0], axis))
    return np.concatenate(parts, axis)


def write(file: Path, comm: Communicator, marks: dict[str, Any], pieces: Iterator[Piece]) -> None:
    """The first rank writes. The others only go through the `pieces`, as it does if it fails."""

    def drain() -> None:
        for _ in pieces:
            pass

    def on_first() -> None:
        try:
            _write(file, marks, pieces)
        finally:
            drain()

    if comm.rank:
        drain()
    comm.on_first(on_first)


def _write(file: Path, marks: dict[str, Any], pieces: Iterator[Piece]) -> None:
    import h5py

    with replacing(file, sync=True) as stream:
        target = _Forgiving(stream)
        # An interrupt would reach HDF5 as a failed write. This format has checksums on metadata.
        with (
            deferred_signals(STOPS) as received,
            h5py.File(target, "w", libver=("v110", "v110")) as h5,
        ):
            h5.attrs.update(marks)
            for name, values, shape, chunks, where in pieces:
                if shape is None:
                    h5.create_dataset(name, data=values, fletcher32=np.size(values) > 0)
                else:
                    dataset = h5.require_dataset(name, shape, float, chunks=chunks, fletcher32=True)
                    dataset[where] = values
                if target.error is not None:
                    break
        for number in received:
            signal.raise_signal(number)
        if target.error is not None:
            raise target.error


class _Forgiving(io.RawIOBase):
    """HDF5 does not recover cleanly from a full disk, so it is not told. Later writes are lost."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._place = 0
        self._size = 0
        self.error: OSError | None = None

    def _attempt(self, action: str, argument: Any) -> Any:
        if self.error is None:
            try:
                self._stream.seek(self._place)
                return getattr(self._stream, action)(argument)
            except OSError as error:
                self.error = error
        return 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        count = self._attempt("readinto", buffer)
        self._place += count
        return count

    def write(self, data: Any) -> int:
        self._attempt("write", data)
        count = memoryview(data).nbytes
        self._place += count
        self._size = max(self._size, self._place)
        return count

    def truncate(self, size: int | None = None) -> int:
        self._size = self._place if size is None else size
        self._attempt("truncate", self._size)
        return self._size
