"""Writing files so that a kill, a full disk or another run loses nothing."""

import contextlib
import errno
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .._support import checks
from .._support.paths import is_input
from ..errors import FileError

# What opening or replacing a file gives while another program holds it, as Excel does on Windows.
_HELD = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)


class HeldError(FileError):
    """The file is as it was, and may be free again later."""


def failure(path: Path, error: OSError) -> FileError:
    return FileError(f"Cannot write {str(path)!r}: {error.strerror or error}.")


@contextlib.contextmanager
def _noticing_a_hold(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, PermissionError) or error.errno in _HELD:
            raise HeldError(f"{failure(path, error)} Another program may have it open.") from None
        raise


def require_replaceable(path: Path) -> None:
    """Refuse what not even overwrite=True allows."""
    if is_input(path):
        raise FileError(f"{str(path)!r} was read as an input, so it is kept. Choose another name.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise FileError(f"{str(path)!r} is a folder or a device. Give the name of a file.")


@contextlib.contextmanager
def replacing(path: Path, *, sync: bool = False) -> Iterator[BinaryIO]:
    """A new file beside `path`, renamed once it is whole. With `sync`, it survives a power cut."""
    require_replaceable(path)
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("w+b") as stream:
            yield stream
            stream.flush()
            if sync:
                os.fsync(stream.fileno())
        with _noticing_a_hold(path):
            partial.replace(path)
    except OSError as error:
        raise failure(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def write_atomically(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    with replacing(path) as stream:
        stream.writelines(parts)


@contextlib.contextmanager
def editing(path: Path) -> Iterator[BinaryIO]:
    """An existing file, open for changes in place."""
    try:
        with _noticing_a_hold(path):
            stream = path.open("r+b")
        with stream:
            yield stream
    except OSError as error:
        raise failure(path, error) from None


def contents(path: Path, most: int = -1) -> bytes | None:
    """None if there is no file to read."""
    try:
        with path.open("rb") as stream:
            return stream.read(most)
    except OSError:
        return None


def remove(path: Path) -> None:
    require_replaceable(path)
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise failure(path, error) from None


def unused_beside(path: Path, label: str) -> Path:
    """Such as state.failed.h5, or else state.failed-2.h5."""
    found = path.with_suffix(f".{label}{path.suffix}")
    number = 1
    while os.path.lexists(found):
        number += 1
        found = path.with_suffix(f".{label}-{number}{path.suffix}")
    return found


def set_aside(path: Path) -> Path:
    """Rename a file that is in the way. Returns its new path."""
    require_replaceable(path)
    try:
        return path.rename(unused_beside(path, "kept"))
    except OSError as error:
        raise failure(path, error) from None


class Claim:
    """A writer's right to replace its files: the user gave it, or they are `taken` as its own.

    The copy of a writer has no right to the original's files, or the two would mix their results.
    `objection` says why a file is not that of the restored run.
    """

    def __init__(self, overwrite: bool, copied: bool = False) -> None:
        self.overwrite = checks.flag("overwrite", overwrite)
        self._copied = copied
        self.taken = False
        self.objection = ""

    def require(self, path: Path) -> None:
        require_replaceable(path)
        if self.overwrite or self.taken or not os.path.lexists(path):
            return
        if self.objection:
            raise FileError(
                f"{str(path)!r} already exists, and {self.objection}. Choose another name, or "
                "move it away. In a script, overwrite=True replaces it."
            )
        if self._copied:
            raise FileError(
                f"{str(path)!r} already exists, and this writer is a copy of one that has written. "
                "Set its `path` to a new name, or restore a checkpoint to continue that file."
            )
        raise FileError(
            f"{str(path)!r} already exists. Choose another name, restore a checkpoint to continue "
            "it, or pass overwrite=True."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Claim, (self.overwrite and not self.taken, self._copied or self.taken)
