"""The velocity v round the axis, which has an equation of its own.

    dv/dt + (u - w) . grad v + u_r v / r = div(nu r^2 grad(v / r)) / r

Its viscous term is that of a scalar, less the diagonal that leaves a rigid rotation, v = r, alone.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._support.caching import changed
from .._support.types import Array
from ..motion.rules import MeshRule, faces_under
from ..solvers.guesses import GUESS_DEPTH
from ..solvers.helmholtz import Coefficients
from ..space.constraints import fixing
from ..space.geometry import Geometry
from ..space.unknowns import Continuous, Unknown
from ..system.blocks import Field
from ..system.instant import Instant
from ..system.terms import Rate
from .boundaries.condition import Condition, prescribed
from .terms.base import DiscreteTerm, unless_overdamped
from .terms.rotation import AxialRotation
from .views import SWIRL, swirl_of


class Swirl(Field, DiscreteTerm):
    """As a term, it is the centrifugal force v^2 / r. The `others` may act round the axis too."""

    key = name = category = SWIRL
    group = "velocity"

    def __init__(
        self,
        start: Geometry,
        rules: list[MeshRule],
        conditions: Mapping[str, Condition],
        others: Sequence[DiscreteTerm],
    ) -> None:
        nodes = start.nodes
        self._others = list(others)
        self.timed = any(term.timed for term in others)
        held = [r for r in rules if r.is_axis or r.is_inlet or conditions[r.name].held() == "all"]
        self._given = {
            rule.name: (conditions[rule.name], faces_under(nodes, [rule]))
            for rule in held
            if rule.is_inlet
        }
        self._at_rest = faces_under(nodes, (rule for rule in held if not rule.is_inlet)).nodes
        self.constraints = fixing(nodes, faces_under(nodes, held).nodes, 1)
        walls = faces_under(nodes, (rule for rule in held if not rule.is_axis))
        topology = start.topology
        self.floating = np.isin(range(topology.n_pools), topology.pools_without(walls.faces))
        self.unknowns = {SWIRL: Unknown(Continuous(nodes), GUESS_DEPTH, is_velocity=True)}

    def impose(self, now: Instant, values: Array) -> None:
        """A wall at rest wins."""
        for name, (condition, faces) in self._given.items():
            values[faces.nodes] = swirl_of(prescribed(condition, name, faces, now))
        values[self._at_rest] = 0

    def add_source(self, now: Instant, load: Array) -> None:
        for term in self._others:
            term.add_swirl_load(now, load)
        if (swirl := now.values.get(SWIRL)) is not None:
            load -= now.mass * swirl * now.velocity[0] * now.geometry.inverse_radii

    def coefficients(self, now: Instant, of_fluid: Coefficients) -> Coefficients:
        return changed(of_fluid, inertia=0.0, surface=None)

    def conserved(self, time: float, geometry: Geometry, values: Array) -> Array:
        """The swirl as it is seen from a frame at rest."""
        frames = (term for term in self._others if isinstance(term, AxialRotation))
        return values + sum(frame.angular_velocity(time) for frame in frames) * geometry.points[0]

    def null_mode(self, geometry: Geometry) -> Array:
        return geometry.points[0].copy()

    def samples(self, now: Instant) -> list[Array]:
        load = np.zeros_like(now.mass)
        for term in (term for term in self._others if term.timed):
            term.add_swirl_load(now, load)
        return [load]

    def add_load(self, now: Instant, load: Array) -> None:
        if (swirl := now.values.get(SWIRL)) is not None:
            load[0] += now.mass * swirl**2 * now.geometry.inverse_radii

    add_body_force = add_load

    def fastest_rate(self, now: Instant) -> Rate | None:
        """The frequency of inertial waves: its square is 2 (v / r) times the vorticity."""
        if (swirl := now.values.get(SWIRL)) is None:
            return None
        geometry = now.geometry
        spread = geometry.nodes.spread
        spin = spread(swirl * geometry.inverse_radii)
        vorticity = np.linalg.norm(geometry.gradient(spread(swirl)), axis=0) + abs(spin)
        rate = math.sqrt(geometry.comm.max((2 * abs(spin) * vorticity).max()))
        return unless_overdamped(now, rate, "the swirl")
