"""Users' meshes and fields, checked and in the form that the solvers take."""

from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..errors import InputError
from ..space.geometry import Geometry
from ._mesh import Mesh


def checked_geometry(mesh: Mesh, least_order: int = 1) -> Geometry:
    if _checks.instance("mesh", mesh, Mesh).order < least_order:
        raise InputError(
            f"the mesh has order {mesh.order}, but the pressure is two orders below the velocity: "
            f"use order {least_order} or more"
        )
    mesh.geometry.require_valid()
    return mesh.geometry


def node_vectors(name: str, mesh: Mesh, field: ArrayLike) -> Array:
    """A user's vector field, on the unique nodes."""
    values = _checks.array(name, field)
    shape = (mesh.dim, *mesh.geometry.nodes.field_shape)
    if values.shape != shape:
        raise InputError(f"{name} must be shaped like mesh.coords, {shape}, not {values.shape}")
    return mesh.geometry.nodes.average(values)
