"""Time whole runs in turn with an earlier version: python benchmarks/earlier.py PYTHON [case ...]

PYTHON is that of an environment which has the earlier version, and the same NumPy and SciPy.
"""

import os
import sys
import time

import numpy as np
import turns
import workloads

import sem_ale as sa

ROUNDS = 5
# The flow and its step, and the time at which a run ends.
CASES = {
    "slosh2d_coarse": (workloads.slosh2d_coarse, 40),
    "slosh2d_graded": (workloads.slosh2d_graded, 10),
    "slosh2d": (workloads.slosh2d, 10),
    "slosh2d_large": (workloads.slosh2d_large, 0.2),
    "slosh3d": (workloads.slosh3d, 4),
    "vortex": (workloads.vortex, 8),
    "viscous": (lambda: workloads.slosh2d(viscosity=1), 2),
    "pipe_tank": (workloads.pipe_tank, 2),
    "round_tank": (workloads.round_tank, 1),
    "steep": (workloads.steep, 10),
    "steeper": (workloads.steeper, 5),
    "water": (workloads.water, 5),
    "bessel_wave": (lambda: (workloads.bessel_wave(), 0.005), 5),
    "one_element": (lambda: workloads.slosh2d(1), 10),
}


def whole_run(name):
    make, until = CASES[name]
    flow, dt = make()
    sims = []
    times = []

    def part(turn):
        start = time.perf_counter()
        if turn == 1:
            sims.append(sa.Simulation(flow, dt))
        sims[0].run(until * turn / turns.TURNS, progress=False)
        times.append(time.perf_counter() - start)
        energy = flow.kinetic_energy if turn == turns.TURNS else None
        return {"step": sum(times) / sims[0].steps, "energy": energy, "package": sa.__file__}

    if hasattr(os, "sched_setaffinity"):  # the cores drift apart too
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    turns.serve(part)


def runs_by(pythons, name):
    """The figures of one whole run by each."""
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return turns.figures_of(
        *([([python, __file__, "--once", name], threads)] for python in pythons)
    )


def compare(python, name):
    rounds = [runs_by([python, sys.executable], name) for _ in range(ROUNDS)]
    earlier, ours = rounds[0]
    if earlier["package"] == ours["package"]:
        sys.exit(f"Both Pythons import {ours['package']}. Install the earlier version on its own.")
    steps = 1e3 * np.array([[run["step"] for run in pair] for pair in rounds])
    then, now = np.median(steps, axis=0)
    ratios = steps[:, 0] / steps[:, 1]
    print(
        f"{name:<16}{np.median(ratios):5.2f} times as fast "
        f"({ratios.min():.2f} to {ratios.max():.2f}); "
        f"{then:.3g} ms a step then, {now:.3g} now; "
        f"last kinetic energies differ by {abs(ours['energy'] / earlier['energy'] - 1):.0e}",
        flush=True,
    )


if __name__ == "__main__":
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(CASES):
        sys.exit(f"{__doc__}\nThe cases are: {', '.join(CASES)}")
    if sys.argv[1] == "--once":
        whole_run(sys.argv[2])
    else:
        for case in sys.argv[2:] or CASES:
            compare(sys.argv[1], case)
