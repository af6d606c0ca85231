import json
import os
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import old_river
import pytest
import workloads
from support import DATA, everywhere, mutations

import sem_ale as sa
from sem_ale.physics.terms import convection
from sem_ale.physics.terms.rotation import Rotation


def stored_case(**options):
    mesh = workloads.wave(sa.Mesh.box([(0, 2), (-1, 0)], (2, 1), 4, periodic=[0]), 0.05)
    sim = sa.Simulation(workloads.tank(mesh, viscosity=0.02), 0.02, **options)
    return sim, sim.add(sa.Gauges([0.0]))


def piston():
    mesh = sa.Mesh.box([(0, 2), (-1, 0)], (3, 2), 5)
    left = sa.MovingWall(lambda t, x, y: (0.05 * np.sin(t) ** 2, 0), slip=True)
    return sa.Flow(
        mesh, 0.5, everywhere(mesh, sa.Slip(), top=sa.FreeSurface(0.01), left=left), (0, -1)
    )


def cavity():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 3, 5)
    walls = everywhere(mesh, sa.NoSlip(), top=sa.Velocity((1, 0)))
    return sa.Flow(mesh, 1e-3, walls, eddy_viscosity=sa.Vreman())


def heated():
    """A wave in a turning frame, with each kind of scalar condition and a user's term."""
    walls = {"left": lambda t, x, y: 1 + t, "bottom": sa.Flux(-0.01), "top": sa.Exchange(0.1)}
    scalars = {
        "T": sa.Scalar(0.01, lambda x, y: 1 - x, walls, expansion=0.1, source=0.2),
        "dye": sa.Scalar(0, lambda x, y: x * y),
    }
    return workloads.tank(
        workloads.wave(workloads.unit_tank(2, (3, 2), 4), 0.05),
        viscosity=0.01,
        rotation=lambda t: 0.1 * np.sin(t),
        scalars=scalars,
        terms=[lambda at: -0.1 * at.velocity],
    )


def paint():
    """So thin that it is solved directly."""
    mesh = workloads.wave(workloads.unit_tank(2, (3, 1), 5), 0.1).mapped(lambda x, y: (x, y / 100))
    return sa.Flow(mesh, 1, everywhere(mesh, sa.Slip(0.01), top=sa.FreeSurface(1)))


def creeping_drop():
    mesh = sa.Mesh.ball(2, 1, 1, 5).mapped(lambda x, y: (1.2 * x, y))
    return sa.Flow(mesh, 1e6, {"surface": sa.FreeSurface(1)})


def chamfer():
    """A tank that is filled past a kink, on a wall that grips its contact line."""
    mesh = sa.Mesh.box([(0, 1), (-0.5, 0)], (3, 2), 4)
    wall = sa.Slip(0.1, receding_angle=1.4, advancing_angle=1.7, dry=[(1, 0.01), (0.8, 0.3)])
    sides = everywhere(mesh, sa.Slip(), top=sa.FreeSurface(0.02), left=sa.Inflow(0.05), right=wall)
    return sa.Flow(mesh, 0.05, sides, (0, -1))


def overhang():
    """A paste that is about to roll over its floor."""
    mesh = sa.Mesh.box([(0, 1), (0, 0.5)], 2, 4).mapped(lambda x, y: (x * (1 + 0.55 * y), y))
    free = sa.FreeSurface(0.01)
    return sa.Flow(mesh, 1, everywhere(mesh, sa.NoSlip(), top=free, right=free), (0, -3))


CASES = {
    "chamfer": lambda: sa.Simulation(chamfer(), 0.03),
    "rolling": lambda: sa.Simulation(overhang(), 0.03),
    "heated": lambda: sa.Simulation(heated(), 0.02),
    "elastic": lambda: sa.Simulation(*workloads.steep(mesh_motion="elastic")),
    "fixed": lambda: sa.Simulation(*workloads.steep()),
    "adaptive": lambda: sa.Simulation(workloads.steep()[0], "adaptive"),
    "paper": lambda: sa.Simulation(*workloads.steep(rule="normal"), 2, "correction"),
    "automatic remeshing": lambda: sa.Simulation(
        *workloads.steep(rule="normal"), remesh=sa.Remesh(0.999)
    ),
    "stretch": lambda: sa.Simulation(*workloads.steep(mesh_motion="stretch")),
    "periodic": lambda: stored_case()[0],
    "round": lambda: sa.Simulation(*workloads.round_tank(order=4, amplitude=0.05)),
    "piston": lambda: sa.Simulation(piston(), 0.02),
    "implicit": lambda: sa.Simulation(paint()),
    "implicit and fixed": lambda: sa.Simulation(workloads.steep(tension=0.5)[0], 0.02),
    "creeping drop": lambda: sa.Simulation(creeping_drop()),
    "river": lambda: old_river.river()[0],
    "fixed mesh": lambda: sa.Simulation(cavity(), "adaptive"),
}


