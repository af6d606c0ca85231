"""Boundary conditions, models and the Navier-Stokes step."""

from ._conditions import FreeSurface, MovingWall, NoSlip, Outflow, Slip, Velocity
from ._flow import Flow
from ._models import Relaxation, Vreman

__all__ = [
    "Flow",
    "FreeSurface",
    "MovingWall",
    "NoSlip",
    "Outflow",
    "Relaxation",
    "Slip",
    "Velocity",
    "Vreman",
]
