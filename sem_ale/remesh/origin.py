"""The mesh that a stored run began on, and how the one that its script now makes differs."""

from dataclasses import dataclass
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from .._support.types import Array, Mask
from ..space.faces import faces_of
from ..space.geometry import Geometry
from ..space.reference import corner_points, reference
from ..space.search import PatchIndex
from ..system.state import State

Fingerprint: TypeAlias = list[float]

_WAVES = np.array([[7.1, 3.3, 5.9], [-2.9, 11.3, 4.7], [23.3, -17.9, 13.1]])  # of no pattern
_SAME_MARK = 1e-12
_SAME_SHAPE = 0.01  # of a face's size: two meshes of one curved boundary differ by less


def fingerprint(geometry: Geometry) -> Fingerprint:
    """A few numbers that tell one mesh from another, however its elements are numbered.

    The first two are its order, and its number of elements.
    """
    coords = geometry.coords()
    vertices = coords.reshape(*coords.shape[:2], -1)[
        ..., corner_points(geometry.dim, geometry.nodes.order + 1)
    ]
    size = np.ptp(geometry.comm.concatenate(vertices, 1).reshape(geometry.dim, -1), axis=1).max()
    count = len(geometry.topology.cells)
    phases = _WAVES[:, : geometry.dim] @ coords.reshape(geometry.dim, -1) / size
    means = geometry.comm.sum(np.sin(phases + 1).sum(axis=1)) / count / coords[0, 0].size
    return [geometry.nodes.order, count, float(np.log(size)), *means.tolist()]


def match(first: Fingerprint, second: Fingerprint) -> bool:
    return np.allclose(first, second, 0, _SAME_MARK)


def _lie_on(points: Array, patches: Array, *, extend: bool = False) -> Mask:
    """Which points (dim, ...) are on some faces or, with `extend`, on their continuation."""
    index = PatchIndex(patches)
    nearest, _, misses, _ = index.find(points.reshape(len(points), -1).T, np.inf, extend=extend)
    return np.linalg.norm(misses, axis=1) < _SAME_SHAPE * index.sizes[nearest]


@dataclass
class Outline:
    """The shape of a mesh, whatever its elements.

    boundaries  the nodes (dim, faces, n, ...) of each boundary, by name
    volume      that of the whole mesh; in 2D, its area
    regions     the volume and the centroid of each region, by name
    """

    boundaries: dict[str, Array]
    volume: float
    regions: dict[str, list[float]]

    @classmethod
    def of(cls, geometry: Geometry) -> "Outline":
        geometry = geometry.plane
        geometry = geometry.moved(geometry.points)  # whose metric terms, which are large, then go
        topology = geometry.topology
        boundaries = {
            name: faces_of(geometry.nodes, name).patches(geometry)
            for name, faces in topology.boundaries.items()
            if faces.size
        }
        regions = {}
        for name, elements in topology.regions.items():
            inside = geometry.nodes.in_elements(np.isin(topology.elements, elements))
            weights = (geometry.weights() * inside).ravel()
            volume = float(geometry.comm.sum(weights.sum()))
            moments = geometry.comm.sum(geometry.coords().reshape(geometry.dim, -1) @ weights)
            regions[name] = [volume, *(moments / volume).tolist()]
        return cls(boundaries, float(geometry.pool_volumes().sum()), regions)

    def apart_from(self, other: "Outline", surfaces: list[str]) -> list[str]:
        """The boundaries in which they differ. A wall that is wet further up is the same wall."""
        apart = []
        for name, ours in self.boundaries.items():
            theirs = other.boundaries.get(name, ours)
            pairs = ((ours, theirs), (theirs, ours))
            if not all(_lie_on(*pair, extend=name not in surfaces).all() for pair in pairs):
                apart.append(name)
        if not apart and abs(self.volume / other.volume - 1) > _SAME_SHAPE:
            return ["the volume"]
        return apart

    def renamed_in(self, other: "Outline", surfaces: list[str]) -> list[tuple[str, str]]:
        """Our name and the other's, wherever a part of a wall belongs to another boundary there."""
        walls = [
            name for name in self.boundaries if name in other.boundaries and name not in surfaces
        ]
        pairs = []
        for name in walls:
            centres = _centres(other.boundaries[name])
            strays = centres[:, ~_lie_on(centres, self.boundaries[name])]
            if strays.size:
                pairs += [
                    (old, name) for old in walls if _lie_on(strays, self.boundaries[old]).any()
                ]
        return pairs

    def moved_regions(self, other: "Outline") -> list[str]:
        """Those that have another volume, or another place, in the other."""
        moved = []
        for name, (volume, *centroid) in self.regions.items():
            their_volume, *their_centroid = other.regions.get(name, self.regions[name])
            size = self.volume ** (1 / len(centroid))
            shift = np.linalg.norm(np.subtract(centroid, their_centroid)) / size
            if max(shift, abs(their_volume / volume - 1)) > _SAME_SHAPE:
                moved.append(name)
        return moved


def _centres(patches: Array) -> Array:
    """(dim, faces): on each face, the node that is nearest to its middle."""
    dim, count = patches.shape[:2]
    face = reference(dim - 1, patches.shape[-1] - 1)
    flat = patches.reshape(dim, count, -1)
    return flat[..., face.weights.argmax()]


_FIRST_MARKS: WeakKeyDictionary[Geometry, tuple[Fingerprint, Outline]] = WeakKeyDictionary()


def first_marks(mesh: Geometry) -> tuple[Fingerprint, Outline]:
    """Those of a flow's first mesh. Every checkpoint stores them, so they are found only once."""
    if mesh not in _FIRST_MARKS:
        _FIRST_MARKS[mesh] = fingerprint(mesh), Outline.of(mesh)
    return _FIRST_MARKS[mesh]


@dataclass
class Origin:
    """The first mesh of a stored run. An early format may lack either part."""

    fingerprint: Fingerprint | None
    outline: Outline | None

    @classmethod
    def inferred(cls, state: State, began_on: Fingerprint | None, remeshes: int) -> "Origin":
        """From a checkpoint with no outline. Until it gets a new one, its design is that mesh."""
        design = state.geometry.plane.moved(state.design)
        marks = fingerprint(design)
        is_first = match(marks, began_on) if began_on else not remeshes
        return cls(marks, Outline.of(design)) if is_first else cls(began_on, None)

    def changes(self, mesh: Geometry, surfaces: list[str]) -> list[str]:
        """Sentences on where this first mesh puts other conditions, or other fluids."""
        if self.outline is None:
            return []
        ours = first_marks(mesh)[1]
        changes = [
            f"A part of the boundary {old!r} now belongs to {new!r}."
            for old, new in self.outline.renamed_in(ours, surfaces)
        ]
        return changes + [
            f"The region {name!r} starts with another volume or in another place; the run goes on "
            "with the checkpoint's."
            for name in self.outline.moved_regions(ours)
        ]
