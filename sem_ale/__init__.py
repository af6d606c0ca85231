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
from .flow import (
    Axis,
    Bingham,
    BodyState,
    Bubble,
    Carreau,
    Condition,
    Exchange,
    Fields,
    Flow,
    Flux,
    FreeSurface,
    FunctionOf,
    Gas,
    Inflow,
    Interface,
    MovingWall,
    NoSlip,
    Outflow,
    Parameter,
    PowerLaw,
    Relaxation,
    RigidBody,
    Scalar,
    Slip,
    SpatialError,
    Term,
    Transported,
    Velocity,
    Vreman,
    WaveZone,
)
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
from .motion import PrescribedMotion, StokesMotion, stokes_mesh_velocity
from .record import Record
from .remesh import GmshMesher, Remesh, transfer
from .schedules import Interval, Steps, WallTime
from .simulation import Adaptive, Simulation

if TYPE_CHECKING:
    from .operators import Laplacian

__version__ = "0.2.0"

__all__ = [
    "Adaptive",
    "Average",
    "Axis",
    "Bingham",
    "BodyMotion",
    "BodyState",
    "Bubble",
    "Carreau",
    "Checkpoints",
    "Condition",
    "ConvergenceError",
    "Diagnostics",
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
    "Laplacian",
    "Mesh",
    "MeshError",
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
    "RigidBody",
    "Scalar",
    "SemAleError",
    "SemAleWarning",
    "Series",
    "Simulation",
    "Slip",
    "Snapshots",
    "SpatialError",
    "StepError",
    "Steps",
    "StokesMotion",
    "TangledMeshError",
    "Term",
    "Transported",
    "VTKWriter",
    "Velocity",
    "Vreman",
    "WallTime",
    "WaveZone",
    "basis",
    "exact",
    "gauss_legendre",
    "gauss_lobatto",
    "get_include",
    "operators",
    "parallel",
    "plot",
    "solvers",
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
