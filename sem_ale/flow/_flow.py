"""The flow, as users see it: its physics, its state and its diagnostics."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.pickling import Shared
from .._support.types import Array
from ..drawing import portraits
from ..errors import InputError
from ..integrate.starting import first_state
from ..mesh import Mesh
from ..mesh.checks import checked_geometry
from ..monitors.spatial_error import SpatialError, spatial_error
from ..motion.choice import require_as_chosen
from ..physics.bodies.applied import states_on_trial
from ..physics.bodies.state import BodyState
from ..physics.boundaries.condition import Condition
from ..physics.equations import Equations
from ..physics.model import Physics
from ..physics.named_faces import warn_if_faceted, without_idle_baffles
from ..physics.parameter import noting_parameters
from ..physics.properties import varies
from ..physics.scalars.scalar import Scalar
from ..physics.scalars.transported import Transported
from ..physics.terms.convection import Relaxation
from ..physics.terms.gas import Bubble
from ..physics.terms.pointwise import Pointwise
from ..physics.terms.viscosity import Vreman
from ..physics.terms.zone import WaveZone
from ..physics.views import SWIRL, swirl_of, with_swirl
from ..physics.wave_levels import on_still_water
from ..space.geometry import Geometry
from ..space.location import as_points
from ..system.state import State
from .reading import Reader, Reading
from .shapes import LineState, SurfaceShape

_STABILISATION = Relaxation()
_HOW_TO_CHANGE = (
    "Give a Parameter or a function of time where one is allowed, or make a new Flow and restore a "
    "checkpoint with allow_changes=True."
)


class Flow(Shared):
    """An incompressible fluid on a mesh: the physics and the present state.

    Reading a flow never changes it, and may be done from any thread while it runs. A copy
    or a pickle of it is independent.

    Args:
        mesh: The fluid's first shape, of order 2 or more.
        viscosity: The kinematic viscosity: a number, ``fn(t, x, y[, z])``, a `FunctionOf`, or a law
            such as `PowerLaw`. For several fluids, a dict of these by region.
        boundaries: A condition for each of the mesh's boundary names.
        gravity: A vector, or a function of time that returns one.
        density: It scales pressures, forces and energies. For several fluids, a dict by region.
        velocity: The first velocity, as ``fn(x, y[, z])``, a vector or a field. It is projected to
            be divergence-free. The default is rest.
        force: A force per unit mass, as ``fn(t, x, y[, z])`` or a vector.
        mesh_motion: "stokes" (the paper's), "elastic", "stretch" (vertical, for column meshes), or
            an object such as `StokesMotion`, `PrescribedMotion` or any `MeshMotion`. "auto" picks
            the one of the three that suits the mesh.
        rotation: The angular velocity of a frame that turns about the origin: a number in 2D
            (anticlockwise), a vector in 3D, or a function of time. All else is given in that frame.
        coriolis: In its place, the Coriolis parameter f of an f-plane, whose gravity includes the
            centrifugal force. Its axis is z; in a plane flow, which is then horizontal, the normal.
        scalars: A `Scalar` for each name: heat, salt or dye that the flow carries. Or a field
            of your own, which extends `Transported`.
        terms: Further terms of the momentum equation: each a `WaveZone`, a `Term`, or a function
            from the `Fields` to a force per unit mass.
        relaxation: The damping of unresolved scales; None turns it off.
        eddy_viscosity: A `Vreman` model, for large-eddy simulation.
        axisymmetric: Whether the 2D mesh is (r, z), revolved about its `Axis`. Volumes, forces and
            energies are then the whole solid's, and a velocity or a force may have a third part,
            round the axis. `rotation` is about the axis.
    """

    def __init__(
        self,
        mesh: Mesh,
        viscosity: Any,
        boundaries: Mapping[str, Condition],
        gravity: Any = None,
        density: float | Mapping[str, float] = 1.0,
        velocity: Any = None,
        force: Any = None,
        mesh_motion: Any = "auto",
        *,
        rotation: Any = None,
        coriolis: float | None = None,
        scalars: Mapping[str, Scalar | Transported] | None = None,
        terms: Sequence[Any] = (),
        relaxation: Relaxation | None = _STABILISATION,
        eddy_viscosity: Vreman | None = None,
        axisymmetric: bool = False,
    ) -> None:
        mesh = checks.instance("mesh", mesh, Mesh)
        given = without_idle_baffles(mesh, boundaries).geometry
        # A copy, so that the user's mesh does not keep our metric terms alive.
        physics = Physics(
            checked_geometry(Mesh(given.moved(given.points)), 2),
            viscosity=viscosity,
            density=density,
            boundaries=boundaries,
            gravity=gravity,
            force=force,
            rotation=rotation,
            coriolis=coriolis,
            scalars=scalars,
            terms=terms,
            mesh_motion=mesh_motion,
            relaxation=relaxation,
            eddy_viscosity=eddy_viscosity,
            axisymmetric=axisymmetric,
        )
        geometry = physics.first_mesh.moved(physics.first_mesh.points)
        equations = Equations(physics, geometry.moved(geometry.points))
        require_as_chosen(equations.motion, physics.mesh_motion)
        for name, condition in physics.conditions.items():
            condition.warn_if_unresolved(equations.boundaries[name], geometry)
        for rule in equations.rules:
            if rule.kind == "sliding" and not rule.is_axis:
                warn_if_faceted(geometry.plane, rule.name)
        velocity = on_still_water(velocity, physics.conditions, geometry)
        first = _first_velocity(geometry, velocity)
        values = {"velocity": first[: geometry.dim]}
        if geometry.axis_radius:
            values[SWIRL] = swirl_of(first)
        with noting_parameters(physics.parameters):
            state = first_state(equations, geometry, values)
        # Each diagnostic takes this once, so that it sees one state while another thread steps.
        self.reading: Reading = Reading(Reader(physics, equations), state)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _ARGUMENTS:
            raise checks.unchangeable(self, name, _HOW_TO_CHANGE)
        super().__setattr__(name, value)

    @property
    def physics(self) -> Physics:
        """:meta private:"""
        return self.reading.physics

    @property
    def state(self) -> State:
        """:meta private:"""
        return self.reading.state

    @state.setter
    def state(self, state: State) -> None:
        self.reading = Reading(self.reading.reader, state)

    @property
    def mesh(self) -> Mesh:
        """The present mesh."""
        return self.reading.mesh

    @property
    def time(self) -> float:
        """The present time; a flow starts at 0."""
        return self.reading.state.time

    @property
    def viscosity(self) -> Any:
        """The kinematic viscosity, as it was given."""
        return _as_given(self.physics.given["viscosity"])

    @property
    def density(self) -> Any:
        """The density, as it was given."""
        return _as_given(self.physics.given["density"])

    @property
    def axisymmetric(self) -> bool:
        """Whether the mesh is revolved about r = 0."""
        return bool(self.physics.axis_radius)

    @property
    def volume(self) -> float:
        """That of all the fluid: the whole solid's, if it is axisymmetric."""
        return float(self.reading.state.geometry.pool_volumes().sum())

    @property
    def boundaries(self) -> dict[str, Condition]:
        """The condition on each boundary, in a dict of your own."""
        return dict(self.physics.given["boundaries"])

    @property
    def velocity(self) -> Array:
        """The velocity, shaped like ``mesh.coords``."""
        return self.reading.field("velocity")

    @property
    def swirl(self) -> Array:
        """The velocity round the axis of an axisymmetric flow, as a field."""
        if not self.axisymmetric:
            raise InputError("only a flow with axisymmetric=True has a swirl")
        return self.reading.field(SWIRL)

    @property
    def shear_rate(self) -> Array:
        """The size of the rate of strain, as a field: du/dy in a simple shear."""
        return self.reading.shear_rate()

    @property
    def local_viscosity(self) -> Array:
        """The kinematic viscosity at each point, as a field, without any eddy viscosity."""
        return self.reading.viscosity()

    @property
    def mesh_velocity(self) -> Array:
        """The velocity of the nodes, shaped like ``mesh.coords``."""
        return self.reading.mesh_velocity()

    @property
    def pressure(self) -> Array:
        """The full pressure on the Gauss grid. In a closed domain its mean is zero."""
        return self.reading.pressure()

    @property
    def scalars(self) -> Mapping[str, Array]:
        """Each scalar by its name, as a field."""
        return _ReadOnly(self.reading.scalars())

    @property
    def bodies(self) -> dict[str, BodyState]:
        """The state of each `RigidBody`, by the name of its boundary.

        Within a body's `force` or `moment`, they are as at the time for which that is asked.
        """
        return states_on_trial(self.physics.mark) or self.reading.bodies()

    @property
    def bubbles(self) -> dict[str, Bubble]:
        """The state of each surface that has a `Gas`, by its name."""
        return self.reading.bubbles()

    @property
    def vorticity(self) -> Array:
        """The curl of the velocity: a scalar field in 2D, a vector field in 3D."""
        return self.reading.vorticity()

    @property
    def kinetic_energy(self) -> float:
        """The integral of density u . u / 2."""
        return self.reading.kinetic_energy()

    @property
    def potential_energy(self) -> float:
        """The integral of -density g . x, for the present gravity.

        It counts the buoyancy of scalars, the work done on the gas in bubbles and, in a turning
        frame, -density (omega x x)^2 / 2.
        """
        return self.reading.potential_energy()

    @property
    def surface_energy(self) -> float:
        """Tension times surface area, less tension cos(contact angle) times wetted area."""
        return self.reading.surface_energy()

    @property
    def dissipation(self) -> float:
        """The power lost to viscosity, wall friction, eddy viscosity and relaxation."""
        return self.reading.dissipation()

    @property
    def spatial_error(self) -> SpatialError:
        """An estimate of the error in space, and where it lies."""
        reading = self.reading
        return spatial_error(reading.physics, reading.state)

    @property
    def volume_correction(self) -> float:
        """The sum of all fractions of the volume that were added or taken away to keep it exact.

        Without the correction, the volume would be off by at most this.
        """
        return self.reading.state.volume_correction

    def integrate(self, field: ArrayLike, region: str | None = None) -> Any:
        """As `Mesh.integrate`, but over the whole solid if it is axisymmetric; or over one region.

        So ``flow.integrate(1, "water")`` is the volume of the water.
        """
        return self.reading.integral(field, region)

    def area_of(self, name: str) -> float:
        """That of a boundary or an interface; in a plane flow, its length."""
        return self.reading.area_of(checks.instance("name", name, str))

    def power_of(self, term: Any) -> float:
        """The rate at which one of your `terms` does work on the fluid."""
        if not isinstance(term, WaveZone):
            return self.reading.power_of(Pointwise(term))
        for number, zone in enumerate(self.physics.zones):
            if zone.given == term:
                return self.reading.power_of_zone(number)
        raise InputError("this WaveZone is not among the flow's terms")

    def force_on(self, name: str) -> Array:
        """The force of the fluid on a boundary, as a balance would read it.

        That is from its pressure, its viscous stress, and the tension at any contact line.
        """
        return self.reading.force_on(checks.instance("name", name, str))

    def moment_on(self, name: str, about: ArrayLike | None = None) -> Any:
        """The moment of that force: in 2D a number, anticlockwise, and in 3D a vector.

        By default it is `about` the present centre of a `RigidBody`, and otherwise the origin. In
        an axisymmetric flow it is the torque about the axis.
        """
        reading = self.reading
        if about is None:
            body = reading.bodies().get(checks.instance("name", name, str))
            about = np.zeros(self.physics.dim) if body is None else body.centre
        point = checks.vector("about", about, self.physics.dim)
        return reading.moment_on(checks.instance("name", name, str), point)

    def flux_through(self, name: str) -> float:
        """The volume of fluid that leaves through a boundary in unit time."""
        return self.reading.flux_through(checks.instance("name", name, str))

    def scalar_flux(self, name: str, boundary: str) -> float:
        """What diffuses out through a boundary: the integral of ``-diffusivity * dT/dn``."""
        checks.choice("the scalar", name, self.physics.scalars)
        return self.reading.scalar_flux(name, checks.instance("boundary", boundary, str))

    def elevation(self, x: ArrayLike, y: ArrayLike | None = None, *, of: str | None = None) -> Any:
        """The height of the highest free surface at x in 2D, or (x, y) in 3D. Arrays work too.

        With no free surface, it is that of the highest interface. `of` names any one surface.
        """
        if (y is None) != (self.physics.dim == 2):
            raise InputError("elevation takes x in 2D, and x and y in 3D")
        given = [checks.array("a position", c) for c in (x, y) if c is not None]
        try:
            grid = np.stack(np.broadcast_arrays(*given), axis=-1)
        except ValueError:
            raise InputError("x and y must have the same shape") from None
        heights = self.reading.elevation(grid.reshape(-1, len(given)), strict=True, of=of)
        return heights.reshape(grid.shape[:-1]) if grid.ndim > 1 else float(heights[0])

    def surface_of(self, name: str | None = None) -> SurfaceShape:
        """The points of a surface, with its normals and its curvature there.

        With no name, it is all free surfaces; or if there are none, all interfaces.
        """
        return self.reading.surface_of(name)

    def contact_line(self, wall: str) -> LineState:
        """The places at which surfaces meet this boundary, with their speeds and angles."""
        return self.reading.contact_line(wall)

    def probe(self, points: ArrayLike) -> tuple[Array, Array]:
        """The velocity (dim, n) and pressure (n,) at points (n, dim); NaN outside the fluid."""
        reading = self.reading
        where = as_points(points, self.physics.dim)
        velocity, pressure = reading.at_points(
            where, reading.field("velocity"), reading.lobatto_pressure()
        )
        return velocity, pressure

    def probe_scalar(self, name: str, points: ArrayLike) -> Array:
        """A scalar (n,) at points (n, dim); NaN outside the fluid."""
        reading = self.reading
        field = reading.scalars()[checks.choice("the scalar", name, self.physics.scalars)]
        return reading.at_points(as_points(points, self.physics.dim), field)[0]

    def _repr_png_(self) -> bytes | None:
        state = self.state
        speed = state.geometry.nodes.spread(np.linalg.norm(state.whole_velocity, axis=0))
        return portraits.of_field(state.geometry, speed, "speed", f"t = {state.time:g}")

    def __repr__(self) -> str:
        viscosity, density = (
            f"{given:g}" if isinstance(given, float) else repr(given)
            for given in (self.viscosity, self.density)
        )
        kind = "Axisymmetric flow" if self.axisymmetric else "Flow"
        lines = [f"{kind} at t = {self.time:g}: viscosity {viscosity}, density {density}"]
        lines.append("  " + repr(self.mesh).splitlines()[0])
        lines += [f"  {name}: {condition!r}" for name, condition in self.boundaries.items()]
        lines += [
            f"  scalar {name}: diffusivity {float(scalar.diffusivity):g}, "
            f"expansion {float(scalar.expansion):g}"
            for name, scalar in self.physics.scalars.items()
        ]
        return "\n".join(lines)


_ARGUMENTS = frozenset(inspect.signature(Flow).parameters)


class _ReadOnly(Mapping[str, Array]):
    """Assigning to a dict would seem to change the flow, and would not."""

    def __init__(self, fields: dict[str, Array]) -> None:
        self._fields = fields

    def __getitem__(self, name: str) -> Array:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        return f"Scalars({', '.join(self)})"


def _as_given(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value if varies(value) else float(value)


def _first_velocity(geometry: Geometry, given: Any) -> Array:
    if given is None:
        return np.zeros_like(geometry.points)
    coords = geometry.coords()
    if isinstance(given, np.ndarray) and given.ndim > 1:
        shapes = [coords.shape, (geometry.solid_dim, *coords.shape[1:])]
        if checks.array("velocity", given).shape not in shapes:
            raise InputError(
                f"velocity must be shaped like mesh.coords, {coords.shape}, not {given.shape}"
            )
    return geometry.nodes.average(with_swirl(geometry, "velocity", given, coords))
