"""What this process may use, and sizes past which input is refused before it is allocated."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import InputError

MAX_ORDER = 32
MAX_ELEMENTS = 20_000_000
MAX_MESH_BYTES = 4 * 2**30
MAX_CASE_BYTES = 2**20
MAX_FORMULA_LENGTH = 2000

_BYTES_PER_POINT = 1200  # at the peak of a 3D run on a moving mesh, for each point of each element
_ROOT = Path("/")


def _numbers(path: Path) -> list[float]:
    """Those in a file of the kernel's. There are none if it says "max", or is not there."""
    try:
        return [float(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all that hold it, in both versions."""
    try:
        lines = (_ROOT / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        lines = ["0::/"]
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (_ROOT / "sys/fs/cgroup" / controllers / g for g in (own, *own.parents))


def _within_ulimit() -> Iterator[float]:
    """What ulimit -v and -d leave, beside what Python and its libraries have taken."""
    if sys.platform == "win32":
        return
    import resource

    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - (_PAGES_AT_IMPORT[column] * resource.getpagesize())


def usable_memory() -> float:
    """Bytes that this process may use: the machine's, or less if a limit says so."""
    limits = [math.inf, *_within_ulimit()]
    with suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for folder in _control_groups("memory"):
        limits += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return max(min(limits), 0)


def usable_cores() -> int:
    """Those that it may run on, or fewer if a quota would throttle it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    for folder in _control_groups("cpu"):
        old = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        match _numbers(folder / "cpu.max") or old:
            case [quota, period] if quota > 0 and period > 0:
                limits.append(max(int(quota / period), 1))
    return min(limits)


_PAGES_AT_IMPORT = _numbers(Path("/proc/self/statm")) or [0.0] * 6


def require_room(elements: int, order: int, dim: int, ranks: int) -> None:
    if elements > MAX_ELEMENTS:
        raise InputError(f"{elements:,} elements are more than the limit of {MAX_ELEMENTS:,}")
    points = elements * (order + 1) ** dim / ranks
    needed = points * _BYTES_PER_POINT
    if needed > (usable := usable_memory()) or points * dim >= 2**31:
        raise InputError(
            f"{elements:,} elements of order {order} need about {needed / 2**30:,.1f} GiB of "
            f"memory in each process, and this one may use {usable / 2**30:,.1f} GiB. Use fewer "
            "elements, a lower order or more MPI ranks."
        )
