"""The discrete equations on one mesh, from its making until it is replaced.

    H u - D^T p = load,    D u = 0

These are the paper's equations (10) and (11), once time is discrete. Each term adds to H or to the
load.
"""

import copy
import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from .._core import kernels
from .._types import Array
from .._weights import SCHEME_DEPTH, Weights, weights_of
from ..motion.base import Feed, Levels, Position
from ..motion.body_shapes import on_track
from ..motion.bubbles import VOLUMES
from ..motion.choice import motion_of
from ..motion.crossing import barriers
from ..motion.rules import faces_under
from ..solvers.guesses import GUESS_DEPTH
from ..solvers.helmholtz import Coefficients
from ..solvers.schwarz import Schwarz
from ..solvers.stokes import StokesSolver
from ..solvers.switching import StokesSystem, Switching
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.unknowns import Discontinuous, PerCompartment, Unknown, vectors
from ._boundaries import boundaries_of
from .bodies.applied import AppliedForces
from .bodies.body import Body
from .bodies.coupling import Coupling
from .boundaries.condition import terms_of
from .boundaries.rigid_body import RigidBody
from .constraints import VelocityConstraints
from .instant import Instant
from .momenta import Momenta
from .physics import Physics
from .scalars.transport import Transport
from .state import SWIRL, History, State
from .stiffness import SurfaceStiffness
from .swirl import Swirl
from .terms.base import DiscreteTerm, StepLimit, overriding
from .terms.convection import Convection
from .terms.gas import GasPressure
from .terms.hysteresis import Grip
from .terms.river import RiverZone
from .terms.viscosity import EXTREMES, Viscosity
from .terms.zone import Passages, relaxing_rise


