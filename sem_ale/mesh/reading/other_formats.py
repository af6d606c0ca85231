"""Every other mesh format, through meshio."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._paths import note_input
from ..._types import Array, Ints
from ...errors import MeshError
from .cells import CellFile, Cells, require_points_used
from .endings import UNCOUNTED, meshio_read, require_whole
from .orders import cells_of
from .vtk import lagrange_cells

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
_LAGRANGE = {"VTK_LAGRANGE_QUADRILATERAL": 2, "VTK_LAGRANGE_HEXAHEDRON": 3}
_TAGS = ("gmsh:physical", "medit:ref", "su2:tag", "cell_tags", "CellEntityIds", "nastran:ref")
_SAME_POINT = 1e-12  # of the greatest coordinate


def read_with_meshio(path: Path) -> CellFile:
    require_whole(path)
    for companion in _companions(path):
        note_input(companion)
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
    points = np.asarray(mesh.points, float)
    cells = []
    for number, block in enumerate(mesh.cells):
        whole = _cells(block.type, np.asarray(block.data, np.int64))
        cells.append(whole)
        cells += [
            Cells(whole.kind, whole.nodes[rows], (name,))
            for name, rows in _groups(mesh, number).items()
        ]
    if any(block.type in _LAGRANGE for block in mesh.cells):
        numbers = _merged(points)
        cells = [Cells(part.kind, numbers[part.nodes], part.groups) for part in cells]
    file = CellFile(points, cells)
    if path.suffix.lower() in UNCOUNTED:
        require_points_used(file)
    return file


def _cells(label: str, nodes: Ints) -> Cells:
    if label in _LAGRANGE:
        return lagrange_cells(_LAGRANGE[label], nodes)
    if (shape := _SHAPES.get(label.rstrip("0123456789"))) is None:
        raise MeshError(f"its {label} cells are not supported. Save it in Gmsh's format")
    return cells_of(shape, nodes)


def _merged(points: Array) -> Ints:
    """For each point, one that stands for all in its place: each cell may have its own."""
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(_SAME_POINT * abs(points).max(), output_type="ndarray")
    numbers = np.arange(len(points))
    np.minimum.at(numbers, pairs.max(axis=1), pairs.min(axis=1))
    return numbers


def _companions(path: Path) -> list[Path]:
    """The other files that hold its data."""
    if path.suffix.lower() in (".node", ".ele"):
        return [path.with_suffix(".node"), path.with_suffix(".ele")]
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return []
    text = path.read_text("utf-8", "replace")
    items = re.findall(r'Format="(?:HDF|Binary)"[^>]*>([^<]*)<', text)
    return [path.parent / item.strip().rsplit(":/", 1)[0] for item in items]


def _groups(mesh: Any, block: int) -> dict[str, Ints]:
    groups = {
        name: np.asarray(rows[block], int)
        for name, rows in mesh.cell_sets.items()
        if block < len(rows) and rows[block] is not None and not name.startswith("gmsh:")
    }
    if not groups and (key := next((key for key in _TAGS if key in mesh.cell_data), None)):
        tags = np.ravel(mesh.cell_data[key][block])
        groups = {str(int(tag)): np.flatnonzero(tags == tag) for tag in np.unique(tags) if tag}
    return groups
