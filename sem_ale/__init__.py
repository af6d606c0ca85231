"""Incompressible free-surface flow by the spectral element method on a moving mesh.

The public interface is what the API reference lists: the names in `__all__`, here and in the
modules, with their documented members.
"""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import basis, exact, operators, parallel, plot, solvers, time_schemes, waves
from .basis import gauss_legendre, gauss_lobatto
from .errors import (
    ConvergenceError,
    DivergenceError,
    FileError,
    InputError,
    MeshError,
    RemeshError,
    ResolutionWarning,
    SemAleError,
    SemAleWarning,
    StepError,
    TangledMeshError,
)
from .flow import Flow
from .flow.shapes import LineState, SurfaceShape
from .io import (
    Average,
    BodyMotion,
    Checkpoints,
    Diagnostics,
    Gauges,
    Particles,
    Probes,
    Series,
    Snapshots,
    VTKWriter,
    write_vtk,
)
from .mesh import Mesh
from .monitors.spatial_error import SpatialError
from .motion import PrescribedMotion, StokesMotion, stokes_mesh_velocity
from .physics.bodies.state import BodyState
from .physics.boundaries.axis import Axis
from .physics.boundaries.condition import Condition
from .physics.boundaries.free_surface import FreeSurface
from .physics.boundaries.inflow import Inflow
from .physics.boundaries.interface import Interface
from .physics.boundaries.moving_wall import MovingWall
from .physics.boundaries.no_slip import NoSlip
from .physics.boundaries.outflow import Outflow
from .physics.boundaries.rigid_body import RigidBody
from .physics.boundaries.slip import Slip
from .physics.boundaries.velocity import Velocity
from .physics.parameter import Parameter
from .physics.properties import FunctionOf
from .physics.rheology import Bingham, Carreau, PowerLaw
from .physics.scalars.conditions import Exchange, Flux
from .physics.scalars.scalar import Scalar
from .physics.scalars.transported import Transported
from .physics.terms.convection import Relaxation
from .physics.terms.gas import Bubble, Gas
from .physics.terms.pointwise import Term
from .physics.terms.viscosity import Vreman
from .physics.terms.zone import WaveZone
from .physics.views import Fields
from .physics.wetting import CoxVoinov, Kistler
from .record import Record
from .remesh import GmshMesher, Remesh, transfer
from .schedules import Interval, Steps, WallTime
from .simulation import Adaptive, Simulation
from .studies import (
    Bifurcation,
    Branch,
    Disturbance,
    Mode,
    Modes,
    Response,
    SteadyReport,
    continuation,
    modes,
    response,
    steady_state,
)

if TYPE_CHECKING:
    from .operators import Laplacian

__version__ = "0.2.0"

__all__ = [
    "Adaptive",
    "Average",
    "Axis",
    "Bifurcation",
    "Bingham",
    "BodyMotion",
    "BodyState",
    "Branch",
    "Bubble",
    "Carreau",
    "Checkpoints",
    "Condition",
    "ConvergenceError",
    "CoxVoinov",
    "Diagnostics",
    "Disturbance",
    "DivergenceError",
    "Exchange",
    "Fields",
    "FileError",
    "Flow",
    "Flux",
    "FreeSurface",
    "FunctionOf",
    "Gas",
    "Gauges",
    "GmshMesher",
    "Inflow",
    "InputError",
    "Interface",
    "Interval",
    "Kistler",
    "Laplacian",
    "LineState",
    "Mesh",
    "MeshError",
    "Mode",
    "Modes",
    "MovingWall",
    "NoSlip",
    "Outflow",
    "Parameter",
    "Particles",
    "PowerLaw",
    "PrescribedMotion",
    "Probes",
    "Record",
    "Relaxation",
    "Remesh",
    "RemeshError",
    "ResolutionWarning",
    "Response",
    "RigidBody",
    "Scalar",
    "SemAleError",
    "SemAleWarning",
    "Series",
    "Simulation",
    "Slip",
    "Snapshots",
    "SpatialError",
    "SteadyReport",
    "StepError",
    "Steps",
    "StokesMotion",
    "SurfaceShape",
    "TangledMeshError",
    "Term",
    "Transported",
    "VTKWriter",
    "Velocity",
    "Vreman",
    "WallTime",
    "WaveZone",
    "basis",
    "continuation",
    "exact",
    "gauss_legendre",
    "gauss_lobatto",
    "get_include",
    "modes",
    "operators",
    "parallel",
    "plot",
    "response",
    "solvers",
    "steady_state",
    "stokes_mesh_velocity",
    "time_schemes",
    "transfer",
    "waves",
    "write_vtk",
]


def get_include() -> str:
    """The folder in which Cython finds ``sem_ale.capi``: give it as ``include_path``."""
    return str(Path(__file__).resolve().parents[1])


def __getattr__(name: str) -> Any:
    if name == "Laplacian":  # loaded on first use, with SciPy
        return operators.Laplacian
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


with contextlib.suppress(SemAleError):  # it is raised again by the first mesh
    parallel.world()  # under mpiexec, only one rank prints from here on
