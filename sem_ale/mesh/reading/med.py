"""The MED format of Salome and code_aster, versions 3 and 4."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.text import text_of
from ..._support.types import Ints
from ...errors import MeshError
from .cells import CellFile, Cells
from .orders import VTK_NODES, cells_of

_SHAPES = {
    "PO": "point",
    "SE": "line",
    "TR": "triangle",
    "QU": "quadrilateral",
    "TE": "tetrahedron",
    "T1": "tetrahedron",
    "HE": "hexahedron",
    "H2": "hexahedron",
    "PE": "prism",
    "P1": "prism",
    "PY": "pyramid",
}
_NODES = VTK_NODES | {
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 2376 3047 4567 01234567"
}
_NAME_LENGTH = 80


def read_med(path: Path) -> CellFile:
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as h5:
        if len(names := list(h5["ENS_MAA"])) != 1:
            raise MeshError(f"it holds {len(names)} meshes. Export the fluid's mesh alone")
        mesh = h5["ENS_MAA"][names[0]]
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        families = step.get("FAS") or h5.get(f"FAS/{names[0]}", {})
        points = _table(step["NOE/COO"]).astype(float)
        cells = []
        groups = _groups(families.get("ELEME", {}))
        for code, block in step["MAI"].items():
            if code[:2] not in _SHAPES or code in ("POG", "POE"):
                raise MeshError(f"its {code} cells are not supported")
            whole = cells_of(_SHAPES[code[:2]], _table(block["NOD"]).astype(np.int64) - 1, _NODES)
            family = block["FAM"][()] if "FAM" in block else np.zeros(len(whole.nodes), int)
            for number in np.unique(family).tolist():
                labels = groups.get(number, (str(number),)) if number else ()
                cells.append(Cells(whole.kind, whole.nodes[family == number], labels))
        point_groups: dict[str, list[int]] = defaultdict(list)
        of_points = step["NOE/FAM"][()] if "FAM" in step["NOE"] else np.zeros(0, int)
        for number, labels in _groups(families.get("NOEUD", {})).items():
            for label in labels:
                point_groups[label] += np.flatnonzero(of_points == number).tolist()
    named: dict[str, Ints] = {
        label: np.array(members, np.int64) for label, members in point_groups.items()
    }
    return CellFile(points, cells, point_groups=named)


def _table(dataset: Any) -> Any:
    """One row for each point or cell. The file has them column by column."""
    return dataset[()].reshape(-1, int(dataset.attrs["NBR"])).T


def _groups(families: Any) -> dict[int, tuple[str, ...]]:
    """A family is the set of groups that a cell or a point belongs to."""
    groups = {}
    for family in families.values():
        if "GRO" in family:
            letters = family["GRO/NOM"][()].astype(np.int8).reshape(-1, _NAME_LENGTH)
            names = (text_of(row.tobytes().rstrip(b" \0")) for row in letters)
            groups[int(family.attrs["NUM"])] = tuple(names)
    return groups
