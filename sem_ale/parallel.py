"""Ranks and threads. Every sum over shared nodes and every global reduction passes through here."""

import os
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

import numpy as np

from ._core import kernels, single
from ._support import checks, limits
from ._support.departures import watch_departures
from ._support.types import Array, Function, Ints
from .errors import SemAleError

__all__ = ["get_threads", "rank", "ranks", "set_threads"]

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_PATIENCE = 4.0  # seconds that a failed rank waits for the others to fail too
_MOST_BY_DEFAULT = 8  # threads


class _FailedElsewhere(BaseException):
    """Another rank has failed."""


class Communicator:
    """The ranks that share a mesh. Without `mpi` there is one, and every method is trivial."""

    def __init__(self, mpi: Any = None) -> None:
        self.mpi = mpi
        self.rank: int = mpi.rank if mpi else 0
        self.size: int = mpi.size if mpi else 1
        # Word of a failure travels apart, or a waiting exchange would take it for data.
        self.alarm: Any = mpi.Dup() if mpi else None
        self.traffic: Counter[str] = Counter()
        self.calls = 0
        self._runner: int | None = None
        # `sum`, for the kernels, which need call nothing on one rank.
        self.add_up: Callable[[Any], Any] | None = self.sum if self.size > 1 else None

    def require_turn(self, counted: bool = True) -> None:
        """Messages from a second thread would be taken for those of the run.

        What is `counted` is an operation in which all ranks take part.
        """
        if self._runner is not None and self._runner != threading.get_ident():
            raise SemAleError(
                "Under MPI, no other thread can use a mesh or a flow while a simulation runs, as "
                "all ranks must do so together. Read it in a callback."
            )
        self.calls += counted

    def _reduce(self, value: Any, operation: str) -> Any:
        self.require_turn()
        local = np.array(value, dtype=float)
        result = np.empty_like(local)
        self.mpi.Allreduce(local, result, getattr(sys.modules["mpi4py.MPI"], operation))
        self.traffic["reductions"] += 1
        self.traffic["reduced_bytes"] += local.nbytes
        return result if result.ndim else float(result)

    def sum(self, value: Any) -> Any:
        return value if self.size == 1 else self._reduce(value, "SUM")

    def max(self, value: Any) -> Any:
        return value if self.size == 1 else self._reduce(value, "MAX")

    def min(self, value: Any) -> Any:
        return value if self.size == 1 else self._reduce(value, "MIN")

    def any(self, value: Any) -> bool:
        return bool(value if self.size == 1 else self.max(bool(value)))

    @cached_property
    def halvings(self) -> list[tuple[int, int, int]]:
        """The (low, middle, high) of each group of ranks that this one is in, smallest first."""
        groups = []
        low, high = 0, self.size
        while high - low > 1:
            middle = (low + high) // 2
            groups.append((low, middle, high))
            low, high = (low, middle) if self.rank < middle else (middle, high)
        return groups[::-1]

    def sum_over_halves(self, parts: list[Array]) -> None:
        """Add up, in place, each part over the two halves of its group among the `halvings`.

        Each is a view of the one before, or of its end. The first rank of a half speaks for it.
        """
        self.require_turn()
        meetings = [
            (low + middle - self.rank, part)
            for (low, middle, _), part in zip(self.halvings, parts)
            if self.rank in (low, middle)
        ]
        for other, part in meetings:
            if other < self.rank:
                self.mpi.Send(part, other)
            else:
                theirs = np.empty_like(part)
                self.mpi.Recv(theirs, other)
                part += theirs
        for other, part in reversed(meetings):
            (self.mpi.Recv if other < self.rank else self.mpi.Send)(part, other)
            self.traffic["tree_messages"] += 1
            self.traffic["tree_bytes"] += part.nbytes
        self.traffic["tree_sums"] += 1

    def gather(self, value: Any) -> list[Any]:
        """Every rank's value, on every rank."""
        self.require_turn()
        return self.mpi.allgather(value) if self.size > 1 else [value]

    def concatenate(self, part: Any, axis: int = 0) -> Any:
        return np.concatenate(self.gather(part), axis) if self.size > 1 else part

    def exchange(self, values: list[Any]) -> list[Any]:
        """Send values[r] to rank r, and return what each rank sent here."""
        self.require_turn()
        return self.mpi.alltoall(values) if self.size > 1 else values

    def _count_failures(self, error: BaseException | None) -> int:
        """Meet the other ranks. One that has failed waits only so long, as they may never come."""
        own = np.array([float(error is not None)])
        count = np.zeros(1)
        meeting = self.alarm.Iallreduce(own, count)
        deadline = time.monotonic() + _PATIENCE
        while error is not None and not meeting.Test():
            if time.monotonic() > deadline:
                abort(_describe(error))
            time.sleep(0.001)
        meeting.Wait()
        return int(count[0])

    def check_in(self) -> None:
        """Within `failing_together`: join any rank that has just failed, for the rescue."""
        if self.size > 1:
            self.require_turn(counted=False)
            if self._count_failures(None):
                raise _FailedElsewhere

    @contextmanager
    def failing_together(
        self, rescue: Callable[[BaseException], None] | None = None
    ) -> Iterator[None]:
        """Let an exception out only if all ranks have one. Otherwise the rest would hang.

        First all ranks call `rescue`, if they can be brought together.
        """
        self.require_turn(counted=False)
        runner = self._runner
        if self.size > 1:
            self._runner = threading.get_ident()
        try:
            yield
        except BaseException as error:
            is_ours = not isinstance(error, _FailedElsewhere)
            shared = self.size == 1 or (is_ours and self._count_failures(error) == self.size)
            if rescue is not None and not self.any(isinstance(error, KeyboardInterrupt)):
                rescue(error)
            if not shared:
                abort(_describe(error) if is_ours else None)
            raise
        finally:
            self._runner = runner

    def on_first(self, work: Function) -> Any:
        """Run `work` on rank 0 alone; all ranks get its result, or its `SemAleError`."""
        if self.size == 1:
            return work()
        self.require_turn()
        outcome: tuple[Any, Any] = (None, None)
        if self.rank == 0:
            try:
                outcome = (work(), None)
            except SemAleError as error:
                outcome = (None, error)
        result, failure = self.mpi.bcast(outcome)
        if failure is not None:
            raise failure
        return result


