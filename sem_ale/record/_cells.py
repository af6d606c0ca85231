"""The cells of a table, as people write numbers and times in them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from .._support.types import Array
from ..errors import InputError

_MISSING = re.compile(r"(?i)|-+|\?|\.|[-+]?nan|n/?a|null|none|missing|nat|#\S+")
_DIGITS = r"(?:\d{1,3}(?:[ '.,]\d{3})+|\d*)(?:[.,]\d*)?"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+]?)(?=[.,]?\d)(?P<digits>{_DIGITS})(?P<power>[eEdD][-+]?\d+)?"
    r"(?(open)\))(?P<minus>-)? ?(?P<unit>[^\W\d_]{1,4}(?:\^?\d)?(?:/[^\W\d_]{1,3}(?:\^?\d)?)?)?"
)
_PLAIN = re.compile(r"[-+eE0-9]*")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # which may be 1250 or 1.25
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?(?:[.,](\d+))?(?: ?([AaPp])[Mm])?")
_DAY_AND_MONTH = re.compile(r"(\d\d?)([./-])(\d\d?)\2(?:\d\d|\d{4})(?!\d)")
_DATE = re.compile(
    rf"\d{{4}}[./-]\d\d?[./-]\d\d?(?!\d)|{_DAY_AND_MONTH.pattern}"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{3}|\.\d{6})?)?)?")
_DAY = 86400


class CellError(InputError):
    """What is wrong with the cell in this `row` of a column."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def kind_of(cell: str) -> str:
    """ "missing", "number", "clock", "date" (perhaps with a clock time) or "text"."""
    if _MISSING.fullmatch(cell):
        return "missing"
    if _DATE.match(cell):
        return "date"
    if _NUMBER.fullmatch(cell):
        return "number"
    return "clock" if _CLOCK.fullmatch(cell) else "text"


def decimal_mark(cells: Sequence[str]) -> str | None:
    """That of the first number which leaves no doubt."""
    for cell in cells:
        if ("." in cell or "," in cell) and (number := _NUMBER.fullmatch(cell)):
            marks = re.findall("[.,]", number["digits"])
            if len(marks) > 1 and len(set(marks)) == 1:
                return "." if marks[0] == "," else ","
            if marks and (number["power"] or not _GROUPED.fullmatch(number["digits"])):
                return marks[-1]
    return None


def assumed_mark(cells: Sequence[str], usual: str) -> str:
    """Where no number shows it: the `usual` one, unless the cells suggest thousands."""
    has_hundreds = any(re.fullmatch(r"[-+]?\d{3}", cell) for cell in cells)
    for row, cell in enumerate(cells):
        if (found := _GROUPED.search(cell)) and (has_hundreds or usual not in found[0]):
            raise CellError(
                row,
                f"{cell!r} may have a decimal mark or a thousands mark. Say which is the decimal "
                "one, with decimal='.' or decimal=','",
            )
    return usual


def numbers_of(cells: Sequence[str], mark: str) -> tuple[Array, str]:
    """With NaN for those that are missing; and any unit that follows them."""
    if _PLAIN.fullmatch("".join(cells).replace(mark, "")):  # as most are, and far quicker
        with suppress(ValueError):
            return np.array([cell.replace(",", ".") for cell in cells], float), ""
    plain = np.empty(len(cells))
    units: dict[str, int] = {}
    thousands = "." if mark == "," else ","
    grouping = re.compile(rf"(?:\d*|\d{{1,3}}(?:[ '{thousands}]\d{{3}})+)(?:[{mark}]\d*)?")
    for row, cell in enumerate(cells):
        number = _NUMBER.fullmatch(cell)
        if number and grouping.fullmatch(number["digits"]):
            digits = re.sub(f"[ '{thousands}]", "", number["digits"]).replace(",", ".")
            size = float(f"{digits}e{(number['power'] or 'e0')[1:]}")
            is_negative = number["sign"] == "-" or number["open"] or number["minus"]
            plain[row] = -size if is_negative else size
            if number["unit"]:
                units.setdefault(number["unit"], row)
        elif _MISSING.fullmatch(cell):
            plain[row] = np.nan
        else:
            hint = f", in a column whose decimal mark is {mark!r}" if number else ""
            raise CellError(row, f"{cell[:40]!r} is not a number{hint}")
    if len(units) > 1:
        first, second, *_ = units
        raise CellError(units[second], f"one column has both {first!r} and {second!r} as its unit")
    return plain, next(iter(units), "")


def seconds_of_clock(cells: Sequence[str]) -> Array:
    """Since the first. As in a spreadsheet, 12:30 has hours and minutes, and 12:30.5 seconds."""
    seconds = np.empty(len(cells))
    for row, cell in enumerate(cells):
        if not (clock := _CLOCK.fullmatch(cell)):
            raise CellError(row, f"{cell[:40]!r} is not a time of day")
        first, second, third, fraction, half = clock.groups()
        fields = [0, first, second] if fraction and not third else [first, second, third or 0]
        hours, minutes, rest = map(int, fields)
        hours = hours % 12 + 12 * (half in "Pp") if half else hours
        seconds[row] = 3600 * hours + 60 * minutes + rest + float(f"0.{fraction or 0}")
    midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY / 2)
    return (seconds - seconds[0] + _DAY * midnights).round(9)


def seconds_of_dates(cells: Sequence[str]) -> Array:
    """Since the first. Where day and month could change places, the times must show which is it."""
    found = [fields for cell in cells if (fields := _DAY_AND_MONTH.match(cell))]
    orders = [True, False]  # whether the day comes first
    if any(int(fields[1]) > 12 or fields[2] == "." for fields in found):
        orders = [True]
    elif not found or any(int(fields[3]) > 12 for fields in found):
        orders = [False]
    readings = sorted((_elapsed(cells, order) for order in orders), key=np.ptp)
    has_hours = (abs(np.diff(readings[0])) < _DAY).any()  # then the days follow one another
    if not (has_hours or np.array_equal(readings[0], readings[-1])):
        raise CellError(
            0, f"in {cells[0]!r} the day or the month may come first. Write dates as 2024-12-31"
        )
    return readings[0]


def _elapsed(cells: Sequence[str], day_first: bool) -> Array:
    from dateutil import parser

    stamps: list[datetime] = []
    for row, cell in enumerate(cells):
        try:
            if not _DATE.match(cell):
                raise ValueError
            is_iso = _ISO.fullmatch(cell)  # which is fifty times as quick
            stamps.append(
                datetime.fromisoformat(cell)
                if is_iso
                else parser.parse(cell, dayfirst=day_first, tzinfos=_zone)
            )
            stamps[-1] - stamps[0]  # which fails if only one of them has a time zone
        except (ValueError, OverflowError, TypeError):
            raise CellError(row, f"{cell[:40]!r} is not a date like those before it") from None
    return np.array([(stamp - stamps[0]).total_seconds() for stamp in stamps])


def _zone(name: str | None, offset: int | None) -> int | None:
    """Only an offset counts: a name such as EST does not mean the same everywhere."""
    return offset
