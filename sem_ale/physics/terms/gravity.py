"""Gravity, which may change with time.

    g(t)

The pressure absorbs it, but for its part along periodic axes, which drives the flow.
"""

from typing import Any

import numpy as np

from ..._core import kernels
from ..._support import checks
from ..._support.types import Array
from ...errors import InputError
from ...system.instant import Instant, PlannedInstant
from .hydrostatics import ConservativeTerm

_ROUNDING = 1e-14  # of gravity: a part along a period or a radius this small is not meant


class Gravity(ConservativeTerm):
    """`periods` are the mesh's, and the head is zero at the point `datum`."""

    def __init__(self, given: Any, periods: Array, datum: Array, axial: bool) -> None:
        self._axial = axial
        self._datum = np.ascontiguousarray(datum)
        self.timed = callable(given)
        self._given = np.zeros(datum.size) if given is None else given
        if not callable(self._given):
            self._given = self._checked("gravity", self._given).copy()
        self._along_periods = np.linalg.pinv(periods) @ periods if periods.size else None
        if not self.timed and self.driving(0.0) is None:  # then no step need ask again
            self._along_periods = None

    def _checked(self, name: str, value: Any) -> Array:
        vector = checks.vector(name, value, self._datum.size)
        if self._axial and abs(vector[0]) > _ROUNDING * abs(vector[1]):
            raise InputError(f"in an axisymmetric flow, {name} must lie along the axis: (0, g_z)")
        return np.ascontiguousarray(vector)

    def vector(self, time: float) -> Array:
        if not callable(self._given):
            return self._given
        return self._checked("gravity(t)", checks.call("gravity", self._given, time))

    def absorbed(self, time: float) -> Array:
        gravity = self.vector(time)
        return gravity if self._along_periods is None else gravity - self._along_periods @ gravity

    def head(self, time: float, coords: Array) -> Array:
        return kernels.projected(np.ascontiguousarray(coords), self._datum, self.absorbed(time))

    def acceleration(self, time: float, coords: Array) -> Array:
        return self.vector(time).reshape(-1, *(1,) * (coords.ndim - 1))

    def driving(self, time: float) -> Array | None:
        if self._along_periods is None:
            return None
        gravity = self.vector(time)
        driving = self._along_periods @ gravity
        return driving if abs(driving).max() > _ROUNDING * abs(gravity).max() else None

    def add_load(self, now: Instant, load: Array) -> None:
        if (driving := self.driving(now.time)) is not None:
            load += driving[:, None] * now.mass

    def plan_load(self, now: PlannedInstant, load: Any) -> None:
        if self._along_periods is not None:
            super().plan_load(now, load)

    def plan_head(self, now: PlannedInstant, coords: Any) -> Any:
        if self.timed:
            return super().plan_head(now, coords)
        return now.program.call(kernels.projected, coords, self._datum, self.absorbed(0.0))

    def add_body_force(self, now: Instant, load: Array) -> None:
        load += self.vector(now.time)[:, None] * now.mass

    def potential_energy(self, now: Instant) -> float:
        return -now.integral(self.absorbed(now.time) @ now.geometry.points)
