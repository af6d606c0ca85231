"""The writers that keep whole fields in memory: snapshots and running means."""

import copy
from pathlib import Path

import numpy as np

from .. import _checks
from .._types import Array
from .._warnings import warn
from ..errors import InputError
from ..flow import Flow
from ..mesh import Mesh
from ..remesh import transfer
from ..space.geometry import Geometry
from ..space.location import as_field
from .fields import Field, field_of, known
from .output import Output, Run, Stored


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
        known(flow, self._field)

    def on_remesh(self, before: Geometry, after: Geometry) -> None:
        if self._times is not None:
            self._sums = transfer(self._sums, Mesh(before), Mesh(after))

    def on_save(self, flow: Flow, checkpoint: Path) -> dict[str, Array]:
        if self._times is None:
            return {}
        geometry = flow.state.geometry
        return {
            "times": self._times,
            "sums": geometry.topology.collect(self._sums, -geometry.dim - 1),
        }

    def on_restore(self, flow: Flow, stored: Stored) -> None:
        geometry = stored.geometry
        nodes = geometry.nodes
        self._times = None
        if not stored.arrays:
            return
        sums = stored.arrays["sums"]
        count = len(geometry.topology.cells)
        shapes = [(count, *shape[1:]) for shape in (nodes.field_shape, nodes.gauss_shape)]
        if sums.shape[-geometry.dim - 1 :] not in shapes:
            warn("The stored Average missed a remesh while it was left out, so it starts afresh.")
            return
        self._times = stored.arrays["times"].copy()
        self._sums = sums.take(geometry.topology.elements, -geometry.dim - 1)
        if flow.state.geometry.nodes is not nodes:
            self.on_remesh(geometry, flow.state.geometry)

    def __repr__(self) -> str:
        return f"Average(over a time of {self.duration:g})"
