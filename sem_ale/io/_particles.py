"""Particles that go with the fluid."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, FilePath
from .._support.warnings import warn
from ..errors import InputError
from ..flow import Flow
from ..mesh import Mesh
from ..space.location import Location, as_points, wrapped
from ._frames import FrameOutput
from ._tracking import LastStep, Moment
from ._vtk import write_points
from .output import Run, Stored

_MOST = 100_000_000
_BATCH = 100_000  # points that are tried at once
# Of the domain's size. A point that is put on a curved boundary misses the mesh's by less.
_ON_BOUNDARY = 1e-4
_SAME_POINT = 1e-12


class Particles(FrameOutput):
    """Points that go with the fluid. They move in every step, and are recorded on the schedule.

    A particle that leaves by an opening is NaN from then on. About an axis, they move in (r, z).

    Args:
        points: Where they start, as (n, dim); or how many to strew evenly through the fluid.
        path: A ParaView series (.pvd) to write, with each one's "number" and "velocity". Without
            one, the records are kept as `tracks`.
    """

    needs_each_step = True
    """:meta private:"""

    def __init__(
        self, points: ArrayLike, path: FilePath | None = None, *, overwrite: bool = False
    ) -> None:
        super().__init__(path, overwrite)
        self._given: int | Array
        if np.isscalar(points):
            self._given = checks.integer("the number of particles", points, 1, _MOST)
        else:
            self._given = np.atleast_2d(checks.array("points", points)).copy()
            if not self._given.size:
                raise InputError("give one or more points, or a number of particles")
        self._positions: Array | None = None
        self._now = 0.0
        self._last_mesh: Mesh | None = None
        self._misplaced = ""
        self._times: list[float] = []
        self._tracks: list[Array] = []

    def _kept(self) -> dict[str, Any]:
        return super()._kept() | {"_last_mesh": None}

    @property
    def positions(self) -> Array:
        """Where they are now, as (n, dim)."""
        if self._positions is None:
            raise InputError("the particles are nowhere yet: add them to a simulation")
        return self._positions.copy()

    @property
    def time(self) -> Array:
        """The time of each record."""
        return np.array(self._times)

    @property
    def tracks(self) -> Array:
        """The positions in each record, as (times, n, dim)."""
        if len(self._tracks) != len(self._times):
            raise InputError("these records are in files. Leave out the path to keep them here")
        return np.reshape(self._tracks, (-1, *self.positions.shape))

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        mesh = flow.mesh
        if isinstance(self._given, int):
            points = _strewn(mesh, self._given)
        else:
            points = _in_fluid(mesh, as_points(self._given, mesh.dim))
            outside = self._given[np.isnan(points[:, 0])]
            self._misplaced = ""
            if outside.size:
                self._misplaced = f"the particle at {checks.place(outside[0])} is not in the fluid"
            if outside.size and restored_from is None:  # or the checkpoint may yet replace them
                raise InputError(self._misplaced)
        self._positions = points
        self._now = flow.time
        self._times = []
        self._tracks = []
        super().on_attach(flow, restored_from)

    def follow(self, flow: Flow) -> None:
        """:meta private:"""
        super().follow(flow)
        if self._misplaced:
            warn(f"In the restored flow, {self._misplaced}. All such are NaN.")
            self._misplaced = ""
        if flow.time == self._now:
            return
        step = LastStep(flow, self._last_mesh)
        self._last_mesh = flow.mesh
        if 0 < flow.time - self._now <= step.reach:
            self._positions = step.carried(self.positions, flow.time - self._now)
            self._now = flow.time
        else:
            warn(f"The particles missed the flow from t = {self._now:g} to {flow.time:g}.")
            self.skip_to(flow)

    def skip_to(self, flow: Flow) -> None:
        """:meta private:"""
        self._positions = LastStep(flow).carried(self.positions, 0.0)  # back into the fluid
        self._now = flow.time

    def __call__(self, sim: Run) -> None:
        flow = sim.flow
        self.follow(flow)
        if self.path is not None:
            self._add_frame(flow)
        if not self._times or flow.time > self._times[-1]:
            self._times.append(flow.time)
            if self.path is None:
                self._tracks.append(self.positions)

    def _write_frame(self, flow: Flow, file: Path) -> bool:
        numbers = np.flatnonzero(~np.isnan(self.positions[:, 0])).astype(np.int64)
        points = self.positions[numbers]
        data = {"number": numbers, "velocity": Moment(flow.mesh, flow.velocity).velocity(points)}
        flow.state.geometry.comm.on_first(lambda: write_points(file, points, data, flow.time))
        return False

    def checkpoint_label(self) -> str:
        count = self._given if isinstance(self._given, int) else len(self._given)
        return f"Particles {self.path.name if self.path else ''} {count}"

    def is_author_of(self, stored: Stored) -> bool:
        """A set is known by its file, or else by where it started.

        :meta private:
        """
        ours = np.array(self._given, float, ndmin=1)
        theirs = stored.arrays.get("given", ours)  # which format version 2 lacks
        is_alike = ours.shape == theirs.shape and np.allclose(ours, theirs, _SAME_POINT, 0)
        return super().is_author_of(stored) and bool(self.path or is_alike)

    def on_save(self, flow: Flow, checkpoint: Path) -> dict[str, Array]:
        return super().on_save(flow, checkpoint) | {
            "given": np.array(self._given, float, ndmin=1),
            "positions": self.positions,
            "now": np.array([self._now]),
            "times": self.time,
            "tracks": np.array(self._tracks, float),
        }

    def on_restore(self, flow: Flow, stored: Stored) -> None:
        self._positions = stored.arrays["positions"].copy()
        self._now = float(stored.arrays["now"][0])
        self._times = stored.arrays["times"].tolist()
        self._tracks = list(stored.arrays["tracks"])
        self._misplaced = ""
        super().on_restore(flow, stored)

    def __repr__(self) -> str:
        if self._positions is None:
            return "Particles(not yet added)"
        present = (~np.isnan(self._positions[:, 0])).sum()
        return f"Particles({present:,} of {len(self._positions):,}: {len(self._times)} records)"


def _in_fluid(mesh: Mesh, points: Array) -> Array:
    """The points, but NaN for those that are clearly outside."""
    geometry = mesh.geometry
    reach = _ON_BOUNDARY * geometry.diameter()
    points = wrapped(geometry, mesh.index, points, reach)
    found = Location(geometry.nodes, mesh.index, points, reach).found
    return np.where(found[:, None], points, np.nan)


def _strewn(mesh: Mesh, count: int) -> Array:
    """A Halton sequence, which leaves no clumps, and is the same on any number of ranks."""
    from scipy.stats import qmc

    comm = mesh.geometry.comm
    coords = mesh.coords.reshape(mesh.dim, -1)
    low = comm.min(coords.min(axis=1))
    high = comm.max(coords.max(axis=1))
    share = mesh.volume / np.prod(high - low)
    sequence = qmc.Halton(mesh.dim, scramble=False).fast_forward(1)
    parts = []
    lacking = count
    while lacking:
        tried = low + (high - low) * sequence.random(min(int(lacking / share) + 1, _BATCH))
        parts.append(tried[mesh.locate(tried).found][:lacking])
        lacking -= len(parts[-1])
    return np.concatenate(parts)
