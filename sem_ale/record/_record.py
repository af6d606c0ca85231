"""A function of time through sampled values."""

import copy
from collections.abc import Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import basis
from .._support import checks
from .._support.context import setting
from .._support.types import Array, FilePath
from ..errors import InputError
from ._smoothing import jitter, smoothed_values
from .interpolation import shape_preserving
from .reading import read_samples
from .samples import checked_samples, columns_of

_ROUNDING = 1e-9  # of the record's length
_ANCHORS = np.linspace(0, 1, 4)  # of a step, over which the scheme takes forcing to be a cubic
_NOTICEABLE = 0.01  # of a record's range

_noted: ContextVar["list[Record] | None"] = ContextVar("records", default=None)
_smoothing = ContextVar("smoothing", default=False)


class OutsideRecordError(InputError):
    """A record was asked about a time that it does not cover."""


def not_covered(
    what: str, start: float, end: float, time: float, ends_are_missing: bool = False
) -> OutsideRecordError:
    cause = ", as its first or last values are missing" * ends_are_missing
    return OutsideRecordError(
        f"{what} covers t = {start:g} to {end:g}{cause}, and not t = {time:.6g}. Shift its times "
        "to start at 0, as `start` does for a file, and end the run with it"
    )


class Record:
    """Sampled values as a function of time: a paddle's stroke, a discharge or an earthquake.

    It serves wherever a function of time does, and ignores any further arguments. It passes
    through its samples with a continuous slope, and turns only where they do.

    Args:
        times: Increasing times, evenly spaced or not. They must cover the run. NumPy's or pandas'
            dates become seconds since the first.
        values: One number for each time, or one vector. Any that is NaN or masked is left out.

    >>> flood = Record([0, 600, 660, 900, 3600], [0.1, 0.1, 1.0, 0.6, 0.1])
    >>> flood(300), flood(660), 0.6 < flood(800) < 1
    (0.1, 1.0, True)
    """

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        times, values = checked_samples(times, values, 2)
        self._is_vector = values.ndim == 2
        self._is_smoothed = False
        self._ends_are_missing = bool(np.isnan(values[[0, -1]]).any())
        self._interpolate(columns_of(times, values))

    def _interpolate(self, columns: list[tuple[Array, Array]]) -> None:
        self._columns = columns
        self._curves = [shape_preserving(*column) for column in columns]
        self._ranges = [float(np.ptp(values)) for _, values in columns]
        self._start = float(max(times[0] for times, _ in columns))
        self._end = float(min(times[-1] for times, _ in columns))

    @classmethod
    def read(
        cls,
        path: FilePath,
        *,
        columns: str | int | Sequence[str | int] | None = None,
        time: str | int | None = None,
        start: float | None = None,
        time_scale: float | None = None,
        scale: float | None = None,
        missing: float | Sequence[float] | None = None,
        decimal: str | None = None,
    ) -> "Record":
        """From a table in a text file, as a logger, a spreadsheet or pandas saves it.

        The options are needed only where the file is ambiguous, and an error then names the one to
        give. Columns go by their names, or by their numbers from 0.

        Args:
            path: The file.
            columns: That of the value, or those of a vector. By default, all others with numbers.
            time: The column of the times. Dates and clock times become seconds since the first.
            start: The time in the file that is to be t = 0.
            time_scale: What to multiply the times by, such as 3600 for hours.
            scale: What to multiply the values by, such as 0.001 for millimetres.
            missing: The numbers that mark a missing value, such as -999.
            decimal: The decimal mark, "." or ",".
        """
        times, values = read_samples(
            path,
            columns,
            time=time,
            start=start,
            time_scale=time_scale,
            scale=scale,
            missing=missing,
            decimal=decimal,
        )
        try:
            return cls(times, values[:, 0] if values.shape[1] == 1 else values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def smoothed(self, noise: float | None = None) -> "Record":
        """The record without its rounding, or without noise of this standard deviation.

        Differentiating magnifies both. A `MovingWall` and a `rotation` therefore smooth any record
        that they call, but only by its rounding: no sample moves by more than its last digit.
        """
        if noise is None:
            return self if self._is_smoothed else self._without_rounding
        return copy.copy(self)._smooth(checks.non_negative("noise", noise))  # noqa: SLF001

    @cached_property
    def _without_rounding(self) -> "Record":
        return copy.copy(self)._smooth(None)  # noqa: SLF001

    def _smooth(self, noise: float | None) -> "Record":
        self._is_smoothed = True
        columns = [
            (times, smoothed_values(times, values, noise)) for times, values in self._columns
        ]
        self._interpolate(columns)
        return self

    def jitter(self) -> float:
        """The size of its noise, if that makes up most of its second derivative; otherwise 0.

        :meta private:
        """
        return max(jitter(*column) for column in self._columns)

    def has_detail_within(self, start: float, end: float) -> bool:
        """Whether a step between these times would pass over something that the samples show.

        :meta private:
        """
        for curve, (times, values), extent in zip(self._curves, self._columns, self._ranges):
            within = slice(*np.searchsorted(times, [start, end]))
            if within.stop - within.start < 2 or not extent:
                continue
            weights = basis.interpolation_matrix(_ANCHORS, (times[within] - start) / (end - start))
            cubic = weights @ curve(np.minimum(start + _ANCHORS * (end - start), self._end))
            if abs(cubic - values[within]).max() > _NOTICEABLE * extent:
                return True
        return False

    def __call__(self, time: float, *others: Any) -> Any:
        """The value at a time: a number, or a tuple of them."""
        if _smoothing.get() and not self._is_smoothed:
            return self._without_rounding(time)
        time = checks.number("the time", time)
        slack = _ROUNDING * (self._end - self._start)
        if not self._start - slack <= time <= self._end + slack:
            raise not_covered("the record", self._start, self._end, time, self._ends_are_missing)
        if (noted := _noted.get()) is not None and self not in noted:
            noted.append(self)
        values = tuple(float(curve(time)) for curve in self._curves)
        return values if self._is_vector else values[0]

    def __repr__(self) -> str:
        return f"Record(t = {self._start:g} to {self._end:g})"


def noting_records() -> AbstractContextManager[list[Record]]:
    """Yields a list that each record joins when it is called, also from a user's own function."""
    return setting(_noted, [])


def smoothing_records() -> AbstractContextManager[bool]:
    """Within it, each record is without its rounding, also in a user's own function."""
    return setting(_smoothing, True)
