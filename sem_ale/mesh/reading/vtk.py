"""VTK's kinds of cell, and its Lagrange cells of any order."""

from functools import cache
from typing import Any

import numpy as np

from ..._support.types import Array, Ints
from ...errors import MeshError
from .cells import Cells, Kind
from .orders import cells_of, in_gmsh_order

SHAPES = {
    number: shape
    for shape, numbers in {
        "point": [1],
        "line": [3, 21],
        "triangle": [5, 22],
        "quadrilateral": [9, 23, 28],
        "tetrahedron": [10, 24],
        "hexahedron": [12, 25, 29],
        "prism": [13, 26, 32],
        "pyramid": [14, 27],
    }.items()
    for number in numbers
}
BOXES = {8: 9, 11: 12}  # pixels and voxels, and the types that they are but for their order
_BOX_CORNERS = [0, 1, 3, 2, 4, 5, 7, 6]
LAGRANGE = {70: 2, 72: 3}  # with their dimensions
_UNSUPPORTED = {
    2: "poly-vertex",
    4: "polyline",
    6: "triangle strip",
    7: "polygon",
    42: "polyhedron",
}
_UNSUPPORTED |= dict.fromkeys(
    [68, 69, 71, 73, 74], "Lagrange curve, triangle, tetrahedron or wedge"
)
_UNSUPPORTED |= dict.fromkeys(range(75, 82), "Bezier")
# The integer arrays in which other tools keep the number of each cell's group.
TAGS = ("gmsh:physical", "medit:ref", "su2:tag", "cell_tags", "CellEntityIds", "nastran:ref")
_SAME_POINT = 1e-12  # of the greatest coordinate
# Corners, edges, faces and interior, as the x, y (and z) index: low, high or inner. From VTK 9 on,
# the last two edges of a hexahedron change places.
_PARTS = {
    2: "00 10 11 01 -0 1- -1 0- --",
    3: "000 100 110 010 001 101 111 011 -00 1-0 -10 0-0 -01 1-1 -11 0-1 00- 10- 01- 11- "
    "0-- 1-- -0- -1- --0 --1 ---",
}


@cache
def lagrange_order(dim: int, n: int, is_vtk9: bool = False) -> Ints:
    """The points of an n by n (by n) grid, in the order of a file."""
    order = _PARTS[dim].replace("01- 11-", "11- 01-") if is_vtk9 else _PARTS[dim]
    points = np.arange(n**dim).reshape((n,) * dim)
    ranges: dict[str, Any] = {"0": 0, "1": -1, "-": slice(1, -1)}
    parts = [points[tuple(ranges[c] for c in part)] for part in order.split()]
    return np.concatenate([np.ravel(part, "F") for part in parts])


def require_supported(number: int) -> None:
    if number not in (*SHAPES, *BOXES, *LAGRANGE):
        name = _UNSUPPORTED.get(number, f"type {number}")
        raise MeshError(f"its {name} cells are not supported. Save it in Gmsh's format")


def vtk_cells(number: int, nodes: Ints, is_vtk9: bool) -> Cells:
    """Cells of one of VTK's types. `is_vtk9` says how a Lagrange hexahedron's edges are ordered."""
    if number in BOXES:
        return cells_of(SHAPES[BOXES[number]], nodes[:, _BOX_CORNERS[: nodes.shape[1]]])
    if number in LAGRANGE:
        return _lagrange_cells(LAGRANGE[number], nodes, is_vtk9)
    require_supported(number)
    return cells_of(SHAPES[number], nodes)


def _lagrange_cells(dim: int, nodes: Ints, is_vtk9: bool) -> Cells:
    n = round(nodes.shape[1] ** (1 / dim))
    if n < 2 or n**dim != nodes.shape[1]:
        raise MeshError("its Lagrange cells differ in order along their axes")
    places = np.indices((n,) * dim).reshape(dim, -1).T[lagrange_order(dim, n, is_vtk9)]
    return in_gmsh_order(Kind("quadrilateral" if dim == 2 else "hexahedron", n - 1), nodes, places)


def tagged(cells: Cells, tags: Ints) -> list[Cells]:
    """A group for each of their tags but 0."""
    numbers = (tag for tag in np.unique(tags) if tag)
    return [Cells(cells.kind, cells.nodes[tags == tag], (str(int(tag)),)) for tag in numbers]


def merged(points: Array, cells: list[Cells]) -> list[Cells]:
    """With one point standing for all in its place, as each cell or piece may have its own."""
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(_SAME_POINT * abs(points).max(), output_type="ndarray")
    numbers = np.arange(len(points))
    np.minimum.at(numbers, pairs.max(axis=1), pairs.min(axis=1))
    return [Cells(part.kind, numbers[part.nodes], part.groups) for part in cells]
