"""The flow, as users see it: its physics, its state and its diagnostics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, basis
from .._types import Array
from ..errors import InputError
from ..mesh import Mesh
from ..mesh.checks import checked_geometry, node_vectors
from ..space.faces import faces_of
from ..space.location import as_points, wrapped
from ._conditions import Condition
from ._elevation import Elevation
from ._equations import Equations
from ._models import Relaxation, Vreman
from ._physics import Physics
from ._stability import natural_step
from ._state import Level, State
from ._stepper import Stepper

_STABILISATION = Relaxation()


class Flow:
    """An incompressible fluid on a mesh: the physics and the present state.

    Args:
        mesh: The fluid's first shape, of order 2 or more.
        viscosity: The kinematic viscosity.
        boundaries: A condition for each of the mesh's boundary names.
        gravity: A vector, or a function of time that returns one.
        density: It scales pressures, forces and energies.
        velocity: The first velocity, as ``fn(x, y[, z])``, a vector or a field. It is projected to
            be divergence-free. The default is rest.
        force: A force per unit mass, as ``fn(t, x, y[, z])`` or a vector.
        mesh_motion: "stokes" (the paper's), "elastic", "stretch" (vertical, for column meshes), or
            an object such as `StokesMotion`, `PrescribedMotion` or any `MeshMotion`.
        relaxation: The damping of unresolved scales; None turns it off.
        eddy_viscosity: A `Vreman` model, for large-eddy simulation.
    """

    def __init__(
        self,
        mesh: Mesh,
        viscosity: float,
        boundaries: Mapping[str, Condition],
        gravity: Any = None,
        density: float = 1.0,
        velocity: Any = None,
        force: Any = None,
        mesh_motion: Any = "stokes",
        *,
        relaxation: Relaxation | None = _STABILISATION,
        eddy_viscosity: Vreman | None = None,
    ) -> None:
        _checks.instance("mesh", mesh, Mesh)
        checked_geometry(mesh := Mesh(mesh.geometry.moved(mesh.geometry.points)), 2)
        geometry = mesh.geometry
        self._physics = Physics(
            geometry, viscosity, boundaries, gravity, density, force, mesh_motion, relaxation,
            eddy_viscosity,
        )  # fmt: skip
        equations = Equations(self._physics, geometry)
        if velocity is None:
            u = np.zeros_like(geometry.points)
        elif isinstance(velocity, np.ndarray) and velocity.ndim > 1:
            u = node_vectors("velocity", mesh, velocity)
        else:
            u = mesh.geometry.nodes.average(
                _checks.vector_field("velocity", velocity, geometry.coords())
            )
        self._time_scale = natural_step(self._physics, geometry)
        u = equations.projected(0.0, self._time_scale, geometry, geometry.points, u)
        x = geometry.points
        levels = (Level(0.0, equations.solution(u), points=x),)
        self._set(State(equations, 0.0, geometry, levels, geometry.body_volumes(), x, x, x))
        gravity, force = self._physics.split_gravity(0.0)[0], np.zeros_like(u)
        equations.loads.add_forces(0.0, geometry, gravity, force)  # checks the user's functions

    def _set(self, state: State) -> None:
        self._state = state
        self._derived: dict[str, Any] = {}

    @property
    def mesh(self) -> Mesh:
        """The present mesh."""
        if "mesh" not in self._derived:
            self._derived["mesh"] = self._state.mesh()
        return self._derived["mesh"]

    @property
    def time(self) -> float:
        """The present time; a flow starts at 0."""
        return self._state.time

    @property
    def viscosity(self) -> float:
        """The kinematic viscosity."""
        return self._physics.viscosity

    @property
    def density(self) -> float:
        """The density."""
        return self._physics.density

    @property
    def boundaries(self) -> dict[str, Condition]:
        """The condition on each boundary."""
        return dict(self._physics.conditions)

    @property
    def velocity(self) -> Array:
        """The velocity, shaped like ``mesh.coords``."""
        return self._state.geometry.nodes.spread(self._state.velocity)

    @property
    def mesh_velocity(self) -> Array:
        """The velocity of the nodes, shaped like ``mesh.coords``."""
        state = self._state
        motion, mover = state.levels[0].motion, state.equations.mover
        if mover is None:
            return np.zeros(self.mesh.coords.shape)
        if motion is None:
            motion = mover.motion(
                state.time, self._time_scale, state.geometry, state.velocity, None
            )[0]
        return state.geometry.nodes.spread(motion.velocity)

    def _pressure_at(self, coords: Array, solved: Array) -> Array:
        gravity = self._physics.split_gravity(self.time)[0]
        offset = coords - self._physics.datum.reshape(-1, *(1,) * (coords.ndim - 1))
        return self.density * (solved + np.tensordot(gravity, offset, 1))

    def _solved_pressure(self) -> Array:
        """The pressure less its hydrostatic part, over the density."""
        if "pressure" not in self._derived:
            state = self._state
            if len(state.levels) == 1:  # none has been solved for yet: take a tiny trial step
                step = 1e-4 * self._time_scale
                state = Stepper(1, True, 1e-13).advance(state, step, step, self._time_scale)
            solved = state.equations.pressure(state.levels[0].solution).copy()
            topology, mesh = state.geometry.topology, self.mesh
            for body in state.equations.essential.closed_bodies:
                inside = np.zeros(solved.shape, bool)
                inside[topology.bodies[topology.elements] == body] = True
                full = self._pressure_at(mesh.gauss_coords, solved) / self.density
                solved[inside] -= mesh.integrate(full * inside) / mesh.integrate(inside)
            self._derived["pressure"] = solved
        return self._derived["pressure"]

    @property
    def pressure(self) -> Array:
        """The full pressure on the Gauss grid. In a closed domain its mean is zero."""
        return self._pressure_at(self.mesh.gauss_coords, self._solved_pressure())

    def _lobatto_pressure(self) -> Array:
        # Interpolating only the solved part keeps the hydrostatic one exact on curved elements.
        from_gauss = self._state.geometry.nodes.reference.from_gauss
        solved = basis.tensor_apply(from_gauss, self._solved_pressure(), self.mesh.dim)
        return self._pressure_at(self.mesh.coords, solved)

    @property
    def vorticity(self) -> Array:
        """The curl of the velocity: a scalar field in 2D, a vector field in 3D."""
        g = self._state.geometry.gradient(self.velocity)
        if self.mesh.dim == 2:
            return g[1, 0] - g[0, 1]
        return np.array([g[2, 1] - g[1, 2], g[0, 2] - g[2, 0], g[1, 0] - g[0, 1]])

    def _integral(self, values: Array) -> float:
        """The density times the integral of a node vector."""
        geometry = self._state.geometry
        total = (values * geometry.metric.mass * geometry.nodes.owned()).sum()
        return self.density * float(geometry.comm.sum(total))

    @property
    def kinetic_energy(self) -> float:
        """The integral of density u . u / 2."""
        return self._integral((self._state.velocity**2).sum(axis=0)) / 2

    @property
    def potential_energy(self) -> float:
        """The integral of -density g . x, for the present gravity."""
        gravity = self._physics.split_gravity(self.time)[0]
        return -self._integral(np.einsum("i,in->n", gravity, self._state.geometry.points))

    @property
    def surface_energy(self) -> float:
        """Tension times surface area, less tension cos(contact angle) times wetted area."""
        geometry, parts = self._state.geometry, self._state.equations.loads.energies
        return float(geometry.comm.sum(sum(c * faces.areas(geometry).sum() for faces, c in parts)))

    def _strain_and_viscosity(self) -> tuple[Array, Array | float]:
        state, nodes = self._state, self._state.geometry.nodes
        g = state.geometry.gradient(self.velocity)
        field = state.equations.viscosity_field(state.geometry, state.velocity)
        nu = self.viscosity if field is None else nodes.blocks.unpack(field, *nodes.reference.shape)
        return g + g.swapaxes(0, 1), nu

    @property
    def dissipation(self) -> float:
        """The power lost to viscosity, wall friction, eddy viscosity and relaxation."""
        state, (strain, nu) = self._state, self._strain_and_viscosity()
        geometry, u = state.geometry, state.velocity
        relaxed = state.equations.convection(geometry.metric, u, u, np.zeros_like(u))[:, 2].sum()
        rubbed = (state.equations.loads.friction(geometry) * geometry.nodes.owned() * u**2).sum()
        viscous = self.mesh.integrate(nu * (strain**2).sum(axis=(0, 1)) / 2)
        return self.density * float(viscous + geometry.comm.sum(relaxed + rubbed))

    def force_on(self, name: str) -> Array:
        """The force of the fluid on a boundary, from its pressure and its viscous stress."""
        geometry = self._state.geometry
        faces = faces_of(geometry.nodes, _checks.instance("name", name, str))
        (strain, nu), normals = self._strain_and_viscosity(), faces.normals(geometry)
        viscous = np.einsum("ijfp,jfp->i", faces.of_field(self.density * nu * strain), normals)
        pushed = (faces.of_field(self._lobatto_pressure()) * normals).sum(axis=(1, 2))
        return geometry.comm.sum(pushed - viscous)

    def flux_through(self, name: str) -> float:
        """The volume of fluid that leaves through a boundary in unit time."""
        geometry = self._state.geometry
        faces = faces_of(geometry.nodes, _checks.instance("name", name, str))
        return float(faces.flux(geometry, self._state.velocity).sum())

    def _elevation(self, positions: Array, *, strict: bool) -> Array:
        equations = self._state.equations
        if equations.surface is None:
            raise InputError("this flow has no FreeSurface, so it has no elevation")
        if equations.elevation is None:
            equations.elevation = Elevation(equations.surface.faces, equations.start)
        return equations.elevation(self._state.geometry, positions, strict=strict)

    def elevation(self, x: ArrayLike, y: ArrayLike | None = None) -> Any:
        """The height of the highest free surface at x in 2D, or (x, y) in 3D. Arrays work too."""
        if (y is None) != (self.mesh.dim == 2):
            raise InputError("elevation takes x in 2D, and x and y in 3D")
        given = [_checks.array("a position", c) for c in (x, y) if c is not None]
        try:
            grid = np.stack(np.broadcast_arrays(*given), axis=-1)
        except ValueError:
            raise InputError("x and y must have the same shape") from None
        heights = self._elevation(grid.reshape(-1, len(given)), strict=True).reshape(
            grid.shape[:-1]
        )
        return heights if heights.ndim else float(heights)

    def probe(self, points: ArrayLike) -> tuple[Array, Array]:
        """The velocity (dim, n) and pressure (n,) at points (n, dim); NaN outside the fluid."""
        mesh = self.mesh  # a periodic one may have drifted off the points
        location = mesh.locate(wrapped(mesh.geometry, mesh.index, as_points(points, mesh.dim)))
        return location.interpolate(self.velocity), location.interpolate(self._lobatto_pressure())

    def __repr__(self) -> str:
        lines = [
            f"Flow at t = {self.time:g}: viscosity {self.viscosity:g}, density {self.density:g}"
        ]
        lines.append("  " + repr(self.mesh).splitlines()[0])
        lines += [f"  {name}: {condition!r}" for name, condition in self.boundaries.items()]
        return "\n".join(lines)
