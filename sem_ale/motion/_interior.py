"""The ways to carry the boundary's motion into the interior."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .. import _checks, _limits, basis
from .._core import kernels
from .._types import Array, Function
from ..errors import ConvergenceError, InputError
from ..mesh import Mesh
from ..mesh.checks import node_vectors
from ..solvers.helmholtz import Coefficients, HelmholtzSolver
from ..solvers.schwarz import Schwarz
from ..solvers.stokes import StokesSolver
from ..solvers.stopping import Tolerance
from ..space.blending import blender
from ..space.constraints import WallConstraints
from ..space.geometry import Geometry
from ..space.nodes import Nodes
from ..space.reference import lobatto_interpolation
from ._surface import Surface
from ._walls import Walls, sliding_directions

TOLERANCE = 1e-6


class MeshMotion(Protocol):
    """What `Flow` asks of a user's own ``mesh_motion``."""

    def velocity(self, time: float, mesh: Mesh, boundary: Array) -> Array:
        """The mesh velocity, shaped like ``mesh.coords``.

        `boundary` has that shape too, and holds the velocity that surfaces and walls require. Where
        the result differs from it, the elements along them are corrected. `Velocity` and `Outflow`
        boundaries move as the result says.
        """


@dataclass(frozen=True)
class PrescribedMotion:
    """A mesh whose nodes have the velocity ``fn(t, x, y[, z])``."""

    fn: Function

    def __post_init__(self) -> None:
        _checks.function("fn", self.fn)

    def velocity(self, time: float, mesh: Mesh, boundary: Array) -> Array:
        return _checks.vector_field("the mesh velocity", self.fn, mesh.coords, time)


@dataclass(frozen=True)
class StokesMotion:
    """The divergence-free mesh velocity of Bouffanais and Deville, solved at a chosen order.

    ``mesh_motion="stokes"`` is order 3, which keeps the volume of each element. The flow's own
    order keeps the Jacobian at each point too, at several times the cost.
    """

    order: int = 3

    def __post_init__(self) -> None:
        _checks.integer("the order of the mesh motion", self.order, 2, _limits.MAX_ORDER)


class Interior:
    """`extend` takes the boundary's velocity to all nodes. Its `memory` is a vector that varies
    smoothly in time, and comes back extrapolated as the next call's `guess`.
    """

    iterations = 0
    tolerance = TOLERANCE
    low: Nodes  # those of the velocity with which the memory begins

    def extend(
        self, time: float, geometry: Geometry, boundary: Array, guess: Array | None
    ) -> tuple[Array, Array | None]:
        raise NotImplementedError

    def tune(self, geometry: Geometry) -> None:
        """Rebuild preconditioners for this position."""

    def memory_to_table(self, memory: Array) -> Array:
        """The memory with one row for each element, whatever the ranks and the vector width."""
        raise NotImplementedError

    def memory_from_table(self, table: Array) -> Array | None:
        """The inverse, or None if the table was made by another kind of motion."""
        return None


class _Conforming(Interior):
    """An extension that is first made freely, then blended to meet the boundary exactly."""

    def __init__(self, geometry: Geometry, walls: Walls, may_cross_walls: bool) -> None:
        self.walls = walls
        known = np.zeros(geometry.nodes.count, bool)
        known[walls.constraints.fixed] = True
        self._from_held = blender(geometry.nodes, known, geometry.dim)
        known[walls.slip.faces.nodes] = True
        self._from_all = blender(geometry.nodes, known, geometry.dim) if may_cross_walls else None

    def conform(self, geometry: Geometry, velocity: Array, boundary: Array) -> Array:
        # Surfaces come first, so that their correction also spreads along the sliding walls.
        lack = kernels.combine([1, -1], [boundary, velocity])
        kernels.combine([1, 1], [velocity, self._from_held(lack)], velocity)
        if self._from_all is None:
            return velocity
        kernels.combine([1, -1], [boundary, velocity], lack)
        allowed = self.walls.constraints.at(geometry)(lack.copy())
        lack = self._from_all(kernels.combine([1, -1], [lack, allowed], lack), allowed)
        return kernels.combine([1, 1], [velocity, lack], velocity)


class UserInterior(_Conforming):
    def __init__(self, geometry: Geometry, walls: Walls, motion: Any) -> None:
        super().__init__(geometry, walls, may_cross_walls=True)
        self.motion = motion

    def extend(
        self, time: float, geometry: Geometry, boundary: Array, guess: Array | None
    ) -> tuple[Array, None]:
        mesh, name = Mesh(geometry), "the result of mesh_motion.velocity"
        field = _checks.call(
            name, self.motion.velocity, time, mesh, geometry.nodes.spread(boundary)
        )
        return self.conform(geometry, node_vectors(name, mesh, field), boundary), None


