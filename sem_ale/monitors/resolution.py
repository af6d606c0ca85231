"""The watch on the error in space, which warns once."""

import numpy as np

from .._support import checks
from .._support.caching import changed
from .._support.types import Array
from .._support.warnings import warn
from ..control.stability import natural_rate
from ..errors import ResolutionWarning
from ..physics.equations import Equations
from ..system.state import Resolution, State
from .spatial_error import element_norms, greatest_extents, spatial_error, top_modes

CHECK_EVERY = 64
_LARGE = 0.1
_POOR_CHECKS = 2  # a sudden start is rough for a moment
_ACCUMULATED = 0.25
_ACCUMULATED_ROUND_A_BODY = 0.03  # whose lift coefficient is then off by about 0.1
_TOLD = -1
# Of the speed of the longest wave. A fluid at rest is stirred by less, and all of that is error.
_AT_REST = 1e-3
_INVISCID = 20  # the Reynolds number of the gap between nodes, above which errors last


def checked(equations: Equations, state: State, *, final: bool = False) -> State:
    """The state, with what its check has found. A `final` one does not wait for a second."""
    physics = equations.physics
    before = state.resolution
    ranges = greatest_extents(physics, state)
    error = spatial_error(physics, state)
    rates = _accumulation_rates(equations, state) / (ranges["velocity"] or 1)
    accumulated = before.accumulated
    if state.control.method != "settling" and not final:
        accumulated += float(state.geometry.comm.max(rates.max())) * (state.time - before.time)
    poor = (
        _TOLD
        if before.poor_checks == _TOLD
        else (before.poor_checks + 1) * (error.largest > _LARGE)
    )
    if poor != _TOLD and physics.eddy_viscosity is None:  # which stands for what is not resolved
        message = None
        has_obstacle = state.geometry.topology.surrounds_something
        if poor >= _POOR_CHECKS - final and not _is_rest(equations, state, error.field, ranges):
            message = (
                f"the mesh does not resolve the {error.field} near {checks.place(error.near)}, "
                f"where the error is about {error.largest:.0%}"
            )
        elif accumulated > (_ACCUMULATED_ROUND_A_BODY if has_obstacle else _ACCUMULATED):
            message = (
                f"small errors in {state.geometry.worst(-rates)} may have added up to a false "
                "circulation, as the flow has too little friction to remove them"
            )
        if message:
            poor = _TOLD
            warn(
                f"At t = {state.time:.6g} {message}. Raise the order or refine the mesh there, and "
                "compare; flow.spatial_error has the figures.",
                ResolutionWarning,
            )
    found = Resolution(state.time, ranges, accumulated, poor, before.told_of_pin)
    return changed(state, resolution=found)


def _is_rest(equations: Equations, state: State, field: str, ranges: dict[str, float]) -> bool:
    natural_speed = natural_rate(equations, state) * state.size
    return field == "velocity" and ranges["velocity"] <= _AT_REST * natural_speed


def _accumulation_rates(equations: Equations, state: State) -> Array:
    """Fluid takes up an element's error each time that it passes through."""
    geometry = state.geometry
    nodes = geometry.nodes
    carrier = state.velocity
    if equations.motion.moves and state.history["mesh_velocity"]:
        carrier = carrier - state.history["mesh_velocity"][0]
    speeds = element_norms(geometry, carrier)[1]
    sizes = geometry.lengths().mean(axis=0)
    viscosity = equations.physics.viscosity_range(state.history.levels)[0]
    lasting = np.maximum(speeds - _INVISCID * viscosity * nodes.order / sizes, 0)
    pools = geometry.topology.pools[geometry.topology.elements]
    slides = np.zeros(geometry.topology.n_pools)
    slides[equations.constraints.sliding_pools] = 1
    passes = lasting / sizes * slides[pools]
    return passes * top_modes(geometry, state.velocity) if passes.any() else passes
