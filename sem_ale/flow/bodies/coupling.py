"""The fluid and the bodies, solved together by superposition.

The fluid's solution is linear in the bodies' velocities. So it is solved once with a guess for
them, and corrected by its response to a unit of each freedom (Fischer, Schmitt and Tomboulides,
Fields Inst. Commun. 79, 2017). The force on a freedom is the work of the fluid's equations on its
response, whose error is then of second order. So the responses may be rough, and last for steps.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from ..._types import Array, Ints
from ..._weights import Weights
from ...errors import ConvergenceError, InputError
from ...motion.base import Levels
from ...motion.poses import unit_velocities
from ...solvers.stokes import StokesSolver
from ...solvers.stopping import Report, Tolerance
from ...solvers.switching import StokesSystem
from ...space.unknowns import Discontinuous, Numbers, Unknown, vectors
from ..boundaries.condition import Boundary
from ..constraints import VelocityConstraints
from ..instant import Instant
from ..terms.base import DiscreteTerm
from ..terms.friction import Friction
from .applied import AppliedForces
from .body import Body

Solve: TypeAlias = Callable[[StokesSystem], Report]

RATE = "bodies_rate"  # the angular frequency of their fastest swing
_RESPONSE = Tolerance(1e-3, least_gain=1, of_solution=True)
_MOST_ROUNDS = 12  # one is usual; each gains about the responses' tolerance
_WEIGHTLESS = 1e-9  # of the mass of a layer of fluid as thick as the body


@dataclass
class _Freedom:
    """`keys` are those of the velocity and the pressure of its response."""

    body: Body
    place: int
    word: str
    keys: tuple[str, str]


@dataclass
class Equations:
    """What one solve of the fluid is made with. `first` solves it, and `again` others like it."""

    now: Instant
    levels: Levels
    weights: Weights
    solver: StokesSolver
    system: StokesSystem
    first: Solve
    again: Solve


class _Walls:
    """Those of all bodies at one instant, with the nodes `at`. Forces are this rank's share."""

    def __init__(
        self,
        now: Instant,
        freedoms: Sequence[_Freedom],
        frictions: Sequence[Friction],
        at: Ints,
    ) -> None:
        points = now.geometry.points
        self._at = at
        self._shape = points.shape
        self._owned = now.geometry.nodes.owned()[at]
        self._drag = sum(friction.drag(now)[at] for friction in frictions)
        self._motions = np.zeros((len(freedoms), len(points), at.size))
        for motion, freedom in zip(self._motions, freedoms):
            own = freedom.body.faces.nodes
            motion[:, np.searchsorted(at, own)] = _unit_velocity(freedom, points[:, own])

    def dragging(self, velocity: Array) -> Array:
        """The load of their friction on the fluid, if the freedoms have this velocity."""
        load = np.zeros(self._shape)
        load[:, self._at] = self._drag * np.tensordot(velocity, self._motions, 1)
        return load

    def friction(self, fluid: Array, velocity: Array) -> Array:
        """The force on each freedom of the fluid that slips past."""
        slip = fluid[:, self._at] - np.tensordot(velocity, self._motions, 1)
        return np.tensordot(self._motions, self._drag * slip * self._owned, 2)

    def work(self, force: Array) -> Array:
        """That of a node vector in a unit of each freedom."""
        return np.tensordot(self._motions, force[:, self._at] * self._owned, 2)


