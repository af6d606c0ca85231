"""A relaxation zone, in which the flow is drawn to a wave or to still water.

    du/dt = ... - rate (u - u_wave),    d(eta)/dt = ... - rate (eta - eta_wave)

Damping both at one rate leaves the impedance of the water as it is, so little is reflected. The
first is implicit. The second is explicit, and adds or takes away water, which holds the mean level.

A slip wall at the end of a zone lets its wave through. The wave is then a solution all over the
zone, however short that is, and the wall sends out no wave of its own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._support import checks
from ..._support.types import Array, Complex
from ...errors import InputError
from ...solvers.helmholtz import Coefficients
from ...space.faces import Faces, faces_of, unit
from ...space.geometry import Geometry
from ...system.instant import Instant
from ...waves import Wave, wavenumber
from ...waves.level import still_level
from .base import DiscreteTerm, power_with_drag

# The rate grows as the cube of the way in, up to this times the speed over the zone's length. A
# long wave then loses a factor of e^6 on its way to the far end. A faster growth itself reflects.
_STRENGTH = 24
_MOST_IN_A_STEP = 0.2  # of the surface's offset; AB4 is stable up to 0.3
_SAME = 0.02  # of the gravity or of the wavelength
_FLOOR = -0.5  # the upward part of a face's normal, below which it is part of the bed
_TILT = 1e-6
_ROUNDING = 1e-3  # of the zone's length, by which a curved wall may fall short of its end


@dataclass(frozen=True)
class WaveZone:
    """A term that makes a wave, or absorbs all waves. One that makes a wave absorbs any other.

    It should be two wavelengths long to absorb, and one to make a wave. If the water in it starts
    flat, its wave grows over two periods. A `Slip` wall at its end lets the wave through. In a
    river it leaves the current alone, and its wave rides on that.

    Args:
        start: Its inner edge, where it does nothing.
        end: Where it is strongest: usually the end of the tank, on either side of `start`.
        wave: One from `sem_ale.waves`, or None for still water.
        along: What `start` and `end` measure: "x"; in 3D "y"; or "r", from the z axis.
        strength: The rate at `end`. By default it follows from the length and the depth.
        level: That of the still water. By default it is found from the first surface.
    """

    start: float
    end: float
    wave: Wave | None = None
    along: str = field(default="x", kw_only=True, metadata={"word": True})
    strength: float | None = field(default=None, kw_only=True)
    level: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if checks.number("start", self.start) == checks.number("end", self.end):
            raise InputError("a zone needs a length: its start and its end are the same")
        if self.wave is not None and not isinstance(self.wave, Wave):
            raise InputError(
                f"wave must be one from sem_ale.waves, or None, not {checks.brief(self.wave)}"
            )
        if self.wave is not None and self.wave.current:
            raise InputError("a zone finds the current by itself: give it the wave in still water")
        object.__setattr__(self, "along", checks.word("along", self.along, ("x", "y", "r")))
        if self.strength is not None:
            checks.positive("strength", self.strength)
        if self.level is not None:
            checks.number("level", self.level)


class Zone(DiscreteTerm):
    """A `WaveZone` in a tank whose first free surfaces are `surface`."""

    def __init__(self, given: WaveZone, start: Geometry, surface: Faces, gravity: Array) -> None:
        self.given = given
        self.timed = given.wave is not None
        self._label = f"the WaveZone from {given.along} = {given.start:g} to {given.end:g}"
        self._is_round = bool(start.axis_radius)
        if given.wave is not None and (self._is_round or start.topology.interfaces.size):
            raise InputError(
                f"{self._label} can only absorb: its wave would be plane, and of one fluid. Make "
                "waves here with a MovingWall or a Velocity"
            )
        if start.dim == 2 and given.along not in ("x", "r" * self._is_round):
            raise InputError(f"{self._label} needs a 3D mesh. In 2D, leave `along` out")
        if not gravity[-1] < 0 or abs(gravity[:-1]).max() > _TILT * -gravity[-1]:
            raise InputError(f"{self._label} needs gravity that starts down the last axis")
        comm = start.comm
        points = surface.patches(start).reshape(start.dim, -1)
        within = self._way_in(points) > 0
        if not within.any():
            raise InputError(f"no FreeSurface lies in {self._label}. Its start is its inner edge")
        heights = points[-1, within]
        bed = comm.min(start.points[-1, self._way_in(start.points) > 0].min(initial=math.inf))
        areas = comm.concatenate(surface.areas(start)).ravel() * within
        found = still_level(points, areas, heights.mean() - bed, given.wave)
        self._level = found if given.level is None else given.level
        depth = self._level - bed
        if depth <= 0:
            raise InputError(f"the level of {self._label} is below its bed, at {bed:g}")
        self._depth, self._gravity = depth, -gravity[-1]
        length = abs(given.end - given.start)
        k = 2 * math.pi / length
        speed = math.sqrt(-gravity[-1] * math.tanh(k * depth) / k)
        self._strength = given.strength or _STRENGTH * speed / length
        self._crossing_time = length / speed
        self._wave = given.wave
        if given.wave is not None:
            depths = self._level - self._highest_bed(start), depth
            self._require_suited(given.wave, -gravity[-1], depths)
            wanted = given.wave.elevation_at(0.0, given.wave.along(0.0, *points[:-1, within]))
            if abs(heights - self._level).max() < abs(heights - self._level - wanted).max():
                self._wave = given.wave.ramped()

    def _require_suited(self, wave: Wave, gravity: float, depths: tuple[float, float]) -> None:
        if abs(wave.gravity / gravity - 1) > _SAME:
            raise InputError(
                f"the wave of {self._label} is for a gravity of {wave.gravity:g}, but the flow has "
                f"{gravity:g}. Give the wave gravity={gravity:g}"
            )
        depth = float(np.clip(wave.depth, *depths))
        ratio = depth / wave.depth
        if period := getattr(wave, "period", None):  # in deep water, the depth does not matter
            ratio = wavenumber(period, wave.depth, gravity) / wavenumber(period, depth, gravity)
        if abs(ratio - 1) > _SAME:
            raise InputError(
                f"the wave of {self._label} is for a depth of {wave.depth:g}, but the water there "
                f"is {depth:g} deep. Give the wave depth={depth:g}"
            )

    def _highest_bed(self, start: Geometry) -> float:
        outer = faces_of(start.nodes, None)
        coords = outer.coords(start)
        is_bed = (unit(outer.normals(start))[-1] < _FLOOR) & (self._way_in(coords) >= 0)
        return float(start.comm.max(coords[-1][is_bed].max(initial=-math.inf)))

    def _way_in(self, points: Array) -> Array:
        given = self.given
        is_radial = given.along == "r" and not self._is_round
        place = np.hypot(*points[:2]) if is_radial else points[int(given.along == "y")]
        return (place - given.start) / (given.end - given.start)

    def _rates(self, points: Array) -> Array:
        fraction = np.minimum(np.maximum(self._way_in(points), 0), 1)
        return self._strength * fraction * fraction * fraction

    def _drag(self, now: Instant) -> Array:
        return self._rates(now.geometry.points) * now.mass

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        coefficients.add_drag(self._drag(now))

    def add_load(self, now: Instant, load: Array) -> None:
        if self._wave is not None:
            self._add_pull(now, self.velocity, load)

    def add_boundary_force(self, now: Instant, load: Array) -> None:
        self.add_load(now, load)

    def _add_pull(self, now: Instant, target: Callable[[float, Array], Array], load: Array) -> None:
        drag = self._drag(now)
        at = np.flatnonzero(drag)
        load[:, at] += drag[at] * target(now.time, now.geometry.points[:, at])

    def _in_waves_frame(self, time: float, points: Array) -> tuple[Array, Array]:
        """The x and the z at which its wave is asked."""
        return self._along_wave(points[0], points), points[-1] - self._level

    def _along_wave(self, x: Array, points: Array) -> Array:
        return x if self._wave is None else self._wave.along(0.0, x, *points[1:-1])

    def velocity(self, time: float, points: Array) -> Array:
        """That of its wave."""
        assert self._wave is not None
        velocity = self._wave.velocity_at(time, *self._in_waves_frame(time, points))
        return self._wave.in_space(velocity, len(points))

    def passed(self, walls: Faces, geometry: Geometry) -> Faces:
        """Those faces of the `walls` through which its wave passes."""
        patches = walls.patches(geometry)
        beyond = self._way_in(patches) > 1 - _ROUNDING
        whole = beyond.all(axis=tuple(range(1, geometry.dim))) & (self._wave is not None)
        return Faces(geometry.nodes, np.sort(walls.numbers()[whole]))

    def power(self, now: Instant) -> float:
        """The rate at which it does work on the fluid."""
        force = np.zeros_like(now.velocity)
        self.add_load(now, force)
        return power_with_drag(self, now, force, self._drag(now))

    def pull_of_wave(self, now: Instant, omega: float) -> tuple[Complex, Complex]:
        """The load and the rise of a surface at each node, were it to make a unit linear wave.

        That runs along x. About an axis, this is its mean round each circle.
        """
        from scipy.special import j0, j1

        x, z = self._in_waves_frame(now.time, now.geometry.points)
        k = wavenumber(2 * math.pi / omega, self._depth, self._gravity)
        rates = self._rates(now.geometry.points)
        z = z.clip(-self._depth, 0)
        down, up = np.exp([k * z, -k * (z + 2 * self._depth)]) / -math.expm1(-2 * k * self._depth)
        height, along = (
            (j0(k * x), -1j * j1(k * x)) if self._is_round else [np.exp(-1j * k * x)] * 2
        )
        velocity = np.zeros(now.velocity.shape, complex)
        velocity[[0, -1]] = omega * (down + up) * along, 1j * omega * (down - up) * height
        return rates * now.mass * velocity, rates * height

    def pull(self, time: float, points: Array) -> tuple[Array, Array]:
        """The rates at points of the surface, and how far below its own surface they are."""
        rates = self._rates(points)
        x, heights = self._in_waves_frame(time, points)
        offsets = -heights
        if self._wave is not None:
            at = np.flatnonzero(rates)
            offsets[at] += self._wave.elevation_at(time, x[at])
        return rates, offsets


class Passages:
    """The `faces` of slip `walls` through which the waves of some zones pass."""

    def __init__(self, zones: Sequence[Zone], walls: Faces, geometry: Geometry) -> None:
        passed = [(zone, zone.passed(walls, geometry)) for zone in zones]
        self._parts = [(zone, faces.nodes) for zone, faces in passed if faces.faces.size]
        self.faces = np.unique(np.concatenate([walls.faces[:0], *(f.faces for _, f in passed)]))

    def impose(self, now: Instant, free: Callable[[Array], Array], velocity: Array) -> None:
        """Add the part of the waves' velocity that `free`, a projection in place, takes away."""
        if not self._parts:
            return
        waves = np.zeros_like(velocity)
        for zone, at in self._parts:
            waves[:, at] = zone.velocity(now.time, now.geometry.points[:, at])
        velocity += waves
        velocity -= free(waves)


def relaxing_rise(zones: Sequence[Zone], time: float, step: float, points: Array) -> Array:
    """The speed at which the zones raise points of the surface."""
    pulls = [zone.pull(time, points) for zone in zones]
    excess = np.maximum(sum(rates for rates, _ in pulls) * (step / _MOST_IN_A_STEP), 1)
    return sum(rates * offsets for rates, offsets in pulls) / excess
