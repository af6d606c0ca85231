"""What the terms of this package give beyond their load: energies, and a part round the axis."""

from ..._support.types import Array
from ...space.faces import Faces
from ...system.instant import Instant
from ...system.terms import Rate, Term, power_of
from ..views import SWIRL

_MOST_MAGNIFIED = 7  # an explicit term; by 15 at fourth order, but viscosity has pi^2 to spare


class DiscreteTerm(Term):
    def add_swirl_load(self, now: Instant, load: Array) -> None:
        """In an axisymmetric flow, add its explicit part round the axis."""

    def add_wall_force(self, now: Instant, force: Array) -> None:
        """Add what it exerts on the nodes of walls directly, and not through the fluid."""

    def pull_on(self, now: Instant, wall: Faces) -> Array | float:
        """Its force over the density at the nodes of a wall, beyond the fluid's stress there."""
        return 0.0

    def stress(self, now: Instant) -> Array | float:
        """What it adds to the stress over the density, as a field shaped like the strain."""
        return 0.0

    def dissipation(self, now: Instant) -> float:
        """The power that it turns into heat."""
        return 0.0

    def potential_energy(self, now: Instant) -> float:
        return 0.0

    def surface_energy(self, now: Instant) -> float:
        return 0.0


def unless_overdamped(now: Instant, rate: float, cause: str) -> Rate:
    """That of a force in proportion to the velocity; zero if viscosity always outweighs it."""
    slowest = now.viscosity / now.geometry.diameter() ** 2
    return Rate(rate if _MOST_MAGNIFIED * rate > slowest else 0.0, cause)


def power_with_drag(term: DiscreteTerm, now: Instant, load: Array, drag: Array | float) -> float:
    """That of a term which has this load and this drag, and of its part round the axis."""
    power = power_of(load - drag * now.velocity, now.velocity, now.geometry)
    if (swirl := now.values.get(SWIRL)) is not None:
        round_axis = -drag * swirl
        term.add_swirl_load(now, round_axis)
        power += power_of(round_axis, swirl, now.geometry)
    return power
