"""The boundary conditions that act as forces: pressure, tension, friction and backflow.

Gravity is absorbed into the pressure, so it too acts here, as a load on open boundaries. As a body
force it would stir still water on curved elements.
"""

import math

import numpy as np

from .. import _checks
from .._types import Array
from ..mesh._faces import Faces, unit
from ..mesh._geometry import Geometry
from ._conditions import FreeSurface, Outflow, Slip
from ._physics import Physics


class BoundaryLoads:
    def __init__(self, physics: Physics, faces: dict[str, Faces]) -> None:
        self.physics, self.faces = physics, faces
        items = physics.conditions.items()
        self.surfaces = {name: c for name, c in items if isinstance(c, FreeSurface)}
        self.outflows = {name: c for name, c in items if isinstance(c, Outflow)}
        walls = {name: c for name, c in items if isinstance(c, Slip)}
        self.rough = {name: c.length for name, c in walls.items() if c.length < math.inf}
        self.wetting: list[tuple[Faces, Array, float]] = []
        for name, wall in walls.items():
            if wall.contact_angle is not None:
                tension = np.zeros(faces[name].nodes.size)
                for other, surface in self.surfaces.items():
                    tension[np.isin(faces[name].nodes, faces[other].nodes)] = surface.tension
                cosine = math.cos(wall.contact_angle)
                greatest = faces[name].space.comm.max(tension.max(initial=0))
                self.wetting.append((faces[name], cosine * tension, cosine * greatest))

    def _outside(self, name: str, pressure: object, time: float, coords: Array) -> Array | float:
        if callable(pressure):
            label = f"the pressure on {name!r}"
            given = _checks.call(label, pressure, time, *coords)
            return _checks.scalar_field(label, given, coords.shape[1:]) / self.physics.density
        return pressure / self.physics.density  # type: ignore[operator]

    def add_forces(self, time: float, geometry: Geometry, gravity: Array, force: Array) -> None:
        physics = self.physics
        level = gravity @ physics.datum
        for name, surface in self.surfaces.items():
            faces = self.faces[name]
            coords = faces.coords(geometry)
            head = np.einsum("i,i...", gravity, coords) - level
            if surface.pressure != 0:
                head -= self._outside(name, surface.pressure, time, coords)
            load = faces.normals(geometry) * head
            if surface.tension:
                load -= surface.tension / physics.density * faces.area_gradient(geometry)
            load = faces.assemble(load)
            if surface.tension:
                self._continue_past_outflows(geometry, faces, surface.tension, load)
            force[:, faces.nodes] += load
        for faces, pull, _ in self.wetting:  # Young's law: the energy of wetting is -tension cos(angle)
            force[:, faces.nodes] += pull / physics.density * faces.assemble(faces.area_gradient(geometry))
        for name, outflow in self.outflows.items():
            faces = self.faces[name]
            coords = faces.coords(geometry)
            head = np.einsum("i,i...", gravity[:-1], coords[:-1]) + gravity[-1] * physics.tops[name]
            head -= level + self._outside(name, outflow.pressure, time, coords)
            force[:, faces.nodes] += faces.assemble(faces.normals(geometry) * head)

    def _continue_past_outflows(
        self, geometry: Geometry, faces: Faces, tension: float, load: Array
    ) -> None:
        """The surface beyond an outflow pulls as hard as the one inside."""
        for name in self.outflows:
            opening = self.faces[name]
            _, ours, theirs = np.intersect1d(faces.nodes, opening.nodes, return_indices=True)
            normals = unit(opening.assemble(opening.normals(geometry))[:, theirs])
            pull = faces.assemble(faces.area_gradient(geometry))[:, ours]
            load[:, ours] += tension / self.physics.density * normals * (pull * normals).sum(axis=0)

    def friction(self, geometry: Geometry) -> Array:
        """Navier slip's addition to the diagonal of the momentum operator."""
        drag = np.zeros(geometry.nodes.count)
        for name, length in self.rough.items():
            faces = self.faces[name]
            drag[faces.nodes] += self.physics.viscosity / length * faces.assemble(faces.areas(geometry))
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
