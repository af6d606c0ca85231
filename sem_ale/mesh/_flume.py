"""Still water over a bed, in columns. At a shore they end in a triangle of three blocks."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array
from ..errors import InputError
from ..space.geometry import Geometry
from ..space.nodes import check_size
from ..waves import Wave
from ._blocks import cell_corners, joined
from ._extrusion import increasing, layer_shares

_SAMPLES = 2001  # of a function, to find its shores, and of the depth between two corners
_NARROWEST = 0.3  # of the size: columns narrow with the root of the depth, as long waves shorten
_DRY = 1e-9  # of the greatest depth
_ROUNDING = 1e-14
_FLAT = 1e-9  # of the mesh's height
_MARGIN = 1e-3  # of the narrowest column: no other face has its centre so near an end


def flume(bed: Any, size: Any, order: Any, span: Any, layers: Any) -> Geometry:
    size = checks.positive("size", size)
    height, samples = _profile(bed, span)
    deepest = -float(height(samples).min())
    corners = _wet_part(height, samples, deepest)
    if callable(bed):
        corners = corners[[0, -1]]
    shores = height(corners[[0, -1]]) > -_DRY * deepest
    shares = layer_shares(deepest, size, layers, 1 + bool(shores.any()))
    count = min(float(np.ptp(corners)) / size, 1e15) + corners.size
    check_size(int(count) * (shares.size - 1), order, 2)
    x = _columns(height, corners, size, deepest, 1 + int(shores.sum()))
    floor = height(x)
    floor[[0, -1]] *= ~shores
    straight = joined(cell_corners(list(_blocks(x, floor, shares))), order)

    along, up = straight.coords
    if callable(bed):
        chord = np.interp(along, x, floor)
        wet = chord < -_DRY * deepest
        up = up * np.divide(height(along), chord, out=np.ones_like(chord), where=wet)
    centre, level = straight.centres
    margin = _MARGIN * np.diff(x).min()
    sides = {"left": centre < x[0] + margin, "right": centre > x[-1] - margin}
    on_top = level > -_ROUNDING * deepest
    geometry = straight.finished(np.array([along, up]), sides | {"bottom": ~on_top, "top": on_top})
    geometry.require_valid()
    return geometry


def _profile(bed: Any, span: Any) -> tuple[Callable[[Array], Array], Array]:
    """The bed's height, and places between which it is all but straight."""
    if callable(bed) != (span is not None):
        raise InputError("give the bed as points (x, z), or as a function of x with its span")
    if callable(bed):
        start, end = increasing("span", checks.vector("span", span, 2))
        return lambda x: checks.evaluated("the bed", bed, x[None]), np.linspace(
            start, end, _SAMPLES
        )
    points = checks.array("the bed", bed)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2:
        raise InputError(f"the bed must be two or more points (x, z), not {checks.brief(bed)}")
    if (np.diff(points[:, 0]) <= 0).any():
        raise InputError("along the bed, x must increase. For a step, use Mesh.from_outline")
    return lambda x: np.interp(x, *points.T), points[:, 0]


def _wet_part(height: Callable[[Array], Array], x: Array, deepest: float) -> Array:
    """Those of the places that are under water, and the shores."""
    from scipy.optimize import brentq

    if deepest <= 0:
        raise InputError("the still level is z = 0, so the bed needs negative heights")
    wet = np.flatnonzero(height(x) < -_DRY * deepest)
    if (dry := np.diff(wet) > 1).any():
        raise InputError(
            f"the bed rises above z = 0 beyond x = {x[wet[dry.argmax()]]:g}, and parts the water "
            "in two. Make a flume of each part"
        )

    def shore(inside: int, outside: int) -> list[float]:
        if not 0 <= outside < x.size:
            return []
        if height(x[[outside]]).item() <= 0:
            return [x[outside]]
        return [
            brentq(lambda at: height(np.array([at])).item(), x[inside], x[outside], xtol=1e-300)
        ]

    return np.array([*shore(wet[0], wet[0] - 1), *x[wet], *shore(wet[-1], wet[-1] + 1)])


def _columns(
    height: Callable[[Array], Array], corners: Array, size: float, deepest: float, fewest: int
) -> Array:
    edges = [corners[:1]]
    for start, end in pairwise(corners):
        x = np.linspace(start, end, _SAMPLES)
        widths = size * np.sqrt(np.maximum(-height(x) / deepest, _NARROWEST**2))
        need = np.cumsum([0, *(2 * np.diff(x) / (widths[1:] + widths[:-1]))])
        count = max(math.ceil(need[-1] - 1e-6), fewest + 2 - corners.size, 1)
        edges.append(np.interp(np.linspace(0, need[-1], count + 1), need, x)[1:])
    return np.concatenate(edges)


def _blocks(x: Array, floor: Array, shares: Array) -> Iterator[Array]:
    columns = np.array(np.broadcast_arrays(x[:, None], np.outer(floor, shares)))
    yield columns[:, floor < 0]
    for end, inner in ((0, 1), (-1, -2)):
        if not floor[end]:
            yield from _tip(columns[:, inner], columns[:, end, :1])


def _tip(column: Array, shore: Array) -> Iterator[Array]:
    """The triangle between a column's vertices (2, n), from the bed up, and the shore (2, 1)."""
    split = column.shape[1] // 2
    bed = (column[:, :1] + shore) / 2
    top = (column[:, -1:] + shore) / 2
    middle = (2 * column[:, [split]] + shore) / 3
    lower = _between(bed, middle, split)
    upper = _between(middle, top, column.shape[1] - 1 - split)
    yield np.stack([column[:, : split + 1], lower], axis=1)
    yield np.stack([column[:, split:], upper], axis=1)
    beside_bed = _between(bed, shore, upper.shape[1] - 1)
    rows = [_between(beside_bed[:, [k]], upper[:, [k]], split) for k in range(upper.shape[1])]
    yield np.stack(rows, axis=1)


def _between(start: Array, end: Array, parts: int) -> Array:
    return np.linspace(start[:, 0], end[:, 0], parts + 1, axis=1)


def level_of_top(geometry: Geometry, wave: Wave) -> float:
    """Where still water is: at the mesh's flat top; or at 0, if the wave's depth says so."""
    heights = geometry.points[-1]
    comm = geometry.comm
    top = comm.max(heights.max())
    bed = comm.min(heights.min())
    slack = _FLAT * (top - bed)
    is_flat = comm.sum(np.count_nonzero(heights > top - slack)) > geometry.nodes.order
    return float(top) if is_flat and abs(bed + wave.depth) > slack else 0.0
