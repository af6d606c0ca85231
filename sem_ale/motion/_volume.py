"""The volume correction, which removes what the time scheme gains or loses."""

from .._types import Array
from ..space.geometry import Geometry
from .surface import Surface

_TOLERANCE = 1e-13  # a little above the rounding of a sum over all points
_SWEEPS = 4  # the correction is Newton's method, and one sweep is nearly always enough


def with_volumes(surface: Surface | None, geometry: Geometry, volumes: Array) -> Geometry:
    """Nudge the surfaces until each body that has one holds its volume."""
    if surface is None:
        return geometry
    for _ in range(_SWEEPS):
        lack = (volumes - geometry.body_volumes()) * surface.has_surface
        if not (abs(lack) > _TOLERANCE * volumes).any():
            break
        points = geometry.points.copy()
        points[:, surface.faces.nodes] += surface.swelling(geometry, lack)
        geometry = geometry.moved(points)
    return geometry
