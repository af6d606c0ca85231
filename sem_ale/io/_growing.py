"""A text file that gains an entry at a time, at a cost that does not grow with it."""

import os
from collections.abc import Callable
from pathlib import Path

from .._support.warnings import warn
from .files import HeldError, editing, unused_beside, write_atomically


class GrowingFile:
    """It holds a `head`, some entries and a `tail`. While another program has it, entries wait.

    Its methods take the number of entries, and `text(k)`, which gives those from number k on.
    """

    def __init__(self, path: Path, head: bytes, tail: bytes = b"") -> None:
        self._path = path
        self._head = head
        self._tail = tail
        self._written = 0
        self._size: int | None = None  # as we left it
        self._is_held = False
        self._has_warned = False

    def update(self, count: int, text: Callable[[int], bytes]) -> None:
        try:
            if self._size is not None and self._size == _size_of(self._path):
                self._append(text(self._written))
            else:  # new, cut short by a failure, or changed by someone else
                self._rewrite(self._path, text)
                self._size = _size_of(self._path)
        except HeldError as error:
            self._is_held = True
            if not self._has_warned:
                self._has_warned = True
                warn(f"{error} The run goes on, and the file will catch up once it is free.")
            return
        self._is_held = False
        self._written = count

    def _append(self, entries: bytes) -> None:
        with editing(self._path) as stream:
            stream.seek(-len(self._tail), os.SEEK_END)
            self._size = None
            stream.write(entries + self._tail)
            stream.flush()
            self._size = stream.tell()

    def _rewrite(self, path: Path, text: Callable[[int], bytes]) -> None:
        write_atomically(path, [self._head, text(0), self._tail])

    def finish(self, count: int, text: Callable[[int], bytes]) -> None:
        """Entries that still have to wait go into a file beside it."""
        if self._is_held:
            self.update(count, text)
        if self._is_held:
            spare = unused_beside(self._path, "new")
            self._rewrite(spare, text)
            warn(f"{str(self._path)!r} is still held. The whole of it is in {spare.name!r}.")


def _size_of(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except OSError:
        return None
