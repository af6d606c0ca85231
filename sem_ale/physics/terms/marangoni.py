"""The pull along a surface whose tension varies, towards where that is greater. It is explicit.

stress = the gradient of the tension along the surface
"""

import math
from dataclasses import replace

import numpy as np

from ..._support.types import Array
from ...errors import InputError
from ...space.faces import Faces
from ...system.couplings import Coupling, Couplings
from ...system.instant import Instant
from ...system.terms import Rate
from ..properties import Property
from ..views import scalar_key
from .base import DiscreteTerm

_NUDGE = 1e-5  # of an element, for a slope by central differences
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

    def add_third_direction(self, now: Instant, couplings: Couplings) -> None:
        """The pull along it: i k times the change of the tension, but for that of sliding nodes."""
        faces, tension, geometry = self._faces, self._tension, now.geometry
        if tension.follows_shear:
            raise InputError(f"{tension.label} follows the shear rate")
        at = faces.nodes
        factors = 1j * couplings.wavenumbers[at] / now.density
        areas = faces.areas(geometry)
        first = tension.at(now, at)
        slopes = -faces.assemble(faces.gradient(geometry, first[faces.slots]) * areas)
        if tension.scalar is not None:
            own = factors * faces.assemble(areas) * tension.slope(now, at)
            couplings.append(Coupling(at, 2, scalar_key(tension.scalar), 0, own))
        else:
            nudge = _NUDGE * geometry.element_size()
            for slope, shift in zip(slopes, nudge * np.eye(2)[..., None]):
                ends = [
                    replace(now, geometry=geometry.moved(geometry.points + s))
                    for s in (shift, -shift)
                ]
                change = tension.at(ends[0], at) - tension.at(ends[1], at)
                slope += faces.assemble(areas) * change / (2 * nudge)
        couplings.extend(Coupling(at, 2, "points", k, factors * slopes[k]) for k in range(2))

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
