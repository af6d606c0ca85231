"""The shapes of the walls, and what a contact line may meet on each, as the flow starts."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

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
_CURVED_DRIFT = 1e-3  # the same, for the error of copying a curved wall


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
        for rule in group:
            shapes[rule.name] = _own_shape(rule, beyond.get(rule.name), surface, start)

        points = line.whole(start.points[:, line.nodes])
        # A wall with a contact angle is meant to be wetted, however it is met.
        lips = points[:, (line.whole(line.angles(start)) >= LIP) & (not first.greatest_angle)]
        travels = line.exists and first.lets_surface_travel
        has_dry_kinks = not all(shapes[name].features.dry for name in beyond)
        whole = None
        if has_dry_kinks or (travels and start.comm.any(passable(line, start, group).any())):
            patches = np.concatenate([faces.patches(start), *beyond.values()], axis=1)
            whole = WallShape(first.name, patches, faces.is_flat(start), first.displacement)
            whole.features = Features(None, has_dry_kinks, lips)
        for rule in group:
            own = shapes[rule.name].features
            guessed = None if has_dry_kinks else own.guessed
            shapes[rule.name].features = Features(whole, has_dry_kinks or own.dry, lips, guessed)
    return shapes


def _own_shape(rule: MeshRule, dry: Array | None, surface: Faces, start: Geometry) -> WallShape:
    """That of one name. It holds any `dry` part that has no kink."""
    faces = faces_of(start.nodes, rule.name)
    wet = faces.patches(start)
    shape = WallShape(rule.name, wet, faces.is_flat(start), rule.displacement)
    line = contact_line(surface, faces)
    beyond, guessed = dry, None
    if dry is None and not shape.flat and line.exists and rule.lets_surface_travel:
        beyond, trusted = continued(shape, line, start)
        guessed = (copy(shape), trusted) if trusted < math.inf else None
    if beyond is not None and not shape.flat:
        patches = np.concatenate([wet, beyond], axis=1)
        longer = WallShape(rule.name, patches, False, rule.displacement)
        if dry is None or longer.is_smooth():
            shape = longer
            shape.features.dry = dry is not None
    shape.features = replace(shape.features, guessed=guessed)
    return shape


def on_walls(
    geometry: Geometry, rules: list[MeshRule], shapes: Mapping[str, WallShape]
) -> Geometry:
    """A new mesh, put back on the true shapes of the walls that are at rest.

    It has only copied the last mesh, so errors would add up. On a flat wall they would multiply: a
    drift d tilts the direction in which nodes slide by about d N^2 / h.
    """
    points = geometry.points.copy()
    marked = geometry.nodes.marked
    is_shared = sum(marked(faces_under(geometry.nodes, [rule]).nodes) * 1 for rule in rules) > 1
    for rule in rules:
        shape = shapes.get(rule.name)
        if shape is None or shape.displacement or (shape.features.whole and not shape.flat):
            continue
        at = faces_under(geometry.nodes, [rule]).nodes
        at = at if shape.flat else at[~np.asarray(is_shared)[at]]
        feet = shape.feet(points[:, at])
        # A node that is further off has passed a kink, onto another part of the wall.
        has_drifted = abs(feet.heights) < (_DRIFT if shape.flat else _CURVED_DRIFT) * shape.size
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
