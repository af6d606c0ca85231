"""A new all-quadrilateral topology for a 2D shape, from Gmsh."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._types import Array, Ints
from ..errors import InputError, RemeshError
from ..mesh import Mesh
from ..mesh.reading.cells import GMSH_KINDS, CellFile, Cells, Kind
from ..mesh.reading.conversion import convert
from ..space.blending import blender
from ..space.faces import faces_of
from ..space.quality import measures, share_kept
from ..space.search import PatchIndex
from ._curves import Curve, chains, forwards
from ._outline import Outline
from ._untangling import untangled

_TURN = 0.8  # radians that the boundary may turn along two elements
_REFINEMENT = 4  # at most, or each ripple would breed smaller elements and then smaller ripples


@dataclass(frozen=True)
class GmshMesher:
    """Makes a new 2D mesh inside the present boundary. It needs the ``gmsh`` extra.

    Args:
        size: The length of an element, less where the boundary bends. By default the mesh has about
            as many elements as before.
    """

    size: float | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            _checks.positive("size", self.size)

    def __call__(self, mesh: Mesh) -> Mesh:
        geometry = _checks.instance("mesh", mesh, Mesh).geometry
        if mesh.dim != 2 or geometry.shift is not None or geometry.topology.n_bodies > 1:
            raise InputError("GmshMesher needs one connected 2D body that is not periodic")
        size = self.size or math.sqrt(mesh.volume / mesh.n_elements)
        outline = Outline(geometry, mesh.design)
        curves = []
        breaks = []
        names = []
        for edges, backwards, _ in outline.chains:
            curves.append(Curve(forwards(outline.points[:, edges], backwards)))
            breaks.append(_divide(curves[-1], size))
            names.append(tuple(np.array(mesh.boundary_names, object)[outline.names[edges[0]]]))
        corners, segments = _polygon(outline, curves, breaks)
        file = geometry.comm.on_first(lambda: _fill(corners, segments, 2 * size))
        owners = np.repeat(np.arange(len(curves)), [b.size - 1 for b in breaks])
        file.cells += [
            Cells(Kind("line", 1), segments[owners == k], n) for k, n in enumerate(names)
        ]
        straight = convert(file, mesh.order, split=True)

        rim = faces_of(straight.nodes, None).nodes
        polygon = PatchIndex(corners[segments].transpose(2, 0, 1))
        segment, r = polygon.find(straight.points[:, rim].T, np.inf)[:2]
        starts, stops = (
            np.concatenate([b[part] for b in breaks]) for part in (slice(-1), slice(1, None))
        )
        arcs = starts[segment] + (stops - starts)[segment] * (r[:, 0] + 1) / 2
        bend = np.zeros_like(straight.points)
        known = np.zeros(straight.nodes.count, bool)
        for k, curve in enumerate(curves):
            here = owners[segment] == k
            if here.any():
                bend[:, rim[here]] = curve.at(arcs[here]) - straight.points[:, rim[here]]
        known[rim] = True
        result = straight.moved(straight.points + blender(straight.nodes, known, 2)(bend))
        if straight.is_valid() and share_kept(result, measures(straight)[:3]) < 0.4:
            result = untangled(result, straight)
        if not result.is_valid():
            raise RemeshError(
                f"Gmsh's mesh is tangled at {result.worst_shape()}; try a smaller size"
            )
        return Mesh(result)


def _divide(curve: Curve, size: float) -> Array:
    """The arc lengths that cut a curve into pieces two elements long."""
    angles = np.unwrap(np.arctan2(*curve.tangents.reshape(2, -1)))
    arcs = np.maximum.accumulate(curve.arcs.ravel())
    even = np.diff(arcs) / (2 * size)
    need = np.cumsum([0, *np.minimum(np.hypot(even, np.diff(angles) / _TURN), _REFINEMENT * even)])
    return np.interp(np.linspace(0, need[-1], max(round(need[-1]), 1) + 1), need, arcs)


def _polygon(outline: Outline, curves: list[Curve], breaks: list[Array]) -> tuple[Array, Ints]:
    """The points (n, 2) and segments (m, 2) through the cuts of all curves."""
    keys = []
    points = []
    for k, ((edges, backwards, _), curve, cuts) in enumerate(zip(outline.chains, curves, breaks)):
        ends = forwards(outline.ends[edges], backwards)
        inner = -1 - sum(b.size for b in breaks[:k]) - np.arange(cuts.size - 2)
        keys.append([ends[0, 0], *inner, ends[-1, 1]])
        points.append(curve.at(cuts).T)
    _, firsts, numbers = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    lines = np.split(numbers, np.cumsum([len(line) for line in keys])[:-1])
    segments = np.concatenate([np.column_stack([line[:-1], line[1:]]) for line in lines])
    return np.concatenate(points)[firsts], segments


def _fill(corners: Array, segments: Ints, size: float) -> CellFile:
    """Gmsh's quadrilaterals and triangles inside a polygon, whose points keep their numbers."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(f"GmshMesher needs Gmsh: install the 'gmsh' extra ({error})") from None
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize([], False, interruptible=False)
    options = {"General.Terminal": 0, "Mesh.MeshSizeMax": size, "Mesh.RecombinationAlgorithm": 0}
    options |= {"Mesh.ElementOrder": 1, "Mesh.SubdivisionAlgorithm": 0, "Mesh.Smoothing": 5}
    saved = {key: gmsh.option.getNumber(key) for key in options}
    model = gmsh.model.getCurrent()
    gmsh.model.add("sem_ale")
    try:
        for key, value in options.items():
            gmsh.option.setNumber(key, value)
        geo = gmsh.model.geo
        for number, (x, y) in enumerate(corners, 1):
            geo.addPoint(x, y, 0, tag=number)
        for number, (start, end) in enumerate(segments + 1, 1):
            geo.mesh.setTransfiniteCurve(geo.addLine(start, end, number), 2)
        loops = sorted(chains(segments, set()), key=lambda c: -np.ptp(corners[segments[c[0]]]))
        wires = [geo.addCurveLoop(np.where(back, -1 - e, 1 + e).tolist()) for e, back, _ in loops]
        geo.mesh.setRecombine(2, geo.addPlaneSurface(wires))
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        given = [gmsh.model.mesh.getNodes(0, number + 1)[0][0] for number in range(len(corners))]
        inner, positions, _ = gmsh.model.mesh.getNodes(2)
        tags = np.concatenate([given, inner]).astype(int)
        numbers = np.zeros(tags.max() + 1, int)
        numbers[tags] = np.arange(tags.size)
        types, _, nodes = gmsh.model.mesh.getElements(2)
        cells = [Cells(GMSH_KINDS[t], numbers[n].reshape(-1, t + 1)) for t, n in zip(types, nodes)]
    except Exception as error:  # Gmsh raises nothing more specific
        raise RemeshError(f"Gmsh could not mesh this shape: {error}") from None
    finally:
        gmsh.model.remove()
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.setCurrent(model)
            for key, value in saved.items():
                gmsh.option.setNumber(key, value)
    if not cells:
        raise RemeshError("Gmsh could not mesh this shape: its boundary crosses itself")
    points = np.vstack([corners, positions.reshape(-1, 3)[:, :2]])
    return CellFile(
        points, [part for kind in cells for part in _without_flat_corners(kind, points)]
    )


def _without_flat_corners(cells: Cells, points: Array) -> list[Cells]:
    """Halve each quadrilateral that has a very wide corner, as on a smooth boundary it may."""
    if cells.kind.simplex:
        return [cells]
    sides = np.diff(points[cells.nodes[:, [3, 0, 1, 2, 3, 0]]] @ [1, 1j])
    turns = np.angle(sides[:, 1:] / sides[:, :-1])
    turns *= np.sign(turns.sum(axis=1, keepdims=True))
    flat = turns.min(axis=1) < np.radians(45)
    halves = (turns[flat].argmin(axis=1)[:, None] + [0, 1, 2, 2, 3, 0]) % 4
    triangles = np.take_along_axis(cells.nodes[flat], halves, axis=1).reshape(-1, 3)
    return [Cells(cells.kind, cells.nodes[~flat]), Cells(Kind("triangle", 1), triangles)]
