"""A new all-quadrilateral topology for a 2D shape, from Gmsh."""

import math
import sys
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from .._support import checks, limits
from .._support.types import Array, Ints
from ..errors import InputError, MeshError, RemeshError
from ..mesh import Mesh
from ..mesh.filling.curves import chains
from ..mesh.gmsh_process import ask_gmsh
from ..mesh.reading.cells import GMSH_KINDS, CellFile, Cells, Kind
from ._outline import rim_of
from ._topology import can_renew
from ._transfer import with_regions_of

_MISSING = "GmshMesher needs Gmsh: install the 'gmsh' extra"
_COUNTLESS = 1e15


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
            checks.positive("size", self.size)

    def require_usable(self, mesh: Mesh) -> None:
        """:meta private:"""
        geometry = checks.instance("mesh", mesh, Mesh).geometry
        if not can_renew(geometry) or geometry.topology.n_compartments > 1:
            raise InputError(
                "GmshMesher needs one connected 2D mesh that is not periodic and has no thin "
                "baffle and no interface. Leave it out: the built-in remesher takes any mesh"
            )
        if self.size is not None:
            count = min(mesh.volume / self.size / self.size, _COUNTLESS)
            try:
                limits.require_room(int(count), mesh.order, 2, geometry.comm.size)
            except InputError as error:
                raise InputError(f"the size {self.size:g} is too small: {error}") from None
        if "gmsh" not in sys.modules and find_spec("gmsh") is None:
            raise InputError(_MISSING)

    def __call__(self, mesh: Mesh) -> Mesh:
        self.require_usable(mesh)
        geometry = mesh.geometry
        size = self.size or math.sqrt(mesh.volume / mesh.n_elements)
        rim = rim_of(geometry, mesh.design)
        cuts = rim.cuts(size)
        corners, segments = rim.polygon(cuts)
        file = geometry.comm.on_first(lambda: _fill(corners, segments, 2 * size))
        return Mesh(with_regions_of(geometry, rim.filled(cuts, file)))


def _fill(corners: Array, segments: Ints, size: float) -> CellFile:
    """Gmsh's quadrilaterals and triangles inside a polygon, whose points keep their numbers."""
    loops = sorted(chains(segments, set()), key=lambda c: -np.ptp(corners[segments[c[0]]]))
    try:
        answer = ask_gmsh(
            "GmshMesher",
            "filled",
            corners=corners.tolist(),
            segments=(segments + 1).tolist(),
            loops=[np.where(back, -1 - edges, 1 + edges).tolist() for edges, back, _ in loops],
            size=size,
        )
    except MeshError as error:
        raise RemeshError(str(error)) from None
    tags = np.array(answer["tags"])
    numbers = np.zeros(tags.max() + 1, int)
    numbers[tags] = np.arange(tags.size)
    cells = [Cells(GMSH_KINDS[t], numbers[n].reshape(-1, t + 1)) for t, n in answer["cells"]]
    if not cells:
        raise RemeshError("Gmsh could not mesh this shape: its boundary crosses itself")
    points = np.vstack([corners, np.reshape(answer["inner"], (-1, 3))[:, :2]])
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
