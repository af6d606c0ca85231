"""The nodes as the kernels of one precision see them.

A solve only has to gain two or three digits on its guess. So its residual is found in double
precision and its corrections in single, which has twice the lanes and half the memory traffic.
"""

from typing import Any

from .._core import kernels
from .._core.program import Program
from .._support.types import Array
from .geometry import Geometry
from .nodes import Nodes


class Precision:
    """This base is double precision, in which all is taken as it is. `core` has its kernels."""

    rounding = 0.0  # what it adds to a residual, over the size of the correction

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self.blocks = nodes.blocks
        self.grid = nodes.grid
        self.core = kernels

    def gauss_grid(self) -> kernels.Grid:
        return self.core.Grid(self.blocks.schedule, self.nodes.dim, self.nodes.order - 1)

    def vector(self, values: Array) -> Array:
        """From doubles."""
        return values

    def in_blocks(self, values: Array) -> Array:
        """From doubles in block layout."""
        return values

    def metric(self, geometry: Geometry) -> kernels.MetricTerms:
        """It holds until that of another position is asked for."""
        return geometry.metric

    def constraints(self, constraints: kernels.Constraints) -> kernels.Constraints:
        return constraints


class Single(Precision):
    rounding = 5e-7

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self.blocks = nodes.blocks.single
        self.grid = nodes.single_grid
        self.core = self.blocks.core
        self._metric: kernels.MetricTerms | None = None
        self._points: Array | None = None
        self._constraints: tuple[kernels.Constraints, kernels.Constraints] | None = None

    def vector(self, values: Array) -> Array:
        return self.core.narrow(values, self.core.aligned(*values.shape))

    def in_blocks(self, values: Array) -> Array:
        doubles = self.nodes.blocks
        points = values.size // (doubles.count * doubles.lanes)
        out = self.core.aligned(self.blocks.count * points * self.blocks.lanes)
        return self.core.narrow(values, out, 1, doubles.count)

    def metric(self, geometry: Geometry) -> kernels.MetricTerms:
        if self._metric is None:
            element = self.nodes.reference.single_kernel
            self._metric = self.core.MetricTerms(self.grid, element, geometry.axis_radius)
        ours = self._metric
        if self._points is not geometry.points:
            self._points = geometry.points
            ours.round_from(geometry.metric)
        return ours

    def plan_metric(self, program: Program, mesh: Any, metric: Any) -> None:
        """Refill what `metric` last gave, for a plane mesh that has moved."""
        assert self._metric is not None
        program.call(self._metric.round_from, metric)
        program.call(setattr, self, "_points", mesh.points)

    def constraints(self, constraints: kernels.Constraints) -> kernels.Constraints:
        if self._constraints is None or self._constraints[0] is not constraints:
            projectors = self.vector(constraints.projectors)
            ours = self.core.Constraints(constraints.nodes, projectors, self.nodes.count)
            self._constraints = constraints, ours
        return self._constraints[1]
