"""Time this package in turn with Nek5000: python benchmarks/beside.py COMMAND [picture.png]

Nek5000 is built elsewhere. COMMAND runs it once, for the JSON of a `Run` as its last argument, and
prints JSON: the "seconds" of its stepping, the "times" of its steps, and the "heights" of the
surface at the first and the last corner of the tank.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import workloads
from matplotlib.ticker import LogLocator
from scipy.interpolate import make_interp_spline

import sem_ale as sa

ROUNDS = 3
REFERENCES = Path(__file__).parents[1] / "tests" / "data"


class Run(NamedTuple):
    """A tank with so many `columns` a side, whose rows meet at these heights.

    With no `rows`, it is `vortex`. The peer has `tolerances` for its pressure and its velocity.
    """

    dim: int
    columns: int
    rows: list[float] | None
    order: int
    steps: int
    until: float
    tolerances: tuple[float, ...] = ()


def even(count):
    return np.linspace(-1, 0, count + 1)[1:-1].tolist()


# Ours, then the peer's.
SAME_MESH = {
    "slosh2d_graded": [
        Run(2, 4, [-0.4, -0.12], 8, 1000, 10),
        Run(2, 4, [-0.4, -0.12], 8, 2000, 10, (3e-6, 1e-6)),
    ],
    "slosh2d": [Run(2, 8, even(8), 8, 2000, 10, each) for each in ((), (1e-6, 1e-6))],
    "slosh2d_large": [Run(2, 32, even(32), 8, 200, 0.2, each) for each in ((), (1e-5, 1e-4))],
    "slosh3d": [Run(3, 4, even(4), 7, 800, 4, each) for each in ((), (1e-5, 1e-5))],
    "vortex": [Run(3, 4, None, 7, 800, 8, each) for each in ((), (1e-4, 1e-5))],
}
# The cheapest that a search found for each of several errors, for each code.
CHEAPEST = {
    "slosh2d": [
        [
            Run(2, 1, [], 8, 100, 10, (1e-05,)),
            Run(2, 2, [-0.35], 6, 160, 10, (1e-05,)),
            Run(2, 4, [-0.25], 6, 240, 10, (1e-06,)),
            Run(2, 3, [-0.25], 7, 280, 10, (1e-06,)),
            Run(2, 4, [-0.25], 8, 400, 10, (1e-07,)),
        ],
        [
            Run(2, 1, [], 8, 130, 10, (0.0001, 0.0001)),
            Run(2, 1, [], 9, 180, 10, (0.0001, 0.0001)),
            Run(2, 1, [], 11, 300, 10, (1e-05, 1e-05)),
            Run(2, 1, [], 14, 500, 10, (1e-05, 1e-05)),
            Run(2, 2, [-0.3], 9, 950, 10, (1e-05, 1e-05)),
            Run(2, 2, [-0.35], 10, 1100, 10, (1e-06, 1e-06)),
            Run(2, 2, [-0.35], 10, 2000, 10, (1e-06, 1e-06)),
        ],
    ],
    "slosh3d": [
        [
            Run(3, 2, [-0.35], 5, 50, 4, (1e-05,)),
            Run(3, 2, [-0.35], 6, 75, 4, (1e-05,)),
            Run(3, 2, [-0.35], 7, 75, 4, (1e-05,)),
            Run(3, 2, [-0.35], 8, 100, 4, (1e-06,)),
        ],
        [
            Run(3, 1, [], 8, 60, 4, (0.0001, 0.0001)),
            Run(3, 1, [], 9, 60, 4, (0.0001, 0.0001)),
            Run(3, 1, [], 12, 160, 4, (1e-05, 1e-05)),
            Run(3, 1, [], 14, 220, 4, (1e-05, 1e-05)),
            Run(3, 2, [-0.35], 9, 280, 4, (1e-05, 1e-05)),
        ],
    ],
}
GOALS = [("slosh2d", 1e-4), ("slosh2d", 1e-6), ("slosh3d", 1e-5)]


def error_of(run, times, heights):
    """The greatest of the elevation, at the times of the reference."""
    if run.rows is None:
        return np.nan
    table = np.loadtxt(REFERENCES / f"slosh{run.dim}d.csv", delimiter=",", skiprows=1)
    table = table[table[:, 0] <= run.until]
    found = make_interp_spline(times, np.array(heights)[:, : table.shape[1] - 1], 7)(table[:, 0])
    return abs(found - table[:, 1:]).max()


def ours(run):
    """The seconds of the stepping, the error, and the seconds with the solvers' set-up too."""
    if run.rows is None:
        flow = workloads.vortex()[0]
    else:
        breaks = [np.linspace(0, 1, run.columns + 1)] * (run.dim - 1) + [[-1, *run.rows, 0]]
        flow = workloads.tank(workloads.wave(sa.Mesh.from_breaks(breaks, run.order), 0.05))
    first, dt = flow.state, run.until / run.steps
    seconds = []
    sim = sa.Simulation(flow, dt / 2, tolerance=min(run.tolerances, default=None))
    for _ in range(2):  # the first step builds the solvers, and is then timed without that
        start = time.process_time()
        sim.step()
        seconds.append(time.process_time() - start)
        flow.state, sim.steps = first, 0
    sim.dt = dt
    corners = np.outer([0, 1], np.ones(run.dim - 1))
    gauges = None if run.rows is None else sim.add(sa.Gauges(corners))
    start = time.process_time()
    sim.run(run.until, progress=False)
    stepping = time.process_time() - start
    error = np.nan if gauges is None else error_of(run, gauges.time, gauges.values)
    return stepping, error, stepping + seconds[0] - seconds[1]


def theirs(command, run):
    found = json.loads(subprocess.check_output([*shlex.split(command), json.dumps(run._asdict())]))
    return found["seconds"], error_of(run, found["times"], found["heights"]), np.nan


def in_turn(command, own, peers):
    """For our runs and for the peer's: (runs, 3), the median figures of each."""
    rounds = [[*map(ours, own), *(theirs(command, run) for run in peers)] for _ in range(ROUNDS)]
    return np.split(np.median(rounds, axis=0), [len(own)])


def main(command, picture=None):
    for name, runs in SAME_MESH.items():
        [(own, error, _)], [(peer, peers_error, _)] = in_turn(command, runs[:1], runs[1:])
        steps = 1e3 * own / runs[0].steps, 1e3 * peer / runs[1].steps
        print(
            f"{name:<16}{peer / own:5.1f} times as fast; steps of {steps[0]:.3g} and "
            f"{steps[1]:.3g} ms; errors {error:.1e} and {peers_error:.1e}",
            flush=True,
        )
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
    for ax, (name, runs) in zip(axes, CHEAPEST.items()):
        own, peer = in_turn(command, *runs)
        for error in (error for case, error in GOALS if case == name):
            best, other = (min(each[each[:, 1] <= error].tolist()) for each in (own, peer))
            print(
                f"{name} to {error:g}: {other[0] / best[0]:.2g} times as fast, {best[0]:.3g} s "
                f"against {other[0]:.3g} s; with our set-up, {other[0] / best[2]:.2g} times"
            )
        ax.loglog(*own[:, :2].T, "o-", label="sem_ale")
        ax.loglog(*peer[:, :2].T, "s-", label="Nek5000")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
        ax.set(title=name, xlabel="processor time, s", ylabel="error of the elevation")
    axes[0].legend()
    if picture:
        figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
