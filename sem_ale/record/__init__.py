"""Measured functions of time, and the files that hold them."""

from ._record import OutsideRecordError, Record, not_covered, noting_records, smoothing_records

__all__ = ["OutsideRecordError", "Record", "not_covered", "noting_records", "smoothing_records"]
