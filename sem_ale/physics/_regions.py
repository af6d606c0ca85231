"""What the faces between a mesh's regions become: interfaces, thin walls, or nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.warnings import warn
from ..errors import InputError
from ..space.baffles import can_cut, cut_along, parted
from ..space.geometry import Geometry
from ..space.topology import Topology, groups
from .boundaries.interface import Interface
from .fluids import Fluids


def require_walls_meant(conditions: Mapping[str, Any], topology: Topology) -> None:
    """A condition that is given to every name at once also lands on the faces between regions."""
    inner = topology.interface_names
    for name in inner:
        wall = conditions.get(name)
        if wall is None or isinstance(wall, Interface) or not topology.is_made_up(name):
            continue
        outer = [other for key, other in conditions.items() if key not in inner]
        if any(wall is other for other in outer):
            raise InputError(
                f"{name!r} lies between two regions, but shares its {type(wall).__name__} with the "
                "outer walls, as dict.fromkeys(mesh.boundary_names, ...) would have it. Leave it "
                "out if the fluid passes, or give it an Interface. For a thin wall, give it a "
                "condition of its own"
            )
        if any(repr(wall) == repr(other) for other in outer):
            warn(
                f"{name!r} lies between two regions, and its {type(wall).__name__} makes it a thin "
                "wall. If the fluid should pass, give it an Interface or no condition."
            )


def divided(geometry: Geometry, conditions: Mapping[str, Any], fluids: Fluids) -> Geometry:
    """The mesh with an `Interface` between any two regions that meet."""
    for name, condition in conditions.items():
        topology = geometry.topology
        faces = np.intersect1d(topology.boundaries.get(name, []), topology.interfaces).astype(int)
        if faces.size and not isinstance(condition, Interface):
            if not can_cut(topology, faces, cut_along(topology, faces)[1]):
                raise InputError(
                    f"the baffle {name!r} needs two or more elements between its edges"
                )
            geometry = parted(geometry, faces)
    topology = geometry.topology
    covered = np.concatenate([[], *(topology.boundaries.get(name, []) for name in conditions)])
    idle = np.setdiff1d(topology.interfaces, covered)
    if not idle.size:
        return geometry
    for name, faces in topology.boundaries.items():
        for first, second in topology.regions_beside(np.intersect1d(faces, idle)):
            if not fluids.of(first).is_like(fluids.of(second)):
                raise InputError(
                    f"the fluids in {first!r} and {second!r} differ, so the boundary {name!r} "
                    "between them needs an Interface()"
                )
            if not topology.is_made_up(name):
                warn(
                    f"{name!r} lies inside the fluid and has no condition, so the fluid passes "
                    "through it. Give it one to make it a baffle or an Interface."
                )
    return geometry.with_regions(_merged(topology, idle))


def _merged(topology: Topology, idle: Any) -> dict[str, Any]:
    """Regions that meet at these faces become one, under the first of their names."""
    labels = groups(len(topology.regions), *topology.region_numbers_beside(idle))
    names = list(topology.regions)
    return {
        names[first]: np.flatnonzero(labels[topology.region_of] == label)
        for label, first in zip(*np.unique(labels, return_index=True))
    }
