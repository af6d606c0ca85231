"""What all waves offer."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, Function
from ..errors import InputError

_RAMP_PERIODS = 2  # a quicker start sends out a long wave, and a steep one at the front
# In depths: lower than any bed, and higher than any crest.
_WELL_BELOW = 1.01
_WELL_ABOVE = 0.9


class Wave(ABC):
    """The base of the waves. Positions may be numbers or arrays.

    Attributes:
        depth: That of the still water.
        gravity: Its size.
        level: The height of the still water, if `at_level` has set one.
        heading: The angle from the x axis towards y at which it travels, if it has been `turned`.
        current: The speed along x of the water on which it rides, from `on_current`.
    """

    depth: float
    gravity: float
    level: float | None = None
    heading = 0.0
    current = 0.0

    @abstractmethod
    def elevation_at(self, time: float, x: Array) -> Array:
        """Unchecked, at a flat array of places, and with the still water at z = 0.

        :meta private:
        """

    @abstractmethod
    def velocity_at(self, time: float, x: Array, z: Array) -> Array:
        """Likewise: (2, places). Above the surface, it is that of the surface.

        :meta private:
        """

    @abstractmethod
    def _stroke(self, at: float) -> Callable[[float], float]:
        """The displacement in time of a piston that rests here, once it is under way."""

    @abstractmethod
    def _ramp_time(self) -> float:
        """Zero for a wave that starts gently by itself."""

    def along(self, time: Any, x: Array, y: Any = 0.0) -> Array:
        """How far points lie along its way, in the frame of the water.

        :meta private:
        """
        if not (self.heading or self.current):
            return x
        return (x - self.current * time) * math.cos(self.heading) + y * math.sin(self.heading)

    def in_space(self, velocity: Array, dim: int) -> Array:
        """By the components of a mesh, from those along its way and upwards.

        :meta private:
        """
        if dim == 2 and self.heading:
            raise InputError("a wave that has been turned needs a 3D mesh")
        turning = [[math.cos(self.heading), 0], *[[math.sin(self.heading), 0]] * (dim - 2), [0, 1]]
        result = np.array(turning) @ velocity
        result[0] += self.current
        return result

    def elevation(self, t: ArrayLike, x: ArrayLike, y: ArrayLike | None = None) -> Any:
        """The height of the surface. Only a wave that has been `turned` depends on y."""
        times, *position = _together(t=t, x=x, **({} if y is None else {"y": y}))
        places = self.along(times, *position)
        heights: Any
        if np.ndim(t) == 0:
            heights = self.elevation_at(checks.number("t", t), places.ravel())
        else:
            pairs = zip(times.ravel().tolist(), places.reshape(-1, 1))
            heights = [self.elevation_at(*pair) for pair in pairs]
        return np.reshape(heights, places.shape) + (self.level or 0.0)

    def at_level(self, level: float) -> "Wave":
        """The same wave on still water at this height, as a function of your own may need it.

        A zone, a `Velocity`, a first velocity and `Mesh.mapped` find the level by themselves.
        """
        return self._with(level=checks.number("level", level))

    def turned(self, heading: float) -> "Wave":
        """The same wave, but travelling at this angle from the x axis towards y, in radians."""
        return self._with(heading=checks.number("heading", heading))

    def on_current(self, speed: float) -> "Wave":
        """The same wave on water that moves along x. Its `velocity` includes that current.

        Its period is then as seen from the water. At a fixed place, 1 / period is greater by the
        current's speed along its way, over its length.
        """
        return self._with(current=checks.number("speed", speed))

    def _with(self, **changes: float) -> "Wave":
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def _above_level(self, z: Array) -> Array:
        """Heights from the still water. Points that all miss the water are surely not meant."""
        if self.level is not None:
            return z - self.level
        if z.size > 1 and (
            z.max() < -self.depth * _WELL_BELOW
            or (z.min() >= 0 and z.max() > self.depth * _WELL_ABOVE)
        ):
            raise InputError(
                f"the wave's still level is at 0, but it is asked about heights from {z.min():g} "
                f"to {z.max():g}. Say where the level is, with wave.at_level(...)"
            )
        return z

    def velocity(self, t: float, *position: ArrayLike) -> Array:
        """The velocity at (x, z) or (x, y, z), by components. ``Velocity`` takes this as it is."""
        if len(position) not in (2, 3):
            raise InputError("a wave's velocity takes (t, x, z) or (t, x, y, z)")
        *across, z = _together(**dict(zip("xyz" if len(position) == 3 else "xz", position)))
        time = checks.number("t", t)
        own = self.velocity_at(
            time, self.along(time, *across).ravel(), self._above_level(z.ravel())
        )
        return self.in_space(own, len(position)).reshape(len(position), *z.shape)

    def first_velocity(self, *position: ArrayLike) -> Array:
        """The velocity at t = 0, for ``Flow(..., velocity=wave.first_velocity)``."""
        return self.velocity(0.0, *position)

    def first_shape(self, *position: Array) -> tuple[Array, ...]:
        """Lifts still water into the wave at t = 0, by ``mesh.mapped(wave.first_shape)``."""
        *across, z = position
        rise = self.elevation(0.0, *across) - (self.level or 0.0)
        return (
            *across,
            z + rise * np.maximum(1 + self._above_level(np.asarray(z)) / self.depth, 0),
        )

    def ramped(self, duration: float | None = None) -> "Wave":
        """The same wave, but growing from still water: by default, over two periods."""
        if duration is None:
            return _Ramped(self, self._ramp_time()) if self._ramp_time() else self
        return _Ramped(self, checks.positive("duration", duration))

    def piston(self, at: float = 0.0) -> Function:
        """The displacement of a ``MovingWall`` at x = `at` that starts gently and makes the wave.

        It is that of linear theory, but for a solitary wave, for which it is Goring's.
        """
        if self.heading or self.current:
            raise InputError("a piston makes only a wave along x, in still water")
        return _Piston(self.ramped()._stroke(checks.number("at", at)))  # noqa: SLF001


class Periodic(Wave):
    """A wave that never ends, with a `period` of its own or at the peak of its spectrum."""

    period: float

    def _ramp_time(self) -> float:
        return _RAMP_PERIODS * self.period


def _together(**given: ArrayLike) -> list[Array]:
    arrays = [checks.array(name, value) for name, value in given.items()]
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        raise InputError(f"{' and '.join(given)} must have the same shape") from None


def smooth_rise(fraction: Any) -> Any:
    """From 0 to 1, with three derivatives that vanish at both ends, as third order needs."""
    s = np.minimum(np.maximum(fraction, 0.0), 1.0)
    return s**4 * (35 - 84 * s + 70 * s**2 - 20 * s**3)


class _Ramped(Wave):
    def __init__(self, wave: Wave, duration: float) -> None:
        self._wave = wave
        self._duration = duration
        self.depth = wave.depth
        self.gravity = wave.gravity
        self.level, self.heading, self.current = wave.level, wave.heading, wave.current

    def __repr__(self) -> str:
        return f"{self._wave!r}.ramped({self._duration:g})"

    def _ramp_time(self) -> float:
        return 0.0

    def elevation_at(self, time: float, x: Array) -> Array:
        return smooth_rise(time / self._duration) * self._wave.elevation_at(time, x)

    def velocity_at(self, time: float, x: Array, z: Array) -> Array:
        share = smooth_rise(time / self._duration)
        if share < 1:  # our surface is to have the velocity of the full wave's
            full = self._wave.elevation_at(time, x)
            z = (z + self.depth) * (self.depth + full) / (self.depth + share * full) - self.depth
        return share * self._wave.velocity_at(time, x, z)

    def _stroke(self, at: float) -> Callable[[float], float]:
        full = self._wave._stroke(at)  # noqa: SLF001
        return lambda time: smooth_rise(time / self._duration) * full(time)


@dataclass(frozen=True)
class _Piston:
    stroke: Callable[[float], float]

    def __call__(self, time: float, *position: Any) -> tuple[float, ...]:
        return (self.stroke(time), *[0.0] * max(len(position) - 1, 1))