def take(sim, steps):
    for _ in range(steps):
        sim.step()
    return sim


def assert_identical(one, other):
    assert (one.flow.time, one.steps, one.remesh_count) == (
        other.flow.time,
        other.steps,
        other.remesh_count,
    )
    assert np.array_equal(one.flow.mesh.coords, other.flow.mesh.coords)
    for name in ("velocity", "pressure", "mesh_velocity"):
        assert np.array_equal(getattr(one.flow, name), getattr(other.flow, name))
    for name, field in one.flow.scalars.items():
        assert np.array_equal(field, other.flow.scalars[name])
        assert one.flow.scalar_flux(name, "left") == other.flow.scalar_flux(name, "left")


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("before", [0, 5, 21])
def test_a_restart_is_the_unbroken_run_bit_for_bit(tmp_path, name, before):
    take(CASES[name](), before).save(tmp_path / "state.h5")
    resumed = CASES[name]()
    resumed.restore(tmp_path / "state.h5")
    assert_identical(take(resumed, 5), take(CASES[name](), before + 5))


@pytest.mark.parametrize("new_topology", [False, True])
@pytest.mark.parametrize("after", [0, 3])
@pytest.mark.parametrize("name", ["adaptive", "heated"])
def test_a_restart_after_a_remesh(tmp_path, new_topology, after, name):
    whole, resumed = take(CASES[name](), 5), CASES[name]()
    mesh = workloads.lifted(workloads.unit_tank(2, (5, 3), 7), whole.flow.elevation)
    whole.remesh(mesh if new_topology else None)
    take(whole, after).save(tmp_path / "state.h5")
    resumed.restore(tmp_path / "state.h5")
    for sim in (whole, resumed):
        take(sim, 5).remesh()
    assert_identical(take(resumed, 2), take(whole, 2))


def test_stopping_at_a_time_changes_nothing():
    whole, parts = CASES["fixed"](), CASES["fixed"]()
    whole.run(0.3)
    for until in (0.07, 0.1, 0.3):
        parts.run(until)
    assert_identical(parts, whole)


def test_format_version_1_still_opens(monkeypatch):
    monkeypatch.setattr(convection, "_RESOLVED", 0)  # as in the stored run
    (old, gauges), (fresh, expected) = stored_case(time_order=3), stored_case(time_order=3)
    old.restore(DATA / "checkpoint_v1.h5")
    assert (old.steps, old.flow.time, len(gauges)) == (14, 0.28, 15)
    for sim in (old, fresh):
        sim.run(0.5)
    assert np.allclose(gauges.values, expected.values, 0, 1e-7)


def test_format_version_1_opens_whole(tmp_path):
    """Saved again, it holds every number that the old file did."""
    sim = stored_case()[0]
    sim.restore(DATA / "checkpoint_v1.h5")
    sim.save(tmp_path / "new.h5")
    with h5py.File(DATA / "checkpoint_v1.h5") as old, h5py.File(tmp_path / "new.h5") as new:
        assert (old.attrs["format_version"], new.attrs["format_version"]) == (1, 3)
        assert np.array_equal(old["mesh/tuned"], new["mesh/preconditioned"])
        assert np.array_equal(old["outputs/0/rows"], new["outputs/0/rows"])
        assert len(old["levels"]) == 12
        for level, group in old["levels"].items():
            for name in set(group) - {"memory"}:
                assert np.array_equal(group[name], new[f"unknowns/{name}/{level}"])
            w, p, source = (
                new[f"unknowns/stokes_motion_{part}/{level}"][()]
                for part in ("velocity", "pressure", "source")
            )
            rows = [part.reshape(len(p), -1) for part in (w.swapaxes(0, 1), p, source)]
            assert np.array_equal(group["memory"], np.hstack(rows))


