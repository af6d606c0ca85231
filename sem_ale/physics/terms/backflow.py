"""An implicit drag on an opening that cancels the kinetic energy which backflow carries in.

stress = min((u - w) . n, 0) u / 2
"""

import numpy as np

from ...solvers.helmholtz import Coefficients
from ...space.faces import Faces
from ...system.instant import Instant
from .base import DiscreteTerm


class Backflow(DiscreteTerm):
    def __init__(self, faces: Faces) -> None:
        self._faces = faces

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        faces = self._faces
        inflow = -np.minimum(faces.fluxes(now.geometry, now.carrier), 0) * now.density_on(faces)
        drag = np.zeros(now.geometry.nodes.count)
        drag[faces.nodes] = faces.assemble(inflow) / 2
        coefficients.add_drag(drag)
