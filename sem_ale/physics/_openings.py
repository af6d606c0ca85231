"""The constraints on the velocity at openings: what stays free, and the flux that is delivered."""

from functools import cache, partial

import numpy as np

from .._support.types import Array, Ints
from ..motion.rules import MeshRule, faces_under
from ..motion.surface import Surface
from ..space.constraints import Tracks
from ..space.faces import Faces, unit
from ..space.geometry import Geometry
from ..space.nodes import Nodes
from ..space.reference import side_points


def opening_tracks(
    nodes: Nodes,
    rules: list[MeshRule],
    inlets: list[MeshRule],
    parallel: list[MeshRule],
    held: Ints,
    surface: Surface | None,
) -> tuple[list[Tracks], Ints]:
    """The nodes that are free in one direction; and those that are fixed, with the `held` ones.

    On a free surface, fluid may rise along the `inlets`. On any, it moves freely at the `parallel`
    outlets.
    """
    tracks = []
    inlet = faces_under(nodes, inlets)
    on_surface = np.zeros(0, int) if surface is None else surface.faces.nodes
    free = faces_under(nodes, (r for r in rules if r.kind == "surface" and not r.is_interface))
    levels = np.setdiff1d(np.intersect1d(inlet.nodes, free.nodes), held)
    if surface is not None and nodes.comm.any(levels.size):
        tracks.append(Tracks(levels, partial(_rising, inlet, surface, levels)))
    if parallel:
        outlet = faces_under(nodes, parallel)
        crossing = np.setdiff1d(outlet.nodes, np.concatenate([held, inlet.nodes, on_surface]))
        tracks.append(Tracks(crossing, partial(_normals, outlet, crossing)))
    return tracks, np.union1d(held, np.setdiff1d(inlet.nodes, levels))


def _normals(faces: Faces, at: Ints, geometry: Geometry) -> Array:
    return unit(faces.node_normals(geometry)[:, np.searchsorted(faces.nodes, at)])


def _rising(inlet: Faces, surface: Surface, at: Ints, geometry: Geometry) -> Array:
    direction = surface.direction(geometry)[:, np.searchsorted(surface.faces.nodes, at)]
    normals = _normals(inlet, at, geometry)
    return direction - normals * (direction * normals).sum(axis=0)


@cache
def _inner_points(dim: int, n: int) -> Ints:
    return np.setdiff1d(np.arange(n**dim), side_points(dim, n))


def restore_flux(faces: Faces, geometry: Geometry, wanted: Array, values: Array) -> None:
    """Give the inside of each face the flux that walls have taken from its rim.

    `wanted` is the velocity at the faces' nodes, and `values` the node vector that is imposed.
    """
    normals = faces.normals(geometry)
    lost = (normals * (wanted - faces.pick(values)).take(faces.slots, 1)).sum(axis=(0, 2))
    inside = _inner_points(faces.dim - 1, faces.space.order + 1)
    areas = np.linalg.norm(normals[..., inside], axis=0).sum(axis=1)
    values[:, faces.index[:, inside]] += unit(normals[..., inside]) * (lost / areas)[:, None]
