"""ParaView files, with one high-order Lagrange cell for each element."""

import html
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import basis
from .._support import checks
from .._support.paths import as_path, resolved
from .._support.types import Array, FilePath
from ..errors import InputError
from ..mesh import Mesh
from ..mesh.reading.vtk import lagrange_order
from .files import write_atomically

_CELL_TYPES = {2: 70, 3: 72}
_VERTEX = 1
# A cell of this order follows so much of a circle as well as a picture can show.
_WIDEST_SECTOR = math.pi / 4
_SMOOTH_ORDER = 4
_TYPE_NAMES = {"f": "Float64", "i": "Int64", "u": "UInt8"}


def document(kind: str, body: str) -> str:
    # meshio opens no later version than 1.0.
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="{kind}" version="1.0" '
        f'byte_order="LittleEndian" header_type="UInt64">\n{body}\n'
    )


def attribute(text: str) -> str:
    allowed = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)
    return f'"{html.escape(allowed)}"'


def _point_values(mesh: Mesh, field: ArrayLike, angles: Array | None) -> Array:
    """(points, components) on the evenly spaced nodes of VTK's cells."""
    dim = mesh.dim
    nodes = mesh.geometry.nodes.reference.nodes
    even = basis.interpolation_matrix(nodes, np.linspace(-1, 1, nodes.size))
    values = basis.tensor_apply(even, mesh.lobatto_field(field), dim)
    if angles is not None:
        values = _revolved(values, angles)
        dim = 3
    lead = values.shape[: -dim - 1]
    values = values.reshape(math.prod(lead), -1, nodes.size**dim)
    values = values[..., lagrange_order(dim, nodes.size)]
    if lead == (2,):  # ParaView treats only three components as a vector
        values = np.concatenate([values, 0 * values[:1]])
    return values.reshape(len(values), -1).T


def checked_turn(revolve: Any) -> float:
    """The angle through which to revolve."""
    if isinstance(revolve, bool):
        return 2 * math.pi * revolve
    if not 0 < checks.number("revolve", revolve) <= 2 * math.pi:
        raise InputError(f"revolve must be True, or an angle up to 2 pi, not {revolve}")
    return float(revolve)


def _sectors(mesh: Mesh, turn: float) -> Array:
    """(sectors, n): the angles of their nodes."""
    if mesh.dim != 2:
        raise InputError("only a 2D mesh can be revolved")
    count = math.ceil(turn / _WIDEST_SECTOR * max(_SMOOTH_ORDER / mesh.order, 1) - 1e-9)
    return turn / count * (np.arange(count)[:, None] + np.linspace(0, 1, mesh.order + 1))


def _revolved(values: Array, angles: Array) -> Array:
    """A 2D field on the cells (r, angle, z) of each sector. A vector is (r, z[, swirl])."""
    angles = angles[:, None, :, None]
    solid = values[..., None, :, None, :] + 0 * angles
    if values.shape[:-3] in ((2,), (3,)):
        radial, axial, *rest = solid
        across = (radial + 1j * sum(rest)) * np.exp(1j * angles)
        solid = np.array([across.real, across.imag, axial])
    return solid.reshape(*solid.shape[:-5], -1, *solid.shape[-3:])


def _declared(name: str, values: Any) -> str:
    size = math.prod(values.shape[1:])
    count = f' NumberOfComponents="{size}"' if size > 1 else ""
    return f'DataArray type="{_TYPE_NAMES[values.dtype.kind]}" Name={attribute(name)}{count}'


def _appended(arrays: list[tuple[str, Any]]) -> tuple[list[str], list[Any]]:
    """The tag of each array, and their bytes.

    Those come last first: meshio renumbers offsets as it goes, and takes the first tag that fits.
    """
    tags = []
    blobs: list[Any] = []
    for name, values in reversed(arrays):
        offset = sum(map(len, blobs))
        flat = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).ravel()
        raw = flat.view(np.uint8).data
        blobs += [len(raw).to_bytes(8, "little"), raw]
        tags.append(f'<{_declared(name, values)} format="appended" offset="{offset}"/>\n')
    return tags[::-1], blobs


def _stamp(time: float) -> str:
    return (
        '<FieldData><DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">'
        f"{checks.number('time', time)!r}</DataArray></FieldData>\n"
    )


def _write_grid(
    file: Path, points: Array, per_cell: int, kind: int, data: Mapping[str, Any], time: float
) -> None:
    """Cells of one kind, each of which has the next `per_cell` of the points."""
    cells = len(points) // per_cell
    cell_arrays = {
        "connectivity": np.arange(len(points), dtype=np.int64),
        "offsets": per_cell * np.arange(1, cells + 1, dtype=np.int64),
        "types": np.full(cells, kind, np.uint8),
    }
    tags, blobs = _appended([("Points", points), *cell_arrays.items(), *data.items()])
    body = (
        f"<UnstructuredGrid>\n{_stamp(time)}"
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{cells}">\n'
        f"<Points>{tags[0]}</Points>\n<Cells>{''.join(tags[1:4])}</Cells>\n"
        f"<PointData>{''.join(tags[4:])}</PointData>\n"
        '</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">'
    )
    head = document("UnstructuredGrid", body).encode() + b"_"
    write_atomically(resolved(file), [head, *blobs, b"\n</AppendedData>\n</VTKFile>\n"])


def write_points(file: Path, points: Array, data: Mapping[str, Any], time: float) -> None:
    """Loose points (n, dim), with a number or a vector (n, dim) at each."""

    def in_space(values: Any) -> Any:
        return np.pad(values, [(0, 0), (0, 3 - values.shape[1])]) if values.ndim > 1 else values

    padded = {name: in_space(values) for name, values in data.items()}
    _write_grid(file, in_space(points), 1, _VERTEX, padded, time)


def write_vtk(
    path: FilePath,
    mesh: Mesh,
    fields: Mapping[str, ArrayLike] | None = None,
    time: float = 0.0,
    *,
    revolve: bool | float = False,
) -> Path:
    """Write a mesh and fields on it as a .vtu file, or on several ranks a .pvtu and its pieces.

    `revolve` turns a mesh of (r, z) about its axis: all the way, or through an angle in radians.
    Returns the file to open.
    """
    comm = checks.instance("mesh", mesh, Mesh).geometry.nodes.comm
    stem = as_path(path)
    stem = stem.with_suffix("") if stem.suffix in (".vtu", ".pvtu") else stem
    given = {} if fields is None else fields
    if not isinstance(given, Mapping):
        raise InputError(f"fields must be a dict, as {{'name': field}}, not {checks.brief(given)}")
    angles = _sectors(mesh, turn) if (turn := checked_turn(revolve)) else None
    data = {str(name): _point_values(mesh, field, angles) for name, field in given.items()}
    points = _point_values(mesh, mesh.coords, angles)
    dim = mesh.dim if angles is None else 3
    pieces = [f"{stem.name}{f'_rank{r}' * (comm.size > 1)}.vtu" for r in range(comm.size)]
    piece = stem.with_name(pieces[comm.rank])
    _write_grid(piece, points, (mesh.order + 1) ** dim, _CELL_TYPES[dim], data, time)
    if comm.size == 1:
        return piece
    body = (
        f'<PUnstructuredGrid GhostLevel="0">\n{_stamp(time)}'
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
