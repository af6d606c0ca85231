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
    """That which leaves the fewest cells with digits unreadable, in rows of two numbers or more."""

    def readable(separator: str) -> float:
        score = 0.0
        for line in lines:
            kinds = [kind_of(cell) for cell in _split(line, separator) if re.search(r"\d", cell)]
            score += (len(kinds) > 1) and 1 - kinds.count("text") / len(kinds)
        return score

    return max(_SEPARATORS, key=readable)


def _some(rows: list[_Item]) -> list[_Item]:
    return rows[:: len(rows) // _LOOKED_AT + 1]


def _kinds(rows: list[list[str]]) -> list[str]:
    """That of each column, by the later rows, which are surely no header. A tie goes to numbers."""
    found = [[*map(kind_of, row)] for row in _some(rows[len(rows) // 2 :])]
    widths = Counter(len(row) for row in found if set(row) & set(_TIMES))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    columns = zip(*(row for row in found if len(row) == width))
    return [
        "missing" if set(column) == {"missing"} else max((*_TIMES, "text"), key=column.count)
        for column in columns
    ]


def _first_row(rows: list[list[str]], kinds: list[str]) -> int:
    """The number of the first row below any title and header, even if it has a wrong cell."""
    time, *values = [k for k, kind in enumerate(kinds) if kind in _TIMES] or [0]

    def found(row: list[str], place: int) -> str:
        return kind_of(row[place]) if place < len(row) and not any(row[len(kinds) :]) else "text"

    def has_time(row: list[str]) -> bool:
        return found(row, time) == kinds[time]

    def has_values(row: list[str]) -> bool:
        return all(found(row, k) in (kinds[k], "missing") for k in values)

    def is_header(row: list[str]) -> bool:
        return len(row) > 1 and set(map(kind_of, row)) - {"missing"} == {"text"}

    def is_spoilt(row: list[str]) -> bool:
        """Whether it is one of the table with a wrong cell, and not a header of numbers."""
        if has_time(row) or not has_values(row) or not re.search(r"\d", "".join(row)):
            return has_time(row) and len(row) > 1
        is_name = found(row, time) == "text" and not re.search(r"(?i)\d|^-?inf", row[time])
        is_of_pandas = not row[0] and _is_numbering(row[1:])
        return not (is_name or is_of_pandas or any(row[k][-1:].isalpha() for k in values))

    for first, (row, following) in enumerate(zip(rows, [*rows[1:], []]) if values else ()):
        if has_time(row) and has_values(row) and not is_header(following):
            while first and is_spoilt(rows[first - 1]):
                first -= 1
            return first
    raise InputError("it has no lines of numbers, each with a time and a value")


def _is_numbering(row: list[str]) -> bool:
    """Whether these are the names 0, 1, ... that pandas gives to columns."""
    return row == [*map(str, range(len(row)))]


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

    kinds = _kinds([row for _, row in numbered])
    width = len(kinds)
    first = _first_row([row for _, row in numbered], kinds)
    while _is_footer(numbered[-1][1], kinds):
        numbered.pop()
    first += _is_count([row for _, row in numbered[first:]], numbered[first][0])

    body = numbered[first:]
    # A row may leave out columns at the end that hold nothing.
    needed = max(k + 1 for _, row in _some(body) for k, cell in enumerate(row[:width]) if cell)
    for line, row in body:
        if len(row) < needed or any(row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells, but the other lines have {width}: "
                f"{lines[line - 1].strip()[:60]!r}"
            )
        row += [""] * (width - len(row))
    kinds = [kind.replace("missing", "number") for kind in kinds]
    columns = [Column(k, kind, [row[k] for _, row in body]) for k, kind in enumerate(kinds)]
    _add_headings(columns, lines[: body[0][0] - 1], separator)
    return Table(_with_dates_joined(columns), [line for line, _ in body], separator)


def _is_footer(row: list[str], kinds: list[str]) -> bool:
    """Whether it starts with words, such as "Total", where other rows have a time."""
    return kinds[0] in _TIMES and kind_of(row[0]) == "text" and not re.search(r"\d", row[0])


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
        has_numbers = set(map(kind_of, row)) & set(_TIMES)
        is_setting = has_numbers and len(row) == 2 and columns[0].headings  # such as "Rate, 50"
        if len(row) < len(filled) or is_setting:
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
