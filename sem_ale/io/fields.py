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
    "swirl": lambda flow: flow.swirl,
    "viscosity": lambda flow: flow.local_viscosity,
    "shear_rate": lambda flow: flow.shear_rate,
    "region": lambda flow: _in_each_element(flow, _regions(flow)),
    "spatial_error": lambda flow: _in_each_element(flow, flow.spatial_error.elements),
}


def whole_velocity(flow: Flow) -> Array:
    """With any swirl as a third component."""
    return np.concatenate([flow.velocity, [flow.swirl]]) if flow.axisymmetric else flow.velocity


def _regions(flow: Flow) -> Any:
    topology = flow.state.geometry.topology
    return topology.region_of[topology.elements]


def _in_each_element(flow: Flow, values: Array) -> Array:
    return np.multiply.outer(values, np.ones(flow.state.geometry.nodes.reference.shape))


def known(flow: Flow, field: Field) -> Field:
    """A function, the name of a scalar, or one of our own names in its usual case."""
    if callable(field) or (isinstance(field, str) and field in flow.physics.scalars):
        return field
    names = [name for name in _NAMED if name != "swirl" or flow.axisymmetric]
    return checks.word("the field", field, [*names, *flow.physics.scalars])


def field_of(flow: Flow, field: Field) -> Array:
    """From the name of a field, or a function of the flow."""
    field = known(flow, field)
    if callable(field):
        return checks.call("the field", field, flow)
    return flow.scalars[field] if field in flow.physics.scalars else _NAMED[field](flow)
