"""How far each solve of a step goes: well below the errors in time and in space."""

import math
from functools import lru_cache

from .._core import kernels
from .._support.types import Array
from ..solvers.guesses import GUESS_DEPTH
from ..solvers.stopping import Tolerance
from ..space.nodes import Nodes
from ._step import Step
from .settings import Settings

_TOLERANCE = 3e-9  # over thousands of steps, it leaves less than a good step's error in time
_TIGHTEST = 1e-12  # a little above rounding
_SPATIAL_FRACTION = 0.2  # of the spatial error, which the size of the highest modes measures
# The residual of a high-order guess measures the time error, so this much below it is enough.
_ENOUGH_GAIN = 2e-3
# A flow whose step is this fraction of its diffusive time settles in few steps. Its steady state
# is wanted to many digits: up to `_MOST_TIGHTENING` more.
_CREEPING = 1e-4
_MOST_TIGHTENING = 1e-4
_STARTING_FRACTION = 0.1  # while the guesses are still poor, and their residuals say little
_OUTER_GAIN = 0.01  # more than the iteration itself gains, or it could not be accelerated


def solve_tolerance(step: Step, settings: Settings, diffusivity: float) -> Tolerance:
    if step.iterate is not None and settings.coupled:  # a splitting error is never gained on
        return Tolerance(0.0, _OUTER_GAIN)
    state = step.state
    steps = step.size, step.full_size, len(state.history.steps)
    return first_tolerance(settings.tolerance, *steps, state.size, state.roughness, diffusivity)


@lru_cache(maxsize=16)
def first_tolerance(
    asked: float | None,
    step: float,
    full_step: float,
    levels: int,
    size: float,
    roughness: float,
    diffusivity: float,
) -> Tolerance:
    """That of a step's first solve, after so many `levels` of a flow of this size and roughness."""
    if asked is not None:
        return Tolerance(asked)
    diffusion = full_step * diffusivity / size**2
    tightening = max(1 / (1 + (diffusion / _CREEPING) ** 2), _MOST_TIGHTENING)
    relative = max(min(tightening * _TOLERANCE, _SPATIAL_FRACTION * roughness), _TIGHTEST)
    if levels == GUESS_DEPTH:
        return Tolerance(relative, tightening * _ENOUGH_GAIN)
    # What a short step leaves is magnified in the longer ones after it.
    return Tolerance(relative * min(1.0, step / full_step) * _STARTING_FRACTION)


def roughness(nodes: Nodes, velocity: Array) -> float:
    """The root mean square of a velocity's highest modes, over its own."""
    squares = kernels.TopModes(nodes.grid, nodes.reference.low_pass_kernel, velocity).squares
    top, whole = nodes.comm.sum(squares[:2, : nodes.blocks.elements].sum(axis=1)).tolist()
    return math.sqrt(top / whole) if whole else 1.0
