"""Output: series of numbers, running averages, ParaView files and checkpoints."""

from ._output import Average, Checkpoints, Snapshots
from ._series import Diagnostics, Gauges, Probes, Series
from ._vtk import VTKWriter, write_vtk

__all__ = [
    "Average",
    "Checkpoints",
    "Diagnostics",
    "Gauges",
    "Probes",
    "Series",
    "Snapshots",
    "VTKWriter",
    "write_vtk",
]
