"""Which columns of a file are the times and the values, and what they mean."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._support import checks
from .._support.paths import as_path, note_input
from .._support.text import lines_of
from .._support.types import Array, FilePath
from ..errors import FileError, InputError
from . import _cells
from ._table import Column, Table, parse_table

_TIME_NAME = re.compile(
    r"(t|(?i:.*time.*|zeit|temps|tiempo|tempo|tijd|tid|sec(ond)?s?|minutes?|hours?|days?))"
    r"([ _/(\[].*)?"
)
_INDEX_NAME = re.compile(r"(?i)|#|[in]|n[or]\.?|id|idx|index|row|sample|scan|record|step|unnamed.*")
# What a file in SI would have instead. The package has no units, so it asks rather than converts.
_TIME_UNITS = {"us": 1e-6, "ms": 1e-3, "min": 60, "minutes": 60, "minute": 60}
_TIME_UNITS |= dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600)
_TIME_UNITS |= dict.fromkeys(["d", "day", "days"], 86400)
_UNITS = {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "in": 0.0254, "g": 9.80665, "gal": 1e-2}
_UNITS |= {"mm/s": 1e-3, "cm/s": 1e-2, "ft/s": 0.3048, "mm/s2": 1e-3, "cm/s2": 1e-2}
_UNITS |= {"l/s": 1e-3, "l/min": 1e-3 / 60, "m3/h": 1 / 3600, "cfs": 0.3048**3, "ft3/s": 0.3048**3}
_UNITS |= {"hpa": 1e2, "mbar": 1e2, "kpa": 1e3, "bar": 1e5, "kn": 1e3}
_UNITS |= {"deg": np.pi / 180, "deg/s": np.pi / 180, "rpm": np.pi / 30}
_NINES = re.compile(r"-9{2,}\.?9*|9{3,}\.?9*|99\.9+|9\.9692\d*e\+36")  # the last is netCDF's


def read_samples(
    given: FilePath,
    columns: Any = None,
    *,
    time: Any = None,
    start: Any = None,
    time_scale: Any = None,
    scale: Any = None,
    missing: Any = None,
    decimal: Any = None,
    only_first: bool = False,
) -> tuple[Array, Array]:
    """The times, and the values (times, columns). The options are those of `Record.read`."""
    path = as_path(given)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    note_input(path)
    try:
        reader = _Reader(parse_table(lines_of(data)), decimal)
        clock = reader.time_column() if time is None else reader.column(time)
        if columns is None:
            chosen = reader.value_columns(clock)[: 1 if only_first else None]
        else:
            listed = columns if isinstance(columns, list | tuple) else [columns]
            chosen = [reader.column(name) for name in listed]
        if not chosen:
            raise InputError("it has times, but no column of values")
        times = reader.times(clock, start, time_scale)
        values = np.column_stack([reader.values(column, scale, missing) for column in chosen])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return (times, values) if times[0] <= times[-1] else (times[::-1], values[::-1])


def _name(column: Column) -> str:
    return repr(column.headings[-1]) if any(column.headings[-1:]) else f"column {column.number}"


def _counts_rows(column: Column) -> bool:
    cells = column.cells
    return cells[0].isdecimal() and cells == [str(int(cells[0]) + k) for k in range(len(cells))]


def _is_index(column: Column) -> bool:
    """Whether it holds whole numbers, under a blank in the header or the name of a count."""
    names = [heading for heading in column.headings if heading] or column.headings
    return any(map(_INDEX_NAME.fullmatch, names)) and all(map(str.isdecimal, column.cells))


def _axis(column: Column) -> str:
    """The letter x, y or z in which its name ends, apart from any unit."""
    for heading in column.headings:
        if found := re.fullmatch(r"(?i)(?:.*[ _.]|[a-z]?)([xyz])\W*(?:[(\[].*)?", heading):
            return found[1].lower()
    return ""


def _factor(option: str, given: Any, column: Column, unit: str, units: dict[str, float]) -> float:
    """That which the user has `given`, who must if the file has one of these `units`."""
    if given is not None:
        return checks.number(option, given)
    # A single letter is a unit only in brackets, unless it is that of the time.
    bare = r"[a-z/\d]{2,}" if option == "scale" else "[a-z]+"
    for text in (f"({unit})", *column.headings):
        text = text.lower().replace("^", "").replace("\u03bc", "u")
        found = re.findall(rf"[(\[] *(\S+?) *[)\]]|(?:^|[ _])({bare})$", text)
        for word in filter(units.get, map("".join, found)):
            raise InputError(
                f"{_name(column)} is in {word}, and numbers are never converted unasked. Give "
                f"{option}={units[word]:.6g} for SI, or {option}=1 to take them as they are"
            )
    return 1.0


class _Reader:
    def __init__(self, table: Table, decimal: Any) -> None:
        self._table = table
        self._columns = table.columns
        self._decimal = decimal and checks.choice("decimal", decimal, ".,")

    @contextmanager
    def _naming_the_line(self) -> Iterator[None]:
        try:
            yield
        except _cells.CellError as error:
            raise InputError(f"in line {self._table.lines[error.row]}, {error}") from None

    def column(self, wanted: Any) -> Column:
        """By its number, or by its name in any letter case, with or without its unit."""
        for column in self._columns:
            names = [*column.headings, *(re.sub(r" *[(\[].*", "", h) for h in column.headings)]
            if wanted == column.number or (
                isinstance(wanted, str) and wanted.strip().lower() in map(str.lower, names)
            ):
                return column
        listed = ", ".join(map(_name, self._columns))
        raise InputError(f"it has no column {checks.brief(wanted)}, but only {listed}")

    def time_column(self) -> Column:
        readable = [c for c in self._columns if c.kind != "text" and not _is_index(c)]
        named = [c for c in readable if any(map(_TIME_NAME.fullmatch, c.headings))]
        stamped = [column for column in readable if column.kind != "number"]
        # A name is not enough: a travel time, for one, is a measured value.
        named = [c for c in named if c is readable[0] or self._is_monotone(c)]
        if stamped or named:
            return (stamped or named)[0]
        if len(readable) < 2 and (index := next(filter(_is_index, self._columns), None)):
            raise InputError(
                f"{_name(index)} seems to be an index that only counts the rows, and no other "
                f"column has times. If these are the times, give time={index.number}"
            )
        first, *others = readable
        if len(others) > 1 and _counts_rows(first) and self._is_monotone(others[0]):
            raise InputError(
                f"{_name(first)} may be the time, or an index that only counts the rows. Say which "
                f"column has the times, with time={first.number} or time={others[0].number}"
            )
        return first

    def value_columns(self, clock: Column) -> list[Column]:
        """In the file's order, unless their names show them to be components."""
        found = [c for c in self._columns if c.kind == "number" and c is not clock]
        found = [c for c in found if not (_is_index(c) and (_counts_rows(c) or not c.number))]
        if clock.number:  # what counts the rows before the times is an index, whatever its name
            found = [c for c in found if c.number or not _counts_rows(c)]
        axes = [_axis(column) for column in found]
        if all(axes) and len(set(axes)) == len(axes):
            return sorted(found, key=_axis)
        if len(found) > 1 and found[0].number < clock.number:
            raise InputError(
                f"its times do not come first, so the order of {' and '.join(map(_name, found))} "
                "may not be that of the components. Name the columns that are meant"
            )
        return found

    def _is_monotone(self, column: Column) -> bool:
        if column.kind != "number":
            return False
        steps = np.diff(self._numbers(column)[0])
        return bool((steps > 0).all() or (steps < 0).all())

    def _numbers(self, column: Column) -> tuple[Array, str]:
        """The decimal mark is the one that the column shows, or else the rest of the file."""
        numeric = (other for other in (column, *self._columns) if other.kind == "number")
        shown = (_cells.decimal_mark(other.cells) for other in numeric)
        usual = "," if self._table.separator == ";" else "."
        with self._naming_the_line():
            mark = self._decimal or next(filter(None, shown), None)
            return _cells.numbers_of(column.cells, mark or _cells.assumed_mark(column.cells, usual))

    def times(self, column: Column, start: Any, scale: Any) -> Array:
        with self._naming_the_line():
            if column.kind in ("date", "clock"):
                convert = {"date": _cells.seconds_of_dates, "clock": _cells.seconds_of_clock}
                times = convert[column.kind](column.cells)
                times -= times.min()
                factor = 1.0 if scale is None else checks.number("time_scale", scale)
            else:
                times, unit = self._numbers(column)
                # A spreadsheet that has lost a date's format shows it as a number of days.
                is_serial = any(heading.lower() in ("date", "datum") for heading in column.headings)
                factor = _factor(
                    "time_scale", scale, column, "days" if is_serial else unit, _TIME_UNITS
                )
            if np.isnan(times).any():
                raise _cells.CellError(int(np.isnan(times).argmax()), "the time is missing")
            steps = np.diff(times)
            if (wrong := np.flatnonzero(steps * np.sign(np.sign(steps).sum() + 0.5) <= 0)).size:
                before, after = column.cells[wrong[0] : wrong[0] + 2]
                raise _cells.CellError(
                    wrong[0] + 1, f"the times must increase, but {after} follows {before}"
                )
        shift = 0.0 if start is None else checks.number("start", start)
        return (times - shift) * checks.positive("time_scale", factor)

    def values(self, column: Column, scale: Any, missing: Any) -> Array:
        values, unit = self._numbers(column)
        if missing is not None:
            values[np.isin(values, checks.array("missing", missing))] = np.nan
        present = values[~np.isnan(values)]
        if not present.size:
            raise InputError(f"{_name(column)} has no values")
        for extreme in (present.min(), present.max()) if missing is None else ():
            others = present[present != extreme]
            is_apart = others.size and abs(others - extreme).min() > np.ptp(others)
            if is_apart and _NINES.fullmatch(f"{extreme:.10g}"):
                line = self._table.lines[int(np.argmax(values == extreme))]
                raise InputError(
                    f"in line {line}, {extreme:.10g} looks like the mark of a missing value. Give "
                    f"missing={extreme:.17g} if it is, or missing=[] if it was measured"
                )
        return values * _factor("scale", scale, column, unit, _UNITS)
