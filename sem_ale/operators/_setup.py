"""What every operator and solver does before it starts."""

import numpy as np

from .. import _checks
from .._types import Array
from ..errors import InputError
from ..mesh import Mesh
from ..mesh._geometry import Geometry


def checked_geometry(mesh: Mesh, least_order: int = 1) -> Geometry:
    if _checks.instance("mesh", mesh, Mesh).order < least_order:
        raise InputError(
            f"the mesh has order {mesh.order}, but the pressure is two orders below the velocity: "
            f"use order {least_order} or more"
        )
    mesh._geometry.require_valid()
    return mesh._geometry


def packed_stiffness(geometry: Geometry) -> Array:
    return geometry.nodes.blocks.pack(np.stack(list(geometry.stiffness_factors().values()), -1))
