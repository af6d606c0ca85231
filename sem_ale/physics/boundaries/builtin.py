"""The conditions that a case file can name."""

from .axis import Axis
from .free_surface import FreeSurface
from .inflow import Inflow
from .interface import Interface
from .moving_wall import MovingWall
from .no_slip import NoSlip
from .outflow import Outflow
from .rigid_body import RigidBody
from .slip import Slip
from .velocity import Velocity

CONDITIONS = (
    Axis,
    FreeSurface,
    Inflow,
    Interface,
    MovingWall,
    NoSlip,
    Outflow,
    RigidBody,
    Slip,
    Velocity,
)
