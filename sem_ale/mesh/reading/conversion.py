"""From the cells of a file to a spectral element mesh."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ... import basis
from ..._support.types import Array, Ints, Mask
from ..._support.warnings import warn
from ...errors import MeshError
from ...space.baffles import can_cut, cut_along
from ...space.geometry import Geometry
from ...space.nodes import Nodes, check_size
from ...space.reference import lobatto_interpolation
from ...space.search import bisection_order
from ...space.topology import Topology, unjoined
from .cells import CORNERS, CellFile, Cells, Kind, shape_functions
from .links import periodic_pairs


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


def _axes(file: CellFile, solid: list[Cells]) -> Ints:
    """Those of the coordinates along which the mesh extends."""
    if solid[0].kind.dim == file.points.shape[1]:
        return np.arange(solid[0].kind.dim)
    if solid[0].kind.dim == 3:
        raise MeshError("it has 3D cells but only two coordinates")
    extent = np.ptp(file.points[np.concatenate([c.nodes.ravel() for c in solid])], axis=0)
    flat = np.flatnonzero(extent <= 1e-9 * extent.max())
    if not flat.size or file.model_dim == 3:
        raise MeshError(
            "it holds only a surface in 3D, with no cells inside. Mesh it with gmsh -3; if the "
            "model has physical groups, a Physical Volume for the fluid is missing"
        )
    return np.delete(np.arange(3), flat[-1])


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


def _named_faces(
    file: CellFile, topology: Topology, sides: list[tuple[_Pieces, Ints]], originals: Ints
) -> dict[str, Ints]:
    parts = defaultdict(list)
    for pieces, corners in sides:
        faces = topology.faces_with(corners)
        if pieces.cells.only_outer:
            faces = np.intersect1d(faces, topology.exterior)
        for name in pieces.cells.groups:
            parts[name].append(faces)
    if parts:
        return {name: np.setdiff1d(np.concatenate(faces), -1) for name, faces in parts.items()}
    named = {}
    for name, members in file.point_groups.items():
        within = np.asarray((np.isin(originals, members) | (originals < 0)).all(axis=1))
        if not within.all():
            outer = topology.exterior
            named[name] = outer[within[topology.corners_of(outer)].all(axis=1)]
    return named


def _regions(file: CellFile, elements: list[_Pieces]) -> dict[str, Ints]:
    """The groups of solid cells, if each element is in just one, apart from any that has all."""
    dim = elements[0].cells.kind.dim
    grouped = [c for c in file.cells if c.kind.dim == dim and c.groups and not c.only_outer]
    if not grouped:
        return {}
    parts = [*(pieces.cells for pieces in elements), *grouped]
    keys = np.full((sum(len(cells.nodes) for cells in parts), 2**dim), -1)
    stops = np.cumsum([len(cells.nodes) for cells in parts])
    for cells, rows in zip(parts, np.split(keys, stops[:-1])):
        count = len(CORNERS[cells.kind.shape])
        rows[:, :count] = np.sort(cells.nodes[:, :count], axis=1)
    labels = np.split(_unique_rows(keys)[1], stops[:-1])
    own = np.concatenate(labels[: len(elements)])
    members: dict[str, Mask] = defaultdict(lambda: np.zeros(own.size, bool))
    for cells, theirs in zip(grouped, labels[len(elements) :]):
        for name in cells.groups:
            if not name.startswith("_"):  # Abaqus's own
                members[name] |= np.isin(own, theirs)
    partial = {name: mask for name, mask in members.items() if mask.any() and not mask.all()}
    for option in (partial, *({name: mask} for name, mask in members.items())):
        if option and (np.sum(list(option.values()), axis=0) == 1).all():
            return {name: np.flatnonzero(mask) for name, mask in option.items()}
    return {}


def _with_baffles(topology: Topology, named: dict[str, Ints]) -> tuple[Topology, Ints]:
    """The mesh, cut wherever a named face is inside a region; and the old number of each vertex."""
    across = topology.across
    regions = topology.region_of.repeat(2 * topology.dim)
    within = (across >= 0) & (regions[across] == regions)
    inner = {name: faces[within[faces]] for name, faces in named.items()}
    while inner := {name: faces for name, faces in inner.items() if faces.size}:
        cells, origins = cut_along(topology, np.concatenate(list(inner.values())))
        if narrow := [name for name in inner if not can_cut(topology, inner[name], origins)]:
            name = narrow[0]
            cause = "a baffle needs two or more elements between its free edges"
            if inner[name].size < named[name].size:  # its condition would hold only on the rest
                raise MeshError(
                    f"a part of {name!r} lies inside the fluid, but {cause}. Refine the mesh "
                    "there, or take that part out of the group"
                )
            warn(f"{name!r} lies inside the fluid and is left out: {cause}.")
            del inner[name]
            continue
        cut = unjoined(cells)
        if cut.n_pools > topology.n_pools:
            warn(
                f"The fluid is cut into {cut.n_pools} parts by faces of "
                f"{', '.join(map(repr, inner))} that lie inside it. If they are no walls, take "
                "them out of the group, or use mesh.fused(name)."
            )
        both = {name: np.union1d(named[name], across[faces]) for name, faces in inner.items()}
        return cut.with_faces(named | both, regions=topology.regions), origins
    return topology.with_faces(named), np.arange(topology.n_vertices)


def convert(file: CellFile, order: int, *, split: bool = False) -> Geometry:
    return convert_with_baffles(file, order, split=split)[0]


def convert_with_baffles(
    file: CellFile, order: int, *, split: bool = False
) -> tuple[Geometry, Ints]:
    """The mesh, and the faces along which it was cut."""
    solid = _solid_cells(file)
    dim = solid[0].kind.dim
    axes = _axes(file, solid)
    points = file.points[:, axes]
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
    whole = unjoined(cells[sequence])
    places = np.argsort(sequence)
    whole.regions = {name: np.sort(places[own]) for name, own in _regions(file, elements).items()}
    faces = _named_faces(file, whole, list(zip(sides, corners[len(elements) :])), originals)
    topology, origins = _with_baffles(whole, faces)
    baffles = np.setdiff1d(topology.exterior, whole.exterior)
    if file.periodic:
        pairs = periodic_pairs(file, axes, topology, vertices[origins], originals[origins])
        topology = topology.with_faces(topology.boundaries, pairs)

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
    return Geometry.of_field(nodes, coords), baffles
