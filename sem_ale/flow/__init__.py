"""The face that users see: the flow, and the pieces of physics that make it up."""

from ..monitors.spatial_error import SpatialError
from ..physics.bodies.state import BodyState
from ..physics.boundaries.axis import Axis
from ..physics.boundaries.condition import Condition
from ..physics.boundaries.free_surface import FreeSurface
from ..physics.boundaries.inflow import Inflow
from ..physics.boundaries.interface import Interface
from ..physics.boundaries.moving_wall import MovingWall
from ..physics.boundaries.no_slip import NoSlip
from ..physics.boundaries.outflow import Outflow
from ..physics.boundaries.rigid_body import RigidBody
from ..physics.boundaries.slip import Slip
from ..physics.boundaries.velocity import Velocity
from ..physics.parameter import Parameter
from ..physics.properties import FunctionOf
from ..physics.rheology import Bingham, Carreau, PowerLaw
from ..physics.scalars.conditions import Exchange, Flux
from ..physics.scalars.scalar import Scalar
from ..physics.scalars.transported import Transported
from ..physics.terms.convection import Relaxation
from ..physics.terms.gas import Bubble, Gas
from ..physics.terms.pointwise import Term
from ..physics.terms.viscosity import Vreman
from ..physics.terms.zone import WaveZone
from ..physics.views import Fields
from ._flow import Flow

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
    "Parameter",
    "PowerLaw",
    "Relaxation",
    "RigidBody",
    "Scalar",
    "Slip",
    "SpatialError",
    "Term",
    "Transported",
    "Velocity",
    "Vreman",
    "WaveZone",
]
