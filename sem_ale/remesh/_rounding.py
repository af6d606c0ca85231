"""Rounding off what has grown too sharp on a free surface for any element to follow.

Without tension, a corner draws out into a spike and folds over, and a trough closes to a crevice.
Both hold almost no fluid. Only where the curvature is too great does the surface move, and there it
moves by its curvature.
"""

from itertools import pairwise

import numpy as np

from .._support.types import Array
from ..errors import RemeshError
from ..mesh.filling.curves import Curve, chains
from ..mesh.filling.rim import Rim

_SAMPLES = 4  # in one radius
_MOST_SWEEPS = 4000
_EASING = 0.7  # of the greatest curvature: from here on the surface starts to move


def round_off(rim: Rim, surfaces: set[str], radii: Array) -> None:
    """Replace the curves of these `surfaces` wherever they bend more tightly than their `radii`."""
    free = np.flatnonzero([bool(surfaces.intersection(names)) for names in rim.names])
    if not free.size:
        return
    held = {end for k, ends in enumerate(rim.ends) if k not in free for end in ends}
    for members, backwards, closed in chains(np.array(rim.ends)[free], held):
        curves = [rim.curves[k] for k in free[members]]
        radius = float(radii[free[members]].min())
        lines = [
            _sampled(curve, radius)[:, :: -1 if back else 1]
            for curve, back in zip(curves, backwards)
        ]
        rounded = _rounded(lines, radius, closed)
        if rounded is not lines:
            for k, line, back in zip(free[members], rounded, backwards):
                rim.curves[k] = _through(line[:, :: -1 if back else 1], rim.curves[k].nodes)


def _count(length: float, radius: float) -> int:
    return int(_SAMPLES * length / radius) + 4


def _sampled(curve: Curve, radius: float) -> Array:
    return curve.at(np.linspace(0, curve.length, _count(curve.length, radius)))


def _arcs(line: Array) -> Array:
    return np.cumsum([0, *np.hypot(*np.diff(line))])


def _rounded(lines: list[Array], radius: float, closed: bool) -> list[Array]:
    """`lines` (2, n) follow one another. They come back as they are if no part is too sharp."""
    for _ in range(_MOST_SWEEPS):
        points = _joined(lines)
        ahead = np.diff(points)
        if not ahead.all():
            raise RemeshError("the surface has folded flat onto itself")
        behind = np.roll(ahead, 1)
        turns = abs(np.angle(ahead / behind)) * (closed | (np.arange(ahead.size) > 0))
        sharpness = turns * 2 * radius / (abs(ahead) + abs(behind))
        if sharpness.max() < 1:
            break
        fraction = np.clip((sharpness - _EASING) / (1 - _EASING), 0, 1)
        points[:-1] += fraction * (ahead - behind) / 4
        points[-1] = points[0] if closed else points[-1]
        stops = np.cumsum([0, *(line.shape[1] - 1 for line in lines)])
        lines = [_evened(points[a : b + 1], radius) for a, b in pairwise(stops)]
    return lines


def _joined(lines: list[Array]) -> Array:
    """As complex numbers."""
    x, y = np.hstack([lines[0][:, :1], *(line[:, 1:] for line in lines)])
    return x + 1j * y


def _evened(points: Array, radius: float) -> Array:
    """Without the points that have come too near the one before."""
    crowded = np.flatnonzero(abs(np.diff(points)) < radius / _SAMPLES / 2)
    dropped = np.minimum(crowded[::2] + 1, points.size - 2)
    kept = np.delete(points, dropped) if points.size - dropped.size >= 4 else points
    return np.array([kept.real, kept.imag])


def _through(line: Array, nodes: Array) -> Curve:
    from scipy.interpolate import CubicSpline

    arcs = _arcs(line)
    along = arcs[:-1, None] + np.diff(arcs)[:, None] * (nodes + 1) / 2
    return Curve(CubicSpline(arcs, line, axis=1)(along))
