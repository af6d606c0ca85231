"""A 2D mesh inside named curves."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array, Function
from ..errors import InputError, MeshError, RemeshError
from ..space.faces import unit
from ..space.geometry import Geometry
from ..space.nodes import check_size
from ..space.reference import reference
from ..space.topology import groups
from ._naming import with_seeded_regions
from .filling.curves import Curve
from .filling.delaunay import filled
from .filling.rim import REFINEMENT, TURN, Rim

# A function is followed by so many pieces of this order, which give a circle to rounding.
_PIECES = 64
_ORDER = 8
_SAME_POINT = 1e-6  # of the outline's extent
_MOST_ELEMENTS = 30_000  # the triangulation's cost grows as their square
_MOST_SIDES = 3000
_REFINEMENTS = (1, 1.5, 2.5)  # of the sizes along the curves, in turn until no element is tangled
_FINEST = 1e-3  # of a curve's length: a sharper bend is a corner, to be given as two curves


def within_outline(
    curves: Any, size: Any, order: Any, sizes: Any, interfaces: Any, regions: Any
) -> Geometry:
    size = checks.positive("size", size)
    if (interfaces is None) != (regions is None):
        raise InputError("interfaces and regions go together: give both")
    inner = _named_pieces("interfaces", interfaces or {})
    outer = _named_pieces("curves", curves)
    if not outer:
        raise InputError("an outline needs at least one curve")
    if twice := set(curves) & set(interfaces or {}):
        raise InputError(f"{twice.pop()!r} is the name of both a curve and an interface")
    tips = [edges[:, at, at] for _, edges in inner for at in (0, -1)]
    outer = [(name, part) for name, edges in outer for part in _split(edges, tips)]
    named = outer + inner
    wanted = dict.fromkeys([*curves, *(interfaces or {})], size)
    for name, own in checks.instance("sizes", sizes or {}, Mapping).items():
        name = checks.choice("in sizes, the curve", name, wanted)
        wanted[name] = min(checks.positive(f"the size on {name!r}", own), size)
    ends = _joined(named, len(outer))
    lines = [Curve(edges) for _, edges in named]
    on_curves = [min(wanted[name], _largest_size(c)) for (name, _), c in zip(named, lines)]
    order = check_size(_estimate(lines, size, on_curves), order, 2)
    rim = Rim(lines, ends, [(name,) for name, _ in named], order, (), range(len(outer), len(named)))
    for finer in _REFINEMENTS:
        with suppress(RemeshError):
            geometry = filled(rim, size, [own / finer for own in on_curves])
            return geometry if regions is None else with_seeded_regions(geometry, regions)
    raise MeshError(
        "the outline cannot be filled: it crosses or touches itself, or has a gap or a bend that "
        "needs smaller elements. Check the curves, or give `sizes`"
    )


def _named_pieces(label: str, curves: Any) -> list[tuple[str, Array]]:
    return [
        (checks.instance("a boundary name", name, str), edges)
        for name, given in checks.instance(label, curves, Mapping).items()
        for edges in _pieces(f"the curve {name!r}", given)
    ]


def _split(edges: Array, tips: list[Array]) -> Iterator[Array]:
    """A straight piece, cut where any of the `tips` lies on it. Any other stays whole."""
    if edges.shape[1] > 1 or not tips:
        yield edges
        return
    start, end = (complex(*edges[:, 0, at]) for at in (0, -1))
    places = (np.array(tips) @ [1, 1j] - start) / (end - start)
    within = (abs(places.imag) < _SAME_POINT) & (abs(places.real - 0.5) < 0.5 - _SAME_POINT)
    shares = np.sort(places.real[within])
    points = start + (end - start) * shares[np.diff(shares, prepend=0) > _SAME_POINT]
    yield from _pieces("", [(z.real, z.imag) for z in (start, *points, end)])


def _pieces(label: str, given: Any) -> Iterator[Array]:
    """Each smooth piece, as edges (2, m, n)."""
    if callable(given):
        yield _sampled(label, given)
    elif isinstance(given, list | tuple) and any(map(_is_curve, given)):
        for part in given:
            yield from _pieces(label, part)
    else:
        points = checks.array(label, given)
        if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2:
            raise InputError(
                f"{label} must be two or more points (x, y), a function of s from 0 to 1, or a "
                f"list of either, not {checks.brief(given)}"
            )
        shares = (reference(1, _ORDER).nodes + 1) / 2
        for start, end in pairwise(points):
            if (start != end).any():
                yield (start[:, None] + np.outer(end - start, shares))[:, None]


def _is_curve(item: Any) -> bool:
    rows = isinstance(item, list | tuple | np.ndarray) and np.iterable(item)
    return callable(item) or (rows and any(map(np.iterable, item)))


def _sampled(label: str, fn: Function) -> Array:
    s = (np.arange(_PIECES)[:, None] + (reference(1, _ORDER).nodes + 1) / 2) / _PIECES
    values = checks.call(label, fn, s.ravel())
    return checks.vector_field(label, values, np.empty((2, s.size))).reshape(2, *s.shape)


def _joined(named: list[tuple[str, Array]], outer: int) -> list[tuple[int, int]]:
    """Number the ends of the pieces, and move those that all but meet onto each other.

    Those past the first `outer` are interfaces.
    """
    from scipy.spatial import cKDTree

    tips = np.array([edges[:, at, at] for _, edges in named for at in (0, -1)])
    extent = np.ptp(np.hstack([edges.reshape(2, -1) for _, edges in named]), axis=1).max()
    pairs = cKDTree(tips).query_pairs(_SAME_POINT * extent, output_type="ndarray")
    numbers = groups(len(tips), *pairs.T)
    counts = np.bincount(numbers)[numbers]
    counts[: 2 * outer] = np.bincount(numbers[: 2 * outer])[numbers[: 2 * outer]]
    counts[2 * outer :] = counts[2 * outer :].clip(max=2)
    for k in np.flatnonzero(counts != 2):
        trouble = "meets no other" if counts[k] == 1 else f"meets {counts[k] - 1} others"
        raise MeshError(
            f"the end of the curve {named[k // 2][0]!r} at {checks.place(tips[k])} {trouble}. "
            "The curves must make closed loops, with each end on exactly one other end"
        )
    firsts = np.unique(numbers, return_index=True)[1]
    misses = (tips[firsts[numbers]] - tips).reshape(-1, 2, 2)
    for (name, edges), (at_start, at_end) in zip(named, misses):
        if np.ptp(edges, axis=(1, 2)).max() <= _SAME_POINT * extent:
            raise MeshError(f"a part of the curve {name!r} has no length")
        count = edges.shape[1]
        shares = (np.arange(count)[:, None] + (reference(1, _ORDER).nodes + 1) / 2) / count
        edges += at_start[:, None, None] + np.multiply.outer(at_end - at_start, shares)
    return [(start, end) for start, end in numbers.reshape(-1, 2).tolist()]


def _largest_size(curve: Curve) -> float:
    """One at which the rim can still follow the curve's ends and its sharpest bend."""
    directions = unit(curve.tangents.mean(axis=2))
    turns = np.linalg.norm(np.diff(directions), axis=0)
    lengths = np.diff(curve.breaks)
    bend = (2 * turns / (lengths[1:] + lengths[:-1])).max(initial=0)
    following = REFINEMENT * TURN / 2 / bend if bend else math.inf
    return min(curve.length / 2, max(following, _FINEST * curve.length))


def _estimate(curves: list[Curve], size: float, on_curves: list[float]) -> int:
    """About how many elements there will be."""
    sides = sum(curve.length / own for curve, own in zip(curves, on_curves))
    extents = np.ptp(np.hstack([curve.points.reshape(2, -1) for curve in curves]), axis=1)
    count = sides + math.prod(extent / size for extent in extents.tolist())
    if count > _MOST_ELEMENTS or sides > _MOST_SIDES:
        raise InputError(
            f"these sizes would make about {count:.2g} elements, too many for an outline. Take "
            "larger ones and a higher order, or make the mesh with Gmsh"
        )
    return int(count)
