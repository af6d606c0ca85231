"""Matching the faces of a periodic boundary with their images."""

import numpy as np

from .. import _checks
from .._types import Array, Ints
from ..errors import MeshError
from ._geometry import Geometry
from ._reference import corner_points
from ._topology import Topology


def vertex_positions(geometry: Geometry) -> Array:
    """(vertices, dim), for the whole mesh."""
    topology, dim = geometry.topology, geometry.dim
    coords = geometry.coords().reshape(dim, topology.elements.size, -1)
    positions = np.full((dim, topology.n_vertices), -np.inf)
    corners = corner_points(dim, geometry.nodes.order + 1)
    positions[:, topology.cells[topology.elements]] = coords[..., corners]
    return geometry.comm.max(positions).T


def pair_faces(topology: Topology, vertices: Array, faces: Ints, images: Ints, step: Array) -> Ints:
    """`Topology.periodic` for `faces` that, moved by `step`, each lie on one of `images`."""
    from scipy.spatial import KDTree

    corners, candidates = topology.corners_of(faces), np.unique(topology.corners_of(images))
    distance, nearest = KDTree(vertices[candidates]).query(vertices[corners] + step)
    size = np.linalg.norm(vertices[corners[:, 0]] - vertices[corners[:, -1]], axis=1)
    lone = (distance.max(axis=1) > 1e-5 * size) | ~np.isin(
        topology.faces_with(candidates[nearest]), images
    )
    if lone.any():
        where = _checks.place(vertices[corners[lone.argmax()]].mean(axis=0))
        raise MeshError(
            f"the periodic face at {where} has no image {_checks.place(step)} away. Both sides "
            "must have the same mesh: in Gmsh, declare them with Periodic Curve or Periodic Surface"
        )
    return np.stack([corners, candidates[nearest]], axis=1)


def require_translation(geometry: Geometry) -> None:
    """Refuse periodic sides that are not the same shape."""
    if geometry.shift is None:
        return
    topology, shift = geometry.topology, geometry.shift[0].reshape(geometry.dim, -1)
    vertices = vertex_positions(geometry)
    steps = vertices[topology.periodic[:, 1]] - vertices[topology.periodic[:, 0]]
    tolerance = 1e-6 * np.ptp(vertices, axis=0).max()
    periods = np.unique(np.round(steps[:, 0] / tolerance), axis=0) * tolerance
    # Every shift must be a whole number of periods.
    independent = [periods[0]]
    for period in periods[1:]:
        if np.linalg.matrix_rank([*independent, period], 4 * tolerance) > len(independent):
            independent.append(period)
    lattice, moved = np.transpose(independent), shift[:, abs(shift).max(axis=0) > tolerance]
    error = abs(lattice @ np.rint(np.linalg.pinv(lattice) @ moved) - moved).max(initial=0)
    if geometry.comm.any(error > 8 * tolerance):
        raise MeshError(
            "the two sides of a periodic boundary differ in shape. One must be a translation of "
            "the other, so a mapping must be periodic too"
        )
