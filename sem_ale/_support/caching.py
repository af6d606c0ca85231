"""Cheaper forms of what each step does many times: a cached attribute, and a changed copy."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class lazy(Generic[_Value]):
    """`cached_property` without the lock that it has before Python 3.12, for what each step makes.

    Two threads may both work out the value, and get equal ones.
    """

    def __init__(self, make: Callable[[Any], _Value]) -> None:
        self._make = make
        self.__doc__ = make.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> _Value:
        if owner is None:
            return self  # type: ignore[return-value]
        value = owner.__dict__[self._make.__name__] = self._make(owner)
        return value


def changed(original: _Value, **changes: Any) -> _Value:
    """`dataclasses.replace` at a fifth of the cost, for changes that no `lazy` value depends on."""
    copy = object.__new__(type(original))
    copy.__dict__.update(original.__dict__, **changes)
    return copy
