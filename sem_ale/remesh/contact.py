"""A surface that runs into the fluid or through a wall, which need not invert any element."""

import numpy as np

from .. import _checks
from .._types import Array
from ..errors import RemeshError
from ..flow.state import State
from ..mesh import Mesh
from ..motion.surface import Surface
from ..space.faces import unit
from ..space.geometry import Geometry

# Of a face's size. The first is far above the tolerance of point location, and the second above
# the wiggles of a face that lies almost along its wall.
_JUST_OUTSIDE = 1e-4
_THROUGH = 0.05


class ContactError(RemeshError):
    """Its message names the cause."""


def require_no_contact(surface: Surface | None, state: State) -> None:
    if surface is None or (surface.columnar and len(surface.motions) == 1):
        return
    geometry = state.geometry
    sizes = surface.faces.areas(geometry).sum(axis=1) ** (1 / (geometry.dim - 1))
    for find, what in (
        (_in_fluid, "meets the fluid near {}, as when a wave breaks"),
        (_through_wall, "has rolled over its contact line onto the wall near {}"),
    ):
        if len(hits := geometry.comm.concatenate(find(surface, geometry, sizes))):
            raise ContactError(
                f"At t = {state.time:.6g} the free surface {what.format(_checks.place(hits[0]))}. "
                "A mesh that follows the surface can go no further."
            )


def _in_fluid(surface: Surface, geometry: Geometry, sizes: Array) -> Array:
    faces = surface.faces
    lifted = faces.coords(geometry) + _JUST_OUTSIDE * sizes[:, None] * unit(faces.normals(geometry))
    outside = lifted[..., faces.reference.weights.argmax()].T
    return outside[Mesh(geometry).locate(outside).found]


def _through_wall(surface: Surface, geometry: Geometry, sizes: Array) -> Array:
    """Points of the faces along a contact line that lie behind the flat wall on which it slides."""
    faces = surface.faces
    slip = surface.walls.slip
    if not slip.faces.is_flat(geometry):
        return np.zeros((0, geometry.dim))
    outward = np.zeros(geometry.points.shape)
    outward[:, slip.faces.nodes] = unit(slip.faces.assemble(slip.faces.normals(geometry)))
    outward[:, slip.faces.nodes] *= slip.counts == 1
    outward[:, surface.walls.fixed] = 0
    normals = outward[:, faces.index]
    coords = faces.coords(geometry)
    depths = np.einsum("ifp,ifq->fpq", normals, coords) - (normals * coords).sum(axis=0)[..., None]
    return coords[:, depths.max(axis=1, initial=0) > _THROUGH * sizes[:, None]].T
