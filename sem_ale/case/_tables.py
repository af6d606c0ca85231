"""Reading a case file, and saying where in it something is wrong."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._support import checks, limits
from .._support.paths import as_path, note_input
from .._support.text import lines_of
from ..errors import InputError, SemAleError
from ..record import Record
from ..waves import Wave
from . import _syntax
from ._formula import Formula

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

READING_OPTIONS = ("time", "start", "time_scale", "scale", "missing", "decimal")


class CaseError(InputError):
    """An error that already names its place."""


def read_tables(path: Path) -> "Table":
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.MAX_CASE_BYTES + 1)
    except OSError as error:
        raise CaseError(f"Cannot read {str(path)!r}: {error.strerror}.") from None
    if len(data) > limits.MAX_CASE_BYTES:
        raise CaseError(
            f"{path} is larger than a case file may be, {limits.MAX_CASE_BYTES:,} bytes."
        )
    note_input(path)
    text = "\n".join(lines_of(data))
    try:
        return Table(tomllib.loads(text), (), path, text.split("\n"), {}, {})
    except (ValueError, RecursionError) as error:
        hint = _syntax.hint(error, text.split("\n"))
        raise CaseError(f"{path} is not valid TOML: {error}.{hint}") from None


class Table:
    """One table. Its getters turn text into numbers and functions."""

    def __init__(
        self,
        values: dict[str, Any],
        keys: tuple[str, ...],
        path: Path,
        lines: list[str],
        constants: dict[str, float],
        waves: dict[str, Wave],
    ) -> None:
        self.values = values
        self.keys = keys
        self.path = path
        self.lines = lines
        self.constants = constants
        self.waves = waves

    def place(self, key: str | None = None) -> str:
        keys = (*self.keys, key) if key else self.keys
        line = 0
        for part in keys:  # each key is found at or after the one that holds it
            pattern = re.compile(rf"""(^|[\[.{{,])\s*["']?{re.escape(part)}["']?\s*[=.\]]""", re.I)
            hits = (
                n
                for n in range(line, len(self.lines))
                if pattern.search(self.lines[n].split("#")[0])
            )
            line = next(hits, line)
        return f"{self.path}, line {line + 1}, {'.'.join(keys)}" if keys else str(self.path)

    @contextmanager
    def at(self, key: str | None = None) -> Iterator[None]:
        """Give any error inside this place."""
        try:
            yield
        except CaseError:
            raise
        except SemAleError as error:
            words = re.findall(r"\w+", str(error))[:3]
            key = key or next((word for word in words if word in self.values), None)
            raise CaseError(f"{self.place(key)}: {error}") from None

    def spell(self, keys: Iterable[str]) -> None:
        """Take these keys in any letter case."""
        keys = list(keys)
        spelt = {checks.in_usual_case(key, keys): value for key, value in self.values.items()}
        if len(spelt) < len(self.values):
            raise CaseError(f"{self.place()}: a key is given twice, in different letter case.")
        self.values.clear()
        self.values.update(spelt)

    def allow(self, known: Iterable[str], required: Iterable[str] = ()) -> None:
        """Our own keys, in any letter case."""
        known = list(known)
        self.spell(known)
        self.allow_names(known)
        for key in required:
            if key not in self.values:
                raise CaseError(f"{self.place()}: {key!r} is missing.")

    def allow_names(self, known: Sequence[str]) -> None:
        """The user's own names, as they are."""
        for key in self.values:
            if key not in known:
                hint = checks.suggest(key, known) or f" The keys here are: {', '.join(known)}."
                raise CaseError(f"{self.place(key)}: unknown key.{hint}")

    def table(self, key: str, values: Any = None) -> "Table":
        values = self.values.get(key, {}) if values is None else values
        if not isinstance(values, dict):
            raise CaseError(f"{self.place(key)}: this must be a table, not {checks.brief(values)}.")
        return Table(values, (*self.keys, key), self.path, self.lines, self.constants, self.waves)

    def numbers(self, key: str) -> Any:
        """A value, or nested lists, with each formula worked out."""

        def worked_out(value: Any, depth: int) -> Any:
            if isinstance(value, list) and depth < 3:
                return [worked_out(item, depth + 1) for item in value]
            if not isinstance(value, str):
                return value
            result = float(Formula(value, (), self.constants)())
            return int(result) if result.is_integer() and abs(result) < 2**53 else result

        with self.at(key):
            return worked_out(self.values[key], 0)

    def function(self, key: str, variables: Sequence[str], *, vector: bool) -> Any:
        """A function of `variables` that gives a number, or a list of them.

        If the first variable is the time, a record may stand for it or for any of its components.
        """
        value = self.values[key]
        takes_records = [*variables[:1]] == ["t"]

        def part_of(given: Any) -> Any:
            if takes_records and isinstance(given, dict):
                return self.table(key, given).record()
            text = given if isinstance(given, str) else repr(checks.number(key, given))
            return Formula(text, variables, self.constants)

        with self.at(key):
            if takes_records and isinstance(value, dict):
                return part_of(value)
            if isinstance(value, list) != vector:
                wanted = (
                    "a list with a number or formula for each axis" if vector else "one formula"
                )
                raise InputError(f"this must be {wanted}, not {checks.brief(value)}")
            parts = [part_of(given) for given in (value if vector else [value])]
        return (lambda *given: [part(*given) for part in parts]) if vector else parts[0]

    def is_record(self, key: str) -> bool:
        """Whether this is a table that names one."""
        value = self.values[key]
        return isinstance(value, dict) and "record" in map(str.lower, value)

    def record(self) -> Record:
        self.allow(["record", "columns", "noise", *READING_OPTIONS], ["record"])
        options = self.reading_options() | {"columns": self.values.get("columns")}
        with self.at("record"):
            record = Record.read(self.file("record"), **options)
        with self.at():
            return record.smoothed(self.numbers("noise")) if "noise" in self.values else record

    def reading_options(self) -> dict[str, Any]:
        """Those that are given, of how to read a record's file."""
        return {
            key: self.values[key] if key in ("time", "decimal") else self.numbers(key)
            for key in READING_OPTIONS
            if key in self.values
        }

    def constant_or_function(self, key: str, variables: Sequence[str], *, vector: bool) -> Any:
        """As `function`, but worked out at once if it uses none of the variables."""
        function = self.function(key, variables, vector=vector)
        given = self.values[key]
        if any(isinstance(part, dict) for part in (given if isinstance(given, list) else [given])):
            return function
        try:
            return self.numbers(key)
        except CaseError:
            return function

    def require_unambiguous(self, variables: Sequence[str], culprit: str) -> None:
        with self.at():
            for name in variables:
                if name in self.constants or variables.count(name) > 1:
                    raise InputError(f"{name!r} would have two meanings here: rename {culprit}")

    def wave(self, key: str) -> Wave:
        """One of the table `waves`, by its name."""
        with self.at(key):
            return self.waves[checks.choice("the wave", self.values[key], self.waves)]

    def file(self, key: str) -> Path:
        """A path, relative to the case file or to ~."""
        name = self.values[key]
        if not isinstance(name, str) or not name.strip() or re.search(r"[\x00-\x1f]", name):
            raise CaseError(
                f"{self.place(key)}: {checks.brief(name)} is not a file name; use / for \\."
            )
        with self.at(key):
            return self.path.parent / as_path(name.replace("\\", "/"))
