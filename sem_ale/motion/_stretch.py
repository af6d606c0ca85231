"""A vertical stretch: each node keeps its fraction of the way from the floor to the top."""

from functools import cached_property, reduce

import numpy as np

from .._core import kernels
from .._core.program import Program
from .._support.types import Array, Ints
from ..space.blending import blender
from ..space.geometry import Geometry
from ..space.reference import lobatto_interpolation
from ._interior import Conformer, Interior
from ._low_order import DEFAULT_ORDER
from ._walls import Walls
from .base import Extension, MeshSolution
from .columns import Columns
from .surface import Surface


class StretchInterior(Interior):
    """It fixes positions and not just velocities, so nothing drifts.

    As in the other motions, what the surface has beyond a low order fades out within the elements
    that it bounds. Carried down the columns, it would wrinkle every element, and under a current
    the wrinkles would grow.
    """

    def __init__(
        self, geometry: Geometry, walls: Walls, surface: Surface, columns: Columns
    ) -> None:
        super().__init__()
        nodes = geometry.nodes
        self._comm = geometry.comm
        self._columns = columns
        self._faces = surface.faces
        self._fixed = np.setdiff1d(walls.fixed, surface.faces.nodes)
        self._smoothing = _to_low_order(nodes.order)
        self._conform: Conformer | None = None
        floor_moves = self._comm.any(np.isin(columns.floors, surface.faces.nodes).any())
        if floor_moves or not (surface.columnar and columns.upright and columns.layered):
            self._conform = Conformer(geometry, walls, may_cross_walls=True)

    @cached_property
    def _at_tops(self) -> tuple[kernels.Stencil, kernels.Stencil, Array, Ints]:
        """To this rank's share of the smooth and of the whole rise; room for both; the columns."""
        faces = self._faces
        nodes, firsts = np.unique(faces.index, return_index=True)
        matrix = reduce(np.kron, [self._smoothing] * (faces.dim - 1))
        face, point = np.divmod(firsts, len(matrix))
        own = np.bincount(faces.slots.ravel(), minlength=faces.nodes.size)
        fractions = (own / faces.assemble(np.ones(faces.index.shape)))[
            faces.slots[face, point], None
        ]
        size = faces.space.count
        smooth = kernels.Stencil(faces.index[face], matrix[point] * fractions, size)
        whole = kernels.Stencil(nodes[:, None], fractions, size)
        return smooth, whole, np.empty((2, nodes.size)), self._columns.number[nodes]

    @cached_property
    def _down(self) -> kernels.Stencil:
        nodes = self._faces.space
        columns = self._columns
        on_surface = nodes.marked(self._faces.index)
        fading = blender(nodes, on_surface, 1)(on_surface.astype(float))[0]
        weights = np.column_stack([columns.fraction - fading, fading])
        weights[self._fixed] = 0
        at = columns.number[:, None] + [0, columns.count]
        return kernels.Stencil(at.astype(np.int32), weights, 2 * columns.count)

    def extend(self, given: Extension) -> MeshSolution:
        geometry, boundary = given.geometry, given.boundary
        if self._conform is None:
            rise = boundary[-1]
            smoothed, whole, both, numbers = self._at_tops
            smoothed(rise, both[0])
            whole(rise, both[1])
            tops = kernels.sum_into(both, numbers, self._columns.count)
            self._down(self._comm.sum(tops), rise)
            return MeshSolution(boundary, {})
        columns = self._columns
        faces = self._faces
        smooth = boundary.copy()
        smooth[:, faces.index] = faces.transformed(self._smoothing, boundary[:, faces.index])
        velocity = columns.from_ends(smooth, columns.tops)
        floor = columns.from_ends(smooth[-1], columns.floors)
        velocity[-1] = floor + columns.fraction * (velocity[-1] - floor)
        return MeshSolution(self._conform(geometry, velocity, boundary), {})

    def plan_extend(self, program: Program, given: Extension) -> MeshSolution:
        if self._conform is not None:
            return super().plan_extend(program, given)
        rise = given.boundary[-1]
        smoothed, whole, both, numbers = self._at_tops
        program.call(smoothed, rise, both[0])
        program.call(whole, rise, both[1])
        tops = program.call(kernels.sum_into, both, numbers, self._columns.count)
        program.call(self._down, program.across_ranks(self._comm.sum, tops), rise)
        return MeshSolution(given.boundary, {})


def _to_low_order(order: int) -> Array:
    """A matrix along each axis of a face, whose result neighbouring faces agree on."""
    lower = min(order, DEFAULT_ORDER)
    return lobatto_interpolation(lower, order) @ lobatto_interpolation(order, lower)
