"""Numbers over time, kept as arrays and written to CSV."""

import csv
import io
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._types import Array, FilePath
from ..errors import InputError
from ..flow import Flow
from .files import failure, write_atomically
from .output import FileOutput, Run


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode("utf-8", "replace")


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
            str(name): _checks.function(f"the quantity {name!r}", fn)
            for name, fn in _checks.instance("quantities", quantities, Mapping).items()
        }
        super().__init__(path, overwrite)
        self._rows: list[Array] = []
        self._sizes: list[int] = []  # 0 for a plain number
        self._written = 0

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
        number = self.names.index(_checks.choice("the quantity", name, self.names))
        if not self._rows:
            return np.zeros(0)
        start = sum(max(size, 1) for size in self._sizes[:number])
        size = self._sizes[number]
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
        written = self._written if self._claim.taken else 0
        rows = _csv(row.tolist() for row in self._rows[written:])
        self._written = 0  # a failed append may leave half a row, so start afresh after one
        if written:
            try:
                with self.path.open("ab") as stream:
                    stream.write(rows)
            except OSError as error:
                raise failure(self.path, error) from None
        else:
            self._claim.require(self.path)
            write_atomically(self.path, [_csv([self._header()]), rows])
        self._written = len(self._rows)
        self._claim.taken = True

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
        self._rows = list(stored["rows"])
        self._sizes = stored["sizes"].astype(int).tolist()
        self._written = 0
        self._claim.taken = True
        if self.path is not None and self._rows:
            flow.state.geometry.comm.on_first(self._write)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self.names)}: {len(self)} records)"


def _unused(flow: Flow) -> None:
    """Stands for quantities that a subclass measures all at once."""
