"""Users' paths, and the files that were read as input, which nothing may replace."""

import os
from pathlib import Path

from ..errors import InputError
from . import checks
from .types import FilePath

_inputs: set[tuple[int, ...]] = set()


def as_path(path: FilePath) -> Path:
    """With ~ expanded."""
    try:
        result = Path(os.path.expanduser(Path(path)))
    except (TypeError, ValueError):
        raise InputError(f"path must be a file name, not {checks.brief(path)}") from None
    if not result.name or "\0" in str(result):
        raise InputError(f"{str(path)!r} is not a file name")
    return result


def resolved(path: FilePath) -> Path:
    """The file that is meant now, whatever links lead to it and whichever folder comes later."""
    return Path(os.path.realpath(as_path(path)))


def _identity(path: Path) -> tuple[int, ...] | None:
    """The same under any name, and different for a new file in its place."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def note_input(path: Path) -> None:
    if identity := _identity(path):
        _inputs.add(identity)


def is_input(path: Path) -> bool:
    return _identity(path) in _inputs
