"""Puts the pieces of a flow's physics together on one mesh. This is the only list of them."""

import copy
from functools import partial

import numpy as np

from .._support.types import Array
from ..motion.base import Feed
from ..motion.body_shapes import on_track
from ..motion.choice import motion_of
from ..motion.crossing import barriers, guessed_walls
from ..motion.rules import faces_under
from ..motion.surface import Surface
from ..space.geometry import Geometry
from ..system.momenta import Momenta
from ..system.stiffness import SurfaceStiffness
from ..system.system import System
from ._boundaries import boundaries_of
from .bodies.body import Body
from .bodies.dynamics import BodyDynamics
from .boundaries.condition import terms_of
from .boundaries.rigid_body import RigidBody
from .constraints import VelocityConstraints
from .model import Physics
from .scalars.transported import transport_of
from .swirl import Swirl
from .terms.base import DiscreteTerm
from .terms.convection import Convection
from .terms.gas import GasPressure
from .terms.radiation import RadiatingInlet
from .terms.river import RiverZone
from .terms.viscosity import Viscosity
from .terms.zone import Passages, relaxing_rise


class Equations(System):
    """The system, with its pieces by name for those who read a flow."""

    constraints: VelocityConstraints
    terms: list[DiscreteTerm]

    def __init__(self, physics: Physics, start: Geometry) -> None:
        nodes = start.nodes
        self.physics = physics
        self.start = start
        self.rules = rules = physics.mesh_rules(start)
        every_density = physics.fluids.densities(start.topology)
        densities = None if every_density is None else every_density[start.topology.elements]
        geometry = start.moved(start.points)  # whose large metric terms can then be let go
        self.faces = {rule.name: faces_under(nodes, [rule]) for rule in rules}
        self.shapes = dict(physics.shapes)
        self.bodies = [self._body(*entry) for entry in physics.bodies]

        # The mesh's motion, and the velocity's constraints.
        self.zones = [copy.copy(zone) for zone in physics.zones]
        still = (rule for rule in rules if rule.kind == "sliding" and not rule.displacement)
        passages = Passages(self.zones, faces_under(nodes, still), geometry)
        feed = Feed(partial(relaxing_rise, self.zones), passages.faces) if self.zones else None
        motion = motion_of(
            geometry, rules, self.shapes, physics.mesh_motion, _surface_damping(physics), feed
        )
        surface = motion.surface
        constraints = VelocityConstraints(
            physics, geometry, rules, self.faces, motion, self.shapes, passages
        )
        openings = faces_under(nodes, (rule for rule in rules if rule.kind == "open")).faces
        if feed is not None and surface is not None:
            openings = np.concatenate([openings, feed.walls, surface.faces.faces])
            for river in (zone for zone in self.zones if isinstance(zone, RiverZone)):
                river.surface = surface.outer

        # The terms of the momentum equation.
        self.viscous = viscous = Viscosity(
            physics.fluids, physics.viscosities[1], physics.least_viscosity, physics.eddy_viscosity
        )
        own: dict[DiscreteTerm, DiscreteTerm] = dict(zip(physics.zones, self.zones))
        terms = [viscous, *(own.get(term, term) for term in physics.terms)]
        terms.append(Convection(nodes, physics.relaxation, physics.diffusivities, densities))
        parts = rules, self.faces, self.shapes, surface, viscous
        self.boundaries = boundaries_of(physics, geometry, *parts)
        for rule in rules:
            condition = physics.conditions[rule.name]
            terms += terms_of(condition, rule, self.boundaries[rule.name], physics)

        constraints.radiating = [term for term in terms if isinstance(term, RadiatingInlet)]

        # The blocks, which add unknowns.
        on_fluid = terms.copy()
        shared = geometry, openings, physics.relaxation, viscous
        self.transports = {
            name: transport_of(name, scalar, physics.first_means[name], *shared)
            for name, scalar in physics.scalars.items()
        }
        terms += self.transports.values()
        if start.axis_radius:
            terms.append(Swirl(geometry, rules, physics.conditions, on_fluid))
        self.gas = None
        if motion.bubbles is not None:
            self.gas = GasPressure(motion.bubbles, geometry, *zip(*physics.bubbles.values()))
            terms.append(self.gas)
        if self.bodies:
            dynamics = BodyDynamics(self.bodies, physics.mark, constraints, terms, self.boundaries)
            terms += [*self.bodies, dynamics]

        unopened = start.topology.pools_without(openings)
        isolated = [pool for pool in unopened if pool in constraints.undriven_pools]
        super().__init__(
            physics,
            start,
            motion=motion,
            constraints=constraints,
            terms=terms,
            densities=densities,
            stiffness=self._stiffness(surface, every_density) if surface else None,
            barriers=barriers(surface, rules, self.shapes, geometry) if surface else [],
            guessed_walls=guessed_walls(surface, rules, self.shapes) if surface else [],
            momenta=Momenta(geometry, constraints.at, isolated, densities),
            is_nonlinear=physics.fluids.follows_shear,
        )
        geometry.release()

    def _body(self, given: RigidBody, names: list[str]) -> Body:
        """Its walls take their place among the `shapes`."""
        physics = self.physics
        faces = faces_under(self.start.nodes, (r for r in self.rules if r.name in names))
        at_rest = {name: self.shapes[name] for name in names}
        size = max(shape.size for shape in at_rest.values())
        body = Body(given, names, faces, size, self.start, physics.gravity, physics.rotation)
        self.shapes |= on_track(at_rest, body.track)
        return body

    def _stiffness(self, surface: Surface, densities: Array | None) -> SurfaceStiffness:
        """`densities` are those of all elements."""
        topology = self.start.topology
        contrasts = None
        if densities is not None or topology.interfaces.size:
            ratios = np.append(np.ones(len(topology.cells)) if densities is None else densities, 0)
            sides = np.array(
                [surface.faces.own_numbers, topology.across[surface.faces.own_numbers]]
            )
            contrasts = np.subtract(*ratios[sides // (2 * topology.dim)])
        laws = self.physics.tensions
        tensions = [(law.at, self.faces[name].nodes) for name, law in laws.items() if law.given]
        return SurfaceStiffness(surface, tensions, contrasts)


def _surface_damping(physics: Physics) -> tuple[float, float]:
    """A surface is relaxed where the fluid is."""
    model = physics.relaxation
    if model is None:
        return 0.0, 0.0
    return model.strength, model.onset * physics.viscosities[0] * (not physics.fluids.follows_shear)
