"""The sizes by which a flow's unknowns are measured, when all are solved for together."""

import math

import numpy as np

from ..linear.layout import Scales
from ..system.state import State
from ..system.system import System
from .stability import wave_rate


def scales_of(system: System, state: State) -> Scales:
    """A flow at rest takes its speed from its longest wave; or with none, from diffusion."""
    geometry = state.geometry
    length = state.size
    viscosity = system.model.viscosity_range(state.history.levels)[0]
    diffusivities = [viscosity, *(field.diffusivity() for field in system.fields)]
    diffusivity = min(filter(None, diffusivities), default=0.0)
    rate = wave_rate(system, state)
    if system.dynamics is not None:
        rate = rate or state.history[system.dynamics.rate_key][0].item()
    given = np.zeros_like(state.velocity)
    system.constraints.impose(system.present(state), given)
    if not (rate or geometry.comm.any(given.any())):
        rate = diffusivity * (math.pi / length) ** 2
    speed = geometry.comm.max(max(abs(state.whole_velocity).max(), abs(given).max()))
    rate = max(rate, speed / length) or 1 / system.model.time_scale
    slowest = min(rate, diffusivity * (math.pi / geometry.diameter()) ** 2 or rate)
    return Scales(length, rate * length, rate, slowest)
