"""Friction on a boundary, which is implicit.

    stress = -coefficient (u - the wall's own velocity)

Navier's law has the coefficient density * viscosity / slip length.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _checks
from ..._types import Array, Function
from ...solvers.helmholtz import Coefficients
from ...space.faces import Faces
from ..instant import Fields, Instant
from .base import DiscreteTerm, power_of


class Friction(DiscreteTerm):
    """`coefficient` is a number, or a function of the `Fields` on the faces.

    `wall` gives the velocity of the wall at its nodes, unless it is at rest.
    """

    def __init__(
        self,
        name: str,
        faces: Faces,
        coefficient: float | Function,
        wall: Callable[[Instant], Array] | None = None,
    ) -> None:
        self._wall = wall
        self.name = name
        self._label = f"the friction on {name!r}"
        self._faces = faces
        self._coefficient = coefficient
        self.timed = callable(coefficient) or wall is not None

    def drag(self, now: Instant) -> Array:
        faces = self._faces
        value: Any = self._coefficient
        if callable(value):
            given = _checks.call(self._label, value, Fields(now, self.name, faces))
            value = _checks.non_negative_field(self._label, given, faces.nodes.shape)
        drag = np.zeros(now.geometry.nodes.count)
        drag[faces.nodes] = value / now.density * faces.node_areas(now.geometry)
        return drag

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        coefficients.add_drag(self.drag(now))

    def add_load(self, now: Instant, load: Array) -> None:
        if self._wall is not None:
            at = self._faces.nodes
            load[:, at] += self.drag(now)[at] * self._wall(now)

    add_boundary_force = add_load

    def dissipation(self, now: Instant) -> float:
        slip = now.velocity.copy()
        if self._wall is not None:
            slip[:, self._faces.nodes] -= self._wall(now)
        return power_of(self.drag(now) * slip, slip, now.geometry)
