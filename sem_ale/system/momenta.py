"""The momenta of the rigid motions that no wall prevents. Only outside forces change them.

In creeping flow, the rounding of the stresses would outweigh the inertia that alone holds these
motions. So they are stepped apart, and the Stokes solve finds the rest of the velocity.
"""

from collections.abc import Callable

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..solvers.rigid import FreeMotions, RigidModes
from ..space.geometry import Geometry
from ..space.unknowns import PerPool, Unknown
from ..time_schemes.weights import SCHEME_DEPTH

# Of the parts that make it up: a net force this small is their rounding, and a net momentum this
# small is the error of the mesh on which the velocity was found.
_ROUNDING = 1e-12
_INTERPOLATION = 1e-5


class Momenta:
    """It holds the rigid motions of `pools`, and its unknown is "momenta"."""

    def __init__(
        self,
        start: Geometry,
        constraints: Callable[[Geometry], kernels.Constraints],
        pools: list[int],
        densities: Array | None,
    ) -> None:
        self._constraints = constraints
        self._densities = densities
        self._free = FreeMotions(start, constraints(start), pools)
        self.count = len(self._free.combinations)
        self.unknowns = {"momenta": Unknown(PerPool(self.count), SCHEME_DEPTH, derived=True)}

    def modes(self, geometry: Geometry) -> RigidModes:
        mass = geometry.mass(self._densities)
        return self._free.at(geometry, self._constraints(geometry), mass)

    @staticmethod
    def net_force(modes: RigidModes, load: Array, least: float = 0.0) -> Array:
        return _net(*modes.forces(load), max(least, _ROUNDING))

    def of(self, geometry: Geometry, velocity: Array) -> Array:
        """Those of a velocity."""
        load = velocity * geometry.mass(self._densities)
        return _net(*self.modes(geometry).forces(load), _INTERPOLATION)


def _net(total: Array, parts: Array, fraction: float) -> Array:
    return np.where(abs(total) > fraction * parts, total, 0)
