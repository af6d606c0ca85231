"""A frame that turns about the origin: the Coriolis, centrifugal and Euler forces.

    -2 omega x u - omega x (omega x x) - d(omega)/dt x x

The pressure absorbs the centrifugal force, which is the gradient of |omega x x|^2 / 2.
"""

from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array
from ...errors import InputError
from ...motion.poses import Placement
from ...record import smoothing_records
from ...record.derivative import central_derivative, jump_before
from ...system.instant import Instant
from ...system.terms import Rate
from ..views import SWIRL
from .base import unless_overdamped
from .force import add_acceleration
from .hydrostatics import ConservativeTerm

_PARALLEL = 1e-9  # the sine of an angle between axis and period that is only rounding


class Rotation(ConservativeTerm):
    """`periods` are the mesh's, and `open_points` (dim, m) those of its open boundaries.

    It is not `centrifugal` on an f-plane, where that force is a part of gravity.
    """

    def __init__(
        self, given: Any, periods: Array, open_points: Array, *, centrifugal: bool = True
    ) -> None:
        self._given = given
        self.centrifugal = centrifugal
        self.timed = callable(given)
        self._dim, count = open_points.shape
        self._moments = open_points @ open_points.T / max(count, 1)
        # Across a period the head jumps. Only a steady one, that no open boundary feels, may.
        self._periods = periods if centrifugal and (callable(given) or count) else periods[:0]
        if callable(given) and len(periods) > self._most_periods():
            raise _not_periodic()
        self._constant = None if callable(given) else self._cross_matrix("rotation", given)

    def _most_periods(self) -> int:
        return self._dim - 2

    def _cross_matrix(self, name: str, omega: Any) -> Array:
        """W, such that W x = omega x x."""
        if self._dim == 2:
            matrix = checks.number(f"{name} in 2D", omega) * np.array([[0.0, -1], [1, 0]])
        else:
            matrix = np.cross(np.eye(3), checks.vector(name, omega, 3))
        if not _are_along_axis(self._periods, matrix):
            raise _not_periodic()
        return matrix

    def is_periodic_along(self, periods: Array) -> bool:
        """Whether the centrifugal force is the same at both ends of these periods."""
        return self._constant is None or _are_along_axis(periods, self._constant)

    def _spin(self, time: float) -> Array:
        if self._constant is not None:
            return self._constant
        with smoothing_records():  # the Euler force has its derivative
            omega = checks.call("rotation", self._given, time)
        return self._cross_matrix("rotation(t)", omega)

    def _spin_rate(self, now: Instant) -> Array:
        if (time := jump_before(self._spin, now.time, now.interval)) is not None:
            raise InputError(
                f"rotation(t) jumps at t = {round(time, 9):.6g}, where the Euler force would be "
                "infinite. Let it change over a short time"
            )
        return central_derivative(self._spin, now.time, now.interval)

    def _centrifugal_spin(self, time: float) -> Array:
        return self._spin(time) * self.centrifugal

    def head(self, time: float, coords: Array) -> Array:
        spin = self._centrifugal_spin(time)
        mean = np.trace(spin @ self._moments @ spin.T)
        return ((_applied(spin, coords) ** 2).sum(axis=0) - mean) / 2

    def acceleration(self, time: float, coords: Array) -> Array:
        spin = self._centrifugal_spin(time)
        return _applied(spin.T @ spin, coords)

    def add_load(self, now: Instant, load: Array) -> None:
        force = _applied(-2 * self._spin(now.time), now.velocity)
        if self._constant is None:
            force -= _applied(self._spin_rate(now), now.geometry.points)
        add_acceleration(now, force, load)

    def on_body(self, now: Instant, mass: Array, placement: Placement) -> Array:
        """The force and the moment on a rigid body that has this mass matrix.

        Euler's equations hold for its absolute spin, omega + its own.
        """
        dim = self._dim
        spin = self._spin(now.time)
        change = 0 * spin if self._constant is not None else self._spin_rate(now)
        velocity, own = np.split(placement.velocity, [dim])
        force = -mass[0, 0] * (
            2 * spin @ velocity + (self.centrifugal * spin @ spin + change) @ placement.centre
        )
        inertia = mass[dim:, dim:]
        moment = -inertia @ _axial(change)
        if dim == 3:
            omega = _axial(spin)
            moment -= (
                np.cross(own + self.centrifugal * omega, inertia @ omega) + spin @ inertia @ own
            )
            moment += inertia @ np.cross(own, omega)
        return np.concatenate([force, moment])

    def potential_of_body(self, time: float, mass: Array, placement: Placement) -> float:
        """That of the centrifugal force."""
        spin = self._centrifugal_spin(time)
        motion = np.concatenate([spin @ placement.centre, _axial(spin)])
        return -float(motion @ mass @ motion) / 2

    def add_body_force(self, now: Instant, load: Array) -> None:
        self.add_load(now, load)
        add_acceleration(now, self.acceleration(now.time, now.geometry.points), load)

    def fastest_rate(self, now: Instant) -> Rate:
        omega = float(np.linalg.norm(self._spin(now.time), 2))
        return unless_overdamped(now, 2 * omega, "the Coriolis force")

    def potential_energy(self, now: Instant) -> float:
        geometry = now.geometry
        squares = (_applied(self._centrifugal_spin(now.time), geometry.coords()) ** 2).sum(axis=0)
        if now.densities is not None:
            squares *= geometry.nodes.in_elements(now.densities)
        return -float(geometry.comm.sum((squares * geometry.weights()).sum())) / 2


class AxialRotation(Rotation):
    """That of an axisymmetric flow, about its axis. Here omega x x has only a part round that."""

    def _most_periods(self) -> int:
        return 1

    def _cross_matrix(self, name: str, omega: Any) -> Array:
        return np.array([[checks.number(f"{name} about the axis", omega), 0.0]])

    def add_load(self, now: Instant, load: Array) -> None:
        if SWIRL in now.values:
            load[0] += 2 * self._spin(now.time)[0, 0] * now.mass * now.values[SWIRL]

    def angular_velocity(self, time: float) -> float:
        return float(self._spin(time)[0, 0])

    def add_swirl_load(self, now: Instant, load: Array) -> None:
        force = 2 * self._spin(now.time) @ now.velocity
        if self._constant is None:
            force += self._spin_rate(now) @ now.geometry.points
        load -= now.mass * force[0]


def _axial(spin: Array) -> Array:
    """omega, from the matrix of its cross product."""
    return spin[[1], [0]] if len(spin) == 2 else spin[[2, 0, 1], [1, 2, 0]]


def _are_along_axis(periods: Array, spin: Array) -> bool:
    return all(
        abs(spin @ period).max() <= _PARALLEL * abs(spin).max() * abs(period).max()
        for period in periods
    )


def _applied(matrix: Array, vectors: Array) -> Array:
    return np.ascontiguousarray(np.einsum("ij,j...->i...", matrix, vectors))


def _not_periodic() -> InputError:
    return InputError(
        "rotation about an axis that is not along the mesh's period gives centrifugal and Euler "
        "forces that are not periodic. That works only at a steady rate, with no surface or "
        "opening. For the Coriolis force alone, give coriolis"
    )
