"""The dealiased convection kernel of a set of nodes."""

import numpy as np

from .. import basis
from .._core import kernels
from .nodes import Nodes


def convection_kernel(
    nodes: Nodes, modes: int = 1, strength: float = 0.0, threshold: float = 0.0
) -> kernels.Convection:
    """Its fine Gauss grid is the least that is exact for degree 3 N. Its coarse one has N + 1."""
    reference = nodes.reference

    def on_gauss_points(count: int) -> kernels.Dealiasing:
        points, weights = basis.gauss_legendre(count)
        refine = basis.interpolation_matrix(reference.nodes, points)
        return kernels.Dealiasing(nodes.dim, refine, refine @ reference.derivative, weights)

    closeness = np.meshgrid(*[1 / np.gradient(reference.nodes)] * nodes.dim, indexing="ij")
    return kernels.Convection(
        nodes.grid,
        on_gauss_points((3 * nodes.order + 2) // 2),
        on_gauss_points(nodes.order + 1),
        np.stack(closeness, axis=-1),
        basis.low_pass_matrix(reference.nodes, modes),
        strength,
        threshold,
    )
