"""The coarse problem on the vertices, which keeps iteration counts flat as elements are added."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .. import basis
from .._core import kernels
from .._types import Array, Ints, Mask
from ..mesh._geometry import Geometry
from ..mesh._reference import lobatto_interpolation


class CoarseSpace:
    """The Laplacian and the lumped mass on multilinear functions. Every rank holds all of it."""

    def __init__(self, geometry: Geometry, factors: dict[tuple[int, int], Array]) -> None:
        nodes, dim, topology = geometry.nodes, geometry.dim, geometry.topology
        self.grid, self.comm = nodes.blocks.vertex_grid, nodes.comm
        self.cells = topology.joined_cells[topology.elements]
        corners = np.eye(2**dim).reshape(-1, *(2,) * dim)
        hats = basis.tensor_apply(lobatto_interpolation(1, nodes.order), corners, dim)
        slopes = nodes.reference.slopes(hats).reshape(dim, 2**dim, -1)
        local = np.zeros((len(self.cells), 4**dim))
        for (r, s), factor in factors.items():
            pairs = slopes[r][:, None] * slopes[s]
            pairs = pairs if r == s else pairs + pairs.swapaxes(0, 1)
            local += factor.reshape(len(local), -1) @ pairs.reshape(4**dim, -1).T
        masses = geometry.weights().reshape(len(local), -1) @ hats.reshape(2**dim, -1).T
        cells, local, masses = map(self.comm.concatenate, (self.cells, local, masses))
        where = np.repeat(cells, 2**dim, axis=1).ravel(), np.tile(cells, 2**dim).ravel()
        self.stiffness = sparse.csc_array((local.ravel(), where), (self.grid.size,) * 2)
        self.mass = np.bincount(cells.ravel(), masses.ravel())

    def marked(self, vertices: Ints) -> Mask:
        """True at the vertices that any rank lists."""
        marks = np.zeros(self.grid.size)
        marks[vertices] = 1
        return self.comm.sum(marks) > 0

    def solver(self, fixed: Mask, shift: float = 0.0) -> kernels.CoarseSolve:
        """The inverse of stiffness + shift * mass, for each row of fixed vertices."""
        diagonal = shift * self.mass + 1e-9 * self.stiffness.diagonal() + 1e-12 * self._typical()
        matrix = sparse.csc_array(self.stiffness + sparse.diags(diagonal))
        free = np.flatnonzero(~fixed.ravel())
        whole = sparse.csc_matrix(sparse.block_diag([matrix] * len(fixed)))[free][:, free]
        lower, pivots, order = sparse.csc_matrix((0, 0)), np.zeros(0), free
        if free.size:
            factors = splu(whole, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
            lower, pivots = sparse.tril(factors.L, -1, "csc"), factors.U.diagonal()
            order = free[np.argsort(factors.perm_c)]
        rows, starts, below = (a.astype(np.int32) for a in (order, lower.indptr, lower.indices))
        return kernels.CoarseSolve(
            self.grid, len(fixed), rows, starts, below, lower.data, 1 / pivots
        )

    def _typical(self) -> float:
        return float(self.stiffness.diagonal().mean()) or 1.0
