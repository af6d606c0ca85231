"""One rigid body on one mesh.

    d(M U)/dt = fluid + weight + head + tension - K q - C U + the user's force

U is its velocity and q its offset. "Fluid" is the load of the solved pressure and of viscosity.
`coupling` adds that, and the user's force. Vectors here hold all freedoms, and
wrenches are about the centre.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ..._types import Array
from ..._weights import SCHEME_DEPTH, Weights
from ...motion import poses
from ...motion.base import Levels
from ...motion.body_shapes import Track
from ...motion.poses import Placement
from ...solvers.guesses import GUESS_DEPTH
from ...space.faces import Faces
from ...space.unknowns import Numbers, Unknown
from ..boundaries.condition import Boundary
from ..boundaries.rigid_body import RigidBody
from ..instant import Instant
from ..terms.gravity import Gravity
from .state import BodyState, mass_matrix, state_of


class Balance(NamedTuple):
    """But for the fluid and the user's force, matrix @ U = wrench. `stiffness` resists offsets."""

    matrix: Array
    wrench: Array
    stiffness: Array


def keys_of(names: Sequence[str]) -> tuple[str, str]:
    """Those of the pose and of the velocity of the body with these boundaries."""
    return f"pose:{min(names)}", f"body_velocity:{min(names)}"


class Body:
    """`names` are its boundaries, `faces` all their faces, and `size` their greatest extent."""

    def __init__(
        self, given: RigidBody, names: Sequence[str], faces: Faces, size: float, gravity: Gravity
    ) -> None:
        self.given = given
        self.names = names
        self.faces = faces
        self.size = size
        self.pose_key, self.velocity_key = keys_of(names)
        self._gravity = gravity
        self._springs = given.matrix("stiffness")
        self._dampers = given.matrix("damping")
        self._origin = np.array(given.centre)
        self.first = {
            self.pose_key: poses.first_pose(given.dim),
            self.velocity_key: given.first_velocity(),
        }
        self.track = Track(Placement(self._origin, *self.first.values()))
        self.unknowns = {
            key: Unknown(Numbers(values.size), depth)
            for (key, values), depth in zip(self.first.items(), (SCHEME_DEPTH, GUESS_DEPTH))
        }
        # How far its walls move in a unit of each freedom.
        self.reach = np.where(np.arange(len(self._springs)) < given.dim, 1.0, size)

    def place(self, time: float, level: Mapping[str, Array]) -> None:
        placement = Placement(self._origin, level[self.pose_key], level[self.velocity_key])
        self.track.place(time, placement)

    def with_velocity(self, time: float, free: Array) -> Array:
        """Give it these values of its freedoms, where it is. Returns the whole velocity."""
        velocity = np.zeros(self.reach.size)
        velocity[self.given.freedoms] = free
        self.track.place(time, replace(self.track.latest, velocity=velocity))
        return velocity

    def expected_velocity(self, levels: Levels, weights: Weights) -> Array:
        return _combined(weights.extrapolation, levels[self.velocity_key])

    def advance(self, then: float, now: float, levels: Levels, weights: Weights) -> Array:
        """Move it as the nodes move: by AB3, or to a prediction. Returns the pose."""
        past = levels[self.pose_key]
        velocities = levels[self.velocity_key]
        pose: Array
        if weights.prediction is None:
            pose = past[0] + _combined(weights.adams, [*map(poses.rate_of, past, velocities)])
        else:
            pose = _combined(weights.prediction, past)
        pose = poses.normalised(pose)
        self.track.place(then, Placement(self._origin, past[0], velocities[0]))
        self.track.place(
            now, Placement(self._origin, pose, self.expected_velocity(levels, weights))
        )
        return pose

    def correct(self, now: float, levels: Levels, weights: Weights) -> Array:
        """Move it to the pose whose backward difference is its velocity. Returns that."""
        here = self.track.latest
        rate = poses.rate_of(here.pose, here.velocity)
        pose = (rate + _combined(weights.past, levels[self.pose_key])) / weights.inertia
        self.track.place(now, replace(here, pose=poses.normalised(pose)), revises=True)
        return self.track.latest.pose

    def balance(self, now: Instant, wall: Boundary, levels: Levels, weights: Weights) -> Balance:
        """For the step to `now`. `wall` is any of its boundaries, or one that meets a surface."""
        given = self.given
        here = replace(self.track.latest, velocity=self.expected_velocity(levels, weights))
        before = zip(levels[self.pose_key], levels[self.velocity_key])
        momenta = [mass_matrix(given, Placement(self._origin, q, u)) @ u for q, u in before]
        wrench = _combined(weights.past, momenta) - self._springs @ here.offsets
        wrench[: given.dim] += given.mass * self._gravity.vector(now.time)
        buoyancy, stiffness = self._hydrostatic(now, wall)
        matrix = weights.inertia * mass_matrix(given, here) + self._dampers
        return Balance(matrix, wrench + buoyancy, stiffness + self._springs)

    def predicted_velocity(self, levels: Levels, weights: Weights) -> Array:
        """The backward difference of its predicted pose."""
        pose = self.track.latest.pose
        rate = _combined(weights.past, [pose - earlier for earlier in levels[self.pose_key]])
        return poses.velocity_of(pose, rate)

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
            air = _checks.evaluated(label, wall.ambient, line, now.time).mean()
            level = wall.hydrostatics.head(now.time, line).mean()
        sinking = np.tensordot(self._gravity.absorbed(now.time), units, (0, 1))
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
        return state_of(self.given, placement, self._gravity.absorbed(time))


def _combined(factors: Sequence[float], levels: Sequence[Array]) -> Array:
    return np.dot(factors, levels[: len(factors)])
