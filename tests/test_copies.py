"""Reading a flow never changes it, and its copies are independent."""

import copy
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import workloads
from support import ROOT, everywhere
from test_checkpoints import CASES, assert_identical, take

import sem_ale as sa

COPIERS = {"deepcopy": copy.deepcopy, "pickle": lambda thing: pickle.loads(pickle.dumps(thing))}
copiers = pytest.mark.parametrize("copied", COPIERS.values(), ids=COPIERS)


def read_everything(sim):
    flow = sim.flow
    names = ["velocity", "pressure", "mesh_velocity", "vorticity", "kinetic_energy"]
    names += ["potential_energy", "surface_energy", "dissipation"]
    values = [getattr(flow, name) for name in names]
    side = flow.mesh.boundary_names[0]
    values += [flow.force_on(side), flow.flux_through(side), sim.dt, *flow.scalars.values()]
    values += [flow.scalar_flux(name, side) for name in flow.scalars]
    values += flow.probe([0.5, -0.5])
    return [*values, flow.elevation(0.5), sim.stable_dt]


def remeshing():
    sim = CASES["heated"]()

    def remesh(sim):
        order = 4 + sim.steps % 3
        sim.remesh(workloads.lifted(workloads.unit_tank(2, (3, 2), order), sim.flow.elevation))

    sim.add(remesh, sa.Steps(20))
    return sim


@pytest.mark.parametrize("name", ["adaptive", "paper", "piston", "heated"])
def test_reading_between_steps_changes_nothing(name):
    read = CASES[name]()
    read.add(read_everything)
    assert_identical(take(read, 10), take(CASES[name](), 10))


@pytest.fixture
def hasty_threads():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def test_threads_that_read_different_steps_do_not_mix_them(hasty_threads):
    sim = CASES["heated"]()
    readings = [take(sim, 1).flow.reading for _ in range(4)] * 40

    def read(reading):
        return reading.dissipation(), reading.force_on("bottom"), reading.potential_energy()

    alone = list(map(read, readings))
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_equal(list(pool.map(read, readings)), alone)


def test_reading_from_other_threads_changes_nothing(hasty_threads):
    sim = remeshing()
    seen = [set(), set()]
    began_reading = threading.Condition()

    def watch(times):
        while not run.done():
            with began_reading:
                times.add(copy.copy(sim.flow).time)
                began_reading.notify()
            assert all(np.isfinite(value).all() for value in read_everything(sim))

    def go_on_once_both_read(sim):
        # However threads are scheduled, reads then overlap steps on each of the meshes.
        now = sim.flow.time
        with began_reading:
            began_reading.wait_for(lambda: all(now in times for times in seen), timeout=30)

    sim.add(go_on_once_both_read, sa.Steps(9))
    with ThreadPoolExecutor(3) as pool:
        run = pool.submit(take, sim, 70)
        list(pool.map(watch, seen))
    assert_identical(run.result(), take(remeshing(), 70))
    assert min(map(len, seen)) >= 8


@pytest.mark.parametrize("copied", [copy.copy, *COPIERS.values()])
def test_copies_of_a_flow_run_side_by_side(copied):
    def run(flow, dt):
        return take(sa.Simulation(flow, dt), 25)

    original = take(CASES["heated"](), 3).flow
    steps = (0.01, 0.02)
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(run, [original, copied(original)], steps))
    for sim, dt in zip(together, steps):
        assert_identical(sim, run(take(CASES["heated"](), 3).flow, dt))


def test_a_second_thread_cannot_step_a_running_simulation():
    sim = CASES["fixed"]()
    running = threading.Event()
    tried = threading.Event()
    sim.add(lambda sim: (running.set(), tried.wait(30)))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(sim.run, 0.02)
        running.wait(30)
        try:
            for action in (sim.step, sim.remesh, lambda: sim.run(1), lambda: sim.restore("x.h5")):
                with pytest.raises(sa.SemAleError, match="another thread"):
                    action()
        finally:
            tried.set()
    assert sim.steps == 2


@copiers
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("before", [0, 14])
def test_a_copy_goes_on_as_the_original_does(copied, name, before):
    original = take(CASES[name](), before)
    twin = take(copied(original), 3)
    assert original.steps == before
    assert_identical(twin, take(original, 3))


@copiers
def test_what_is_copied_together_stays_together(copied):
    sim = CASES["heated"]()
    series = sim.add(sa.Series({"energy": lambda flow: flow.kinetic_energy}))
    frames = sim.add(sa.Snapshots())
    mean = sim.add(sa.Average(lambda flow: flow.scalars["T"]))
    take(sim, 2)
    twin, flow, twin_series, twin_frames, twin_mean = copied((sim, sim.flow, series, frames, mean))
    take(twin, 2)
    assert twin.flow is flow and flow.time == twin_series.time[-1] == twin_frames[-1].time
    assert (len(series), len(frames), len(twin_series), len(twin_frames)) == (3, 3, 5, 5)
    assert np.array_equal(twin_frames[1].pressure, frames[1].pressure)
    take(sim, 2)
    assert np.array_equal(twin_mean.mean, mean.mean)


