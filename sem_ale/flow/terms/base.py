"""What a term gives to the discrete momentum equation, H u - D^T p = load."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..._types import Array, Function
from ...solvers.helmholtz import Coefficients
from ...space.geometry import Geometry
from ..instant import Instant

# Third-order extrapolation with BDF3 is stable on the imaginary axis to 0.63, and on the real axis
# to 0.95.
STABLE_TURN = 0.6
# Second order has no stable part of the imaginary axis, and relies on viscosity.
_SECOND_ORDER_SHARE = 0.6
_MOST_MAGNIFIED = 7  # by third-order extrapolation


class StepLimit(NamedTuple):
    """Steps up to `stable` are safe from `cause`, and those beyond `unstable` surely are not."""

    stable: float
    cause: str
    unstable: float


def for_order(step: float, order: int) -> float:
    """A step that is stable at third order, as one that is at this order."""
    return step if order == 3 else _SECOND_ORDER_SHARE * step


def limit_of_rate(rate: float, order: int, cause: str) -> StepLimit:
    """For an explicit term that turns or damps the solution at this rate."""
    step = STABLE_TURN / rate if rate else math.inf
    return StepLimit(for_order(step, order), cause, 2 * step)


def unless_overdamped(now: Instant, rate: float) -> float:
    """That of a force in proportion to the velocity; zero if viscosity always outweighs it."""
    slowest = now.viscosity / now.geometry.diameter() ** 2
    return rate if _MOST_MAGNIFIED * rate > slowest else 0.0


def power_of(force: Array, velocity: Array, geometry: Geometry) -> float:
    """The rate at which a force on the nodes does work."""
    return float(geometry.comm.sum((force * velocity * geometry.nodes.owned()).sum()))


class DiscreteTerm:
    """A term overrides what it has. All ranks call each method together.

    It is `timed` if it calls a user's function that may depend on the time.
    """

    timed = False

    def add_load(self, now: Instant, load: Array) -> None:
        """Add its explicit part, integrated against each basis function."""

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        """Add its part of H."""

    def add_swirl_load(self, now: Instant, load: Array) -> None:
        """In an axisymmetric flow, add its explicit part round the axis."""

    def samples(self, now: Instant) -> list[Array]:
        """What a `timed` one has from the user, if its outside forces do not show that."""
        return []

    def add_body_force(self, now: Instant, load: Array) -> None:
        """Add what it exerts throughout the fluid, even where the pressure absorbs that."""

    def add_boundary_force(self, now: Instant, load: Array) -> None:
        """Add what it exerts on a boundary from outside, but for any uniform pressure."""

    def add_wall_force(self, now: Instant, force: Array) -> None:
        """Add what it exerts on the nodes of walls directly, and not through the fluid."""

    def step_limit(self, now: Instant, order: int) -> StepLimit | None:
        """What its fastest rate allows."""
        return None

    def dissipation(self, now: Instant) -> float:
        """The power that it turns into heat."""
        return 0.0

    def potential_energy(self, now: Instant) -> float:
        return 0.0

    def surface_energy(self, now: Instant) -> float:
        return 0.0


def overriding(terms: Iterable[DiscreteTerm], name: str) -> list[Function]:
    """This method of each of the terms that has its own."""
    idle = getattr(DiscreteTerm, name)
    return [getattr(term, name) for term in terms if getattr(type(term), name) is not idle]


def power_with_drag(term: DiscreteTerm, now: Instant, load: Array, drag: Array | float) -> float:
    """That of a term which has this load and this drag, and of its part round the axis."""
    power = power_of(load - drag * now.velocity, now.velocity, now.geometry)
    if now.swirl is not None:
        round_axis = -drag * now.swirl
        term.add_swirl_load(now, round_axis)
        power += power_of(round_axis, now.swirl, now.geometry)
    return power
