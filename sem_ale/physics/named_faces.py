"""Which faces fall under which of the user's conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Ints
from .._support.warnings import warn
from ..errors import InputError
from ..mesh import Mesh
from ..space.baffles import twins
from ..space.faces import Faces
from ..space.facets import facet_angle
from ..space.geometry import Geometry
from ..space.topology import Topology


def faces_by_name(conditions: Mapping[str, Any], topology: Topology) -> dict[str, Ints]:
    """Each face goes to the first of its names. The others must have the same condition."""
    names = [checks.choice("the boundary", name, topology.boundaries) for name in conditions]
    holder = np.full(topology.across.size, -1)
    result = {}
    for number, name in enumerate(names):
        faces = topology.boundaries[name]
        for other in np.unique(holder[faces]):
            if other >= 0 and conditions[names[other]] != conditions[name]:
                raise InputError(
                    f"the boundaries {names[other]!r} and {name!r} share faces but have "
                    "different conditions. Give a condition to only one of them"
                )
        result[name] = faces[holder[faces] < 0]
        holder[result[name]] = number
    return result


def require_all_covered(covered: Mapping[str, Ints], geometry: Geometry) -> None:
    topology = geometry.topology
    known = np.concatenate([np.zeros(0, int), *covered.values()])
    if bare := [
        name for name, faces in topology.boundaries.items() if not np.isin(faces, known).all()
    ]:
        raise InputError(
            f"no condition is given for the boundary {', '.join(map(repr, bare))}. "
            "Add each to `boundaries`, for instance with Slip() or NoSlip()"
        )
    if topology.unnamed.size:
        patch = Faces(geometry.nodes, topology.unnamed[:1]).patches(geometry)
        raise InputError(
            f"{topology.unnamed.size} boundary faces are unnamed, one near "
            f"{checks.place(patch.reshape(geometry.dim, -1).mean(axis=1))}. Put them in a "
            "physical group, or name them with mesh.with_names(...). Inside the domain, such "
            "faces mean that elements do not share their nodes"
        )


def without_idle_baffles(mesh: Mesh, conditions: Any) -> Mesh:
    """A group inside the fluid that is given no condition was not meant as a wall."""
    if not isinstance(conditions, Mapping):
        return mesh
    named = mesh.geometry.topology.boundaries
    covered = np.concatenate([[], *(named[name] for name in conditions if name in named)])
    for name, faces in named.items():
        if np.isin(faces, covered).any() or name not in mesh.boundary_names:
            continue
        if twins(mesh.geometry, faces)[0].size == faces.size:
            warn(
                f"{name!r} lies inside the fluid and has no condition, so the fluid passes through "
                "it. Give it one to make it a baffle, or say mesh.fused(name) to leave it open."
            )
            mesh = mesh.fused(name)
    return mesh


def warn_if_faceted(geometry: Geometry, name: str) -> None:
    """For a wall along which the fluid should slide freely."""
    if angle := facet_angle(geometry, name):
        warn(
            f"The slip wall {name!r} is made of flat facets that meet at about {angle:.0f} "
            "degrees, and each kink holds the fluid back. If it stands for a curved wall, use "
            f"mesh.rounded({name!r}), or mesh it with Mesh.ElementOrder = 4 in Gmsh."
        )
