"""Measure every speed figure in one run: python benchmarks/run.py [section ...]

It needs libceed==0.12.0 for the unit Y. pyoomph, pySEMTools and the mpi extra are used if
installed. All sections take about 20 minutes; "large" needs 4 GB.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import compileall
import itertools
import json
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
import peers
import roofline
import workloads
from measuring import Unit, in_new_process, in_turn, seconds

import sem_ale as sa
from sem_ale._core import INSTRUCTION_SET


def show(name, value, unit, most=None, least=None):
    verdict = ""
    if most or least:
        met = value <= most if most else value >= least
        verdict = f"target {'<=' if most else '>='} {most or least:g}: {'met' if met else 'MISSED'}"
    print(f"{name:<60}{value:10.3g} {unit:<8}{verdict}", flush=True)


def operators(y):
    for dim, target in ((2, 0.43), (3, 1.3)):
        mesh = workloads.warped_box(dim, 1)
        laplacian, u = sa.Laplacian(mesh), np.random.default_rng(0).random(mesh.n_nodes)
        theirs = peers.libceed_poisson(mesh)
        np.testing.assert_allclose(theirs(u), laplacian @ u, atol=1e-9)
        ours = y.typical(lambda laplacian=laplacian, u=u: laplacian @ u)
        show(f"poisson{dim}d", ours, "Y", target)
        show("  libCEED wheel over ours", y.typical(theirs) / ours, "times", least=1.5)


def locate(y):
    for dim, count, target in ((2, 1_000_000, 770), (3, 200_000, 650)):
        points = np.random.default_rng(0).random((count, dim))
        meshes = [workloads.warped_box(dim, 2) for _ in range(5)]
        ours = np.median([y.once(lambda m=m, p=points: m.locate(p)) for m in meshes])
        show(f"locate{dim}d, index included", ours, "Y", target)
    if find_spec("pysemtools"):
        assert peers.pysemtools_locate(meshes[0], points[:2_000]).all()
        theirs = y.once(lambda: peers.pysemtools_locate(meshes[0], points[:20_000]))
        show("  pySEMTools over ours, for each point", 10 * theirs / ours, "times")


def steps(y):
    for case, until, targets in (
        (workloads.slosh2d, 10, (2.5, 1.25)),
        (workloads.slosh2d_large, 0.2, (56, 28)),
        (workloads.slosh3d, 4, (25, 13)),
    ):
        for motion, target in zip(("stokes", "stretch"), targets):
            sim = sa.Simulation(*case(mesh_motion=motion))
            show(f"{case.__name__} step, {motion}", y.run(sim, until) / sim.steps, "Y", target)
    made = []
    set_up = y.once(lambda: made.append(sa.Simulation(*workloads.slosh2d_graded())))
    show("slosh2d_graded, whole run with set-up", set_up + y.run(made[0], 10), "Y", 1000)


def pyoomph(y):
    if not find_spec("pyoomph"):
        return
    with tempfile.TemporaryDirectory() as folder:
        step, ours = peers.pyoomph_slosh2d(folder), sa.Simulation(*workloads.slosh2d())
        ours.run(0.05)
        np.testing.assert_allclose([step() for _ in range(10)][-1], ours.flow.elevation(0), 1e-3)
        show("pyoomph slosh2d step, 32x32 Q2", np.median([y.once(step) for _ in range(5)]), "Y")


def cheapest_swell(example):
    flow = example.jet(4, [0, 0.9, 1], [-2, -0.3, -0.03, 0, 0.03, 0.25, 1.2, 4])
    sa.steady_state(flow, 1e-3)
    return flow.mesh.coords[0].max()


def pyoomph_at_equal_error(_):
    """Its set-up and compiling are left out, and our set-up is counted."""
    if not find_spec("pyoomph"):
        return
    sys.path.append(str(workloads.MESHES.parent))
    import die_swell
    import pyoomph_cases
    import rising_bubble

    def checked(work, exact, bound):
        return seconds(lambda: np.testing.assert_allclose(work(), exact, bound))

    published = list(rising_bubble.PUBLISHED.values())
    for set_up, ours, exact, bound in (
        (pyoomph_cases.die_swell, lambda: cheapest_swell(die_swell), 1.127, 1e-3),
        (pyoomph_cases.rising_bubble, lambda: rising_bubble.run(5)[2], published, 5e-4),
    ):
        times = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as folder:
                times.append([checked(work, exact, bound) for work in (set_up(folder), ours)])
        theirs, own = np.median(times, axis=0)
        show(f"{set_up.__name__} to {bound:g}: pyoomph over ours", theirs / own, "times")
        show("  ours", own, "s")


def newton(_):
    """The march is the cheapest that was found for the same accuracy. It takes minutes."""
    sys.path.append(str(workloads.MESHES.parent))
    import cavity

    def march():
        sim = sa.Simulation(cavity.cavity(5), 0.004)
        sim.run(80)
        sim.remesh(sim.flow.mesh.with_order(10))
        sim.dt = 0.0015
        sim.run(160)

    own = np.median([seconds(cavity.run) for _ in range(3)])
    show(
        "the cavity at Re 1000: marching over Newton's method",
        seconds(march) / own,
        "times",
        least=30,
    )
    show("  Newton's method", own, "s")


def factorisation(_):
    """Each size runs in a process of its own, for its peak of memory."""
    script = Path(__file__).with_name("steady_size.py")
    costs = [
        json.loads(subprocess.check_output([sys.executable, script, str(count)]))
        for count in (8, 16, 32)
    ]
    for count, (small, large) in zip((8, 16), itertools.pairwise(costs)):
        label = f"a steady state and its modes on {2 * count}^2 elements over {count}^2"
        show(f"{label}: time", large[0] / small[0], "times", 8)
        show("  memory", large[1] / small[1], "times", 5)


def axisymmetry(y):
    for elements, dt in ((8, 0.005), (24, 0.001)):
        flows = workloads.slosh2d(elements)[0], workloads.bessel_wave(elements)
        sims = [sa.Simulation(flow, dt) for flow in flows]
        count = 160 // elements
        pieces = [[y.run(sim, k * count * dt, 1) for sim in sims] for k in range(1, 25)]
        plane, revolved = np.sum(pieces[2:], axis=0)
        show(f"axisymmetric over plane step, {elements} a side", revolved / plane, "times", 1.3)


def remesh(y):
    flow, dt = workloads.slosh2d()
    sim = sa.Simulation(flow, dt)
    step = y.run(sim, 3) / sim.steps
    target = workloads.lifted(workloads.unit_tank(2, 8, 8), flow.elevation)
    costs = []
    for _ in range(9):
        sim.step()  # a mesh that has just moved has no index yet
        fields = np.concatenate([flow.velocity, flow.mesh_velocity])
        costs.append(y.once(lambda fields=fields: sa.transfer(fields, flow.mesh, target)))
    show("transfer on slosh2d", np.median(costs) / step, "steps", 3)
    costs = []
    for _ in range(7):
        costs.append(y.once(lambda: (sim.remesh(), sim.step())) - step)
        sim.run(flow.time + 0.1)
    show("whole remesh on slosh2d, with solver set-up", np.median(costs) / step, "steps", 30)


def shapes(y):
    """The Gmsh tanks have small elements, so they take the step of slosh2d_large."""

    def per_node(flow, dt):
        sim = sa.Simulation(flow, dt)
        sim.run(40 * dt)
        return y.run(sim, 80 * dt, 8) / 40 / flow.mesh.n_nodes

    for box, other in (
        (workloads.slosh2d, workloads.pipe_tank),
        (workloads.slosh3d, workloads.round_tank),
    ):
        for order in range(4, 13):
            cost, standard = per_node(other(order=order)[0], 0.001), per_node(*box(order=order))
            show(
                f"{other.__name__} over {box.__name__}, for each node, N = {order}",
                cost / standard,
                "times",
                2,
            )
            show("  Y for 100,000 nodes", 1e5 * cost, "Y")


def threads(_):
    for label, case, count, options, least in (
        ("slosh2d_large", "slosh2d_large", 300, {}, 1.6),
        ("slosh3d, 8x8x8", "slosh3d", 100, {"elements": 8}, 1.75),
        ("slosh2d_graded", "slosh2d_graded", 900, {}, None),
    ):
        _, two, pair = in_turn(
            case, count, options, options | {"threads": 2}, options | {"copies": 2}
        )
        show(f"two threads on {label}", two["speed"], "times", least=least)
        show("  the machine's own gain: two runs side by side", 2 * pair["speed"], "times")


def size(_):
    for case, target in (("slosh2d", 40), ("slosh2d_large", 252), ("slosh3d", 116)):
        show(f"peak memory of {case}", in_new_process(case, 40)["memory"], "MB", target)
    for case, elements in (("slosh2d", 64), ("slosh3d", 12)):
        result = in_new_process(case, 50, elements=elements, dt=0.001)
        each = result["memory"] * 2**20 / result["points"]
        show(f"memory for each point, {case}, {elements} a side", each, "bytes", 1000)
    sizes = ({"elements": n, "dt": 0.001, "warm": 0} for n in (32, 64))
    small, big = in_turn("slosh2d", 200, *sizes, rounds=3)
    ratio = small["nodes"] / big["nodes"] / big["speed"]
    show("cost of a node, 64 a side over 32", ratio, "times", 1.3)
    compileall.compile_dir(sa.__path__[0], quiet=1)  # as pip does
    command = [sys.executable, "-c", "import sem_ale"]
    start = min(seconds(lambda: subprocess.check_call(command)) for _ in range(7))
    show("start Python and import sem_ale", start, "s", 0.5)


def thin(_):
    def iterations(dim, length):
        mesh = workloads.wave(workloads.unit_tank(dim, 16 // 2 ** (dim - 1), 10 - dim), 0.01)
        mesh = mesh.mapped(lambda *x: (*(length * c for c in x[:-1]), x[-1]))
        sim = sa.Simulation(workloads.tank(mesh, viscosity=1e-6), 0.005)
        sim.run(0.5)
        return sim.iterations["pressure"]

    for dim in (2, 3):
        ratio = iterations(dim, 100) / iterations(dim, 1)
        show(f"pressure iterations at an aspect ratio of 100, {dim}D", ratio, "times", 2)


def correction(_):
    """The single pressure correction, against the coupled solve."""
    for case, until in ((workloads.slosh2d, 2), (workloads.slosh3d, 0.3)):

        def whole_run(pressure, case=case, until=until):
            sim = sa.Simulation(*case(), pressure=pressure)
            return seconds(lambda: sim.run(until))

        rounds = [[whole_run(pressure) for pressure in ("correction", "coupled")] for _ in range(5)]
        split, coupled = np.median(rounds, axis=0)
        show(f"one correction over coupled, {case.__name__}", split / coupled, "times", 1.3)


def planned(_):
    """Planned steps against plain ones, on meshes of four elements."""

    def tank(**options):
        return workloads.tank(workloads.wave(workloads.unit_tank(2, 2, 6), 0.01), **options)

    def whole_run(flow, dt):
        sim = sa.Simulation(flow, dt)
        sim.run(50 * dt)
        return seconds(lambda: sim.run(550 * dt))

    cases = {
        "a tank": (tank, 0.01),
        "an implicit surface": (lambda: tank(tension=1.0), 0.02),
        "the paper's mesh motion": (lambda: tank(mesh_motion="stokes"), 0.01),
        "a scalar": (lambda: tank(scalars={"c": sa.Scalar(0.01, lambda x, y: x)}), 0.01),
        "a river": (workloads.river, 0.02),
    }
    for name, (make, dt) in cases.items():
        ratios = []
        for _ in range(5):
            with mock.patch("sem_ale.integrate.scheme.is_ordinary", lambda _: False):
                plain = whole_run(make(), dt)
            ratios.append(plain / whole_run(make(), dt))
        show(f"speed of planned over plain steps, {name}", np.median(ratios), "times")


def adaptive(_):
    """Each with the longest steps found that keep the elevation within 1e-6 of the reference."""
    from scipy.interpolate import make_interp_spline

    rows = np.loadtxt(
        Path(__file__).parents[1] / "tests/data/slosh2d.csv", delimiter=",", skiprows=1
    )
    choices = sa.Adaptive(accuracy=1e-4), 10 / 430
    for dt in choices:
        sim = sa.Simulation(workloads.slosh2d_graded()[0], dt)
        gauges = sim.add(sa.Gauges([0, 1]))
        sim.run(10)
        found = make_interp_spline(gauges.time, gauges.values, 7)(rows[:, 0])
        show(f"error in {sim.steps} steps", abs(found - rows[:, 1:]).max(), "", 1e-6)

    def whole_run(dt):
        sim = sa.Simulation(workloads.slosh2d_graded()[0], dt)
        return seconds(lambda: sim.run(10))

    chosen, fixed = np.median([[whole_run(dt) for dt in choices] for _ in range(9)], axis=0)
    show("adaptive over the best fixed step", chosen / fixed, "times", 1)


def records(_):
    def making(count):
        times = 0.02 * np.arange(count)
        stroke = np.round(0.02 * np.sin(3 * times), 4)
        return min(seconds(lambda: sa.Record(times, stroke).smoothed()) for _ in range(3))

    short, long = making(10**5), making(10**6)
    show("a smoothed record of a million samples", long, "s")
    show("  over one of a tenth as many", long / short, "times", 15)


def large(_):
    result = in_new_process("slosh3d", 4, elements=18, dt=0.001)
    show(f"step on {result['nodes']:,} nodes in 3D", result["step"], "s")
    show("  peak memory", result["memory"], "MB")


def ranks(_):
    if not find_spec("mpi4py"):
        return
    one, two = in_turn("slosh3d", 100, {"elements": 8}, {"elements": 8, "ranks": 2})
    show("two ranks on slosh3d, 8x8x8", two["speed"], "times", least=1.75)
    show("  memory of each, over serial", two["memory"] / one["memory"], "times", 0.6)


def kernels(_):
    roofline.report()


SECTIONS = [
    operators,
    locate,
    steps,
    pyoomph,
    pyoomph_at_equal_error,
    newton,
    factorisation,
    axisymmetry,
    remesh,
    shapes,
    threads,
    size,
    thin,
    planned,
    adaptive,
    correction,
    records,
    large,
    ranks,
    kernels,
]

if __name__ == "__main__":
    known = {section.__name__: section for section in SECTIONS}
    if set(sys.argv[1:]) - set(known):
        sys.exit(f"The sections are: {', '.join(known)}")
    if not find_spec("libceed"):
        sys.exit("The unit Y needs libCEED: pip install libceed==0.12.0")
    unit = Unit()
    print(f"sem_ale {sa.__version__}, {INSTRUCTION_SET} kernels")
    for name in sys.argv[1:] or known:
        known[name](unit)
    unit.now()
    show("Y, median", 1e3 * np.median(unit.samples), "ms")
    show("Y, least", 1e3 * min(unit.samples), "ms")
