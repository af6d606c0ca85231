"""Output: series of numbers, running averages, ParaView files and checkpoints."""

from ._checkpoints import Checkpoints
from ._frames import VTKWriter
from ._records import BodyMotion, Diagnostics, Gauges, Probes
from ._series import Series
from ._vtk import write_vtk
from ._whole_fields import Average, Snapshots

__all__ = [
    "Average",
    "BodyMotion",
    "Checkpoints",
    "Diagnostics",
    "Gauges",
    "Probes",
    "Series",
    "Snapshots",
    "VTKWriter",
    "write_vtk",
]
