"""A force on each unit of mass that depends on time and place.

f(t, x)
"""

from typing import Any

from ..._core import kernels
from ..._support.types import Array
from ...system.instant import Instant
from ..views import swirl_of, with_swirl
from .base import DiscreteTerm


def add_acceleration(now: Instant, acceleration: Array, load: Array) -> None:
    """Integrate a node vector against the basis, in place, and add it to the load."""
    kernels.multiply(acceleration, now.mass, 1, acceleration)
    kernels.combine([1, 1], [load, acceleration], load)


class Force(DiscreteTerm):
    def __init__(self, given: Any) -> None:
        self._given = given
        self.timed = callable(given)

    def _force(self, now: Instant) -> Array:
        return with_swirl(now.geometry, "force", self._given, now.geometry.points, now.time)

    def add_load(self, now: Instant, load: Array) -> None:
        add_acceleration(now, self._force(now)[: len(load)], load)

    def add_swirl_load(self, now: Instant, load: Array) -> None:
        load += now.mass * swirl_of(self._force(now))

    add_body_force = add_load
