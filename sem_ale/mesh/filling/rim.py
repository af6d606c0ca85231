"""The boundary of a 2D shape, cut into a polygon; and a mesh of that polygon, bent back to it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..._support.types import Array, Ints
from ...errors import RemeshError
from ...space.blending import blender
from ...space.faces import outline_of, unit
from ...space.geometry import Geometry
from ...space.quality import fraction_kept, measures
from ...space.search import PatchIndex
from ..reading.cells import CellFile, Cells, Kind
from ..reading.conversion import convert
from .curves import Curve
from .untangling import untangled

TURN = 0.8  # radians that the boundary may turn along two elements
REFINEMENT = 4  # at most, or each ripple would breed smaller elements and then smaller ripples
GRADING = 0.5  # the most by which sizes may grow, in each unit of distance
_THIN = 3  # the most that a side of the polygon may be, in widths of the fluid there
_FACING = -0.5  # the cosine between the normals of two sides that enclose a thin layer
_BLUNT = np.radians(125)
_SAMPLES = 4  # in each of the shortest sides
_GOOD_ENOUGH = 0.4  # of the straight mesh's quality
_CHUNK = 256  # samples whose distances from all others are held at once


@dataclass
class Rim:
    """`curves` run between the corners, from the vertex ends[k][0] to ends[k][1].

    Cuts are the arc lengths, on each curve, of the polygon's points. Each of its sides becomes two
    elements. They are shortest at the ends of the boundaries named in `fine_at_ends`. The curves
    whose numbers are in `inner` have fluid on both sides.
    """

    curves: list[Curve]
    ends: list[tuple[int, int]]
    names: list[tuple[str, ...]]
    order: int
    fine_at_ends: Collection[str] = ()
    inner: Collection[int] = ()

    def cuts(self, size: float | Sequence[float]) -> list[Array]:
        """For elements of this size, or of one for each curve; less at bends and in thin layers."""
        from scipy.spatial import cKDTree

        sides = 2 * np.broadcast_to(size, len(self.curves))
        arcs = [
            np.linspace(0, curve.length, int(_SAMPLES * curve.length / (side / REFINEMENT)) + 4)
            for curve, side in zip(self.curves, sides)
        ]
        stops = np.cumsum([0, *(along.size for along in arcs)])
        longest = sides.repeat(np.diff(stops))
        lines = [curve.at(along) for curve, along in zip(self.curves, arcs)]
        tangents = [unit(np.gradient(line, axis=1)) for line in lines]
        bends = [np.hypot(*np.gradient(t, along[1], axis=1)) for t, along in zip(tangents, arcs)]
        points, directions = (np.hstack(parts).T for parts in (lines, tangents))
        wanted = TURN / np.hypot(np.concatenate(bends), TURN / longest)

        tree = cKDTree(points)
        here, there = tree.query_pairs(longest.max() / _THIN, output_type="ndarray").T
        here, there = np.concatenate([[here, there], [there, here]], axis=1)
        chords = points[there] - points[here]
        distances = np.hypot(*chords.T)
        across = [
            abs((chords * directions[at]).sum(axis=1)) < -_FACING * distances
            for at in (here, there)
        ]
        thin = across[0] & across[1]
        np.minimum.at(wanted, here[thin], _THIN * distances[thin])
        for names, start, stop in zip(self.names, stops, stops[1:]):
            if any(name in self.fine_at_ends for name in names):
                wanted[[start, stop - 1]] = 0
        wanted = np.maximum(wanted, longest / REFINEMENT)
        if self.fine_at_ends:  # a contact point may have only just passed a corner
            lengths = np.repeat([curve.length for curve in self.curves], np.diff(stops))
            wanted = np.minimum(wanted, np.maximum(lengths, longest / REFINEMENT**3))
        wanted = _graded(wanted, points)

        cuts: list[Array] = []
        for along, local, (start, end) in zip(arcs, np.split(wanted, stops[1:-1]), self.ends):
            need = np.cumsum([0, *(2 * along[1] / (local[1:] + local[:-1]))])
            count = max(round(need[-1]), 3 if start == end else 1)
            cuts.append(np.interp(np.linspace(0, need[-1], count + 1), need, along))
        return cuts

    def blunt_corners(self) -> Array:
        """(n, 2): where two curves meet at too wide an angle for one element."""
        leaving: dict[int, list[Array]] = {}
        places = {}
        for curve, ends in zip(self.curves, self.ends):
            for end, at, sign in zip(ends, (0, -1), (1, -1)):
                leaving.setdefault(end, []).append(sign * unit(curve.tangents[:, at, at]))
                places[end] = curve.points[:, at, at]
        blunt = [
            places[end]
            for end, (a, b, *others) in leaving.items()
            if a @ b < np.cos(_BLUNT) and not (others and self.inner)
        ]
        return np.reshape(blunt, (-1, 2))

    def polygon(self, cuts: list[Array]) -> tuple[Array, Ints]:
        """Its points (n, 2) and its sides (m, 2), which follow the curves in turn."""
        keys = []
        for k, (start, end) in enumerate(self.ends):
            inner = -1 - sum(arcs.size for arcs in cuts[:k]) - np.arange(cuts[k].size - 2)
            keys.append([start, *inner, end])
        points = np.hstack([curve.at(arcs) for curve, arcs in zip(self.curves, cuts)]).T
        _, firsts, numbers = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
        lines = np.split(numbers, np.cumsum([len(line) for line in keys])[:-1])
        sides = np.concatenate([np.column_stack([line[:-1], line[1:]]) for line in lines])
        return points[firsts], sides

    def owners(self, cuts: list[Array]) -> Ints:
        """The curve of each side of the polygon."""
        return np.repeat(np.arange(len(cuts)), [arcs.size - 1 for arcs in cuts])

    def filled(self, cuts: list[Array], file: CellFile) -> Geometry:
        """From the cells inside the polygon, whose points come first in the `file`."""
        corners, sides = self.polygon(cuts)
        owners = self.owners(cuts)
        lines = [Cells(Kind("line", 1), sides[owners == k], n) for k, n in enumerate(self.names)]
        straight = convert(CellFile(file.points, [*file.cells, *lines]), self.order, split=True)

        rim = outline_of(straight.nodes).nodes
        polygon = PatchIndex(corners[sides].transpose(2, 0, 1))
        side, r = polygon.find(straight.points[:, rim].T, np.inf)[:2]
        starts = np.concatenate([arcs[:-1] for arcs in cuts])
        lengths = np.concatenate([np.diff(arcs) for arcs in cuts])
        arcs = starts[side] + lengths[side] * (r[:, 0] + 1) / 2
        bend = np.zeros_like(straight.points)
        for k, curve in enumerate(self.curves):
            if (here := owners[side] == k).any():
                bend[:, rim[here]] = curve.at(arcs[here]) - straight.points[:, rim[here]]
        known = np.zeros(straight.nodes.count, bool)
        known[rim] = True
        result = straight.moved(straight.points + blender(straight.nodes, known, 2)(bend))
        if straight.is_valid() and fraction_kept(result, measures(straight)[:3]) < _GOOD_ENOUGH:
            result = untangled(result, straight)
        if not result.is_valid():
            raise RemeshError(f"in a new topology too, {result.worst_shape()} is tangled")
        return result


def _graded(sizes: Array, points: Array) -> Array:
    from scipy.spatial.distance import cdist

    chunks = np.split(points, np.arange(_CHUNK, len(points), _CHUNK))
    return np.concatenate([(sizes + GRADING * cdist(part, points)).min(axis=1) for part in chunks])
