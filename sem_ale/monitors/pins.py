"""The watch on a wall that holds back the edge of a large wave, which warns once."""

import math
from dataclasses import replace

import numpy as np

from .._support.warnings import warn
from ..physics.equations import Equations
from ..system.state import State

_BENT = math.radians(30)  # from the contact angle of the user's mesh
# The Reynolds and Weber numbers of the gap between nodes. Beyond both, neither viscosity nor
# tension smooths the cliff that forms at the wall.
_REYNOLDS = 5
_WEBER = 1


def watched(equations: Equations, state: State) -> State:
    if state.resolution.told_of_pin:
        return state
    geometry = state.geometry
    physics = equations.physics
    viscosity = physics.viscosity_range(state.history.levels)[0]
    for rule in equations.rules:
        boundary = equations.boundaries[rule.name]
        line = boundary.line
        if rule.kind != "fixed" or rule.pins_surface or not line.exists:
            continue
        speed = geometry.comm.max(
            abs(state.velocity[:, line.on_surface.faces.nodes]).max(initial=0)
        )
        gap = line.whole(line.sizes(geometry, line.on_surface)).max() / geometry.nodes.order
        tension = boundary.tension / physics.density
        if speed * gap < _REYNOLDS * viscosity or speed**2 * gap < _WEBER * tension:
            continue
        bends = np.abs(line.angles(geometry) - line.angles(geometry.moved(state.design)))
        if geometry.comm.any((bends > _BENT).any()):
            warn(
                f"At t = {state.time:.6g} the contact line is pinned on {rule.name!r}, to which "
                "the fluid sticks, and the wave beside it is too large for that: the surface there "
                "is wrong, and may fold. Let it slide, with Slip() or Slip(length=...). If it "
                "truly stays, say pinned=True."
            )
            return replace(state, resolution=replace(state.resolution, told_of_pin=True))
    return state
