"""The physics of a run as plain numbers, by which a restart can tell what has changed.

A checkpoint holds no functions. It holds their values at a few times and places instead.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.types import Array
from .._support.warnings import warn
from ..errors import InputError
from ..space.faces import faces_of
from ..space.geometry import Geometry
from ._probing import PLACES, UNKNOWN, Prober
from .model import Physics
from .properties import varies

_SAME = 1e-9


def summary(physics: Physics, geometry: Geometry, time: float) -> dict[str, Any]:
    places = {
        name: _some(faces_of(geometry.nodes, name).patches(geometry)) for name in physics.conditions
    }
    inside = geometry.comm.gather(_some(geometry.coords()))[0]
    samples = {"time": time, "places": places, "inside": inside}
    return _basics(physics) | samples | {"values": Prober(samples, physics).values()}


def _some(coords: Array) -> list[list[float]]:
    flat = coords.reshape(len(coords), -1)
    return flat[:, np.linspace(0, flat.shape[1] - 1, PLACES + 2, dtype=int)[1:-1]].tolist()


def _in_words(given: Any) -> Any:
    """A property of the fluids. What varies is compared by its values."""
    if isinstance(given, Mapping):
        return {region: _in_words(value) for region, value in given.items()}
    return "variable" if varies(given) else float(given)


def _basics(physics: Physics) -> dict[str, Any]:
    kinds = {name: type(condition).__name__ for name, condition in physics.conditions.items()}
    scalars = {
        name: {"diffusivity": float(scalar.diffusivity), "expansion": float(scalar.expansion)}
        for name, scalar in physics.scalars.items()
    }
    kinds |= {name: f"{kinds[name]} with Gas" for name in physics.bubbles}
    return {
        "viscosity": _in_words(physics.given["viscosity"]),
        "density": _in_words(physics.given["density"]),
        "axisymmetric": bool(physics.axis_radius),
        "boundaries": kinds,
        "scalars": scalars,
    }


def require_same_case(stored: dict[str, Any], physics: Physics) -> None:
    ours = _basics(physics)
    if stored.get("axisymmetric", False) != ours["axisymmetric"]:
        kind = "is not" if ours["axisymmetric"] else "is"
        raise InputError(f"it belongs to another case, which {kind} axisymmetric")
    if stored["boundaries"] != ours["boundaries"]:
        raise InputError(f"it belongs to another case, with the boundaries {stored['boundaries']}")
    if set(stored["scalars"]) != set(ours["scalars"]):
        raise InputError(f"it belongs to another case, with the scalars {list(stored['scalars'])}")


def changes_since(stored: dict[str, Any], physics: Physics) -> list[str]:
    """A sentence for each way in which the physics surely differs from a stored summary."""
    changes = [
        f"The checkpoint had {name} {stored[name]}; now it is {value}."
        for name, value in _basics(physics).items()
        if stored.get(name, value) != value
    ]
    if "values" not in stored:  # format version 1 has no more
        return changes
    is_partial = stored.get("is_partial", False)
    now, again = (Prober(stored, physics).values() for _ in range(2))
    for label in stored["values"] if is_partial else now | stored["values"]:
        before = stored["values"].get(label)
        after = now.get(label)
        is_random = not _are_alike(after, again.get(label))
        if is_random or _are_alike(before, after):
            continue
        change = f"The checkpoint had {label} {_words(before)}; now it is {_words(after)}."
        # Format version 2 was written when the same records gave slightly different functions.
        if is_partial and (_is_function(before) or _is_function(after) or label == "terms"):
            warn(change)
        else:
            changes.append(change)
    return changes


def _is_function(value: Any) -> bool:
    """Whether some samples differ from time to time, or from place to place."""
    return isinstance(value, list) and (
        any(row != value[0] for row in value) or any(part != part[:1] * PLACES for part in value[0])
    )


def _are_alike(first: Any, second: Any) -> bool:
    if UNKNOWN in (first, second):
        return True
    if not (isinstance(first, list) and isinstance(second, list)):
        return first == second
    if np.shape(first) != np.shape(second):
        return False
    sizes = abs(np.array([first, second]))
    slack = _SAME * sizes[np.isfinite(sizes)].max(initial=0)
    return np.allclose(first, second, 0, slack, equal_nan=True)


def _words(value: Any) -> str:
    if not isinstance(value, list):
        return "unset" if value is None else str(value)
    if _is_function(value):
        return "a function with values such as " + _words([[[p[1]] * PLACES for p in value[-2]]])
    parts = ", ".join(f"{part[0] + 0.0:.10g}" for part in value[0])
    return parts if len(value[0]) == 1 else f"({parts})"
