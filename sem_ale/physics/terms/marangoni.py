"""The pull along a surface whose tension varies, towards where that is greater. It is explicit.

stress = the gradient of the tension along the surface
"""

import math

import numpy as np

from ..._support.types import Array
from ...space.faces import Faces
from ...system.instant import Instant
from ...system.terms import Rate
from ..properties import Property
from ..views import scalar_key
from .base import DiscreteTerm

_CREEP = 0.25  # a ripple in the tension drives the surface at half of it over the viscosity


class Marangoni(DiscreteTerm):
    def __init__(self, faces: Faces, tension: Property) -> None:
        self._faces = faces
        self._tension = tension

    def add_load(self, now: Instant, load: Array) -> None:
        faces = self._faces
        tensions = self._tension.at(now, faces.nodes)[faces.slots]
        # Less one value on each face, or the rounding of a large tension would be a stress.
        stress = faces.gradient(now.geometry, tensions - tensions[:, :1]) / now.density
        faces.put(faces.assemble(stress * faces.areas(now.geometry)), load, add=True)

    def fastest_rate(self, now: Instant) -> Rate | None:
        """The flow that it drives carries the scalar, and so changes the stress."""
        if (name := self._tension.scalar) is None:
            return None
        faces = self._faces
        geometry = now.geometry
        gradient = faces.of_field(
            geometry.gradient(geometry.nodes.spread(now.values[scalar_key(name)]))
        )
        slopes = abs(self._tension.slope(now, faces.nodes))[faces.slots] / now.density
        stress = geometry.comm.max((slopes * np.linalg.norm(gradient, axis=0)).max(initial=0))
        rate = math.sqrt(stress) / geometry.least_gap()
        if now.viscosity:
            rate = min(rate, _CREEP * stress / now.viscosity)
        return Rate(rate, f"the Marangoni stress of {name!r}")
