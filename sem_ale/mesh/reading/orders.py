"""Cells of first and second order, as formats other than Gmsh's number their nodes and sides."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..._support.types import Array, Ints
from ...errors import MeshError
from .cells import CORNERS, Cells, Kind, lattice

# After the corners, each node is given by the corners whose middle it is. These are VTK's.
VTK_NODES = {
    "line": "01",
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30 0123",
    "tetrahedron": "01 12 20 03 13 23",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
}
_SIDE_SHAPES = {2: "line", 3: "triangle", 4: "quadrilateral"}


def cells_of(shape: str, nodes: Ints, middles: Mapping[str, str] = VTK_NODES) -> Cells:
    """From rows of point numbers, whose length tells their order."""
    if shape not in CORNERS:
        return Cells(Kind(shape, 1), nodes)
    corners = CORNERS[shape]
    kinds = [Kind(shape, 1), Kind(shape, 2), Kind(shape, 2, True)]
    kind = next((kind for kind in kinds if kind.n_nodes == nodes.shape[1]), None)
    if kind is None:
        raise MeshError(
            f"its {shape}s of {nodes.shape[1]} nodes are not supported. Save it in Gmsh's format"
        )
    spans = [*map(str, range(len(corners))), *middles[shape].split()]
    places = np.array([corners[[*map(int, span)]].mean(axis=0) for span in spans])
    return in_gmsh_order(kind, nodes, kind.order * places[: kind.n_nodes])


def in_gmsh_order(kind: Kind, nodes: Ints, places: Array | Ints) -> Cells:
    """`places` says where on the cell's lattice each column of `nodes` is."""
    columns = {tuple(place): column for column, place in enumerate(places.tolist())}
    return Cells(kind, nodes[:, [columns[tuple(place)] for place in lattice(kind).tolist()]])


def sides_of(cells: Cells, rows: Ints, sides: Ints, table: str, name: str) -> Iterator[Cells]:
    """Some sides of some cells, as a group. The `table` has the corners of each side in turn."""
    spans = [[*map(int, span)] for span in table.split()]
    if ((sides < 0) | (sides >= len(spans))).any():
        raise MeshError(f"its group {name!r} names a side that a {cells.kind.shape} does not have")
    for side in np.unique(sides):
        corners = cells.nodes[rows[sides == side]][:, spans[side]]
        yield Cells(Kind(_SIDE_SHAPES[len(spans[side])], 1), corners, (name,))
