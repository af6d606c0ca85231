"""Clocks, and the unit Y: one product of libCEED's wheel with the `poisson2d` operator."""

import json
import os
import resource
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import peers
import turns
import workloads

import sem_ale as sa

_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class Unit:
    """Times work in Y. A shared machine's speed drifts, so Y is measured between the pieces."""

    def __init__(self):
        mesh = workloads.warped_box(2, 1)
        self.product = peers.libceed_poisson(mesh)
        u = np.random.default_rng(0).random(mesh.n_nodes)
        np.testing.assert_allclose(self.product(u), sa.Laplacian(mesh) @ u, atol=1e-9)
        self.samples = []

    def now(self):
        self.samples.append(min(seconds(self.product) for _ in range(3)))
        return self.samples[-1]

    def once(self, work):
        before = self.now()
        return 2 * seconds(work) / (before + self.now())

    def typical(self, work, repeats=15):
        """The median over rounds, each the best of three with warm caches."""
        rounds = [min(seconds(work) for _ in range(3)) / self.now() for _ in range(repeats)]
        return float(np.median(rounds))

    def run(self, sim, until, pieces=20):
        """The whole time of a run."""
        stops = np.linspace(sim.flow.time, until, pieces + 1)[1:]
        return sum(self.once(lambda t=t: sim.run(t, progress=False)) for t in stops)


def peak_megabytes():
    if (status := Path("/proc/self/status")).exists():  # ru_maxrss would include the parent's
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _team(case, steps, *, threads=1, ranks=1, copies=1, warm=14, **options):
    command = [sys.executable, __file__, json.dumps([case, warm, steps, options])]
    if ranks > 1:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        command = [shutil.which("mpiexec", path=path), "-n", str(ranks), *command]
    environment = {"OMP_NUM_THREADS": str(threads)}
    # Woken for a short turn, threads and ranks would often start out on one core.
    if threads > 1:
        environment["OMP_PROC_BIND"] = "true"
    return copies * [(command, environment)]


def in_new_process(case, steps, **variant):
    """Seconds per step, the peak megabytes beyond the import, and more, from a new process."""
    return in_turn(case, steps, variant, rounds=1)[0]


def in_turn(case, steps, *variants, rounds=5):
    """The same for variants that take turns. `speed` is the median of each one's over the first's.

    Several `copies` of a variant run side by side.
    """
    teams = [_team(case, steps, **variant) for variant in variants]
    runs = [turns.figures_of(*teams) for _ in range(rounds)]
    times = np.array([[each["step"] for each in run] for run in runs])
    speeds = np.median(times[:, :1] / times, axis=0)
    return [figures | {"speed": speed} for figures, speed in zip(runs[0], speeds)]


def _wait_for_turn():
    """A rank that waited in MPI's own way would keep its core busy."""
    comm = sa.parallel.world()
    if comm.size > 1 and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {_CORES[comm.rank % len(_CORES)]})
    if comm.rank == 0:
        sys.stdin.readline()
    if comm.size > 1:
        meeting = comm.mpi.Ibarrier()
        while not meeting.Test():
            time.sleep(0.002)
        comm.mpi.Barrier()


def _child(case, warm, steps, options):
    imported = peak_megabytes()
    dt = options.pop("dt", None)
    flow, usual = getattr(workloads, case)(**options)
    sim, comm = sa.Simulation(flow, dt or usual), sa.parallel.world()
    for _ in range(warm):
        sim.step()
    comm.traffic.clear()
    before = sim.iterations
    times = []

    def part(turn):
        while len(times) < steps * turn // turns.TURNS:
            times.append(seconds(sim.step))
        return figures() if turn == turns.TURNS else None

    def figures():
        result = {"step": sum(times) / steps, "nodes": flow.mesh.n_nodes}
        result["points"] = flow.mesh.n_elements * (flow.mesh.order + 1) ** flow.mesh.dim
        result |= {
            name: (count - before.get(name, 0)) / steps for name, count in sim.iterations.items()
        }
        traffic = comm.gather(comm.traffic)
        result |= {name: max(each[name] for each in traffic) / steps for name in traffic[0]}
        return result | {"memory": comm.max(peak_megabytes() - imported)}

    turns.serve(part, _wait_for_turn)


if __name__ == "__main__":
    _child(*json.loads(sys.argv[1]))