class Problem:
    """Its kernels hold work space, so it serves one thread at a time."""

    def __init__(self, physics: Physics, start: Geometry) -> None:
        nodes = start.nodes
        rules = physics.mesh_rules(start)
        self.physics = physics
        self.start = start
        self.rules = rules
        densities = physics.fluids.densities(start.topology)
        self.densities = None if densities is None else densities[start.topology.elements]
        geometry = start.moved(start.points)  # whose metric terms, which are large, can then go
        self.faces = {rule.name: Faces(nodes, rule.faces) for rule in rules}
        self.shapes = dict(physics.shapes)
        self.bodies = [self._body(*entry) for entry in physics.bodies]
        still = (r for r in rules if r.kind == "sliding" and not r.displacement)
        self.zones = [copy.copy(zone) for zone in physics.zones]
        self.rivers = [zone for zone in self.zones if isinstance(zone, RiverZone)]
        passages = Passages(self.zones, faces_under(nodes, still), geometry)
        feed = Feed(partial(relaxing_rise, self.zones), passages.faces) if self.zones else None
        self.motion = motion_of(
            geometry, rules, self.shapes, physics.mesh_motion, _surface_damping(physics), feed
        )
        self.constraints = VelocityConstraints(
            physics, geometry, rules, self.faces, self.motion, self.shapes, passages
        )
        self.stiffness = self._stiffness(densities)
        self.viscous = Viscosity(
            physics.fluids, physics.viscosities[1], physics.least_viscosity, physics.eddy_viscosity
        )
        least_diffusivity = min(physics.diffusivities, default=math.inf)
        convection = Convection(nodes, physics.relaxation, least_diffusivity, self.densities)
        own: dict[DiscreteTerm, DiscreteTerm] = dict(zip(physics.zones, self.zones))
        self.terms = [self.viscous, *(own.get(term, term) for term in physics.terms), convection]
        surface = faces_under(nodes, (rule for rule in rules if rule.kind == "surface"))
        self.boundaries = boundaries_of(
            physics, rules, self.faces, self.shapes, self.motion.surface, self.viscous
        )
        for rule in rules:
            self.terms += terms_of(physics.conditions[rule.name], rule, self.boundaries[rule.name])
        self.barriers = []
        if self.motion.surface is not None:
            self.barriers = barriers(self.motion.surface, rules, self.shapes, geometry)
        self.grips = [term for term in self.terms if isinstance(term, Grip)]
        self.unknowns = {
            "points": Unknown(vectors(nodes), SCHEME_DEPTH),
            "velocity": Unknown(vectors(nodes), GUESS_DEPTH),
            "pressure": Unknown(Discontinuous(nodes), GUESS_DEPTH),
            "volumes": Unknown(PerCompartment(start.topology.n_compartments), 1),
            **self.motion.unknowns,
            **self.viscous.unknowns,
        }
        self.swirl = Swirl(geometry, rules, physics.conditions) if start.axis_radius else None
        self.gas = None
        if self.motion.bubbles is not None:
            self.gas = GasPressure(self.motion.bubbles, *zip(*physics.bubbles.values()))
        for part in (self.swirl, self.gas):
            if part is not None:
                self.terms.append(part)
                self.unknowns |= part.unknowns
        openings = faces_under(nodes, (rule for rule in rules if rule.kind == "open")).faces
        if feed is not None:
            openings = np.concatenate([openings, feed.walls, surface.faces])
        self.transports = {
            name: Transport(name, scalar, geometry, openings, physics.relaxation)
            for name, scalar in physics.scalars.items()
        }
        for transport in self.transports.values():
            self.unknowns |= transport.unknowns
        for grip in self.grips:
            self.unknowns |= grip.unknowns
        for river in self.rivers:
            self.unknowns |= river.unknowns
        self.applied = AppliedForces(self.bodies, physics.mark)
        self.coupling: Coupling | None = None
        if self.bodies:
            self.coupling = Coupling(
                self.bodies, self.applied, self.constraints, self.terms, self.boundaries
            )
            self.unknowns |= self.coupling.unknowns
        for body in self.bodies:
            self.unknowns |= body.unknowns
        unopened = start.topology.bodies_without(openings)
        isolated = [body for body in unopened if body in self.constraints.undriven_bodies]
        self.momenta = Momenta(geometry, self.constraints, isolated, self.densities)
        self.unknowns |= self.momenta.unknowns | self.switching().unknowns
        self._loads = overriding(self.terms, "add_load")
        self._implicit_parts = overriding(self.terms, "add_implicit")
        self._limits = overriding(self.terms, "step_limit")
        self.only_convection_limits = len(self._limits) == 1 and not self.bodies

    def _body(self, given: RigidBody, names: list[str]) -> Body:
        """Its walls take their place among the `shapes`."""
        faces = faces_under(self.start.nodes, (r for r in self.rules if r.name in names))
        at_rest = {name: self.shapes[name] for name in names}
        size = max(shape.size for shape in at_rest.values())
        body = Body(given, names, faces, size, self.physics.gravity)
        self.shapes |= on_track(at_rest, body.track)
        return body

    def _stiffness(self, densities: Array | None) -> SurfaceStiffness | None:
        """`densities` are those of all elements."""
        if (surface := self.motion.surface) is None:
            return None
        topology = self.start.topology
        contrasts = None
        if densities is not None or topology.interfaces.size:
            ratios = np.append(np.ones(len(topology.cells)) if densities is None else densities, 0)
            sides = np.array(
                [surface.faces.own_numbers, topology.across[surface.faces.own_numbers]]
            )
            contrasts = np.subtract(*ratios[sides // (2 * topology.dim)])
        return SurfaceStiffness(surface, self.physics.tensions, self.faces, contrasts)

    def scalars(self, level: Mapping[str, Array]) -> dict[str, Array]:
        """The scalars among some unknowns, by the user's names."""
        return {name: level[transport.key] for name, transport in self.transports.items()}

    def place(self, time: float, level: Mapping[str, Array]) -> None:
        """Tell the bodies and the zones how they stand at this time, before anything asks."""
        for body in self.bodies:
            body.place(time, level)
        for river in self.rivers:
            river.place(level)

    def advance(
        self, state: State, time: float, weights: Weights
    ) -> tuple[Position, dict[str, Array]]:
        """The mesh one step on, with the poses of the bodies and the streams of the zones."""
        levels = state.history.levels
        values = {}
        for body in self.bodies:
            values[body.pose_key] = body.advance(state.time, time, levels, weights)
        for river in self.rivers:
            assert self.motion.surface is not None
            river.place(state.history.present)
            values[river.key] = river.followed(
                state.time,
                time - state.time,
                state.geometry,
                state.velocity,
                self.motion.surface.outer,
            )
        return self.motion.advance(state.geometry, state.time, time, levels, weights), values

    def _instant(
        self, time: float, step: float, geometry: Geometry, velocity: Array, levels: Levels
    ) -> Instant:
        """With what the newest of the `levels` has of the viscosity, and no scalars."""
        viscosity = self.physics.viscosity_range(levels)[0]
        now = Instant(time, step, geometry, self.physics.density, viscosity, velocity, velocity, {})
        now.densities = self.densities
        if levels.get(EXTREMES):
            now.peak_rate = float(levels[EXTREMES][0][2])
        return now

    def _unless_still(self, swirl: Array) -> Array | None:
        return swirl if self.start.comm.any(swirl.any()) else None

    def instant(
        self, time: float, step: float, geometry: Geometry, level: Mapping[str, Array]
    ) -> Instant:
        """That of one level of the unknowns. `step` is the size of a full step."""
        self.place(time, level)
        levels = {EXTREMES: [level[EXTREMES]]} if EXTREMES in level else {}
        now = self._instant(time, step, geometry, level["velocity"], levels)
        now.scalars = self.scalars(level)
        now.gas_volumes = level.get(VOLUMES)
        if self.swirl is not None:
            now.swirl = self._unless_still(level[SWIRL])
        return now

    def present(self, state: State, step: float) -> Instant:
        now = self.instant(state.time, step, state.geometry, state.history.present)
        now.courant_rate = state.courant_rate if state.has_past else None
        return now

    def extrapolated(
        self, time: float, step: float, geometry: Geometry, history: History, weights: Weights
    ) -> Instant:
        """The instant at the end of a step, as far as the history foretells it."""
        velocity = kernels.combine(weights.extrapolation, history["velocity"])
        now = self._instant(time, step, geometry, velocity, history.levels)
        now.carrier = self.motion.relative_velocity(velocity, geometry, history.levels, weights)
        if self.transports:
            now.scalars = {
                name: kernels.combine(weights.extrapolation, history[transport.key])
                for name, transport in self.transports.items()
            }
        if self.swirl is not None:
            now.swirl = self._unless_still(kernels.combine(weights.extrapolation, history[SWIRL]))
        if self.motion.bubbles is not None:
            now.gas_volumes = self.motion.bubbles.volumes(history.levels, geometry)
        return now

    def explicit(self, now: Instant, history: History, weights: Weights) -> Array:
        """The load: the earlier levels' share of M du/dt, and every explicit term."""
        load = kernels.combine(weights.past, history["velocity"])
        kernels.multiply(load, now.mass, 1, load)
        for add_load in self._loads:
            add_load(now, load)
        return load

    def implicit(self, now: Instant, weights: Weights) -> Coefficients:
        """What H is made of: the new level's share of M du/dt, and every implicit term."""
        coefficients = Coefficients(inertia=weights.inertia, densities=self.densities)
        for add_implicit in self._implicit_parts:
            add_implicit(now, coefficients)
        return coefficients

    def body_force(self, now: Instant) -> Array:
        """The load of all forces that act throughout the fluid."""
        load = np.zeros_like(now.velocity)
        for term in self.terms:
            term.add_body_force(now, load)
        return load

    def outside_force(self, now: Instant) -> Array:
        """The load of all forces that could change the momentum of an isolated body."""
        load = self.body_force(now)
        for term in self.terms:
            term.add_boundary_force(now, load)
        return load

    def unresisted_force(self, state: State) -> Array:
        """The net force on each rigid motion that nothing prevents or slows."""
        if not self.momenta.count or self.grips:
            return np.zeros(0)
        now = self.present(state, self.physics.time_scale)
        if self.implicit(now, weights_of((1.0,), 1)).drag is not None:
            return np.zeros(0)
        return self.momenta.net_force(self.momenta.modes(now.geometry), self.outside_force(now))

    def add_implicit_surface(
        self, now: Instant, history: History, weights: Weights, system: StokesSystem
    ) -> Array | None:
        """Have the surface's load be that of its new position x, not of the predicted one, x*.

        The backward difference of x is w, and let that of x* be w*. The load then changes by
        -K (x - x*) = -K (w - w*) / b0, where K sees only the normal part of w, which is that of u.

        Returns the pressures of any gas that the load then has.
        """
        if self.stiffness is None or weights.prediction is None:
            return None if self.gas is None else self.gas.pressures(now)
        geometry = now.geometry
        system.weight = self.stiffness.weight(now, self.body_force(now))
        surface = self.stiffness.matrices(geometry, system.weight).scaled(1 / weights.inertia)
        system.coefficients.surface = surface
        # Differences first, or the rounding of the positions would be a velocity.
        moves = [geometry.points - points for points in history["points"][: len(weights.past)]]
        predicted = kernels.combine(weights.past, moves)
        system.force += surface(predicted)
        if self.gas is None:
            return None
        return self.gas.make_implicit(now, predicted, system.coefficients, system.force)

    def step_limits(self, now: Instant, order: int) -> list[StepLimit]:
        limits = [step_limit(now, order) for step_limit in self._limits]
        return [limit for limit in limits if limit is not None]

    def switching(self) -> Switching:
        matrices = None if self.stiffness is None else self.stiffness.matrices
        return Switching("stokes_solve", self.start, self.constraints.at, matrices)

    def stokes_solver(self, schwarz: Schwarz | None, geometry: Geometry) -> StokesSolver:
        """A solver that suits this position. Any `schwarz` is of that, with our densities."""
        return StokesSolver(
            schwarz or Schwarz(geometry, self.densities),
            self.constraints.at(geometry),
            self.constraints.open_faces,
            cavities=len(self.physics.bubbles),
        )


def _surface_damping(physics: Physics) -> tuple[float, float]:
    """A surface is relaxed where the fluid is."""
    model = physics.relaxation
    if model is None:
        return 0.0, 0.0
    return model.strength, model.onset * physics.viscosities[0] * (not physics.fluids.follows_shear)