SERIAL = Communicator()


class Halo:
    """The nodes shared with each neighbouring rank, listed in the same order on both sides."""

    def __init__(self, comm: Communicator, shared: dict[int, Ints]) -> None:
        self.comm = comm
        self.shared = {
            r: nodes.astype(np.int32) for r, nodes in sorted(shared.items()) if nodes.size
        }
        self.rim = np.unique(np.concatenate([np.zeros(0, np.int32), *self.shared.values()]))
        self._crowded = self.rim.size < sum(nodes.size for nodes in self.shared.values())
        owned_elsewhere = [nodes for other, nodes in self.shared.items() if other < comm.rank]
        self.copies = np.unique(np.concatenate([np.zeros(0, int), *owned_elsewhere]))

    def restricted(self, subset: Ints) -> "Halo":
        """The halo of a sorted subset of the nodes, on which all ranks agree."""
        kept = {r: nodes[np.isin(nodes, subset)] for r, nodes in self.shared.items()}
        return Halo(self.comm, {r: np.searchsorted(subset, nodes) for r, nodes in kept.items()})

    def start(self, values: Array) -> None:
        """Begin to sum `values` (components, nodes) in place; unshared ones may still change."""
        self.comm.require_turn(counted=False)
        self._values = values
        self._core = single if values.dtype == single.dtype else kernels
        self._requests = []
        self._incoming = {}
        self._outgoing = [self._core.pick(values, nodes) for nodes in self.shared.values()]
        for other, outgoing in zip(self.shared, self._outgoing):
            self._incoming[other] = np.empty_like(outgoing)
            self._requests.append(self.comm.mpi.Irecv(self._incoming[other], other))
            self._requests.append(self.comm.mpi.Isend(outgoing, other))
            self.comm.traffic["sent_bytes"] += outgoing.nbytes
        self.comm.traffic["exchanges"] += 1
        self.comm.traffic["messages"] += len(self.shared)

    def finish(self) -> None:
        for request in self._requests:
            request.Wait()
        if self._crowded:  # adding in the order of the ranks gives all copies the same rounding
            self._incoming[self.comm.rank] = self._core.pick(self._values, self.rim)
            self._core.put(self._values, self.rim, 0 * self._incoming[self.comm.rank], False)
        for rank, part in sorted(self._incoming.items()):
            self._core.put(self._values, self.shared.get(rank, self.rim), part, True)
        del self._values

    def sum(self, values: Array) -> Array:
        """Add up, in place, the shared entries along the last axis of a contiguous array."""
        if self.shared:
            self.start(values.reshape(-1, values.shape[-1]))
            self.finish()
        return values

    def agree(self, values: Array) -> Array:
        """Give each copy of a shared entry its owner's value, in place."""
        if self.copies.size:
            values[..., self.copies] = 0
        return self.sum(values)


