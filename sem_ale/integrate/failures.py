"""The errors of a step that has gone wrong."""

import numpy as np

from ..errors import DivergenceError, TangledMeshError
from ..space.geometry import Geometry
from ..system.instant import Instant


def require_untangled(geometry: Geometry, time: float) -> None:
    if not geometry.is_valid():
        raise TangledMeshError(f"The step to t = {time:.6g} would tangle {geometry.worst_shape()}.")


def diverged(now: Instant, size: float) -> DivergenceError:
    """For a step of this size to this instant."""
    geometry = now.geometry
    speeds = abs(geometry.nodes.spread(np.nan_to_num(now.velocity))).max(axis=0)
    where = geometry.worst(-speeds.reshape(len(speeds), -1).max(axis=1))
    return DivergenceError(
        f"The solution diverged in the step to t = {now.time:.6g}, fastest in {where}, at a "
        f"CFL number of {size * (now.courant_rate or 0):.3g}. Try a smaller dt, or leave dt out."
    )
