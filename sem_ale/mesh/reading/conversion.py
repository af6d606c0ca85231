"""From the cells of a file to a spectral element mesh."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ... import basis
from ..._types import Array, Ints
from ..._warnings import warn
from ...errors import MeshError
from ...space.geometry import Geometry
from ...space.nodes import Nodes, check_size
from ...space.periodic import pair_faces
from ...space.reference import lobatto_interpolation
from ...space.search import bisection_order
from ...space.topology import Topology, unjoined
from .cells import CORNERS, CellFile, Cells, Kind, shape_functions


@dataclass
class _Pieces:
    """The same quadrilateral or hexahedral part of each of some cells.

    `spans` has, for each corner of the part, the corners of the cell whose mean it is.
    """

    cells: Cells
    spans: list[list[int]]

    def vertex_keys(self) -> Ints:
        """(cells, corners, 4): equal rows are one vertex."""
        keys = np.full((len(self.cells.nodes), len(self.spans), 4), -1)
        for corner, span in enumerate(self.spans):
            members = np.sort(self.cells.nodes[:, span], axis=1)
            keys[:, corner, : len(span)] = members
        return keys

    def sample(self, points: Array, line: Array, rows: Ints | slice = slice(None)) -> Array:
        """(dim, cells, m, ..., m): positions on the grid to which `line` interpolates."""
        kind = self.cells.kind
        corners = np.array([CORNERS[kind.shape][span].mean(axis=0) for span in self.spans])
        grid = basis.tensor_apply(line, corners.T.reshape(kind.dim, *(2,) * kind.dim), kind.dim)
        weights = shape_functions(kind, grid.reshape(kind.dim, -1).T)
        nodes = points.T[:, self.cells.nodes[rows]]
        coords = (nodes - nodes[..., :1]) @ weights.T + nodes[..., :1]
        return coords.reshape(*coords.shape[:2], *grid.shape[1:])


def _pieces(cells: Cells, split: bool) -> list[_Pieces]:
    """A cell whole, or as one piece at each of its corners."""
    corners = CORNERS[cells.kind.shape]
    dim = cells.kind.dim
    choices = np.array(list(itertools.product((0, 1), repeat=dim)))
    if not split:
        return [_Pieces(cells, [np.flatnonzero((corners == c).all(1)).tolist() for c in choices])]
    pieces = []
    for number, corner in enumerate(corners):
        if cells.kind.simplex:
            others = np.delete(np.arange(dim + 1), number)
            spans = [[number, *others[choice > 0].tolist()] for choice in choices]
        else:
            within = [((corners == corner) | (choice > 0)).all(axis=1) for choice in choices]
            spans = [np.flatnonzero(members).tolist() for members in within]
        pieces.append(_Pieces(cells, spans))
    return pieces


def _turned(pieces: _Pieces, points: Array) -> list[_Pieces]:
    """The pieces, with those that are clockwise or left-handed mirrored."""
    dim = pieces.cells.kind.dim
    near_centre = pieces.sample(points, np.array([[0.55, 0.45], [0.45, 0.55]]))
    axes = [np.diff(near_centre, axis=2 + a).reshape(dim, -1, 2 ** (dim - 1)) for a in range(dim)]
    backward = np.linalg.det(np.array(axes).mean(axis=3).T) < 0
    half = len(pieces.spans) // 2
    options = [(~backward, pieces.spans), (backward, pieces.spans[half:] + pieces.spans[:half])]
    return [
        _Pieces(replace(pieces.cells, nodes=pieces.cells.nodes[rows]), spans)
        for rows, spans in options
        if rows.any()
    ]


def _solid_cells(file: CellFile) -> list[Cells]:
    """The cells of the highest dimension, each once."""
    filled = [cells for cells in file.cells if len(cells.nodes)]
    dim = max((cells.kind.dim for cells in filled), default=0)
    if dim < 2:
        raise MeshError(
            "it holds no 2D or 3D cells. Once a model has physical groups, Gmsh saves only those: "
            "a Physical Surface (2D) or Physical Volume (3D) for the fluid is missing"
        )
    by_kind: dict[Kind, list[Ints]] = defaultdict(list)
    for cells in filled:
        if cells.kind.shape not in CORNERS and cells.kind.dim:
            raise MeshError(
                f"it holds {cells.kind.shape}s, which are not supported. Mesh with hexahedra or "
                "tetrahedra only, or set Mesh.SubdivisionAlgorithm = 2 in Gmsh"
            )
        if cells.kind.dim == dim:
            by_kind[cells.kind].append(cells.nodes)
    solid = []
    for kind, parts in by_kind.items():
        nodes = np.concatenate(parts)  # a cell in two physical groups may be listed twice
        firsts = _unique_rows(np.sort(nodes[:, : len(CORNERS[kind.shape])], axis=1))[0]
        solid.append(Cells(kind, nodes[np.sort(firsts)]))
    return solid


def _unique_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The first of each set of equal rows, and each row's set."""
    order = np.lexsort(rows.T)
    starts = np.concatenate([[True], np.diff(rows[order], axis=0).any(axis=1)])
    labels = np.empty(len(rows), np.int64)
    labels[order] = np.cumsum(starts) - 1
    return order[starts], labels


