"""The user's numbers, vectors and functions, all as lists (times, components, places)."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from .._support import checks
from .._support.types import Array
from ..motion import poses
from .bodies.state import state_of
from .boundaries.condition import Condition
from .boundaries.rigid_body import RigidBody
from .model import Physics
from .properties import OF_LINES, Law, varies
from .terms.gas import Gas
from .terms.pointwise import Term
from .terms.zone import WaveZone

PLACES = 3
UNKNOWN = "?"
_TIMES = (0.382, 0.786, 1.0)  # fractions of the run so far, with which no forcing keeps time
_ARGUMENTS = np.array([0.382, 2.786, 293.0])  # for a law, and for each scalar
_SLOW = 1e-5  # times those, for the speed of a line: most laws give 180 degrees above 1
_MOTIONS = np.array([0.0382, -0.2786, 0.0029])  # for velocities and displacements

_Values: TypeAlias = Iterator[tuple[str, Any]]


class Prober:
    """`samples` has the run's "time", and points on each boundary ("places") and "inside"."""

    def __init__(self, samples: dict[str, Any], physics: Physics) -> None:
        self._times = [fraction * samples["time"] for fraction in _TIMES]
        self._places = samples["places"]
        self._inside = samples["inside"]
        self._physics = physics

    def values(self) -> dict[str, Any]:
        """By a label that reads well in a sentence."""
        found = [*self._of_flow(), *self._of_terms(), *self._of_scalars(), *self._of_own_fields()]
        for name, condition in self._physics.conditions.items():
            found += self._of_condition(name, condition)
        return dict(found)

    def _of_flow(self) -> _Values:
        physics = self._physics
        for name in ("gravity", "rotation", "coriolis"):
            yield from self._of(name, physics.given[name], [])
        yield from self._of("force", physics.given["force"], self._inside)
        for fluid in physics.fluids.each.values():
            if varies(fluid.viscosity.given):
                yield from self._of(fluid.viscosity.label, fluid.viscosity.given, self._inside)
        for name in ("relaxation", "eddy_viscosity"):
            yield name, None if (model := getattr(physics, name)) is None else repr(model)

    def _of_terms(self) -> _Values:
        terms = self._physics.given["terms"]
        yield "terms", ", ".join(map(_term_name, terms)) or None
        for number, term in enumerate(terms, 1):
            where = f"of term {number}"
            if isinstance(term, WaveZone):
                if term.wave is not None:
                    yield from self._of(f"the wave {where}", term.wave.elevation, self._inside[:1])
            elif isinstance(term, Term):
                for method in ("acceleration", "damping"):
                    if checks.overrides(term, Term, method):
                        yield from self._of_method(f"the {method} {where}", getattr(term, method))
            else:
                yield from self._of_method(f"the acceleration {where}", term)

    def _of_scalars(self) -> _Values:
        for name, scalar in self._physics.scalars.items():
            yield from self._of(f"the source of {name!r}", scalar.source, self._inside)
            for side, condition in scalar.boundaries.items():
                places = self._places.get(side, self._inside)
                if dataclasses.is_dataclass(condition):
                    yield from self._of_arguments(f"of {name!r} on {side!r}", condition, places)
                else:
                    yield from self._of(f"{name!r} on {side!r}", condition, places)

    def _of_own_fields(self) -> _Values:
        for field in self._physics.own_fields:
            values: Any = np.outer(1 + np.arange(len(field.names)), _ARGUMENTS)
            for method in field.defined:
                own = getattr(field.given, method)
                fn = partial(_of_field, own, values if field.given.components else values[0])
                yield from self._of_method(f"the {method} of {field.name!r}", fn)

    def _of_condition(self, name: str, condition: Condition) -> _Values:
        yield from self._of_arguments(f"on {name!r}", condition, self._places[name])
        for method in ("prescribed_velocity", "traction", "friction"):
            own = getattr(condition, method)
            if not getattr(own, "__module__", "").startswith("sem_ale."):
                yield from self._of_method(f"the result of {method} on {name!r}", own, name)

    def _of_arguments(self, where: str, owner: Any, places: Any) -> _Values:
        for field in dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ():
            value = getattr(owner, field.name)
            label = f"the {'velocity' if field.name == 'fn' else field.name} {where}"
            if not field.compare:
                continue
            if field.metadata.get("plain"):
                yield label, None if value is None else str(value)
                for key in ("feed", "vent", "outside") if isinstance(value, Gas) else ():
                    yield from self._of(f"the {key} of {label}", getattr(value, key), [])
            elif field.metadata.get("by_scalar"):
                for name, part in (value or {}).items():
                    yield from self._of(f"{name!r} in {label}", partial(_in_space, part), places)
            elif callable(value) and field.metadata.get("of_body"):
                yield from self._sampled(label, partial(_on_body, owner, value))
            elif not callable(value) or "formula" in field.metadata:
                yield from self._of(
                    label, value, places if field.metadata.get("in_space", True) else []
                )

    def _of_method(self, label: str, method: Any, boundary: str | None = None) -> _Values:
        """A function of the `Fields`, for which made-up ones stand in."""
        points = np.array(self._inside if boundary is None else self._places[boundary])
        vectors = np.outer(1 + np.arange(len(points)), _MOTIONS)

        def result(time: float, *_: Array) -> Any:
            at = SimpleNamespace(time=time, boundary=boundary, points=points.copy())
            vars(at).update(density=self._physics.density, area=1.0, swirl=_MOTIONS.copy())
            vars(at).update(velocity=vectors.copy(), normal=vectors / np.hypot.reduce(vectors))
            size = 3 if self._physics.axis_radius else len(points)
            at.velocity_gradient = np.multiply.outer(np.vander(_MOTIONS[:size]), _MOTIONS)
            at.scalars = {name: _ARGUMENTS.copy() for name in self._physics.scalars}
            return method(at)

        return self._of(label, result, points)

    def _of(self, label: str, value: Any, places: Any) -> _Values:
        """A word, a constant, a `Law`, or fn(t, *places)."""
        if value is None or isinstance(value, str | bool):
            return iter([(label, value)])
        if isinstance(value, Law):
            return self._of(f"{label}, by {value.name!r},", partial(_of_law, value), [_ARGUMENTS])
        return self._sampled(label, partial(_at, value, places))

    def _sampled(self, label: str, at_time: Callable[[float], Any]) -> _Values:
        try:
            with np.errstate(all="ignore"):
                samples = [at_time(time) for time in self._times]
        except Exception:  # the user's function may be what ended the run that is being saved
            yield label, UNKNOWN
        else:
            yield label, samples


