"""The friction on a contact line whose angle depends on its speed U.

    force = tension (cos angle(0) - cos angle(U)), against the advance

The surface then meets the wall at angle(U). The force is implicit: it is a drag with the force's
slope at the expected speed, and a load with the rest.
"""

from collections.abc import Callable

import numpy as np

from ..._core import kernels
from ..._support.types import Array
from ...errors import InputError
from ...solvers.helmholtz import Coefficients
from ...system.instant import Instant
from ..properties import LINE_SPEED, Property
from ..wetting import require_angles
from .base import DiscreteTerm
from .tension import Contact
from .viscosity import Viscosity

_NUDGE = 1e-3  # of the speed, for the slope by differences
_SLOWEST = 1e-9  # the least such nudge, as a capillary number: some laws are infinitely steep at 0


class LineFriction(DiscreteTerm):
    """`laws` are those of a receding and of an advancing line; None, for an angle that is fixed.

    `wall` gives the velocity of the wall at its nodes, unless it is at rest.
    """

    def __init__(
        self,
        contact: Contact,
        laws: tuple[Property | None, Property | None],
        viscous: Viscosity,
        wall: Callable[[Instant], Array] | None,
    ) -> None:
        self._contact = contact
        self._line = contact.line
        self._laws = laws
        self._viscous = viscous
        self._wall = wall

    def _wall_velocity(self, now: Instant) -> Array | float:
        if self._wall is None:
            return 0.0
        return self._wall(now)[: now.geometry.dim, self._line.on_wall.places]

    def _speeds(self, now: Instant) -> Array:
        relative = now.velocity.take(self._line.nodes, axis=1) - self._wall_velocity(now)
        return kernels.along(relative, self._line.advance(now.geometry))

    def _capillary_speeds(self, now: Instant, tensions: Array) -> Array:
        """The tension over the viscosity of the fluid in which the angle is measured."""
        wetted = self._contact.wetted
        ones = np.ones(wetted.index.shape)
        means = wetted.assemble(ones * self._viscous.on(now, wetted)) / wetted.assemble(ones)
        viscosities = now.density * means[wetted.nodes.searchsorted(self._line.nodes)]
        return tensions / np.maximum(viscosities, np.finfo(float).tiny ** 0.5)

    def _defects(self, now: Instant, speeds: Array, units: Array) -> Array:
        """cos angle(0) - cos angle(U), for speeds whose unit of capillary number is `units`."""
        defects = np.zeros_like(speeds)
        for law, applies in zip(self._laws, (speeds < 0, speeds > 0)):
            if law is not None:
                arguments = speeds if law.given.name == LINE_SPEED else speeds / units
                at_rest, moving = law.of(now, np.array([0 * arguments, applies * arguments]))
                require_angles(law.label, moving)
                defects += np.cos(at_rest) - np.cos(moving)
        if (defects * speeds < 0).any():
            label = next(law.label for law in self._laws if law)
            raise InputError(f"{label} must rise with the line's speed, or the line would run away")
        return defects

    def _linearised(self, now: Instant) -> tuple[Array, Array, Array]:
        """At the line's nodes: the expected speed, the force there over the density, its slope."""
        if (key := f"line friction {id(self)}") not in now.memo:
            line = self._line
            tensions = self._contact.tension.at(now, line.nodes)
            units = self._capillary_speeds(now, tensions)
            speeds = self._speeds(now)
            nudges = _NUDGE * abs(speeds) + _SLOWEST * np.minimum(units, self._fastest(now))
            tried = speeds + np.multiply.outer([0, 1, -1], nudges)
            strengths = tensions * line.lengths(now.geometry) / now.density
            force, above, below = strengths * self._defects(now, tried, units)
            now.memo[key] = np.array([speeds, force, np.maximum(above - below, 0) / (2 * nudges)])
        speeds, force, slope = now.memo[key]
        return speeds, force, slope

    def _fastest(self, now: Instant) -> Array:
        """A speed that stands in for the capillary one where there is next to no viscosity."""
        return self._line.gaps(now.geometry) / now.interval

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        drag = np.zeros(now.geometry.nodes.count)
        drag[self._line.nodes] = self._linearised(now)[2]
        coefficients.add_drag(drag)

    def add_load(self, now: Instant, load: Array) -> None:
        speeds, force, slope = self._linearised(now)
        rest = (slope * speeds - force) * self._line.advance(now.geometry)
        load[:, self._line.nodes] += rest + slope * self._wall_velocity(now)

    def dissipation(self, now: Instant) -> float:
        speeds, force, _ = self._linearised(now)
        return self._line.total(speeds * force)
