"""Argument checks, each of which returns the value in the form that the package uses."""

import copy
import dataclasses
import difflib
import inspect
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import InputError
from .types import Array, Function

_DEEPEST = 4  # lists within lists that are searched


class FixedError(InputError, AttributeError):
    """An attribute cannot be set."""


def number(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        _require_plain(name, value)
        value = value.item()
    real: bool = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if real and -math.inf < value < math.inf and (not isinstance(value, int) or abs(value) < 1e300):
        return float(value)
    _require_plain(name, value)
    raise InputError(f"{name} must be a finite number, not {brief(value)}")


def positive(name: str, value: Any, *, infinite: bool = False) -> float:
    if infinite and isinstance(value, float) and value == math.inf:
        return value
    if number(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if number(name, value) < 0:
        raise InputError(f"{name} must not be negative, but is {value}")
    return float(value)


def tolerance(value: Any) -> float:
    if not 1e-14 <= number("tolerance", value) < 1:
        raise InputError(f"tolerance must lie between 1e-14 and 1, not {value}")
    return float(value)


def integer(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {brief(value)}")
    if not least <= int(value) <= most:
        bounds = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be {bounds}, not {value}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    options = list(options)
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options)) or "(none)"
        raise InputError(f"{name} {brief(value)} is not one of {listed}.{suggest(value, options)}")
    return value


def word(name: str, value: Any, options: Iterable[str]) -> str:
    """One of our own words, in any letter case."""
    options = list(options)
    return choice(name, in_usual_case(value, options), options)


def in_usual_case(value: Any, options: Iterable[str]) -> Any:
    """The option that differs from it only in letter case, if there is one."""
    if not isinstance(value, str) or value in (options := list(options)):
        return value
    return next((option for option in options if option.lower() == value.lower()), value)


def function(name: str, value: Any) -> Function:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {brief(value)}")
    return value


def function_of(name: str, value: Any, argument: str) -> Function:
    """One that takes one argument, as far as can be told before it is called."""
    function(name, value)
    try:
        signature = inspect.signature(value, follow_wrapped=False)
    except (TypeError, ValueError):  # some compiled functions have none
        return value
    try:
        signature.bind(None)
    except TypeError:
        raise InputError(f"{name} must take one argument, {argument}, not {signature}") from None
    return value


def unchangeable(owner: Any, name: str, advice: str) -> FixedError:
    """For an assignment that would seem to change an argument, and would not."""
    return FixedError(f"{name} cannot be changed once the {type(owner).__name__} is made. {advice}")


def number_or_function(name: str, value: Any) -> None:
    if not callable(value):
        number(name, value)


def overrides(owner: Any, base: type, method: str) -> bool:
    """Whether an object has its own version of one of its base's methods."""
    found = getattr(owner, method)
    if not callable(found):
        raise InputError(
            f"{type(owner).__name__}.{method} must be a method, not {brief(found)}. "
            "Give the value another name"
        )
    return getattr(found, "__func__", found) is not getattr(base, method)


def sequence(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{name} must be a list, not {brief(value)}")
    return list(value)


def optional(name: str, value: Any, kind: type) -> Any:
    """An instance of `kind`, None for None or False, or the default for True."""
    if value is None or value is False:
        return None
    return kind() if value is True else instance(name, value, kind)


def instance(name: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {brief(value)}")
    return value


def _require_plain(name: str, value: Any, depth: int = 0) -> None:
    """Refuse what NumPy would drop in silence: a mask, or the units of Pint, Astropy or unyt."""
    if isinstance(value, (float, int)):
        return
    if isinstance(value, (list, tuple)):
        for item in value if depth < _DEEPEST else ():
            _require_plain(name, item, depth + 1)
    elif hasattr(type(value), "to_base_units") or hasattr(type(value), "to_value"):
        raise InputError(
            f"{name} has units, which would be lost. Convert it to the units of the rest of your "
            "case, and give the plain numbers"
        )
    elif isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{name} has masked values. Leave them out, or fill them in")


def own_copy(value: Any) -> Any:
    """One that shares no array, list or dict with the user's. Functions stay the same objects."""
    if isinstance(value, dict):
        result = copy.copy(value)
        result.update({key: own_copy(item) for key, item in value.items()})
        return result
    if type(value) in (list, tuple):
        return type(value)(map(own_copy, value))
    return copy.deepcopy(value) if hasattr(type(value), "__array__") else value


def keep_own_copies(owner: Any) -> None:
    """Of all the fields of a frozen dataclass, so that the user may reuse what gave them."""
    for field in dataclasses.fields(owner):
        object.__setattr__(owner, field.name, own_copy(getattr(owner, field.name, None)))


def array(name: str, value: Any, *, finite: bool = True) -> Array:
    """An array of real numbers. It may be the user's own, so copy it to keep or change it."""
    if type(value) is not np.ndarray:
        _require_plain(name, value)
    try:
        result = np.asarray(value)
    except (ValueError, TypeError):
        result = np.asarray(None)
    if result.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a regular array of real numbers, not {brief(value)}")
    if finite and not np.isfinite(result).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return result.astype(float, copy=False)


def vector(name: str, value: Any, dim: int) -> Array:
    result = array(name, value)
    if result.shape != (dim,):
        raise InputError(f"{name} must have {dim} components in {dim}D, not {brief(value)}")
    return result


def call(name: str, fn: Function, *arguments: Any) -> Any:
    """Call a user's function, explaining a mismatch in its number of arguments.

    It gets copies of our arrays, which it may change.
    """
    copies = [value.copy() if isinstance(value, np.ndarray) else value for value in arguments]
    try:
        return fn(*copies)
    except TypeError as error:
        if error.__traceback__ is not None and error.__traceback__.tb_next is not None:
            raise
        raise InputError(f"{name} is called with {len(arguments)} arguments: {error}") from None


def scalar_field(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """A number or an array of this shape, as an array of our own."""
    return np.full(shape, _number_or_field(name, value, shape))


def _number_or_field(name: str, value: Any, shape: tuple[int, ...]) -> Array | float:
    if isinstance(value, float) and math.isfinite(value):
        return value
    result = array(name, value)
    if result.shape not in ((), shape):
        raise InputError(f"{name} has shape {result.shape}; give a number or the shape {shape}")
    return result


def non_negative_field(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """Rounding may take it just below zero, as where a node has drifted off a wall."""
    result = scalar_field(name, value, shape)
    if result.min(initial=0) < -1e-10 * result.max(initial=0):
        raise InputError(f"{name} must not be negative, but reaches {result.min():.3g}")
    return result.clip(min=0)


def evaluated(name: str, fn: Any, points: Array, *leading: float) -> Array:
    """Evaluate `fn(*leading, *points)`, or a constant, to an array shaped like `points[0]`."""
    value = call(name, fn, *leading, *points) if callable(fn) else fn
    return scalar_field(name, value, points.shape[1:])


def vector_field(name: str, fn: Any, points: Array, *leading: float) -> Array:
    """Evaluate `fn(*leading, *points)`, or a constant vector, to an array shaped like `points`."""
    parts = call(name, fn, *leading, *points) if callable(fn) else fn
    dim = len(points)
    _require_plain(name, parts)
    if (
        not isinstance(parts, tuple | list | np.ndarray)
        or not np.iterable(parts)
        or len(parts) != dim
    ):
        raise InputError(f"{name} must give {dim} components in {dim}D, not {brief(parts)}")
    result = np.empty(points.shape)
    for i, part in enumerate(parts):
        result[i] = _number_or_field(f"component {i} of {name}", part, points.shape[1:])
    return result


def suggest(word: Any, options: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(word)[:100], list(options), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 6:
        return f"an array of shape {value.shape}"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def place(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{x + 0.0:.4g}" for x in point) + ")"
