"""What a term gives to the momentum equation, M du/dt = load - H u + D^T p."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from .._support.types import Array
from ..solvers.helmholtz import Coefficients
from ..space.geometry import Geometry
from .couplings import Couplings
from .instant import Instant, PlannedInstant


class Rate(NamedTuple):
    """The greatest eigenvalue of an explicit term, which turns or damps the solution that fast.

    Unless it `is_sharp`, the true one may be many times smaller.
    """

    value: float
    cause: str
    is_sharp: bool = True


class Advection(NamedTuple):
    """How a kernel convects a field, for those who need its matrix.

    points    the Gauss points along each axis on which it integrates
    rates     for each element, that at which it relaxes what the `low_pass` matrix leaves out
    """

    points: int
    rates: Array
    low_pass: Array


def advective_rate(courant_rate: float, order: int) -> float:
    """The greatest eigenvalue of advection, from its CFL number per unit time.

    In uniform flow their ratio was measured as 1.43 at order 3, and 1.13 at order 12. This lies
    just above that.
    """
    return courant_rate * 0.6 / min(0.36 + 0.013 * order, 0.5)


def power_of(force: Array, velocity: Array, geometry: Geometry) -> float:
    """The rate at which a force on the nodes does work."""
    return float(geometry.comm.sum((force * velocity * geometry.nodes.owned()).sum()))


class Term:
    """A term overrides what it has. All ranks call each method together.

    It is `timed` if it calls a user's function that may depend on the time. One that `is_costly` is
    sampled less often, when steps are searched for a pulse. Its part of H `is_uniform` if that is
    no more than a constant viscosity.
    """

    timed = False
    is_costly = False
    is_uniform = False

    def add_load(self, now: Instant, load: Array) -> None:
        """Add its explicit part, integrated against each basis function."""

    def plan_load(self, now: PlannedInstant, load: Any) -> None:
        """The same in planned steps. A term may list its calls of kernels here, to save time."""
        now.program.call_out(self.add_load, now.instant, load)

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        """Add its part of H."""

    def add_body_force(self, now: Instant, load: Array) -> None:
        """Add what it exerts throughout the fluid, even where the pressure absorbs that."""

    def add_boundary_force(self, now: Instant, load: Array) -> None:
        """Add what it exerts on a boundary from outside, but for any uniform pressure."""

    def fastest_rate(self, now: Instant) -> Rate | None:
        """That of its explicit part, if that depends on the solution."""
        return None

    def advection(self, now: Instant) -> Advection | None:
        """If it is the convection of the velocity, how that is made discrete."""
        return None

    def add_third_direction(self, now: Instant, couplings: Couplings) -> None:
        """Add what it exerts on a disturbance that varies along the third direction of a 2D mesh.

        That is beyond the change of its load within the plane. It raises an `InputError` if that
        cannot be known.
        """

    def available_energy(self, now: Instant) -> float:
        """A low estimate of what it could still give the flow, over the density."""
        return 0.0

    def samples(self, now: Instant) -> list[Array]:
        """What a `timed` one has from the user, if its outside forces do not show that."""
        return []


def overriding(terms: Iterable[Term], name: str) -> list[Term]:
    """Those that have their own method of this name."""
    idle = getattr(Term, name)
    return [term for term in terms if getattr(type(term), name) is not idle]