def test_a_pickled_function_that_refers_to_its_flow_gets_the_copy():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 1, 3, periodic=(0, 1))
    flow = None
    flow = sa.Flow(mesh, 0.1, {}, force=lambda t, x, y: (1 if flow is None else flow.time + 1, 0))
    twin = COPIERS["pickle"](flow)
    assert_identical(take(sa.Simulation(twin, 0.1), 3), take(sa.Simulation(flow, 0.1), 3))


def test_a_deep_copy_has_its_own_terms():
    class Push(sa.Term):
        strength = 1.0

        def acceleration(self, at):
            return self.strength, 0

    push = Push()
    flow = sa.Flow(sa.Mesh.box([(0, 1), (0, 1)], 1, 3, periodic=(0, 1)), 0.1, {}, terms=[push])
    twin = copy.deepcopy(flow)
    push.strength = 2.0
    sa.Simulation(twin, 0.1).run(1)
    assert np.allclose(twin.velocity[0], 1)


def test_recorded_results_travel_without_the_flow():
    sim = sa.Simulation(*workloads.slosh2d())
    records = [sim.add(r) for r in (sa.Gauges([0.1]), sa.Probes([(0.5, -0.5)]), sa.Diagnostics())]
    take(sim, 2)
    for record in records:
        assert len(pickle.dumps(record)) < 3000
        assert np.array_equal(COPIERS["pickle"](record).values, record.values)


@copiers
@pytest.mark.parametrize("writer", [sa.Diagnostics, sa.VTKWriter, sa.Checkpoints])
def test_a_copy_never_writes_into_the_originals_files(tmp_path, copied, writer):
    def contents(folder):
        return {file.name: file.read_bytes() for file in (tmp_path / folder).iterdir()}

    sim = CASES["periodic"]()
    output = sim.add(writer(tmp_path / "first" / "out.pvd", overwrite=True), sa.Steps(1))
    twin, twin_output = copied((take(sim, 2), output))
    before = contents("first")
    with pytest.raises(sa.FileError, match=r"copy.*new name"):
        twin.step()
    twin_output.path = tmp_path / "second" / "out.pvd"
    twin.step()
    assert contents("first") == before and "out.pvd" in contents("second")
    sim.step()
    assert contents("first") != before


def sweep(amplitude):
    mesh = workloads.unit_tank(2, 2, 4)
    sides = everywhere(mesh, sa.Slip(), top=sa.FreeSurface())
    sim = sa.Simulation(sa.Flow(mesh, 1e-3, sides, lambda t: (amplitude * np.sin(t), -1)), 0.05)
    gauges = sim.add(sa.Gauges([0]))
    sim.run(0.5)
    return sim, gauges


def test_a_sweeps_worker_returns_its_run():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        sim, gauges = pool.apply(sweep, [0.1])
    expected, expected_gauges = sweep(0.1)
    assert_identical(take(sim, 2), take(expected, 2))
    assert np.array_equal(gauges.values, expected_gauges.values)


def test_a_pickle_means_the_same_with_another_vector_width(tmp_path):
    sim = take(CASES["heated"](), 14)
    (tmp_path / "sim.pickle").write_bytes(pickle.dumps(sim))
    script = (
        "import pickle, numpy; sim = pickle.load(open('sim.pickle', 'rb')); p = sim.flow.pressure;"
        "sim.step(); numpy.savez('out', p, sim.flow.velocity, sim.flow.scalars['T'])"
    )
    paths = os.pathsep.join(
        [str(ROOT / "tests"), str(ROOT / "benchmarks"), os.getenv("PYTHONPATH", "")]
    )
    environment = os.environ | {"SEM_ALE_SIMD": "generic", "PYTHONPATH": paths}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    expected = [sim.flow.pressure, take(sim, 1).flow.velocity, sim.flow.scalars["T"]]
    with np.load(tmp_path / "out.npz") as found:
        for theirs, ours in zip(found.values(), expected):
            assert np.allclose(theirs, ours, 0, 1e-8)


def test_the_pressure_after_a_remesh_that_drops_the_history_has_the_present_forcing():
    class Still:
        def velocity(self, time, mesh, boundary):
            return 0 * boundary

    mesh = workloads.unit_tank(2, (3, 2), 5)
    flow = workloads.tank(mesh, gravity=lambda t: (0.3 * np.sin(3 * t), -1), mesh_motion=Still())
    sim = sa.Simulation(flow, 0.02)
    sim.run(0.6)
    before = flow.force_on("left")
    thin = sa.Mesh.from_breaks([np.linspace(0, 1, 4), [-1, -0.5, -0.005, 0]], 5)
    sim.remesh(workloads.lifted(thin, flow.elevation))
    assert not flow.state.has_past and flow.force_on("left") == pytest.approx(before, abs=1e-4)
