"""The coarse problem on the vertices, which keeps iteration counts flat as elements are added.

Each rank factorises its own vertices down to its rim, and shares only what is left there.
"""

from functools import cached_property, partial

import numpy as np

from .. import basis
from .._core import kernels
from .._support.types import Array, Mask
from ..space.geometry import Geometry
from ..space.precision import Precision
from ..space.reference import lobatto_interpolation
from ._dissection import Dissection
from ._separators import Separators

_LEAF = 24  # elements in a front: fewer would spare some arithmetic, but take longer to set up
# Of the diagonal, and of its usual size. They keep a matrix with nothing fixed factorisable.
_SHIFT = 1e-9
_FLOOR = 1e-12


class CoarseSpace:
    """The Laplacian and the lumped mass on multilinear functions, in this rank's elements.

    `factors` are the stiffness factors, with any weight 2 pi r. `vertices` are nodes of order 1.
    """

    def __init__(self, geometry: Geometry, factors: dict[tuple[int, int], Array]) -> None:
        nodes = geometry.nodes
        dim = geometry.dim
        count = nodes.blocks.elements
        self.vertices = nodes.at_order(1)
        self.cells = self.vertices.index
        self.centres = geometry.element_centres()
        corners = np.eye(2**dim).reshape(-1, *(2,) * dim)
        hats = basis.tensor_apply(lobatto_interpolation(1, nodes.order), corners, dim)
        slopes = nodes.reference.slopes(hats).reshape(dim, 2**dim, -1)
        local = np.zeros((count, 4**dim))
        for (r, s), factor in factors.items():
            pairs = slopes[r][:, None] * slopes[s]
            pairs = pairs if r == s else pairs + pairs.swapaxes(0, 1)
            local += factor.reshape(count, -1) @ pairs.reshape(4**dim, -1).T
        self.stiffnesses = local.reshape(count, 2**dim, 2**dim)
        self.masses = geometry.weights().reshape(count, -1) @ hats.reshape(2**dim, -1).T

    @cached_property
    def dissection(self) -> Dissection:
        rim = np.zeros(self.vertices.count, bool)
        rim[self.vertices.halo.rim] = True
        return Dissection(self.cells, self.cells, self.centres, leaf=_LEAF, kept=rim)

    @cached_property
    def separators(self) -> Separators:
        topology = self.vertices.topology
        numbers = np.empty(self.vertices.count, int)
        numbers[self.cells] = topology.joined_cells[topology.elements]
        return Separators(topology, numbers[self.dissection.left])

    def grid(self, precision: Precision) -> kernels.Grid:
        """It has no halo: a load on it is this rank's share."""
        blocks = precision.blocks
        index = blocks.pack_indices(self.cells)
        return precision.core.Grid(
            blocks.schedule, self.vertices.dim, 2, index, self.vertices.count
        )

    def inverse(
        self,
        fixed: Mask,
        shift: float = 0.0,
        diffusivities: Array | None = None,
        densities: Array | None = None,
    ) -> "CoarseInverse":
        """That of stiffness + shift * mass, for each row of fixed vertices.

        The last two arguments scale the stiffness and the mass of each element.
        """
        comm = self.vertices.comm
        matrices = self.stiffnesses * (1 if diffusivities is None else diffusivities[:, None, None])
        diagonals = np.einsum("eii->ei", matrices)  # a view
        usual = comm.min(diagonals.min())
        diagonals += _SHIFT * diagonals + _FLOOR * usual
        diagonals += shift * self.masses * (1 if densities is None else densities[:, None])
        return CoarseInverse(self, matrices, fixed)


class CoarseInverse:
    """`entries` counts the numbers that this rank holds. A solve uses each of them twice."""

    def __init__(self, space: CoarseSpace, matrices: Array, fixed: Mask) -> None:
        dissection = space.dissection
        self._free = (~fixed).astype(float)
        self._rim = dissection.left
        self._separators = space.separators if space.vertices.comm.size > 1 else None
        self._shared = []
        factors = []
        for held in fixed:
            entries, remainder = dissection.factorise(matrices.__getitem__, held)
            factors.append(entries)
            if self._separators is not None:
                self._shared.append(self._separators.factor(remainder))
        self._fronts = dissection.solver(factors)
        self.entries = sum(part.size for part in factors + self._shared)

    def _solve_rim(self, values: Array) -> None:
        assert self._separators is not None
        values[:, self._rim] = self._separators.solve(self._shared, values[:, self._rim])

    def operator(self, precision: Precision, grid: kernels.Grid) -> kernels.CoarseSolve:
        if self._separators is None:
            return precision.core.CoarseSolve(grid, self._free, self._fronts)
        return precision.core.CoarseSolve(
            grid, self._free, partial(self._fronts, between=self._solve_rim)
        )
