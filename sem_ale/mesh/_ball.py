"""A disc or a ball: a central box, and a cap on each of its sides. A shell has only the caps."""

import math
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array
from ..errors import InputError
from ..space.geometry import Geometry
from ..space.nodes import check_size
from ._blocks import cell_corners, joined
from ._boxes import SIDE_NAMES
from ._extrusion import extruded, increasing, layer_shares

_CORE = 0.4  # of the radius
_ROUNDING = 1e-9


def ball(
    dim: Any, radius: Any, elements: Any, order: Any, part: Any = (), angle: Any = None
) -> Geometry:
    dim = checks.integer("dim", dim, 2, 3)
    m = checks.integer("elements", elements, 1)
    radii = _radii(radius)
    hollow = radii.size > 1
    halves = _halves(part, dim, m)
    if angle is not None and (hollow or dim - 1 not in halves):
        raise InputError(f"an angle needs one radius, and part='+{'xyz'[dim - 1]}' or its opposite")
    layers = radii.size - 1 if hollow else (m + 1) // 2
    check_size(
        (m**dim * (not hollow) + 2 * dim * layers * m ** (dim - 1)) >> len(halves), order, dim
    )
    corners = cell_corners(_blocks(dim, m, layers)[hollow:])
    for axis, sign in halves.items():
        corners = corners[sign * corners[..., axis].mean(axis=1) > 0]
    boxy = joined(corners, order)

    x = boxy.coords
    reach = np.maximum(abs(x).max(axis=0), _CORE)
    outward = (reach - _CORE) / (1 - _CORE)
    towards = np.tan(np.pi / 4 * x / reach)
    on_sphere = towards / np.maximum(np.linalg.norm(towards, axis=0), 1)
    if hollow:
        coords = on_sphere * np.interp(outward, np.linspace(0, 1, radii.size), radii)
    else:
        coords = (1 - outward) * _CORE * x / reach + outward * on_sphere
        coords = radii * (coords if angle is None else _as_cap(coords, angle))
    sides = {"surface": abs(boxy.centres).max(axis=0) > 1 - _ROUNDING}
    for axis, sign in halves.items():
        sides[SIDE_NAMES[dim][2 * axis + (sign < 0)]] = abs(boxy.centres[axis]) < _ROUNDING
    return boxy.finished(coords, sides | {"hole": ~sides["surface"]})


def cylinder(radius: Any, depth: Any, elements: Any, order: Any, part: Any) -> Geometry:
    disc = ball(2, radius, elements, order, part)
    breaks = depth
    if not np.iterable(depth):
        depth = checks.positive("depth", depth)
        breaks = -depth * layer_shares(depth, disc.element_size())
    solid = extruded(disc, increasing("depth", breaks), "z", False)
    topology = solid.topology
    names = {"wall" if name == "surface" else name: f for name, f in topology.boundaries.items()}
    return solid.with_topology(topology.with_faces(names))


def _radii(radius: Any) -> Array:
    radii = increasing("radius", radius) if np.iterable(radius) else [radius]
    return np.array([checks.positive("radius", each) for each in radii])


def _halves(part: Any, dim: int, elements: int) -> dict[int, int]:
    """For each axis along which it is cut, the sign of the side that is kept."""
    options = [sign + axis for axis in "xyz"[:dim] for sign in "+-"]
    given = [part] if isinstance(part, str) else checks.sequence("part", part)
    words = [checks.word("the part", word, options) for word in given]
    halves = {"xyz".index(word[1]): 1 if word[0] == "+" else -1 for word in words}
    if len(halves) < len(words):
        raise InputError("part may name each axis only once")
    if halves and elements % 2:
        raise InputError(f"a part needs an even number of elements, not {elements}")
    return halves


def _blocks(dim: int, elements: int, layers: int) -> list[Array]:
    across = np.arange(-elements, elements + 1, 2) / elements  # symmetric to the last bit
    blocks: list[Array] = [_CORE * np.array(np.meshgrid(*[across] * dim, indexing="ij"))]
    sizes = np.linspace(_CORE, 1, layers + 1)
    size, *rest = np.meshgrid(sizes, *[across] * (dim - 1), indexing="ij")
    for sign in (1, -1):
        blocks += [np.roll([sign * size, *(size * x for x in rest)], a, axis=0) for a in range(dim)]
    return blocks


def _as_cap(half: Array, angle: Any) -> Array:
    """Half a unit ball, scaled along each ray to the cap that meets its base at this angle."""
    if not 0 < checks.number("angle", angle) < math.pi:
        raise InputError(f"angle is in radians, between 0 and pi, not {angle:g}")
    sunk = math.cos(angle) * abs(half[-1])
    return half * (np.hypot(sunk, math.sin(angle)) - sunk)
