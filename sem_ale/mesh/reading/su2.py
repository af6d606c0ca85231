"""SU2's text format."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ..._support.text import lines_of
from ...errors import MeshError
from .cells import CellFile, Cells
from .orders import cells_of
from .vtk import SHAPES

# A line may end in a number of its own, so its length does not tell.
_NODES = {1: 1, 3: 2, 5: 3, 9: 4, 10: 4, 12: 8, 13: 6, 14: 5}
_NODES |= {21: 3, 22: 6, 23: 8, 24: 10, 25: 20, 26: 15, 27: 13, 28: 9, 29: 27, 32: 18}


def read_su2(path: Path) -> CellFile:
    text = lines_of(path.read_bytes())
    lines = filter(None, (line.partition("%")[0].strip() for line in text))
    counts: dict[str, int] = {}
    cells: list[Cells] = []
    names: tuple[str, ...] = ()
    points = None
    for line in lines:
        key, is_setting, value = (part.strip() for part in line.partition("="))
        if not is_setting and (not counts or (key[:1].isdigit() and "FFD_NBOX" not in counts)):
            raise MeshError(f"it has {line[:40]!r} where a keyword belongs")
        if key == "MARKER_TAG":
            names = (value,)
        elif key == "PERIODIC_INDEX":  # a centre, a rotation and a translation
            if np.array(_rows(lines, key, 3)[1:], float).any():
                raise MeshError(
                    "it has periodic halo cells, which are not supported. Use the mesh from before "
                    "SU2_MSH, and join its sides with with_periodic"
                )
        elif key in ("NDIME", "NZONE", "NELEM", "NPOIN", "NMARK", "MARKER_ELEMS", "FFD_NBOX"):
            counts[key] = int(value.split()[0])
        if key == "NPOIN":
            rows = _rows(lines, key, counts[key])
            points = np.array([row[: counts["NDIME"]] for row in rows], float)
        elif key in ("NELEM", "MARKER_ELEMS"):
            cells += _cells(_rows(lines, key, counts[key]), () if key == "NELEM" else names)
            counts["markers"] = counts.get("markers", 0) + (key == "MARKER_ELEMS")
        elif key == "NZONE" and counts[key] > 1:
            raise MeshError("it has several zones. Save the fluid's zone alone")
    if points is None or "NELEM" not in counts or counts.get("NMARK", 0) != counts["markers"]:
        raise MeshError("it lacks its points, its elements or some markers. It may be cut short")
    if "NMARK" not in counts and text[-1].strip():
        raise MeshError("it ends within a line, and has no markers. It seems to be cut short")
    return CellFile(points, cells)


def _rows(lines: Iterator[str], key: str, count: int) -> list[list[str]]:
    rows = [line.split() for line in islice(lines, count)]
    if len(rows) < count:
        raise MeshError(
            f"its {key} announces {count:,} lines, but it is cut short at {len(rows):,}"
        )
    return rows


def _cells(rows: list[list[str]], groups: tuple[str, ...]) -> Iterator[Cells]:
    by_type = defaultdict(list)
    for row in rows:
        number = int(row[0])
        if number not in _NODES or len(row) <= _NODES[number]:
            raise MeshError(f"its element {' '.join(row)[:40]!r} is cut short, or of no known type")
        by_type[number].append(row[1 : 1 + _NODES[number]])
    for number, nodes in by_type.items():
        cells = cells_of(SHAPES[number], np.array(nodes, np.int64))
        yield Cells(cells.kind, cells.nodes, groups)