def _plane_or_space(file: CellFile, solid: list[Cells]) -> Array:
    if solid[0].kind.dim == file.points.shape[1]:
        return file.points
    if solid[0].kind.dim == 3:
        raise MeshError("it has 3D cells but only two coordinates")
    extent = np.ptp(file.points[np.concatenate([c.nodes.ravel() for c in solid])], axis=0)
    flat = np.flatnonzero(extent <= 1e-9 * extent.max())
    if not flat.size or file.model_dim == 3:
        raise MeshError(
            "it holds only a surface in 3D, with no cells inside. Mesh it with gmsh -3; if the "
            "model has physical groups, a Physical Volume for the fluid is missing"
        )
    return np.delete(file.points, flat[-1], axis=1)


def _vertex_numbers(pieces: list[_Pieces], dim: int) -> tuple[list[Ints], Ints]:
    """The corners of each of the pieces, and for each vertex the file's points whose mean it is."""
    keys = [piece.vertex_keys() for piece in pieces]
    rows = np.concatenate([key.reshape(-1, 4) for key in keys])
    firsts, labels = _unique_rows(rows)
    solid = sum(key[..., 0].size for key, p in zip(keys, pieces) if p.cells.kind.dim == dim)
    used = firsts < solid
    numbers = np.where(used, np.cumsum(used) - 1, -1)[labels]
    parts = np.split(numbers, np.cumsum([key[..., 0].size for key in keys])[:-1])
    return [part.reshape(key.shape[:2]) for part, key in zip(parts, keys)], rows[firsts[used]]


def _periodic_pairs(
    topology: Topology, vertices: Array, originals: Ints, points: Array, links: list[Ints]
) -> Ints:
    tolerance = 1e-7 * np.ptp(vertices, axis=0).max()
    images: list[tuple[Array, Ints]] = []
    for link in links:
        steps = points[link[:, 0]] - points[link[:, 1]]
        if np.ptp(steps, axis=0).max() > tolerance:
            raise MeshError("it has a periodic link that is not a translation; only those work")
        same = [k for k, (step, _) in enumerate(images) if abs(step - steps[0]).max() < tolerance]
        members = np.concatenate([link[:, 1], *(images.pop(k)[1] for k in same[:1])])
        images.append((steps[0], members))
    pairs = [topology.periodic]
    free = topology.exterior
    for step, members in images:
        corners = originals[topology.corners_of(free)]
        listed = free[(np.isin(corners, members) | (corners < 0)).all(axis=(1, 2))]
        if listed.size and abs(step).max() > tolerance:
            pairs.append(pair_faces(topology, vertices, listed, free, step))
            free = np.setdiff1d(free, topology.faces_with(pairs[-1]))
    return np.concatenate(pairs)


def convert(file: CellFile, order: int, *, split: bool = False) -> Geometry:
    solid = _solid_cells(file)
    dim = solid[0].kind.dim
    points = _plane_or_space(file, solid)
    unasked = not split and any(cells.kind.simplex for cells in solid)
    split |= unasked
    count = sum(len(c.nodes) * (len(CORNERS[c.kind.shape]) if split else 1) for c in solid)
    order = check_size(count, order, dim)
    if split and dim == 3 and not all(cells.kind.simplex for cells in solid):
        raise MeshError("it mixes hexahedra and tetrahedra, whose faces cannot match. Use one kind")
    if unasked:
        made = ("triangles", "quadrilaterals") if dim == 2 else ("tetrahedra", "hexahedra")
        warn(
            f"The mesh has {made[0]}, so its cells were split into {count} {made[1]}. "
            f"A mesh made of {made[1]} has better shapes and runs faster."
        )
    elements = [t for cells in solid for p in _pieces(cells, split) for t in _turned(p, points)]
    named = [c for c in file.cells if c.kind.dim == dim - 1 and c.groups and len(c.nodes)]
    sides = [p for cells in named if split or not cells.kind.simplex for p in _pieces(cells, split)]
    corners, originals = _vertex_numbers(elements + sides, dim)

    cells = np.concatenate(corners[: len(elements)])
    vertices = np.empty((len(originals), dim))
    for pieces, numbers in zip(elements, corners):
        vertices[numbers.ravel()] = pieces.sample(points, np.eye(2)).reshape(dim, -1).T
    sequence = bisection_order(vertices[cells].mean(axis=1))[0]  # neighbours stay close in memory
    topology = unjoined(cells[sequence])
    boundaries = defaultdict(list)
    for pieces, numbers in zip(sides, corners[len(elements) :]):
        for name in pieces.cells.groups:
            boundaries[name].append(topology.faces_with(numbers))
    topology = topology.with_faces(
        {name: np.concatenate(faces) for name, faces in boundaries.items()},
        _periodic_pairs(topology, vertices, originals, points, file.periodic),
    )

    nodes = Nodes(topology, order)
    wanted = sequence[topology.elements]
    start = 0
    coords = np.empty((dim, *nodes.field_shape))
    for pieces in elements:
        here = (start <= wanted) & (wanted < start + len(pieces.cells.nodes))
        coords[:, here] = pieces.sample(
            points, lobatto_interpolation(1, order), wanted[here] - start
        )
        start += len(pieces.cells.nodes)
    return Geometry.of_field(nodes, coords)
