"""The velocity v round the axis, which has an equation of its own.

    dv/dt + (u - w) . grad v + u_r v / r = div(nu r^2 grad(v / r)) / r

Its viscous term is that of a scalar, less the diagonal that leaves a rigid rotation, v = r, alone.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._core import kernels
from .._types import Array
from .._weights import Weights
from ..motion.rules import MeshRule, faces_under
from ..solvers.guesses import GUESS_DEPTH
from ..solvers.helmholtz import Coefficients
from ..space.constraints import fixing
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.unknowns import Continuous, Unknown
from .boundaries.condition import Condition, prescribed
from .instant import Instant, swirl_of
from .state import SWIRL, History
from .terms.base import DiscreteTerm, StepLimit, limit_of_rate, unless_overdamped


class Swirl(DiscreteTerm):
    """As a term, it is the centrifugal force v^2 / r, and its fellow in the equation for v."""

    def __init__(
        self, start: Geometry, rules: list[MeshRule], conditions: Mapping[str, Condition]
    ) -> None:
        nodes = start.nodes
        held = [r for r in rules if r.is_axis or r.is_inlet or conditions[r.name].held() == "all"]
        self._given = {
            rule.name: (conditions[rule.name], Faces(nodes, rule.faces))
            for rule in held
            if rule.is_inlet
        }
        self._at_rest = faces_under(nodes, (rule for rule in held if not rule.is_inlet)).nodes
        self.constraints = fixing(nodes, faces_under(nodes, held).nodes, 1)
        walls = faces_under(nodes, (rule for rule in held if not rule.is_axis))
        self._spins_freely = np.isin(nodes.bodies, start.topology.bodies_without(walls.faces))
        self.unknowns = {SWIRL: Unknown(Continuous(nodes), GUESS_DEPTH)}

    def impose(self, now: Instant, swirl: Array) -> None:
        """Write the boundary values. A wall at rest wins."""
        for name, (condition, faces) in self._given.items():
            swirl[faces.nodes] = swirl_of(prescribed(condition, name, faces, now))
        swirl[self._at_rest] = 0

    def load(
        self, now: Instant, history: History, weights: Weights, terms: Sequence[DiscreteTerm]
    ) -> Array:
        load = kernels.combine(weights.past, history[SWIRL]) * now.mass
        for term in terms:
            term.add_swirl_load(now, load)
        return load

    @staticmethod
    def coefficients(geometry: Geometry, of_velocity: Coefficients) -> Coefficients:
        given = replace(of_velocity, surface=None, cavities=None)
        factors = given.stiffness_factors(geometry.metric)
        radii = geometry.points[0].copy()
        given.add_drag(
            -kernels.Helmholtz(geometry.metric, factors)(radii)[0] * geometry.inverse_radii
        )
        return given

    def keep_momentum(self, now: Instant, given: Coefficients, load: Array, swirl: Array) -> None:
        """Where no wall holds it, viscosity cannot change the angular momentum, nor may a solve."""
        geometry = now.geometry
        if not geometry.comm.any(self._spins_freely.any()):
            return
        nodes = geometry.nodes
        radii = geometry.points[0]
        resistance = given.diagonal(geometry)
        assert resistance is not None
        lack = nodes.body_sums(radii * (load - resistance * swirl))
        rates = lack / nodes.body_sums(radii * resistance * radii)
        swirl += self._spins_freely * rates[nodes.bodies] * radii

    def add_load(self, now: Instant, load: Array) -> None:
        if now.swirl is not None:
            load[0] += now.mass * now.swirl**2 * now.geometry.inverse_radii

    add_body_force = add_load

    def add_swirl_load(self, now: Instant, load: Array) -> None:
        if now.swirl is not None:
            load -= now.mass * now.swirl * now.velocity[0] * now.geometry.inverse_radii

    def step_limit(self, now: Instant, order: int) -> StepLimit | None:
        """From the frequency of inertial waves: its square is 2 (v / r) times the vorticity."""
        if now.swirl is None:
            return None
        geometry = now.geometry
        spread = geometry.nodes.spread
        spin = spread(now.swirl * geometry.inverse_radii)
        vorticity = np.linalg.norm(geometry.gradient(spread(now.swirl)), axis=0) + abs(spin)
        rate = math.sqrt(geometry.comm.max((2 * abs(spin) * vorticity).max()))
        return limit_of_rate(unless_overdamped(now, rate), order, "the swirl")
