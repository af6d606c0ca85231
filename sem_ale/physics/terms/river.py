"""A relaxation zone in a stream, which must take out the waves and leave the current.

It draws the flow to a level and a current of its own. They start as the flow's, and then follow
the flow's means over the zone, slowly: selective frequency damping, of only those few numbers.
Waves are too quick to be followed, and are absorbed. In a steady state the zone adds no water and
no momentum, so the discharge is kept.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array, Function
from ...motion.rules import MeshRule, faces_under
from ...space.faces import Faces, faces_of
from ...space.geometry import Geometry
from ...space.periodic import periods
from ...space.unknowns import Numbers, Unknown, Values
from ...system.blocks import Lagging
from ...system.instant import Instant
from .zone import WaveZone, Zone

ZONE_STREAM = "zone_stream"
_SAMPLES = 200  # along the zone, for the integral of its rate


def may_have_current(zone: WaveZone, start: Geometry, rules: list[MeshRule]) -> bool:
    """Whether water can pass: there is an outlet, a second inlet, or a period along the zone."""
    openings = [rule for rule in rules if rule.kind == "open"]
    is_loop = zone.along != "r" and periods(start)[:, int(zone.along == "y")].any()
    return bool(is_loop or len(openings) > 1 or any(not rule.is_inlet for rule in openings))


class RiverZone(Lagging, Zone):
    """Its unknown holds the rise of its level, the speed on which its wave rides, and the size of
    each of its `_modes` of current. Each mesh's equations have a copy, with their `surface`.

    """

    surface: Faces

    def __init__(
        self,
        given: WaveZone,
        start: Geometry,
        surface: Faces,
        gravity: Array,
        number: int,
        rules: list[MeshRule],
        conditions: Mapping[str, Any],
    ) -> None:
        super().__init__(given, start, surface, gravity)
        self.key = f"{ZONE_STREAM}:{number}"
        self._values: Array = np.zeros(2 + len(self._modes(start.points)))
        self.unknowns = {self.key: Unknown(Numbers(self._values.size), 1)}
        self.time_constant = self._crossing_time
        self._inlets = self._feeding_inlets(start, rules)
        # A discharge that is known at each time needs no following.
        self._floods: list[tuple[float, Function]] = [
            (sign, discharge)
            for name, sign in self._inlets.items()
            if callable(discharge := getattr(conditions[name], "discharge", None))
        ]
        self.timed |= bool(self._floods)
        self._per_discharge = self._unit_discharge(start)

    def _modes(self, points: Array) -> Array:
        """(modes, dim, points): the horizontal currents, of which the first is along the zone."""
        dim = len(points)
        along = int(self.given.along == "y")
        axes = [along, *(axis for axis in range(dim - 1) if axis != along)]
        uniform = np.eye(dim)[axes, :, None] * np.ones(points.shape[1])
        if not (self._is_round or self.given.along == "r"):
            return uniform
        radial = np.vstack([points[:-1], 0 * points[-1]])
        squares = (radial * radial).sum(axis=0)
        radial /= np.where(squares > 0, squares, 1)
        return radial[None] if self._is_round else np.concatenate([radial[None], uniform])

    def _unit_discharge(self, start: Geometry) -> float:
        """The size of the first mode that carries a unit of discharge through the zone."""
        comm = start.comm
        way = self._way_in(start.points)
        places = np.linspace(max(comm.min(way.min()), 0), comm.max(way.max()), _SAMPLES)
        mean_rate = self._strength * np.mean(((places[1:] + places[:-1]) / 2).clip(max=1) ** 3)
        length = np.ptp(places) * abs(self.given.end - self.given.start)
        speeds = np.linalg.norm(self._modes(start.points)[0], axis=0)
        return float(mean_rate * length / start.integral(self._rates(start.points) * speeds))

    def _feeding_inlets(self, start: Geometry, rules: list[MeshRule]) -> dict[str, float]:
        """Those whose discharge must pass the zone to reach an outlet, with the sign of its way."""

        def side(rule: MeshRule) -> float:
            points = faces_under(start.nodes, [rule]).patches(start).reshape(start.dim, -1)
            return float(np.sign(self._way_in(points).mean() - 0.5))

        outlets = {side(rule) for rule in rules if rule.kind == "open" and not rule.is_inlet}
        forwards = math.copysign(1, self.given.end - self.given.start)
        inlets = (rule for rule in rules if rule.is_inlet and outlets == {-side(rule)})
        return {rule.name: -side(rule) * forwards for rule in inlets}

    def first(self, geometry: Geometry) -> dict[str, Array]:
        return {self.key: 0 * self._values}

    def place(self, time: float, values: Values) -> None:
        self._values = values[self.key]

    def _in_waves_frame(self, time: float, points: Array) -> tuple[Array, Array]:
        rise, speed = self._values[:2]
        return self._along_wave(points[0] - speed * time, points), points[-1] - self._level - rise

    def _target(self, time: float, points: Array) -> Array:
        sizes = self._values[2:].copy()
        for sign, discharge in self._floods:
            now, first = (checks.call("a discharge", discharge, t) for t in (time, 0.0))
            sizes[0] += sign * self._per_discharge * (now - first)
        current = np.tensordot(sizes, self._modes(points), 1)
        return current if self._wave is None else current + self.velocity(time, points)

    def add_load(self, now: Instant, load: Array) -> None:
        self._add_pull(now, self._target, load)

    def _excess_current(self, time: float, geometry: Geometry, velocity: Array) -> Array:
        """The modes that best fit what the flow has beyond the target, where the zone is strong."""
        weights = self._rates(geometry.points) * geometry.metric.mass * geometry.nodes.owned()
        at = np.flatnonzero(weights)
        points = geometry.points[:, at]
        modes = self._modes(points)
        weighted = modes * weights[at]
        excess = velocity[:, at] - self._target(time, points)
        gram = geometry.comm.sum(np.einsum("aip,bip->ab", weighted, modes))
        return np.linalg.solve(gram, geometry.comm.sum(np.einsum("aip,ip->a", weighted, excess)))

    def starting(self, now: Instant) -> Array:
        """What enters is bound to pass, even if it has yet to arrive."""
        geometry, velocity = now.geometry, now.velocity
        sizes = self._excess_current(0.0, geometry, velocity)
        if self._inlets:
            sizes[0] = -self._per_discharge * sum(
                sign * faces_of(geometry.nodes, name).flux(geometry, velocity).sum()
                for name, sign in self._inlets.items()
            )
        along_x = np.tensordot(sizes, self._modes(np.zeros((geometry.dim, 1))), 1)[0, 0]
        return np.array([0.0, along_x, *sizes])

    def excess(self, now: Instant) -> Array:
        geometry = now.geometry
        points = self.surface.coords(geometry).reshape(geometry.dim, -1)
        rates, offsets = self.pull(now.time, points)
        weights = rates * self.surface.areas(geometry).ravel()
        total, below = geometry.comm.sum(np.array([weights.sum(), weights @ offsets]))
        currents = self._excess_current(now.time, geometry, now.velocity)
        return np.array([-below / total, 0.0, *currents])
