"""The buoyancy of a scalar, in Boussinesq's approximation.

    -expansion T (g - omega x (omega x x))

The pressure absorbs that of the scalar's first mean, and of its first `Stratification`. So neither
a temperature in kelvins nor layers over a slope stir still water.
"""

import math
from collections.abc import Sequence
from typing import SupportsFloat

import numpy as np

from ... import basis
from ..._support.types import Array
from ...space.faces import faces_of
from ...space.geometry import Geometry, per_position
from ...system.instant import Instant
from ...system.terms import Rate
from ..views import scalar_key
from .force import add_acceleration
from .hydrostatics import ConservativeTerm, Hydrostatics
from .stratification import Stratification, stratification_of

# The greatest rate of an interface between slip walls, over (its weight x their distance / nu), is
# 0.053 at mid-depth.
_CREEP = 0.1
# The fluid feels the scalar's new value, so an internal wave is stable to 0.7 radians in a step or
# more, where a term that is all extrapolated is to 0.6.
_STAGGERED = 0.6 / 0.7
_PROFILE_POINTS = 33  # along each axis of an opening's face
_SAME_HEIGHT = 1e-9  # of the opening's size


def _thickness(geometry: Geometry) -> float:
    """The side of a cube; and for a layer, at least its depth."""
    area = geometry.comm.sum(faces_of(geometry.nodes, None).areas(geometry).sum())
    volume = float(geometry.pool_volumes().sum())
    return min(2 * geometry.solid_dim * volume / area if area else math.inf, geometry.diameter())


class Buoyancy(ConservativeTerm):
    """`forces` act in proportion to the density. `first` is the scalar on the `start` mesh."""

    def __init__(
        self,
        name: str,
        expansion: SupportsFloat,
        mean: float,
        forces: Sequence[ConservativeTerm],
        start: Geometry,
        first: Array,
    ) -> None:
        self.name = name
        self._expansion = expansion
        self._mean = mean
        self._forces = Hydrostatics(forces)
        self.timed = any(force.timed for force in forces)
        self.layers = stratification_of(start, self._forces.head(0.0, start.points), first - mean)

    def head(self, time: float, coords: Array) -> Array:
        head = -float(self._expansion) * self._mean * self._forces.head(time, coords)
        return head if self.layers is None else head + self.head_of(self.layers, coords)

    def head_of(self, layers: Stratification, coords: Array) -> Array:
        return -float(self._expansion) * layers.integral(self._forces.head(0.0, coords))

    @per_position
    def _absorbed(self, geometry: Geometry) -> Array:
        """The gradient of the `layers`' head, over minus the expansion."""
        assert self.layers is not None
        force = self._forces.acceleration(0.0, geometry.points)
        for term in self._forces.everywhere:
            if (driving := term.driving(0.0)) is not None:
                force = force - driving[:, None]
        return force * self.layers(self._forces.head(0.0, geometry.points))

    def acceleration(self, time: float, coords: Array) -> Array:
        return self._mean * self._per_unit(time, coords)

    def _per_unit(self, time: float, coords: Array) -> Array:
        """The buoyancy of a unit of the scalar."""
        return -float(self._expansion) * self._forces.acceleration(time, coords)

    def add_load(self, now: Instant, load: Array) -> None:
        excess = now.values[scalar_key(self.name)] - self._mean
        force = self._per_unit(now.time, now.geometry.points) * excess
        for term in self._forces.everywhere:
            if (driving := term.driving(now.time)) is not None:
                force -= float(self._expansion) * self._mean * driving[:, None]
        if self.layers is not None:
            force += float(self._expansion) * self._absorbed(now.geometry)
        add_acceleration(now, force, load)

    def add_body_force(self, now: Instant, load: Array) -> None:
        force = self._per_unit(now.time, now.geometry.points) * now.values[scalar_key(self.name)]
        add_acceleration(now, force, load)

    def fastest_rate(self, now: Instant) -> Rate:
        """From the buoyancy frequency, were the steepest gradient along gravity; or from the rate
        at which a sharp layer of the whole contrast would creep, if that is less.
        """
        geometry = now.geometry
        comm = geometry.comm
        values = now.values[scalar_key(self.name)]
        weight = comm.max(np.linalg.norm(self._per_unit(now.time, geometry.points), axis=0).max())
        gradient = geometry.gradient(geometry.nodes.spread(values))
        rate = _STAGGERED * math.sqrt(weight * math.sqrt(comm.max((gradient**2).sum(axis=0).max())))
        if now.viscosity:
            contrast = comm.max(values.max()) - comm.min(values.min())
            rate = min(rate, _CREEP * weight * contrast * _thickness(geometry) / now.viscosity)
        return Rate(rate, f"the buoyancy of {self.name!r}")

    def available_energy(self, now: Instant) -> float:
        """b^2 / (2 N^2) of the buoyancy b that varies along level surfaces (Lorenz).

        The size of b follows from those of its first two derivatives along them.
        """
        geometry = now.geometry
        nodes, comm = geometry.nodes, geometry.comm
        weight = self._per_unit(now.time, geometry.points) + 0 * geometry.points
        strength = np.linalg.norm(weight, axis=0)
        up = nodes.spread(weight / np.where(strength, strength, 1))

        def along_levels(gradient: Array) -> Array:
            axis = -geometry.dim - 2
            return gradient - up * (up * gradient).sum(axis=axis, keepdims=True)

        gradient = geometry.gradient(nodes.spread(now.values[scalar_key(self.name)]))
        gradient *= nodes.spread(strength)
        first = along_levels(gradient)
        second = along_levels(geometry.gradient(first))
        weights = geometry.weights()
        slopes, bends = comm.sum([(weights * part**2).sum() for part in (first, second)])
        if not slopes:
            return 0.0
        wavenumber_squared = max(bends / slopes, (math.pi / geometry.diameter()) ** 2)
        frequency_squared = math.sqrt(comm.max((gradient**2).sum(axis=0).max()))
        return float(slopes / wavenumber_squared / frequency_squared / 2)

    def potential_energy(self, now: Instant) -> float:
        points = now.geometry.points
        origin = np.zeros((len(points), 1))
        head = self._forces.head(now.time, points) - self._forces.head(now.time, origin)
        return float(self._expansion) * now.integral(now.values[scalar_key(self.name)] * head)