class Coupling:
    """`terms` are all of the flow's, and `walls` the boundaries by name."""

    def __init__(
        self,
        bodies: Sequence[Body],
        applied: AppliedForces,
        constraints: VelocityConstraints,
        terms: Sequence[DiscreteTerm],
        walls: Mapping[str, Boundary],
    ) -> None:
        self._bodies = bodies
        self._applied = applied
        self._constraints = constraints
        self._terms = terms
        self._walls = {
            body: max((walls[name] for name in body.names), key=lambda wall: wall.line.exists)
            for body in bodies
        }
        self._has_tension = any(wall.tension for wall in self._walls.values())
        names = {name for body in bodies for name in body.names}
        self._frictions = [t for t in terms if isinstance(t, Friction) and t.name in names]
        self._nodes = np.unique(np.concatenate([body.faces.nodes for body in bodies]))
        self._freedoms: list[_Freedom] = []
        self.unknowns = {RATE: Unknown(Numbers(1), 1)}
        for body in bodies:
            nodes = body.faces.space
            for place, word in zip(body.given.freedoms, body.given.free):
                keys = tuple(f"response_{part}:{word}:{min(body.names)}" for part in "up")
                self._freedoms.append(_Freedom(body, place, word, (keys[0], keys[1])))
                self.unknowns[keys[0]] = Unknown(vectors(nodes), 1, derived=True)
                self.unknowns[keys[1]] = Unknown(Discontinuous(nodes), 1, derived=True)

    def solve(self, given: Equations) -> tuple[Report, dict[str, Array]]:
        """Solve the system in place, from the velocities that the bodies have been given.

        Returns the fluid's report, and our unknowns with the bodies' velocities.
        """
        now = given.now
        system = given.system
        velocity = self._picked(lambda body: body.track.latest.velocity)
        expected = self._picked(lambda body: body.expected_velocity(given.levels, given.weights))
        walls = _Walls(now, self._freedoms, self._frictions, self._nodes)

        def load(velocity: Array) -> Array:
            """That of the system has the friction of the expected velocity."""
            return system.force + walls.dragging(velocity - expected)

        report = given.first(replace(system, force=load(velocity)))
        if not report.converged:
            return report, {}
        responses, (residuals, sizes), values = self._responses(given, walls, report)
        if not report.converged:
            return report, {}
        reaction = given.solver.reaction(now.geometry, system.coefficients)

        def pushes(solution: Array, velocity: Array, force: Array) -> Array:
            """The force of a solution's fluid on each freedom."""
            friction = walls.friction(given.solver.velocity(solution), velocity)
            return now.geometry.comm.sum(responses @ reaction(solution, force) + friction)

        matrix, wrench, stiffness = self._own_equations(given, walls)
        applied = self._applied.linear_model(now.time, now.step, expected, now.density)
        matrix += applied.dampers
        wrench += applied.wrench + applied.dampers @ expected
        stiffness = self._applied.resisting(stiffness + applied.springs)
        units = np.eye(velocity.size)
        pushed = [pushes(z, unit, walls.dragging(unit)) for z, unit in zip(responses, units)]
        added = -np.reshape(pushed, matrix.shape).T
        values[RATE] = self._fastest_rate(given, matrix + added, stiffness)
        if given.weights.prediction is not None:
            predicted = self._picked(lambda b: b.predicted_velocity(given.levels, given.weights))
            wrench += stiffness @ predicted / given.weights.inertia
            matrix += stiffness / given.weights.inertia

        for _ in range(_MOST_ROUNDS):
            lack = wrench - matrix @ velocity + pushes(system.solution, velocity, load(velocity))
            linear = velocity + np.linalg.solve(matrix + added, lack)
            if (solved := applied.corrected(matrix + added, linear)) is None:
                raise ConvergenceError(
                    f"At t = {now.time:.6g} no velocity of the bodies agrees with their own force "
                    "and moment. If those jump, as dry friction does, round the jump off."
                )
            change = solved - velocity
            velocity = solved
            system.solution += change @ responses
            # The first solve's target is too small if it is the bodies that drive the fluid.
            speeds = np.maximum(abs(velocity), abs(linear))  # one that sticks has none of its own
            target = max(report.target, system.tolerance.relative * speeds @ sizes)
            if not abs(change) @ residuals > target:
                break
            again = replace(system, force=load(velocity), tolerance=Tolerance(0, enough=target))
            if not report.include(given.again(again)):
                break
        else:
            report.converged = False
        for body in self._bodies:
            own = [freedom.body is body for freedom in self._freedoms]
            values[body.velocity_key] = body.with_velocity(now.time, velocity[own])
        return report, values

    def _picked(self, of_body: Callable[[Body], Array]) -> Array:
        """The free components of a vector of each body, all together."""
        return np.concatenate([of_body(body)[body.given.freedoms] for body in self._bodies])

    def _responses(
        self, given: Equations, walls: _Walls, report: Report
    ) -> tuple[Array, Array, dict[str, Array]]:
        """The responses; their residuals and sizes; their unknowns. `report` counts them in."""
        now = given.now
        solver = given.solver
        responses = np.zeros((len(self._freedoms), solver.size))
        norms = np.zeros((2, len(responses)))
        values: dict[str, Array] = {}
        for k, (response, freedom) in enumerate(zip(responses, self._freedoms)):
            u = solver.velocity(response)
            p = solver.pressure(response)
            # Over this, the pressure stays about the same when the step changes.
            scale = given.weights.inertia + now.viscosity / freedom.body.size**2
            if all(given.levels[key] for key in freedom.keys):
                u[:] = given.levels[freedom.keys[0]][0]
                p[:] = given.levels[freedom.keys[1]][0] * scale
            self._constraints.impose_motion(
                now, freedom.body.names, partial(_unit_velocity, freedom), u
            )
            force = walls.dragging(np.eye(len(responses))[k])
            system = replace(given.system, force=force, solution=response, tolerance=_RESPONSE)
            own = given.again(replace(system, rigid=None))
            report.include(own)
            norms[:, k] = min(own.residual, own.target), own.scale
            values |= dict(zip(freedom.keys, (u, p / scale)))
        return responses, norms, values

    def _own_equations(self, given: Equations, walls: _Walls) -> tuple[Array, Array, Array]:
        """The `Balance` of all freedoms together, over the density."""
        now = given.now
        count = len(self._freedoms)
        matrix, stiffness = np.zeros((2, count, count))
        wrench = np.zeros(count)
        first = 0
        for body in self._bodies:
            own = body.balance(now, self._walls[body], given.levels, given.weights)
            free = body.given.freedoms
            part = slice(first, first + len(free))
            matrix[part, part] = own.matrix[np.ix_(free, free)] / now.density
            stiffness[part, part] = own.stiffness[np.ix_(free, free)] / now.density
            wrench[part] = own.wrench[free] / now.density
            first = part.stop
        if self._has_tension:
            pull = np.zeros_like(now.velocity)
            for term in self._terms:
                term.add_wall_force(now, pull)
            wrench += now.geometry.comm.sum(walls.work(pull))
        return matrix, wrench, stiffness

    def _fastest_rate(self, given: Equations, matrix: Array, stiffness: Array) -> Array:
        masses = matrix / given.weights.inertia
        if not given.levels[RATE]:  # as the flow is set up
            self._require_resisted(masses, given.now.geometry.solid_dim)
        squares = np.linalg.eigvals(np.linalg.solve(masses, stiffness))
        return np.sqrt([abs(squares).max(initial=0)])

    def _require_resisted(self, masses: Array, dim: int) -> None:
        sizes = [f.body.reach[f.place] * f.body.size ** (dim / 2) for f in self._freedoms]
        least, modes = np.linalg.eigh((masses + masses.T) / np.outer(sizes, sizes))
        if least.size and least[0] < _WEIGHTLESS:
            freedom = self._freedoms[abs(modes[:, 0]).argmax()]
            raise InputError(
                f"nothing resists the body {freedom.body.names[0]!r} in {freedom.word!r}: it has "
                "no inertia there, and moves no fluid. Give it some, or take that out of free"
            )


def _unit_velocity(freedom: _Freedom, points: Array) -> Array:
    return unit_velocities(freedom.body.track.latest.arms(points))[freedom.place]
