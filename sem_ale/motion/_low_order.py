"""The mesh at a low order, on which the elliptic motions are solved.

Only the motion of element sides matters to accuracy, so the low order loses nothing.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._core import kernels
from .._core.program import Program
from .._support.types import Array
from ..errors import ConvergenceError
from ..solvers.stopping import Report
from ..space.constraints import WallConstraints
from ..space.geometry import Geometry
from ..space.nodes import Nodes
from ..space.reference import lobatto_interpolation
from ._interior import Conformer
from ._walls import Walls, sliding_directions

# The lowest order whose sides can bend as a wave does. Higher ones give the same waves.
DEFAULT_ORDER = 3
# Nodes are drawn back at this multiple of the rate at which the boundary crosses an element. What a
# steep wave then leaves of their drift is a tenth of an element.
_RETURN = 2.0
_MOST_RETURN = 0.25  # in one step; AB4 is stable to 0.3


class LowOrderMesh:
    """A mesh that takes a shortcut never uses it, so its parts are made on first use."""

    _preconditioned: Geometry | None

    def __init__(self, geometry: Geometry, walls: Walls, order: int) -> None:
        self._high = geometry.moved(geometry.points)
        self._walls = walls
        self.start = geometry.at_order(min(order, geometry.nodes.order))
        while self.start.nodes.order < geometry.nodes.order and not self.start.is_valid():
            self.start = geometry.at_order(self.start.nodes.order + 1)  # it was too curved
        self.start.release()
        self.nodes = self.start.nodes
        self._element = geometry.element_size()
        self.precondition(geometry)

    @cached_property
    def constraints(self) -> WallConstraints:
        return _constraints_like(self._walls, self._high.nodes, self.start)

    @cached_property
    def _down(self) -> kernels.Resample:
        return _resampler(self._high.nodes, self.nodes)

    @cached_property
    def _up(self) -> kernels.Resample:
        return _resampler(self.nodes, self._high.nodes)

    @cached_property
    def _conform(self) -> Conformer:
        return Conformer(self._high, self._walls, not self._walls.constraints.steady)

    @property
    def preconditioned(self) -> Geometry:
        """The low-order position for which a solver should be built."""
        if self._preconditioned is None:
            self._preconditioned = self._lowered(self._wanted) or self.start
        return self._preconditioned

    def _lowered(self, geometry: Geometry) -> Geometry | None:
        low = self.start.moved(self._lowering(geometry.points))
        return low if low.is_valid() else None

    @property
    def _lowering(self) -> Callable[[Array], Array]:
        return self._down if self.start.shift is None else self._by_displacement

    def _by_displacement(self, points: Array) -> Array:
        """Positions jump across a periodic seam, but displacements do not."""
        moved = self._down(kernels.combine([1, -1], [points, self._high.points]))
        return kernels.combine([1, 1], [self.start.points, moved], moved)

    def precondition(self, geometry: Geometry) -> None:
        self._wanted = geometry.moved(geometry.points)
        self._preconditioned = None

    def at(self, geometry: Geometry) -> Geometry:
        """This position; if it is too curved for the low order, an earlier one will do."""
        return self._lowered(geometry) or self.preconditioned

    def plan_at(self, program: Program, geometry: Any) -> tuple[Any, Any]:
        """The same and its metric terms, in planned steps, which give up if it is too curved."""
        return self.start.plan_moved(program, program.call(self._lowering, geometry.points))

    def driven(self, low: Geometry, boundary: Array, w: Array, step: float) -> Array:
        """Write the full-order `boundary` velocity into the low-order `w`, and return the load.

        That draws the nodes back towards where the boundary's position puts them. A velocity law
        has no memory: without it, nodes would drift under a wave as fluid does.
        """
        values = self._down(boundary)
        constraints = self.constraints.at(low)
        free = constraints(kernels.combine([1, -1], [w, values], w))
        kernels.combine([1, 1], [values, free], w)

        speed = math.sqrt(low.comm.max(kernels.greatest_square(values)))
        rate = min(_RETURN * speed / self._element, _MOST_RETURN / step)
        displacement = kernels.combine([1, -1], [low.points, self.start.points], values)
        return kernels.Stress(low.metric, constraints, -rate)(displacement)

    def raised(self, geometry: Geometry, w: Array, boundary: Array) -> Array:
        """`w` at the full order, and exact on the boundary."""
        return self._conform(geometry, self._up(w), boundary)


def require_converged(report: Report, time: float, geometry: Geometry) -> None:
    if not report.converged:
        raise ConvergenceError(
            f"At t = {time:.6g} the mesh velocity did not converge; the worst shape is "
            f"{geometry.worst_shape()}. Try a better mesh, or another mesh_motion."
        )


def _resampler(source: Nodes, target: Nodes) -> kernels.Resample:
    matrix = lobatto_interpolation(source.order, target.order)
    return kernels.Resample(source.grid, target.grid, matrix, source.dim, assigns=True)


def _constraints_like(walls: Walls, high: Nodes, start: Geometry) -> WallConstraints:
    """Each node is constrained as is a high-order node of the same vertex, edge or face."""
    low = start.nodes
    line = np.array([0, *[high.order // 2] * (low.order - 1), high.order])
    points = np.ravel_multi_index(np.ix_(*[line] * low.dim), high.reference.shape)
    twin = np.zeros(low.count, int)
    twin[low.index] = high.index[:, points].reshape(low.index.shape)
    slip = sliding_directions(start, walls.sliding)
    on_wall = np.searchsorted(walls.slip.faces.nodes, twin[slip.faces.nodes])
    slip.set_counts(walls.slip.counts[on_wall])
    held = np.flatnonzero(np.isin(twin, walls.constraints.fixed))
    return WallConstraints(slip, held, start, walls.constraints.steady)
