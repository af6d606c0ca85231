"""A disc or a ball: a central box, and a cap on each of its sides."""

import numpy as np

from .. import _checks
from .._types import Array
from ..space.geometry import Geometry
from ..space.nodes import Nodes
from ._boxes import check_size
from .reading.cells import CORNERS, CellFile, Cells, Kind
from .reading.conversion import convert

_CORE = 0.4  # of the radius


def ball(dim: int, radius: float, elements: int, order: int) -> Geometry:
    dim = _checks.integer("dim", dim, 2, 3)
    radius = _checks.positive("radius", radius)
    m = _checks.integer("elements", elements, 1)
    layers = (m + 1) // 2
    check_size(m**dim + 2 * dim * layers * m ** (dim - 1), order, dim)
    kind = Kind("quadrilateral" if dim == 2 else "hexahedron", 1)
    across = np.linspace(-1, 1, m + 1)
    blocks = [_CORE * np.array(np.meshgrid(*[across] * dim, indexing="ij"))]
    size, *rest = np.meshgrid(
        np.linspace(_CORE, 1, layers + 1), *[across] * (dim - 1), indexing="ij"
    )
    for sign in (1, -1):
        blocks += [np.roll([sign * size, *(size * x for x in rest)], a, axis=0) for a in range(dim)]
    corners = np.concatenate([_cell_corners(block, kind) for block in blocks]).reshape(-1, dim)
    _, firsts, cells = np.unique(
        corners.round(9) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    boxy = convert(CellFile(corners[firsts], [Cells(kind, cells.reshape(-1, 2**dim))]), order)

    x = boxy.coords()
    reach = np.maximum(abs(x).max(axis=0), _CORE)
    outward = (reach - _CORE) / (1 - _CORE)
    towards = np.tan(np.pi / 4 * x / reach)
    on_sphere = towards / np.maximum(np.linalg.norm(towards, axis=0), 1)
    topology = boxy.topology.with_faces({"surface": boxy.topology.exterior})
    coords = radius * ((1 - outward) * _CORE * x / reach + outward * on_sphere)
    return Geometry.of_field(Nodes(topology, order), coords)


def _cell_corners(block: Array, kind: Kind) -> Array:
    picks = [tuple(slice(1, None) if c else slice(-1) for c in at) for at in CORNERS[kind.shape]]
    return np.array(
        [block[(slice(None), *pick)].reshape(kind.dim, -1) for pick in picks]
    ).transpose(2, 0, 1)
