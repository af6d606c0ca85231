"""Whether a file goes on to its end. Of a cut-off one meshio may read a part, or never return."""

import gzip
import io
import re
from pathlib import Path
from typing import Any

from ...errors import MeshError

_TAIL = 4096  # bytes
_MOST_EMPTY_READS = 1000
# What a whole file has near its end, for the formats that count nothing in advance.
_LAST_WORDS = {
    ".mdpa": rb"(?m)^\s*End[ \t]+\w+(\s|//.*)*\Z",
    ".post": rb"\$FIN",
    ".dato": rb"\$FIN",
    ".wkt": rb"\)\s*\)\s*\)\s*\Z",
}
# meshio's name for each format in which it would wait for another line for ever.
_WAITING = {".mdpa": "mdpa", ".ply": "ply", ".dat": "tecplot", ".tec": "tecplot", ".off": "off"}
UNCOUNTED = (".obj", ".f3grid")  # which have no last word either


def _cut_short(what: str) -> MeshError:
    return MeshError(f"it is cut short: {what}")


def require_whole(path: Path) -> None:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in (*_LAST_WORDS, ".stl", ".node", ".ele"):
        return
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    if suffix in _LAST_WORDS and not re.search(_LAST_WORDS[suffix], data[-_TAIL:]):
        raise _cut_short("it lacks its closing line")
    if suffix == ".stl" and b"\0" not in data and b"endsolid" not in data[-_TAIL:]:
        raise _cut_short("it lacks its closing line")
    if suffix in (".node", ".ele"):
        for part in (path.with_suffix(".node"), path.with_suffix(".ele")):
            if not re.search(rb"(?m)^[ \t]*\d", part.read_bytes()):
                raise _cut_short(f"{part.name} holds no numbers")


class _Impatient:
    """A stream that lets nobody ask for lines beyond its end for long."""

    _empty_reads = 0

    def readline(self, *size: Any) -> Any:
        line = super().readline(*size)  # type: ignore[misc]
        self._empty_reads += not line
        if self._empty_reads > _MOST_EMPTY_READS:
            raise _cut_short("it ends within a section")
        return line


class _Bytes(_Impatient, io.BufferedReader):
    pass


class _Text(_Impatient, io.TextIOWrapper):
    pass


def meshio_read(path: Path) -> Any:
    import meshio

    if (name := _WAITING.get(path.suffix.lower())) is None:
        return meshio.read(path)
    with _Bytes(io.FileIO(path)) if name in ("mdpa", "ply") else _Text(path.open("rb")) as stream:
        return meshio.read(stream, name)
