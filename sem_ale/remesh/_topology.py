"""A new topology for a 2D shape that has outgrown its own."""

from collections.abc import Collection, Mapping
from contextlib import suppress

import numpy as np

from ..errors import RemeshError
from ..mesh.filling.delaunay import filled
from ..mesh.filling.rim import REFINEMENT, Rim
from ..motion.turns import Passage
from ..space.baffles import touching_faces
from ..space.geometry import Geometry
from ._outline import rim_of
from ._passing import take_round
from ._rounding import round_off
from ._transfer import with_regions_of

# The least radius of curvature that a free surface keeps, in its smallest elements: each in turn,
# until a valid mesh is found.
_RADII = (0.7, 1.4, 2.8)
_MOST_LOST = 7e-3  # of the volume: a bend that holds more is no spike, and gets smaller elements
_MOST_HALVINGS = 2


def can_renew(geometry: Geometry) -> bool:
    return geometry.dim == 2 and geometry.shift is None and not touching_faces(geometry).size


def renewed(
    geometry: Geometry,
    design: Geometry,
    size: float,
    surfaces: set[str],
    passes_kinks: bool,
    sizes: Mapping[str, float],
    smooth: Collection[str],
    passages: Collection[Passage] = (),
) -> Geometry:
    """A mesh of the same shape with elements of about this `size`, but for the sharpest bends.

    Where a contact line `passes_kinks`, the faces that round them off are kept small. Along the
    boundaries in `sizes`, elements are no larger than is given there.
    """
    fine = surfaces if passes_kinks else set()
    volumes = np.sort(geometry.compartment_volumes())

    def made(size: float) -> Geometry:
        rim = rim_of(geometry.plane, design.plane, fine, smooth)
        for passage in passages:
            take_round(rim, passage, surfaces)
        return _rounded(rim, size, surfaces, sizes).revolved(geometry.axis_radius)

    for _ in range(_MOST_HALVINGS):
        with suppress(RemeshError):
            result = made(size)
            found = np.sort(result.compartment_volumes())
            if found.size == volumes.size and (abs(found - volumes) < _MOST_LOST * volumes).all():
                return with_regions_of(geometry, result)
        size /= 2
    return with_regions_of(geometry, made(size))


def _rounded(rim: Rim, size: float, surfaces: set[str], sizes: Mapping[str, float]) -> Geometry:
    on_curves = [min([size, *(sizes.get(name, size) for name in names)]) for names in rim.names]
    *tighter, widest = np.outer(_RADII, on_curves) / REFINEMENT
    for radii in tighter:
        round_off(rim, surfaces, radii)
        with suppress(RemeshError):
            return filled(rim, size, on_curves)
    round_off(rim, surfaces, widest)
    return filled(rim, size, on_curves)
