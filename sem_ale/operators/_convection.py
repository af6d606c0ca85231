"""Dealiased convection."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, basis
from .._core import kernels
from .._types import Array
from ..errors import InputError
from ..mesh import Mesh
from ..mesh._nodes import Nodes
from ._setup import checked_geometry


def convection_kernel(
    nodes: Nodes, modes: int = 1, strength: float = 0.0, threshold: float = 0.0
) -> kernels.Convection:
    """The kernel on the smallest Gauss grid that is exact for degree 3 N."""
    reference = nodes.reference
    fine, weights = basis.gauss_legendre((3 * nodes.order + 2) // 2)
    closeness = np.meshgrid(*[1 / np.gradient(reference.nodes)] * nodes.dim, indexing="ij")
    return kernels.Convection(
        nodes.grid,
        basis.interpolation_matrix(reference.nodes, fine),
        basis.differentiation_matrix(fine),
        basis.tensor_weights(weights, nodes.dim),
        np.stack(closeness, axis=-1),
        basis.low_pass_matrix(reference.nodes, modes),
        strength,
        threshold,
    )


def node_vectors(name: str, mesh: Mesh, field: ArrayLike) -> Array:
    """A user's vector field, on the unique nodes."""
    values = _checks.array(name, field)
    shape = (mesh.dim, *mesh._nodes.field_shape)
    if values.shape != shape:
        raise InputError(f"{name} must be shaped like mesh.coords, {shape}, not {values.shape}")
    return mesh._nodes.average(values)


def convection(mesh: Mesh, velocity: ArrayLike, carrier: ArrayLike | None = None) -> Array:
    """The integrals of phi_i (c . grad) u, as (dim, nodes), free of aliasing.

    `velocity` u and `carrier` c are shaped like ``mesh.coords``. By default c is u; on a moving
    mesh it is u - w.
    """
    geometry = checked_geometry(mesh)
    u = node_vectors("velocity", mesh, velocity)
    c = u if carrier is None else node_vectors("carrier", mesh, carrier)
    force = np.zeros_like(u)
    convection_kernel(geometry.nodes)(geometry.metric, u, c, force)
    return -force
