"""The dry part of a wall, from the user's points or mesh to patches like the wall's own faces."""

from typing import Any

import numpy as np

from ... import basis
from ..._support import checks
from ..._support.types import Array
from ...errors import InputError
from ...mesh import Mesh
from ...space.faces import faces_of
from ...space.geometry import Geometry
from ...space.reference import lobatto_interpolation

_FORMS = (
    "dry must be a Mesh of the whole tank, a line of points (n, 2), a grid of points (m, n, 3), or "
    "a list of lines or grids"
)


def dry_patches(name: str, given: Any, start: Geometry) -> Array:
    if isinstance(given, Mesh):
        if given.dim != start.dim:
            raise InputError(f"the dry part of {name!r} is {given.dim}D, in a {start.dim}D flow")
        patches = faces_of(given.geometry.nodes, None).patches(given.geometry)
    else:
        patches = np.concatenate([_cells(name, grid) for grid in _grids(name, given, start.dim)], 1)
    matrix = lobatto_interpolation(patches.shape[-1] - 1, start.nodes.order)
    return basis.tensor_apply(matrix, patches, start.dim - 1)


def _grids(name: str, given: Any, dim: int) -> list[Array]:
    depth = 0
    first = given
    while isinstance(first, list | tuple | np.ndarray) and np.iterable(first) and len(first):
        first = first[0]
        depth += 1
    parts = given if depth > dim else [given]
    grids = [checks.array(f"the dry part of {name!r}", part) for part in parts]
    if any(g.ndim != dim or g.shape[-1] != dim or min(g.shape) < 2 for g in grids):
        raise InputError(f"on {name!r}, {_FORMS}")
    return grids


def _cells(name: str, grid: Array) -> Array:
    """(dim, cells, 2[, 2]), without those that a repeated point has collapsed."""
    dim = grid.ndim
    corners = np.lib.stride_tricks.sliding_window_view(grid, (2,) * (dim - 1), (0, 1)[: dim - 1])
    cells = np.moveaxis(corners.reshape(-1, dim, *(2,) * (dim - 1)), 1, 0)
    sides = [
        np.diff(cells, axis=axis).reshape(dim, cells.shape[1], -1) for axis in range(2, dim + 1)
    ]
    kept = np.all([side.any(axis=(0, 2)) for side in sides], axis=0)
    if not kept.any():
        raise InputError(f"the dry part of {name!r} has no extent: its points coincide")
    return cells[:, kept]
