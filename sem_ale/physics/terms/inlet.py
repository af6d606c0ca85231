"""The velocity along an inlet that meets a surface, where the constraints leave it free.

They do so on the surface, so that the level can follow the water. They do so all over the inlet if
the mesh could not resolve the layer that holding it would make. Fluid that enters then brings the
prescribed velocity with it:

    stress = min((u - w) . n, 0) (u - prescribed)

But no wave brings news of the level to a supercritical inlet, and a belt drags its contact line
with it. For those, a stiff drag gives the fluid the prescribed velocity after all.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._support.types import Array
from ...solvers.helmholtz import Coefficients
from ...space.faces import unit
from ...space.geometry import Geometry
from ...space.lines import ContactLine
from ...system.instant import Instant
from .base import DiscreteTerm
from .channel import Stream, weight_on
from .hydrostatics import Hydrostatics

_STIFF = 1e6  # times a node's own inertia and viscosity
_TANGENTIAL = 1e-3  # of the speed: a normal part this small is the error of a curved wall's normal
_THIN = 0.25  # of the gap between nodes
_EARLIER = 0.37  # of an interval


def earlier_than(time: float, interval: float) -> float:
    """A time at which a wave's velocity is not zero, if it is so now."""
    return max(time - _EARLIER * interval, time / 2)


class Inlet(DiscreteTerm):
    """`prescribed` gives the velocity at the boundary's nodes. On a `loose` one, all are free."""

    def __init__(
        self,
        line: ContactLine,
        prescribed: Callable[[Instant], Array],
        hydrostatics: Hydrostatics,
        loose: bool,
        time_scale: float,
    ) -> None:
        self._line = line
        self._time_scale = time_scale
        self._faces = line.on_wall.faces
        self._prescribed = prescribed
        self._hydrostatics = hydrostatics
        self._free = loose | np.isin(self._faces.nodes, line.nodes)
        self._last: tuple[Instant, Array, Array] | None = None

    def _is_belt(self, now: Instant, velocity: Array) -> bool:
        on_faces = velocity[:, self._faces.slots]
        across = (on_faces * unit(self._faces.normals(now.geometry))).sum(axis=0)
        greatest = [abs(values).max(initial=0) for values in (across, on_faces)]
        normal, whole = now.geometry.comm.max(np.array(greatest))
        return bool(normal < _TANGENTIAL * whole)

    def _held_fraction(self, now: Instant, velocity: Array) -> float:
        if self._is_belt(now, velocity):
            earlier = replace(now, time=earlier_than(now.time, now.interval))
            if self._is_belt(earlier, self._prescribed(earlier)[: len(velocity)]):
                return 1.0
        whole = np.zeros_like(now.velocity)
        whole[:, self._faces.nodes] = velocity
        stream = Stream.through(self._line, now.geometry, now.time, whole, self._hydrostatics)
        return stream.holds_level if stream.speed < 0 else 0.0

    def _drag(self, now: Instant) -> tuple[Array, Array]:
        """At the boundary's nodes; and the velocity to which it draws."""
        if self._last is None or self._last[0] is not now:
            faces = self._faces
            geometry = now.geometry
            velocity = self._prescribed(now)[: geometry.dim]
            fluxes = (faces.normals(geometry) * velocity[:, faces.slots]).sum(axis=0)
            drag = faces.assemble(np.maximum(-fluxes, 0) * now.density_on(faces))
            if fraction := self._held_fraction(now, velocity):
                rate = 1 / self._time_scale + now.viscosity / geometry.least_gap() ** 2
                drag += (_STIFF**fraction - 1) * rate * now.mass[faces.nodes]
            self._last = now, drag, velocity
        return self._last[1:]

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        drag = np.zeros(now.geometry.nodes.count)
        drag[self._faces.nodes] = self._drag(now)[0] * self._free
        coefficients.add_drag(drag)

    def add_load(self, now: Instant, load: Array) -> None:
        drag, velocity = self._drag(now)
        load[:, self._faces.nodes] += drag * self._free * velocity


def has_thin_layer(
    line: ContactLine, geometry: Geometry, viscosity: float, hydrostatics: Hydrostatics
) -> bool:
    """Whether the viscous layer of a wave on this inlet would fit well between two nodes."""
    faces = line.on_wall.faces
    weight = weight_on(line, geometry, 0.0, hydrostatics)
    if not weight > 0:
        return False
    time = math.sqrt(geometry.comm.sum(faces.areas(geometry).sum()) / weight)
    return bool(math.sqrt(viscosity * time) < _THIN * line.whole(line.gaps(geometry)).min())
