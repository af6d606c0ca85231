"""Matching the faces of a periodic boundary with their images."""

import itertools

import numpy as np

from .._support import checks
from .._support.types import Array, Ints, Mask
from ..errors import MeshError
from .geometry import Geometry
from .reference import corner_points
from .topology import Topology


def vertex_positions(geometry: Geometry) -> Array:
    """(vertices, dim), for the whole mesh."""
    topology = geometry.topology
    dim = geometry.dim
    coords = geometry.coords().reshape(dim, topology.elements.size, -1)
    positions = np.full((dim, topology.n_vertices), -np.inf)
    corners = corner_points(dim, geometry.nodes.order + 1)
    positions[:, topology.cells[topology.elements]] = coords[..., corners]
    return geometry.comm.max(positions).T


def _images(
    topology: Topology, vertices: Array, faces: Ints, images: Ints, step: Array
) -> tuple[Ints, Mask]:
    """The vertices of `images` nearest to the corners moved by `step`, and if they are a face."""
    from scipy.spatial import KDTree

    corners = topology.corners_of(faces)
    candidates = np.unique(topology.corners_of(images))
    distance, nearest = KDTree(vertices[candidates]).query(vertices[corners] + step)
    size = np.linalg.norm(vertices[corners[:, 0]] - vertices[corners[:, -1]], axis=1)
    are_faces = np.isin(topology.faces_with(candidates[nearest]), images)
    return candidates[nearest], are_faces & (distance.max(axis=1) <= 1e-5 * size)


def have_images(
    topology: Topology, vertices: Array, faces: Ints, images: Ints, step: Array
) -> Mask:
    if not faces.size:
        return np.zeros(0, bool)
    return _images(topology, vertices, faces, images, step)[1]


def pair_faces(topology: Topology, vertices: Array, faces: Ints, images: Ints, step: Array) -> Ints:
    """`Topology.periodic` for `faces` that, moved by `step`, each lie on one of `images`."""
    corners = topology.corners_of(faces)
    nearest, found = _images(topology, vertices, faces, images, step)
    lone = ~found
    if lone.any():
        where = checks.place(vertices[corners[lone.argmax()]].mean(axis=0))
        raise MeshError(
            f"the periodic face at {where} has no image {checks.place(step)} away. Both sides "
            "must have the same mesh: in Gmsh, declare them with Periodic Curve or Periodic Surface"
        )
    return np.stack([corners, nearest], axis=1)


def periods(geometry: Geometry) -> Array:
    """(count, dim): independent translations that take the mesh to its periodic images."""
    found = np.zeros((0, geometry.dim))
    if geometry.shift is not None:
        vertices = vertex_positions(geometry)
        pairs = geometry.topology.periodic
        steps = vertices[pairs[:, 1, 0]] - vertices[pairs[:, 0, 0]]
        rest = steps
        tolerance = 1e-6 * abs(steps).max()
        while len(found) < geometry.dim and abs(rest).max() > tolerance:
            found = np.vstack([found, steps[(abs(rest).max(axis=1) > tolerance).argmax()]])
            rest = steps - steps @ np.linalg.pinv(found) @ found
    return found


def images(geometry: Geometry) -> Array:
    """(count, dim): no translation, then those to each neighbouring periodic image."""
    lattice = periods(geometry)
    return np.array(list(itertools.product((0, 1, -1), repeat=len(lattice)))) @ lattice


def require_translation(geometry: Geometry) -> None:
    """Refuse periodic sides that are not the same shape."""
    if geometry.shift is None:
        return
    lattice = periods(geometry).T
    shift = geometry.shift[0].reshape(geometry.dim, -1)
    error = abs(lattice @ np.rint(np.linalg.pinv(lattice) @ shift) - shift).max()
    if geometry.comm.any(error > 1e-6 * abs(lattice).max(initial=0)):
        raise MeshError(
            "the two sides of a periodic boundary differ in shape. One must be a translation of "
            "the other, so a mapping must be periodic too"
        )