def _launched_ranks() -> int | None:
    """What the launcher says. Within a Slurm step, mpiexec knows better."""
    sizes = (os.environ.get(name, "") for name in _LAUNCHER_SIZES)
    return next((int(size) for size in sizes if size.isdecimal()), None)


def _launched_by_mpi() -> bool:
    if os.environ.get("SEM_ALE_MPI") in ("0", "1"):
        return os.environ["SEM_ALE_MPI"] == "1"
    return (_launched_ranks() or 1) > 1


@cache
def world() -> Communicator:
    """All ranks of this run."""
    if not _launched_by_mpi():
        return SERIAL
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise SemAleError(
            "This run was started on several ranks, but MPI cannot be loaded. Install the 'mpi' "
            f"extra, or set SEM_ALE_MPI=0 for independent copies. ({error})"
        ) from None
    if _launched_ranks() not in (None, MPI.COMM_WORLD.size):
        raise SemAleError(
            f"The launcher started {_launched_ranks()} ranks, but MPI sees {MPI.COMM_WORLD.size}, "
            "so copies would write into the same files. Use the launcher of the MPI that mpi4py "
            "loads (with srun, try --mpi=pmi2 or pmix), or set SEM_ALE_MPI=0 for "
            "independent copies."
        )
    comm = Communicator(MPI.COMM_WORLD.Dup())
    os.environ["SEM_ALE_MPI"] = "0"  # a child inherits the launcher's variables, but is no rank
    if comm.size > 1:
        sys.excepthook = lambda _, error, __: abort(_describe(error))
        watch_departures(comm.mpi, lambda: comm.calls, abort)
        if comm.rank > 0 and os.environ.get("SEM_ALE_PRINT") != "all":
            sys.stdout = open(os.devnull, "w")  # noqa: SIM115 (open for the life of the process)
    return comm


def _describe(error: BaseException) -> str:
    if isinstance(error, SemAleError):
        return f"{type(error).__name__}: {error}"
    return "".join(traceback.format_exception(error))


def abort(message: str | None) -> None:
    """End all ranks with one message, whichever of them have failed. With none, wait for that."""
    if message is None:
        time.sleep(10 * _PATIENCE)
        os._exit(1)
    comm = world()
    # A rank that hears of a lower one's failure within its waiting time stays silent.
    tag = 911
    notices = []
    for other in range(comm.rank + 1, comm.size):
        notices.append(comm.alarm.Isend(b"!", other, tag))
    deadline = time.monotonic() + (0.5 if comm.rank else 0)
    while time.monotonic() < deadline:
        if comm.alarm.Iprobe(tag=tag):
            time.sleep(5)
            os._exit(1)
        time.sleep(0.01)
    sys.stdout.flush()
    print(message.rstrip(), file=sys.stderr, flush=True)
    time.sleep(0.1)  # lets the launcher forward the message
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI_Abort would add its own
    comm.mpi.Abort(1)


def rank() -> int:
    """This process's number among the MPI ranks; 0 in a serial run."""
    return world().rank


def ranks() -> int:
    """The number of MPI ranks; 1 in a serial run."""
    return world().size


_threads = 1


def get_threads() -> int:
    """The most threads that a kernel will use."""
    return _threads


def set_threads(count: int) -> None:
    """Set the most threads for meshes made from now on. Small meshes use fewer."""
    global _threads
    count = checks.integer("the number of threads", count, 1, 256)
    _threads = count if kernels.has_openmp else 1
    kernels.limit_threads(_threads)
    single.limit_threads(_threads)


def _default_threads() -> int:
    wanted = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if wanted.isdecimal() and int(wanted) > 0:
        return min(int(wanted), 256)
    return 1 if _launched_by_mpi() else min(limits.usable_cores(), _MOST_BY_DEFAULT)


def _after_fork() -> None:
    set_threads(1)  # OpenMP's thread pool does not survive: a child that used it would hang
    world.cache_clear()


set_threads(_default_threads())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
