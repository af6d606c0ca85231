"""Users' meshes and fields, checked and in the form that the solvers take."""

from collections.abc import Iterator

from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array
from ..errors import InputError
from ..space.baffles import touching_faces
from ..space.facets import facet_angle
from ..space.geometry import Geometry
from ._mesh import Mesh


def checked_geometry(mesh: Mesh, least_order: int = 1) -> Geometry:
    if checks.instance("mesh", mesh, Mesh).order < least_order:
        raise InputError(
            f"the mesh has order {mesh.order}, but the pressure is two orders below the velocity: "
            f"use order {least_order} or more"
        )
    mesh.geometry.require_valid()
    return mesh.geometry


def node_vectors(name: str, mesh: Mesh, field: ArrayLike) -> Array:
    """A user's vector field, on the unique nodes."""
    values = checks.array(name, field)
    shape = (mesh.dim, *mesh.geometry.nodes.field_shape)
    if values.shape != shape:
        raise InputError(f"{name} must be shaped like mesh.coords, {shape}, not {values.shape}")
    return mesh.geometry.nodes.average(values)


def remarks(mesh: Mesh) -> Iterator[str]:
    """What is valid about a mesh, but may not be meant."""
    geometry = mesh.geometry
    if not geometry.is_valid():
        return
    if count := touching_faces(geometry).size:
        yield f"{count} faces lie back to back: thin baffles, or blocks that share no nodes"
    for name in mesh.boundary_names:
        if angle := facet_angle(geometry, name):
            yield (
                f"{name} is made of flat facets that meet at about {angle:.0f} degrees; as a slip "
                f"wall it would hold the fluid back, unless it is rounded"
            )
