"""The whole motion of the mesh: walls, surfaces, interior and volume."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._types import Array
from ..errors import InputError
from ..space.faces import union
from ..space.geometry import Geometry
from ._interior import EllipticInterior, Interior, StokesMotion, StretchInterior, UserInterior
from ._roles import Role
from ._shapes import WallShape
from ._surface import Surface
from ._walls import Walls

_VOLUME_TOLERANCE = 1e-13


class Motion(NamedTuple):
    """The mesh velocity at one time, and how fast each body of fluid grows."""

    velocity: Array
    growth: Array


def checked_motion(mesh_motion: Any) -> Any:
    if isinstance(mesh_motion, str):
        name = _checks.choice("mesh_motion", mesh_motion, ("stokes", "elastic", "stretch"))
        return StokesMotion() if name == "stokes" else name
    if isinstance(mesh_motion, StokesMotion) or callable(getattr(mesh_motion, "velocity", None)):
        return mesh_motion
    raise InputError(
        "mesh_motion must be 'stokes', 'elastic', 'stretch' or an object with a method "
        f"velocity(time, mesh, boundary), not {_checks.brief(mesh_motion)}"
    )


def moves(roles: list[Role], motion: Any) -> bool:
    return hasattr(motion, "velocity") or any(r.kind == "surface" or r.displacement for r in roles)


class Mover:
    def __init__(
        self, geometry: Geometry, roles: list[Role], shapes: dict[str, WallShape], motion: Any
    ) -> None:
        nodes, by_user = geometry.nodes, hasattr(motion, "velocity")
        surfaces = [role for role in roles if role.kind == "surface"]
        faces = union(nodes, (role.faces for role in surfaces))
        self.walls = Walls(geometry, roles, shapes, faces, leave_open=by_user)
        self.surface = Surface(geometry, faces, surfaces, self.walls) if surfaces else None
        self.open = union(nodes, (role.faces for role in roles if role.kind == "open"))
        self.pushing = union(nodes, (role.faces for role in roles if role.displacement))
        self._open_contact = np.flatnonzero(np.isin(faces.nodes, self.open.nodes))
        self._no_growth: Array = np.zeros(geometry.topology.n_bodies)
        self.interior: Interior
        if by_user:
            self.interior = UserInterior(geometry, self.walls, motion)
        elif motion == "elastic":
            self.interior = EllipticInterior(
                geometry, self.walls, StokesMotion.order, isochoric=False
            )
        elif motion != "stretch":
            self.interior = EllipticInterior(geometry, self.walls, motion.order, isochoric=True)
        elif self.surface is not None:
            self.interior = StretchInterior(geometry, self.surface)
        else:
            raise InputError(
                "mesh_motion='stretch' needs a free surface. Use 'stokes' or 'elastic'"
            )

    def motion(
        self, time: float, step: float, geometry: Geometry, fluid: Array, guess: Array | None
    ) -> tuple[Motion, Array | None]:
        """The motion that follows from the fluid's velocity, and the interior's memory."""
        velocity, growth = self.walls.velocity(time, step, geometry), self._no_growth
        if self.surface is not None:
            at = self.surface.faces.nodes
            own = self.surface.velocity(geometry, self._carried(geometry, fluid), velocity[:, at])
            # Whatever flux the solver's tolerance or a pinned node leaves over is taken out here.
            excess = self.surface.flux(geometry, own)
            for faces, vector in ((self.open, fluid), (self.pushing, velocity)):
                if faces.faces.size:
                    excess = excess + faces.flux(geometry, vector)
            velocity[:, at] = own - self.surface.swelling(geometry, excess)
        velocity, memory = self.interior.extend(time, geometry, velocity, guess)
        if self.open.faces.size:
            growth = self.open.flux(geometry, velocity - fluid)
        return Motion(velocity, growth), memory

    def _carried(self, geometry: Geometry, fluid: Array) -> Array:
        """The fluid's velocity on the surface, less any inflow: no slope is known upstream."""
        assert self.surface is not None
        carried = fluid.take(self.surface.faces.nodes, axis=1)
        if self.open.faces.size:
            at = np.searchsorted(self.open.nodes, self.surface.faces.nodes[self._open_contact])
            normals = self.open.assemble(self.open.normals(geometry))[:, at]
            inflow = np.minimum((carried[:, self._open_contact] * normals).sum(axis=0), 0)
            carried[:, self._open_contact] -= inflow * normals / (normals * normals).sum(axis=0)
        return carried

    def with_volumes(self, geometry: Geometry, volumes: Array) -> Geometry:
        """Nudge the surfaces until each body that has one holds its volume."""
        for _ in range(4):
            if self.surface is None:
                break
            lack = (volumes - geometry.body_volumes()) * self.surface.has_surface
            if not (abs(lack) > _VOLUME_TOLERANCE * volumes).any():
                break
            points = geometry.points.copy()
            points[:, self.surface.faces.nodes] += self.surface.swelling(geometry, lack)
            geometry = geometry.moved(points)
        return geometry
