"""From a user's ``mesh_motion`` and the boundaries' rules to the motion of one mesh."""

from typing import Any

from .. import _checks
from ..errors import InputError
from ..space.geometry import Geometry
from ._elastic import ElasticInterior
from ._fixed import FixedMesh
from ._interior import Interior
from ._moving import MovingMesh
from ._prescribed import PrescribedInterior
from ._stokes import StokesInterior, StokesMotion
from ._stretch import StretchInterior
from ._walls import Walls
from .base import Motion
from .rules import MeshRule, faces_under
from .shapes import WallShape
from .surface import Surface


def checked_choice(mesh_motion: Any) -> Any:
    if isinstance(mesh_motion, str):
        name = _checks.choice("mesh_motion", mesh_motion, ("stokes", "elastic", "stretch"))
        return StokesMotion() if name == "stokes" else name
    if isinstance(mesh_motion, StokesMotion) or callable(getattr(mesh_motion, "velocity", None)):
        return mesh_motion
    raise InputError(
        "mesh_motion must be 'stokes', 'elastic', 'stretch' or an object with a method "
        f"velocity(time, mesh, boundary), not {_checks.brief(mesh_motion)}"
    )


def motion_of(
    geometry: Geometry, rules: list[MeshRule], shapes: dict[str, WallShape], choice: Any
) -> Motion:
    prescribed = hasattr(choice, "velocity")
    surfaces = [rule for rule in rules if rule.kind == "surface"]
    if not (prescribed or surfaces or any(rule.displacement for rule in rules)):
        return FixedMesh()
    faces = faces_under(geometry.nodes, surfaces)
    walls = Walls(geometry, rules, shapes, faces, leave_open=prescribed)
    surface = Surface(geometry, faces, surfaces, walls) if surfaces else None
    interior: Interior
    if prescribed:
        interior = PrescribedInterior(geometry, walls, choice)
    elif choice == "elastic":
        interior = ElasticInterior(geometry, walls)
    elif choice == "stretch":
        interior = StretchInterior(geometry, surface)
    else:
        interior = StokesInterior(geometry, walls, choice.order)
    return MovingMesh(geometry, rules, walls, surface, interior)