@pytest.mark.parametrize("motion", ["elastic", "stretch", sa.StokesMotion(2)])
@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_goes_on_under_another_mesh_motion(tmp_path, motion, version):
    expected = stored_case()[0]
    expected.restore(DATA / "checkpoint_v1.h5")
    expected.save(tmp_path / "new.h5")
    mesh = workloads.wave(sa.Mesh.box([(0, 2), (-1, 0)], (2, 1), 4, periodic=[0]), 0.05)
    sim = sa.Simulation(workloads.tank(mesh, viscosity=0.02, mesh_motion=motion), 0.02)
    sim.restore(DATA / "checkpoint_v1.h5" if version == 1 else tmp_path / "new.h5")
    assert take(sim, 5).flow.elevation(0) == pytest.approx(
        take(expected, 5).flow.elevation(0), abs=1e-5
    )


@pytest.mark.parametrize("version", [2, 3])
def test_later_format_versions_still_open(version, monkeypatch):
    # The stored runs had no centrifugal buoyancy and no coarse grid, nor may their repeat.
    monkeypatch.setattr(convection, "_RESOLVED", 0)
    monkeypatch.setattr(Rotation, "is_periodic_along", lambda *_: False)
    old, fresh = (sa.Simulation(heated(), 0.02, time_order=3) for _ in range(2))
    old.restore(DATA / f"checkpoint_v{version}.h5")
    assert (old.steps, old.flow.time) == (14, 0.28)
    for sim in (old, fresh):
        sim.run(0.5)
    assert np.allclose(old.flow.velocity, fresh.flow.velocity, 0, 1e-7)
    assert np.allclose(old.flow.scalars["T"], fresh.flow.scalars["T"], 0, 1e-7)


@pytest.mark.parametrize("options", [{"dt": 0.02, "time_order": 4}, {"surface": "implicit"}, {}])
def test_a_stored_run_of_third_order_goes_on_at_any(options):
    old, same = (sa.Simulation(heated(), **each) for each in (options, {"dt": 0.02}))
    for sim in (old, same):
        sim.restore(DATA / "checkpoint_v3.h5")
        sim.run(0.6)
    assert np.allclose(old.flow.velocity, same.flow.velocity, 0, 1e-4)


def test_format_version_2_opens_with_its_record_its_zone_and_its_writers():
    dye = sa.Average("dye")
    sim, heat, speed, particles = old_river.river([dye])
    with pytest.warns(sa.SemAleWarning, match="discharge"):  # which was fitted, and not met
        sim.restore(DATA / "checkpoint_v2_river.h5")
    assert (dye.duration, heat.duration, speed.duration) == (0, 0.06, 0.06)
    assert np.allclose(heat.mean, 300) and speed.mean.mean() == pytest.approx(0.012868288027)
    assert np.allclose(particles.positions, [[0.99976802, -0.19926011]], 0, 1e-8)
    sim.run(0.1)
    assert np.allclose(dye.mean, 1) and len(particles.time) == 6


def test_the_header_is_strict_json_and_keeps_infinities(tmp_path):
    sim, again = take(CASES["fixed"](), 2), CASES["fixed"]()
    sim.save(tmp_path / "state.h5")
    with h5py.File(tmp_path / "state.h5") as file:
        text = file["header"][()].tobytes()
    json.loads(text, parse_constant=pytest.fail)
    again.restore(tmp_path / "state.h5")
    assert b'{"float": "inf"}' in text and again.flow.state.control == sim.flow.state.control


def test_a_checkpoint_with_other_scalars():
    def restore(**scalars):
        flow = workloads.tank(heated().mesh, viscosity=0.01, scalars=scalars)
        sa.Simulation(flow, 0.02).restore(DATA / "checkpoint_v2.h5")

    with pytest.raises(sa.FileError, match=r"another case, with the scalars \['T', 'dye'\]"):
        restore(T=sa.Scalar(0.01))
    with pytest.raises(sa.FileError, match="diffusivity"):
        restore(T=sa.Scalar(0.5, expansion=0.1), dye=sa.Scalar(0))


