"""VTK's kinds of cell, and its Lagrange cells of any order."""

from functools import cache
from typing import Any

import numpy as np

from ..._types import Ints
from ...errors import MeshError
from .cells import Cells, Kind
from .orders import in_gmsh_order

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
# Corners, edges, faces and interior, as the x, y (and z) index: low, high or inner. In files of
# version 2.1 and later, the last two edges of a hexahedron change places.
_PARTS = {
    2: "00 10 11 01 -0 1- -1 0- --",
    3: "000 100 110 010 001 101 111 011 -00 1-0 -10 0-0 -01 1-1 -11 0-1 00- 10- 01- 11- "
    "0-- 1-- -0- -1- --0 --1 ---",
}


@cache
def lagrange_order(dim: int, n: int) -> Ints:
    """The points of an n by n (by n) grid, in the order of a file of version 1.0."""
    points = np.arange(n**dim).reshape((n,) * dim)
    ranges: dict[str, Any] = {"0": 0, "1": -1, "-": slice(1, -1)}
    parts = [points[tuple(ranges[c] for c in part)] for part in _PARTS[dim].split()]
    return np.concatenate([np.ravel(part, "F") for part in parts])


def lagrange_cells(dim: int, nodes: Ints) -> Cells:
    n = round(nodes.shape[1] ** (1 / dim))
    if n < 2 or n**dim != nodes.shape[1]:
        raise MeshError("its Lagrange cells differ in order along their axes")
    places = np.indices((n,) * dim).reshape(dim, -1).T[lagrange_order(dim, n)]
    return in_gmsh_order(Kind("quadrilateral" if dim == 2 else "hexahedron", n - 1), nodes, places)
