"""Noticing an MPI rank that exits while the others still count on it, as after sys.exit.

One that has simply finished first is no fault. So each says how many collective operations it took
part in, and a rank that goes beyond that number ends the job.
"""

import atexit
import os
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

_POLL = 0.5  # seconds
_POLL_AT_EXIT = 0.002


class _Watch:
    def __init__(self, data: Any, calls: Callable[[], int], abort: Callable[[str], None]) -> None:
        self._data = data
        self._farewells = data.Dup()
        self._calls = calls
        self._abort = abort
        self._process = os.getpid()
        self._departed: dict[int, int] = {}
        self._leaving = threading.Event()
        self.thread = threading.Thread(target=self._watch, daemon=True)

    def _watch(self) -> None:
        while not self._leaving.wait(_POLL):
            self._listen()
            for rank, calls in self._departed.items():
                if self._calls() > calls:
                    self._give_up(rank)

    def _listen(self) -> None:
        for rank in range(self._data.size):
            if rank not in self._departed and self._farewells.Iprobe(rank):
                count = np.zeros(1, np.int64)
                self._farewells.Recv(count, rank)
                self._departed[rank] = int(count[0])

    def _give_up(self, rank: int) -> None:
        self._abort(
            f"Rank {rank} has exited while others wait for it. All must make the same calls."
        )

    def leave(self, *_: Any) -> None:
        """Wait for the others, as the end of MPI would."""
        if self._leaving.is_set() or os.getpid() != self._process:
            return
        self._leaving.set()
        if self.thread.is_alive():
            self.thread.join()
        count = np.array([self._calls()], np.int64)
        sent = [self._farewells.Isend(count, rank) for rank in range(self._data.size)]
        while len(self._departed) < self._data.size:
            self._listen()
            if self._data.Iprobe():  # a neighbour has begun an exchange
                self._give_up(self._data.rank)
            time.sleep(_POLL_AT_EXIT)
        for request in sent:
            request.Wait()


def watch_departures(data: Any, calls: Callable[[], int], abort: Callable[[str], None]) -> None:
    """`calls` gives this rank's count of the operations on the communicator `data`."""
    from mpi4py import MPI

    watch = _Watch(data, calls, abort)
    atexit.register(watch.leave)
    # The user may end MPI sooner. The first thing that this does is to drop these attributes.
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=watch.leave), True)
    if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
        watch.thread.start()
