"""ParaView files, with one high-order Lagrange cell for each element."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, basis
from .._paths import as_path, resolved
from .._types import Array, FilePath
from ..errors import InputError
from ..mesh import Mesh
from ..mesh.reading.vtk import lagrange_order
from .files import write_atomically

_CELL_TYPES = {2: 70, 3: 72}
_TYPE_NAMES = {"f": "Float64", "i": "Int64", "u": "UInt8"}


def document(kind: str, body: str) -> str:
    # meshio opens no later version than 1.0.
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="{kind}" version="1.0" '
        f'byte_order="LittleEndian" header_type="UInt64">\n{body}\n'
    )


def attribute(text: str) -> str:
    return quoteattr(re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "?", text))


def _point_values(mesh: Mesh, field: ArrayLike) -> Array:
    """(points, components) on the evenly spaced nodes of VTK's cells."""
    dim = mesh.dim
    nodes = mesh.geometry.nodes.reference.nodes
    even = basis.interpolation_matrix(nodes, np.linspace(-1, 1, nodes.size))
    values = basis.tensor_apply(even, mesh.lobatto_field(field), dim)
    lead = values.shape[: -dim - 1]
    values = values.reshape(-1, *mesh.geometry.nodes.index.shape)[
        ..., lagrange_order(dim, nodes.size)
    ]
    if lead == (2,):  # ParaView treats only three components as a vector
        values = np.concatenate([values, 0 * values[:1]])
    return values.reshape(len(values), -1).T


def _declared(name: str, values: Any) -> str:
    count = f' NumberOfComponents="{values[0].size}"' if values[0].size > 1 else ""
    return f'DataArray type="{_TYPE_NAMES[values.dtype.kind]}" Name={attribute(name)}{count}'


def _appended(arrays: list[tuple[str, Any]]) -> tuple[list[str], list[Any]]:
    """The tag of each array, and their bytes.

    Those come last first: meshio renumbers offsets as it goes, and takes the first tag that fits.
    """
    tags = []
    blobs: list[Any] = []
    for name, values in reversed(arrays):
        offset = sum(map(len, blobs))
        raw = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data.cast("B")
        blobs += [len(raw).to_bytes(8, "little"), raw]
        tags.append(f'<{_declared(name, values)} format="appended" offset="{offset}"/>\n')
    return tags[::-1], blobs


def write_vtk(
    path: FilePath, mesh: Mesh, fields: Mapping[str, ArrayLike] | None = None, time: float = 0.0
) -> Path:
    """Write a mesh and fields on it as a .vtu file, or on several ranks a .pvtu and its pieces.

    Returns the file to open.
    """
    comm = _checks.instance("mesh", mesh, Mesh).geometry.nodes.comm
    stem = as_path(path)
    stem = stem.with_suffix("") if stem.suffix in (".vtu", ".pvtu") else stem
    given = {} if fields is None else fields
    if not isinstance(given, Mapping):
        raise InputError(f"fields must be a dict, as {{'name': field}}, not {_checks.brief(given)}")
    data = {str(name): _point_values(mesh, field) for name, field in given.items()}
    points = _point_values(mesh, mesh.coords)
    (cells, per_cell) = mesh.geometry.nodes.index.shape
    cell_arrays = {
        "connectivity": np.arange(len(points), dtype=np.int64),
        "offsets": per_cell * np.arange(1, cells + 1, dtype=np.int64),
        "types": np.full(cells, _CELL_TYPES[mesh.dim], np.uint8),
    }
    tags, blobs = _appended([("Points", points), *cell_arrays.items(), *data.items()])
    stamp = (
        '<FieldData><DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">'
        f"{_checks.number('time', time)!r}</DataArray></FieldData>\n"
    )
    body = (
        f"<UnstructuredGrid>\n{stamp}"
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{cells}">\n'
        f"<Points>{tags[0]}</Points>\n<Cells>{''.join(tags[1:4])}</Cells>\n"
        f"<PointData>{''.join(tags[4:])}</PointData>\n"
        '</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">'
    )
    pieces = [f"{stem.name}{f'_rank{r}' * (comm.size > 1)}.vtu" for r in range(comm.size)]
    head = document("UnstructuredGrid", body).encode() + b"_"
    piece = stem.with_name(pieces[comm.rank])
    write_atomically(resolved(piece), [head, *blobs, b"\n</AppendedData>\n</VTKFile>\n"])
    if comm.size == 1:
        return piece
    body = (
        f'<PUnstructuredGrid GhostLevel="0">\n{stamp}'
        f"<PPoints><P{_declared('Points', points)}/></PPoints>\n"
        f"<PPointData>{''.join(f'<P{_declared(*item)}/>' for item in data.items())}</PPointData>\n"
        + "".join(f"<Piece Source={attribute(name)}/>\n" for name in pieces)
        + "</PUnstructuredGrid>\n</VTKFile>"
    )
    index = stem.with_name(f"{stem.name}.pvtu")
    comm.sum(0)  # the index must not appear before its pieces
    text = document("PUnstructuredGrid", body).encode()
    comm.on_first(lambda: write_atomically(resolved(index), [text]))
    return index
