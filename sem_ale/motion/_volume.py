"""The volume correction, which removes what the time scheme gains or loses."""

from .._types import Array
from ..space.faces import outline_of
from ..space.geometry import Geometry
from .base import Position
from .bubbles import Bubbles
from .surface import Surface

_TOLERANCE = 1e-13  # a little above the rounding of a sum over all points
_SWEEPS = 4  # the correction is Newton's method, and one sweep is nearly always enough


def _lack(surface: Surface, volumes: Array, found: Array) -> Array | None:
    """That of each compartment which a surface governs; None if all have their volumes."""
    governed = surface.sheets.governed
    for wanted, own, is_governed in zip(volumes.tolist(), found.tolist(), governed.tolist()):
        if is_governed and abs(wanted - own) > _TOLERANCE * wanted:
            return (volumes - found) * governed
    return None


def with_volumes(
    surface: Surface | None, geometry: Geometry, volumes: Array, correction: float = 0.0
) -> Position:
    """Nudge the surfaces until each compartment that has one holds its volume.

    `correction` is what has been nudged already.
    """
    for _ in range(_SWEEPS):
        if surface is None or not geometry.is_valid():
            break
        if (lack := _lack(surface, volumes, geometry.compartment_volumes())) is None:
            break
        points = geometry.points.copy()
        surface.faces.put(surface.swelling(geometry, lack), points, add=True)
        geometry = geometry.moved(points)
        correction += float(abs(lack).sum() / volumes.sum())
    return Position(geometry, volumes, correction)


class EarlyCorrection:
    """The same nudge, made before the metric terms are found, which saves finding them twice.

    It measures volumes on the outline, so the mesh must be neither periodic nor revolved.
    """

    def __init__(self, surface: Surface, start: Geometry) -> None:
        self._surface = surface
        self._outline = outline_of(start.nodes)
        self._apex = start.body_centres().mean(axis=1)

    def volumes(self, points: Array) -> Array:
        return self._outline.outflows(self._outline.cones(points, self._apex)[:, None])

    def __call__(self, before: Geometry, points: Array, volumes: Array) -> float:
        """Nudge the points in place, as those of the mesh `before` would be. Returns the share."""
        surface = self._surface
        correction = 0.0
        for _ in range(_SWEEPS):
            if (lack := _lack(surface, volumes, self.volumes(points))) is None:
                break
            surface.faces.put(surface.swelling(before, lack), points, add=True)
            correction += float(abs(lack).sum() / volumes.sum())
        return correction


def with_gas(surface: Surface, bubbles: Bubbles, geometry: Geometry, lack: Array) -> Geometry:
    """Nudge each bubble's surface so that it gains this volume."""
    faces = bubbles.faces
    direction, gains = surface.outwards(geometry)
    places = surface.faces.nodes.searchsorted(faces.nodes)
    whole = geometry.comm.sum(bubbles.of_node @ (gains[places] * faces.owned))
    points = geometry.points.copy()
    points[:, faces.nodes] -= direction[:, places] * (lack / whole @ bubbles.of_node)
    return geometry.moved(points)
