"""The dealiased convection kernel of a set of nodes."""

import numpy as np

from .. import basis
from .._core import kernels
from .nodes import Nodes


def convection_kernel(
    nodes: Nodes, modes: int = 1, strength: float = 0.0, threshold: float = 0.0
) -> kernels.Convection:
    """The kernel on the smallest Gauss grid that is exact for degree 3 N."""
    reference = nodes.reference
    fine, weights = basis.gauss_legendre((3 * nodes.order + 2) // 2)
    closeness = np.meshgrid(*[1 / np.gradient(reference.nodes)] * nodes.dim, indexing="ij")
    refine = basis.interpolation_matrix(reference.nodes, fine)
    return kernels.Convection(
        nodes.grid,
        kernels.Dealiasing(nodes.dim, refine, refine @ reference.derivative, weights),
        np.stack(closeness, axis=-1),
        basis.low_pass_matrix(reference.nodes, modes),
        strength,
        threshold,
    )
