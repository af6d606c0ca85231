"""A scalar, as users describe it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array
from ...errors import InputError
from ...space.geometry import Geometry
from ..parameter import Parameter, present
from .conditions import FluxLaw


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

    diffusivity: float | Parameter
    initial: Any = 0.0
    boundaries: Mapping[str, Any] = field(default_factory=dict)
    expansion: float | Parameter = 0.0
    source: Any = None

    def __post_init__(self) -> None:
        checks.non_negative("diffusivity", present(self.diffusivity))
        checks.number("expansion", present(self.expansion))
        if not callable(self.initial):
            checks.array("initial", self.initial)
        if self.source is not None:
            checks.number_or_function("source", self.source)
        if not isinstance(self.boundaries, Mapping):
            raise InputError("a scalar's boundaries must be a dict by name, as {'left': 1.0}")
        for name, condition in self.boundaries.items():
            _require_condition(name, condition)
        checks.keep_own_copies(self)


def _require_condition(name: str, condition: Any) -> None:
    if isinstance(condition, FluxLaw) or (callable(condition) and not isinstance(condition, type)):
        return
    try:
        checks.number(name, condition)
    except InputError:
        raise InputError(
            f"on the boundary {name!r} a scalar takes a finite number, a function, Flux(...) or "
            f"Exchange(...), not {checks.brief(condition)}"
        ) from None


def initial_values(name: str, scalar: Scalar, geometry: Geometry) -> Array:
    """As a node vector."""
    field = checks.evaluated(f"the initial {name!r}", scalar.initial, geometry.coords())
    offset = geometry.comm.max(field.max())  # so that a uniform one is not rounded
    return offset + geometry.nodes.average(field - offset)


def overall_mean(geometry: Geometry, values: Array) -> float:
    means = geometry.pool_means(values)
    return float(means[0] + np.average(means - means[0], weights=geometry.pool_volumes()))
