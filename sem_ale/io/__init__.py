"""Output: series of numbers, running averages, particles, ParaView files and checkpoints."""

from ._average import Average
from ._checkpoints import Checkpoints
from ._particles import Particles
from ._records import BodyMotion, Diagnostics, Gauges, Probes
from ._series import Series
from ._snapshots import Snapshots
from ._vtk import write_vtk
from ._vtk_writer import VTKWriter

__all__ = [
    "Average",
    "BodyMotion",
    "Checkpoints",
    "Diagnostics",
    "Gauges",
    "Particles",
    "Probes",
    "Series",
    "Snapshots",
    "VTKWriter",
    "write_vtk",
]
