"""Gmsh's kinds of cell: where their nodes lie, and the map that these define."""

import itertools
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..._support.types import Array, Ints
from ...errors import MeshError

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CORNERS = {
    "line": np.array([(0,), (1,)]),
    "triangle": np.array([(0, 0), (1, 0), (0, 1)]),
    "quadrilateral": np.array(_SQUARE),
    "tetrahedron": np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]),
    "hexahedron": np.array([(*corner, z) for z in (0, 1) for corner in _SQUARE]),
}
# Corner numbers of each edge and face, in the order of the Gmsh manual's "Node ordering".
_EDGES = {
    "line": "01",
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "01 12 20 30 32 31",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67",
}
_FACES = {"tetrahedron": "021 013 032 312", "hexahedron": "0321 0154 0473 1265 2376 4567"}
_DIMENSIONS = {"point": 0, "prism": 3, "pyramid": 3} | {s: c.shape[1] for s, c in CORNERS.items()}


@dataclass(frozen=True)
class Kind:
    """A shape and an order. A serendipity cell has nodes on its edges only."""

    shape: str
    order: int
    serendipity: bool = False

    @property
    def dim(self) -> int:
        return _DIMENSIONS[self.shape]

    @property
    def simplex(self) -> bool:
        return self.shape in ("triangle", "tetrahedron")

    @property
    def n_nodes(self) -> int:
        p = self.order
        if self.shape == "prism":
            return 9 * p - 3 if self.serendipity else (p + 1) ** 2 * (p + 2) // 2
        if self.shape == "pyramid":
            return 8 * p - 3 if self.serendipity else (p + 1) * (p + 2) * (2 * p + 3) // 6
        return 1 if self.shape == "point" else len(lattice(self))


_COMPLETE = {
    "point": [15],
    "line": [1, 8, 26, 27, 28, *range(62, 67)],
    "triangle": [2, 9, 21, 23, 25, *range(42, 47)],
    "quadrilateral": [3, 10, 36, 37, 38, *range(47, 52)],
    "tetrahedron": [4, 11, 29, 30, 31, *range(71, 76)],
    "hexahedron": [5, 12, *range(92, 99)],
    "prism": [6, 13, 90, 91, *range(106, 111)],
    "pyramid": [7, 14, *range(118, 125)],
}
_SERENDIPITY = {  # from the first order at which they differ from the complete cell
    ("triangle", 3): [20, 22, 24, *range(52, 57)],
    ("quadrilateral", 2): [16, 39, 40, 41, *range(57, 62)],
    ("tetrahedron", 3): [137, 32, 33, *range(79, 84)],
    ("hexahedron", 2): [17, *range(99, 106)],
    ("prism", 2): [18, *range(111, 118)],
    ("pyramid", 2): [19, *range(125, 132)],
}
GMSH_KINDS = {
    number: Kind(shape, order)
    for shape, numbers in _COMPLETE.items()
    for order, number in enumerate(numbers, 1)
} | {
    number: Kind(shape, order, True)
    for (shape, first), numbers in _SERENDIPITY.items()
    for order, number in enumerate(numbers, first)
}


@cache
def lattice(kind: Kind) -> Ints:
    """The nodes in Gmsh's order, as whole multiples of 1 / order."""
    corners = CORNERS[kind.shape]
    p = kind.order
    if p <= 0:
        return np.zeros((int(p == 0), kind.dim), int)
    parts = [p * corners]
    for edge in _EDGES[kind.shape].split():
        start, end = corners[list(map(int, edge))]
        parts.append(p * start + np.arange(1, p)[:, None] * (end - start))
    if not kind.serendipity and kind.dim > 1:
        for face in _FACES.get(kind.shape, "").split():
            around = corners[list(map(int, face))]
            inner = _interior(Kind("triangle" if kind.simplex else "quadrilateral", p))
            parts.append(p * around[0] + inner @ (around[[1, -1]] - around[0]))
        parts.append(_interior(kind))
    return np.concatenate(parts)


def _interior(kind: Kind) -> Ints:
    return lattice(Kind(kind.shape, kind.order - (kind.dim + 1 if kind.simplex else 2))) + 1


def _polynomials(kind: Kind, points: Array) -> Array:
    """A basis of the cell's polynomial space, at points of the unit cell."""
    p = kind.order
    if kind.simplex and kind.serendipity:
        weights = np.column_stack([1 - points.sum(axis=1), points])
        edges = [
            (a * b)[:, None] * legendre.legvander(a - b, p - 2)
            for a, b in itertools.combinations(weights.T, 2)
        ]
        return np.hstack([weights, *edges])
    degrees = np.indices((p + 1,) * kind.dim).reshape(kind.dim, -1)
    if kind.simplex:
        degrees = degrees[:, degrees.sum(axis=0) <= p]
    elif kind.serendipity:
        degrees = degrees[:, (degrees > 1).sum(axis=0) <= 1]
    lines = [legendre.legvander(2 * x - 1, p)[:, k] for x, k in zip(points.T, degrees)]
    return np.prod(lines, axis=0)


def shape_functions(kind: Kind, points: Array) -> Array:
    """(points, nodes): the weight of each node in the position of each point of the unit cell."""
    at_nodes = _polynomials(kind, lattice(kind) / kind.order)
    return np.linalg.solve(at_nodes.T, _polynomials(kind, points).T).T


@dataclass
class Cells:
    """Cells of one kind, as rows of point numbers, and the groups that they belong to.

    With `only_outer`, those that are inside the fluid are not meant.
    """

    kind: Kind
    nodes: Ints
    groups: tuple[str, ...] = ()
    only_outer: bool = False


@dataclass
class Link:
    """A periodic link between two entities of the dimension `dim`.

    `pairs` (n, 2) has the point numbers of images and their sources, and may be empty. `transform`
    is the affine (4, 4) one from source to image. `sources` has the points of the source's cells.
    """

    dim: int
    pairs: Ints
    transform: Array | None
    sources: Ints


@dataclass
class CellFile:
    """What a mesh file holds. `point_groups` name boundaries only if no cells do."""

    points: Array
    cells: list[Cells]
    periodic: list[Link] = field(default_factory=list)
    model_dim: int = 0
    point_groups: dict[str, Ints] = field(default_factory=dict)


def require_points_used(file: CellFile) -> None:
    """For a list of cells that has no count and no end mark. If it is cut, points are left over."""
    dim = max((cells.kind.dim for cells in file.cells if len(cells.nodes)), default=0)
    used = np.zeros(len(file.points), bool)
    for cells in file.cells:
        used[cells.nodes] |= cells.kind.dim in (0, dim)
    if dim > 1 and not used.all():
        raise MeshError(
            f"{np.count_nonzero(~used):,} of its points belong to no element, and it ends within "
            "its list of elements. It seems to be cut short; if not, remove those points"
        )
