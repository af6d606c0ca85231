"""VTK's legacy files, through meshio, which knows neither voxels nor the order of VTK 9."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.types import Ints
from ...errors import MeshError
from .vtk import BOXES

_FIRST_OF_VTK9 = 5


class LegacyFile:
    """`types` has that of each cell, or is None for a structured grid."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        version = re.search(rb"Version +(\d+)", data[:100])
        self.is_vtk9 = bool(version and int(version[1]) >= _FIRST_OF_VTK9)
        self.types: Ints | None = None
        if not (heading := re.search(rb"(?i)CELL_TYPES\s+(\d+)[ \t]*\r?\n", data)):
            return
        count = int(heading[1])
        self._head = data[: heading.end()]
        rest = data[heading.end() :]
        self._is_binary = bool(re.search(rb"(?im)^BINARY\s*$", data[:1024]))
        if self._is_binary:
            self.types = np.frombuffer(rest, ">i4", min(count, len(rest) // 4)).astype(np.int64)
            self._tail = rest[4 * count :]
        else:
            words = rest.split(maxsplit=count)
            self.types = np.array(words[:count]).astype(np.int64)
            self._tail = b"".join([b"\n", *words[count:]])
        if self.types.size < count:
            raise MeshError(
                f"it is cut short: it announces {count:,} cells, but ends after {self.types.size:,}"
            )

    def read_by(self, read: Callable[[Path], Any], path: Path) -> Any:
        """If it has pixels or voxels, `read` gets a copy in which they pass for plain cells."""
        if self.types is None or not np.isin(self.types, list(BOXES)).any():
            return read(path)
        plain = np.array([BOXES.get(number, number) for number in self.types.tolist()], ">i4")
        types = plain.tobytes() if self._is_binary else " ".join(map(str, plain)).encode()
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "plain.vtk")
            copy.write_bytes(self._head + types + self._tail)
            return read(copy)
