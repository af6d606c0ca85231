"""Openings that let a wave of a known period out, in any depth and on any current.

A small wave that leaves at an angle a to the normal, with the speed c through the water, has

    pressure / density = g * rise * shape = c / cos(a) * outward velocity,

where shape = cosh k(depth - distance below the surface) / cosh(k depth). An outlet answers the
velocity with that pressure, and an inlet the rise with that velocity. Only what departs from a
slowly following mean counts as the wave, so a discharge or a tide passes as it would otherwise.
"""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.types import Array
from ...errors import InputError
from ...motion.base import Exchange
from ...motion.surface import Surface
from ...space.geometry import Geometry
from ...space.lines import ContactLine
from ...space.unknowns import Numbers, Unknown
from ...system.blocks import Lagging
from ...system.instant import Instant
from ...system.terms import Rate
from ...waves import wavenumber
from .base import DiscreteTerm
from .channel import Stream
from .hydrostatics import Hydrostatics

_SLOW = 8  # periods, in which the mean follows. It then reflects 1 / (4 pi 8) of the wave, or 1 %
_WAVENUMBERS = np.geomspace(1 / 64, 8, 256)  # over that in still water: where to look on a current
_INERTIA = 0.25  # of c^2 / g: about the least length of water that the opening must accelerate


def require_absorbable(period: float | None, angle: float | None) -> None:
    if isinstance(period, bool):
        raise InputError("absorbs is the period of the waves that are to leave, not True or False")
    if period is not None:
        checks.positive("absorbs", period)
    if angle is not None and (period is None or abs(checks.number("angle", angle)) >= math.pi / 2):
        raise InputError("angle is that of the waves that it absorbs: in radians, and below pi / 2")


class _Wave(NamedTuple):
    """The shapes of its velocity `across` the opening and `upwards`, at the opening's nodes.

    Its `speed` is c, and its `impedance` is c / cos(a).
    """

    across: Array
    upwards: Array
    gravity: float
    speed: float
    impedance: float
    stream: Stream


class Radiation(Lagging, DiscreteTerm):
    """Its unknown is the mean of its `_signals`, of which each node of the line has one.

    Each node of the opening belongs to the column of the nearest of those. The `wavenumber` is that
    in still water.
    """

    def __init__(
        self,
        name: str,
        line: ContactLine,
        hydrostatics: Hydrostatics,
        start: Geometry,
        period: float,
        angle: float,
    ) -> None:
        if not (line.exists and hydrostatics.acceleration(0.0, start.points).any()):
            raise InputError(f"for {name!r} to absorb waves, it needs gravity and a FreeSurface")
        self.key = f"opening_mean:{name}"
        self.unknowns = {self.key: Unknown(Numbers(1), 1)}
        self.time_constant = _SLOW * period
        self.name = name
        self._line = line
        self._faces = faces = line.on_wall.faces
        self._hydrostatics = hydrostatics
        self._period = period
        self._cosine = math.cos(angle)
        self._lengths = line.whole(line.lengths(start))
        up = line.whole(line.advance(start)) @ self._lengths
        self._up = up / np.linalg.norm(up)
        offsets = faces.pick(start.points)[..., None] - self._tops(start)[:, None]
        sideways = (offsets**2).sum(axis=0) - np.tensordot(self._up, offsets, 1) ** 2
        self._columns = sideways.argmin(axis=1)
        self._gap = line.whole(line.gaps(start, line.on_surface)).min()
        depth = start.comm.sum(faces.areas(start).sum()) / self._lengths.sum()
        gravity = (
            Stream.through(line, start, 0.0, 0 * start.points, hydrostatics).celerity ** 2 / depth
        )
        self.wavenumber = float(wavenumber(period, depth, gravity))

    def _tops(self, geometry: Geometry) -> Array:
        return self._line.whole(geometry.points[:, self._line.nodes])

    def _wave(self, time: float, geometry: Geometry, velocity: Array) -> _Wave:
        stream = Stream.through(self._line, geometry, time, velocity, self._hydrostatics)
        depth = geometry.comm.sum(self._faces.areas(geometry).sum()) / self._lengths.sum()
        gravity = stream.celerity**2 / depth
        k = _doppler(self._period, depth, gravity, stream.speed * self._cosine)
        below = self._tops(geometry)[:, self._columns] - self._faces.pick(geometry.points)
        below = (self._up @ below).clip(0, depth)
        # These give cosh and sinh with no overflow in deep water.
        decay, image, least = (np.exp(-k * d) for d in (below, 2 * depth - below, 2 * depth))
        shapes = (decay + image) / (1 + least), (decay - image) / (1 - least)
        speed = math.sqrt(gravity * math.tanh(k * depth) / k)
        return _Wave(*shapes, gravity, speed, speed / self._cosine, stream)

    def _present_wave(self, now: Instant) -> _Wave:
        if self.key not in now.memo:
            now.memo[self.key] = self._wave(now.time, now.geometry, now.velocity)
        return now.memo[self.key]

    @abstractmethod
    def _signals(self, now: Instant) -> Array: ...

    def first(self, geometry: Geometry) -> dict[str, Array]:
        return {self.key: np.array([np.average(self._up @ self._tops(geometry), 0, self._lengths)])}

    def starting(self, now: Instant) -> Array:
        return np.array([np.average(self._signals(now), 0, self._lengths)])

    def excess(self, now: Instant) -> Array:
        return self.starting(now) - now.values[self.key]

    def fastest_rate(self, now: Instant) -> Rate:
        wave = self._present_wave(now)
        length = self._gap / 4 + _INERTIA * wave.speed**2 / wave.gravity
        return Rate(wave.impedance / length, f"the absorbing of waves at {self.name!r}")


