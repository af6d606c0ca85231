"""The grip of a wall on a contact line whose angle lies between the receding and the advancing.

    |force| <= strength = tension (cos receding - cos advancing) / 2

That is dry friction. A node that sticks is held by a stiff spring, and one that slides feels the
full strength. Which of them it does is found by solving the step again until none changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array, Ints
from ...solvers.helmholtz import Coefficients
from ...space.lines import ContactLine
from ...space.unknowns import Continuous, Unknown
from ..instant import Instant
from .base import DiscreteTerm

_GIVE = 1e-3  # of the gap to the next node: how far the spring yields to the full strength


class Hold(NamedTuple):
    """At each node: the spring's force over the strength; and +1 or -1 if it slides, else 0."""

    share: Array
    sliding: Array


class Grip(DiscreteTerm):
    """Its unknown is the share of the strength that is used, positive against an advance."""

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

    def _forces(self, now: Instant) -> Array:
        line = self._line
        return self._strength(now, line.nodes) * line.lengths(now.geometry) / now.density

    def _wall_velocity(self, now: Instant) -> Array | float:
        if self._wall is None:
            return 0.0
        return self._wall(now)[: now.geometry.dim, self._line.on_wall.places]

    def _speeds(self, now: Instant, velocity: Array) -> Array:
        relative = velocity[:, self._line.nodes] - self._wall_velocity(now)
        return (relative * self._line.advance(now.geometry)).sum(axis=0)

    def _spring(self, now: Instant) -> Array:
        """The share that a unit speed adds in one step."""
        return now.step / (_GIVE * np.maximum(self._line.gaps(now.geometry), 1e-300))

    def first_hold(self, last: Array | None) -> Hold:
        nodes = self._line.nodes
        share = np.zeros(nodes.size) if last is None else last[nodes]
        return Hold(share, np.trunc(share))

    def add_hold(self, now: Instant, hold: Hold, coefficients: Coefficients, load: Array) -> None:
        nodes = self._line.nodes
        forces = self._forces(now)
        drag = np.zeros(now.geometry.nodes.count)
        drag[nodes] = forces * self._spring(now) * (hold.sliding == 0)
        coefficients.add_drag(drag)
        share = np.where(hold.sliding, hold.sliding, hold.share)
        load[:, nodes] += drag[nodes] * self._wall_velocity(now)
        load[:, nodes] -= share * forces * self._line.advance(now.geometry)

    def revised(self, now: Instant, hold: Hold, velocity: Array) -> tuple[Hold, Array]:
        """The hold that suits this solution, and the unknown."""
        share = hold.share + self._spring(now) * self._speeds(now, velocity)
        share = share.clip(-1, 1)
        sliding = np.trunc(share)
        sliding[sliding * hold.sliding < 0] = 0  # it must stop before it can turn back
        unknown = np.zeros(now.geometry.nodes.count)
        unknown[self._line.nodes] = share
        return Hold(hold.share, sliding), unknown

    def dissipation(self, now: Instant) -> float:
        return self._line.total(self._forces(now) * abs(self._speeds(now, now.velocity)))
