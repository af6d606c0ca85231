"""The reference element [-1, 1]**dim: its points, sides and matrices.

Points and corners are in C order, so axis 0 varies slowest. Side 2 a + e is the low (e = 0) or high
(e = 1) end of axis a.
"""

from functools import cache, cached_property

import numpy as np
from numpy.polynomial import Legendre

from .. import basis
from .._core import kernels, single
from .._support.types import Array, Ints


@cache
def side_points(dim: int, n: int) -> Ints:
    """(2 dim, n**(dim - 1)): the points of each side, among the n**dim of an element."""
    points = np.arange(n**dim).reshape((n,) * dim)
    return np.array([points.take(-end, axis).ravel() for axis in range(dim) for end in (0, 1)])


@cache
def corner_points(dim: int, n: int) -> Ints:
    return np.arange(n**dim).reshape((n,) * dim)[(slice(None, None, n - 1),) * dim].ravel()


@cache
def lobatto_interpolation(order: int, new_order: int) -> Array:
    matrix = basis.interpolation_matrix(reference(1, order).nodes, reference(1, new_order).nodes)
    matrix.flags.writeable = False
    return matrix


class Reference:
    """The rules and matrices of one order."""

    def __init__(self, dim: int, order: int) -> None:
        self.dim = dim
        self.order = order
        self.n = order + 1
        self.shape = (self.n,) * dim
        self.gauss_shape = (order - 1,) * dim
        self.nodes, self.line_weights = basis.gauss_lobatto(self.n)
        self.weights = basis.tensor_weights(self.line_weights, dim)
        self.derivative = basis.differentiation_matrix(self.nodes)

    @cached_property
    def gauss_nodes(self) -> Array:
        return basis.gauss_legendre(self.order - 1)[0]

    @cached_property
    def from_gauss(self) -> Array:
        return basis.interpolation_matrix(self.gauss_nodes, self.nodes)

    @cached_property
    def to_gauss(self) -> Array:
        return basis.interpolation_matrix(self.nodes, self.gauss_nodes)

    @cached_property
    def low_pass(self) -> Array:
        """It removes the top mode."""
        return basis.low_pass_matrix(self.nodes)

    @cached_property
    def low_pass_kernel(self) -> kernels.Matrix:
        return kernels.Matrix(self.low_pass)

    @cached_property
    def moment_correction(self) -> kernels.MomentCorrection:
        top = Legendre.basis(self.order)(self.nodes)
        return kernels.MomentCorrection(self.nodes, basis.modal_matrix(self.nodes), top)

    @cached_property
    def kernel(self) -> kernels.Element:
        from_gauss = self.from_gauss if self.order > 1 else None
        return kernels.Element(self.dim, self.derivative, self.weights, from_gauss)

    @cached_property
    def single_kernel(self) -> kernels.Element:
        return single.Element(self.dim, self.derivative, self.weights, self.from_gauss)

    def slopes(self, field: Array) -> Array:
        """Derivatives along the last `dim` axes, stacked on a new first axis."""
        return np.array([basis.apply_along(self.derivative, field, a) for a in range(-self.dim, 0)])


@cache
def reference(dim: int, order: int) -> Reference:
    return Reference(dim, order)
