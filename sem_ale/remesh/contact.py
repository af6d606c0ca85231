"""A surface that runs into the fluid or through a wall, or that leaves the wall that is known."""

import math

from .._support import checks
from .._support.types import Array
from ..errors import RemeshError
from ..mesh import Mesh
from ..motion.kinks import SHARPEST
from ..motion.surface import Surface
from ..space.baffles import JUST_OUTSIDE
from ..space.faces import unit
from ..space.geometry import Geometry
from ..system.state import State
from ..system.system import System


class ContactError(RemeshError):
    """Its message names the cause."""


def require_no_contact(surface: Surface | None, state: State) -> None:
    if surface is None or (surface.columnar and len(surface.motions) == 1):
        return
    geometry = state.geometry
    if (geometry.topology.across[surface.faces.faces] >= 0).all():  # elements would tangle first
        return
    sizes = surface.faces.extents(geometry) ** (1 / (geometry.dim - 1))
    if len(hits := geometry.comm.concatenate(_in_fluid(surface, geometry, sizes))):
        raise ContactError(
            f"At t = {state.time:.6g} the free surface meets the fluid near "
            f"{checks.place(hits[0])}, as when a wave breaks. A mesh that follows the surface can "
            "go no further."
        )


def require_no_crossing(system: System, before: State, after: State) -> None:
    """For two positions of one mesh."""
    for name, points in system.motion.spills(after.geometry, after.time).items():
        if len(hits := after.geometry.comm.concatenate(points)):
            raise ContactError(
                f"At t = {after.time:.6g} the fluid spills over the edge of {name!r} near "
                f"{checks.place(hits[0])}. Only a 2D mesh follows it round more than "
                f"{math.degrees(SHARPEST):.0f} degrees; and only if it can be rebuilt, and tension "
                "holds the line there until it wets the next face, which on a RigidBody it does "
                "not. Bevel that edge in dry=..., or give pinned=True."
            )
    for wall in system.guessed_walls:
        if len(
            hits := after.geometry.comm.concatenate(wall.strays(after.time, after.geometry.points))
        ):
            raise ContactError(
                f"At t = {after.time:.6g} the contact line has reached {checks.place(hits[0])}, "
                f"where the mesh no longer tells the shape of the wall {wall.name!r}. Give the "
                "rest of that wall, as dry=..."
            )
    for barrier in system.barriers:
        assert system.motion.surface is not None
        crossings = barrier.crossings(
            system.motion.surface,
            before.time,
            before.geometry.points,
            after.time,
            after.geometry.points,
        )
        if len(hits := after.geometry.comm.concatenate(crossings)):
            raise ContactError(
                f"At t = {after.time:.6g} the free surface met the wall {barrier.name!r} near "
                f"{checks.place(hits[0])}, in a way that the mesh cannot follow. If the wall ends "
                "before that, give it pinned=True, or its true shape as dry=..."
            )


def _in_fluid(surface: Surface, geometry: Geometry, sizes: Array) -> Array:
    faces = surface.faces
    lifted = faces.coords(geometry) + JUST_OUTSIDE * sizes[:, None] * unit(faces.normals(geometry))
    outside = lifted[..., faces.reference.weights.argmax()].T
    outside = outside[geometry.topology.across[faces.own_numbers] < 0]
    return outside[Mesh(geometry).locate(outside).found]
