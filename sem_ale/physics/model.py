"""What stays the same for the life of a flow, whatever its mesh. Any thread may read it."""

import copy
import math
import sys
import uuid
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.pickling import HoldsFunctions
from .._support.types import Array, Function
from .._support.warnings import warn
from ..errors import InputError
from ..motion.choice import checked_choice
from ..motion.rules import MeshRule
from ..motion.survey import wall_shapes
from ..space.faces import Faces, faces_of, union
from ..space.geometry import Geometry
from ..space.lines import contact_line
from ..space.periodic import periods
from ..system.instant import Instant
from ..system.system import Model
from ._bubbles import first_bubbles
from ._regions import divided, require_walls_meant
from ._rigid_bodies import bodies_of
from ._strata import strata_of
from .boundaries.axis import about_axis, axis_radius_of
from .boundaries.condition import Condition, require_consistent
from .boundaries.free_surface import require_even_tension
from .boundaries.interface import Interface, facing
from .boundaries.moving_wall import MovingWall, moving_like
from .boundaries.no_slip import NoSlip
from .boundaries.rigid_body import RigidBody
from .boundaries.slip import Slip
from .fluids import Fluids
from .named_faces import faces_by_name, require_all_covered
from .parameter import Parameter
from .properties import varies
from .scalars.scalar import Scalar, initial_values, overall_mean
from .scalars.transported import checked_scalars
from .terms.base import DiscreteTerm
from .terms.buoyancy import Buoyancy, OutsideBuoyancy
from .terms.channel import Beyond, Strata
from .terms.convection import Relaxation
from .terms.film_outlet import is_thin
from .terms.force import Force
from .terms.gravity import Gravity
from .terms.hydrostatics import ConservativeTerm, Hydrostatics
from .terms.inlet import has_thin_layer
from .terms.pointwise import Pointwise
from .terms.river import RiverZone, may_have_current
from .terms.rotation import AxialRotation, Rotation
from .terms.viscosity import Vreman
from .terms.zone import WaveZone, Zone
from .views import scalar_key
from .wave_levels import open_surface, with_levelled_inlets

_NATURAL_FRACTION = 0.1  # of the fastest time scale between two nodes
_DRIVEN_STEP = 0.01  # a flow that only its boundaries drive has no time scale of its own yet
_TRACE = 1e-10  # of the viscosity that would cross the least gap in the fastest time scale


