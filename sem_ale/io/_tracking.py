"""Carrying points with the fluid through its last step.

The mesh and the velocity within the step are the parabolas through their last three levels, so the
paths are of the flow's own order. Every rank has all the points, and samples those that it holds.
"""

import math
from collections.abc import Callable

import numpy as np

from .. import basis
from .._core import kernels
from .._support.types import Array, Mask
from ..capi import Elements
from ..flow import Flow
from ..mesh import Mesh
from ..motion.rules import faces_under
from ..parallel import get_threads
from ..space.faces import unit
from ..space.location import wrapped
from ..time_schemes.weights import LEAST_DEPTH
from ._sampling import sample

_COURANT = 1.0  # gaps between nodes that a particle may cross in one substep
# Over the order squared, how far an element is continued. Its top mode grows fourfold by there.
_CONTINUED = 2.0
_LEAST_OUTFLOW = 1e-3  # of the speed. Less is the error of a wall that only slides.
_SAME_TIME = 1e-9  # of a step
_PER_THREAD = 2000  # points, below which another thread does not pay


class Moment:
    """A mesh, and the velocity on it."""

    def __init__(self, mesh: Mesh, velocity: Array) -> None:
        self.mesh = mesh
        self._velocity = velocity
        self._elements = Elements(mesh)
        self._comm = mesh.geometry.comm

    def _values(self, field: Array, points: Array, bound: float) -> tuple[Array, Mask]:
        """Those of the nearest element on any rank, and which points are in none."""
        threads = min(get_threads(), len(points) // _PER_THREAD)
        values, distances = sample(self._elements, field, points, bound, False, threads)
        holders = self._comm.sum((distances == 0).astype(float))
        outside = holders == 0
        if outside.any():
            near, distances = sample(self._elements, field, points[outside], bound, True, threads)
            is_nearest = distances == self._comm.min(distances)
            values[outside] = near * is_nearest[:, None]
            holders[outside] = self._comm.sum(is_nearest.astype(float))
        return self._comm.sum(values) / holders[:, None], outside

    def _wrapped(self, points: Array) -> Array:
        return wrapped(self.mesh.geometry, self.mesh.index, points, math.inf)

    def velocity(self, points: Array) -> Array:
        """A stage of a step may lie a little outside, where the elements are continued."""
        bound = 1 + _CONTINUED / self.mesh.order**2
        return self._values(self._velocity, self._wrapped(points), bound)[0]

    def confined(self, points: Array, outflow: Callable[[], Array]) -> Array:
        """Points outside are put back on the boundary; or, where fluid leaves, made NaN."""
        points = self._wrapped(points)
        nearest, outside = self._values(self.mesh.coords, points, 1)
        if outside.any():
            leaves = self._values(outflow()[None], points[outside], 1)[0] > 0
            points[outside] = np.where(leaves, np.nan, nearest[outside])
        return points


class LastStep:
    """The flow at the times that its history covers. `before` may be the step's first mesh."""

    def __init__(self, flow: Flow, before: Mesh | None = None) -> None:
        self._flow = flow
        self._before = before
        self._history = history = flow.state.history
        levels = min(LEAST_DEPTH, len(history["velocity"]))
        self._ages = np.cumsum([0, *history.steps[: levels - 1]])
        self._moves = flow.reading.mesh_moves
        # A first fixed step is made of substeps, of which only the last two are kept.
        self.reach = 2 * sum(history.steps[: LEAST_DEPTH - 1])

    def _outflow(self) -> Array:
        """A field that is positive where fluid leaves by an opening, and otherwise zero."""
        flow = self._flow
        geometry = flow.state.geometry
        rules = flow.physics.mesh_rules(geometry)
        faces = faces_under(geometry.nodes, (rule for rule in rules if rule.kind == "open"))
        field = np.zeros(geometry.nodes.index.shape)
        if faces.faces.size:
            velocity = faces.of_field(flow.velocity - flow.mesh_velocity)
            outwards = (velocity * unit(faces.plane_normals(geometry))).sum(axis=0)
            excess = outwards - _LEAST_OUTFLOW * np.linalg.norm(velocity, axis=0)
            np.maximum.at(field, (faces.element[:, None], faces.local), excess)
        return field.reshape(geometry.nodes.field_shape)

    def _moment(self, age: float) -> Moment:
        mesh = self._flow.mesh
        is_first = self._ages.size > 1 and math.isclose(age, self._ages[1], rel_tol=_SAME_TIME)
        age = self._ages[1] if is_first else age
        weights = basis.interpolation_matrix(self._ages, [age])[0].tolist()
        if is_first and self._before and self._before.geometry.points is self._history["points"][1]:
            mesh = self._before  # which has its search tree already
        elif age and self._moves:
            earlier = mesh.geometry.moved(kernels.combine(weights, self._history["points"]))
            mesh = Mesh(earlier) if earlier.is_valid() else mesh
        return Moment(mesh, mesh.to_field(kernels.combine(weights, self._history["velocity"])))

    def carried(self, points: Array, duration: float) -> Array:
        """Points (n, dim) from so long ago to now, by the classical Runge-Kutta method."""
        count = max(1, math.ceil(duration * self._flow.state.courant_rate / _COURANT))
        h = duration / count
        points = points.copy()
        end = self._moment(duration)
        for remaining in reversed(range(count)):
            present = ~np.isnan(points[:, 0])
            x = points[present]
            start = end
            middle = self._moment((remaining + 0.5) * h)
            end = self._moment(remaining * h)
            k1 = start.velocity(x)
            k2 = middle.velocity(x + h / 2 * k1)
            k3 = middle.velocity(x + h / 2 * k2)
            k4 = end.velocity(x + h * k3)
            points[present] = end.confined(x + h / 6 * (k1 + 2 * (k2 + k3) + k4), self._outflow)
        return points
