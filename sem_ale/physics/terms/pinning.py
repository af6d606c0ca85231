"""A contact line that stays where it is, while its angle lies between a least and a greatest.

    |force| <= strength = tension (cos least - cos greatest) / 2

Those are the receding angle of the wall just behind it, and the advancing one of the wall just
ahead. They differ where the wall has hysteresis, at a step in its wettability, and on an edge,
which adds its own angle (Gibbs's inequality).

That is dry friction. A node that sticks is held by a stiff spring, and one that slides feels the
full strength.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support.types import Array, Ints
from ...motion.kinks import SHARPEST
from ...motion.shapes import WallShape
from ...motion.turns import turns_at
from ...space.unknowns import Continuous, Unknown
from ...system.blocks import Bounded, Bounds
from ...system.instant import Instant
from .base import DiscreteTerm
from .tension import Contact

_GIVE = 1e-3  # of the gap to the next node: how far the spring yields to the full strength
# Of that gap too: a line that slides is caught so near to an edge. One that has stuck is held from
# twice as far, or the spring's give would let it out again.
_NEAR = 0.04


class Pinning(Bounded, DiscreteTerm):
    """Its unknown is the fraction of the strength that is used, positive against an advance.

    `angles(now, nodes, offsets)` gives the receding and the advancing angle, each at its own offset
    from the nodes. `shape` is the wall's, if it has edges. `wall` gives any velocity that it has.
    """

    def __init__(
        self,
        name: str,
        contact: Contact,
        angles: Callable[[Instant, Ints, Array], Array],
        shape: WallShape | None,
        wall: Callable[[Instant], Array] | None,
    ) -> None:
        self.key = f"grip:{name}"
        self._line = line = contact.line
        self.unknowns = {self.key: Unknown(Continuous(line.on_wall.faces.space), 1, derived=True)}
        self._tension = contact.tension
        self._angles = angles
        self._shape = shape
        self._wall = wall

    def _cosines(self, now: Instant) -> Array:
        """Those of the least and the greatest angle to the mesh's own face, times the tension."""
        if self.key not in now.memo:
            line, geometry = self._line, now.geometry
            used: Any = now.values[self.key][line.nodes] if self.key in now.values else 0
            near = _NEAR * line.gaps(geometry) * (1 + (abs(used) < 1))
            ahead = near * line.advance(geometry)
            least, greatest = angles = self._angles(now, line.nodes, np.array([-ahead, ahead]))
            if self._shape is not None:
                self._add_turns(now, self._shape, near, least, greatest)
            cosines = np.cos(angles.clip(0, math.pi))
            # A hollow corner, or a step to a more wettable wall, holds nothing.
            cosines = np.where(cosines[0] < cosines[1], cosines.mean(axis=0), cosines)
            now.memo[self.key] = self._tension.at(now, line.nodes) * cosines
        return now.memo[self.key]

    def _add_turns(
        self, now: Instant, shape: WallShape, near: Array, least: Array, greatest: Array
    ) -> None:
        line, geometry = self._line, now.geometry
        turns = turns_at(line, shape, geometry, now.time, near)
        least -= turns.behind
        greatest += turns.ahead
        overshoots = turns.overshoot / line.gaps(geometry) * (turns.ahead > SHARPEST)
        is_past = overshoots > 2 * _NEAR
        least[is_past] = greatest[is_past]  # which draws it back

    def mean_energy(self, now: Instant) -> Array:
        """That of the wetted wall at the line's nodes: it pulls with the middle of the range."""
        return -self._cosines(now).mean(axis=0)

    def bounds(self, now: Instant) -> Bounds:
        line = self._line
        geometry = now.geometry
        return Bounds(
            line.nodes,
            line.advance(geometry),
            np.subtract(*self._cosines(now)) / 2 * line.lengths(geometry) / now.density,
            1 / (_GIVE * np.maximum(line.gaps(geometry), 1e-300)),
            0.0 if self._wall is None else self._wall(now)[: geometry.dim, line.on_wall.places],
        )

    def dissipation(self, now: Instant) -> float:
        bounds = self.bounds(now)
        return self._line.total(bounds.strengths * abs(bounds.speeds(now.velocity)))