@pytest.mark.parametrize("added_first", [True, False])
def test_outputs_continue_with_no_gap_and_no_repeat(tmp_path, added_first):
    def add(sim, folder):
        sim.add(sa.Gauges([0.0], folder / "gauges.csv"), sa.Steps(2))
        sim.add(sa.VTKWriter(folder / "flow.pvd"), sa.Interval(0.05))
        return sim.add(sa.Average("speed"))

    whole, killed, resumed = (CASES["fixed"]() for _ in range(3))
    expected = add(whole, tmp_path / "whole")
    whole.run(0.16)
    add(killed, tmp_path / "parts")
    killed.run(0.1)
    killed.save(tmp_path / "state.h5")
    killed.run(0.3)
    mean = add(resumed, tmp_path / "parts") if added_first else None
    resumed.restore(tmp_path / "state.h5")
    mean = mean or add(resumed, tmp_path / "parts")
    resumed.run(0.16)
    files = [
        {f.name: f.read_bytes() for f in (tmp_path / run).iterdir()} for run in ("whole", "parts")
    ]
    assert files[0] == files[1] and np.array_equal(mean.mean, expected.mean)


def test_a_full_disk_leaves_the_previous_checkpoint(tmp_path):
    resource = pytest.importorskip("resource")
    sim, path = take(CASES["fixed"](), 2), tmp_path / "state.h5"
    sim.save(path)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(sa.FileError, match=r"state\.h5"):
            take(sim, 1).save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before and os.listdir(tmp_path) == ["state.h5"]


def test_wrong_files_are_refused_by_name(tmp_path):
    sim, good = take(CASES["fixed"](), 1), tmp_path / "good.h5"
    sim.save(good)
    (tmp_path / "cut.h5").write_bytes(good.read_bytes()[:-100])
    (tmp_path / "text.h5").write_text("hello")
    (tmp_path / "newer.h5").write_bytes(good.read_bytes())
    with (
        h5py.File(tmp_path / "newer.h5", "r+") as newer,
        h5py.File(tmp_path / "foreign.h5", "w") as foreign,
    ):
        newer.attrs["format_version"], foreign["x"] = 4, [1, 2]
    CASES["fixed mesh"]().save(tmp_path / "other.h5")
    CASES["round"]().save(tmp_path / "solid.h5")
    reasons = {
        "cut": "truncated",
        "text": "not an HDF5",
        "newer": "newer",
        "foreign": "not a sem_ale",
    }
    for name, reason in (
        reasons | {"none": "no such", "other": "another case", "solid": "3D"}
    ).items():
        with pytest.raises(sa.FileError, match=f"{name}.h5.*{reason}"):
            sim.restore(tmp_path / f"{name}.h5")
    assert_identical(sim, take(CASES["fixed"](), 1))


@pytest.mark.parametrize(("version", "case"), [(1, "periodic"), (2, "heated"), (3, "heated")])
@pytest.mark.thorough
def test_corrupt_checkpoints_are_refused_or_harmless(tmp_path, rng, version, case):
    expected, sim = CASES[case](), CASES[case]()
    stored = DATA / f"checkpoint_v{version}.h5"
    expected.restore(stored)
    refused = 0
    for data in mutations(rng, stored.read_bytes(), 200):
        (tmp_path / "bad.h5").write_bytes(data)
        try:
            sim.restore(tmp_path / "bad.h5")
        except sa.SemAleError:
            refused += 1
        else:
            assert_identical(sim, expected)
    assert refused > 150


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
@pytest.mark.thorough
def test_a_stopped_run_resumes(tmp_path, name, status):
    from sem_ale.cli import main

    main(["example", "water", str(tmp_path)])
    case, series = tmp_path / "water.toml", tmp_path / "water" / "gauges.csv"
    text = case.read_text() + ("steps = 1\n" if name == "SIGKILL" else "")
    case.write_text(text.replace("until = 10", "until = 1000"))
    with subprocess.Popen(
        [sys.executable, "-m", "sem_ale", "run", case],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while process.poll() is None and not (
            series.exists() and series.read_text().count("\n") > 8
        ):
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        assert (
            b"Traceback" not in process.communicate(timeout=60)[1] and process.returncode == status
        )
    end = round(float(series.read_text().splitlines()[-2].split(",")[0]) + 0.1, 2)
    case.write_text(text.replace("until = 10", f"until = {end}"))
    assert main(["run", str(case), "--resume"]) == 0
    resumed = series.read_bytes()
    assert main(["run", str(case), "--overwrite"]) == 0
    assert resumed == series.read_bytes()
