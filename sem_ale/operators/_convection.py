"""Dealiased convection."""

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Array
from ..mesh import Mesh
from ..mesh.checks import checked_geometry, node_vectors
from ..space.convection import convection_kernel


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
