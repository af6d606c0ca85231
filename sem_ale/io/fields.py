"""The fields of a flow that writers and plots know by name."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._support import checks
from .._support.types import Array
from ..flow import Flow

Field: TypeAlias = str | Callable[[Flow], Any]

_NAMED: dict[str, Callable[[Flow], Array]] = {
    "velocity": lambda flow: flow.velocity,
    "pressure": lambda flow: flow.reading.lobatto_pressure(),
    "vorticity": lambda flow: flow.vorticity,
    "mesh_velocity": lambda flow: flow.mesh_velocity,
    "speed": lambda flow: np.linalg.norm(whole_velocity(flow), axis=0),
    "viscosity": lambda flow: flow.local_viscosity,
    "shear_rate": lambda flow: flow.shear_rate,
    "region": lambda flow: _in_each_element(flow, _regions(flow)),
    "spatial_error": lambda flow: _in_each_element(flow, flow.spatial_error.elements),
}


def whole_velocity(flow: Flow) -> Array:
    """With any swirl as a third component."""
    return flow.state.geometry.nodes.spread(flow.state.whole_velocity)


def _regions(flow: Flow) -> Any:
    topology = flow.state.geometry.topology
    return topology.region_of[topology.elements]


def _in_each_element(flow: Flow, values: Array) -> Array:
    return np.multiply.outer(values, np.ones(flow.state.geometry.nodes.reference.shape))


def known(flow: Flow, field: Field) -> Field:
    """A function, the name of a block's field, or one of our own names in its usual case."""
    blocks = flow.reading.field_keys()
    if callable(field) or (isinstance(field, str) and field in blocks):
        return field
    return checks.word("the field", field, [*_NAMED, *blocks])


def field_of(flow: Flow, field: Field) -> Array:
    """From the name of a field, or a function of the flow."""
    field = known(flow, field)
    if callable(field):
        return checks.call("the field", field, flow)
    key = flow.reading.field_keys().get(field)
    return _NAMED[field](flow) if key is None else flow.reading.field(key)
