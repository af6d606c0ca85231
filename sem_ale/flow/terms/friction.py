"""Friction on a boundary, which is implicit.

    stress = -coefficient u

Navier's law has the coefficient density * viscosity / slip length.
"""

from typing import Any

import numpy as np

from ... import _checks
from ..._types import Array, Function
from ...solvers.helmholtz import Coefficients
from ...space.faces import Faces
from ..instant import Fields, Instant
from .base import DiscreteTerm, power_of


class Friction(DiscreteTerm):
    """`coefficient` is a number, or a function of the `Fields` on the faces."""

    def __init__(self, name: str, faces: Faces, coefficient: float | Function) -> None:
        self._name = name
        self._label = f"the friction on {name!r}"
        self._faces = faces
        self._coefficient = coefficient
        self.timed = callable(coefficient)

    def _drag(self, now: Instant) -> Array:
        faces = self._faces
        value: Any = self._coefficient
        if callable(value):
            given = _checks.call(self._label, value, Fields(now, self._name, faces))
            value = _checks.non_negative_field(self._label, given, faces.nodes.shape)
        drag = np.zeros(now.geometry.nodes.count)
        drag[faces.nodes] = value / now.density * faces.node_areas(now.geometry)
        return drag

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        coefficients.add_drag(self._drag(now))

    def dissipation(self, now: Instant) -> float:
        return power_of(self._drag(now) * now.velocity, now.velocity, now.geometry)
