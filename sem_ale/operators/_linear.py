"""Mass, stiffness, stress and divergence."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._core import kernels
from .._support.types import Array
from ..mesh import Mesh
from ..mesh.checks import checked_geometry
from ..space.constraints import fixing


class _Operator(LinearOperator):
    """Symmetric unless it defines `_transposed`."""

    def __init__(self, rows: int, columns: int) -> None:
        super().__init__(np.dtype(float), (rows, columns))

    def _apply(self, x: Array) -> Array:
        raise NotImplementedError

    def _transposed(self, x: Array) -> Array:
        return self._apply(x)

    @staticmethod
    def _real_parts(apply: Any, x: Any) -> Any:
        if np.iscomplexobj(x):
            return _Operator._real_parts(apply, x.real) + 1j * _Operator._real_parts(apply, x.imag)
        return apply(np.ascontiguousarray(x, float)).ravel()

    def _matvec(self, x: Any) -> Any:
        return self._real_parts(self._apply, x)

    def _rmatvec(self, x: Any) -> Any:
        return self._real_parts(self._transposed, x)

    def matrix(self) -> Any:
        """The assembled sparse matrix, found column by column: meant for small meshes."""
        unit = np.zeros(self.shape[1])
        columns = []
        for j in range(unit.size):
            unit[j] = 1
            columns.append(sparse.csc_array(self._apply(unit).reshape(-1, 1)))
            unit[j] = 0
        return sparse.hstack(columns, format="csr")


class Mass(_Operator):
    """M_ij, the integral of phi_i phi_j. GLL quadrature makes it the vector `diagonal`."""

    def __init__(self, mesh: Mesh) -> None:
        self.diagonal: Array = checked_geometry(mesh).metric.mass.copy()
        super().__init__(self.diagonal.size, self.diagonal.size)

    def _apply(self, x: Array) -> Array:
        return self.diagonal * x.ravel()


class Laplacian(_Operator):
    """K_ij, the integral of grad phi_i . grad phi_j, with no boundary condition.

    >>> mesh = Mesh.box([(0, 1), (0, 1)], elements=(2, 2), order=4)
    >>> u = mesh.to_nodes(3 * mesh.coords[0])
    >>> round(float(u @ (Laplacian(mesh) @ u)), 10)
    9.0
    """

    def __init__(self, mesh: Mesh) -> None:
        geometry = checked_geometry(mesh)
        self._metric = geometry.metric
        self._factors = kernels.stiffness_factors(geometry.metric)
        super().__init__(geometry.nodes.count, geometry.nodes.count)

    def _apply(self, x: Array) -> Array:
        return kernels.Helmholtz(self._metric, self._factors)(x)


class Stress(_Operator):
    """The viscous operator for unit viscosity: the integral of (grad u + grad u^T) : grad v."""

    def __init__(self, mesh: Mesh) -> None:
        geometry = checked_geometry(mesh, 2)
        self._metric = geometry.metric
        self._free = fixing(geometry.nodes, np.arange(0), mesh.dim)
        super().__init__(geometry.points.size, geometry.points.size)

    def _apply(self, x: Array) -> Array:
        return kernels.Stress(self._metric, self._free, 1.0)(x)


class Divergence(_Operator):
    """D, the integral of q div u for each pressure function q. ``D.T @ p`` is the force of p."""

    def __init__(self, mesh: Mesh) -> None:
        geometry = checked_geometry(mesh, 2)
        self._metric = geometry.metric
        self._blocks = geometry.nodes.blocks
        super().__init__(int(np.prod(geometry.nodes.gauss_shape)), geometry.points.size)

    def _apply(self, x: Array) -> Array:
        points = self.shape[0] // self._blocks.elements
        return self._blocks.unpack(kernels.Divergence(self._metric)(x), points)

    def _transposed(self, x: Array) -> Array:
        packed = self._blocks.pack(x.reshape(self._blocks.elements, -1))
        return kernels.Gradient(self._metric)(packed)
