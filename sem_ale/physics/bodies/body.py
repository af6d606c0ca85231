"""One rigid body on one mesh.

    d(M U)/dt = fluid + weight + head + tension - K q - C U + the user's force

U is its velocity and q its offset. "Fluid" is the load of the solved pressure and of viscosity.
A turning frame adds its own forces. Vectors here hold all freedoms, and wrenches are about the
pivot.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array
from ...errors import InputError
from ...motion import poses
from ...motion.body_shapes import Track
from ...motion.poses import Placement
from ...solvers.guesses import GUESS_DEPTH
from ...space.faces import Faces
from ...space.geometry import Geometry
from ...space.unknowns import Numbers, Unknown
from ...system.blocks import Coordinates
from ...system.instant import Instant
from ...time_schemes.weights import SCHEME_DEPTH
from ..boundaries.condition import Boundary
from ..boundaries.rigid_body import RigidBody
from ..terms.base import DiscreteTerm
from ..terms.gravity import Gravity
from ..terms.rotation import Rotation
from .state import BodyState, arm_of, mass_matrix, state_of


class Body(Coordinates, DiscreteTerm):
    """`names` are its boundaries, `faces` all their faces, and `size` their greatest extent."""

    def __init__(
        self,
        given: RigidBody,
        names: Sequence[str],
        faces: Faces,
        size: float,
        start: Geometry,
        gravity: Gravity,
        frame: Rotation | None,
    ) -> None:
        self.given = given
        self.names = names
        self.faces = faces
        self.size = size
        self.solid_dim = start.solid_dim
        self.key = f"pose:{min(names)}"
        self.velocity_key = f"body_velocity:{min(names)}"
        self.free = given.freedoms
        self._gravity = gravity
        # One that can move only along the axis does not feel the frame.
        self._frame = None if start.axis_radius else frame
        if given.hinge and self._frame is not None:
            raise InputError(f"the body {names[0]!r} cannot have a hinge in a turning frame")
        self._springs = given.matrix("stiffness")
        self._dampers = given.matrix("damping")
        self._origin = given.pivot
        first = self.first(start)
        self.track = Track(Placement(self._origin, *first.values()))
        self.unknowns = {
            key: Unknown(Numbers(values.size), depth)
            for (key, values), depth in zip(first.items(), (SCHEME_DEPTH, GUESS_DEPTH))
        }
        self.response_keys = [
            self.add_response(f"{word}:{min(names)}", start.nodes) for word in given.free
        ]
        self.reach = np.where(np.arange(len(self._springs)) < given.dim, 1.0, size)

    def first(self, geometry: Geometry) -> dict[str, Array]:
        given = self.given
        return {self.key: poses.first_pose(given.dim), self.velocity_key: given.first_velocity()}

    def rate(self, values: Array, velocity: Array) -> Array:
        return poses.rate_of(values, velocity)

    def velocity(self, values: Array, rate: Array) -> Array:
        return poses.velocity_of(values, rate)

    def normalised(self, values: Array) -> Array:
        return poses.normalised(values)

    def momentum(self, values: Array, velocity: Array) -> Array:
        return mass_matrix(self.given, Placement(self._origin, values, velocity)) @ velocity

    def move(self, time: float, values: Array, velocity: Array, *, revises: bool = False) -> None:
        self.track.place(time, Placement(self._origin, values, velocity), revises=revises)

    def own_terms(self, now: Instant, wall: Boundary) -> tuple[Array, Array, Array, Array]:
        """The wrench that does not come from the solved flow; its mass, damping and stiffness.

        `wall` is any of its boundaries, or one that meets a surface.
        """
        given = self.given
        here = Placement(self._origin, now.values[self.key], now.values[self.velocity_key])
        mass = mass_matrix(given, here)
        wrench, stiffness = self._hydrostatic(now, wall)
        wrench -= self._springs @ here.offsets
        weight = given.mass * self._gravity.vector(now.time)
        swings = poses.unit_velocities(arm_of(given, here))  # of the centre of mass
        wrench += swings @ weight
        for k in range(given.dim, len(swings)):  # on a hinge, the weight's arm turns
            stiffness[given.dim :, k] -= poses.wrench(swings[k], weight)[given.dim :]
        if self._frame is not None:
            wrench += self._frame.on_body(now, mass, here)
        return wrench, mass, self._dampers, stiffness + self._springs

    def _hydrostatic(self, now: Instant, wall: Boundary) -> tuple[Array, Array]:
        """The wrench of the head, less the air's on its dry part; and its stiffness."""
        geometry = now.geometry
        comm = geometry.comm
        coords = self.faces.coords(geometry)
        normals = self.faces.normals(geometry)
        units = poses.unit_velocities(self.track.latest.arms(coords))
        pushes = (units * normals).sum(axis=1)
        head = wall.hydrostatics.head(now.time, coords)
        densities = now.density_on(self.faces)
        air: Any = 0.0
        level = 0.0
        if wall.line.exists:
            line = wall.line.whole(geometry.points[:, wall.line.nodes])
            label = f"the pressure above {wall.name!r}"
            air = checks.evaluated(label, wall.ambient, line, now.time).mean()
            level = wall.hydrostatics.head(now.time, line).mean()
        weight = self._gravity.absorbed(now.time).reshape(-1, 1, 1)
        if self._frame is not None:
            weight = weight + self._frame.acceleration(now.time, coords)
        sinking = (weight * units).sum(axis=1)
        air = (air - wall.hydrostatics.datum) / now.density
        pressures = densities * np.concatenate([[head, head - level], sinking])
        pressures[0] -= air
        wrench, lift, *growth = comm.sum(np.tensordot(pressures, pushes, ((1, 2), (1, 2))))
        # The lift that it already has turns with it.
        dim = geometry.dim
        turning = np.zeros((lift.size, lift.size))
        turning[dim:, :dim] = poses.unit_velocities(lift[:dim])[dim:]
        if dim == 3:
            turning[dim:, dim:] = poses.unit_velocities(lift[dim:])[dim:]
        return now.density * wrench, -now.density * (turning + growth)

    def state(self, time: float, placement: Placement) -> BodyState:
        state = state_of(self.given, placement, self._gravity.absorbed(time))
        if self._frame is None:
            return state
        mass = mass_matrix(self.given, placement)
        centrifugal = self._frame.potential_of_body(time, mass, placement)
        return replace(state, potential_energy=state.potential_energy + centrifugal)
