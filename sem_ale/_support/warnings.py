"""Warnings, which only the first rank gives."""

import inspect
import warnings

from ..errors import SemAleWarning
from ..parallel import rank


def warn(message: str, kind: type[SemAleWarning] = SemAleWarning) -> None:
    """Issue a `SemAleWarning` that points at the user's own line."""
    if rank():
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("sem_ale"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, kind, stacklevel=level)
