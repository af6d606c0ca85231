"""Every other mesh format, through meshio."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.paths import note_input
from ...errors import MeshError
from .cells import CellFile, Cells, require_points_used
from .endings import UNCOUNTED, meshio_read, require_whole
from .orders import cells_of
from .vtk import LAGRANGE, TAGS, merged, require_supported, tagged, vtk_cells
from .vtk_legacy import LegacyFile

_SHAPES = {
    "vertex": "point",
    "line": "line",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}


def read_with_meshio(path: Path) -> CellFile:
    require_whole(path)
    for companion in _companions(path):
        note_input(companion)
    mesh = _read(path)
    cells = []
    for number, block in enumerate(mesh.cells):
        cells += _with_groups(_cells(block), mesh, number, slice(None))
    file = CellFile(np.asarray(mesh.points, float), cells)
    if path.suffix.lower() in UNCOUNTED:
        require_points_used(file)
    return file


def read_legacy_vtk(path: Path) -> CellFile:
    file = LegacyFile(path)
    if file.types is None:
        return read_with_meshio(path)
    for number in np.unique(file.types).tolist():
        require_supported(number)
    mesh = file.read_by(_read, path)
    points = np.asarray(mesh.points, float)
    stops = np.cumsum([len(block.data) for block in mesh.cells])
    if stops[-1] != file.types.size:
        raise MeshError("meshio leaves out some of its cells. Save it as a .vtu file")
    cells = []
    for place, (block, types) in enumerate(zip(mesh.cells, np.split(file.types, stops))):
        for number in np.unique(types).tolist():
            rows = types == number
            own = vtk_cells(number, np.asarray(block.data, np.int64)[rows], file.is_vtk9)
            cells += _with_groups(own, mesh, place, rows)
    has_own_points = np.isin(file.types, list(LAGRANGE)).any()
    return CellFile(points, merged(points, cells) if has_own_points else cells)


def _read(path: Path) -> Any:
    chatter = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(chatter),
            contextlib.redirect_stderr(chatter),
            np.errstate(all="ignore"),
        ):
            mesh = meshio_read(path)
    except MeshError:
        raise
    except (Exception, SystemExit) as error:  # meshio exits, or lets any parsing error through
        reason = chatter.getvalue() if isinstance(error, SystemExit) else str(error)
        raise MeshError(f"meshio cannot read it ({' '.join(reason.split())[:200]})") from None
    if skipped := re.search(r"cannot handle[^)]*\)?", " ".join(chatter.getvalue().split())):
        raise MeshError(f"it has cells that meshio {skipped[0]}. Save it in Gmsh's format")
    return mesh


def _cells(block: Any) -> Cells:
    if (shape := _SHAPES.get(block.type.rstrip("0123456789"))) is None:
        raise MeshError(f"its {block.type} cells are not supported. Save it in Gmsh's format")
    return cells_of(shape, np.asarray(block.data, np.int64))


def _companions(path: Path) -> list[Path]:
    """The other files that hold its data."""
    if path.suffix.lower() in (".node", ".ele"):
        return [path.with_suffix(".node"), path.with_suffix(".ele")]
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return []
    text = path.read_text("utf-8", "replace")
    items = re.findall(r'Format="(?:HDF|Binary)"[^>]*>([^<]*)<', text)
    return [path.parent / item.strip().rsplit(":/", 1)[0] for item in items]


def _with_groups(cells: Cells, mesh: Any, block: int, part: Any) -> list[Cells]:
    """The `cells`, which are this `part` of one of meshio's blocks, and each of their groups."""
    numbers = np.arange(len(mesh.cells[block].data))[part]
    groups = [
        Cells(cells.kind, cells.nodes[np.isin(numbers, rows[block])], (name,))
        for name, rows in mesh.cell_sets.items()
        if block < len(rows) and rows[block] is not None and not name.startswith("gmsh:")
    ]
    if not groups and (key := next((key for key in TAGS if key in mesh.cell_data), None)):
        groups = tagged(cells, np.ravel(mesh.cell_data[key][block])[part])
    return [cells, *groups]
