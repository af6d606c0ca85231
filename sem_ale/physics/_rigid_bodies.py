"""Which boundaries make up each rigid body, and whether it can be where it is."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from ..errors import InputError
from ..space.faces import faces_of
from ..space.geometry import Geometry
from .boundaries.condition import Condition
from .boundaries.rigid_body import RigidBody


def bodies_of(
    conditions: Mapping[str, Condition], start: Geometry
) -> list[tuple[RigidBody, list[str]]]:
    """Each body, with its boundaries."""
    walls = {name: c for name, c in conditions.items() if isinstance(c, RigidBody)}
    for name, body in walls.items():
        if body.dim != start.dim:
            raise InputError(f"the centre of the body {name!r} needs {start.dim} coordinates")
        if start.axis_radius and body.freedoms not in ([], [1]):
            raise InputError(f"in an axisymmetric flow, the body {name!r} can be free only in 'z'")
        if start.solid_dim == 2 and "z" in body.free:
            raise InputError(f"in a plane flow, the body {name!r} has 'x', 'y' and 'rz', not 'z'")
    for first, second in combinations(walls, 2):
        ours, theirs = (faces_of(start.nodes, name).nodes for name in (first, second))
        if walls[first] is not walls[second] and start.comm.any(np.isin(ours, theirs).any()):
            raise InputError(
                f"the bodies {first!r} and {second!r} touch. If they are one, give both boundaries "
                "the same RigidBody object, or one name"
            )
    bodies = {id(body): body for body in walls.values()}.values()
    return [(body, [name for name in walls if walls[name] is body]) for body in bodies]
