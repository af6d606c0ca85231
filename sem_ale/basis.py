"""One-dimensional building blocks: quadrature, interpolation, differentiation and modes."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ._core import kernels
from ._core.quadrature import fill_rule
from ._support import checks
from ._support.types import Array
from .errors import InputError

__all__ = [
    "apply_along",
    "differentiation_matrix",
    "gauss_legendre",
    "gauss_lobatto",
    "interpolation_matrix",
    "low_pass_matrix",
    "modal_matrix",
    "tensor_apply",
    "tensor_weights",
]

_MAX_POINTS = 10_000
_LARGEST_COMPILED = 40  # rows or columns; BLAS is faster on more


def gauss_lobatto(n: int) -> tuple[Array, Array]:
    """Nodes and weights of the n-point Gauss-Lobatto-Legendre rule on [-1, 1].

    The nodes include both ends, and the rule is exact to degree 2n - 3.

    >>> nodes, weights = gauss_lobatto(3)
    >>> nodes.tolist(), (3 * weights).tolist()
    ([-1.0, 0.0, 1.0], [1.0, 4.0, 1.0])
    """
    nodes, weights = _rule(checks.integer("the number of points", n, 2, _MAX_POINTS), True).copy()
    return nodes, weights


def gauss_legendre(n: int) -> tuple[Array, Array]:
    """Nodes and weights of the n-point Gauss rule on [-1, 1], which is exact to degree 2n - 1.

    >>> nodes, weights = gauss_legendre(2)
    >>> round(float(weights @ nodes**2), 12)
    0.666666666667
    """
    nodes, weights = _rule(checks.integer("the number of points", n, 1, _MAX_POINTS), False).copy()
    return nodes, weights


@cache
def _rule(n: int, lobatto: bool) -> Array:
    rule = np.empty((2, n))
    fill_rule(rule[0], rule[1], lobatto)
    return rule


def _barycentric(nodes: ArrayLike) -> tuple[Array, Array]:
    z = checks.array("nodes", nodes)
    if z.ndim != 1 or not z.size or len(set(z.tolist())) < z.size:
        raise InputError("nodes must be a list of distinct numbers")
    gaps = (z[:, None] - z) * (4 / (np.ptp(z) or 1))  # scaled so that the products stay near 1
    np.fill_diagonal(gaps, 1)
    return z, 1 / gaps.prod(axis=1)


def interpolation_matrix(nodes: ArrayLike, points: ArrayLike) -> Array:
    """The matrix whose entry (i, j) is the Lagrange polynomial of node j at point i.

    >>> interpolation_matrix([-1, 1], [0.5]).tolist()
    [[0.25, 0.75]]
    """
    z, weights = _barycentric(nodes)
    gaps = checks.array("points", points).reshape(-1, 1) - z
    hits = abs(gaps) < 1e-200
    terms = np.where(hits.any(axis=1, keepdims=True), hits, weights / np.where(hits, 1, gaps))
    return terms / terms.sum(axis=1, keepdims=True)


def differentiation_matrix(nodes: ArrayLike) -> Array:
    """The matrix that takes a polynomial's values at the nodes to its slopes there.

    >>> (differentiation_matrix([-1, 0, 1]) @ [1, 0, 1]).tolist()
    [-2.0, 0.0, 2.0]
    """
    z, weights = _barycentric(nodes)
    matrix = weights / weights[:, None] / (z[:, None] - z + np.eye(z.size))
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, -matrix.sum(axis=1))  # constants get a slope of exactly zero
    return matrix


def modal_matrix(nodes: ArrayLike) -> Array:
    """The matrix that takes values at the nodes to Legendre coefficients.

    >>> (modal_matrix([-1, 0, 1]) @ [1, -0.5, 1]).round(12).tolist()[2]
    1.0
    """
    z = _barycentric(nodes)[0]
    return np.linalg.inv(legendre.legvander(z, z.size - 1))


def low_pass_matrix(nodes: ArrayLike, modes: int = 1) -> Array:
    """A filter that removes the top Legendre mode, and ramps quadratically over `modes`."""
    to_modes = modal_matrix(nodes)
    modes = checks.integer("modes", modes, 1, len(to_modes))
    kept = np.ones(len(to_modes))
    kept[-modes:] -= (np.arange(1, modes + 1) / modes) ** 2
    return np.linalg.solve(to_modes, kept[:, None] * to_modes)


def tensor_weights(weights: ArrayLike, dim: int) -> Array:
    """The weights of the tensor-product rule in `dim` dimensions."""
    line = checks.array("weights", weights)
    result = np.ones(())
    for _ in range(dim):
        result = result[..., None] * line
    return result


def apply_along(matrix: Array, field: Array, axis: int) -> Array:
    """Apply a matrix along one axis of an array: the step that sum factorisation repeats."""
    return np.moveaxis(np.tensordot(field, matrix, (axis, 1)), -1, axis)


def tensor_apply(matrix: Array, field: Array, dim: int) -> Array:
    """Apply a matrix along each of the last `dim` axes, without forming its Kronecker power.

    It is `apply_along` on each in turn. For doubles on 2D and 3D elements, it is compiled.

    >>> tensor_apply(np.array([[1.0, 1.0]]), np.ones((2, 2)), dim=2).tolist()
    [[4.0]]
    """
    matrix = np.asarray(matrix)
    field = np.asarray(field)
    if matrix.ndim != 2 or field.shape[field.ndim - dim :] != matrix.shape[1:] * dim:
        raise InputError(
            f"a matrix of shape {matrix.shape} does not fit the last {dim} axes of {field.shape}"
        )
    is_small = matrix.size and max(matrix.shape) <= _LARGEST_COMPILED
    if is_small and dim in (2, 3) and np.result_type(matrix, field) == np.float64:
        matrix, field = (np.require(a, float, ["C", "A"]) for a in (matrix, field))
        return kernels.tensor_apply(matrix, field, dim)
    for _ in range(dim):
        field = np.tensordot(field, matrix, (-dim, 1))
    return field
