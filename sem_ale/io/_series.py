"""Numbers over time, kept as arrays and written to CSV."""

import ast
import csv
import io
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array, FilePath
from ..errors import InputError
from ..flow import Flow
from ._growing import GrowingFile
from .files import contents
from .output import FileOutput, Run, Stored


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    lines = []
    for row in rows:
        text = io.StringIO()
        csv.writer(text).writerow(row)  # which quotes only the line ends that it uses: both
        lines.append(text.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines).encode("utf-8", "replace")


def _header(names: Iterable[str], sizes: Iterable[int]) -> bytes:
    columns = ["time"]
    for name, size in zip(names, sizes):
        text = f"'{name}" if name[:1] in tuple("=+-@\t\r") else name  # or a spreadsheet runs it
        columns += [f"{text}_{i}" for i in range(size)] if size else [text]
    return _csv([columns])


def _columns(names: Iterable[str], sizes: Sequence[int]) -> dict[str, slice]:
    """Where each quantity is in a row, after the time."""
    stops = np.cumsum([1, *(max(size, 1) for size in sizes)]).tolist()
    return dict(zip(names, map(slice, stops, stops[1:])))


class Series(FileOutput):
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
            str(name): checks.function_of(f"the quantity {name!r}", fn, "the flow")
            for name, fn in checks.instance("quantities", quantities, Mapping).items()
        }
        super().__init__(path, overwrite)
        self._rows: list[Array] = []
        self._sizes: list[int] = []  # 0 for a plain number
        self._file: GrowingFile | None = None

    def _name_quantities(self, names: list[str]) -> None:
        """For a subclass that measures them all at once."""
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"two quantities would both be called {twice[0]!r}: rename one")
        self._quantities = dict.fromkeys(names, _unused)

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
        number = self.names.index(checks.choice("the quantity", name, self.names))
        if not self._rows:
            return np.zeros(0)
        columns = np.array(self._rows)[:, _columns(self.names, self._sizes)[name]]
        return columns if self._sizes[number] else columns[:, 0]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __len__(self) -> int:
        return len(self._rows)

    def _measure(self, flow: Flow) -> Sequence[Any]:
        return [fn(flow) for fn in self._quantities.values()]

    def _values(self, flow: Flow) -> tuple[Array, list[int]]:
        """The present row, and the size of each quantity."""
        values = [
            checks.array(f"the quantity {name!r}", value, finite=False)
            for name, value in zip(self.names, self._measure(flow))
        ]
        sizes = [value.size if value.ndim else 0 for value in values]
        return np.concatenate([[flow.time], *map(np.ravel, values)]), sizes

    def __call__(self, sim: Run) -> None:
        flow = sim.flow
        if self._rows and flow.time <= self._rows[-1][0]:
            return
        row, sizes = self._values(flow)
        self._add_rows(flow, [row], sizes)

    def _add_rows(self, flow: Flow, rows: list[Array], sizes: list[int]) -> None:
        if self._rows and sizes != self._sizes:
            raise InputError("each quantity of a series must keep its number of components")
        self.open(flow)
        self._sizes = sizes
        self._rows += rows
        if self.path is not None:
            flow.state.geometry.comm.on_first(self._write)

    def _text(self, first: int) -> bytes:
        return _csv(row.tolist() for row in self._rows[first:])

    def _open(self) -> None:
        self._file = None
        if self._rows:
            self._write()

    def _write(self) -> None:
        if self._file is None:
            self._file = GrowingFile(self.path, _header(self.names, self._sizes))
        self._file.update(len(self._rows), self._text)

    def _finish(self) -> None:
        if self._file is not None:
            self._file.finish(len(self._rows), self._text)

    def _kind(self) -> str:
        return f"{type(self).__name__} {self.path.name if self.path else ''} "

    def checkpoint_label(self) -> str:
        return f"{self._kind()}{self.names}"

    def _names_in(self, label: str) -> tuple[str, ...]:
        """Empty for the label of another kind of output."""
        try:
            names = ast.literal_eval(label.removeprefix(self._kind()))
        except (ValueError, SyntaxError, RecursionError):
            return ()
        return names if isinstance(names, tuple) else ()

    def is_successor_to(self, stored: Stored) -> bool:
        """:meta private:"""
        names = self._names_in(stored.label)
        return bool(names and (self.path or set(names) < set(self.names)))

    def start_afresh(self, *, keep_files: bool = False) -> None:
        """:meta private:"""
        super().start_afresh(keep_files=keep_files)
        self._rows = []

    def on_save(self, flow: Flow, checkpoint: Path) -> dict[str, Array]:
        arrays = {"rows": np.array(self._rows), "sizes": np.array(self._sizes, float)}
        return super().on_save(flow, checkpoint) | arrays

    def _kept_names(self, stored: Stored) -> list[str]:
        """The stored quantities that it still records."""
        return [name for name in self._names_in(stored.label) if name in self.names]

    def on_restore(self, flow: Flow, stored: Stored) -> None:
        rows = stored.arrays["rows"]
        self._sizes = stored.arrays["sizes"].astype(int).tolist()
        names = self._names_in(stored.label)
        kept = self._kept_names(stored)
        if len(rows) and not tuple(kept) == names == self.names:
            columns = _columns(names, self._sizes)
            rows = self._rearranged(flow, rows, {name: columns[name] for name in kept})
        self._rows = list(rows)
        super().on_restore(flow, stored)

    def _rearranged(self, flow: Flow, rows: Array, columns: dict[str, slice]) -> Array:
        """Rows of other quantities as ours. Those that are new have NaN for their past."""
        present, self._sizes = self._values(flow)
        result = np.full((len(rows), present.size), np.nan)
        result[:, 0] = rows[:, 0]
        for name, place in _columns(self.names, self._sizes).items():
            if name in columns and rows[:, columns[name]].shape == result[:, place].shape:
                result[:, place] = rows[:, columns[name]]
        return result

    def _objection(self, stored: Stored) -> str:
        names = self._names_in(stored.label)
        rows = stored.arrays["rows"].tolist()
        if not rows:
            return ""
        kept = self._kept_names(stored)
        if dropped := [name for name in names if name not in kept]:
            where = " in the same place" * (dropped[0] in self.names)
            return f"it holds {dropped[0]!r}, which is no longer recorded{where}"
        written = _header(names, stored.arrays["sizes"].astype(int).tolist()) + _csv(rows)
        # It may have gained its new columns already, in a run that saved no later checkpoint.
        for expected in (written, _header(self.names, self._sizes) + self._text(0)):
            if expected.startswith(contents(self.path, len(expected)) or b""):
                return ""
        return "its rows are not those of the restored run"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self.names)}: {len(self)} records)"


def _unused(flow: Flow) -> None:
    """Stands for quantities that a subclass measures all at once."""
