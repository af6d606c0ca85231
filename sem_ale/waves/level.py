"""Where the still water of a wave lies in a mesh."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.types import Array
from ._wave import Wave

_ZERO = 1e-3  # of the depth: a level that is nearer to 0 was meant to be there
_ITS_SHAPE = 0.05  # of the wave's range: a surface that differs by less was made from the wave


def still_level(points: Array, areas: Array, depth: float, wave: Wave | None) -> float:
    """That of a first surface, with these points (dim, n) and the area of each.

    If it has the shape of the wave, the level follows. Otherwise it is 0 if the surface reaches
    that, and else its mean height.
    """
    heights = points[-1]
    if wave is not None:
        if wave.level is not None:
            return wave.level
        elevations = wave.elevation_at(0.0, wave.along(0.0, *points[:-1]))
        if np.ptp(heights - elevations) < _ITS_SHAPE * np.ptp(elevations):
            heights = heights - elevations
    slack = _ZERO * depth
    if heights.min() - slack <= 0 <= heights.max() + slack:
        return 0.0
    return float(np.average(heights, weights=areas))


def at_own_level(given: Any, find_level: Callable[[Wave], float]) -> Any:
    """If what is `given` is a method of a wave with no level yet, that of the wave at its level."""
    wave = getattr(given, "__self__", None)
    if not isinstance(wave, Wave) or wave.level is not None:
        return given
    return getattr(wave.at_level(find_level(wave)), given.__name__)
