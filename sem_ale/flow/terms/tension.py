"""Surface tension and wetting: minus the gradient of an energy that is proportional to an area.

    -d(energy * area) / dx

On a free surface the energy is the tension. On a wall it is -tension cos(contact angle), by Young's
law. Either way the force acts on the nodes of the free surface.
"""

from collections.abc import Callable

import numpy as np

from ..._types import Array, Ints
from ...motion.surface import Surface
from ...space.faces import Faces, unit
from ...space.lines import ContactLine
from ..instant import Instant
from .base import DiscreteTerm


def _add_pull(now: Instant, surface: Surface, places: Ints, pull: Array, load: Array) -> None:
    whole = np.zeros((len(load), surface.faces.nodes.size))
    whole[:, places] = pull / now.density
    load[:, surface.faces.nodes] += surface.as_pressure(now.geometry, whole)


class SurfaceEnergy(DiscreteTerm):
    """`energy` is a number, or a function of the time and of points (dim, ...)."""

    def __init__(
        self, faces: Faces, energy: float | Callable[[float, Array], Array], surface: Surface
    ) -> None:
        self._faces = faces
        self._energy = energy
        self._surface = surface
        self.timed = callable(energy)
        self._nodes, self._on_surface, self._on_faces = np.intersect1d(
            surface.faces.nodes, faces.nodes, assume_unique=True, return_indices=True
        )

    def _at(self, time: float, points: Array) -> Array | float:
        return self._energy(time, points) if callable(self._energy) else self._energy

    def _pull(self, now: Instant) -> Array:
        gradient = self._faces.assemble(self._faces.area_gradient(now.geometry))
        energy = self._at(now.time, now.geometry.points[:, self._nodes])
        return -energy * gradient[:, self._on_faces]

    def add_load(self, now: Instant, load: Array) -> None:
        _add_pull(now, self._surface, self._on_surface, self._pull(now), load)

    def add_wall_force(self, now: Instant, force: Array) -> None:
        """What the fluid does not take. A wall's own energy pulls as much on it as on the fluid."""
        pull = self._pull(now)
        _add_pull(now, self._surface, self._on_surface, -pull, force)
        if np.isin(self._faces.faces, self._surface.faces.faces).all():
            force[:, self._nodes] += pull / now.density

    def add_boundary_force(self, now: Instant, load: Array) -> None:
        if self.timed:  # a wall that is more wettable on one side pulls a drop along
            self.add_load(now, load)

    def surface_energy(self, now: Instant) -> float:
        geometry = now.geometry
        energies = self._faces.areas(geometry) * self._at(now.time, self._faces.coords(geometry))
        return float(geometry.comm.sum(energies.sum()) / now.density)


class EndForce(DiscreteTerm):
    """At an opening the surface goes on, and the part beyond pulls along its own tangent.

    `beyond` gives the normal of that part, at the time and at points of the line. Taking it from
    the surface within would leave the slope there without a condition, and capillary waves grow.
    """

    def __init__(
        self,
        line: ContactLine,
        tension: float,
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
        pull = self._tension * np.linalg.norm(within, axis=0) * tangents
        _add_pull(now, self._surface, edges.places, pull, load)
