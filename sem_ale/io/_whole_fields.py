"""The writers that keep whole fields: checkpoints, snapshots and running means."""

import copy
from pathlib import Path

import numpy as np

from .. import _checks
from .._types import Array, FilePath
from ..errors import InputError
from ..flow import Flow
from ..mesh import Mesh
from ..remesh import transfer
from ..space.geometry import Geometry
from ..space.location import as_field
from .fields import Field, field_of, require_known
from .files import as_path
from .output import FileOutput, Output, Run


class Checkpoints(FileOutput):
    """Keeps the newest checkpoint at `path`: by default every ten minutes, and after each run."""

    def __init__(self, path: FilePath, *, overwrite: bool = False) -> None:
        super().__init__(as_path(path), overwrite)

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        self._claim.taken |= restored_from == self.path.resolve()

    def on_restore(self, flow: Flow, stored: dict[str, Array]) -> None:
        self._claim.taken = True

    def __call__(self, sim: Run) -> None:
        sim.flow.state.geometry.comm.on_first(lambda: self._claim.require(self.path))
        sim.save(self.path)
        self._claim.taken = True


class Snapshots(Output, list[Flow]):
    """A list of copies of the flow, for animations. They stay in memory, not in checkpoints."""

    def __call__(self, sim: Run) -> None:
        frozen = copy.copy(sim.flow)
        frozen.state = frozen.state.light()
        self.append(frozen)

    def __repr__(self) -> str:
        return f"Snapshots({len(self)} frames)"


class Average(Output):
    """The running mean of a field at each node, by the trapezoidal rule, from the time `start`.

    `field` is a name, such as "velocity", or a function of the flow. The mean follows the nodes as
    they move, and is transferred when the mesh is replaced.
    """

    def __init__(self, field: Field = "velocity", start: float = 0.0) -> None:
        self._field = field
        self._start = _checks.number("start", start)
        self._times: Array | None = None  # of the first and the last sample

    @property
    def duration(self) -> float:
        """The time that the mean covers."""
        return 0.0 if self._times is None else float(self._times[1] - self._times[0])

    @property
    def mean(self) -> Array:
        """The mean, as a field on the flow's mesh."""
        if self._times is None:
            raise InputError(f"there is no mean yet: averaging starts at t = {self._start:g}")
        return self._sums[0] / self.duration if self.duration else self._sums[1].copy()

    def __call__(self, sim: Run) -> None:
        flow = sim.flow
        if flow.time < self._start - 1e-12 * abs(self._start):
            return
        values = as_field(flow.state.geometry.nodes, field_of(flow, self._field))[0]
        if self._times is None:
            self._times = np.full(2, flow.time)
            self._sums = np.array([0 * values, values])  # the integral, and the last sample
        self._sums[0] += (self._sums[1] + values) * ((flow.time - self._times[1]) / 2)
        self._sums[1] = values
        self._times[1] = flow.time

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        require_known(flow, self._field)

    def on_remesh(self, before: Geometry, after: Geometry) -> None:
        if self._times is not None:
            self._sums = transfer(self._sums, Mesh(before), Mesh(after))

    def on_save(self, flow: Flow) -> dict[str, Array]:
        if self._times is None:
            return {}
        geometry = flow.state.geometry
        return {
            "times": self._times,
            "sums": geometry.topology.collect(self._sums, -geometry.dim - 1),
        }

    def on_restore(self, flow: Flow, stored: dict[str, Array]) -> None:
        geometry = flow.state.geometry
        self._times = None
        if stored:
            self._times = stored["times"].copy()
            self._sums = stored["sums"].take(geometry.topology.elements, -geometry.dim - 1)

    def __repr__(self) -> str:
        return f"Average(over a time of {self.duration:g})"
