"""The flow's fields as a time series for ParaView."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._support.paths import as_path
from .._support.types import FilePath
from ..errors import InputError
from ..flow import Flow
from ._frames import FrameOutput
from ._vtk import checked_turn, write_vtk
from .fields import Field, field_of, known, whole_velocity
from .output import Run


def _named_fields(fields: Any) -> dict[str, Field]:
    if not np.iterable(fields):
        raise InputError("fields must be a list of names, or a dict of functions")
    if isinstance(fields, Mapping):
        return dict(fields)
    return {str(name): name for name in ([fields] if isinstance(fields, str) else fields)}


class VTKWriter(FrameOutput):
    """A ParaView time series: `path` (.pvd) and, beside it, frames that also open alone.

    `fields` lists names ("velocity", "pressure", "vorticity", "speed", "mesh_velocity", "swirl",
    "viscosity", "shear_rate", "region", or that of a scalar), or maps names of your own to
    functions of the flow. The default is the velocity, the pressure, every scalar, and whichever of
    the swirl, a varying viscosity and the regions the flow has. `revolve` is as for `write_vtk`.
    """

    def __init__(
        self,
        path: FilePath,
        fields: Sequence[str] | Mapping[str, Field] | None = None,
        *,
        overwrite: bool = False,
        revolve: bool | float = False,
    ) -> None:
        super().__init__(as_path(path), overwrite)
        self._revolve = checked_turn(revolve) or False
        self._chosen = None if fields is None else _named_fields(fields)

    def _fields(self, flow: Flow) -> dict[str, Field]:
        if self._chosen is None:
            physics = flow.physics
            has = {"viscosity": physics.fluids.viscosity_varies, "region": physics.sides}
            own = flow.reading.field_keys()
            return _named_fields(["velocity", "pressure", *own, *filter(has.get, has)])
        return self._chosen

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        if self._revolve and not flow.axisymmetric:
            raise InputError("only an axisymmetric flow can be revolved")
        for field in self._fields(flow).values():
            known(flow, field)
        super().on_attach(flow, restored_from)

    def __call__(self, sim: Run) -> None:
        self._add_frame(sim.flow)

    def _write_frame(self, flow: Flow, file: Path) -> bool:
        fields = {
            name: field_of(flow, whole_velocity if self._revolve and field == "velocity" else field)
            for name, field in self._fields(flow).items()
        }
        write_vtk(file, flow.mesh, fields, flow.time, revolve=self._revolve)
        return flow.state.geometry.comm.size > 1

    def checkpoint_label(self) -> str:
        return f"VTKWriter {self.path.name}"

    def __repr__(self) -> str:
        return f"VTKWriter({str(self.path)!r}: {len(self._frames)} frames)"
