"""The boundary conditions of a scalar."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from ..._support import checks
from ..._support.types import Array, Function
from ..boundaries.condition import SCALAR_FORMULA


class FluxLaw(ABC):
    """The base of the conditions under which the outward flux is coefficient * T + offset."""

    @abstractmethod
    def linear_form(self, label: str, time: float, coords: Array) -> tuple[Array | None, Array]:
        """The coefficient, if there is one, and the offset.

        :meta private:
        """


@dataclass(frozen=True)
class Flux(FluxLaw):
    """A boundary through which a scalar diffuses at a given rate.

    Args:
        outward: ``-diffusivity * dT/dn``, as a number or ``fn(t, x, y[, z])``. It is negative where
            the boundary heats the fluid.
    """

    outward: float | Function = field(metadata=SCALAR_FORMULA)

    def __post_init__(self) -> None:
        checks.number_or_function("the outward flux", self.outward)

    def linear_form(self, label: str, time: float, coords: Array) -> tuple[None, Array]:
        return None, checks.evaluated(f"the flux of {label}", self.outward, coords, time)


@dataclass(frozen=True)
class Exchange(FluxLaw):
    """Newton's law of cooling: the outward flux is ``coefficient * (T - ambient)``.

    Args:
        coefficient: A velocity, zero or more: a number or ``fn(t, x, y[, z])``.
        ambient: The value outside: a number or such a function.
    """

    coefficient: float | Function = field(metadata=SCALAR_FORMULA)
    ambient: float | Function = field(default=0.0, metadata=SCALAR_FORMULA)

    def __post_init__(self) -> None:
        if not callable(self.coefficient):
            checks.non_negative("coefficient", self.coefficient)
        checks.number_or_function("ambient", self.ambient)

    def linear_form(self, label: str, time: float, coords: Array) -> tuple[Array, Array]:
        name = f"the exchange coefficient of {label}"
        given = checks.evaluated(name, self.coefficient, coords, time)
        coefficient = checks.non_negative_field(name, given, given.shape)
        ambient = checks.evaluated(f"the ambient value of {label}", self.ambient, coords, time)
        return coefficient, -coefficient * ambient
