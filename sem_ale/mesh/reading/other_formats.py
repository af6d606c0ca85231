"""Every other mesh format, through meshio."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Ints
from ...errors import MeshError
from .cells import CellFile, Cells, Kind

# meshio orders nodes as VTK does; the lists give, for each of Gmsh's nodes, its place there.
_HEXAHEDRON = [*range(8), 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14, 24, 22, 20, 21, 23, 25, 26]
_KINDS: dict[str, tuple[Kind, list[int] | None]] = {
    "vertex": (Kind("point", 1), None),
    "line": (Kind("line", 1), None),
    "line3": (Kind("line", 2), None),
    "triangle": (Kind("triangle", 1), None),
    "triangle6": (Kind("triangle", 2), None),
    "quad": (Kind("quadrilateral", 1), None),
    "quad8": (Kind("quadrilateral", 2, True), None),
    "quad9": (Kind("quadrilateral", 2), None),
    "tetra": (Kind("tetrahedron", 1), None),
    "tetra10": (Kind("tetrahedron", 2), [*range(8), 9, 8]),
    "hexahedron": (Kind("hexahedron", 1), None),
    "hexahedron20": (Kind("hexahedron", 2, True), _HEXAHEDRON[:20]),
    "hexahedron27": (Kind("hexahedron", 2), _HEXAHEDRON),
    "wedge": (Kind("prism", 1), None),
    "pyramid": (Kind("pyramid", 1), None),
}
_TAGS = ("gmsh:physical", "medit:ref", "su2:tag", "cell_tags", "CellEntityIds", "nastran:ref")


def read_with_meshio(path: Path) -> CellFile:
    import meshio

    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:  # meshio exits, or lets any parsing error through
        reason = chatter.getvalue() if isinstance(error, SystemExit) else str(error)
        raise MeshError(f"meshio cannot read it ({' '.join(reason.split())[:200]})") from None
    points = np.asarray(mesh.points, float)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not (abs(points) < 1e50).all():
        raise MeshError("its points are not finite positions in 2D or 3D")
    cells = []
    for number, block in enumerate(mesh.cells):
        if block.type not in _KINDS:
            raise MeshError(f"its {block.type} cells are not supported. Save it in Gmsh's format")
        kind, order = _KINDS[block.type]
        nodes = np.asarray(block.data, np.int64)
        if nodes.shape[1:] != (kind.n_nodes,) or not ((nodes >= 0) & (nodes < len(points))).all():
            raise MeshError(f"a {block.type} cell uses a point that is not defined")
        nodes = nodes if order is None else nodes[:, order]
        cells.append(Cells(kind, nodes))
        cells += [Cells(kind, nodes[rows], (name,)) for name, rows in _groups(mesh, number).items()]
    return CellFile(points, cells)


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
