"""A value that the user may change while a flow exists."""

from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any

from .._support import checks
from .._support.context import setting
from .._support.pickling import Shared
from ..errors import InputError

_noted: ContextVar["list[Parameter] | None"] = ContextVar("parameters", default=None)


class Parameter(Shared):
    """A number or a vector that you can change between runs, without making a new `Flow`.

    It serves wherever a function of time does, and for a scalar's diffusivity and expansion. The
    flow keeps its state, its mesh and its solvers, so a sweep can go on from each steady state.

    Args:
        value: The first value. Assign to ``.value`` to change it.

    >>> viscosity = Parameter(0.1)
    >>> viscosity.value /= 2
    >>> viscosity
    Parameter(0.05)
    """

    def __init__(self, value: Any) -> None:
        self._shape = checks.array("a Parameter", value).shape
        self.value = value

    @property
    def value(self) -> Any:
        """A number, or a tuple of them."""
        if (noted := _noted.get()) is not None and self not in noted:
            noted.append(self)
        return self._value

    @value.setter
    def value(self, given: Any) -> None:
        values = checks.array("a Parameter", given)
        if values.ndim > 1 or values.shape != self._shape:
            raise InputError(
                "a Parameter is a number or a vector, and keeps its first shape: it cannot be "
                f"{checks.brief(given)}"
            )
        self._value = tuple(values.tolist()) if values.ndim else float(values)

    def __call__(self, *_: Any) -> Any:
        return self.value

    def __float__(self) -> float:
        return checks.number("the Parameter", self.value)

    def __repr__(self) -> str:
        return f"Parameter({self._value})"


def present(given: Any) -> Any:
    """The value of a parameter; anything else, as it is."""
    return given.value if isinstance(given, Parameter) else given


def noting_parameters(noted: list[Parameter]) -> AbstractContextManager[Any]:
    """Each parameter that is read joins the list, also from a user's own function."""
    return setting(_noted, noted)
