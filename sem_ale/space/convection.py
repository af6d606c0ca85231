"""The dealiased convection kernel of a set of nodes."""

from functools import cache

import numpy as np

from .. import basis
from .._core import kernels
from .._support.types import Array
from .nodes import Nodes
from .reference import reference


def _dealiasing(dim: int, order: int, count: int) -> kernels.Dealiasing:
    line = reference(1, order)
    points, weights = basis.gauss_legendre(count)
    refine = basis.interpolation_matrix(line.nodes, points)
    return kernels.Dealiasing(dim, refine, refine @ line.derivative, weights)


def gauss_counts(order: int) -> tuple[int, int]:
    """The points of the fine grid, which is exact for degree 3 N; and those of the coarse one."""
    return (3 * order + 2) // 2, order + 1


@cache
def _tables(
    dim: int, order: int, modes: int
) -> tuple[kernels.Dealiasing, kernels.Dealiasing, Array, Array]:
    """The two grids, how close the nodes are along each axis, and the low pass."""
    line = reference(1, order).nodes
    fine, coarse = (_dealiasing(dim, order, count) for count in gauss_counts(order))
    closeness = np.meshgrid(*[1 / np.gradient(line)] * dim, indexing="ij")
    return fine, coarse, np.stack(closeness, axis=-1), basis.low_pass_matrix(line, modes)


def convection_kernel(
    nodes: Nodes, modes: int = 1, strength: float = 0.0, threshold: float = 0.0
) -> kernels.Convection:
    tables = _tables(nodes.dim, nodes.order, modes)
    return kernels.Convection(nodes.grid, *tables, strength, threshold)
