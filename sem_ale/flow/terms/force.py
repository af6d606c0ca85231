"""A force on each unit of mass that depends on time and place.

f(t, x)
"""

from typing import Any

from ... import _checks
from ..._core import kernels
from ..._types import Array
from ..instant import Instant
from .base import DiscreteTerm


def add_acceleration(now: Instant, acceleration: Array, load: Array) -> None:
    """Integrate a node vector against the basis, in place, and add it to the load."""
    kernels.multiply(acceleration, now.geometry.metric.mass, 1, acceleration)
    kernels.combine([1, 1], [load, acceleration], load)


class Force(DiscreteTerm):
    def __init__(self, given: Any) -> None:
        self._given = given
        self.timed = callable(given)

    def add_load(self, now: Instant, load: Array) -> None:
        force = _checks.vector_field("force", self._given, now.geometry.points, now.time)
        add_acceleration(now, force, load)

    add_body_force = add_load
