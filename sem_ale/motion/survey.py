"""The shapes of the walls, and what a contact line may meet on each, as the flow starts."""

from collections.abc import Mapping

import numpy as np

from .._support.types import Array
from ..errors import InputError
from ..space.faces import Faces, faces_of
from ..space.geometry import Geometry
from ..space.lines import contact_line
from ..space.search import PatchIndex
from ._continuation import continued
from ._rolling import LIP
from .kinks import passable
from .rules import MeshRule, faces_under, kindred
from .shapes import Features, WallShape

_GAP = 0.01  # of a face: a curved wall is where it is only to the mesh's accuracy
_DRIFT = 1e-9  # of a wall's size: far more than the rounding of many steps adds up to


def wall_shapes(
    start: Geometry, rules: list[MeshRule], dry: Mapping[str, Array | None]
) -> dict[str, WallShape]:
    """By name."""
    nodes = start.nodes
    surface = faces_under(nodes, (rule for rule in rules if rule.kind == "surface"))
    shapes: dict[str, WallShape] = {}
    for group in kindred(rule for rule in rules if rule.kind != "surface"):
        first = group[0]
        faces = faces_under(nodes, group)
        line = contact_line(surface, faces)
        beyond = {r.name: patches for r in group if (patches := dry[r.name]) is not None}
        for patches in beyond.values():
            _require_joined(first.name, patches, faces.patches(start))
        smooth = set()
        for rule in group:
            shapes[rule.name], is_whole = _own_shape(rule, beyond.get(rule.name), surface, start)
            smooth |= {rule.name} if is_whole else set()

        points = line.whole(start.points[:, line.nodes])
        # A wall with a contact angle is meant to be wetted, however it is met.
        lips = points[:, (line.whole(line.angles(start)) >= LIP) & (not first.greatest_angle)]
        travels = line.exists and first.lets_surface_travel
        has_dry_kinks = len(smooth) < len(beyond)
        whole = None
        if has_dry_kinks or (travels and start.comm.any(passable(line, start, group).any())):
            patches = np.concatenate([faces.patches(start), *beyond.values()], axis=1)
            whole = WallShape(first.name, patches, faces.is_flat(start), first.displacement)
            whole.features = Features(None, has_dry_kinks, lips)
        for rule in group:
            is_known = has_dry_kinks or rule.name in smooth
            shapes[rule.name].features = Features(whole, is_known, lips)
    return shapes


def _own_shape(
    rule: MeshRule, dry: Array | None, surface: Faces, start: Geometry
) -> tuple[WallShape, bool]:
    """That of one name; and whether it holds the `dry` part, as one with no kink does."""
    faces = faces_of(start.nodes, rule.name)
    wet = faces.patches(start)
    shape = WallShape(rule.name, wet, faces.is_flat(start), rule.displacement)
    if shape.flat:
        return shape, False
    beyond = dry
    line = contact_line(surface, faces)
    if dry is None and start.dim == 3 and line.exists and rule.lets_surface_travel:
        beyond = continued(shape, line, start)
    if beyond is None:
        return shape, False
    longer = WallShape(rule.name, np.concatenate([wet, beyond], axis=1), False, rule.displacement)
    if dry is None:
        return longer, False
    return (longer, True) if longer.is_smooth() else (shape, False)


def on_flat_walls(
    geometry: Geometry, rules: list[MeshRule], shapes: Mapping[str, WallShape]
) -> Geometry:
    """A new mesh, without the drift that rounding has given its nodes off the flat walls.

    A mesh takes the direction in which its nodes slide from the nodes themselves. A drift d tilts
    that by about d N^2 / h, so each new mesh would multiply the drift of the last.
    """
    points = geometry.points.copy()
    for rule in rules:
        shape = shapes.get(rule.name)
        if shape is not None and shape.flat and not shape.displacement:
            at = faces_under(geometry.nodes, [rule]).nodes
            feet = shape.feet(points[:, at])
            # A node that is further off has passed a kink, onto another part of the wall.
            has_drifted = abs(feet.heights) < _DRIFT * shape.size
            points[:, at] -= feet.normals * feet.heights * has_drifted
    return geometry.moved(points)


def _require_joined(name: str, dry: Array, wet: Array) -> None:
    """The dry part must touch the wet one, or its smooth continuation."""
    index = PatchIndex(wet)
    patch, _, miss, _ = index.find(dry.reshape(len(dry), -1).T, np.inf, extend=True)
    if not (np.linalg.norm(miss, axis=1) < _GAP * index.sizes[patch]).any():
        raise InputError(
            f"the dry part of {name!r} does not join its wet part. Give it in the mesh's own "
            "coordinates, from where the wall is under the surface"
        )
