"""Where a rigid body is, and how it moves.

A pose is the displacement of its centre, and then its angle in 2D or its unit quaternion in 3D. A
velocity is that of its centre, and then the angular one. A wrench is a force and then its moment.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._support.types import Array

FREEDOMS = {2: ("x", "y", "rz"), 3: ("x", "y", "z", "rx", "ry", "rz")}


def first_pose(dim: int) -> Array:
    return np.zeros(3) if dim == 2 else np.eye(7)[3]


def normalised(pose: Array) -> Array:
    """A sum of poses, as a pose."""
    return pose if pose.size == 3 else np.append(pose[:3], pose[3:] / np.linalg.norm(pose[3:]))


def _cross_matrix(v: Array) -> Array:
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def _spin_to_quaternion(pose: Array) -> Array:
    """(4, 3): times an angular velocity, twice the rate of change of the quaternion."""
    return np.vstack([-pose[4:], pose[3] * np.eye(3) - _cross_matrix(pose[4:])])


def rate_of(pose: Array, velocity: Array) -> Array:
    """The rate of change of a pose."""
    if pose.size == 3:
        return velocity
    return np.append(velocity[:3], _spin_to_quaternion(pose) @ velocity[3:] / 2)


def velocity_of(pose: Array, rate: Array) -> Array:
    """The inverse of `rate_of`."""
    if pose.size == 3:
        return rate
    return np.append(rate[:3], 2 * rate[3:] @ _spin_to_quaternion(pose))


def unit_velocities(arms: Array) -> Array:
    """(freedoms, dim, ...): that of points at these offsets from the centre, for each freedom."""
    dim = len(arms)
    result = np.zeros((len(FREEDOMS[dim]), *arms.shape))
    for axis in range(dim):
        result[axis, axis] = 1
    for k, (first, second) in enumerate([(0, 1)] if dim == 2 else [(1, 2), (2, 0), (0, 1)], dim):
        result[k, first] = -arms[second]
        result[k, second] = arms[first]
    return result


def wrench(arms: Array, forces: Array) -> Array:
    """That of forces (dim, ...) at these offsets from a centre."""
    return np.tensordot(unit_velocities(arms), forces, forces.ndim)


@dataclass(frozen=True)
class Placement:
    """A pose and a velocity of the body whose centre began at `origin`. Points are (dim, ...)."""

    origin: Array
    pose: Array
    velocity: Array

    @cached_property
    def centre(self) -> Array:
        return self.origin + self.pose[: self.origin.size]

    @cached_property
    def matrix(self) -> Array:
        """That of its rotation."""
        if self.pose.size == 3:
            cos = math.cos(self.pose[2])
            sin = math.sin(self.pose[2])
            return np.array([[cos, -sin], [sin, cos]])
        cross = _cross_matrix(self.pose[4:])
        return np.eye(3) + 2 * self.pose[3] * cross + 2 * cross @ cross

    @property
    def offsets(self) -> Array:
        """The displacement, and then the angle or the rotation vector."""
        if self.pose.size == 3:
            return self.pose
        sine = float(np.linalg.norm(self.pose[4:]))
        factor = 2 * math.atan2(sine, self.pose[3]) / sine if sine else 0.0
        return np.append(self.pose[:3], factor * self.pose[4:])

    def arms(self, points: Array) -> Array:
        return (points.T - self.centre).T

    def position(self, labels: Array) -> Array:
        """Where the points are that began at `labels`."""
        return ((labels.T - self.origin) @ self.matrix.T + self.centre).T

    def labels(self, points: Array) -> Array:
        return ((points.T - self.centre) @ self.matrix + self.origin).T

    def velocity_at(self, points: Array) -> Array:
        return np.tensordot(self.velocity, unit_velocities(self.arms(points)), 1)
