"""Reading a state, which never changes it, nor touches the work space of a step."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import basis
from .._support import checks
from .._support.types import Array
from ..errors import InputError
from ..integrate.scheme import with_mesh_velocity
from ..integrate.starting import first_pressures
from ..mesh import Mesh
from ..motion.bubbles import VOLUMES
from ..motion.poses import wrench
from ..motion.rules import faces_under
from ..motion.surface import Surface
from ..physics.bodies.state import BodyState
from ..physics.equations import Equations
from ..physics.model import Physics
from ..physics.terms.gas import PRESSURES, Bubble
from ..physics.terms.pointwise import Pointwise
from ..physics.views import scalar_key, strain
from ..space.faces import Faces, faces_of
from ..space.geometry import Geometry
from ..space.location import wrapped
from ..system.instant import Instant
from ..system.residual import residual
from ..system.state import State
from ._elevation import Elevation
from .shapes import LineState, SurfaceShape, shape_of, state_of_line


class Reader:
    """Lends the equations of a state's mesh to one thread at a time."""

    def __init__(self, physics: Physics, equations: Equations | None = None) -> None:
        self.physics = physics
        self._system = equations
        self._elevations: tuple[Surface | None, dict[str | None, Elevation]] = None, {}
        self._lock = threading.RLock()  # a user's function may itself read the flow

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (self.physics,)

    @contextmanager
    def equations(self, state: State) -> Iterator[Equations]:
        with self._lock:
            if self._system is None or self._system.start is not state.start:
                self._system = Equations(self.physics, state.start)
            yield self._system

    def elevation(self, state: State, positions: Array, strict: bool, name: str | None) -> Array:
        with self._elevation(state, name) as elevation:
            return elevation(state.geometry, positions, strict=strict)

    def elevations(
        self, state: State, meshes: Sequence[Geometry], positions: Array, name: str | None
    ) -> Array:
        """(meshes, positions), for other positions of the state's mesh."""
        with self._elevation(state, name) as elevation:
            return elevation.of_several(meshes, positions)

    @contextmanager
    def _elevation(self, state: State, name: str | None) -> Iterator[Elevation]:
        with self.equations(state) as equations:
            if self._elevations[0] is not equations.motion.surface:
                self._elevations = equations.motion.surface, {}
            known = self._elevations[1]
            if name not in known:
                known[name] = Elevation(self.surfaces(equations, name), state.start)
            yield known[name]

    def surfaces(self, equations: Equations, name: str | None) -> Faces:
        """That of this name; or the free surfaces, and if there are none the interfaces."""
        if equations.motion.surface is None:
            raise InputError("this flow has no FreeSurface or Interface to measure")
        if name is not None:
            return equations.faces[checks.choice("the surface", name, self.physics.tensions)]
        rules = [rule for rule in equations.rules if rule.kind == "surface"]
        free = [rule for rule in rules if not rule.is_interface]
        return faces_under(equations.start.nodes, free or rules)


