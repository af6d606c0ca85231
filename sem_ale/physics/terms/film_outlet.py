"""The shear on an outlet through which a thin film leaves.

    stress = viscosity * (the gradient, along the outlet, of the outward velocity)

That is the film's own, so its profile passes unbent. Without it the profile would bend within a
depth of the outlet. Between two nodes it cannot, and ripples of the size of their spacing would run
upstream instead.
"""

from ..._support.types import Array
from ...space.faces import Faces
from ...space.geometry import Geometry
from ...space.lines import ContactLine
from ...system.instant import Instant
from .base import DiscreteTerm
from .viscosity import Viscosity

_THIN = 1.0  # the depth, over the gap between the last two nodes of the surface


def is_thin(line: ContactLine, geometry: Geometry) -> bool:
    """Whether the stream at this line is. If so, an explicit shear is stable at any step."""
    if not line.exists:
        return False
    area = geometry.comm.sum(line.on_wall.faces.areas(geometry).sum())
    gap = line.whole(line.gaps(geometry, line.on_surface)).min()
    return bool(area / line.total(line.lengths(geometry)) < _THIN * gap)


class FilmShear(DiscreteTerm):
    def __init__(self, faces: Faces, viscous: Viscosity) -> None:
        self._faces = faces
        self._viscous = viscous

    def add_load(self, now: Instant, load: Array) -> None:
        faces, geometry = self._faces, now.geometry
        areas = faces.areas(geometry)
        slopes = faces.gradient(geometry, faces.fluxes(geometry, now.velocity) / areas)
        faces.put(faces.assemble(self._viscous.on(now, faces) * areas * slopes), load, add=True)
