"""ParaView files, with one high-order Lagrange cell for each element."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, basis
from .._types import Array, FilePath, Ints
from ..errors import InputError
from ..flow import Flow
from ..mesh import Mesh
from .fields import Field, field_of, require_known
from .files import as_path, write_atomically
from .output import FileOutput, Run

_CELL_TYPES = {2: 70, 3: 72}
_TYPE_NAMES = {"f": "Float64", "i": "Int64", "u": "UInt8"}
# Corners, edges, faces and interior in VTK's order, as the x, y (and z) index: low, high or inner.
_PARTS = {
    2: "00 10 11 01 -0 1- -1 0- --",
    3: "000 100 110 010 001 101 111 011 -00 1-0 -10 0-0 -01 1-1 -11 0-1 00- 10- 11- 01- "
    "0-- 1-- -0- -1- --0 --1 ---",
}


@cache
def _vtk_order(dim: int, n: int) -> Ints:
    points = np.arange(n**dim).reshape((n,) * dim)
    ranges: dict[str, Any] = {"0": 0, "1": -1, "-": slice(1, -1)}
    parts = [points[tuple(ranges[c] for c in part)] for part in _PARTS[dim].split()]
    return np.concatenate([np.ravel(part, "F") for part in parts])


def _document(kind: str, body: str) -> str:
    # Version 2.2 tells VTK that hexahedra use its present order of edges.
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="{kind}" version="2.2" '
        f'byte_order="LittleEndian" header_type="UInt64">\n{body}\n'
    )


def _attribute(text: str) -> str:
    return quoteattr(re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "?", text))


def _point_values(mesh: Mesh, field: ArrayLike) -> Array:
    """(points, components) on the evenly spaced nodes of VTK's cells."""
    dim = mesh.dim
    nodes = mesh.geometry.nodes.reference.nodes
    even = basis.interpolation_matrix(nodes, np.linspace(-1, 1, nodes.size))
    values = basis.tensor_apply(even, mesh.lobatto_field(field), dim)
    lead = values.shape[: -dim - 1]
    values = values.reshape(-1, *mesh.geometry.nodes.index.shape)[..., _vtk_order(dim, nodes.size)]
    if lead == (2,):  # ParaView treats only three components as a vector
        values = np.concatenate([values, 0 * values[:1]])
    return values.reshape(len(values), -1).T


def write_vtk(
    path: FilePath, mesh: Mesh, fields: Mapping[str, ArrayLike] | None = None, time: float = 0.0
) -> Path:
    """Write a mesh and fields on it as a .vtu file, or on several ranks a .pvtu and its pieces.

    Returns the file to open.
    """
    comm = _checks.instance("mesh", mesh, Mesh).geometry.nodes.comm
    stem = as_path(path)
    stem = stem.with_suffix("") if stem.suffix in (".vtu", ".pvtu") else stem
    given = _checks.instance("fields", fields or {}, Mapping)
    data = {str(name): _point_values(mesh, field) for name, field in given.items()}
    points = _point_values(mesh, mesh.coords)
    (cells, per_cell) = mesh.geometry.nodes.index.shape
    blobs: list[Any] = []

    def declare(name: str, values: Any) -> str:
        kind = _TYPE_NAMES[values.dtype.kind]
        count = values[0].size
        return f'DataArray type="{kind}" Name={_attribute(name)} NumberOfComponents="{count}"'

    def append(name: str, values: Any) -> str:
        offset = sum(map(len, blobs))
        raw = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data.cast("B")
        blobs.extend([len(raw).to_bytes(8, "little"), raw])
        return f'<{declare(name, values)} format="appended" offset="{offset}"/>\n'

    stamp = (
        '<FieldData><DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">'
        f"{_checks.number('time', time)!r}</DataArray></FieldData>\n"
    )
    body = (
        f"<UnstructuredGrid>\n{stamp}"
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{cells}">\n'
        f"<Points>{append('Points', points)}</Points>\n<Cells>"
        + append("connectivity", np.arange(len(points), dtype=np.int64))
        + append("offsets", per_cell * np.arange(1, cells + 1, dtype=np.int64))
        + append("types", np.full(cells, _CELL_TYPES[mesh.dim], np.uint8))
        + f"</Cells>\n<PointData>{''.join(append(*item) for item in data.items())}</PointData>\n"
        '</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">'
    )
    pieces = [f"{stem.name}{f'_rank{r}' * (comm.size > 1)}.vtu" for r in range(comm.size)]
    head = _document("UnstructuredGrid", body).encode() + b"_"
    piece = stem.with_name(pieces[comm.rank])
    write_atomically(piece, [head, *blobs, b"\n</AppendedData>\n</VTKFile>\n"])
    if comm.size == 1:
        return piece
    body = (
        f'<PUnstructuredGrid GhostLevel="0">\n{stamp}'
        f"<PPoints><P{declare('Points', points)}/></PPoints>\n"
        f"<PPointData>{''.join(f'<P{declare(*item)}/>' for item in data.items())}</PPointData>\n"
        + "".join(f"<Piece Source={_attribute(name)}/>\n" for name in pieces)
        + "</PUnstructuredGrid>\n</VTKFile>"
    )
    index = stem.with_name(f"{stem.name}.pvtu")
    comm.sum(0)  # the index must not appear before its pieces
    comm.on_first(lambda: write_atomically(index, [_document("PUnstructuredGrid", body).encode()]))
    return index


