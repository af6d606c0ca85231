"""Sizes past which input is refused before anything large is allocated."""

import os
from pathlib import Path

from .errors import InputError

MAX_ORDER = 32
MAX_ELEMENTS = 20_000_000
MAX_MESH_BYTES = 4 * 2**30
MAX_CASE_BYTES = 2**20
MAX_FORMULA_LENGTH = 2000

_BYTES_PER_POINT = 1400  # at the peak of a 3D run on a moving mesh, for each point of each element


def physical_memory() -> float:
    """Bytes that this process may use: the machine's, or its container's if that is less."""
    try:
        total = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError):
        return float("inf")
    try:
        return min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def require_room(elements: int, order: int, dim: int, ranks: int) -> None:
    if elements > MAX_ELEMENTS:
        raise InputError(f"{elements:,} elements are more than the limit of {MAX_ELEMENTS:,}")
    points = elements * (order + 1) ** dim / ranks
    if points * _BYTES_PER_POINT > physical_memory() or points * dim >= 2**31:
        raise InputError(
            f"{elements:,} elements of order {order} need about "
            f"{points * _BYTES_PER_POINT / 2**30:,.0f} GiB of memory in each process, and this "
            f"machine has {physical_memory() / 2**30:,.0f} GiB. Use fewer elements, a lower order "
            "or more MPI ranks."
        )