class Reading:
    """One state, and what has been worked out from it so far. Fields are in the user's units."""

    def __init__(self, reader: Reader, state: State) -> None:
        self.reader = reader
        self.state = state
        self.physics = reader.physics
        self._mesh: Mesh | None = None
        self._solved_pressure: Array | None = None
        self._first_pressures: dict[str, Array] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Reading, (self.reader, self.state)

    @contextmanager
    def _instant(self) -> Iterator[tuple[Equations, Instant]]:
        with self.reader.equations(self.state) as equations:
            yield equations, equations.present(self.state)

    @property
    def mesh(self) -> Mesh:
        if self._mesh is None:
            self._mesh = self.state.mesh()
        return self._mesh

    @property
    def surface(self) -> Surface | None:
        with self._instant() as (equations, _):
            return equations.motion.surface

    @property
    def mesh_moves(self) -> bool:
        with self._instant() as (equations, _):
            return equations.motion.moves

    def field(self, name: str) -> Array:
        """The present level of an unknown."""
        history = self.state.history
        return history.unknowns[name].space.field(history[name][0])

    def residual(self) -> dict[str, Array]:
        """That of the steady equations."""
        state = self.state
        with self.reader.equations(state) as equations:
            return residual(equations, state.history.present, state.time, geometry=state.geometry)

    def field_keys(self) -> dict[str, str]:
        """The unknown of each block that is a field, by its name in output."""
        with self.reader.equations(self.state) as equations:
            return {field.name: field.key for field in equations.fields}

    def scalars(self) -> dict[str, Array]:
        return {name: self.field(scalar_key(name)) for name in self.physics.scalars}

    def scalar_flux(self, name: str, boundary: str) -> float:
        faces = faces_of(self.state.geometry.nodes, boundary).faces
        with self._instant() as (equations, now):
            return equations.transports[name].flux(now, faces)

    def mesh_velocity(self) -> Array:
        if not self.mesh_moves:
            return np.zeros(self.mesh.coords.shape)
        with self._instant() as (equations, now):
            state = with_mesh_velocity(equations, self.state, now.interval)
        return Reading(self.reader, state).field("mesh_velocity")

    def vorticity(self) -> Array:
        g = self.state.geometry.gradient(self.field("velocity"))
        if self.physics.dim == 2:
            return g[1, 0] - g[0, 1]
        return np.array([g[2, 1] - g[1, 2], g[0, 2] - g[2, 0], g[1, 0] - g[0, 1]])

    def _with_head(self, solved: Array, coords: Array) -> Array:
        """The full pressure."""
        physics = self.physics
        topology = self.state.geometry.topology
        head = physics.hydrostatics.head(self.state.time, coords)
        if (densities := physics.fluids.densities(topology)) is not None:
            head *= self.state.geometry.nodes.in_elements(densities[topology.elements])
        return physics.density * (solved + head) + physics.hydrostatics.datum

    def _pressures(self) -> Mapping[str, Array]:
        """The unknowns that a state with no past has not solved for."""
        if self.state.has_past:
            return self.state.history.present
        if self._first_pressures is None:
            with self._instant() as (equations, _):
                self._first_pressures = first_pressures(equations, self.state)
        return self._first_pressures

    def _solved(self) -> Array:
        """The pressure less its head and its datum, over the density, on the Gauss grid."""
        if self._solved_pressure is None:
            space = self.state.history.unknowns["pressure"].space
            solved = space.field(self._pressures()["pressure"]).copy()
            with self._instant() as (equations, _):
                closed_pools = equations.constraints.closed_pools
            topology = self.state.geometry.topology
            for pool in closed_pools:
                inside = np.zeros(solved.shape, bool)
                inside[topology.pools[topology.elements] == pool] = True
                full = self._with_head(solved, self.mesh.gauss_coords) / self.physics.density
                solved[inside] -= self.integral(full * inside) / self.integral(inside)
            self._solved_pressure = solved
        return self._solved_pressure

    def pressure(self) -> Array:
        return self._with_head(self._solved(), self.mesh.gauss_coords)

    def lobatto_pressure(self) -> Array:
        # Interpolating only the solved part keeps the head exact on curved elements.
        from_gauss = self.state.geometry.nodes.reference.from_gauss
        solved = basis.tensor_apply(from_gauss, self._solved(), self.physics.dim)
        return self._with_head(solved, self.mesh.coords)

    def bubbles(self) -> dict[str, Bubble]:
        if not self.physics.bubbles:
            return {}
        with self._instant() as (equations, now):
            assert equations.gas is not None
            by_law = equations.gas.explicit(now)
            is_elastic = equations.gas.stiffnesses(now) > 0
        pressures = by_law if is_elastic.all() else self._pressures()[PRESSURES]
        states = zip(now.values[VOLUMES].tolist(), np.where(is_elastic, by_law, pressures).tolist())
        return {name: Bubble(*state) for name, state in zip(self.physics.bubbles, states)}

    def viscosity(self) -> Array:
        with self._instant() as (equations, now):
            return equations.viscous.kinematic(now).copy()

    def shear_rate(self) -> Array:
        with self._instant() as (_, now):
            return np.sqrt((strain(now) ** 2).sum(axis=(0, 1)) / 2)

    def integral(self, field: Any, region: str | None = None) -> Any:
        """Over the whole solid."""
        geometry = self.state.geometry
        topology = geometry.topology
        weights = geometry.weights()
        if region is not None:
            elements = topology.regions[checks.choice("the region", region, topology.regions)]
            weights = weights * geometry.nodes.in_elements(np.isin(topology.elements, elements))
        return self.mesh.weighted_sum(field, weights)

    def area_of(self, name: str) -> float:
        geometry = self.state.geometry
        return float(geometry.comm.sum(faces_of(geometry.nodes, name).areas(geometry).sum()))

    def kinetic_energy(self) -> float:
        with self._instant() as (_, now):
            return now.density * now.integral((self.state.whole_velocity**2).sum(axis=0)) / 2

    def potential_energy(self) -> float:
        with self._instant() as (equations, now):
            return now.density * sum(term.potential_energy(now) for term in equations.terms)

    def surface_energy(self) -> float:
        with self._instant() as (equations, now):
            return now.density * sum(term.surface_energy(now) for term in equations.terms)

    def dissipation(self) -> float:
        with self._instant() as (equations, now):
            return now.density * sum(term.dissipation(now) for term in equations.terms)

    def power_of(self, term: Pointwise) -> float:
        with self._instant() as (_, now):
            return now.density * term.power(now)

    def power_of_zone(self, number: int) -> float:
        with self._instant() as (equations, now):
            return now.density * equations.zones[number].power(now)

    def bodies(self) -> dict[str, BodyState]:
        with self._instant() as (equations, now):
            states = {b: b.state(now.time, b.track.latest) for b in equations.bodies}
        return {name: state for body, state in states.items() for name in body.names}

    def force_on(self, name: str) -> Array:
        force = self.state.geometry.comm.sum(self._loads(name).sum(axis=(1, 2)))
        return np.array([0.0, force[1]]) if self.physics.axis_radius else force

    def moment_on(self, name: str, about: Array) -> Any:
        geometry = self.state.geometry
        coords = faces_of(geometry.nodes, name).coords(geometry)
        if geometry.axis_radius:
            return float(geometry.comm.sum((coords[0] * self._loads(name)[2]).sum()))
        arms = coords - about[:, None, None]
        moment = geometry.comm.sum(wrench(arms, self._loads(name)))[geometry.dim :]
        return moment if geometry.dim == 3 else float(moment[0])

    def _loads(self, name: str) -> Array:
        """The `_tractions`; and what else pulls at a wall, shared among each node's faces."""
        loads = self._tractions(name)
        faces = faces_of(self.state.geometry.nodes, name)
        if self.physics.holds.get(name, "nothing") != "nothing":
            with self._instant() as (equations, now):
                pulls = sum(term.pull_on(now, faces) for term in equations.terms)
            copies = faces.assemble(np.ones(faces.index.shape))
            loads[: faces.dim] += (now.density * pulls / copies)[..., faces.slots]
        return loads

    def surface_of(self, name: str | None) -> SurfaceShape:
        with self.reader.equations(self.state) as equations:
            return shape_of(self.reader.surfaces(equations, name), self.state.geometry)

    def contact_line(self, name: str) -> LineState:
        with self._instant() as (equations, now):
            boundary = equations.boundaries[checks.choice("the wall", name, equations.boundaries)]
            line = boundary.line
            if not line.exists:
                raise InputError(f"no surface meets {name!r}, so it has no contact line")
            state = with_mesh_velocity(equations, self.state, now.interval)
            velocity = state.history["mesh_velocity"][0][:, line.nodes]
            if own := self.physics.conditions[name].own_velocity(boundary):
                velocity -= own(now)[: len(velocity), line.on_wall.places]
            return state_of_line(line, now.geometry, velocity)

    def _tractions(self, name: str) -> Array:
        """The fluid's, times the quadrature weights, as a face field; about an axis, of 3 rows."""
        geometry = self.state.geometry
        faces = faces_of(geometry.nodes, name)
        normals = faces.normals(geometry)
        with self._instant() as (equations, now):
            whole = np.asarray(sum(term.stress(now) for term in equations.terms))
        stress = now.density * whole[:, : geometry.dim]
        tractions = -np.einsum("ijfp,jfp->ifp", faces.of_field(stress), normals)
        tractions[: geometry.dim] += faces.of_field(self.lobatto_pressure()) * normals
        return tractions

    def flux_through(self, name: str) -> float:
        geometry = self.state.geometry
        return float(faces_of(geometry.nodes, name).flux(geometry, self.state.velocity).sum())

    def elevation(self, positions: Array, *, strict: bool, of: str | None = None) -> Array:
        """Heights at positions (m, dim - 1); off the surface, an error or else NaN."""
        return self.reader.elevation(self.state, positions, strict, of)

    def at_points(self, points: Array, *fields: Array) -> list[Array]:
        mesh = self.mesh  # a periodic one may have drifted off the points
        location = mesh.locate(wrapped(mesh.geometry, mesh.index, points))
        return [location.interpolate(field) for field in fields]