def _named_fields(fields: Any) -> dict[str, Field]:
    if not np.iterable(fields):
        raise InputError("fields must be a list of names, or a dict of functions")
    if isinstance(fields, Mapping):
        return dict(fields)
    return {str(name): name for name in ([fields] if isinstance(fields, str) else fields)}


class VTKWriter(FileOutput):
    """A ParaView time series: `path` (.pvd) and, beside it, frames that also open alone.

    `fields` lists names ("velocity", "pressure", "vorticity", "speed", "mesh_velocity", or that of
    a scalar), or maps names of your own to functions of the flow. The default is the velocity, the
    pressure and every scalar.
    """

    def __init__(
        self,
        path: FilePath,
        fields: Sequence[str] | Mapping[str, Field] | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        super().__init__(as_path(path), overwrite)
        self._chosen = None if fields is None else _named_fields(fields)
        self._frames: list[tuple[float, float]] = []  # the time, and whether it has pieces
        self._tidy = False

    def _file(self, path: FilePath) -> Path:
        file = as_path(path)
        return file if file.suffix == ".pvd" else file.with_name(f"{file.name}.pvd")

    def _fields(self, flow: Flow) -> dict[str, Field]:
        if self._chosen is None:
            return _named_fields(["velocity", "pressure", *flow.physics.scalars])
        return self._chosen

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        for field in self._fields(flow).values():
            require_known(flow, field)

    def __call__(self, sim: Run) -> None:
        flow = sim.flow
        comm = sim.flow.state.geometry.comm
        if self._frames and flow.time <= self._frames[-1][0]:
            return
        if not self._claim.taken:  # any frames so far are in another writer's files
            self._frames = []
        if not (self._tidy and self._claim.taken):
            comm.on_first(self._make_room)
            self._tidy = self._claim.taken = True
        fields = {name: field_of(flow, field) for name, field in self._fields(flow).items()}
        write_vtk(
            self.path.with_name(self._stem(len(self._frames)) + ".vtu"),
            flow.mesh,
            fields,
            flow.time,
        )
        self._frames.append((flow.time, comm.size > 1))
        comm.on_first(self._write_index)

    def _stem(self, number: int) -> str:
        return f"{self.path.stem}_{number:05d}"

    def _make_room(self) -> None:
        """Remove frames that would follow the kept ones, as they belong to another run."""
        pattern = re.compile(re.escape(self.path.stem) + r"_(\d{5,})(_rank\d+)?\.p?vtu")
        matches = [(file, pattern.fullmatch(file.name)) for file in self.path.parent.glob("*vtu")]
        stale = [file for file, match in matches if match and int(match[1]) >= len(self._frames)]
        for file in [self.path, *stale]:
            self._claim.require(file)
        for file in stale:
            file.unlink()

    def _write_index(self) -> None:
        names = [
            f"{self._stem(k)}.{'p' * int(split)}vtu" for k, (_, split) in enumerate(self._frames)
        ]
        rows = "".join(
            f'<DataSet timestep="{time!r}" file={_attribute(name)}/>\n'
            for (time, _), name in zip(self._frames, names)
        )
        text = _document("Collection", f"<Collection>\n{rows}</Collection>\n</VTKFile>")
        write_atomically(self.path, [text.encode()])

    def checkpoint_label(self) -> str:
        return f"VTKWriter {self.path.name}"

    def on_save(self, flow: Flow) -> dict[str, Array]:
        return {"frames": np.array(self._frames, float)}

    def on_restore(self, flow: Flow, stored: dict[str, Array]) -> None:
        self._frames = [(time, split) for time, split in stored["frames"].tolist()]
        self._claim.taken = True
        self._tidy = False

    def __repr__(self) -> str:
        return f"VTKWriter({str(self.path)!r}: {len(self._frames)} frames)"
