"""Transfer between meshes, and new meshes for a shape that has moved."""

from ._builtin import smoothed
from ._gmsh import GmshMesher
from ._transfer import transfer
from .control import Remesh

__all__ = ["GmshMesher", "Remesh", "smoothed", "transfer"]
