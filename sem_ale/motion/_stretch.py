"""A vertical stretch: each node keeps its fraction of the way from the floor to the top."""

from collections.abc import Mapping

import numpy as np

from .._types import Array
from ..space.geometry import Geometry
from ._columns import Columns
from ._interior import Conformer, Interior
from ._walls import Walls
from .base import MeshSolution
from .surface import Surface


class StretchInterior(Interior):
    """It fixes positions and not just velocities, so nothing drifts."""

    def __init__(
        self, geometry: Geometry, walls: Walls, surface: Surface, columns: Columns
    ) -> None:
        super().__init__()
        self._comm = geometry.comm
        self._columns = columns
        self._fraction = columns.fraction.copy()
        self._fraction[np.setdiff1d(walls.fixed, surface.faces.nodes)] = 0
        self._conform: Conformer | None = None
        floor_moves = self._comm.any(np.isin(columns.floors, surface.faces.nodes).any())
        if floor_moves or not (surface.columnar and columns.upright and columns.layered):
            self._fraction = columns.fraction
            self._conform = Conformer(geometry, walls, may_cross_walls=True)

    def extend(
        self,
        time: float,
        step: float,
        geometry: Geometry,
        boundary: Array,
        guess: Mapping[str, Array] | None,
        tolerance: float,
    ) -> MeshSolution:
        columns = self._columns
        if self._conform is None:
            rise = columns.from_ends(boundary[-1], columns.tops)
            np.multiply(rise, self._fraction, out=boundary[-1])
            return MeshSolution(boundary, {})
        velocity = columns.from_ends(boundary, columns.tops)
        floor = columns.from_ends(boundary[-1], columns.floors)
        velocity[-1] = floor + self._fraction * (velocity[-1] - floor)
        return MeshSolution(self._conform(geometry, velocity, boundary), {})
