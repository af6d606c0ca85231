"""Points located in a mesh, ready to interpolate any number of fields."""

import numpy as np
from numpy.typing import ArrayLike

from .._core import kernels
from .._support import checks
from .._support.types import Array, Ints, Mask
from ..errors import InputError
from .geometry import Geometry
from .nodes import Nodes
from .periodic import images, periods
from .search import Hints, PatchIndex


def as_field(nodes: Nodes, field: ArrayLike, *, finite: bool = False) -> tuple[Array, bool]:
    """A user's field as an array, and whether it is on the Gauss grid."""
    values = checks.array("a field", field, finite=finite)
    shape = values.shape[-nodes.dim - 1 :]
    if shape != nodes.field_shape and (shape != nodes.gauss_shape or nodes.order < 2):
        raise InputError(
            f"a field on this mesh must end in the shape {nodes.field_shape} (GLL) or "
            f"{nodes.gauss_shape} (Gauss), but has shape {values.shape}"
        )
    return values, shape != nodes.field_shape


def as_points(points: ArrayLike, dim: int) -> Array:
    values = checks.array("points", points, finite=False)
    if values.shape in ((0,), (dim,)):
        values = values.reshape(-1, dim)
    if values.shape[1:] != (dim,):
        raise InputError(f"points must have shape (n, {dim}), not {values.shape}")
    return values


class Location:
    """Where points lie in a mesh. Made by `Mesh.locate`.

    Attributes:
        found: For each point, whether it is in the mesh.
        element: Its element, or -1.
        reference: Its coordinates in that element, in [-1, 1]; NaN if not found.
    """

    distance: Array  # from each point to its element
    found: Mask
    element: Ints
    reference: Array

    def __init__(
        self,
        nodes: Nodes,
        index: PatchIndex,
        points: Array,
        reach: float = 0,
        extend: bool = False,
        near: Hints | None = None,
    ) -> None:
        self._nodes = nodes
        if nodes.comm.size == 1:
            self.element, self.reference, _, self.distance = index.find(
                points, reach, extend=extend, hints=near
            )
            self._served = [(self.element, self.reference)]
        else:
            self._ask_all_ranks(index, points, reach, extend)
        self.found = self.element >= 0

    def _ask_all_ranks(self, index: PatchIndex, points: Array, reach: float, extend: bool) -> None:
        """Send each point to the ranks that might hold it, and keep the nearest answer."""
        comm = self._nodes.comm
        elements = self._nodes.topology.elements
        boxes = comm.gather((index.low - reach, index.high + reach))
        sent = [np.flatnonzero(((lo <= points) & (points <= hi)).all(axis=1)) for lo, hi in boxes]
        finds = []
        replies = []
        for asked in comm.exchange([points[which] for which in sent]):
            patch, reference, _, distance = index.find(asked, reach, extend=extend)
            finds.append((patch, reference))
            replies.append((distance, elements[patch], reference))
        self.distance = best = np.full(len(points), np.inf)
        holder, self.element = np.full((2, len(points)), -1)
        self.reference = np.full(points.shape, np.nan)
        for rank, (which, (distance, *answer)) in enumerate(zip(sent, comm.exchange(replies))):
            nearer = distance < best[which]
            at = which[nearer]
            best[at] = distance[nearer]
            holder[at] = rank
            self.element[at], self.reference[at] = (part[nearer] for part in answer)
        chosen = [holder[which] == rank for rank, which in enumerate(sent)]
        self._answered = [which[keep] for which, keep in zip(sent, chosen)]
        self._served = [(p[keep], r[keep]) for (p, r), keep in zip(finds, comm.exchange(chosen))]

    def interpolate(self, field: ArrayLike) -> Array:
        """The values of a GLL or Gauss field at the points, on the last axis; NaN outside."""
        nodes = self._nodes
        values, gauss = as_field(nodes, field)
        lead = values.shape[: -nodes.dim - 1]
        values = np.ascontiguousarray(values.reshape(-1, *values.shape[len(lead) :]))
        line = nodes.reference.gauss_nodes if gauss else nodes.reference.nodes
        parts = [kernels.interpolate(values, line, *request) for request in self._served]
        result = parts[0]
        if nodes.comm.size > 1:
            result = np.full((len(values), self.found.size), np.nan)
            for which, part in zip(self._answered, nodes.comm.exchange(parts)):
                result[:, which] = part
        return result.reshape(*lead, self.found.size)

    def __repr__(self) -> str:
        return f"Location({self.found.sum()} of {self.found.size} points found)"


def wrapped(geometry: Geometry, index: PatchIndex, points: Array, reach: float = 0) -> Array:
    """Points (m, dim), with those outside a periodic mesh moved to their image in it."""
    if geometry.shift is None:
        return points
    nodes = geometry.nodes
    lattice = periods(geometry)
    shifts = images(geometry)
    lost = ~Location(nodes, index, points).found & (abs(points) < 1e100).all(axis=1)
    middle = (nodes.comm.min(index.low) + nodes.comm.max(index.high)) / 2
    near = points[lost] - np.rint((points[lost] - middle) @ np.linalg.pinv(lattice)) @ lattice
    tried = near + shifts[:, None]
    distances = Location(nodes, index, tried.reshape(-1, nodes.dim), reach).distance
    result = points.copy()
    result[lost] = near + shifts[distances.reshape(tried.shape[:2]).argmin(axis=0)]
    return result
