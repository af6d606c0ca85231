"""The dealiased convection kernel of a set of nodes."""

from functools import cache

import numpy as np

from .. import basis
from .._core import kernels
from .nodes import Nodes
from .reference import reference


@cache
def _dealiasing(dim: int, order: int, count: int) -> kernels.Dealiasing:
    line = reference(1, order)
    points, weights = basis.gauss_legendre(count)
    refine = basis.interpolation_matrix(line.nodes, points)
    return kernels.Dealiasing(dim, refine, refine @ line.derivative, weights)


def gauss_counts(order: int) -> tuple[int, int]:
    """The points of the fine grid, which is exact for degree 3 N; and those of the coarse one."""
    return (3 * order + 2) // 2, order + 1


def convection_kernel(
    nodes: Nodes, modes: int = 1, strength: float = 0.0, threshold: float = 0.0
) -> kernels.Convection:
    line = nodes.reference.nodes
    fine, coarse = (_dealiasing(nodes.dim, nodes.order, n) for n in gauss_counts(nodes.order))
    closeness = np.meshgrid(*[1 / np.gradient(line)] * nodes.dim, indexing="ij")
    return kernels.Convection(
        nodes.grid,
        fine,
        coarse,
        np.stack(closeness, axis=-1),
        basis.low_pass_matrix(line, modes),
        strength,
        threshold,
    )
