"""Kinks in a wall, and the nodes that slide over them so that a contact line can pass.

A node stays on a kink, which keeps the wall exact, until the contact line comes near. Then it is
let go, and the face that comes to lie across the kink rounds it off.
"""

from collections.abc import Mapping

import numpy as np

from .._support.types import Array, Ints, Mask
from ..space.constraints import KINK, SlipDirections
from ..space.faces import Faces, unit
from ..space.geometry import Geometry
from ..space.lines import ContactLine, Edges
from .rules import MeshRule
from .shapes import WallShape

SHARPEST = np.radians(65)  # that can be passed; beyond it, a face would double back
_CROSSING = 0.7  # the cosine with the line's advance, of a kink that the line only runs along
_NEAR = 0.5  # of an element
_WELL_WITHIN = 0.9  # of that, so that a new mesh surely finds the kink near too
_ASTRAY = 3e-4  # of an element: more than a remesh leaves between a curved wall and its nodes
_CROSSED = 0.1  # the spread of some edges' directions, across their main one over along it


def passable(
    line: ContactLine, geometry: Geometry, group: list[MeshRule], normals: Array | None = None
) -> Mask:
    """Which nodes of the line's wall are on a mild kink, or on a seam between two of its names."""
    faces = line.on_wall.faces
    narrow, wide = (SlipDirections(faces, geometry, a, normals=normals) for a in (KINK, SHARPEST))
    marked = geometry.nodes.marked
    names = sum(marked(faces.index[faces.among(rule.faces)]).astype(int) for rule in group)
    seams = (np.asarray(names)[faces.nodes] > 1) & (wide.counts == 1)
    found = (narrow.counts > wide.counts) | seams
    if geometry.dim == 2 or not geometry.comm.any(found.any()):
        return found
    # A kink that runs down from the contact line is never passed. Nor is the seam beside it.
    advance = line.whole(line.advance(geometry))[:, _nearest(line, geometry, faces.nodes)[1]]
    along_seams = _along(faces, geometry, found)
    return found & (abs((along_seams * advance).sum(axis=0)) < _CROSSING)


def _along(faces: Faces, geometry: Geometry, marked: Mask) -> Array:
    """At each node, the main direction of the edges whose nodes are all marked."""
    edges = Edges(faces, faces.nodes[marked])
    tangents = unit(edges.of(faces.coords(geometry)) @ faces.reference.derivative.T)
    spreads = edges.assemble(tangents[:, None] * tangents).T
    values, axes = np.linalg.eigh(spreads)
    result = np.zeros((3, faces.nodes.size))
    # Where such edges cross, one of them is a kink to pass.
    result[:, marked] = axes[..., -1].T * (values[:, 1] <= _CROSSED * values[:, 2])
    return result


def _nearest(line: ContactLine, geometry: Geometry, nodes: Ints) -> tuple[Array, Ints]:
    """The distance from each of some nodes to the whole line, and the nearest of its points."""
    from scipy.spatial import cKDTree

    return cKDTree(line.whole(geometry.points[:, line.nodes]).T).query(geometry.points[:, nodes].T)


class Kinks:
    """Those of one wall on one mesh. `released` are the nodes on them that may slide off.

    Those on `sharp` ones never do. The wall is `rounded` if any of its faces does, or soon may, lie
    across a kink. `normals` are the true wall's, as a face field; for one that moves, those of the
    mesh must do. `parts` has the shape of each name in the `group`.
    """

    def __init__(
        self,
        geometry: Geometry,
        line: ContactLine,
        group: list[MeshRule],
        shape: WallShape,
        parts: Mapping[str, WallShape],
    ) -> None:
        self.faces = faces = line.on_wall.faces
        self.line = line
        self.shape = shape
        self._element = geometry.element_size()
        self.normals = unit(faces.normals(geometry))
        coords = faces.coords(geometry)
        if not shape.displacement:
            self.normals = shape.facing(0.0, coords, unit(self.normals.sum(axis=2)))[0]
        kinks = faces.nodes[passable(line, geometry, group, self.normals)]
        self.sharp = faces.nodes[SlipDirections(faces, geometry, SHARPEST).counts > 1]
        near = self._nearness(geometry, kinks) < 1
        self.rounded = shape.features.dry or geometry.comm.any(near.any())
        if shape.flat or shape.displacement:
            self.rounded |= not faces.is_flat(geometry)
        else:
            for rule in group:
                points = coords[:, faces.among(rule.faces)].reshape(faces.dim, -1)
                misses = abs(parts[rule.name].nearest(0.0, points) - points)
                self.rounded |= geometry.comm.any(misses.max(initial=0) > _ASTRAY * self._element)
        near |= self.rounded and shape.displacement is not None
        self.released = kinks[near]
        self._waiting = kinks[~near]

    def _nearness(self, geometry: Geometry, nodes: Ints) -> Array:
        line = self.line
        distances, nearest = _nearest(line, geometry, nodes)
        sizes = line.whole(line.sizes(geometry, line.on_surface))[nearest]
        return distances / (_NEAR * np.maximum(sizes, self._element))

    def are_approached(self, geometry: Geometry) -> bool:
        """Whether the contact line has come near one that is still held."""
        return geometry.comm.any((self._nearness(geometry, self._waiting) < _WELL_WITHIN).any())
