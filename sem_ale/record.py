"""A smooth function of time through sampled values."""

import csv
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._paths import as_path, note_input
from ._text import lines_of
from ._types import Array, FilePath
from .errors import FileError, InputError

_DEGREE = 5  # so that a paddle's acceleration, and with it the pressure, is smooth
_NOISE_ORDER = 10  # a difference this high hardly sees a wave of six samples or more
_NOISE_MARGIN = 1.25  # a fit that is held to less than the noise follows it
_ROUNDING = 1e-9  # of the record's length


class Record:
    """Sampled values as a smooth function of time: a paddle's stroke, a discharge or a tide.

    It serves wherever ``fn(t)`` or ``fn(t, x, y[, z])`` does. The noise in the samples is measured,
    and the curve passes as near to them as that warrants.

    Args:
        times: Increasing times, evenly spaced or not. They must cover the run.
        values: One number for each time, or one vector.

    >>> times = np.linspace(0, 2, 41)
    >>> round(Record(times, np.sin(times))(0.777) - math.sin(0.777), 8) == 0
    True
    """

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        times = _checks.array("times", times)
        values = _checks.array("values", values)
        if times.ndim != 1 or values.ndim not in (1, 2) or len(values) != len(times):
            raise InputError(
                f"a record needs one value or one vector for each time, not {values.shape} "
                f"for {times.shape}"
            )
        if len(times) < 2 or not values.size:
            raise InputError("a record needs at least two samples")
        if (back := np.flatnonzero(np.diff(times) <= 0)).size:
            raise InputError(
                f"the times of a record must increase, but {times[back[0] + 1]:g} follows "
                f"{times[back[0]]:g}"
            )
        self._start = float(times[0])
        self._end = float(times[-1])
        self._is_vector = values.ndim == 2
        shares = (times - self._start) / (self._end - self._start)
        self._curves = [_fitted(shares, column) for column in values.reshape(len(times), -1).T]

    @classmethod
    def read(cls, path: FilePath) -> "Record":
        """From a text file whose columns are the time and then the value, or its components.

        Commas, semicolons or blanks may part them. Lines of names may come first, and # starts a
        comment.
        """
        table = read_columns(path)
        try:
            return cls(table[:, 0], table[:, 1] if table.shape[1] == 2 else table[:, 1:])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def __call__(self, time: float, *position: Any) -> Any:
        """The value at a time. Any position is ignored."""
        share = (_checks.number("the time", time) - self._start) / (self._end - self._start)
        if not -_ROUNDING <= share <= 1 + _ROUNDING:
            raise InputError(
                f"the record covers t = {self._start:g} to {self._end:g}, and not t = {time:.6g}. "
                "Shift its times to start at 0, and end the run with it"
            )
        values = tuple(float(curve(share)) for curve in self._curves)
        return values if self._is_vector else values[0]

    def __repr__(self) -> str:
        return f"Record(t = {self._start:g} to {self._end:g})"


def _fitted(times: Array, values: Array) -> Any:
    from scipy.interpolate import BSpline, splrep

    allowed = _NOISE_MARGIN * len(times) * _noise(times, values) ** 2
    degree = min(_DEGREE, len(times) - 1)
    # With the full output, a fit that only comes near what is allowed gives no warning.
    return BSpline(*splrep(times, values, k=degree, s=allowed, full_output=True)[0])


def _noise(times: Array, values: Array) -> float:
    """The root mean square of a high divided difference, scaled to be that of white noise."""
    if len(times) < 3 * _NOISE_ORDER:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view
    spans = windows(times, _NOISE_ORDER + 1)
    spans = spans / np.ptp(spans, axis=1, keepdims=True)
    weights = np.ones(spans.shape)
    for k in range(_NOISE_ORDER + 1):
        weights[:, k] /= np.delete(spans[:, [k]] - spans, k, axis=1).prod(axis=1)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = (weights * windows(values, _NOISE_ORDER + 1)).sum(axis=1)
    return math.sqrt(np.mean(differences**2))


def read_columns(given: FilePath) -> Array:
    path = as_path(given)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    note_input(path)
    rows: list[list[float]] = []
    for number, line in enumerate(lines_of(raw), 1):
        words = _words(line.partition("#")[0].strip())
        is_data = any(map(_is_number, words[:1])) or (words[1:] and all(map(_is_number, words[1:])))
        if not words or not (rows or is_data):
            continue
        count = len(rows[0]) if rows else max(len(words), 2)
        if len(words) != count or not all(map(_is_number, words)):
            found = _checks.brief(line.strip())
            raise InputError(f"{path}, line {number}: expected {count} numbers, not {found}")
        rows.append([float(word) for word in words])
    if not rows:
        raise InputError(f"{path} has no lines of numbers")
    return np.array(rows)


def _words(line: str) -> list[str]:
    """Between semicolons or tabs, a comma is a decimal one."""
    for mark in ";\t,":
        if mark in line:
            cells = next(csv.reader([line.rstrip(mark).replace("\0", "?")], delimiter=mark))
            return [cell.strip().replace(",", ".") for cell in cells]
    return line.split()


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
