"""From a user's ``mesh_motion`` and the boundaries' rules to the motion of one mesh."""

from typing import Any

from .._support import checks
from ..errors import InputError
from ..space.faces import faces_of
from ..space.geometry import Geometry
from ._current import CurrentDamping
from ._elastic import ElasticInterior
from ._interior import Interior
from ._prescribed import PrescribedInterior
from ._stokes import StokesInterior, StokesMotion
from ._stretch import StretchInterior
from ._walls import Walls
from .base import Feed, Motion
from .bubbles import Bubbles
from .columns import columns_of
from .moving import MovingMesh
from .rules import MeshRule, faces_under
from .shapes import WallShape
from .surface import Surface

# The diameter over the thickness. In a more slender domain, elements that keep their volumes must
# move along it by many times the surface's rise, which shears them.
_SLENDER = 12
# The motion changes the answer by a fraction of the error in space. At lower orders, that shows.
_LEAST_SHORTCUT_ORDER = 5


def checked_choice(mesh_motion: Any) -> Any:
    if isinstance(mesh_motion, str):
        name = checks.word("mesh_motion", mesh_motion, ("auto", "stokes", "elastic", "stretch"))
        return StokesMotion() if name == "stokes" else name
    if isinstance(mesh_motion, StokesMotion) or callable(getattr(mesh_motion, "velocity", None)):
        return mesh_motion
    raise InputError(
        "mesh_motion must be 'auto', 'stokes', 'elastic', 'stretch' or an object with a method "
        f"velocity(time, mesh, boundary), not {checks.brief(mesh_motion)}"
    )


def motion_of(
    geometry: Geometry,
    rules: list[MeshRule],
    shapes: dict[str, WallShape],
    choice: Any,
    damping: tuple[float, float],
    feed: Feed | None = None,
) -> Motion:
    """`damping` is the strength and the onset of a surface's `CurrentDamping`."""
    prescribed = hasattr(choice, "velocity")
    surfaces = [rule for rule in rules if rule.kind == "surface"]
    if not (prescribed or surfaces or any(rule.displacement for rule in rules)):
        return Motion()
    faces = faces_under(geometry.nodes, surfaces)
    walls = Walls(geometry, rules, shapes, faces, leave_open=prescribed)
    bubbles = Bubbles(geometry, rules) if any(rule.gas for rule in rules) else None
    surface = Surface(geometry, faces, rules, walls) if surfaces else None
    has_openings = feed is not None or any(rule.kind == "open" for rule in rules)
    if choice in ("auto", "stretch") and (bubbles or geometry.topology.interfaces.size):
        choice = "elastic"  # elements that kept their volumes would have to flow round them
    interior, shortcut = _interiors(geometry, walls, surface, choice, has_openings)
    return MovingMesh(
        geometry, rules, walls, surface, bubbles, interior, shortcut, CurrentDamping(*damping), feed
    )


def _interiors(
    geometry: Geometry, walls: Walls, surface: Surface | None, choice: Any, has_openings: bool
) -> tuple[Interior, StretchInterior | None]:
    """By default the paper's motion, where elements can keep their volumes with little shear.

    A tank of columns also gets the stretch, which needs no solve, as a shortcut for explicit steps.
    Implicit ones may be very long. They are more stable on nodes that move much as the fluid does.
    """
    if hasattr(choice, "velocity"):
        return PrescribedInterior(geometry, walls, choice), None
    if isinstance(choice, StokesMotion):
        return StokesInterior(geometry, walls, choice.order), None
    slender = choice == "auto" and _is_slender(geometry)
    elastic = choice != "auto" or slender or (has_openings and surface is not None)
    stretch = None
    if surface is not None and surface.all_vertical:
        is_tank = surface.nearly_columnar and not has_openings
        is_tank &= choice == "auto" and geometry.nodes.order >= _LEAST_SHORTCUT_ORDER
        wanted = slender or choice == "stretch" or is_tank
        columns = columns_of(geometry, surface.faces.nodes) if wanted else None
        if columns is not None and (columns.layered or choice == "stretch"):
            stretch = StretchInterior(geometry, walls, surface, columns)
    if elastic:
        return stretch or ElasticInterior(geometry, walls), None
    return StokesInterior(geometry, walls, StokesMotion().order), stretch


def _is_slender(geometry: Geometry) -> bool:
    area = geometry.comm.sum(faces_of(geometry.nodes, None).areas(geometry).sum())
    return bool(geometry.diameter() * area > _SLENDER * 2 * geometry.pool_volumes().sum())


def require_as_chosen(motion: Motion, choice: Any) -> None:
    """Refuse a first mesh that cannot be stretched. A later one is moved elastically."""
    if choice == "stretch" and motion.moves and not motion.stretches({}):
        raise InputError(
            "mesh_motion='stretch' needs nodes in vertical columns, under a free surface that "
            "moves vertically, and one fluid. Leave mesh_motion out, or use 'stokes' or 'elastic'"
        )
