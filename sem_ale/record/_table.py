"""A text file, parted into its header and its columns of cells."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from typing import TypeVar

from ..errors import InputError
from ._cells import kind_of

_SEPARATORS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r"#(?!N/A|[A-Z]+(/0)?[!?]).*")  # but not a spreadsheet's #DIV/0!
_LOOKED_AT = 200  # rows, by which the separator and the kinds of column are judged
_Item = TypeVar("_Item")
_TIMES = ("number", "clock", "date")


@dataclass
class Column:
    """`headings` are the cells above it, nearest first. `kind` is that of most of its cells."""

    number: int
    kind: str
    cells: list[str]
    headings: list[str] = field(default_factory=list)


@dataclass
class Table:
    """`lines` has the number in the file of each row."""

    columns: list[Column]
    lines: list[int]
    separator: str


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _separator(lines: list[str]) -> str:
    """That which leaves the greatest fraction of the cells readable, in rows of two or more."""

    def readable(separator: str) -> float:
        rows = [[kind_of(cell) for cell in _split(line, separator) if cell] for line in lines]
        return sum(1 - row.count("text") / len(row) for row in rows if len(row) > 1)

    return max(_SEPARATORS, key=readable)


def _some(rows: list[_Item]) -> list[_Item]:
    return rows[:: len(rows) // _LOOKED_AT + 1]


def _commonest(items: list[_Item], default: _Item) -> _Item:
    return Counter(items).most_common(1)[0][0] if items else default


def _is_data(row: list[str], kinds: list[str]) -> bool:
    """Whether a row is the first of the table, although one of its cells may be wrong."""
    found = [kind_of(cell) for cell, kind in zip(row, kinds) if kind in _TIMES]
    if len(found) < 2 or any(row[len(kinds) :]):
        return False
    wanted = [kind for kind in kinds if kind in _TIMES]
    if found[0] == wanted[0]:
        return "text" not in found or found.count("text") < found.count("number")
    # Above numbered gauges stands the name of the time, or nothing. Anything else is a bad time.
    first = next(cell for cell, kind in zip(row, kinds) if kind in _TIMES)
    is_bad_time = found[0] == "missing" or bool(re.search(r"\d|^inf", first.lower()))
    return found[1:] == wanted[1:] and is_bad_time and not _is_numbering(row[1:])


def _is_numbering(row: list[str]) -> bool:
    """Whether these are the names 0, 1, ... that pandas gives to columns."""
    return len(row) > 1 and row == [*map(str, range(len(row)))]


def _is_count(rows: list[list[str]], line: int) -> bool:
    """Whether the first row only says how many rows follow, and how many columns they have."""
    first = [cell for cell in rows[0] if cell]
    if len(rows) < 3 or not all(cell.isdecimal() for cell in first):
        return False
    if _is_numbering(first) and rows[1][0].strip("0.,") == "":
        return True
    width = len([cell for cell in rows[1] if cell])
    if len(first) != 2 or int(first[1]) not in (width, width - 1):
        return False
    if int(first[0]) > 1 and int(first[0]) == len(rows) - 1:
        return True
    if int(first[0]) > len(rows) and not any(row[0].isdecimal() for row in _some(rows[1:])):
        raise InputError(
            f"line {line} seems to announce {int(first[0]):,} rows, but {len(rows) - 1:,} follow. "
            "If the file is whole, delete that line"
        )
    return False


def parse_table(lines: list[str]) -> Table:
    lines = [unicodedata.normalize("NFKC", line).replace("\u2212", "-") for line in lines]
    bare = [_COMMENT.sub("", line) if "#" in line else line for line in lines]
    separator = _separator(_some([line for line in bare if re.search(r"\d", line)]))
    numbered = [(k, _split(line, separator)) for k, line in enumerate(bare, 1)]
    numbered = [(k, row) for k, row in numbered if any(row) and not row[0].startswith("```")]

    kinds_in_rows = [[*map(kind_of, row)] for _, row in _some(numbered[len(numbered) // 2 :])]
    width = _commonest([len(row) for row in kinds_in_rows if set(row) & set(_TIMES)], 0)
    typical = [row for row in kinds_in_rows if len(row) == width]
    kinds = [
        _commonest([kind for kind in column if kind != "missing"], "number")
        for column in zip(*typical)
    ]
    first = next((k for k, (_, row) in enumerate(numbered) if _is_data(row, kinds)), None)
    if first is None:
        raise InputError("it has no lines of numbers, each with a time and a value")
    first += _is_count([row for _, row in numbered[first:]], numbered[first][0])

    body = numbered[first:]
    for line, row in body:
        if len(row) < width - _trailing_blanks(typical) or any(row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells, but the other lines have {width}: "
                f"{lines[line - 1].strip()[:60]!r}"
            )
        row += [""] * (width - len(row))
    columns = [Column(k, kind, [row[k] for _, row in body]) for k, kind in enumerate(kinds)]
    _add_headings(columns, lines[: body[0][0] - 1], separator)
    return Table(_with_dates_joined(columns), [line for line, _ in body], separator)


def _trailing_blanks(typical: list[list[str]]) -> int:
    """How many columns at the end hold nothing, so that a row may leave them out."""
    is_blank = [set(column) == {"missing"} for column in zip(*typical)]
    return is_blank[::-1].index(False)


def _add_headings(columns: list[Column], above: list[str], separator: str) -> None:
    """From the lines above the table that have a cell for each column; they may be comments."""
    filled = [column for column in columns if any(column.cells)]
    for line in reversed(above):
        line = re.sub(r"^\s*[#%]+ *(?=[^,;\t])", "", line)
        if separator == " ":  # so that a unit stays with its name
            line = re.sub(r"(?<=\w) +(?=[(\[])", "", line)
        row = _split(line, separator)
        if not any(row) or all(cell.isdecimal() for cell in row):
            continue
        if len(row) == len(filled) - 1 > 1:  # R gives its row numbers no heading
            row = ["", *row]
        if len(row) < len(filled):
            break
        for column, cell in zip(columns, row):
            column.headings.append(cell)


def _with_dates_joined(columns: list[Column]) -> list[Column]:
    """A date and the clock time beside it become one column. Blank ones with no name go."""
    kept: list[Column] = []
    for column in columns:
        is_half_day = column.kind == "text" and column.cells[0].upper() in ("AM", "PM")
        follows = kept[-1].kind if kept else ""
        if (column.kind, follows) == ("clock", "date") or (is_half_day and follows in _TIMES[1:]):
            kept[-1].cells = [" ".join(pair) for pair in zip(kept[-1].cells, column.cells)]
        elif any(column.cells) or any(column.headings):
            kept.append(column)
    return kept
