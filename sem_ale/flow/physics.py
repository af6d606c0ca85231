"""What stays the same for the life of a flow, whatever its mesh. Any thread may read it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._pickling import HoldsFunctions
from .._types import Array
from .._warnings import warn
from ..errors import InputError
from ..motion.choice import checked_choice
from ..motion.rules import MeshRule
from ..motion.survey import wall_shapes
from ..space.faces import Faces, faces_of, union
from ..space.geometry import Geometry
from ..space.lines import ContactLine
from ..space.periodic import periods
from ._named_faces import faces_under, require_all_covered
from ._rigid_bodies import bodies_of
from .boundaries.condition import Condition, require_consistent
from .boundaries.free_surface import require_even_tension
from .boundaries.moving_wall import MovingWall
from .boundaries.no_slip import NoSlip
from .boundaries.rigid_body import RigidBody
from .boundaries.slip import Slip
from .scalars.scalar import checked_scalars, initial_values, overall_mean
from .terms.base import DiscreteTerm
from .terms.buoyancy import Buoyancy
from .terms.channel import Beyond, Level, level_of
from .terms.convection import Relaxation
from .terms.force import Force
from .terms.gravity import Gravity
from .terms.hydrostatics import ConservativeTerm, Hydrostatics
from .terms.inlet import has_thin_layer
from .terms.pointwise import Pointwise
from .terms.rotation import Rotation
from .terms.viscosity import Viscosity, Vreman
from .terms.zone import WaveZone, Zone

_NATURAL_SHARE = 0.1  # of the fastest time scale between two nodes
_DRIVEN_STEP = 0.01  # a flow that only its boundaries drive has no time scale of its own yet


class Physics(HoldsFunctions):
    """`terms` are those that need nothing of a mesh. `time_scale` is a safe first step.

    `first_mesh` is the user's, and `given` has the arguments that have been made into terms.
    """

    def __init__(
        self,
        start: Geometry,
        *,
        viscosity: float,
        density: float,
        boundaries: Any,
        gravity: Any,
        force: Any,
        rotation: Any,
        terms: Any,
        scalars: Any,
        mesh_motion: Any,
        relaxation: Relaxation | None,
        eddy_viscosity: Vreman | None,
    ) -> None:
        self.dim = start.dim
        self.first_mesh = start.moved(start.points)
        self.given = {"gravity": gravity, "rotation": rotation, "force": force}
        self.given["terms"] = _checks.sequence("terms", terms)
        self.viscosity = _checks.non_negative("viscosity", viscosity)
        self.density = _checks.positive("density", density)
        self.conditions = _checked_conditions(boundaries)
        self.scalars = checked_scalars(scalars)
        self.diffusivities = [self.viscosity, *(s.diffusivity for s in self.scalars.values())]
        self.mesh_motion = checked_choice(mesh_motion)
        self.relaxation = _checks.optional("relaxation", relaxation, Relaxation)
        self.eddy_viscosity = _checks.optional("eddy_viscosity", eddy_viscosity, Vreman)
        rules = self.mesh_rules(start)
        tensions = {name: c.surface_tension() for name, c in self.conditions.items()}
        self.tensions = {name: value for name, value in tensions.items() if value is not None}
        for rule, condition in zip(rules, self.conditions.values()):
            require_consistent(condition, rule)
            condition.require_usable(rule.name, self.viscosity, set(self.tensions.values()))
        require_even_tension(self.tensions, rules, start)
        dry = {name: c.dry_patches(name, start) for name, c in self.conditions.items()}
        self.bodies = bodies_of(self.conditions, start, rotation is not None)
        self.shapes = wall_shapes(start, rules, dry)

        opened = [
            faces_of(start.nodes, name).patches(start).reshape(self.dim, -1)
            for name, condition in self.conditions.items()
            if condition.held() == "nothing"
        ]
        open_points = np.hstack([np.zeros((self.dim, 0)), *opened])
        self.first_means = {
            name: overall_mean(start, initial_values(name, scalar, start))
            for name, scalar in self.scalars.items()
        }
        self.hydrostatics = self._hydrostatics(start, gravity, rotation, open_points)
        self.holds = {name: condition.held() for name, condition in self.conditions.items()}
        self.levels: dict[str, Level] = {}
        self.beyond: dict[str, Beyond] = {}
        self._survey_openings(start, rules)
        self.viscous = Viscosity(self.viscosity, self.eddy_viscosity)
        self.terms: list[DiscreteTerm] = [
            self.viscous,
            *self.hydrostatics.everywhere,
            *self.hydrostatics.within,
        ]
        if force is not None:
            self.terms.append(Force(force))
        self.zones: list[Zone] = []
        for term in self.given["terms"]:
            if isinstance(term, WaveZone):
                surface = union(start.nodes, (r.faces for r in rules if r.kind == "surface"))
                self.zones.append(Zone(term, start, surface, self.gravity.vector(0.0)))
            self.terms.append(self.zones[-1] if isinstance(term, WaveZone) else Pointwise(term))
        self.time_scale = self._natural_step(start)

    def mesh_rules(self, geometry: Geometry) -> list[MeshRule]:
        """One for each condition, once it is known that each face has exactly one."""
        faces = faces_under(self.conditions, geometry.topology)
        require_all_covered(faces, geometry)
        return [
            replace(condition.mesh_rule(name, faces[name]), kin=self._kin(name))
            for name, condition in self.conditions.items()
        ]

    def _survey_openings(self, start: Geometry, rules: list[MeshRule]) -> None:
        surface = union(start.nodes, (rule.faces for rule in rules if rule.kind == "surface"))
        for rule in rules:
            if rule.kind != "open":
                continue
            line = ContactLine(surface, Faces(start.nodes, rule.faces))
            if line.exists:
                self.beyond[rule.name] = Beyond(line, start, self.hydrostatics)
            if not rule.is_inlet:
                self.levels[rule.name] = level_of(line, start, self.hydrostatics)
            elif not rule.pins_surface and has_thin_layer(
                line, start, self.viscosity, self.hydrostatics
            ):
                self.holds[rule.name] = "normal"

    def _kin(self, name: str) -> str:
        own = self.conditions[name]
        if type(own) not in (Slip, NoSlip, MovingWall, RigidBody):  # a user's may not compare
            return name
        return next(other for other, condition in self.conditions.items() if own == condition)

    def _hydrostatics(
        self, start: Geometry, gravity: Any, rotation: Any, open_points: Array
    ) -> Hydrostatics:
        lattice = periods(start)
        datum = open_points.mean(axis=1) if open_points.size else np.zeros(self.dim)
        self.gravity = weight = Gravity(gravity, lattice, datum)
        everywhere: list[ConservativeTerm] = [weight]
        if rotation is not None:
            everywhere.append(Rotation(rotation, lattice, open_points))
        within = []
        for name, scalar in self.scalars.items():
            if scalar.expansion and gravity is None:
                warn(f"The expansion of {name!r} gives no buoyancy, as the flow has no gravity.")
            elif scalar.expansion:
                within.append(Buoyancy(name, scalar.expansion, self.first_means[name], weight))
        return Hydrostatics(everywhere, within)

    def _natural_step(self, geometry: Geometry) -> float:
        """A time over which no force, nor diffusion, changes much between two nodes."""
        comm = geometry.comm
        gap = comm.min(geometry.lengths().min()) / geometry.nodes.order
        acceleration = comm.max(abs(self.hydrostatics.acceleration(0.0, geometry.points)).max())
        acceleration += max(self.tensions.values(), default=0) / self.density / gap**2
        rate = math.sqrt(acceleration / gap) + max(self.diffusivities) / gap**2
        step = float(_NATURAL_SHARE / rate) if rate else math.inf
        return step if acceleration else min(step, _DRIVEN_STEP)


def _checked_conditions(boundaries: Any) -> dict[str, Condition]:
    if not isinstance(boundaries, Mapping):
        raise InputError("boundaries must be a dict from names to conditions, as {'top': Slip()}")
    conditions = {}
    for name, condition in boundaries.items():
        if not isinstance(condition, Condition):
            hint = f"; write {condition.__name__}()" if isinstance(condition, type) else ""
            raise InputError(
                f"the boundary {name!r} needs a condition such as Slip() or FreeSurface(), "
                f"not {_checks.brief(condition)}{hint}"
            )
        conditions[str(name)] = condition
    return conditions
