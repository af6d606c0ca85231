"""Regions, from the user's predicates or points."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks, basis
from ..errors import MeshError
from ..space.geometry import Geometry
from ..space.location import Location, as_points
from ..space.nodes import Nodes
from ..space.search import PatchIndex
from ..space.topology import Topology


def with_regions(geometry: Geometry, where: Any) -> Topology:
    topology = geometry.topology
    middle = basis.interpolation_matrix(geometry.nodes.reference.nodes, [0.0])
    own = basis.tensor_apply(middle, geometry.coords(), geometry.dim).reshape(geometry.dim, -1)
    centres = topology.everywhere(own.T).T
    free = np.ones(len(topology.cells), bool)
    regions = {}
    for name, fn in _checks.instance("where", where, Mapping).items():
        label = f"the predicate for {_checks.instance('a region name', name, str)!r}"
        holds = _checks.call(label, _checks.function(label, fn), *centres)
        regions[name] = np.flatnonzero(free & (_checks.scalar_field(label, holds, free.shape) != 0))
        if not regions[name].size:
            raise MeshError(f"{label} is true at the centre of no element that is still free")
        free[regions[name]] = False
    if free.any():
        raise MeshError(
            f"{free.sum()} elements are in no region, one at "
            f"{_checks.place(centres[:, free.argmax()])}. End with a predicate that is always true"
        )
    kept = {n: f for n, f in topology.boundaries.items() if not topology.is_made_up(n)}
    return topology.with_faces(kept, regions=regions)


def with_seeded_regions(geometry: Geometry, seeds: Any) -> Geometry:
    """Each compartment goes to the region that has a point in it."""
    topology = geometry.topology
    index = PatchIndex(geometry.coords())
    regions = {}
    claims = np.zeros(topology.n_compartments, int)
    for name, given in _checks.instance("regions", seeds, Mapping).items():
        points = as_points(given, geometry.dim)
        elements = Location(geometry.nodes, index, points).element
        if not elements.size or elements.min() < 0:
            raise MeshError(f"the points of the region {name!r} must lie inside the outline")
        own = np.unique(topology.compartments[elements])
        claims[own] += 1
        regions[_checks.instance("a region name", name, str)] = np.flatnonzero(
            np.isin(topology.compartments, own)
        )
    if (claims != 1).any():
        wrong = np.flatnonzero(claims != 1)[0]
        scores = topology.compartments[topology.elements] != wrong
        raise MeshError(
            f"the part of the outline that has {geometry.worst(scores * 1.0)} holds points of "
            f"{claims[wrong]} regions. It needs those of exactly one"
        )
    named = topology.with_faces(topology.boundaries, regions=regions)
    return Geometry.of_field(Nodes(named, geometry.nodes.order), geometry.coords())