class Physics(HoldsFunctions, Model):
    """`terms` are those that need nothing of a mesh.

    mark         what tells this flow, and its copies, from any other
    given        the arguments that have been made into other things
    parameters   those that the equations read, once the flow has been set up
    sides        for each interface, the region that it belongs to, and the other
    films        the outlets whose stream is too thin for the mesh to bend its profile
    tensions     that of each surface; in `typical_tensions`, its greatest at the start
    """

    def __init__(
        self,
        mesh: Geometry,
        *,
        viscosity: Any,
        density: Any,
        boundaries: Any,
        gravity: Any,
        force: Any,
        rotation: Any,
        coriolis: float | None,
        terms: Any,
        scalars: Any,
        mesh_motion: Any,
        relaxation: Relaxation | None,
        eddy_viscosity: Vreman | None,
        axisymmetric: bool,
    ) -> None:
        self.mark = uuid.uuid4().hex
        self.dim = mesh.dim
        self.parameters: list[Parameter] = []
        gravity, force, rotation = map(checks.own_copy, (gravity, force, rotation))
        self.given = {"gravity": gravity, "rotation": rotation, "force": force}
        self.given["coriolis"] = coriolis
        self.given["terms"] = checks.sequence("terms", terms)
        self.fluids = Fluids(viscosity, density, list(mesh.topology.regions))
        self.given |= checks.own_copy({"viscosity": viscosity, "density": density})
        self.density = self.fluids.density
        self.given["boundaries"] = _checked_conditions(boundaries)
        self.conditions = with_levelled_inlets(self.given["boundaries"], mesh)
        require_walls_meant(self.conditions, mesh.topology)
        self.scalars, self.own_fields = checked_scalars(scalars)
        self.mesh_motion = checked_choice(mesh_motion)
        self.relaxation = checks.optional("relaxation", relaxation, Relaxation)
        self.eddy_viscosity = checks.optional("eddy_viscosity", eddy_viscosity, Vreman)
        self.axis_radius = (
            axis_radius_of(mesh) if checks.flag("axisymmetric", axisymmetric) else 0.0
        )
        if self.axis_radius and self.eddy_viscosity:
            raise InputError("eddies are not axisymmetric: leave out eddy_viscosity, or run in 3D")
        start = self.adopted(mesh)
        self.first_mesh = start.moved(start.points)
        self.sides = {
            name: condition.sides(name, start.topology, self.fluids)
            for name, condition in self.conditions.items()
            if isinstance(condition, Interface) and name in start.topology.boundaries
        }
        rules = self.mesh_rules(start)
        first_scalars = {name: initial_values(name, s, start) for name, s in self.scalars.items()}
        self.first_means = {name: overall_mean(start, v) for name, v in first_scalars.items()}
        self._survey_properties(start, first_scalars)
        for rule, condition in zip(rules, self.conditions.values()):
            require_consistent(condition, rule)
            tensions = set(self.typical_tensions.values())
            condition.require_usable(rule.name, self.viscosities[1], tensions)
        require_even_tension(self.tensions, rules, start)
        dry = {name: c.dry_patches(name, start) for name, c in self.conditions.items()}
        self.bodies = bodies_of(self.conditions, start)
        self.shapes = wall_shapes(start, rules, dry)
        self.bubbles = first_bubbles(self.conditions, rules, self.shapes, start)

        self.hydrostatics = self._hydrostatics(start, first_scalars)
        self.holds = {name: condition.held() for name, condition in self.conditions.items()}
        self.strata: dict[str, Strata] = {}
        self.beyond: dict[str, Beyond] = {}
        self.films: set[str] = set()
        self._survey_openings(start, rules)
        self.terms: list[DiscreteTerm] = [*self.hydrostatics.everywhere, *self.hydrostatics.within]
        if force is not None:
            self.terms.append(Force(force))
        self.zones: list[Zone] = []
        for term in self.given["terms"]:
            if isinstance(term, WaveZone):
                self.zones.append(self._zone(term, start, rules))
            self.terms.append(self.zones[-1] if isinstance(term, WaveZone) else Pointwise(term))
        self.terms += self.own_fields
        self.diffusivities = [scalar.diffusivity for scalar in self.scalars.values()]
        fastest = max([self.viscosities[1], *map(float, self.diffusivities)])
        self.time_scale = self._natural_step(start, fastest)
        self.surfaces = list(self.tensions)
        # A body or a surface needs the elements that the user put along it.
        hulls = (name for _, names in self.bodies for name in names)
        self.fine_boundaries = [*hulls, *self.tensions]
        # Only viscosity ties the axis to its neighbours; and a profile must not reach zero.
        self.least_viscosity = 0.0
        if self.axis_radius or not self.fluids.is_uniform:
            self.least_viscosity = _TRACE * start.least_gap() ** 2 / self._natural_step(start, 0.0)

    def _zone(self, given: WaveZone, start: Geometry, rules: list[MeshRule]) -> Zone:
        arguments = given, start, open_surface(self.conditions, start), self.gravity.vector(0.0)
        if not may_have_current(given, start, rules):
            return Zone(*arguments)
        return RiverZone(*arguments, len(self.zones), rules, self.conditions)

    def adopted(self, mesh: Geometry) -> Geometry:
        """A user's mesh, with the regions and the axis that this flow needs."""
        geometry = divided(mesh.plane, self.conditions, self.fluids)
        named = {n: c for n, c in self.conditions.items() if n in geometry.topology.boundaries}
        return about_axis(geometry, named, self.axis_radius)

    def mesh_rules(self, geometry: Geometry) -> list[MeshRule]:
        """One for each condition, once it is known that each face has exactly one."""
        faces = faces_by_name(self.conditions, geometry.topology)
        require_all_covered(faces, geometry)
        for name, (region, _) in self.sides.items():
            faces[name] = facing(geometry.topology, faces[name], region)
        return [
            replace(condition.mesh_rule(name, faces[name]), kin=self._kin(name))
            for name, condition in self.conditions.items()
        ]

    def with_moving_walls(self, displacements: Mapping[str, Function]) -> "Physics":
        """A copy in which some walls at rest have these displacements, which start from zero."""
        other = copy.copy(self)
        other.conditions = dict(self.conditions)
        for name, displacement in displacements.items():
            wall = self.conditions[checks.choice("the wall", name, self.conditions)]
            other.conditions[name] = moving_like(name, wall, displacement)
        start = self.first_mesh
        dry = {name: c.dry_patches(name, start) for name, c in other.conditions.items()}
        other.shapes = wall_shapes(start, other.mesh_rules(start), dry)
        return other

    def parameter_values(self) -> list[float]:
        return np.hstack([p.value for p in self.parameters]).tolist() if self.parameters else []

    def _survey_properties(self, start: Geometry, scalars: dict[str, Array]) -> None:
        properties = {name: c.properties(name) for name, c in self.conditions.items()}
        for law in (
            *(fluid.viscosity for fluid in self.fluids.each.values()),
            *(law for own in properties.values() for law in own.values()),
        ):
            law.require_known(self.scalars)
        still = np.zeros_like(start.points)
        values = {scalar_key(name): first for name, first in scalars.items()}
        now = Instant(0.0, 1.0, start, self.density, 0.0, still, still, values)
        comm = start.comm
        field = self.fluids.viscosities(now)
        self.viscosities = float(comm.min(field.min())), float(comm.max(field.max()))
        self.tensions = {
            name: own["tension"] for name, own in properties.items() if "tension" in own
        }
        self.typical_tensions = {}
        for name, law in self.tensions.items():
            greatest = comm.max(law.at(now, faces_of(start.nodes, name).nodes).max(initial=0))
            self.typical_tensions[name] = float(greatest or varies(law.given) * sys.float_info.min)

    def _survey_openings(self, start: Geometry, rules: list[MeshRule]) -> None:
        surfaces = [rule for rule in rules if rule.kind == "surface"]
        every = union(start.nodes, (rule.faces for rule in surfaces))
        free = union(start.nodes, (rule.faces for rule in surfaces if not rule.is_interface))
        hydrostatics = self.hydrostatics
        for rule in rules:
            if rule.kind != "open":
                continue
            faces = union(start.nodes, [rule.faces])
            if (line := contact_line(every, faces)).exists:
                self.beyond[rule.name] = Beyond(line, start, hydrostatics)
            line = contact_line(free, faces)
            if not rule.is_inlet:
                outside = replace(hydrostatics, outside=self._buoyancy_outside(rule, start))
                strata = strata_of(line, rules, self.sides, self.fluids, outside, start)
                self.strata[rule.name] = strata
                if is_thin(line, start):
                    self.films.add(rule.name)
            elif not rule.pins_surface and has_thin_layer(
                line, start, self.viscosities[0], hydrostatics
            ):
                self.holds[rule.name] = "normal"

    def _buoyancy_outside(self, rule: MeshRule, start: Geometry) -> list[OutsideBuoyancy]:
        """Unless its condition says otherwise, the fluid outside an opening is as that within."""
        given = self.conditions[rule.name].scalars_outside()
        for name in given:
            checks.choice(f"outside {rule.name!r}, the scalar", name, self.scalars)
        faces = union(start.nodes, [rule.faces])
        return [
            OutsideBuoyancy(
                scalar.expansion,
                self._buoyant_forces,
                faces.patches(start),
                _on_faces(
                    faces, start, name, replace(scalar, initial=given.get(name, scalar.initial))
                ),
            )
            for name, scalar in self.scalars.items()
            if scalar.expansion
        ]

    def _kin(self, name: str) -> str:
        own = self.conditions[name]
        if type(own) not in (Slip, NoSlip, MovingWall, RigidBody):  # a user's may not compare
            return name
        return next(other for other, condition in self.conditions.items() if own == condition)

    def _hydrostatics(self, start: Geometry, scalars: dict[str, Array]) -> Hydrostatics:
        gravity, rotation = self.given["gravity"], self.given["rotation"]
        opened = {name: c for name, c in self.conditions.items() if c.held() == "nothing"}
        patches = [faces_of(start.nodes, name).patches(start) for name in opened]
        points = np.hstack([np.zeros((self.dim, 0)), *(p.reshape(self.dim, -1) for p in patches)])
        lattice = periods(start)
        datum = points.mean(axis=1) if points.size else np.zeros(self.dim)
        self.gravity = weight = Gravity(gravity, lattice, datum, bool(self.axis_radius))
        everywhere: list[ConservativeTerm] = [weight]
        self._buoyant_forces: list[ConservativeTerm] = [weight]
        self.rotation: Rotation | None = None
        kind = AxialRotation if self.axis_radius else Rotation
        if (coriolis := self.given["coriolis"]) is not None:
            self.rotation = kind(self._spin_of(coriolis), lattice, points, centrifugal=False)
            everywhere.append(self.rotation)
        elif rotation is not None:
            self.rotation = kind(rotation, lattice, points)
            everywhere.append(self.rotation)
            if self.rotation.is_periodic_along(lattice):
                self._buoyant_forces.append(self.rotation)
        self.buoyancies: list[Buoyancy] = []
        for name, scalar in self.scalars.items():
            if scalar.expansion and gravity is None and len(self._buoyant_forces) == 1:
                warn(f"The expansion of {name!r} gives no buoyancy, as the flow has no gravity.")
            elif scalar.expansion:
                given = scalar.expansion, self.first_means[name], self._buoyant_forces
                self.buoyancies.append(Buoyancy(name, *given, start, scalars[name]))
        outside = [c.ambient_pressure() for name, c in opened.items() if name not in self.sides]
        constants = [float(pressure) for pressure in outside if not callable(pressure)]
        return Hydrostatics(everywhere, self.buoyancies, min(constants, key=abs, default=0.0))

    def _spin_of(self, coriolis: Any) -> Any:
        """The angular velocity of an f-plane."""
        spin = checks.number("coriolis", coriolis) / 2
        if self.given["rotation"] is not None:
            raise InputError("give rotation or coriolis, not both: the first includes the second")
        if self.dim == 2 and not self.axis_radius and self.gravity.vector(0.0).any():
            raise InputError(
                "with gravity this plane is upright, and the Coriolis force would turn the flow "
                "out of it. Use a 3D mesh, which may be one periodic element wide"
            )
        return spin if self.dim == 2 else (0.0, 0.0, spin)

    def _natural_step(self, geometry: Geometry, diffusivity: float) -> float:
        """A time over which no force, nor this diffusivity, changes much between two nodes."""
        comm = geometry.comm
        gap = comm.min(geometry.lengths().min()) / geometry.nodes.order
        acceleration = comm.max(abs(self.hydrostatics.acceleration(0.0, geometry.points)).max())
        acceleration += max(self.typical_tensions.values(), default=0) / self.density / gap**2
        rate = math.sqrt(acceleration / gap) + diffusivity / gap**2
        step = float(_NATURAL_FRACTION / rate) if rate else math.inf
        return step if acceleration else min(step, _DRIVEN_STEP)


def _on_faces(faces: Faces, start: Geometry, name: str, scalar: Scalar) -> Array:
    """A scalar's first values on the faces of all ranks, as (faces, points)."""
    return start.comm.concatenate(initial_values(name, scalar, start)[faces.index])


def _checked_conditions(boundaries: Any) -> dict[str, Condition]:
    if not isinstance(boundaries, Mapping):
        raise InputError("boundaries must be a dict from names to conditions, as {'top': Slip()}")
    conditions = {}
    for name, condition in boundaries.items():
        if not isinstance(condition, Condition):
            hint = f"; write {condition.__name__}()" if isinstance(condition, type) else ""
            raise InputError(
                f"the boundary {name!r} needs a condition such as Slip() or FreeSurface(), "
                f"not {checks.brief(condition)}{hint}"
            )
        conditions[str(name)] = condition
    return conditions
