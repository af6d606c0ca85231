"""The momenta of the rigid motions that no wall prevents. Only outside forces change them.

In creeping flow, the rounding of the stresses would outweigh the inertia that alone holds these
motions. So they are stepped apart, and the Stokes solve finds the rest of the velocity.
"""

import numpy as np

from .._types import Array
from .._weights import SCHEME_DEPTH, Weights
from ..solvers.rigid import FreeMotions, RigidModes
from ..space.geometry import Geometry
from ..space.unknowns import PerBody, Unknown
from .constraints import VelocityConstraints
from .state import History

# Of the parts that make it up: a net force this small is their rounding, and a net momentum this
# small is the error of the mesh on which the velocity was found.
_ROUNDING = 1e-12
_INTERPOLATION = 1e-5


class Momenta:
    """It holds the rigid motions of `bodies`, and its unknown is "momenta"."""

    def __init__(
        self,
        start: Geometry,
        constraints: VelocityConstraints,
        bodies: list[int],
        densities: Array | None,
    ) -> None:
        self._constraints = constraints
        self._densities = densities
        self._free = FreeMotions(start, constraints.at(start), bodies)
        self.count = len(self._free.combinations)
        self.unknowns = {"momenta": Unknown(PerBody(self.count), SCHEME_DEPTH, derived=True)}

    def modes(self, geometry: Geometry) -> RigidModes:
        mass = geometry.mass(self._densities)
        return self._free.at(geometry, self._constraints.at(geometry), mass)

    @staticmethod
    def net_force(modes: RigidModes, load: Array) -> Array:
        return _net(*modes.forces(load), _ROUNDING)

    def stepped(
        self, modes: RigidModes, outside: Array, history: History, weights: Weights, like: Geometry
    ) -> Array:
        """Those at the end of a step, under the load `outside`."""
        levels = list(history["momenta"])
        for k in range(len(levels), len(weights.past)):
            past = like.moved(history["points"][k])
            load = history["velocity"][k] * past.mass(self._densities)
            levels.append(_net(*self.modes(past).forces(load), _INTERPOLATION))
        force = self.net_force(modes, outside)
        return (force + sum(b * level for b, level in zip(weights.past, levels))) / weights.inertia


def _net(total: Array, parts: Array, share: float) -> Array:
    return np.where(abs(total) > share * parts, total, 0)
