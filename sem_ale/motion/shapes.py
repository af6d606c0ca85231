"""Where a wall is: its shape at the start, carried along by a prescribed displacement."""

from typing import Any

import numpy as np

from .. import _checks
from .._derivative import time_derivative
from .._types import Array, Function
from ..errors import StepError
from ..space.faces import faces_of
from ..space.geometry import Geometry
from ..space.search import PatchIndex

_NUDGE = 1e-6  # of the wall's size, for slopes by differences
_MAX_NEWTON_STEPS = 30


class WallShape:
    """A point of the wall with the label X is at X + displacement(t, X)."""

    def __init__(self, name: str, start: Geometry, displacement: Function | None) -> None:
        self.name = name
        self.displacement = displacement
        faces = faces_of(start.nodes, name)
        self.flat = faces.is_flat(start)
        patches = faces.patches(start)
        self.size = float(np.ptp(patches.reshape(start.dim, -1), axis=1).max())
        self._patches = self.labels(0.0, patches)
        self._index: PatchIndex | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_index": None}

    def position(self, time: float, labels: Array) -> Array:
        if self.displacement is None:
            return labels
        return labels + self._displaced(time, labels)

    def _displaced(self, time: float, labels: Array) -> Array:
        name = f"the displacement of {self.name!r}"
        return _checks.vector_field(name, self.displacement, labels, time)

    def labels(self, time: float, points: Array) -> Array:
        """Invert `position` by Newton's method."""
        labels = points
        dim = len(points)
        nudges = _NUDGE * self.size * np.eye(dim).reshape(dim, dim, *(1,) * (points.ndim - 1))
        tolerance = 1e-14 * (self.size + abs(points).max(initial=0))
        for iteration in range(_MAX_NEWTON_STEPS):
            here = self.position(time, labels)
            if abs(here - points).max(initial=0) <= tolerance:
                return labels
            if iteration == 0:  # enough for a translation
                shifted = labels + points - here
                if abs(self.position(time, shifted) - points).max() <= tolerance:
                    return shifted
            slopes = np.array([self.position(time, labels + nudge) - here for nudge in nudges])
            try:
                step = np.linalg.solve(slopes.T, (points - here).T[..., None])[..., 0].T
            except np.linalg.LinAlgError:
                break
            labels = labels + _NUDGE * self.size * step
        raise StepError(
            f"At t = {time:.6g} the displacement of {self.name!r} cannot be inverted. "
            "It must be smooth, and one-to-one near the wall."
        )

    def velocity(self, time: float, points: Array, step: float) -> Array:
        """The wall's velocity at points on it. `step` is the size of a time step."""
        labels = self.labels(time, points)
        return time_derivative(lambda t: self._displaced(t, labels), time, step)

    def nearest(self, time: float, points: Array) -> Array:
        """The nearest points of the wall, which goes on smoothly past its first edges."""
        if self._index is None:
            self._index = PatchIndex(self._patches)
        labels = self.labels(time, points)
        miss = self._index.find(labels.T, np.inf, extend=True)[2]
        return self.position(time, labels - miss.T)
