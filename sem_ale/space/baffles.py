"""Boundary faces that lie back to back: cutting a mesh along some, finding them, fusing them."""

import numpy as np

from .._support.types import Array, Ints
from .faces import faces_of, unit
from .geometry import Geometry
from .periodic import vertex_positions
from .reference import side_points
from .search import PatchIndex
from .topology import Topology, entity_keys, groups

JUST_OUTSIDE = 1e-4  # of a face's size: far above the tolerance of point location
_JUST_INSIDE = 1e-9  # of an element: above that tolerance too, and too little to change a value
_COINCIDENT = 1e-5  # of a face's size


def cut_along(topology: Topology, faces: Ints) -> tuple[Ints, Ints]:
    """Cells that share nothing across these inner faces, and the old number of each new vertex.

    The doubled vertices come first. A face is known by its lowest vertex, so it then differs from
    its twin even if only one of its corners is doubled.
    """
    across = topology.across
    corners = topology.cells.ravel()
    kept = np.setdiff1d(np.flatnonzero(across >= 0), [faces, across[faces]])

    def places(sides: Ints) -> Ints:
        element, side = np.divmod(sides, 2 * topology.dim)
        found = element[:, None] * 2**topology.dim + side_points(topology.dim, 2)[side]
        return np.take_along_axis(found, corners[found].argsort(axis=1), axis=1)

    labels = groups(corners.size, places(kept), places(across[kept]))
    labels[~np.isin(corners, topology.corners_of(faces))] = 0
    (origins, _), numbers = np.unique([corners, labels], axis=1, return_inverse=True)
    order = np.argsort(np.bincount(origins)[origins] == 1, kind="stable")
    return np.argsort(order)[numbers.reshape(topology.cells.shape)], origins[order]


def can_cut(topology: Topology, faces: Ints, origins: Ints) -> bool:
    """Whether each of the faces, and each edge between two of them, has a doubled vertex."""
    doubled = np.bincount(origins) > 1
    corners = topology.corners_of(faces)
    if topology.dim == 3:
        edges = corners[:, side_points(2, 2)].reshape(-1, 2)
        whole = entity_keys(edges[~doubled[edges].any(axis=1)], topology.n_vertices)
        if np.unique(whole).size < whole.size:
            return False
    return bool(doubled[corners].any(axis=1).all())


def touching_faces(geometry: Geometry) -> Ints:
    """The boundary faces that have fluid on their other side too."""
    topology = geometry.topology
    if "touching" not in topology.cache:
        if not topology.exterior.size or not geometry.is_valid():
            return np.zeros(0, np.int64)
        geometry = geometry.plane
        whole = geometry.comm.concatenate
        faces = faces_of(geometry.nodes, None)
        weights = faces.reference.weights.ravel()
        sizes = faces.areas(geometry).sum(axis=1) ** (1 / (geometry.dim - 1))
        middle = weights == weights.max() if geometry.nodes.order == 1 else [weights.argmax()]
        normals = unit(faces.normals(geometry)[..., middle].sum(axis=2))
        lifted = faces.coords(geometry)[..., middle].mean(axis=2) + JUST_OUTSIDE * sizes * normals
        index = PatchIndex(whole(geometry.coords()[:, np.unique(faces.element)], 1))
        topology.cache["touching"] = faces.numbers()[index.find(whole(lifted, 1).T)[0] >= 0]
    return topology.cache["touching"]


def just_inside(geometry: Geometry) -> Array:
    """The nodes, with those on the boundary moved a hair's breadth to their own side of it."""
    faces = faces_of(geometry.nodes, None)
    middles = geometry.element_centres().T
    points = geometry.points.copy()
    inward = middles[:, faces.element, None] - faces.coords(geometry)
    points[:, faces.nodes] += _JUST_INSIDE * faces.assemble(inward)
    return points


def parted(geometry: Geometry, faces: Ints) -> Geometry:
    """The same elements, sharing nothing across these inner faces. Both sides keep the names."""
    old = geometry.topology
    cells, _ = cut_along(old, faces)
    seams = old.faces_with(old.periodic)
    element = seams // (2 * old.dim)
    corner = (old.cells[element][:, :, None] == old.periodic[..., None]).argmax(axis=-1)
    topology = Topology(cells, {}, cells[element[..., None], corner], old.comm, old.regions)
    topology.owner = old.owner
    names = {
        name: np.union1d(own, old.across[np.intersect1d(own, faces)])
        for name, own in old.boundaries.items()
    }
    return geometry.with_topology(topology.with_faces(names))


def twins(geometry: Geometry, faces: Ints) -> tuple[Ints, Ints]:
    """The pairs (n, 2) among some faces that coincide, and the pairs of their vertices."""
    from scipy.spatial import KDTree

    if faces.size < 2:
        return np.zeros((0, 2), int), np.zeros((0, 2), int)
    corners = geometry.topology.corners_of(faces)
    positions = vertex_positions(geometry)[corners]
    tolerances = _COINCIDENT * np.linalg.norm(positions[:, 0] - positions[:, -1], axis=1)
    centres = positions.mean(axis=1)
    pairs = KDTree(centres).query_pairs(tolerances.max(), output_type="ndarray")
    gaps = np.linalg.norm(positions[pairs[:, 0], :, None] - positions[pairs[:, 1], None], axis=3)
    match = gaps.min(axis=2).max(axis=1) < tolerances[pairs[:, 0]]
    first, second = corners[pairs[match].T]
    second = np.take_along_axis(second, gaps[match].argmin(axis=2), axis=1)
    return faces[pairs[match]], np.column_stack([first.ravel(), second.ravel()])


def fused(geometry: Geometry, vertices: Ints) -> Geometry:
    """The same elements, with each of these pairs of vertices made one."""
    old = geometry.topology
    numbers = groups(old.n_vertices, vertices[:, 0], vertices[:, 1])
    topology = Topology(numbers[old.cells], {}, numbers[old.periodic], old.comm, old.regions)
    topology.owner = old.owner
    return geometry.with_topology(topology.with_faces(old.boundaries))
