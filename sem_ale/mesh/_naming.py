"""Names for boundary faces and for regions, from the user's predicates or points."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import basis
from .._support import checks
from .._support.types import Array, Ints, Mask
from ..errors import MeshError
from ..space.faces import faces_of
from ..space.geometry import Geometry
from ..space.location import Location, as_points
from ..space.search import PatchIndex
from ..space.topology import Topology


def _centres(geometry: Geometry, patches: Array) -> Array:
    """(dim, count): those of faces or of elements."""
    middle = basis.interpolation_matrix(geometry.nodes.reference.nodes, [0.0])
    return basis.tensor_apply(middle, patches, patches.ndim - 2).reshape(geometry.dim, -1)


def _claims(
    where: Any, centres: Array, free: Mask, kind: str, candidate: str
) -> Iterator[tuple[str, Mask]]:
    """Each name, with the `free` centres at which its predicate holds. They cease to be free."""
    for name, fn in checks.instance("where", where, Mapping).items():
        label = f"the predicate for {checks.instance(f'a {kind} name', name, str)!r}"
        holds = checks.call(label, checks.function(label, fn), *centres)
        chosen = free & (checks.scalar_field(label, holds, free.shape) != 0)
        if not chosen.any():
            raise MeshError(f"{label} is true at the centre of no {candidate}")
        free &= ~chosen
        yield name, chosen


def with_names(geometry: Geometry, where: Any, rename: bool) -> Topology:
    topology = geometry.topology
    faces = faces_of(geometry.nodes, None)
    centres = _centres(geometry, faces.patches(geometry))
    numbers = faces.numbers()
    free = np.isin(numbers, topology.exterior if rename else topology.unnamed)
    candidate = "boundary face" if rename else "unnamed boundary face (see rename=True)"
    names: dict[str, Ints] = dict(topology.boundaries)
    for name, chosen in _claims(where, centres, free, "boundary", candidate):
        names = {other: np.setdiff1d(held, numbers[chosen]) for other, held in names.items()}
        names[name] = np.union1d(names.get(name, numbers[:0]), numbers[chosen])
    return topology.with_faces(names)


def with_regions(geometry: Geometry, where: Any) -> Topology:
    topology = geometry.topology
    centres = topology.everywhere(_centres(geometry, geometry.coords()).T).T
    free = np.ones(len(topology.cells), bool)
    claims = _claims(where, centres, free, "region", "element that is still free")
    regions = {name: np.flatnonzero(chosen) for name, chosen in claims}
    if free.any():
        raise MeshError(
            f"{free.sum()} elements are in no region, one at "
            f"{checks.place(centres[:, free.argmax()])}. End with a predicate that is always true"
        )
    kept = {n: f for n, f in topology.boundaries.items() if not topology.is_made_up(n)}
    return topology.with_faces(kept, regions=regions)


def with_seeded_regions(geometry: Geometry, seeds: Any) -> Geometry:
    """Each compartment goes to the region that has a point in it."""
    topology = geometry.topology
    index = PatchIndex(geometry.coords())
    regions = {}
    claims = np.zeros(topology.n_compartments, int)
    for name, given in checks.instance("regions", seeds, Mapping).items():
        points = as_points(given, geometry.dim)
        elements = Location(geometry.nodes, index, points).element
        if not elements.size or elements.min() < 0:
            raise MeshError(f"the points of the region {name!r} must lie inside the outline")
        own = np.unique(topology.compartments[elements])
        claims[own] += 1
        regions[checks.instance("a region name", name, str)] = np.flatnonzero(
            np.isin(topology.compartments, own)
        )
    if (claims != 1).any():
        wrong = np.flatnonzero(claims != 1)[0]
        scores = topology.compartments[topology.elements] != wrong
        raise MeshError(
            f"the part of the outline that has {geometry.worst(scores * 1.0)} holds points of "
            f"{claims[wrong]} regions. It needs those of exactly one"
        )
    return geometry.with_regions(regions)
