"""The longest steps that the explicit terms allow."""

import math

import numpy as np

from ..space.geometry import Geometry
from ._physics import Physics
from ._state import State

# Third-order extrapolation with BDF3 is stable on the imaginary axis to 0.63, and the largest
# eigenvalue of convection is at most about 1.2 times the Courant rate.
COURANT_LIMIT = 0.6
# Of the frequency that `wave_limit` estimates, times the step. Runs fail at 1.2 to 2.5 times this.
_WAVE_LIMIT = 1.15


def natural_step(physics: Physics, geometry: Geometry) -> float:
    """A time over which no force, nor viscosity, changes much between two nodes."""
    gap = geometry.comm.min(geometry.lengths().min()) / geometry.nodes.order
    tension = max((getattr(c, "tension", 0) for c in physics.conditions.values()), default=0)
    acceleration = abs(physics.gravity(0.0)).max() + tension / physics.density / gap**2
    rate = math.sqrt(acceleration / gap) + physics.viscosity / gap**2
    step = float(0.1 / rate) if rate else math.inf
    return step if acceleration else min(step, 0.01)  # a driven flow has no scale of its own yet


def convective_limit(state: State) -> float:
    rate, geometry = state.courant_rate, state.geometry
    if len(state.levels) == 1:
        u = state.velocity
        rates = state.equations.convection(geometry.metric, u, u, np.zeros_like(u))
        rate = geometry.comm.max(rates[:, 0].max())
    limit = COURANT_LIMIT / rate if rate else math.inf
    if state.equations.mover is None and limit < math.inf:  # nothing damps the kinematic condition
        limit = max(limit, viscous_allowance(state))
    return limit


def viscous_allowance(state: State) -> float:
    """A step at which viscosity keeps convection stable on any mesh."""
    fastest = state.geometry.comm.max(np.einsum("in,in->n", state.velocity, state.velocity).max())
    return 0.25 * state.equations.physics.viscosity / fastest if fastest else math.inf


def wave_limit(state: State) -> float:
    """From the shortest gravity-capillary wave, slowed by viscosity where it is overdamped."""
    physics, geometry, loads = state.equations.physics, state.geometry, state.equations.loads
    gravity, fastest = np.linalg.norm(physics.gravity(state.time)), 0.0
    line = geometry.nodes.reference.nodes
    for name, surface in loads.surfaces.items():
        faces = loads.faces[name]
        stretch = (faces.slopes(faces.coords(geometry)) ** 2).sum(axis=1)
        square = ((2.3 / (line[1] - line[0])) ** 2 / stretch).sum(axis=0)  # of the wavenumber
        weighted = faces.areas(geometry)
        square *= stretch.prod(axis=0) * (faces.reference.weights.ravel() / weighted) ** 2  # skew
        areas = faces.assemble(weighted)
        depth = np.maximum((geometry.metric.mass[faces.nodes] / areas)[faces.slots], square**-0.5)
        frequency = np.sqrt((gravity + surface.tension / physics.density * square) / depth)
        damping = physics.viscosity * square / 3
        fastest = max(
            fastest, (frequency**2 / (np.hypot(frequency, damping) + 1e-300)).max(initial=0)
        )
    fastest = geometry.comm.max(fastest)
    return _WAVE_LIMIT / fastest if fastest else math.inf
