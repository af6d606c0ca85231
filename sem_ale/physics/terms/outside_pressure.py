"""The pressure outside an open boundary: the paper's dynamic condition (6).

    -p n + nu (grad u + grad u^T) n = -p_outside n

The solved pressure leaves out the head, which therefore acts here too.
"""

from typing import Any

import numpy as np

from ..._core import kernels
from ..._support import checks
from ..._support.types import Array, Function
from ...space.faces import Faces
from ...system.instant import Instant, PlannedInstant
from .base import DiscreteTerm
from .hydrostatics import Hydrostatics


class OutsidePressure(DiscreteTerm):
    """An interface has no `pressure`, but the head of a fluid of relative density `beyond`."""

    def __init__(
        self,
        name: str,
        faces: Faces,
        hydrostatics: Hydrostatics,
        pressure: float | Function | None = 0.0,
        beyond: float = 0.0,
    ) -> None:
        self._label = f"the pressure on {name!r}"
        self._faces = faces
        self._hydrostatics = hydrostatics
        self._pressure = hydrostatics.datum if pressure is None else pressure
        self._beyond = beyond
        self.timed = callable(pressure)

    def add_load(self, now: Instant, load: Array) -> None:
        self._faces.put(self._pushes(now), load, add=True)

    def _pushes(self, now: Instant) -> Array:
        faces = self._faces
        return faces.node_normals(now.geometry, self._suction(now, faces.coords(now.geometry)))

    def plan_load(self, now: PlannedInstant, load: Any) -> None:
        is_head = type(self) is OutsidePressure and self._pressure == self._hydrostatics.datum
        if now.is_steady:
            pushes = self._pushes(now.sample)
        elif is_head and not self._beyond and now.sample.densities is None:
            pushes = self._plan_pushes_of_head(now)
        else:
            pushes = now.program.call_out(self._pushes, now.instant)
        now.program.call(kernels.put, load, self._faces.places, pushes, True)

    def _plan_pushes_of_head(self, now: PlannedInstant) -> Any:
        faces = self._faces
        program = now.program
        if now.sample.geometry.shift is None:
            coords = program.hoisted(kernels.pick, now.points, faces.index.astype(np.int32))
        else:
            coords = program.hoisted(faces.coords, now.geometry)
        head = self._hydrostatics.plan_head(now, coords)
        if now.sample.geometry.axis_radius:
            head = now.geometry.circumference.take(faces.index.ravel()) * head.ravel()
        return faces.plan_node_normals(program, now.metric, head)

    def _excess(self, now: Instant, coords: Array) -> Array:
        """Over the datum."""
        pressure = checks.evaluated(self._label, self._pressure, coords, now.time)
        return (pressure - self._hydrostatics.datum) / now.density

    def _suction(self, now: Instant, coords: Array) -> Array:
        """Minus the solved pressure outside."""
        head = self._hydrostatics.head(now.time, coords)
        if now.densities is not None or self._beyond:
            head *= now.density_on(self._faces) - self._beyond
        if self._pressure != self._hydrostatics.datum:
            head -= self._excess(now, coords)
        return head

    def add_boundary_force(self, now: Instant, load: Array) -> None:
        if self._pressure == self._hydrostatics.datum:
            return
        faces = self._faces
        excess = self._excess(now, faces.coords(now.geometry))
        load[:, faces.nodes] -= faces.node_normals(now.geometry, excess)
