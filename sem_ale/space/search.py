"""A spatial index over curved patches: elements, faces or edges."""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from .. import basis
from .._core import kernels
from .._support.types import Array, Ints
from .reference import reference

Hints: TypeAlias = tuple[Ints, Array]  # the patches and reference coordinates of points nearby

_AFFINE, _BILINEAR, _MILD, _WILD = range(4)


class PatchIndex:
    """Finds points on patches whose GLL coordinates are (d, count, n, ..., n)."""

    def __init__(self, coords: Array) -> None:
        d, count, n = coords.shape[:3]
        k = coords.ndim - 2
        flat = coords.reshape(d, count, -1)
        origins = flat.mean(axis=2)
        centred = (flat - origins[..., None]).reshape(coords.shape)
        modes = basis.tensor_apply(_to_chebyshev(n), centred, k).reshape(d, count, -1)
        moved = origins + modes[..., 0]
        modes[..., 0] -= moved - origins
        modes = modes.transpose(1, 2, 0).copy()
        origins = moved.T.copy()

        # No Chebyshev polynomial exceeds 1, so the sum of the coefficients truly bounds a patch.
        half_widths = np.ones(n**k) @ abs(modes)
        self.sizes = 2 * half_widths.max(axis=1)
        tolerances = 2e-13 * self.sizes + 2e-15 * abs(origins).max(axis=1)
        frames, kinds = _frames(modes, n, k, tolerances)
        patches = kernels.Patches(modes.reshape(count, *(n,) * k, d), origins, frames, kinds)
        half_widths += tolerances[:, None]
        boxes, leaves = _tree(origins - half_widths, origins + half_widths)
        self.low, self.high = boxes[1]
        self.search = kernels.Search(patches, boxes, leaves, tolerances)

    def find(
        self,
        points: Array,
        reach: float = 0.0,
        *,
        extend: bool = False,
        hints: Hints | None = None,
    ) -> tuple[Ints, Array, Array, Array]:
        """For points (m, d): the patch or -1, reference coordinates, the vector from there to the
        point, and the distance to the patch before any extension.
        """
        return self.search.find(np.ascontiguousarray(points), reach, extend, hints)


@cache
def _to_chebyshev(n: int) -> Array:
    return np.linalg.inv(chebyshev.chebvander(reference(1, n - 1).nodes, n - 1))


def _frames(modes: Array, n: int, k: int, tolerances: Array) -> tuple[Array, Ints]:
    """Each patch's inverse linear part with a bound on its result, and how nonlinear it is."""
    linear = [n ** (k - 1 - axis) for axis in range(k)]
    inverse = np.linalg.pinv(modes[:, linear], rcond=1e-14)
    local = abs(modes @ inverse)
    slack = tolerances[:, None] * abs(inverse).sum(axis=1)
    bounds = np.ones(n**k) @ local + slack + 1e-9
    frames = np.concatenate([inverse.transpose(0, 2, 1), bounds[..., None]], axis=2)

    degrees = np.indices((n,) * k).reshape(k, -1)
    curved = degrees.max(axis=0) > 1
    twisted = degrees.sum(axis=0) > 1
    kinds = np.where((twisted @ local).max(axis=1) < 0.3, _MILD, _WILD)
    full_rank = local[:, linear].sum(axis=(1, 2)) > k - 0.5
    kinds[~full_rank] = _WILD
    if k == modes.shape[2] == 2:
        kinds[full_rank & ((curved @ local).max(axis=1) < 2e-13)] = _BILINEAR
    kinds[full_rank & ((twisted @ local).max(axis=1) < 2e-13)] = _AFFINE
    return np.ascontiguousarray(frames), kinds.astype(np.int32)


def bisection_order(centres: Array) -> tuple[Ints, Ints]:
    """Halve a set of points again and again across its longest side.

    Returns the points in order, and the leaf of each in a complete binary tree.
    """
    count = len(centres)
    order = np.arange(count)
    leaf = np.zeros(count, np.int64)
    for level in range(max(count - 1, 1).bit_length()):
        starts = np.flatnonzero(np.diff(leaf, prepend=-1))
        placed = centres[order]
        spans = np.maximum.reduceat(placed, starts) - np.minimum.reduceat(placed, starts)
        axis = np.repeat(spans.argmax(axis=1), np.diff(starts, append=count))
        order = order[np.lexsort((placed[np.arange(count), axis], leaf))]
        leaf = np.arange(count) * 2 ** (level + 1) // count
    return order, leaf


def _tree(low: Array, high: Array) -> tuple[Array, Ints]:
    order, leaf = bisection_order((low + high) / 2)
    leaves = width = 2 ** max(len(low) - 1, 1).bit_length()
    boxes = np.empty((2 * leaves, 2, low.shape[1]))
    boxes[:, 0] = np.inf
    boxes[:, 1] = -np.inf
    boxes[leaves + leaf, 0] = low[order]
    boxes[leaves + leaf, 1] = high[order]
    while (width := width // 2) >= 1:
        left = boxes[2 * width : 4 * width : 2]
        right = boxes[2 * width + 1 : 4 * width : 2]
        boxes[width : 2 * width, 0] = np.minimum(left[:, 0], right[:, 0])
        boxes[width : 2 * width, 1] = np.maximum(left[:, 1], right[:, 1])
    patches = np.zeros(leaves, np.int32)
    patches[leaf] = order + 1
    return boxes, patches
