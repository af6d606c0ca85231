"""The boundary conditions that act as forces: pressure, tension, friction and backflow.

Gravity is absorbed into the pressure, so it too acts here, as a load on open boundaries. As a body
force it would stir still water on curved elements.
"""

import math

import numpy as np

from .. import _checks
from .._types import Array, Function
from ..errors import InputError
from ..motion._surface import Surface
from ..space.faces import Faces
from ..space.geometry import Geometry
from ._conditions import FreeSurface, Outflow, Slip
from ._physics import Physics


class BoundaryLoads:
    def __init__(self, physics: Physics, faces: dict[str, Faces], surface: Surface | None) -> None:
        self.physics, self.faces, self._surface = physics, faces, surface
        items = physics.conditions.items()
        self.surfaces = {name: c for name, c in items if isinstance(c, FreeSurface)}
        self.outflows = {name: c for name, c in items if isinstance(c, Outflow)}
        walls = {name: c for name, c in items if isinstance(c, Slip)}
        self.rough = {name: c.length for name, c in walls.items() if c.length < math.inf}
        # Each set of faces with its energy for each unit of area.
        self.energies = [(faces[name], c.tension) for name, c in self.surfaces.items() if c.tension]
        for name, wall in walls.items():
            if wall.contact_angle is not None:
                tension = self._tension_at(name)
                self.energies.append((faces[name], -tension * math.cos(wall.contact_angle)))

    def _tension_at(self, wall: str) -> float:
        nodes, comm = self.faces[wall].nodes, self.faces[wall].space.comm
        tensions = {
            surface.tension
            for name, surface in self.surfaces.items()
            if comm.any(np.isin(nodes, self.faces[name].nodes).any())
        }
        if len(tensions) > 1:
            raise InputError(
                f"the wall {wall!r} has a contact_angle but meets surfaces of different tension. "
                "Split it into one boundary for each"
            )
        return tensions.pop() if tensions else 0.0

    def _outside(
        self, name: str, pressure: float | Function, time: float, coords: Array
    ) -> Array | float:
        if callable(pressure):
            label = f"the pressure on {name!r}"
            given = _checks.call(label, pressure, time, *coords)
            return _checks.scalar_field(label, given, coords.shape[1:]) / self.physics.density
        return pressure / self.physics.density

    def add_forces(self, time: float, geometry: Geometry, gravity: Array, force: Array) -> None:
        physics = self.physics
        level = gravity @ physics.datum
        for name, surface in self.surfaces.items():
            faces = self.faces[name]
            coords = faces.coords(geometry)
            head = np.einsum("i,i...", gravity, coords) - level
            if surface.pressure != 0:
                head -= self._outside(name, surface.pressure, time, coords)
            force[:, faces.nodes] += faces.assemble(faces.normals(geometry) * head)
        if self._surface is not None and any(s.tension for s in self.surfaces.values()):
            force[:, self._surface.faces.nodes] += self._capillary_force(geometry, self._surface)
        for name, outflow in self.outflows.items():
            faces = self.faces[name]
            coords = faces.coords(geometry)
            head = np.einsum("i,i...", gravity[:-1], coords[:-1]) + gravity[-1] * physics.tops[name]
            head -= level + self._outside(name, outflow.pressure, time, coords)
            force[:, faces.nodes] += faces.assemble(faces.normals(geometry) * head)

    def _capillary_force(self, geometry: Geometry, surface: Surface) -> Array:
        """Minus the gradient of the surface energy, in which wetting counts by Young's law."""
        pull = np.zeros((geometry.dim, surface.faces.nodes.size))
        for faces, energy in self.energies:
            _, ours, theirs = np.intersect1d(surface.faces.nodes, faces.nodes, True, True)
            pull[:, ours] -= energy * faces.assemble(faces.area_gradient(geometry))[:, theirs]
        return surface.as_pressure(geometry, pull / self.physics.density)

    def friction(self, geometry: Geometry) -> Array:
        """Navier slip's addition to the diagonal of the momentum operator."""
        drag = np.zeros(geometry.nodes.count)
        for name, length in self.rough.items():
            faces = self.faces[name]
            drag[faces.nodes] += (
                self.physics.viscosity / length * faces.assemble(faces.areas(geometry))
            )
        return drag

    def drag(self, geometry: Geometry, carrier: Array) -> Array | None:
        """Friction, and the term that cancels the kinetic energy which backflow carries in."""
        if not self.rough and not self.outflows:
            return None
        drag = self.friction(geometry)
        for name in self.outflows:
            faces = self.faces[name]
            flux = (faces.normals(geometry) * carrier[:, faces.index]).sum(axis=0)
            drag[faces.nodes] -= faces.assemble(np.minimum(flux, 0)) / 2
        return drag
