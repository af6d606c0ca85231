"""The forces on all rigid bodies together, since springs and dampers may join them."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ..._support.types import Array
from ...errors import ConvergenceError, InputError
from ...motion.poses import unit_velocities
from ...solvers.bordered import work_on
from ...space.unknowns import Numbers, Unknown
from ...system.blocks import Balance, Dynamics
from ...system.instant import Instant
from ..boundaries.condition import Boundary
from ..constraints import VelocityConstraints
from ..terms.base import DiscreteTerm
from ..terms.friction import Friction
from .applied import AppliedForces, LinearModel
from .body import Body

_WEIGHTLESS = 1e-9  # of the mass of a layer of fluid as thick as the body


class BodyDynamics(Dynamics, DiscreteTerm):
    """`terms` are those that act on the fluid, and `walls` the boundaries by name."""

    rate_key = "bodies_rate"
    rate_cause = "the swinging of a body"
    is_costly = True  # a user's force may be a whole model of a mooring

    def __init__(
        self,
        bodies: Sequence[Body],
        mark: str,
        constraints: VelocityConstraints,
        terms: Sequence[DiscreteTerm],
        walls: Mapping[str, Boundary],
    ) -> None:
        self.coordinates: Sequence[Body] = bodies
        self._applied = AppliedForces(bodies, mark)
        self.timed = self._applied.vary
        self._constraints = constraints
        self._walls = {
            body: max((walls[name] for name in body.names), key=lambda wall: wall.line.exists)
            for body in bodies
        }
        has_tension = any(wall.tension for wall in self._walls.values())
        self._pulling = list(terms) if has_tension else []
        names = {name for body in bodies for name in body.names}
        self._frictions = [t for t in terms if isinstance(t, Friction) and t.name in names]
        self._freedoms = [(body, place) for body in bodies for place in body.free]
        self.unknowns = {self.rate_key: Unknown(Numbers(1), 1)}

    def samples(self, now: Instant) -> list[Array]:
        return [self._applied.at(now.time, {b: b.track.latest for b in self.coordinates})]

    def own_matrices(self, now: Instant) -> tuple[Array, Array, Array]:
        """Their mass, damping and stiffness over the density, with only the fluid's head."""
        return self._without_flow(now)[1:4]

    def _without_flow(self, now: Instant) -> tuple[Array, Array, Array, Array, LinearModel]:
        """The force; `own_matrices`; and the model of the user's forces."""
        count = len(self._freedoms)
        stiffness: Array
        mass, damping, stiffness = np.zeros((3, count, count))
        force = np.zeros(count)
        first = 0
        for body in self.coordinates:
            part = slice(first, first := first + len(body.free))
            wrench, *matrices = body.own_terms(now, self._walls[body])
            force[part] = wrench[body.free] / now.density
            for whole, own in zip((mass, damping, stiffness), matrices):
                whole[part, part] = own[np.ix_(body.free, body.free)] / now.density

        velocity = self.picked(lambda body: now.values[body.velocity_key])
        applied = self._applied.linear_model(now.time, now.interval, velocity, now.density)
        force += applied.wrench + applied.dampers @ velocity
        damping += applied.dampers
        return force, mass, damping, stiffness + applied.springs, applied

    def balance(self, now: Instant) -> Balance:
        geometry = now.geometry
        force, mass, damping, stiffness, applied = self._without_flow(now)
        stiffness = self._applied.resisting(stiffness)
        loads: Array = np.zeros((force.size, *now.velocity.shape))
        if self._frictions or self._pulling:
            motions = self._wall_motions(now)
            loads = motions * sum(friction.drag(now) for friction in self._frictions)
            damping += np.reshape([work_on(motions, own, geometry) for own in loads], mass.shape)
            pull = np.zeros_like(now.velocity)
            for term in self._pulling:
                term.add_wall_force(now, pull)
            force += work_on(motions, pull, geometry)
        impose, corrected = partial(self._impose, now), partial(_corrected, now, applied)
        return Balance(mass, force, damping, stiffness, loads, impose, corrected)

    def _wall_motions(self, now: Instant) -> Array:
        """(freedoms, dim, nodes): the velocity of the walls in a unit of each."""
        motions = np.zeros((len(self._freedoms), *now.velocity.shape))
        for motion, (body, place) in zip(motions, self._freedoms):
            at = body.faces.nodes
            motion[:, at] = _unit_velocity(body, place, now.geometry.points[:, at])
        return motions

    def _impose(self, now: Instant, number: int, velocity: Array) -> None:
        body, place = self._freedoms[number]
        of_wall = partial(_unit_velocity, body, place)
        self._constraints.impose_motion(now, body.names, of_wall, velocity)

    def require_inertia(self, masses: Array) -> None:
        sizes = [
            body.reach[place] * body.size ** (body.solid_dim / 2) for body, place in self._freedoms
        ]
        least, modes = np.linalg.eigh((masses + masses.T) / np.outer(sizes, sizes))
        if least.size and least[0] < _WEIGHTLESS:
            body, place = self._freedoms[abs(modes[:, 0]).argmax()]
            word = body.given.free[body.free.index(place)]
            raise InputError(
                f"nothing resists the body {body.names[0]!r} in {word!r}: it has no inertia there, "
                "and moves no fluid. Give it some, or take that out of free"
            )


def _corrected(now: Instant, applied: LinearModel, matrix: Array, linear: Array) -> Array:
    if (solved := applied.corrected(matrix, linear)) is None:
        raise ConvergenceError(
            f"At t = {now.time:.6g} no velocity of the bodies agrees with their own force and "
            "moment. If those jump, as dry friction does, round the jump off."
        )
    return solved


def _unit_velocity(body: Body, place: int, points: Array) -> Array:
    return unit_velocities(body.track.latest.arms(points))[place]
