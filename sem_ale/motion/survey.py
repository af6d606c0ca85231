"""The shapes of the walls, and what a contact line may meet on each, as the flow starts."""

from collections.abc import Mapping

import numpy as np

from .._support.types import Array
from ..errors import InputError
from ..space.faces import faces_of
from ..space.geometry import Geometry
from ..space.lines import contact_line
from ..space.search import PatchIndex
from ._kinks import passable
from ._rolling import LIP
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
        beyond = [patches for rule in group if (patches := dry[rule.name]) is not None]
        for patches in beyond:
            _require_joined(first.name, patches, faces.patches(start))
        travels = line.exists and first.lets_surface_travel
        kinks = travels and start.comm.any(passable(line, start, group).any())
        whole = None
        points = line.whole(start.points[:, line.nodes])
        lips = points[:, line.whole(line.angles(start)) >= LIP]
        if kinks or beyond:
            patches = np.concatenate([faces.patches(start), *beyond], axis=1)
            whole = WallShape(first.name, patches, faces.is_flat(start), first.displacement)
            whole.features = Features(None, bool(beyond), lips)
        for rule in group:
            own = faces_of(nodes, rule.name)
            shape = WallShape(rule.name, own.patches(start), own.is_flat(start), rule.displacement)
            shape.features = Features(whole, bool(beyond), lips)
            shapes[rule.name] = shape
    return shapes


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
