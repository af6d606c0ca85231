"""Users' own terms, given point by point.

acceleration(t, x, u, scalars) - damping(t, x, u, scalars) u
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array, Function
from ...errors import InputError
from ...solvers.helmholtz import Coefficients
from ...system.instant import Instant
from ...system.terms import Rate
from ..views import SWIRL, Fields, swirl_of, with_swirl
from .base import DiscreteTerm, power_with_drag, unless_overdamped
from .force import add_acceleration

_NUDGE = 1e-6  # of the speed, for the slope of an acceleration by differences


class Term:
    """The base of your own terms of the momentum equation, for ``Flow(..., terms=[...])``.

    Define either method, or both. Each gets the `Fields` at all nodes. It may be called at any time
    and more than once in a step, so it must keep no record of its own.
    """

    def acceleration(self, at: Fields) -> Any:
        """A force on each unit of mass: a number or an array for each axis. It is explicit.

        In an axisymmetric flow, a third part acts round the axis.
        """
        return None

    def damping(self, at: Fields) -> Any:
        """A rate c >= 0, a number or an array, which adds the force -c u on each unit of mass.

        It is implicit, so no rate is too fast for the step.
        """
        return None


class _Acceleration(Term):
    def __init__(self, fn: Function) -> None:
        self.acceleration = fn  # type: ignore[method-assign]


class Pointwise(DiscreteTerm):
    """A `Term`, or a function that stands for its `acceleration`."""

    timed = True

    def __init__(self, given: Any) -> None:
        if isinstance(given, type) or not (isinstance(given, Term) or callable(given)):
            hint = f"; write {given.__name__}()" if isinstance(given, type) else ""
            raise InputError(
                "each of terms must be a Term or a function of its fields, "
                f"not {checks.brief(given)}{hint}"
            )
        self._name = f"the term {getattr(given, '__name__', type(given).__name__)}"
        self._term = given if isinstance(given, Term) else _Acceleration(given)
        defined = [checks.overrides(self._term, Term, name) for name in ("acceleration", "damping")]
        self._accelerates, self._damps = defined
        self.is_uniform = not self._damps
        if not any(defined):
            raise InputError(f"{self._name} does nothing: give it a method acceleration or damping")

    def _acceleration(self, now: Instant) -> Array:
        name = f"the acceleration of {self._name}"
        value = checks.call(name, self._term.acceleration, Fields(now))
        return with_swirl(now.geometry, name, value, now.velocity)

    def _drag(self, now: Instant) -> Array:
        name = f"the damping of {self._name}"
        mass = now.mass
        value = checks.call(name, self._term.damping, Fields(now))
        return checks.non_negative_field(name, value, mass.shape) * mass

    def add_load(self, now: Instant, load: Array) -> None:
        if self._accelerates:
            add_acceleration(now, self._acceleration(now)[: len(load)], load)

    def add_swirl_load(self, now: Instant, load: Array) -> None:
        if self._accelerates:
            load += now.mass * swirl_of(self._acceleration(now))

    add_body_force = add_load

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        if self._damps:
            coefficients.add_drag(self._drag(now))

    def fastest_rate(self, now: Instant) -> Rate | None:
        """From the greatest row sum of d(acceleration)/du, which bounds its eigenvalues."""
        if not self._accelerates:
            return None
        geometry = now.geometry
        speed = geometry.comm.max(abs(now.velocity).max())
        # At rest, take a speed that would cross an element in the interval.
        nudge = _NUDGE * (speed or geometry.comm.min(geometry.lengths().min()) / now.interval)
        present = self._acceleration(now)
        sums = np.zeros_like(present)
        for direction in np.eye(geometry.dim):
            nudged = replace(now, velocity=now.velocity + nudge * direction[:, None])
            sums += abs(self._acceleration(nudged) - present)
        if SWIRL in now.values:
            nudged = replace(now, values={**now.values, SWIRL: now.values[SWIRL] + nudge})
            sums += abs(self._acceleration(nudged) - present)
        return unless_overdamped(now, geometry.comm.max(sums.max()) / nudge, self._name)

    def power(self, now: Instant) -> float:
        """The rate at which it does work on the fluid."""
        force = np.zeros_like(now.velocity)
        self.add_load(now, force)
        return power_with_drag(self, now, force, self._drag(now) if self._damps else 0.0)
