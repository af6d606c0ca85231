"""The boundary and the interfaces of a mesh, whole on every rank, as smooth patches and curves."""

from collections.abc import Collection

import numpy as np

from .._support.types import Array, Ints, Mask
from ..mesh.filling.curves import Curve, chains, forwards
from ..mesh.filling.rim import Rim
from ..space.constraints import CREASE, KINK
from ..space.faces import outline_of, unit
from ..space.geometry import Geometry
from ..space.reference import corner_points, side_points
from ..space.topology import groups


def _sharp(now: Array, designed: Array, between_faces: Array) -> Mask:
    """From the cosines at joints: a small kink is a feature only if the user's mesh has it too.

    A large one must also show between the whole faces. A ripple on a squeezed face does not.
    """
    is_crease = np.maximum(now, between_faces) < np.cos(CREASE)
    return is_crease | (np.maximum(now, designed) < np.cos(KINK))


class Outline:
    """`points` and `design` are (dim, faces, points).

    `edges` (m, n) indexes the flattened faces along each edge that must keep its course: in 2D all
    of them, in 3D those where the boundary has a kink or changes name. `chains` joins these.
    Within the boundaries named as `smooth`, a 2D design's small kinks are no features.
    """

    def __init__(self, geometry: Geometry, design: Geometry, smooth: Collection[str] = ()) -> None:
        dim = geometry.dim
        n = geometry.nodes.order + 1
        topology = geometry.topology
        self.faces = faces = outline_of(geometry.nodes)
        self.numbers = faces.numbers()
        self.points, self.design = (
            faces.patches(g).reshape(dim, self.numbers.size, -1) for g in (geometry, design)
        )
        self.names = np.array([np.isin(self.numbers, f) for f in topology.boundaries.values()])
        self.names = self.names.reshape(-1, self.numbers.size).T
        marks = np.column_stack([self.names, topology.region_of[self.numbers // (2 * dim)]])
        labels = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
        quadratic = faces.global_numbers(2)
        self.corners = quadratic[:, corner_points(dim - 1, 3)]
        flat = np.arange(self.points[0].size).reshape(self.points.shape[1:])
        if dim == 2:
            self.edges = flat
            ends = self.corners
            kinds = labels
        else:
            normals = [
                geometry.comm.concatenate(unit(faces.normals(g)), 1) for g in (geometry, design)
            ]
            sides = flat[:, side_points(2, n)].reshape(-1, n)
            numbered = quadratic[:, side_points(2, 3)].reshape(-1, 3)
            first, second = _twins(numbered[:, 1])
            means = [unit(normal.reshape(3, -1)[:, sides].sum(axis=2)) for normal in normals]
            means.append(unit(normals[0].sum(axis=2)).repeat(4, axis=1))
            kept = _sharp(*((mean[:, first] * mean[:, second]).sum(axis=0) for mean in means))
            kept |= labels[first // 4] != labels[second // 4]
            self.patch: Ints = groups(len(flat), first[~kept] // 4, second[~kept] // 4)
            chosen = first[kept][np.unique(numbered[first[kept], 1], return_index=True)[1]]
            self.edges = sides[chosen]
            ends = numbered[chosen][:, [0, 2]]
            # A number for the two patches that meet at each edge; or three, at an interface.
            kinds = np.zeros(numbered.max() + 1, np.int64)
            np.add.at(kinds, numbered[:, 1], (self.patch**2 * 4 * len(flat) + self.patch).repeat(4))
            kinds = kinds[numbered[chosen, 1]]
        self.ends = ends
        is_smooth = self.names[:, [name in smooth for name in topology.boundaries]].any(axis=1)
        self._is_smooth = np.asarray(is_smooth if dim == 2 else np.zeros(len(ends), bool))
        self.chains = chains(ends, self._corners(geometry, ends, kinds))

    def _corners(self, geometry: Geometry, ends: Ints, kinds: Ints) -> set[int]:
        first, second = _twins(ends.ravel())
        inward = geometry.nodes.reference.derivative[[0, -1]].T * [1, -1]
        edges = self.along_edges(self.points)
        to_middles = edges.mean(axis=2, keepdims=True) - edges[..., [0, -1]]
        cosines = []
        for leaving in (edges @ inward, self.along_edges(self.design) @ inward, to_middles):
            tangents = unit(leaving).reshape(geometry.dim, -1)
            cosines.append(-(tangents[:, first] * tangents[:, second]).sum(axis=0))
        now, designed, between_faces = cosines
        designed[self._is_smooth[first // 2]] = 1
        sharp = _sharp(now, designed, between_faces) | (kinds[first // 2] != kinds[second // 2])
        return set(ends.ravel()[first[sharp]].tolist())

    def along_edges(self, values: Array) -> Array:
        return values.reshape(len(values), -1)[:, self.edges]

    def to_nodes(self, values: Array, given: Array) -> tuple[Array, Mask]:
        """From values that count where `given` is 1, to a node vector and where it is known."""
        faces = self.faces
        nodes = self.faces.space
        mine = faces.own_part()
        counts = np.zeros(nodes.count)
        vector = np.zeros((len(values), nodes.count))
        counts[faces.nodes] = faces.assemble(given[mine])
        vector[:, faces.nodes] = faces.assemble((values * given)[:, mine])
        return vector / np.maximum(counts, 1), counts > 0


def rim_of(
    geometry: Geometry,
    design: Geometry,
    fine_at_ends: Collection[str] = (),
    smooth: Collection[str] = (),
) -> Rim:
    """That of a 2D mesh."""
    outline = Outline(geometry, design, smooth)
    all_names = np.array(list(geometry.topology.boundaries), object)
    rim = Rim([], [], [], geometry.nodes.order, fine_at_ends)
    is_inner = geometry.topology.across[outline.numbers] >= 0
    rim.inner = [k for k, (edges, _, _) in enumerate(outline.chains) if is_inner[edges[0]]]
    for edges, backwards, _ in outline.chains:
        vertices = forwards(outline.ends[edges], backwards)
        rim.curves.append(Curve(forwards(outline.points[:, edges], backwards)))
        rim.ends.append((int(vertices[0, 0]), int(vertices[-1, 1])))
        rim.names.append(tuple(all_names[outline.names[edges[0]]]))
    return rim


def _twins(keys: Ints) -> tuple[Ints, Ints]:
    """The places of equal keys, pair by pair."""
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return order[same], order[same + 1]