class EllipticInterior(_Conforming):
    """A steady Stokes flow or, if not `isochoric`, an elastic solid, solved at a low order.

    Only the motion of element sides matters to accuracy, so the low order loses nothing, provided
    that each element's true net flux is zero. The difference between that flux and the low-order
    one is therefore measured after each solve, and becomes the source of the next.
    """

    def __init__(self, geometry: Geometry, walls: Walls, order: int, isochoric: bool) -> None:
        super().__init__(geometry, walls, may_cross_walls=not walls.constraints.steady)
        nodes, dim = geometry.nodes, geometry.dim
        order = min(order, nodes.order)
        self.start, self.low_start = geometry.points, geometry.at_order(order)
        while order < nodes.order and not self.low_start.is_valid():  # too curved for that order
            self.low_start = geometry.at_order(order := order + 1)
        self.low = low = self.low_start.nodes
        self.isochoric, self._split = isochoric, dim * low.count
        self._down, self._up = (
            kernels.Resample(
                a.grid, b.grid, lobatto_interpolation(a.order, b.order), dim, assigns=True
            )
            for a, b in ((nodes, low), (low, nodes))
        )
        # Each low-order node is constrained as is a high-order node of the same vertex, edge or
        # face.
        twin = np.zeros(low.count, int)
        line = np.array([0, *[nodes.order // 2] * (order - 1), nodes.order])
        points = np.ravel_multi_index(np.ix_(*[line] * dim), nodes.reference.shape)
        twins = nodes.index[:, points]
        twin[low.index] = twins.reshape(low.index.shape)
        high, slip = walls.constraints, sliding_directions(self.low_start, walls.sliding)
        slip.set_counts(
            high.slip.counts[np.searchsorted(high.slip.faces.nodes, twin[slip.faces.nodes])]
        )
        held = np.flatnonzero(np.isin(twin, high.fixed))
        self.constraints = WallConstraints(slip, held, self.low_start, high.steady)
        shares = basis.tensor_weights(basis.gauss_legendre(order - 1)[1] / 2, dim)
        self._shares = shares.reshape(-1, 1)
        grids = {n.order: kernels.Grid(n.blocks.schedule, dim, n.order - 1) for n in (nodes, low)}
        whole = kernels.Grid(nodes.blocks.schedule, dim, 1)
        self._sums = {
            key: kernels.Resample(grid, whole, np.ones((1, grid.n)), assigns=True)
            for key, grid in grids.items()
        }
        self._solver: StokesSolver | None = None
        self._tuned = self.low_start

    def _lowered(self, geometry: Geometry) -> Geometry:
        # Positions jump across a periodic seam, but displacements do not.
        moved = self._down(kernels.combine([1, -1], [geometry.points, self.start]))
        return self.low_start.moved(kernels.combine([1, 1], [self.low_start.points, moved], moved))

    def tune(self, geometry: Geometry) -> None:
        self._solver, self._tuned = None, self._lowered(geometry)
        if not self._tuned.is_valid():
            self._tuned = self.low_start

    @property
    def solver(self) -> StokesSolver:
        if self._solver is None:
            schwarz, constraints = Schwarz(self._tuned), self.constraints.at(self._tuned)
            self._solver = StokesSolver(schwarz, constraints, np.zeros(0, int))
            self._elastic = HelmholtzSolver(schwarz, constraints)
        return self._solver

    def extend(
        self, time: float, geometry: Geometry, boundary: Array, guess: Array | None
    ) -> tuple[Array, Array]:
        solver, low = self.solver, self._lowered(geometry)
        if not low.is_valid():  # too curved for the low order: its last good shape will do
            low = self._tuned
        constraints, values = self.constraints.at(low), self._down(boundary)
        memory = np.zeros(2 * solver.size) if guess is None else guess
        solution, load = memory.reshape(2, -1)
        w, self.iterations = solver.velocity(solution), 0
        kernels.combine([1, 1], [values, constraints(kernels.combine([1, -1], [w, values], w))], w)
        for _ in range(3 if guess is None and self.isochoric else 1):
            if self.isochoric:
                report = solver.solve(
                    low, constraints, Coefficients(1.0), load, solution, Tolerance(self.tolerance)
                )
            else:
                self._elastic.prepare(low, constraints, Coefficients(1.0))
                report = self._elastic.solve(0 * w, w, Tolerance(self.tolerance))
            self.iterations += report.iterations["velocity"] + report.iterations["cg"]
            if not report.converged:
                raise ConvergenceError(
                    f"At t = {time:.6g} the mesh velocity did not converge; the worst shape is "
                    f"{geometry.worst_shape()}. Try a better mesh or mesh_motion='elastic'."
                )
            velocity = self.conform(geometry, self._up(w), boundary)
            if self.isochoric:
                ours, true = self._net_flux(low, w), self._net_flux(geometry, velocity)
                solver.pressure(load)[:] = ((ours - true) * self._shares).ravel()
        return velocity, memory

    def memory_to_table(self, memory: Array) -> Array:
        solution, load = memory.reshape(2, -1)
        velocity = self.low.spread(solution[: self._split].reshape(self.low.dim, -1))
        pressures = [
            self.low.blocks.unpack(v[self._split :], self._shares.size) for v in (solution, load)
        ]
        return np.hstack([velocity.swapaxes(0, 1).reshape(len(pressures[0]), -1), *pressures])

    def memory_from_table(self, table: Array) -> Array | None:
        low, gauss = self.low, self._shares.size
        if table.shape[1] != low.dim * low.index.shape[1] + 2 * gauss:
            return None
        velocity, pressure, source = np.split(table, [-2 * gauss, -gauss], axis=1)
        w = low.pick(velocity.reshape(len(table), low.dim, *low.reference.shape).swapaxes(0, 1))
        parts = w, low.blocks.pack(pressure), 0 * w, low.blocks.pack(source)
        return np.concatenate([part.ravel() for part in parts])

    def _net_flux(self, geometry: Geometry, velocity: Array) -> Array:
        each = kernels.Divergence(geometry.metric)(velocity)
        return self._sums[geometry.nodes.order](each).reshape(-1, 1, kernels.lanes)


class StretchInterior(Interior):
    """Each node keeps its fraction of the way from the bottom to the surface above it."""

    def __init__(self, geometry: Geometry, surface: Surface) -> None:
        nodes, self.comm = geometry.nodes, geometry.comm
        coords = geometry.coords().reshape(geometry.dim, -1)
        tops = self.comm.concatenate(surface.faces.coords(geometry).reshape(geometry.dim, -1), 1)
        slack = 1e-7 * max(self.comm.max(np.ptp(coords[:-1], axis=1)))
        keys, top_keys, placed = _column_keys(coords[:-1], tops[:-1], slack)
        columns, firsts = np.unique(top_keys, return_index=True)
        column = np.searchsorted(columns, keys).clip(max=columns.size - 1)
        heights = tops[-1, firsts]
        single = abs(heights[np.searchsorted(columns, top_keys)] - tops[-1]).max() <= slack
        fits = surface.columnar and single and placed and (columns[column] == keys).all()
        if self.comm.any(not fits or (coords[-1] > heights[column] + slack).any()):
            raise InputError(
                "mesh_motion='stretch' needs nodes in vertical columns under one free surface that "
                "moves vertically, between upright walls at rest. Use 'stokes' or 'elastic'"
            )
        floors = np.full(columns.size, np.inf)
        np.minimum.at(floors, column, coords[-1])
        floors = self.comm.min(floors)
        fraction = (coords[-1] - floors[column]) / (heights - floors)[column]
        self.fraction = nodes.pick(fraction.reshape(nodes.field_shape))
        self.column = nodes.pick(column.reshape(nodes.field_shape))
        self.fraction[surface.walls.fixed] = 0
        self.fraction[surface.faces.nodes] = 1
        self.tops = surface.faces.index.ravel()
        self.top_columns = column.reshape(len(nodes.index), -1)[
            surface.faces.element[:, None], surface.faces.local
        ].ravel()
        self.n_columns = columns.size

    def extend(
        self, time: float, geometry: Geometry, boundary: Array, guess: Array | None
    ) -> tuple[Array, None]:
        rise = np.full(self.n_columns, -np.inf)
        rise[self.top_columns] = boundary[-1, self.tops]
        np.multiply(self.comm.max(rise).take(self.column), self.fraction, out=boundary[-1])
        return boundary, None


def _column_keys(points: Array, tops: Array, slack: float) -> tuple[Any, Any, bool]:
    """Whole numbers that are equal where horizontal positions agree to within `slack`."""
    keys, top_keys, placed = 0, 0, True
    for ours, theirs in zip(points, tops):
        ordered = np.sort(theirs)
        starts = ordered[np.diff(ordered, prepend=-np.inf) > slack] - slack / 2
        at = (np.searchsorted(starts, ours) - 1).clip(min=0)
        placed &= bool(abs(ours - starts[at]).max() < 100 * slack)
        keys = keys * starts.size + at
        top_keys = top_keys * starts.size + np.searchsorted(starts, theirs) - 1
    return keys, top_keys, placed
