"""A given force on each unit of a boundary's area, which is explicit.

stress = traction(t, x, u, scalars)
"""

from ..._support import checks
from ..._support.types import Array, Function
from ...space.faces import Faces
from ...system.instant import Instant
from ..views import Fields, swirl_of, with_swirl
from .base import DiscreteTerm


class Traction(DiscreteTerm):
    def __init__(self, name: str, faces: Faces, fn: Function, *, timed: bool = True) -> None:
        self.timed = timed
        self._name = name
        self._label = f"the traction on {name!r}"
        self._faces = faces
        self._fn = fn

    def _forces(self, now: Instant) -> Array:
        at = Fields(now, self._name, self._faces)
        traction = with_swirl(
            now.geometry, self._label, checks.call(self._label, self._fn, at), at.points
        )
        return traction * (self._faces.node_areas(now.geometry) / now.density)

    def add_load(self, now: Instant, load: Array) -> None:
        load[:, self._faces.nodes] += self._forces(now)[: len(load)]

    add_boundary_force = add_load

    def add_swirl_load(self, now: Instant, load: Array) -> None:
        load[self._faces.nodes] += swirl_of(self._forces(now))
