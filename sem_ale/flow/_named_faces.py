"""Which faces fall under which of the user's conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._types import Ints
from ..errors import InputError
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.topology import Topology


def faces_under(conditions: Mapping[str, Any], topology: Topology) -> dict[str, Ints]:
    """Each face goes to the first of its names. The others must have the same condition."""
    names = [_checks.choice("the boundary", name, topology.boundaries) for name in conditions]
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
            f"{_checks.place(patch.reshape(geometry.dim, -1).mean(axis=1))}. Put them in a "
            "physical group, or name them with mesh.with_names(...). Inside the domain, such "
            "faces mean that elements do not share their nodes"
        )
