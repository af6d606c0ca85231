"""VTK's XML files, of any number of pieces. meshio reads only the last, and none from VTK 9."""

import base64
import lzma
import re
import zlib
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._support import limits
from ..._support.paths import note_input
from ..._support.types import Array
from ...errors import MeshError
from .cells import CellFile, Cells
from .vtk import LAGRANGE, TAGS, merged, tagged, vtk_cells

_APPENDED = re.compile(rb"(<AppendedData[^>]*>)\s*_")
_BASE64_RUN = re.compile(rb"[A-Za-z0-9+/]+={0,2}")  # a header and its data may be encoded apart
_DECOMPRESSORS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_FIRST_OF_VTK9 = (2, 1)


class _Document:
    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        self._appended = b""
        if found := _APPENDED.search(data):  # which is not XML
            self._appended = data[found.end() :].rpartition(b"</AppendedData>")[0]
            data = data[: found.end(1)] + b"</AppendedData></VTKFile>"
        self.root = ElementTree.fromstring(data)
        self._order: Any = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._count = self._type(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor")
        if self._compressor and self._compressor not in _DECOMPRESSORS:
            raise MeshError(f"its {self._compressor[:30]} is not supported. Save it with zlib")
        self._is_raw = self.root.find("AppendedData[@encoding='raw']") is not None
        offsets = {int(tag.get("offset", 0)) for tag in self.root.iter("DataArray")}
        self._starts = np.array([*sorted(offsets), len(self._appended)])
        version = tuple(map(int, self.root.get("version", "0.1").split(".")))
        self.is_vtk9 = version >= _FIRST_OF_VTK9

    def _type(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(self._order)

    def array(self, tag: Any) -> Any:
        kind = self._type(tag.attrib["type"])
        if tag.get("format", "ascii") == "ascii":
            return np.array(tag.text.split(), kind)
        if tag.get("format") == "binary":
            data = _from_base64(tag.text.encode())
        else:
            start = int(tag.attrib["offset"])
            data = self._appended[start : self._starts[self._starts > start].min()]
            data = data if self._is_raw else _from_base64(data)
        return np.frombuffer(self._contents(data), kind)

    def _contents(self, data: bytes) -> bytes:
        """Before them stands their size; or the number of blocks, two sizes and those packed."""
        width = self._count.itemsize
        first = int(np.frombuffer(data, self._count, 1)[0])
        if not self._compressor:
            return np.frombuffer(data, np.uint8, first, width).tobytes()
        _, most, _, *sizes = np.frombuffer(data, self._count, 3 + first).tolist()
        if first * most > limits.MAX_MESH_BYTES:
            raise MeshError("it unpacks to more than the limit on a mesh file")
        starts = np.cumsum([(3 + first) * width, *sizes])
        unpack = _DECOMPRESSORS[self._compressor]
        return b"".join(
            unpack().decompress(data[start:stop], max(most, 1)) for start, stop in pairwise(starts)
        )


def _from_base64(text: bytes) -> bytes:
    return b"".join(map(base64.b64decode, _BASE64_RUN.findall(b"".join(text.split()))))


def _piece(document: _Document, piece: Any, first_point: int) -> tuple[Array, list[Cells], bool]:
    """Its points and its cells, and whether any of those is a Lagrange cell."""

    def named(parent: str, name: str) -> Any:
        tag = piece.find(f"{parent}/DataArray[@Name='{name}']")
        return None if tag is None else document.array(tag).astype(np.int64)

    points = document.array(piece.find("Points/DataArray")).astype(float)
    points = points.reshape(int(piece.attrib["NumberOfPoints"]), -1)
    nodes, ends, types = (named("Cells", name) for name in ("connectivity", "offsets", "types"))
    sizes = np.diff(ends, prepend=0)
    is_whole = len(ends) == len(types) == int(piece.attrib["NumberOfCells"])
    if not is_whole or ends[-1] != nodes.size or sizes.min() < 1:
        raise ValueError("it does not hold as many cells as it announces")
    if nodes.min() < 0 or nodes.max() >= len(points):
        raise ValueError("a cell uses a point that is not defined")
    degrees = named("CellData", "HigherOrderDegrees")
    tags = next((found for name in TAGS if (found := named("CellData", name)) is not None), None)
    cells = []
    for number, size in np.unique([types, sizes], axis=1).T.tolist():
        rows = np.flatnonzero((types == number) & (sizes == size))
        has_degrees = degrees is not None and number in LAGRANGE
        if has_degrees and np.ptp(degrees.reshape(-1, 3)[rows, : LAGRANGE[number]]):
            raise MeshError("its Lagrange cells differ in order along their axes")
        own = nodes[ends[rows, None] - size + np.arange(size)] + first_point
        cells.append(vtk_cells(number, own, document.is_vtk9))
        cells += [] if tags is None else tagged(cells[-1], tags[rows])
    return points, cells, bool(np.isin(types, list(LAGRANGE)).any())


def _joined(documents: list[_Document]) -> CellFile:
    parts: list[Array] = []
    cells: list[Cells] = []
    has_own_points = False
    for document in documents:
        for piece in document.root.iterfind("UnstructuredGrid/Piece"):
            if int(piece.attrib["NumberOfCells"]):
                points, own, is_lagrange = _piece(document, piece, sum(map(len, parts)))
                has_own_points |= is_lagrange or bool(parts)
                parts.append(points)
                cells += own
    if not parts:
        raise MeshError("it holds no unstructured grid with cells")
    points = np.concatenate(parts)
    return CellFile(points, merged(points, cells) if has_own_points else cells)


def read_vtu(path: Path) -> CellFile:
    return _joined([_Document(path)])


def read_pvtu(path: Path) -> CellFile:
    """An index of pieces, each in a file of its own."""
    files = [path.parent / tag.attrib["Source"] for tag in _Document(path).root.iter("Piece")]
    for file in files:
        if not file.is_file():
            raise MeshError(f"its piece {str(file)!r} is not there")
        note_input(file)
    return _joined([*map(_Document, files)])
