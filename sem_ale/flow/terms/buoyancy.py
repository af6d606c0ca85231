"""The buoyancy of a scalar, in Boussinesq's approximation.

    -expansion T g

The pressure absorbs that of the scalar's first mean. A temperature in kelvins then stirs still
water no more than one that is measured from its mean.
"""

import math

import numpy as np

from ... import basis
from ..._types import Array
from ...space.faces import faces_of
from ...space.geometry import Geometry
from ..instant import Instant
from .base import StepLimit, limit_of_rate
from .force import add_acceleration
from .gravity import Gravity
from .hydrostatics import ConservativeTerm

# The greatest rate of an interface between slip walls, over (its weight x their distance / nu), is
# 0.053 at mid-depth.
_CREEP = 0.1
_PROFILE_POINTS = 33  # along each axis of an opening's face
_SAME_HEIGHT = 1e-9  # of the opening's size


def _thickness(geometry: Geometry) -> float:
    """The side of a cube; and for a layer, at least its depth."""
    area = geometry.comm.sum(faces_of(geometry.nodes, None).areas(geometry).sum())
    volume = float(geometry.body_volumes().sum())
    return min(2 * geometry.solid_dim * volume / area if area else math.inf, geometry.diameter())


class Buoyancy(ConservativeTerm):
    def __init__(self, name: str, expansion: float, mean: float, gravity: Gravity) -> None:
        self._name = name
        self._expansion = expansion
        self._mean = mean
        self._gravity = gravity
        self.timed = gravity.timed

    def head(self, time: float, coords: Array) -> Array:
        return -self._expansion * self._mean * self._gravity.head(time, coords)

    def acceleration(self, time: float, coords: Array) -> Array:
        return -self._expansion * self._mean * self._gravity.acceleration(time, coords)

    def add_load(self, now: Instant, load: Array) -> None:
        gravity = self._gravity.vector(now.time)
        force = np.outer(-self._expansion * gravity, now.scalars[self._name] - self._mean)
        driving = gravity - self._gravity.absorbed(now.time)
        if driving.any():
            force -= self._expansion * self._mean * driving[:, None]
        add_acceleration(now, force, load)

    def add_body_force(self, now: Instant, load: Array) -> None:
        weight = -self._expansion * self._gravity.vector(now.time)
        add_acceleration(now, np.outer(weight, now.scalars[self._name]), load)

    def step_limit(self, now: Instant, order: int) -> StepLimit:
        """From the buoyancy frequency, were the steepest gradient along gravity; or from the rate
        at which a sharp layer of the whole contrast would creep, if that is less.
        """
        geometry = now.geometry
        comm = geometry.comm
        values = now.scalars[self._name]
        weight = float(np.linalg.norm(self._expansion * self._gravity.vector(now.time)))
        gradient = geometry.gradient(geometry.nodes.spread(values))
        rate = math.sqrt(weight * math.sqrt(comm.max((gradient**2).sum(axis=0).max())))
        if now.viscosity:
            contrast = comm.max(values.max()) - comm.min(values.min())
            rate = min(rate, _CREEP * weight * contrast * _thickness(geometry) / now.viscosity)
        return limit_of_rate(rate, order, f"the buoyancy of {self._name!r}")

    def potential_energy(self, now: Instant) -> float:
        head = self._gravity.absorbed(now.time) @ now.geometry.points
        return self._expansion * now.integral(now.scalars[self._name] * head)


class OutsideBuoyancy:
    """The head of a scalar in the still fluid outside an opening, where it depends only on height.

    `patches` are the opening's faces, and `values` (faces, points) the scalar on them. Above and
    below the opening, the scalar stays as it is at its ends.
    """

    def __init__(self, expansion: float, gravity: Gravity, patches: Array, values: Array) -> None:
        from scipy.interpolate import PchipInterpolator

        self._expansion = expansion
        self._gravity = gravity
        dim = len(patches)
        down = gravity.absorbed(0.0)
        self._up = -down / np.linalg.norm(down) if down.any() else np.eye(dim)[-1]
        nodes = basis.gauss_lobatto(patches.shape[-1])[0]
        finer = basis.interpolation_matrix(nodes, np.linspace(-1, 1, _PROFILE_POINTS))
        pairs = np.array([np.tensordot(self._up, patches, 1), values.reshape(patches.shape[1:])])
        heights, samples = basis.tensor_apply(finer, pairs, dim - 1).reshape(2, -1)
        size = np.ptp(patches.reshape(dim, -1), axis=1).max()
        order = np.argsort(heights)
        layers = np.empty(heights.size, int)
        layers[order] = np.cumsum(
            np.diff(heights[order], prepend=heights.min()) > _SAME_HEIGHT * size
        )
        heights, samples = (
            np.bincount(layers, v) / np.bincount(layers) for v in (heights, samples)
        )
        self._mean = samples.mean()
        self._ends = heights[[0, -1]]
        self._at_ends = samples[[0, -1]] - self._mean
        self._integral = None
        if heights.size > 1:
            self._integral = PchipInterpolator(heights, samples - self._mean).antiderivative()

    def __call__(self, time: float, coords: Array) -> Array:
        head = self._mean * self._gravity.head(time, coords)
        if self._integral is not None:
            heights = np.tensordot(self._up, coords, 1)
            within = heights.clip(*self._ends)
            beyond = (heights - within) * np.where(heights < within, *self._at_ends)
            head += self._gravity.absorbed(time) @ self._up * (self._integral(within) + beyond)
        return -self._expansion * head
