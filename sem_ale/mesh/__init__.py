"""Meshes: topology, geometry, builders, quality and point location."""

from ._location import Location
from ._mesh import Mesh
from ._quality import Quality

__all__ = ["Location", "Mesh", "Quality"]
