"""A user's times and values, checked."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array
from ..errors import InputError


def _with_gaps(name: str, given: Any) -> Array:
    """A masked value becomes NaN."""
    if isinstance(given, np.ma.MaskedArray):
        data = checks.array(name, given.data, finite=False)
        return np.where(np.ma.getmaskarray(given), np.nan, data)
    return checks.array(name, given, finite=False)


def _seconds(times: Any) -> Any:
    """NumPy's and pandas' dates count from the first of them."""
    kind = getattr(getattr(times, "dtype", None), "kind", "")
    if kind not in ("M", "m") or np.ndim(times) != 1 or not len(times):
        return times
    stamps = np.asarray(times, "datetime64[ns]" if kind == "M" else None)
    return (stamps - stamps[0] if kind == "M" else stamps) / np.timedelta64(1, "s")


def checked_samples(times: ArrayLike, values: ArrayLike, fewest: int) -> tuple[Array, Array]:
    """Copies of both. A missing value is NaN, and each column has at least `fewest` others."""
    times = checks.array("times", _seconds(times)).copy()
    values = _with_gaps("values", values).copy()
    if times.ndim != 1 or values.ndim not in (1, 2) or len(values) != len(times):
        raise InputError(
            f"a record needs one value or one row for each time, not {values.shape} "
            f"for {times.shape}"
        )
    if np.isinf(values).any():
        raise InputError("a record's values must be finite. Mark a missing one as NaN")
    present = int(np.min((~np.isnan(values)).sum(axis=0))) if values.size else 0
    if present < fewest:
        lost = ", as the rest are missing" * (0 < len(times) > present)
        raise InputError(f"a record needs at least {fewest} samples, but has {present}{lost}")
    if (back := np.flatnonzero(np.diff(times) <= 0)).size:
        raise InputError(
            f"the times of a record must increase, but {times[back[0] + 1]:g} follows "
            f"{times[back[0]]:g}"
        )
    return times, values


def columns_of(times: Array, values: Array) -> list[tuple[Array, Array]]:
    """The times and the values of each column, without those that are missing."""
    columns = values.reshape(len(times), -1).T
    return [(times[~np.isnan(column)], column[~np.isnan(column)]) for column in columns]
