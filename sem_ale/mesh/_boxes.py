"""Tensor-product meshes."""

import math
from typing import Any

import numpy as np

from .. import basis
from .._support import checks
from .._support.types import Array
from ..errors import InputError
from ..space.geometry import Geometry
from ..space.nodes import Nodes, check_size
from ..space.reference import lobatto_interpolation, side_points
from ..space.topology import unjoined

SIDE_NAMES = {
    2: ("left", "right", "bottom", "top"),
    3: ("left", "right", "front", "back", "bottom", "top"),
}


def even_breaks(bounds: Any, elements: Any, order: Any) -> list[Array]:
    limits = checks.array("bounds", bounds)
    if limits.shape not in ((2, 2), (3, 2)) or (limits[:, 0] >= limits[:, 1]).any():
        raise InputError(
            f"bounds must be a (low, high) pair for 2 or 3 axes, not {checks.brief(bounds)}"
        )
    counts = list(elements) if np.iterable(elements) else [elements] * len(limits)
    if len(counts) != len(limits):
        raise InputError(f"elements must give a count for each of the {len(limits)} axes")
    counts = [checks.integer("each count in elements", count, 1) for count in counts]
    check_size(math.prod(counts), order, len(limits))
    return [np.linspace(low, high, count + 1) for (low, high), count in zip(limits, counts)]


def box(breaks: Any, order: Any, periodic: Any) -> Geometry:
    lines = [checks.array("breaks", line) for line in breaks] if np.iterable(breaks) else []
    dim = len(lines)
    if dim not in (2, 3) or any(
        x.ndim != 1 or x.size < 2 or (np.diff(x) <= 0).any() for x in lines
    ):
        raise InputError("breaks must be, for each of 2 or 3 axes, two or more increasing numbers")
    counts = [line.size - 1 for line in lines]
    order = check_size(math.prod(counts), order, dim)
    axes = periodic if np.iterable(periodic) else [periodic]
    axes = sorted({checks.integer("a periodic axis", axis, 0, dim - 1) for axis in axes})

    vertices = np.arange(math.prod(x.size for x in lines)).reshape([x.size for x in lines])
    cells = np.lib.stride_tricks.sliding_window_view(vertices, (2,) * dim).reshape(-1, 2**dim)
    elements = np.arange(len(cells)).reshape(counts)
    sides = [elements.take(-(side % 2), side // 2).ravel() for side in range(2 * dim)]
    corners = [cells[on][:, points] for on, points in zip(sides, side_points(dim, 2))]
    topology = unjoined(cells.copy())
    pairs = [np.stack(corners[2 * axis : 2 * axis + 2], axis=1) for axis in axes]
    topology = topology.with_faces(
        {name: 2 * dim * sides[side] + side for side, name in enumerate(SIDE_NAMES[dim])},
        np.concatenate([topology.periodic, *pairs]),
    )
    positions = np.array(np.meshgrid(*lines, indexing="ij")).reshape(dim, -1)
    straight = positions[:, cells[topology.elements]].reshape(dim, -1, *(2,) * dim)
    coords = basis.tensor_apply(lobatto_interpolation(1, order), straight, dim)
    for i in range(dim):  # keeps each coordinate exactly constant along the other axes
        coords[i] = coords[i][(slice(None), *(slice(None if a == i else 1) for a in range(dim)))]
    return Geometry.of_field(Nodes(topology, order), coords)
