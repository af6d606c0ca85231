"""Contact angles that depend on the place, or on the speed of the line.

The capillary number Ca is that speed, times the dynamic viscosity, over the tension. It is positive
where the fluid advances.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array
from ..errors import InputError
from ..space.geometry import Geometry
from ..space.lines import ContactLine
from .properties import CAPILLARY_NUMBER, Law

# Steps in an angle are sought at so many points, as far as so many diameters of the mesh each way.
_SAMPLES, _FURTHEST = 2000, 3
_ABRUPT = 2  # times the changes on both sides
_LEAST_STEP = math.radians(0.5)


def require_angles(label: str, angles: Any) -> None:
    angles = np.asarray(angles)
    if (wrong := angles[(angles < 0) | (angles > math.pi)]).size:
        raise InputError(f"{label} is in radians, between 0 and pi, not {wrong[0]:g}")


def has_steps(angle: Any, line: ContactLine, start: Geometry) -> bool:
    """Whether an angle, as the user gave it, jumps on the way that the line could go."""
    if not callable(angle):
        return False
    ways = np.linspace(-_FURTHEST, _FURTHEST, _SAMPLES) * start.diameter()
    origins, directions = map(line.whole, (start.points[:, line.nodes], line.advance(start)))
    points = (origins[..., None] + directions[..., None] * ways).reshape(start.dim, -1)
    try:
        with np.errstate(all="ignore"):
            angles = np.broadcast_to(angle(0.0, *points), points.shape[1:]).reshape(-1, _SAMPLES)
    except Exception:  # it need not be defined so far away
        return False
    changes = abs(np.diff(angles))
    return bool(
        (changes[:, 2:-2] > _ABRUPT * (changes[:, :-4] + changes[:, 4:]) + _LEAST_STEP).any()
    )


@dataclass(frozen=True)
class CoxVoinov(Law):
    """The contact angle whose cube is ``angle**3 + 9 * Ca * log(ratio)``.

    It stands for the viscous bending of the surface on scales that the mesh does not resolve. It
    holds for a fluid under a gas, below about 135 degrees (Voinov 1976; Cox 1986).

    Args:
        angle: That of a line at rest, in radians.
        ratio: The length at which the angle is meant, over the molecular one. That is the wall's
            slip length, or the size of the drop if the wall has no friction.
    """

    name = CAPILLARY_NUMBER

    angle: float
    ratio: float = 1e4

    def __post_init__(self) -> None:
        require_angles("angle", checks.number("angle", self.angle))
        if not checks.number("ratio", self.ratio) > 1:
            raise InputError(f"ratio is a long length over a short one: above 1, not {self.ratio}")

    def values(self, argument: Array, density: float) -> Array:
        """:meta private:"""
        return np.cbrt(self.angle**3 + 9 * math.log(self.ratio) * argument).clip(0, math.pi)


def _hoffman(number: Any) -> Any:
    """Kistler's fit to the angles that Hoffman measured on a wall that is wetted perfectly."""
    return np.arccos(1 - 2 * np.tanh(5.16 * (number / (1 + 1.31 * number**0.99)) ** 0.706))


@dataclass(frozen=True)
class Kistler(Law):
    """The contact angle ``f(Ca + c)``, where f is Hoffman's function and f(c) is `angle`.

    It fits the measured angles of advancing lines, up to 180 degrees (Kistler 1993).

    Args:
        angle: That of a line at rest, in radians, up to 177 degrees.
    """

    name = CAPILLARY_NUMBER

    angle: float

    def __post_init__(self) -> None:
        require_angles("angle", checks.number("angle", self.angle))
        if self.angle > math.radians(177):
            raise InputError("Hoffman's function has no angle above 177 degrees at rest")

    @cached_property
    def _shift(self) -> float:
        from scipy.optimize import brentq

        return float(brentq(lambda c: _hoffman(c) - self.angle, 0, 1e30, xtol=1e-300, maxiter=999))

    def values(self, argument: Array, density: float) -> Array:
        """:meta private:"""
        return _hoffman(np.maximum(argument + self._shift, 0))
