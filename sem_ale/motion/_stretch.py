"""A vertical stretch: each node keeps its fraction of the way from the bottom to the surface."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._types import Array
from ..errors import InputError
from ..space.geometry import Geometry
from ._interior import Interior
from .base import MeshSolution
from .surface import Surface

_SLACK = 1e-7  # of the width: nodes this near each other in plan are in one column


class StretchInterior(Interior):
    def __init__(self, geometry: Geometry, surface: Surface | None) -> None:
        super().__init__()
        if surface is None:
            raise InputError(
                "mesh_motion='stretch' needs a free surface. Use 'stokes' or 'elastic'"
            )
        nodes = geometry.nodes
        faces = surface.faces
        self._comm = geometry.comm
        coords = geometry.coords().reshape(geometry.dim, -1)
        column, heights = _columns(geometry, surface, coords)
        floors = np.full(heights.size, np.inf)
        np.minimum.at(floors, column, coords[-1])
        floors = self._comm.min(floors)
        fraction = (coords[-1] - floors[column]) / (heights - floors)[column]
        self._fraction = nodes.pick(fraction.reshape(nodes.field_shape))
        self._fraction[surface.walls.fixed] = 0
        self._fraction[faces.nodes] = 1
        self._column = nodes.pick(column.reshape(nodes.field_shape))
        self._tops = faces.index.ravel()
        self._top_columns: Any = faces.of_field(column.reshape(nodes.field_shape)).ravel()
        self._count = heights.size

    def extend(
        self,
        time: float,
        geometry: Geometry,
        boundary: Array,
        guess: Mapping[str, Array] | None,
        tolerance: float,
    ) -> MeshSolution:
        rise = np.full(self._count, -np.inf)
        rise[self._top_columns] = boundary[-1, self._tops]
        np.multiply(self._comm.max(rise).take(self._column), self._fraction, out=boundary[-1])
        return MeshSolution(boundary, {})


def _columns(geometry: Geometry, surface: Surface, coords: Array) -> tuple[Any, Array]:
    """The column of each of `coords`, and the height of the surface in each column."""
    comm = geometry.comm
    tops = comm.concatenate(surface.faces.coords(geometry).reshape(geometry.dim, -1), 1)
    slack = _SLACK * max(comm.max(np.ptp(coords[:-1], axis=1)))
    keys, top_keys, placed = _column_keys(coords[:-1], tops[:-1], slack)
    columns, firsts = np.unique(top_keys, return_index=True)
    column = np.searchsorted(columns, keys).clip(max=columns.size - 1)
    heights = tops[-1, firsts]
    single = abs(heights[np.searchsorted(columns, top_keys)] - tops[-1]).max() <= slack
    fits = surface.columnar and single and placed and (columns[column] == keys).all()
    if comm.any(not fits or (coords[-1] > heights[column] + slack).any()):
        raise InputError(
            "mesh_motion='stretch' needs nodes in vertical columns under one free surface that "
            "moves vertically, between upright walls at rest. Use 'stokes' or 'elastic'"
        )
    return column, heights


def _column_keys(points: Array, tops: Array, slack: float) -> tuple[Any, Any, bool]:
    """Whole numbers that are equal where horizontal positions agree to within `slack`."""
    keys = 0
    top_keys = 0
    placed = True
    for ours, theirs in zip(points, tops):
        ordered = np.sort(theirs)
        starts = ordered[np.diff(ordered, prepend=-np.inf) > slack] - slack / 2
        at = (np.searchsorted(starts, ours) - 1).clip(min=0)
        placed &= bool(abs(ours - starts[at]).max() < 100 * slack)
        keys = keys * starts.size + at
        top_keys = top_keys * starts.size + np.searchsorted(starts, theirs) - 1
    return keys, top_keys, placed
