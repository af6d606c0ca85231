"""Surface rules and the mesh velocity."""

from ._interior import MeshMotion, PrescribedMotion, StokesMotion
from ._standalone import stokes_mesh_velocity

__all__ = ["MeshMotion", "PrescribedMotion", "StokesMotion", "stokes_mesh_velocity"]
