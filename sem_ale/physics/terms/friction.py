"""Friction on a boundary, which is implicit.

    stress = -coefficient (u - the wall's own velocity)

Navier's law has the coefficient density * viscosity / slip length.
"""

from collections.abc import Callable

import numpy as np

from ..._support import checks
from ..._support.types import Array, Function
from ...errors import InputError
from ...solvers.helmholtz import Coefficients
from ...space.faces import Faces
from ...system.instant import Instant
from ...system.terms import power_of
from ..properties import Property, varies
from ..views import SWIRL, Fields, swirl_of
from .base import DiscreteTerm
from .viscosity import Viscosity


def users_law(name: str, faces: Faces, fn: Function, now: Instant) -> Array:
    """The coefficients of a function of the `Fields`."""
    label = f"the friction on {name!r}"
    given = checks.call(label, fn, Fields(now, name, faces))
    return checks.non_negative_field(label, given, faces.nodes.shape)[faces.slots] / now.density


def naviers_law(faces: Faces, length: Property, viscous: Viscosity, now: Instant) -> Array | float:
    """The coefficients of a slip length."""
    if not varies(length.given):
        return viscous.on(now, faces) / length.given
    lengths = length.at(now, faces.nodes)
    if not lengths.all():
        raise InputError(f"At t = {now.time:.6g} {length.label} is zero. Keep it above that")
    return viscous.on(now, faces) / lengths[faces.slots]


class Friction(DiscreteTerm):
    """`law` gives the coefficient over the density, as a face field. It may be `timed`.

    `wall` gives the velocity of the wall at its nodes, unless it is at rest.
    """

    def __init__(
        self,
        name: str,
        faces: Faces,
        law: Callable[[Instant], Array | float],
        timed: bool,
        wall: Callable[[Instant], Array] | None = None,
    ) -> None:
        self._wall = wall
        self.name = name
        self._faces = faces
        self._law = law
        self.timed = timed or wall is not None

    def drag(self, now: Instant) -> Array:
        faces = self._faces
        drag = np.zeros(now.geometry.nodes.count)
        drag[faces.nodes] = faces.assemble(self._law(now) * faces.areas(now.geometry))
        return drag

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        coefficients.add_drag(self.drag(now))

    def add_load(self, now: Instant, load: Array) -> None:
        if self._wall is not None:
            at = self._faces.nodes
            load[:, at] += self.drag(now)[at] * self._wall(now)[: len(load)]

    add_boundary_force = add_load

    def add_swirl_load(self, now: Instant, load: Array) -> None:
        if self._wall is not None:
            at = self._faces.nodes
            load[at] += self.drag(now)[at] * swirl_of(self._wall(now))

    def dissipation(self, now: Instant) -> float:
        slip = np.vstack([now.velocity, now.values.get(SWIRL, 0 * now.mass)])
        if self._wall is not None:
            wall = self._wall(now)
            slip[: len(wall), self._faces.nodes] -= wall
        return power_of(self.drag(now) * slip, slip, now.geometry)
