"""A new all-quadrilateral topology for a 2D shape, from Gmsh."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._types import Array, Ints
from ..errors import InputError, RemeshError
from ..mesh import Mesh
from ..mesh.reading.cells import GMSH_KINDS, CellFile, Cells, Kind
from ._curves import chains
from ._rim import Rim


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
        rim = Rim(geometry, mesh.design)
        cuts = rim.cuts(size)
        corners, segments = rim.polygon(cuts)
        file = geometry.comm.on_first(lambda: _fill(corners, segments, 2 * size))
        return Mesh(rim.filled(cuts, file))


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
