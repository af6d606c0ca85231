"""Numbers over time, kept as arrays and written to CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array, FilePath
from ..errors import InputError
from ..flow import Flow
from .files import as_path, failure, require_new, write_atomically
from .output import Output, Run

_DIAGNOSTICS = ("volume", "kinetic_energy", "potential_energy", "surface_energy", "dissipation")


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode("utf-8", "replace")


class Series(Output):
    """Records ``fn(flow)`` for each name in `quantities`, and writes a CSV file if given a `path`.

    ``series.time`` and ``series[name]`` are NumPy arrays. In the file, a quantity with several
    components has the columns ``name_0``, ``name_1`` and so on.
    """

    def __init__(
        self,
        quantities: Mapping[str, Callable[[Flow], Any]],
        path: FilePath | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        self._quantities = {
            str(name): _checks.function(f"the quantity {name!r}", fn)
            for name, fn in _checks.instance("quantities", quantities, Mapping).items()
        }
        self.path = None if path is None else as_path(path)
        self._may_write = _checks.flag("overwrite", overwrite)
        self._rows: list[Array] = []
        self._sizes: list[int] = []  # 0 for a plain number
        self._written = 0

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the quantities."""
        return tuple(self._quantities)

    @property
    def time(self) -> Array:
        """The time of each record."""
        return np.array([row[0] for row in self._rows])

    @property
    def values(self) -> Array:
        """All records as (times, columns), without the time."""
        return np.array(self._rows)[:, 1:] if self._rows else np.zeros((0, len(self.names)))

    def __getitem__(self, name: str) -> Array:
        number = self.names.index(_checks.choice("the quantity", name, self.names))
        if not self._rows:
            return np.zeros(0)
        start, size = sum(max(size, 1) for size in self._sizes[:number]), self._sizes[number]
        return self.values[:, start : start + size] if size else self.values[:, start]

    def __len__(self) -> int:
        return len(self._rows)

    def _measure(self, flow: Flow) -> Sequence[Any]:
        return [fn(flow) for fn in self._quantities.values()]

    def __call__(self, sim: Run) -> None:
        flow = sim.flow
        if self._rows and flow.time <= self._rows[-1][0]:
            return
        values = [
            _checks.array(f"the quantity {name!r}", value, finite=False)
            for name, value in zip(self.names, self._measure(flow))
        ]
        sizes = [value.size if value.ndim else 0 for value in values]
        if self._rows and sizes != self._sizes:
            raise InputError("each quantity of a series must keep its number of components")
        self._sizes = sizes
        self._rows.append(np.concatenate([[flow.time], *map(np.ravel, values)]))
        if self.path is not None:
            flow.state.geometry.comm.on_first(self._write)

    def _write(self) -> None:
        assert self.path is not None
        rows, written = _csv(row.tolist() for row in self._rows[self._written :]), self._written
        self._written = 0  # a failed append may leave half a row, so start afresh after one
        if written:
            try:
                with self.path.open("ab") as stream:
                    stream.write(rows)
            except OSError as error:
                raise failure(self.path, error) from None
        else:
            if not self._may_write:
                require_new(self.path)
            write_atomically(self.path, [_csv([self._header()]), rows])
        self._written, self._may_write = len(self._rows), True

    def _header(self) -> list[str]:
        columns = ["time"]
        for name, size in zip(self.names, self._sizes):
            text = f"'{name}" if name[:1] in tuple("=+-@\t\r") else name  # or a spreadsheet runs it
            columns += [f"{text}_{i}" for i in range(size)] if size else [text]
        return columns

    def checkpoint_label(self) -> str:
        return f"{type(self).__name__} {self.path.name if self.path else ''} {self.names}"

    def on_save(self, flow: Flow) -> dict[str, Array]:
        return {"rows": np.array(self._rows), "sizes": np.array(self._sizes, float)}

    def on_restore(self, flow: Flow, stored: dict[str, Array]) -> None:
        self._rows, self._sizes = list(stored["rows"]), stored["sizes"].astype(int).tolist()
        self._written, self._may_write = 0, True
        if self.path is not None and self._rows:
            flow.state.geometry.comm.on_first(self._write)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self.names)}: {len(self)} records)"


def _named_points(points: Mapping[str, ArrayLike] | ArrayLike, prefix: str) -> dict[str, Array]:
    if not isinstance(points, Mapping):
        rows = np.atleast_1d(_checks.array("the positions", points))
        points = {f"{prefix}_{number}": row for number, row in enumerate(rows)}
    named = {str(k): np.ravel(_checks.array(f"the position {k!r}", v)) for k, v in points.items()}
    if len({point.size for point in named.values()}) != 1:
        raise InputError("give one or more positions, each with the same number of coordinates")
    return named


def _unused(flow: Flow) -> None:
    """Stands for quantities that a subclass measures all at once."""


class Gauges(Series):
    """The surface elevation at `positions`: x in 2D and (x, y) in 3D, as a list or a dict by name.

    A gauge that the surface has left records NaN.
    """

    def __init__(
        self,
        positions: Mapping[str, ArrayLike] | ArrayLike,
        path: FilePath | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        named = _named_points(positions, "gauge")
        super().__init__(dict.fromkeys(named, _unused), path, overwrite=overwrite)
        self._positions = np.array(list(named.values()))

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        if self._positions.shape[1] != flow.mesh.dim - 1:
            raise InputError("a gauge is at x in 2D, and at (x, y) in 3D")
        surface = flow.reading.surface
        flow.reading.elevation(self._positions, strict=surface is None or surface.columnar)

    def _measure(self, flow: Flow) -> Sequence[Any]:
        return flow.reading.elevation(self._positions, strict=False).tolist()


class Probes(Series):
    """The velocity and pressure at `points`, given as a list or a dict by name.

    Each has the quantities ``name_velocity`` and ``name_pressure``, which are NaN while it is dry.
    """

    def __init__(
        self,
        points: Mapping[str, ArrayLike] | ArrayLike,
        path: FilePath | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        named = _named_points(points, "probe")
        names = [f"{name}_{part}" for name in named for part in ("velocity", "pressure")]
        super().__init__(dict.fromkeys(names, _unused), path, overwrite=overwrite)
        self._points = np.array(list(named.values()))

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        found = flow.mesh.locate(self._points).found
        if not (flow.reading.mesh_moves or found.all()):
            raise InputError(
                f"the probe at {_checks.place(self._points[found.argmin()])} is outside the mesh"
            )

    def _measure(self, flow: Flow) -> Sequence[Any]:
        velocity, pressure = flow.probe(self._points)
        return [part for pair in zip(velocity.T, pressure) for part in pair]


class Diagnostics(Series):
    """The volume, the three energies, the dissipation and, as ``force_name``, each of `forces`."""

    def __init__(
        self, path: FilePath | None = None, forces: Sequence[str] = (), *, overwrite: bool = False
    ) -> None:
        if not np.iterable(forces):
            raise InputError("forces must be a list of boundary names")
        self._forces = list(
            dict.fromkeys([forces] if isinstance(forces, str) else map(str, forces))
        )
        names = [*_DIAGNOSTICS, *(f"force_{name}" for name in self._forces)]
        super().__init__(dict.fromkeys(names, _unused), path, overwrite=overwrite)

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        for name in self._forces:
            _checks.choice("the boundary", name, flow.mesh.boundary_names)

    def _measure(self, flow: Flow) -> Sequence[Any]:
        energies = [getattr(flow, name) for name in _DIAGNOSTICS[1:]]
        return [flow.mesh.volume, *energies, *map(flow.force_on, self._forces)]
