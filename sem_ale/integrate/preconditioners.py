"""The preconditioners of one position of a mesh. They outlast a remesh that keeps the elements."""

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..solvers.schwarz import Schwarz
from ..solvers.stokes import StokesSolver
from ..space.geometry import Geometry
from ..system.system import System

# They are rebuilt once an element's length has changed by this factor. Before that, they cost fewer
# extra iterations than a rebuild does.
_MOST_STRETCH = 1.25


class Preconditioners:
    """For the `points` of a geometry. The `weighted` one has the fluid's densities."""

    def __init__(self, system: System, geometry: Geometry) -> None:
        self.points: Array = geometry.points
        self.weighted = self.plain = Schwarz(geometry, system.densities)
        if system.densities is not None and system.carried_fields:
            self.plain = Schwarz(geometry)
        self.lengths = geometry.lengths()
        self._stokes: tuple[kernels.Constraints, StokesSolver] | None = None

    def stokes_solver(self, system: System, geometry: Geometry) -> StokesSolver:
        """The same one for any equations on this mesh that hold the same directions."""
        free = system.constraints.at(geometry)
        if self._stokes is None or geometry.comm.any(_differ(self._stokes[0], free)):
            self._stokes = None  # let it go before the next is built
            self._stokes = free, system.stokes_solver(self.weighted, geometry)
        return self._stokes[1]


def are_suited(geometry: Geometry, lengths: Array) -> bool:
    """Whether preconditioners for elements of these lengths still serve a position."""
    least, greatest = geometry.stretching(lengths)
    return not geometry.comm.any(max(greatest, 1 / least) > _MOST_STRETCH)


def _differ(first: kernels.Constraints, second: kernels.Constraints) -> bool:
    if not np.array_equal(first.nodes, second.nodes):
        return True
    return not np.allclose(first.projectors, second.projectors, rtol=0, atol=1e-12)
