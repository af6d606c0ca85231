"""Meshes: topology, geometry, builders, quality and point location."""

from ..space.location import Location
from ..space.quality import Quality
from ._mesh import Mesh

__all__ = ["Location", "Mesh", "Quality"]
