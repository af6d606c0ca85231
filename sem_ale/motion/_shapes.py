"""Where a wall is: its shape at the start, carried along by a prescribed displacement."""

import numpy as np

from .. import _checks
from .._types import Array, Function
from ..errors import StepError
from ..space.faces import faces_of
from ..space.geometry import Geometry
from ..space.search import PatchIndex

# The sixth-order central difference, for offsets 1, 2 and 3.
_CENTRAL = (3 / 4, -3 / 20, 1 / 60)


class WallShape:
    """A point of the wall with the label X is at X + displacement(t, X)."""

    def __init__(self, name: str, start: Geometry, displacement: Function | None) -> None:
        self.name, self.displacement = name, displacement
        faces = faces_of(start.nodes, name)
        self.flat = faces.is_flat(start)
        patches = faces.patches(start)
        self.size = float(np.ptp(patches.reshape(start.dim, -1), axis=1).max())
        self._patches = self.labels(0.0, patches)
        self._index: PatchIndex | None = None

    def position(self, time: float, labels: Array) -> Array:
        if self.displacement is None:
            return labels
        name = f"the displacement of {self.name!r}"
        return labels + _checks.vector_field(name, self.displacement, labels, time)

    def labels(self, time: float, points: Array) -> Array:
        """Invert `position` by Newton's method."""
        labels, dim = points, len(points)
        nudges = 1e-6 * self.size * np.eye(dim).reshape(dim, dim, *(1,) * (points.ndim - 1))
        tolerance = 1e-14 * (self.size + abs(points).max(initial=0))
        for iteration in range(30):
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
            labels = labels + 1e-6 * self.size * step
        raise StepError(
            f"At t = {time:.6g} the displacement of {self.name!r} cannot be inverted. "
            "It must be smooth, and one-to-one near the wall."
        )

    def velocity(self, time: float, points: Array, step: float) -> Array:
        """The wall's velocity at points on it, by differences over a fraction of the time step."""
        labels, h = self.labels(time, points), step / 8
        name = f"the displacement of {self.name!r}"

        def at(offset: int) -> Array:
            return _checks.vector_field(name, self.displacement, labels, time + offset * h)

        if time >= 3 * h:
            return np.sum([c * (at(k) - at(-k)) for k, c in enumerate(_CENTRAL, 1)], axis=0) / h
        h /= 8  # one-sided, as the motion need not be defined before the start
        return (-25 * at(0) + 48 * at(1) - 36 * at(2) + 16 * at(3) - 3 * at(4)) / (12 * h)

    def nearest(self, time: float, points: Array) -> Array:
        """The nearest points of the wall, which goes on smoothly past its first edges."""
        if self._index is None:
            self._index = PatchIndex(self._patches)
        labels = self.labels(time, points)
        miss = self._index.find(labels.T, np.inf, extend=True)[2]
        return self.position(time, labels - miss.T)
