"""Surface tension and wetting: minus the gradient of an energy that is proportional to an area.

    -d(energy * area) / dx

On a free surface the energy is the tension. On a wall it is -tension cos(contact angle), by Young's
law. Either way the force acts on the nodes of the free surface.
"""

import numpy as np

from ..._types import Array
from ...motion.surface import Surface
from ...space.faces import Faces
from ..instant import Instant
from .base import DiscreteTerm


class SurfaceEnergy(DiscreteTerm):
    def __init__(self, faces: Faces, energy: float, surface: Surface) -> None:
        self._faces = faces
        self._energy = energy
        self._surface = surface
        _, self._on_surface, self._on_faces = np.intersect1d(
            surface.faces.nodes, faces.nodes, assume_unique=True, return_indices=True
        )

    def add_load(self, now: Instant, load: Array) -> None:
        nodes = self._surface.faces.nodes
        gradient = self._faces.assemble(self._faces.area_gradient(now.geometry))
        pull = np.zeros((len(load), nodes.size))
        pull[:, self._on_surface] = -self._energy / now.density * gradient[:, self._on_faces]
        load[:, nodes] += self._surface.as_pressure(now.geometry, pull)

    def surface_energy(self, now: Instant) -> float:
        area = now.geometry.comm.sum(self._faces.areas(now.geometry).sum())
        return float(self._energy / now.density * area)