def _doppler(period: float, depth: float, gravity: float, current: float) -> float:
    """The wavenumber of a wave on a current; or if that stops it, of the shortest that travels."""
    k = wavenumber(period, depth, gravity) * _WAVENUMBERS
    frequencies = np.sqrt(gravity * k * np.tanh(k * depth)) + k * current
    travels = slice(frequencies.argmax() + 1)
    return float(np.interp(2 * math.pi / period, frequencies[travels], k[travels]))


class RadiatingOutlet(Radiation):
    """A signal is the wave's outward velocity at the surface, as best fits its column."""

    def _signals(self, now: Instant) -> Array:
        faces, geometry = self._faces, now.geometry
        shape = self._present_wave(now).across
        fluxes = faces.assemble(faces.fluxes(geometry, now.velocity))
        parts = shape * faces.owned * [fluxes, shape * faces.node_areas(geometry)]
        sums = [np.bincount(self._columns, part, self._lengths.size) for part in parts]
        flux, area = geometry.comm.sum(np.array(sums))
        return flux / area

    def add_load(self, now: Instant, load: Array) -> None:
        wave = self._present_wave(now)
        speeds = self._signals(now) - now.values[self.key]
        pressures = (wave.impedance * wave.across * speeds[self._columns])[self._faces.slots]
        pushes = self._faces.node_normals(now.geometry, pressures * now.density_on(self._faces))
        load[:, self._faces.nodes] -= pushes


def _carrying(stream: Stream) -> float:
    """The speed at which it enters, unless it lets only long waves come, which are nearly flat."""
    return max(-stream.speed, 0) * (1 - stream.stops_short_waves)


class RadiatingInlet(Exchange, Radiation):
    """A signal is the level.

    The current brings in water that already moves with the wave, and a surface that has its slope.
    """

    def __init__(self, surface: Surface | None, *given: Any) -> None:
        super().__init__(*given)
        assert surface is not None
        self._places = surface.faces.nodes.searchsorted(self._line.nodes)

    def _signals(self, now: Instant) -> Array:
        return self._up @ self._tops(now.geometry)

    def added_velocity(self, now: Instant, given: Array) -> Array:
        """To that which delivers the discharge over the present depth."""
        faces, geometry = self._faces, now.geometry
        rises = self._signals(now) - now.values[self.key]
        wave = self._present_wave(now)
        areas = faces.node_areas(geometry)
        speeds = wave.gravity / wave.impedance * wave.across * rises[self._columns]
        # The current itself must not slow under a crest.
        area = geometry.comm.sum(areas @ faces.owned)
        crests = rises @ self._lengths
        return speeds * faces.node_normals(geometry) / areas + given * (crests / (area - crests))

    def add_load(self, now: Instant, load: Array) -> None:
        """The upward momentum that enters. Without it the water would enter with vorticity."""
        faces, wave = self._faces, self._present_wave(now)
        at_surface = self._up @ self._line.whole(now.velocity[:, self._line.nodes])
        inflow = _carrying(wave.stream) * faces.areas(now.geometry) * now.density_on(faces)
        upwards = faces.assemble(inflow) * wave.upwards * at_surface[self._columns]
        load[:, faces.nodes] += self._up[:, None] * upwards

    def surface_velocity(
        self,
        time: float,
        interval: float,
        step: float,
        geometry: Geometry,
        fluid: Array,
        own: Array,
    ) -> Array:
        """The slope's part of the kinematic condition: the level rises at (1 - U / c) w."""
        wave = self._wave(time, geometry, fluid)
        ratio = _carrying(wave.stream) / wave.impedance
        extra = np.zeros_like(own)
        extra[:, self._places] = -ratio * np.outer(self._up, self._up @ fluid[:, self._line.nodes])
        return extra
