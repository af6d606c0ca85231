"""The pressure outside an open boundary: the paper's dynamic condition (6).

    -p n + nu (grad u + grad u^T) n = -p_outside n

The solved pressure leaves out the head, which therefore acts here too.
"""

from ... import _checks
from ..._types import Array, Function
from ...space.faces import Faces
from ..instant import Instant
from .base import DiscreteTerm
from .hydrostatics import Hydrostatics


class OutsidePressure(DiscreteTerm):
    def __init__(
        self,
        name: str,
        faces: Faces,
        hydrostatics: Hydrostatics,
        pressure: float | Function = 0.0,
    ) -> None:
        self._label = f"the pressure on {name!r}"
        self._faces = faces
        self._hydrostatics = hydrostatics
        self._pressure = pressure
        self.timed = callable(pressure)

    def add_load(self, now: Instant, load: Array) -> None:
        faces = self._faces
        coords = faces.coords(now.geometry)
        suction = self._suction(now, coords)
        faces.put(faces.assemble(faces.normals(now.geometry) * suction), load, add=True)

    def _suction(self, now: Instant, coords: Array) -> Array:
        """Minus the solved pressure outside."""
        head = self._hydrostatics.head(now.time, coords)
        if self._pressure != 0:
            head -= _checks.evaluated(self._label, self._pressure, coords, now.time) / now.density
        return head

    def add_boundary_force(self, now: Instant, load: Array) -> None:
        if self._pressure == 0:
            return
        faces = self._faces
        pressure = _checks.evaluated(
            self._label, self._pressure, faces.coords(now.geometry), now.time
        )
        load[:, faces.nodes] -= faces.assemble(faces.normals(now.geometry) * pressure) / now.density
