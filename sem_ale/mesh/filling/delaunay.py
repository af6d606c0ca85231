"""Triangles and quadrilaterals inside a polygon, by Delaunay refinement."""

from collections.abc import Sequence

import numpy as np

from ..._support.types import Array, Ints, Mask
from ...errors import MeshError, RemeshError
from ...space.geometry import Geometry
from ...space.topology import groups
from ..reading.cells import CellFile, Cells, Kind
from .rim import GRADING, Rim

_TOO_LARGE = 0.75  # a circumradius, in local sizes; that of an equilateral triangle is 0.58
_CLEARANCE = 0.7  # of a new point from the others, in local sizes
_ROUNDS = 30
_SWEEPS = 4
_MOST_TRIES = 10
_WIDEST = np.radians(135)  # corner of a quadrilateral that two triangles may be joined into


class Triangulation:
    """`missing` marks those of the polygon's `sides` that are no edge of it.

    Each of its corners that lies at a `blunt` point is shared between two cells. The `inner` sides
    divide it into parts, which become groups of cells called "0", "1" and so on.
    """

    def __init__(self, corners: Array, sides: Ints, size: float, blunt: Array, inner: Mask) -> None:
        self._origin = corners.mean(axis=0)
        self._scale = size
        self._points = (corners - self._origin) / size
        self._sides = sides
        self._ends = self._points[sides]
        self._inner = inner
        self._lengths = np.hypot(*(self._ends[:, 1] - self._ends[:, 0]).T)
        self.blunt = np.linalg.norm(corners - blunt[:, None], axis=2).argmin(axis=1)
        self._points = np.vstack([self._points, self._within_blunt_corners()])
        self._count = len(self._points)
        self._connect()
        keys = np.sort(sides) @ [len(self._points), 1]
        self.missing: Mask = ~np.isin(keys, self._edges() @ [len(self._points), 1])

    def _within_blunt_corners(self) -> Array:
        found: list[Array] = []
        for corner in self.blunt:
            ends = self._sides[(self._sides == corner).any(axis=1)]
            arms = (self._points[ends[ends != corner][:2]] - self._points[corner]) @ [1, 1j]
            bisector = 1j * np.subtract(*(arms / abs(arms)))
            offset = _CLEARANCE * abs(arms).min() * bisector / abs(bisector)
            tried = self._points[corner] + np.outer([1, -1], [offset.real, offset.imag])
            for point in tried[self._is_free(tried)]:  # on an interface, both may be
                if all(np.hypot(*(point - other)) > abs(offset) / 2 for other in found):
                    found.append(point)
        return np.reshape(found, (-1, 2))

    def _edges(self) -> Ints:
        """(3 triangles, 2): edge k of a triangle lies opposite its vertex k."""
        return np.sort(self._triangles[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2))

    def _connect(self) -> None:
        from scipy.spatial import Delaunay

        # Far points keep straight sides off the hull, where rounding would make slivers of them.
        far = 4 * abs(self._points).max() * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
        triangles = Delaunay(np.vstack([self._points, far])).simplices
        triangles = triangles[(triangles < len(self._points)).all(axis=1)]
        self._triangles: Ints = triangles[self._inside(self._points[triangles].mean(axis=1))]

    def _inside(self, points: Array) -> Mask:
        """By the number of sides that a ray to the right crosses."""
        outer = self._ends[None, ~self._inner]
        (x0, y0), (x1, y1) = (outer - points[:, None, None]).transpose(2, 3, 0, 1)
        crosses = ((y0 > 0) != (y1 > 0)) & ((x0 * y1 - x1 * y0 > 0) == (y1 > y0))
        return crosses.sum(axis=1) % 2 == 1

    def _from_sides(self, points: Array) -> Array:
        return np.linalg.norm(points[:, None] - self._ends.mean(axis=1), axis=2)

    def _is_free(self, points: Array) -> Mask:
        """Inside, and outside each side's diametral circle, so that the side stays an edge."""
        clear = (self._from_sides(points) > 0.55 * self._lengths).all(axis=1)
        return clear & self._inside(points)

    def _refine(self) -> bool:
        a, b, c = (self._points[self._triangles] @ [1, 1j]).T
        ratio = (c - a) / (b - a)
        circumcentres = a + (b - a) * (ratio - abs(ratio) ** 2) / (2j * ratio.imag)
        centres = np.column_stack([circumcentres.real, circumcentres.imag])
        sizes = np.minimum((self._lengths + GRADING * self._from_sides(centres)).min(axis=1), 1)
        excess = abs(circumcentres - a) / sizes
        added: list[int] = []
        for k in np.argsort(-excess.round(6), kind="stable"):
            if excess[k] < _TOO_LARGE:
                break
            crowded = (abs(circumcentres[added] - circumcentres[k]) < _CLEARANCE * sizes[k]).any()
            if not crowded and self._is_free(centres[[k]])[0]:
                added.append(k)
        self._points = np.vstack([self._points, centres[added]])
        self._connect()
        return bool(added)

    def _smooth(self) -> None:
        first, second = np.vstack([self._edges(), self._edges()[:, ::-1]]).T
        counts = np.maximum(np.bincount(first, minlength=len(self._points)), 1)
        sums = [np.bincount(first, x[second], counts.size) for x in self._points.T]
        means = (np.transpose(sums) / counts[:, None])[self._count :]
        inner = self._points[self._count :]
        inner[:] = np.where(self._is_free(means)[:, None], means, inner)
        self._connect()

    def _twins(self) -> tuple[Ints, Ints]:
        """The two places in `_edges` of each that two triangles share, but for the sides."""
        keys = self._edges() @ [len(self._points), 1]
        order = np.lexsort(self._edges().T)
        twins = np.flatnonzero(np.diff(keys[order]) == 0)
        twins = twins[~np.isin(keys[order[twins]], np.sort(self._sides) @ [len(self._points), 1])]
        return order[twins], order[twins + 1]

    def _paired(self) -> list[tuple[Ints, Ints]]:
        """Quadrilaterals, the squarest first; and the triangles that are left; with their parts."""
        edges = self._edges()
        first, second = self._twins()
        parts = groups(len(self._triangles), first // 3, second // 3)
        apex = self._triangles.ravel()
        quads = np.column_stack([apex[first], edges[first, 0], apex[second], edges[first, 1]])
        sides = np.diff(self._points[quads[:, [3, 0, 1, 2, 3, 0]]] @ [1, 1j])
        turns = np.angle(sides[:, 1:] / sides[:, :-1])
        widest = np.pi - (turns * np.sign(turns.sum(axis=1, keepdims=True))).min(axis=1)
        widest[np.isin(edges[first], self.blunt).any(axis=1)] = np.pi
        used = np.zeros(len(self._triangles), bool)
        chosen = []
        for k in np.argsort(widest.round(6), kind="stable"):
            pair = [first[k] // 3, second[k] // 3]
            if widest[k] < _WIDEST and not used[pair].any():
                used[pair] = True
                chosen.append(k)
        return [(quads[chosen], parts[first[chosen] // 3]), (self._triangles[~used], parts[~used])]

    def cells(self) -> CellFile:
        """Refined inside, to about the size and to that of the nearest sides."""
        for _ in range(_ROUNDS):
            if not self._refine():
                break
        for _ in range(_SWEEPS):
            self._smooth()
        kinds = Kind("quadrilateral", 1), Kind("triangle", 1)
        cells = [
            Cells(kind, nodes[parts == part], (str(part),) if self._inner.any() else ())
            for kind, (nodes, parts) in zip(kinds, self._paired())
            for part in np.unique(parts)
        ]
        return CellFile(self._origin + self._scale * self._points, cells)


def _flat_corners(rim: Rim, cuts: list[Array], file: CellFile) -> Ints:
    """The polygon's points at which one cell has two sides of a curve, which is smooth there."""
    sides = rim.polygon(cuts)[1]
    within = np.diff(rim.owners(cuts)) == 0
    bends = np.column_stack([sides[:-1], sides[1:, 1]])[within]
    counts = [
        (cells.nodes[:, None, :, None] == bends[:, None]).sum(axis=(2, 3)) for cells in file.cells
    ]
    return bends[(np.vstack(counts) == 3).any(axis=0), 1]


def filled(rim: Rim, size: float, on_curves: Sequence[float] | None = None) -> Geometry:
    """With elements of about this size; along the rim, of those `on_curves` if given."""
    cuts = rim.cuts(on_curves or size)
    blunt = rim.blunt_corners()
    for _ in range(_MOST_TRIES):
        corners, sides = rim.polygon(cuts)
        inner = np.isin(rim.owners(cuts), list(rim.inner))
        triangulation = Triangulation(corners, sides, 2 * size, blunt, inner)
        if not triangulation.missing.any():
            cells = triangulation.cells()
            flat = np.setdiff1d(_flat_corners(rim, cuts, cells), triangulation.blunt)
            if flat.size:
                blunt = np.vstack([blunt, corners[flat]])
                continue
            try:
                return rim.filled(cuts, cells)
            except MeshError as error:
                raise RemeshError(f"no new topology was found: {error}") from None
        parts = np.split(triangulation.missing, np.cumsum([arcs.size - 1 for arcs in cuts])[:-1])
        cuts = [
            np.union1d(arcs, (arcs[:-1] + arcs[1:])[missing] / 2)
            for arcs, missing in zip(cuts, parts)
        ]
    raise RemeshError("no new topology was found, as the boundary all but touches itself")