def _term_name(term: Any) -> str:
    if isinstance(term, WaveZone):
        return repr(term)
    return getattr(term, "__name__", type(term).__name__)


def _of_field(method: Any, values: Array, at: Any) -> list[Any]:
    """All numbers and arrays that it gives, however they are nested."""

    def leaves(result: Any) -> list[Any]:
        is_nested = isinstance(result, tuple | list) or np.ndim(result) > 1
        return [leaf for part in result for leaf in leaves(part)] if is_nested else [result]

    return leaves(method(at, values.copy()))


def _of_law(law: Law, time: float, arguments: Array) -> Any:
    return law.values(arguments * (_SLOW if law.name in OF_LINES else 1), 1.0)


def _in_space(value: Any, time: float, *points: Array) -> Any:
    return value(*points) if callable(value) else value


def _at(value: Any, places: Any, time: float) -> list[list[float]]:
    found = value(time, *np.array(places)) if callable(value) else value
    in_space = callable(value) and len(places)
    is_scalar = isinstance(found, Real) or (
        isinstance(found, np.ndarray) and found.ndim <= bool(in_space)
    )
    parts = [found] if is_scalar else found
    return [np.broadcast_to(np.asarray(part, float), PLACES).tolist() for part in parts]


def _on_body(body: RigidBody, fn: Any, time: float) -> list[list[float]]:
    """A force or a moment, with the body in some made-up states in place of the places."""
    first = poses.first_pose(body.dim)
    still = poses.Placement(body.pivot, first, np.zeros(len(poses.FREEDOMS[body.dim])))
    at_rest = state_of(body, still, np.zeros(body.dim))
    results = []
    for velocity in np.outer(_MOTIONS, np.linspace(1, 2, len(poses.FREEDOMS[body.dim]))):
        pose = poses.normalised(first + poses.rate_of(first, velocity))
        placement = poses.Placement(body.pivot, pose, velocity)
        state = state_of(body, placement, np.zeros(body.dim))
        results.append(
            np.ravel(fn(time, dataclasses.replace(state, others=defaultdict(lambda: at_rest))))
        )
    return np.array(results, float).T.tolist()
