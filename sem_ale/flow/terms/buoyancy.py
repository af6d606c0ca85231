"""The buoyancy of a scalar, in Boussinesq's approximation.

    -expansion T g

The pressure absorbs that of the scalar's first mean. A temperature in kelvins then stirs still
water no more than one that is measured from its mean.
"""

import math

import numpy as np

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
