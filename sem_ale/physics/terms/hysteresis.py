"""The hysteresis of a contact line whose angle lies between the receding and the advancing.

    |force| <= strength = tension (cos receding - cos advancing) / 2

That is dry friction. A node that sticks is held by a stiff spring, and one that slides feels the
full strength.
"""

from collections.abc import Callable

import numpy as np

from ..._support.types import Array, Ints
from ...space.lines import ContactLine
from ...space.unknowns import Continuous, Unknown
from ...system.blocks import Bounded, Bounds
from ...system.instant import Instant
from .base import DiscreteTerm

_GIVE = 1e-3  # of the gap to the next node: how far the spring yields to the full strength


class Hysteresis(Bounded, DiscreteTerm):
    """Its unknown is the fraction of the strength that is used, positive against an advance."""

    def __init__(
        self,
        name: str,
        line: ContactLine,
        strength: Callable[[Instant, Ints], Array],
        wall: Callable[[Instant], Array] | None,
    ) -> None:
        self.key = f"grip:{name}"
        self.unknowns = {self.key: Unknown(Continuous(line.on_wall.faces.space), 1, derived=True)}
        self._line = line
        self._strength = strength
        self._wall = wall

    def bounds(self, now: Instant) -> Bounds:
        line = self._line
        geometry = now.geometry
        return Bounds(
            line.nodes,
            line.advance(geometry),
            self._strength(now, line.nodes) * line.lengths(geometry) / now.density,
            1 / (_GIVE * np.maximum(line.gaps(geometry), 1e-300)),
            0.0 if self._wall is None else self._wall(now)[: geometry.dim, line.on_wall.places],
        )

    def dissipation(self, now: Instant) -> float:
        bounds = self.bounds(now)
        return self._line.total(bounds.strengths * abs(bounds.speeds(now.velocity)))
