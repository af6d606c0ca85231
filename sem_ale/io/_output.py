"""The base of the writers, and those that keep whole fields."""

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._types import Array, FilePath
from ..errors import InputError
from ..flow import Flow
from ..mesh import Mesh
from ..remesh import transfer
from ..space.geometry import Geometry
from ..space.location import as_field
from .files import as_path, require_new

if TYPE_CHECKING:
    from ..simulation import Simulation

FIELDS = ("velocity", "pressure", "vorticity", "mesh_velocity", "speed")


def field_getter(field: str | Callable[[Flow], Any]) -> Callable[[Flow], Array]:
    """A function of the flow, from itself or from the name of a field."""
    if callable(field):
        return field
    if _checks.choice("the field", field, FIELDS) == "speed":
        return lambda flow: np.linalg.norm(flow.velocity, axis=0)
    return Flow._lobatto_pressure if field == "pressure" else lambda flow: getattr(flow, field)


class Output:
    """A callback whose progress a checkpoint holds, as named arrays."""

    _key = ""

    def _label(self) -> str:
        """What tells it from the simulation's other outputs."""
        return type(self).__name__

    def _attach(self, sim: "Simulation") -> None:
        self._flow = sim.flow

    def _remeshed(self, before: Geometry, after: Geometry) -> None:
        pass

    def _stored(self) -> dict[str, Array]:
        return {}

    def _resume(self, stored: dict[str, Array]) -> None:
        pass


class Checkpoints(Output):
    """Keeps the newest checkpoint at `path`: by default every ten minutes, and after each run."""

    def __init__(self, path: FilePath, *, overwrite: bool = False) -> None:
        self.path, self._may_write = as_path(path), _checks.flag("overwrite", overwrite)

    def _attach(self, sim: "Simulation") -> None:
        self._may_write |= sim._restored_from == self.path.resolve()

    def _resume(self, stored: dict[str, Array]) -> None:
        self._may_write = True

    def __call__(self, sim: "Simulation") -> None:
        if not self._may_write:
            sim.flow.mesh.geometry.nodes.comm.on_first(lambda: require_new(self.path))
        sim.save(self.path)
        self._may_write = True


class Snapshots(Output, list[Flow]):
    """A list of copies of the flow, for animations. They stay in memory, not in checkpoints."""

    def __call__(self, sim: "Simulation") -> None:
        frozen, state = copy.copy(sim.flow), sim.flow._state
        frozen._set(state.light())
        self.append(frozen)

    def __repr__(self) -> str:
        return f"Snapshots({len(self)} frames)"


class Average(Output):
    """The running mean of a field at each node, by the trapezoidal rule, from the time `start`.

    `field` is a name, such as "velocity", or a function of the flow. The mean follows the nodes as
    they move, and is transferred when the mesh is replaced.
    """

    def __init__(self, field: str | Callable[[Flow], Any] = "velocity", start: float = 0.0) -> None:
        self._get, self._start = field_getter(field), _checks.number("start", start)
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

    def __call__(self, sim: "Simulation") -> None:
        flow = sim.flow
        if flow.time < self._start - 1e-12 * abs(self._start):
            return
        values = as_field(flow.mesh.geometry.nodes, self._get(flow))[0]
        if self._times is None:
            self._times, self._sums = np.full(2, flow.time), np.array([0 * values, values])
        self._sums[0] += (self._sums[1] + values) * ((flow.time - self._times[1]) / 2)
        self._sums[1], self._times[1] = values, flow.time

    def _remeshed(self, before: Geometry, after: Geometry) -> None:
        if self._times is not None:
            self._sums = transfer(self._sums, Mesh(before), Mesh(after))

    def _stored(self) -> dict[str, Array]:
        if self._times is None:
            return {}
        nodes = self._flow.mesh.geometry.nodes
        return {"times": self._times, "sums": nodes.topology.collect(self._sums, -nodes.dim - 1)}

    def _resume(self, stored: dict[str, Array]) -> None:
        nodes, self._times = self._flow.mesh.geometry.nodes, None
        if stored:
            self._times = stored["times"].copy()
            self._sums = stored["sums"].take(nodes.topology.elements, -nodes.dim - 1)

    def __repr__(self) -> str:
        return f"Average(over a time of {self.duration:g})"
