"""A plane's section through a 3D mesh, by marching tetrahedra in finely sampled elements."""

from itertools import permutations

import numpy as np

from .. import basis
from .._support.types import Array
from ..space.geometry import Geometry

_MOST_CELLS = 40_000  # in the plane
_BULGE = 0.1  # of an element's extent: how far it may reach beyond its nodes
_IN_PLANE = 1e-10  # of the same
# For one, two or three corners below the plane, which come first: the edges that triangles join.
_TRIANGLES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


def section(geometry: Geometry, values: Array, axis: int, level: float) -> Array:
    """(4, triangles, 3): the coordinates of the corners, then the field there; on all ranks."""
    comm = geometry.comm
    coords = geometry.coords()
    heights = coords[axis].reshape(len(values), -1) - level
    extents = np.ptp(heights, axis=1)
    margins = _BULGE * extents
    is_cut = (heights.min(axis=1) < margins) & (heights.max(axis=1) > -margins)
    most = (_MOST_CELLS / max(comm.sum(int(is_cut.sum())), 1)) ** 0.5
    samples = np.linspace(-1, 1, int(np.clip(most, 2, 2 * geometry.nodes.order + 1)))
    matrix = basis.interpolation_matrix(geometry.nodes.reference.nodes, samples)
    fine = basis.tensor_apply(matrix, np.concatenate([coords, [values]])[:, is_cut], 3)
    heights = fine[axis] - level
    heights[abs(heights) < _IN_PLANE * extents[is_cut, None, None, None]] = 0
    # A face in the plane is drawn from the element above it, or at the very top from that below.
    if not comm.any((heights > 0).any()):
        heights = -heights
    return comm.concatenate(_triangles(fine.reshape(4, -1), heights), 1)


def _triangles(data: Array, heights: Array) -> Array:
    m = heights.shape[-1]
    firsts = np.arange(heights.size).reshape(heights.shape)[:, :-1, :-1, :-1].ravel()
    heights = heights.ravel()
    # Each order of the three axes leads along the edges of one of a cube's six tetrahedra.
    paths = np.array([np.cumsum([0, *order]) for order in permutations([m * m, m, 1])])
    above = heights[firsts[:, None] + np.unique(paths)] > 0
    firsts = firsts[above.any(axis=1) & ~above.all(axis=1)]
    corners = (firsts[:, None, None] + paths).reshape(-1, 4)
    corners = np.take_along_axis(corners, np.argsort(heights[corners], axis=1), 1)
    below = (heights[corners] <= 0).sum(axis=1)
    parts = []
    for count, triangles in _TRIANGLES.items():
        low, high = np.moveaxis(corners[below == count][:, triangles], -1, 0).reshape(2, -1, 3)
        share = heights[low] / (heights[low] - heights[high])
        parts.append(data[:, low] + share * (data[:, high] - data[:, low]))
    return np.concatenate(parts, axis=1)
