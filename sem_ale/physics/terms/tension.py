"""Surface tension and wetting: minus the gradient of an energy that is proportional to an area.

    -d(energy * area) / dx

On a free surface the energy is the tension. On a wall it is -tension cos(contact angle), by Young's
law. Either way the force acts on the nodes of the free surface.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.types import Array, Ints
from ...motion.surface import Surface
from ...space.faces import Faces, unit
from ...space.lines import ContactLine, contact_line
from ...system.couplings import Couplings
from ...system.instant import Instant
from ..properties import Property
from .base import DiscreteTerm


def _add_pull(now: Instant, surface: Surface, places: Ints, pull: Array, load: Array) -> None:
    whole = np.zeros((len(load), surface.faces.nodes.size))
    whole[:, places] = pull / now.density
    surface.faces.put(surface.as_pressure(now.geometry, whole), load, add=True)


class Contact(NamedTuple):
    """Where a surface meets a boundary. `wetted` is the part of that on its own side.

    Free surfaces share one, which `is_even` if they have the same tension.
    """

    line: ContactLine
    wetted: Faces
    tension: Property
    is_even: bool = True

    def capillary_pressure(self, now: Instant) -> float:
        """That from the bend of the line within the boundary, over the density."""
        if self.tension.given == 0:
            return 0.0
        line = self.line
        lengths = line.lengths(now.geometry)
        tension = line.total(self.tension.at(now, line.nodes) * lengths) / line.total(lengths)
        return tension / now.density * line.on_wall.turning(now.geometry) / line.total(lengths)


class SurfaceEnergy(DiscreteTerm):
    """`energy` is a number, or gives the values at some nodes.

    That of a wall acts only on the nodes of its contact `line`. It pulls there with
    the energies that any `on_line` gives.
    """

    def __init__(
        self,
        faces: Faces,
        energy: float | Callable[[Instant, Ints], Array],
        surface: Surface,
        line: ContactLine | None = None,
        on_line: Callable[[Instant], Array] | None = None,
    ) -> None:
        self._on_line = on_line
        self._faces = faces
        self._energy = energy
        self._surface = surface
        self._is_wall = line is not None
        self.timed = callable(energy)
        self._nodes = faces.nodes if line is None else np.intersect1d(line.nodes, faces.nodes)
        self._on_surface = surface.faces.nodes.searchsorted(self._nodes)
        self._on_faces = faces.nodes.searchsorted(self._nodes)

    def _at(self, now: Instant, nodes: Ints) -> Array | float:
        return self._energy(now, nodes) if callable(self._energy) else self._energy

    def _pull(self, now: Instant) -> Array:
        gradient = self._faces.assemble(self._faces.area_gradient(now.geometry))
        energies = self._at(now, self._nodes) if self._on_line is None else self._on_line(now)
        return -energies * gradient.take(self._on_faces, axis=1)

    def add_load(self, now: Instant, load: Array) -> None:
        _add_pull(now, self._surface, self._on_surface, self._pull(now), load)

    def add_wall_force(self, now: Instant, force: Array) -> None:
        """What the fluid does not take. A wall's own energy pulls as much on it as on the fluid."""
        pull = self._pull(now)
        _add_pull(now, self._surface, self._on_surface, -pull, force)
        if not self._is_wall:
            force[:, self._nodes] += pull / now.density

    def pull_on(self, now: Instant, wall: Faces) -> Array | float:
        """A surface pulls its contact line along its own tangent."""
        if self._is_wall or not (line := contact_line(self._faces, wall)).exists:
            return 0.0
        edges = line.on_surface
        pull = np.zeros((wall.dim, wall.nodes.size))
        pull[:, line.on_wall.places] = edges.assemble(edges.conormals(now.geometry))
        pull[:, line.on_wall.places] *= -self._at(now, line.nodes) / now.density
        return pull

    def add_third_direction(self, now: Instant, couplings: Couplings) -> None:
        """The second curvature of a surface: -tension k^2 times its normal displacement."""
        if self._is_wall:
            return
        faces = self._faces
        normals = faces.normals(now.geometry)
        springs = faces.assemble(normals[:, None] * unit(normals))
        factors = self._at(now, faces.nodes) * couplings.wavenumbers[faces.nodes] ** 2
        couplings.add_springs(faces.nodes, -factors / now.density * springs)

    def add_boundary_force(self, now: Instant, load: Array) -> None:
        if self.timed and self._is_wall:  # one that is more wettable on one side pulls a drop along
            self.add_load(now, load)

    def samples(self, now: Instant) -> list[Array]:
        return [np.asarray(self._at(now, self._nodes))]

    def surface_energy(self, now: Instant) -> float:
        faces = self._faces
        energies = faces.node_areas(now.geometry) * faces.owned * self._at(now, faces.nodes)
        return float(now.geometry.comm.sum(energies.sum()) / now.density)


class EndForce(DiscreteTerm):
    """At an opening the surface goes on, and the part beyond pulls along its own tangent.

    `beyond` gives the normal of that part, at the time and at points of the line. Taking it from
    the surface within would leave the slope there without a condition, and capillary waves grow.
    """

    def __init__(
        self,
        line: ContactLine,
        tension: Property,
        surface: Surface,
        beyond: Callable[[float, Array], Array],
    ) -> None:
        self._line = line
        self._tension = tension
        self._surface = surface
        self._beyond = beyond

    def add_load(self, now: Instant, load: Array) -> None:
        edges = self._line.on_surface
        within = edges.assemble(edges.conormals(now.geometry))
        normals = self._beyond(now.time, now.geometry.points[:, self._line.nodes])
        tangents = unit(within - normals * (within * normals).sum(axis=0))
        pull = self._tension.at(now, self._line.nodes) * np.linalg.norm(within, axis=0) * tangents
        places = self._surface.faces.nodes.searchsorted(self._line.nodes)
        _add_pull(now, self._surface, places, pull, load)
