"""A scalar, as users describe it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import _checks
from ..._types import Array
from ...errors import InputError
from ...space.geometry import Geometry
from .conditions import FluxLaw

# Writers and plots find a scalar by its name, beside these.
FIELD_NAMES = ("velocity", "pressure", "vorticity", "mesh_velocity", "speed")


@dataclass(frozen=True)
class Scalar:
    """A quantity T that the flow carries and that diffuses, for ``Flow(..., scalars={name: ...})``.

    Args:
        diffusivity: Zero or more, in the units of the kinematic viscosity.
        initial: A number, ``fn(x, y[, z])`` or a field.
        boundaries: For some of the mesh's boundary names: a value, as a number or
            ``fn(t, x, y[, z])``, a `Flux` or an `Exchange`. Nothing diffuses through the others.
        expansion: The fluid feels the buoyancy ``-expansion * T * gravity``.
        source: What T gains in unit time: a number or ``fn(t, x, y[, z])``.
    """

    diffusivity: float
    initial: Any = 0.0
    boundaries: Mapping[str, Any] = field(default_factory=dict)
    expansion: float = 0.0
    source: Any = None

    def __post_init__(self) -> None:
        _checks.non_negative("diffusivity", self.diffusivity)
        _checks.number("expansion", self.expansion)
        if not callable(self.initial):
            _checks.array("initial", self.initial)
        if self.source is not None:
            _checks.number_or_function("source", self.source)
        if not isinstance(self.boundaries, Mapping):
            raise InputError("a scalar's boundaries must be a dict by name, as {'left': 1.0}")
        for name, condition in self.boundaries.items():
            _require_condition(name, condition)
        _checks.keep_own_copies(self)


def _require_condition(name: str, condition: Any) -> None:
    if isinstance(condition, FluxLaw) or (callable(condition) and not isinstance(condition, type)):
        return
    try:
        _checks.number(name, condition)
    except InputError:
        raise InputError(
            f"on the boundary {name!r} a scalar takes a finite number, a function, Flux(...) or "
            f"Exchange(...), not {_checks.brief(condition)}"
        ) from None


def checked_scalars(given: Any) -> dict[str, Scalar]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError("scalars must be a dict by name, as {'T': Scalar(diffusivity=0.01)}")
    for name, scalar in given.items():
        if not _checks.instance("the name of a scalar", name, str) or name in FIELD_NAMES:
            raise InputError(f"a scalar needs a name of its own, not {name!r}")
        _checks.instance(f"the scalar {name!r}", scalar, Scalar)
    return dict(given)


def initial_values(name: str, scalar: Scalar, geometry: Geometry) -> Array:
    """As a node vector."""
    field = _checks.evaluated(f"the initial {name!r}", scalar.initial, geometry.coords())
    offset = geometry.comm.max(field.max())  # so that a uniform one is not rounded
    return offset + geometry.nodes.average(field - offset)


def body_means(geometry: Geometry, values: Array) -> Array:
    """The mean of a node vector over each body of fluid: exactly its value, if it is uniform."""
    offset = geometry.comm.max(values.max())
    return offset + geometry.body_integrals(values - offset) / geometry.body_volumes()


def overall_mean(geometry: Geometry, values: Array) -> float:
    means = body_means(geometry, values)
    return float(means[0] + np.average(means - means[0], weights=geometry.body_volumes()))
