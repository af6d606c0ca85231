"""A given force on each unit of a boundary's area, which is explicit.

stress = traction(t, x, u, scalars)
"""

from ... import _checks
from ..._types import Array, Function
from ...space.faces import Faces
from ..instant import Fields, Instant
from .base import DiscreteTerm


class Traction(DiscreteTerm):
    timed = True

    def __init__(self, name: str, faces: Faces, fn: Function) -> None:
        self._name = name
        self._label = f"the traction on {name!r}"
        self._faces = faces
        self._fn = fn

    def add_load(self, now: Instant, load: Array) -> None:
        faces = self._faces
        at = Fields(now, self._name, faces)
        traction = _checks.vector_field(
            self._label, _checks.call(self._label, self._fn, at), at.points
        )
        load[:, faces.nodes] += traction * (faces.node_areas(now.geometry) / now.density)

    add_boundary_force = add_load
