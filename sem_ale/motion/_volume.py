"""The volume correction, which removes what the time scheme or a new mesh gains or loses."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.program import Program
from .._support.types import Array
from ..space.faces import outline_of
from ..space.geometry import Geometry
from .bubbles import Bubbles
from .surface import Surface

_TOLERANCE = 1e-13  # a little above the rounding of a sum over all points
_SWEEPS = 4  # the correction is Newton's method, and one sweep is nearly always enough


class VolumeCorrection:
    """Nudges the surfaces until each compartment, and any bubble that must, has its volume.

    Measuring volumes on the outline saves finding the metric terms twice. It `may_use_outline` if
    the mesh is neither periodic nor revolved.
    """

    def __init__(
        self, surface: Surface, bubbles: Bubbles | None, start: Geometry, may_use_outline: bool
    ) -> None:
        self._surface = surface
        self._bubbles = bubbles
        self._outline = outline_of(start.nodes) if may_use_outline else None
        self._apex = start.pool_centres().mean(axis=1)
        self._governed = surface.sheets.governed.tolist()

    def __call__(
        self,
        geometry: Geometry,
        volumes: Array,
        gas_defects: Callable[[Geometry], Array] | None = None,
        nearby: Geometry | None = None,
    ) -> tuple[Geometry, float]:
        """The corrected mesh, and the fraction of the volume that was added or taken away.

        `gas_defects` gives what each bubble lacks. With the outline, the directions of the nudge
        are those of a `nearby` position.
        """
        surface = self._surface
        outline = self._outline if nearby is not None else None
        correction = 0.0
        for _ in range(_SWEEPS):
            if outline is not None:
                found = outline.outflows(outline.cones(geometry.points, self._apex)[:, None])
            elif geometry.is_valid():
                found = geometry.compartment_volumes()
                nearby = geometry
            else:
                break
            assert nearby is not None
            gas = None if gas_defects is None else gas_defects(geometry)
            if gas is not None and not abs(gas).max() > _TOLERANCE * volumes.min():
                gas = None
            if gas is None and self._are_kept(volumes, found):
                break
            points = geometry.points.copy()
            defects = (volumes - found) * surface.sheets.governed
            correction += float(abs(defects).sum() / volumes.sum())
            if gas is not None:
                inflation = self._inflation(nearby, gas)
                surface.faces.put(inflation, points, add=True)
                defects -= surface.flux(nearby, inflation)
            surface.faces.put(surface.swelling(nearby, defects), points, add=True)
            geometry = geometry.moved(points)
        return geometry, correction

    def _are_kept(self, volumes: Array, found: Array) -> bool:
        for wanted, own, is_governed in zip(volumes.tolist(), found.tolist(), self._governed):
            if is_governed and abs(wanted - own) > _TOLERANCE * wanted:
                return False
        return True

    def plan_check(self, program: Program, metric: Any, volumes: Any) -> None:
        """Require that the one compartment has kept its volume."""
        wanted = volumes.item(0)
        found = program.across_ranks(self._surface.comm.sum, metric.volume)
        program.require(abs(wanted - found) <= _TOLERANCE * wanted)

    def _inflation(self, geometry: Geometry, gains: Array) -> Array:
        """An even motion of each bubble's surface, by which it gains this volume."""
        assert self._bubbles is not None
        of_node = self._bubbles.of_node
        direction, swept = self._surface.outwards(geometry)
        faces = self._bubbles.faces
        places = self._surface.faces.nodes.searchsorted(faces.nodes)
        whole = geometry.comm.sum(of_node @ (swept[places] * faces.owned))
        motion = np.zeros_like(direction)
        motion[:, places] = -direction[:, places] * (gains / whole @ of_node)
        return motion
