"""Boundary conditions."""

import math
from dataclasses import dataclass
from typing import Any

from .. import _checks
from .._types import Function
from ..errors import InputError

SURFACE_RULES = ("normal", "vertical", "lagrangian")


class Condition:
    """The base of the boundary conditions."""


def _number_or_function(name: str, value: Any) -> None:
    if not callable(value):
        _checks.number(name, value)


def _vector_or_function(name: str, value: Any) -> None:
    if not callable(value) and _checks.array(name, value).shape not in ((2,), (3,)):
        raise InputError(f"{name} must be a vector or a function of (t, x, y[, z])")


@dataclass(frozen=True)
class FreeSurface(Condition):
    """A surface that moves with the fluid and bears no shear.

    Args:
        tension: The surface tension, as force per length.
        motion: How nodes move: "normal", "vertical" or "lagrangian". None picks vertical where the
            surface is a graph over the last axis, and otherwise normal.
        pressure: The pressure outside: a number or ``fn(t, x, y[, z])``.
    """

    tension: float = 0.0
    motion: str | None = None
    pressure: float | Function = 0.0

    def __post_init__(self) -> None:
        _checks.non_negative("tension", self.tension)
        _number_or_function("pressure", self.pressure)
        if self.motion is not None:
            _checks.choice("the surface motion", self.motion, SURFACE_RULES)


@dataclass(frozen=True)
class NoSlip(Condition):
    """A wall at rest, to which the fluid sticks. It pins any surface that meets it."""


@dataclass(frozen=True)
class Slip(Condition):
    """A wall at rest, along which the fluid and the mesh slide.

    Args:
        length: Navier's slip length: the shear stress is density * viscosity * u / length.
        contact_angle: The angle, in radians and through the fluid, at which a surface with tension
            meets the wall. None is a right angle.
        pinned: Whether the contact line stays where it is.
    """

    length: float = math.inf
    contact_angle: float | None = None
    pinned: bool = False

    def __post_init__(self) -> None:
        _checks.positive("the slip length", self.length, infinite=True)
        _checks.flag("pinned", self.pinned)
        if self.contact_angle is None:
            return
        if not 0 < _checks.number("contact_angle", self.contact_angle) < math.pi:
            raise InputError(
                f"contact_angle is in radians, between 0 and pi, not {self.contact_angle}"
            )
        if self.pinned:
            raise InputError(
                "a pinned contact line finds its own angle: drop contact_angle or pinned"
            )


@dataclass(frozen=True)
class Velocity(Condition):
    """A boundary that stays in place while the fluid has a given velocity: an inflow, or a lid.

    Args:
        fn: A constant vector, or ``fn(t, x, y[, z])``.
    """

    fn: Any

    def __post_init__(self) -> None:
        _vector_or_function("the velocity", self.fn)


@dataclass(frozen=True)
class Outflow(Condition):
    """An opening to still fluid. Backflow through it cannot add energy.

    Args:
        pressure: The pressure outside, at the height that the top of the opening starts with. Below
            that it is hydrostatic. A number or ``fn(t, x, y[, z])``.
    """

    pressure: float | Function = 0.0

    def __post_init__(self) -> None:
        _number_or_function("pressure", self.pressure)


@dataclass(frozen=True)
class MovingWall(Condition):
    """A wall in prescribed motion: a piston, a flap or an immersed body.

    Args:
        displacement: ``fn(t, x, y[, z])``, how far the point that rests at (x, y[, z]) has moved by
            time t. It must be smooth, and defined a little beyond the wall.
        slip: Whether the fluid slides along the wall. A wall that meets a free surface needs this,
            or it pins the surface.
    """

    displacement: Function
    slip: bool = False

    def __post_init__(self) -> None:
        _checks.function("displacement", self.displacement)
        _checks.flag("slip", self.slip)
