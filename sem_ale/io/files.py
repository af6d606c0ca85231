"""Writing files so that a kill or a full disk loses nothing."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .. import _checks
from .._types import FilePath
from ..errors import FileError, InputError


def as_path(path: FilePath) -> Path:
    try:
        result = Path(path)
    except TypeError:
        raise InputError(f"path must be a file name, not {_checks.brief(path)}") from None
    if not result.name or "\0" in str(result):
        raise InputError(f"{str(path)!r} is not a file name")
    return result


def failure(path: Path, error: OSError) -> FileError:
    return FileError(f"Cannot write {str(path)!r}: {error.strerror or error}.")


def write_atomically(
    path: Path, parts: Iterable[bytes | memoryview], *, sync: bool = False
) -> None:
    """Write beside `path`, then rename. With `sync`, the file also survives a power cut."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as stream:
            stream.writelines(parts)
            stream.flush()
            if sync:
                os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise failure(path, error) from None


class Claim:
    """A writer's right to replace its files: the user gave it, or they are `taken` as its own.

    The copy of a writer has no right to the original's files, or the two would mix their results.
    """

    def __init__(self, overwrite: bool, copied: bool = False) -> None:
        self._overwrite = _checks.flag("overwrite", overwrite)
        self._copied = copied
        self.taken = False

    def require(self, path: Path) -> None:
        if self._overwrite or self.taken or not os.path.lexists(path):
            return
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
        return Claim, (self._overwrite and not self.taken, self._copied or self.taken)
