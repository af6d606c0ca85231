"""The limit that an explicit surface puts on the step: its shortest gravity-capillary wave.

    omega^2 = (g + tension k^2 / density) / depth

Here the depth is that of the fluid which a surface node moves, and at least 1 / k.
"""

import math

import numpy as np

from ...space.faces import Faces
from ..instant import Instant
from .base import DiscreteTerm, StepLimit
from .hydrostatics import Hydrostatics

# Of the estimated frequency times the step. Runs fail at 1.2 to 2.5 times this.
_STABLE_TURN = 1.15
_MARGIN = 2
_WAVENUMBER = 2.3  # over the least gap between nodes: that of the shortest wave that they carry
_DAMPING = 1 / 3  # of viscosity k^2: the rate past which that wave creeps instead of swinging


class SurfaceWaves(DiscreteTerm):
    def __init__(
        self, faces: Faces, hydrostatics: Hydrostatics, tension: float, viscosity: float
    ) -> None:
        self._faces = faces
        self._hydrostatics = hydrostatics
        self._tension = tension
        self._viscosity = viscosity

    def step_limit(self, now: Instant, order: int) -> StepLimit:
        faces = self._faces
        geometry = now.geometry
        line = geometry.nodes.reference.nodes
        coords = faces.coords(geometry)
        areas = faces.areas(geometry)
        stretch = (faces.slopes(coords) ** 2).sum(axis=1)
        skew = stretch.prod(axis=0) * (faces.reference.weights.ravel() / areas) ** 2
        k_squared = skew * ((_WAVENUMBER / (line[1] - line[0])) ** 2 / stretch).sum(axis=0)
        moved = geometry.metric.mass[faces.nodes] / faces.assemble(areas)
        depth = np.maximum(moved[faces.slots], k_squared**-0.5)
        gravity = np.linalg.norm(self._hydrostatics.acceleration(now.time, coords), axis=0)
        frequency = np.sqrt((gravity + self._tension / now.density * k_squared) / depth)
        damping = _DAMPING * self._viscosity * k_squared
        rates = frequency**2 / (np.hypot(frequency, damping) + 1e-300)
        fastest = geometry.comm.max(rates.max(initial=0))
        step = float(_STABLE_TURN / fastest) if fastest else math.inf
        return StepLimit(step, "the shortest surface waves", _MARGIN * step)
