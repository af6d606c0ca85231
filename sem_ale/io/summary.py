"""The physics of a run as plain numbers, by which a restart can tell what has changed.

A checkpoint holds no functions. It holds their values at a few times and places instead.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._types import Array
from .._warnings import warn
from ..errors import InputError
from ..flow import WaveZone
from ..flow.physics import Physics
from ..flow.properties import Law, varies
from ..space.faces import faces_of
from ..space.geometry import Geometry

_TIMES = (
    0.382,
    0.786,
    1.0,
)  # shares of the run so far, which no forcing is likely to keep time with
_PLACES = 3
_ARGUMENTS = [0.382, 2.786, 293.0]  # of a law
_SAME = 1e-9
_UNKNOWN = "?"


def summary(physics: Physics, geometry: Geometry, time: float) -> dict[str, Any]:
    places = {
        name: _some(faces_of(geometry.nodes, name).patches(geometry)) for name in physics.conditions
    }
    inside = geometry.comm.gather(_some(geometry.coords()))[0]
    samples = {"time": time, "places": places, "inside": inside}
    return _basics(physics) | samples | {"values": dict(_Sampler(samples).values(physics))}


def _of_law(law: Law, time: float, arguments: Array) -> Any:
    return law.values(arguments, 1.0)


def _term_name(term: Any) -> str:
    if isinstance(term, WaveZone):
        return repr(term)
    return getattr(term, "__name__", type(term).__name__)


def _some(coords: Array) -> list[list[float]]:
    flat = coords.reshape(len(coords), -1)
    return flat[:, np.linspace(0, flat.shape[1] - 1, _PLACES + 2, dtype=int)[1:-1]].tolist()


def _in_words(given: Any) -> Any:
    """A property of the fluids. What varies is compared by its values."""
    if isinstance(given, Mapping):
        return {region: _in_words(value) for region, value in given.items()}
    return "variable" if varies(given) else float(given)


def _basics(physics: Physics) -> dict[str, Any]:
    kinds = {name: type(condition).__name__ for name, condition in physics.conditions.items()}
    scalars = {
        name: {"diffusivity": scalar.diffusivity, "expansion": scalar.expansion}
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


def report_changes(stored: dict[str, Any], physics: Physics) -> None:
    for name, value in _basics(physics).items():
        if stored.get(name, value) != value:
            warn(f"The checkpoint had {name} {stored[name]}; now it is {value}.")
    if "values" not in stored:  # format version 1 has no more
        return
    now = dict(_Sampler(stored).values(physics))
    for label in now | stored["values"]:
        before = stored["values"].get(label)
        if not _are_alike(before, now.get(label)):
            warn(
                f"The checkpoint had {label} {_words(before)}; now it is {_words(now.get(label))}."
            )


def _are_alike(first: Any, second: Any) -> bool:
    if _UNKNOWN in (first, second):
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
    if any(row != value[0] for row in value) or any(
        part != part[:1] * _PLACES for part in value[0]
    ):
        return "a function with values such as " + _words([[[p[1]] * _PLACES for p in value[-2]]])
    parts = ", ".join(f"{part[0] + 0.0:.10g}" for part in value[0])
    return parts if len(value[0]) == 1 else f"({parts})"


class _Sampler:
    """Numbers, vectors and functions alike become lists (times, components, places)."""

    def __init__(self, samples: dict[str, Any]) -> None:
        self._times = [share * samples["time"] for share in _TIMES]
        self._places = samples["places"]
        self._inside = samples["inside"]

    def values(self, physics: Physics) -> Iterator[tuple[str, Any]]:
        given = physics.given
        for name in ("gravity", "rotation"):
            yield from self._of(name, given[name], [])
        yield from self._of("force", given["force"], self._inside)
        for fluid in physics.fluids.each.values():
            if varies(fluid.viscosity.given):
                yield from self._of(fluid.viscosity.label, fluid.viscosity.given, self._inside)
        yield "terms", ", ".join(map(_term_name, given["terms"])) or None
        for name in ("relaxation", "eddy_viscosity"):
            yield name, None if (model := getattr(physics, name)) is None else repr(model)
        for name, condition in physics.conditions.items():
            yield from self._of_fields(f"on {name!r}", condition, self._places[name])
        for name, scalar in physics.scalars.items():
            yield from self._of(f"the source of {name!r}", scalar.source, self._inside)
            for side, condition in scalar.boundaries.items():
                places = self._places.get(side, self._inside)
                if dataclasses.is_dataclass(condition):
                    yield from self._of_fields(f"of {name!r} on {side!r}", condition, places)
                else:
                    yield from self._of(f"{name!r} on {side!r}", condition, places)

    def _of_fields(self, where: str, owner: Any, places: Any) -> Iterator[tuple[str, Any]]:
        for field in dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ():
            value = getattr(owner, field.name)
            if not field.compare or (callable(value) and "formula" not in field.metadata):
                continue
            if field.metadata.get("plain"):
                yield f"the {field.name} {where}", None if value is None else str(value)
                continue
            at = places if field.metadata.get("in_space", True) else []
            yield from self._of(f"the {field.name.replace('fn', 'velocity')} {where}", value, at)

    def _of(self, label: str, value: Any, places: Any) -> Iterator[tuple[str, Any]]:
        if value is None or isinstance(value, str | bool):
            yield label, value
            return
        if isinstance(value, Law):
            label = f"{label}, by {value.name!r},"
            places = [_ARGUMENTS]
            value = partial(_of_law, value)
        try:
            yield label, [self._at(value, time, np.array(places)) for time in self._times]
        except Exception:  # the user's function may be what ended the run that is being saved
            yield label, _UNKNOWN

    def _at(self, value: Any, time: float, places: Array) -> list[list[float]]:
        with np.errstate(all="ignore"):
            found = value(time, *places) if callable(value) else value
        in_space = callable(value) and places.size
        is_scalar = isinstance(found, Real) or (
            isinstance(found, np.ndarray) and found.ndim <= bool(in_space)
        )
        parts = [found] if is_scalar else found
        return [np.broadcast_to(np.asarray(part, float), _PLACES).tolist() for part in parts]
