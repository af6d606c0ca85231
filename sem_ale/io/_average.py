"""The running mean of a field."""

from pathlib import Path

import numpy as np

from .._support import checks
from .._support.types import Array
from .._support.warnings import warn
from ..errors import InputError
from ..flow import Flow
from ..mesh import Mesh
from ..remesh import transfer
from ..space.geometry import Geometry
from ..space.location import as_field
from .fields import Field, field_of, known
from .output import Output, Run, Stored

_ROUNDING = 1e-12  # of a time
_SAME_FIELD = 1e-6  # of its size: a pressure that is solved anew differs by less


class Average(Output):
    """The running mean of a field at each node, by the trapezoidal rule, from the time `start`.

    `field` is a name, such as "velocity", or a function of the flow. The mean follows the nodes as
    they move, and is transferred when the mesh is replaced. It leaves out the steps of `settle`.
    """

    def __init__(self, field: Field = "velocity", start: float = 0.0) -> None:
        self._field = field
        self._start = checks.number("start", start)
        # Where the integral begins, and the time of the last sample, which may be earlier.
        self._times: Array | None = None

    @property
    def duration(self) -> float:
        """The time that the mean covers."""
        return 0.0 if self._times is None else max(float(self._times[1] - self._times[0]), 0.0)

    @property
    def mean(self) -> Array:
        """The mean, as a field on the flow's mesh."""
        if self._times is None or self._times[1] < self._start - _ROUNDING * abs(self._start):
            raise InputError(f"there is no mean yet: averaging starts at t = {self._start:g}")
        return self._sums[0] / self.duration if self.duration else self._sums[1].copy()

    def _values(self, flow: Flow) -> Array:
        return as_field(flow.state.geometry.nodes, field_of(flow, self._field))[0]

    def __call__(self, sim: Run) -> None:
        time = sim.flow.time
        values = self._values(sim.flow)
        if self._times is None:
            self._times = np.array([max(time, self._start), time])
            self._sums = np.array([0 * values, values])  # the integral, and the last sample
        if (span := time - self._times.max()) > 0:
            weight = span / (time - self._times[1]) / 2  # a half, unless the start lies between
            self._sums[0] += span * (weight * self._sums[1] + (1 - weight) * values)
        self._sums[1] = values
        self._times[1] = time

    def skip_to(self, flow: Flow) -> None:
        """:meta private:"""
        if self._times is not None:
            self._times = np.array([max(self._times[0], flow.time - self.duration), flow.time])
            self._sums[1] = self._values(flow)

    def start_afresh(self, *, keep_files: bool = False) -> None:
        """:meta private:"""
        super().start_afresh()
        self._times = None

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        self._field = known(flow, self._field)

    def on_remesh(self, before: Geometry, after: Geometry) -> None:
        if self._times is not None:
            self._sums = transfer(self._sums, Mesh(before), Mesh(after))

    def checkpoint_label(self) -> str:
        name = repr(self._field) if isinstance(self._field, str) else "a function"
        return f"Average of {name} from {self._start!r}"

    def _present_moments(self, flow: Flow) -> Array:
        """What tells one function from another; NaN if it fails, as it may have ended the run."""
        try:
            own = _moments(self._values(flow))
        except Exception:
            own = np.full(2, np.nan)
        return flow.state.geometry.comm.sum(own)

    def is_author_of(self, stored: Stored) -> bool:
        """:meta private:"""
        arrays = stored.arrays
        time = stored.flow.time
        if stored.label == self.checkpoint_label():
            is_known = "moments" in arrays and arrays["saved_at"][0] == time
            return not (is_known and self._differs(stored.flow, arrays["moments"]))
        if stored.label != "Average" or not arrays:
            return False
        # Format version 2 did not say what was averaged. Its last sample may tell.
        first, last = arrays["times"]
        sample = arrays["sums"][1]
        dim = stored.flow.mesh.dim
        return bool(
            first >= self._start - _ROUNDING * abs(self._start)
            and sample.shape[: -dim - 1] == self._values(stored.flow).shape[: -dim - 1]
            and not (last == time and self._differs(stored.flow, _moments(sample)))
        )

    def _differs(self, flow: Flow, moments: Array) -> bool:
        return bool(abs(self._present_moments(flow) - moments).max() > _SAME_FIELD * moments[1])

    def on_save(self, flow: Flow, checkpoint: Path) -> dict[str, Array]:
        if self._times is None:
            return {}
        geometry = flow.state.geometry
        arrays = {
            "times": self._times,
            "sums": geometry.topology.collect(self._sums, -geometry.dim - 1),
            "saved_at": np.array([flow.time]),
        }
        if callable(self._field):
            arrays["moments"] = self._present_moments(flow)
        return arrays

    def on_restore(self, flow: Flow, stored: Stored) -> None:
        geometry = stored.flow.state.geometry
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
        if stored.arrays.get("saved_at", [stored.flow.time])[0] != flow.time:
            self.skip_to(flow)  # it was left out for a while, and did not see that time

    def __repr__(self) -> str:
        return f"Average(over a time of {self.duration:g})"


def _moments(values: Array) -> Array:
    return np.array([values.sum(), abs(values).sum()])