class OutsideBuoyancy:
    """The head of a scalar in the still fluid outside an opening, where it depends only on depth.

    Depth is the first head of the `forces`, so in a turning frame its levels are curved.
    `patches` are the opening's faces, and `values` (faces, points) the scalar on them. Above and
    below the opening, the scalar stays as it is at its ends.
    """

    def __init__(
        self,
        expansion: SupportsFloat,
        forces: Sequence[ConservativeTerm],
        patches: Array,
        values: Array,
    ) -> None:
        from scipy.interpolate import PchipInterpolator

        self._expansion = expansion
        self._forces = Hydrostatics(forces)
        dim = len(patches)
        self._points = patches.reshape(dim, -1)
        self._starts_weightless = not self._forces.acceleration(0.0, self._points).any()
        nodes = basis.gauss_lobatto(patches.shape[-1])[0]
        finer = basis.interpolation_matrix(nodes, np.linspace(-1, 1, _PROFILE_POINTS))
        columns = np.array([*patches, values.reshape(patches.shape[1:])])
        *points, samples = basis.tensor_apply(finer, columns, dim - 1).reshape(dim + 1, -1)
        depths = self._depths(np.array(points))
        size = np.ptp(self._points, axis=1).max()
        steepness = abs(self._forces.acceleration(0.0, self._points)).max() or 1.0
        order = np.argsort(depths)
        layers = np.empty(depths.size, int)
        layers[order] = np.cumsum(
            np.diff(depths[order], prepend=depths.min()) > _SAME_HEIGHT * size * steepness
        )
        depths, samples = (np.bincount(layers, v) / np.bincount(layers) for v in (depths, samples))
        self._mean = samples.mean()
        self._ends = depths[[0, -1]]
        self._at_ends = samples[[0, -1]] - self._mean
        self._integral = None
        if depths.size > 1:
            self._integral = PchipInterpolator(depths, samples - self._mean).antiderivative()

    def _depths(self, coords: Array) -> Array:
        return -coords[-1] if self._starts_weightless else self._forces.head(0.0, coords)

    def _weight(self, time: float) -> float:
        """The head in a unit of depth, which is 1 while the forces stay as they began."""
        depths = self._depths(self._points)
        depths = depths - depths.mean()
        return float(depths @ self._forces.head(time, self._points) / (depths @ depths))

    def __call__(self, time: float, coords: Array) -> Array:
        head = self._mean * self._forces.head(time, coords)
        if self._integral is not None:
            depths = self._depths(coords)
            within = depths.clip(*self._ends)
            beyond = (depths - within) * np.where(depths < within, *self._at_ends)
            head += self._weight(time) * (self._integral(within) + beyond)
        return -float(self._expansion) * head
