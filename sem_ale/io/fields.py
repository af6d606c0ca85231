"""The fields of a flow that writers and plots know by name."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .. import _checks
from .._types import Array
from ..flow import Flow

Field: TypeAlias = str | Callable[[Flow], Any]

_NAMED: dict[str, Callable[[Flow], Array]] = {
    "velocity": lambda flow: flow.velocity,
    "pressure": lambda flow: flow.reading.lobatto_pressure(),
    "vorticity": lambda flow: flow.vorticity,
    "mesh_velocity": lambda flow: flow.mesh_velocity,
    "speed": lambda flow: np.linalg.norm(flow.velocity, axis=0),
    "spatial_error": lambda flow: _in_each_element(flow, flow.spatial_error.elements),
}


def _in_each_element(flow: Flow, values: Array) -> Array:
    return np.multiply.outer(values, np.ones(flow.state.geometry.nodes.reference.shape))


def require_known(flow: Flow, field: Field) -> None:
    if not callable(field):
        _checks.choice("the field", field, [*_NAMED, *flow.physics.scalars])


def field_of(flow: Flow, field: Field) -> Array:
    """From the name of a field, or a function of the flow."""
    require_known(flow, field)
    if callable(field):
        return field(flow)
    return flow.scalars[field] if field in flow.physics.scalars else _NAMED[field](flow)
