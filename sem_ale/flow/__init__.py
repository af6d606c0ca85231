"""The physics: the flow, its terms and its boundary conditions."""

from ._flow import Flow
from .bodies.state import BodyState
from .boundaries.axis import Axis
from .boundaries.condition import Condition
from .boundaries.free_surface import FreeSurface
from .boundaries.inflow import Inflow
from .boundaries.interface import Interface
from .boundaries.moving_wall import MovingWall
from .boundaries.no_slip import NoSlip
from .boundaries.outflow import Outflow
from .boundaries.rigid_body import RigidBody
from .boundaries.slip import Slip
from .boundaries.velocity import Velocity
from .instant import Fields
from .properties import FunctionOf
from .resolution import SpatialError
from .rheology import Bingham, Carreau, PowerLaw
from .scalars.conditions import Exchange, Flux
from .scalars.scalar import Scalar
from .terms.convection import Relaxation
from .terms.gas import Bubble, Gas
from .terms.pointwise import Term
from .terms.viscosity import Vreman
from .terms.zone import WaveZone

__all__ = [
    "Axis",
    "Bingham",
    "BodyState",
    "Bubble",
    "Carreau",
    "Condition",
    "Exchange",
    "Fields",
    "Flow",
    "Flux",
    "FreeSurface",
    "FunctionOf",
    "Gas",
    "Inflow",
    "Interface",
    "MovingWall",
    "NoSlip",
    "Outflow",
    "PowerLaw",
    "Relaxation",
    "RigidBody",
    "Scalar",
    "Slip",
    "SpatialError",
    "Term",
    "Velocity",
    "Vreman",
    "WaveZone",
]
