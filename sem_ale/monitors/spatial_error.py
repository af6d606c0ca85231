"""How well the mesh resolves the solution, judged from the top mode in each element."""

import math
from dataclasses import dataclass

import numpy as np

from .._core import kernels
from .._support import checks
from .._support.types import Array
from ..physics.model import Physics
from ..physics.views import scalar_key
from ..space.geometry import Geometry
from ..system.state import State

_ROUNDING = 1e-10  # of a scalar's size: a range this small is not a variation


@dataclass(frozen=True)
class SpatialError:
    """An estimate of the error in space.

    In each element it is the root mean square of the highest polynomial mode, over the greatest
    speed, or range of a scalar, so far. Where the modes fall off fast, the true error is smaller.

    Attributes:
        elements: That of each element, for whichever field is worst there.
        largest: The greatest of them.
        field: "velocity", or the name of the scalar that has it.
        near: The centre of the element that has it.
        accumulated: What it may have added up to so far, in fluid that neither viscosity nor a
            no-slip wall keeps from circulating.
    """

    elements: Array
    largest: float
    field: str
    near: tuple[float, ...]
    accumulated: float

    def __repr__(self) -> str:
        return (
            f"SpatialError({self.largest:.2g} of the {self.field} near {checks.place(self.near)}; "
            f"accumulated {self.accumulated:.2g})"
        )


def element_norms(geometry: Geometry, vector: Array) -> Array:
    """(2, elements): the root mean square of a node vector's top modes, and of all of it."""
    nodes = geometry.nodes
    low_pass = nodes.reference.low_pass_kernel
    kernel = kernels.TopModes(nodes.grid, low_pass, np.ascontiguousarray(vector), geometry.metric)
    squares = kernel.squares[:, : nodes.blocks.elements]
    return np.sqrt(squares[:2] / squares[2])


def top_modes(geometry: Geometry, vector: Array) -> Array:
    return element_norms(geometry, vector)[0]


def greatest_extents(physics: Physics, state: State) -> dict[str, float]:
    """The speed, and the range of each scalar, by the name of its unknown."""
    comm = state.geometry.comm
    extents = {"velocity": comm.max(math.sqrt(kernels.greatest_square(state.whole_velocity)))}
    for key in map(scalar_key, physics.scalars):
        least = comm.min(state.history[key][0].min())
        greatest = comm.max(state.history[key][0].max())
        extents[key] = greatest - least + _ROUNDING * max(-least, greatest)
    for field in physics.own_fields:  # a component may be no more than the others' noise
        extents |= dict.fromkeys(field.keys, max(extents[key] for key in field.keys))
    before = state.resolution.ranges
    return {key: max(float(extent), before.get(key, 0)) for key, extent in extents.items()}


def spatial_error(physics: Physics, state: State) -> SpatialError:
    geometry = state.geometry
    comm = geometry.comm
    extents = greatest_extents(physics, state)
    errors = {"velocity": top_modes(geometry, state.whole_velocity) / (extents["velocity"] or 1)}
    for name in physics.scalars:
        values = state.history[scalar_key(name)][0]
        errors[name] = top_modes(geometry, values) / (extents[scalar_key(name)] or 1)
    field = max(errors, key=lambda name: comm.max(errors[name].max()))
    worst = int(errors[field].argmax())
    centre = geometry.element_centre(worst)
    largest, near = max(comm.gather((float(errors[field][worst]), tuple(centre.tolist()))))
    elements = np.max([*errors.values()], axis=0)
    return SpatialError(elements, largest, field, near, state.resolution.accumulated)
