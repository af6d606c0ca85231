"""Surface rules and the mesh velocity."""

from ._prescribed import MeshMotion, PrescribedMotion
from ._standalone import stokes_mesh_velocity
from ._stokes import StokesMotion

__all__ = ["MeshMotion", "PrescribedMotion", "StokesMotion", "stokes_mesh_velocity"]
