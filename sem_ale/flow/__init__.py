"""The face that users see: a flow, and the reading of its state."""

from ._flow import Flow

__all__ = ["Flow"]
