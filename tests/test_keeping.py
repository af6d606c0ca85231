"""Users' work is never lost: files of other runs, inputs, and the last good state."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import workloads
from support import ROOT, gmsh_or_skip
from test_cli import CASE, run

import sem_ale as sa

WRITERS = {
    "g.csv": lambda path, **options: sa.Gauges([0.1], path, **options),
    "f.pvd": sa.VTKWriter,
    "state.h5": sa.Checkpoints,
}


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def small(amplitude=0.05, **options):
    flow = workloads.tank(workloads.wave(workloads.unit_tank(2, 2, 4), amplitude), **options)
    return sa.Simulation(flow, 0.02)


def written(folder, until, start=None, names=WRITERS, amplitude=0.05, **options):
    sim = small(amplitude)
    for name in names:
        sim.add(WRITERS[name](f"{folder}/{name}", **options), sa.Steps(2))
    if start:
        sim.restore(start)
    sim.run(until)
    return sim


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def times(path):
    return [float(row[0]) for row in list(csv.reader(Path(path).read_text().splitlines()))[1:]]


def frames(path):
    return [(float(e.get("timestep")), e.get("file")) for e in ET.parse(path).iter("DataSet")]


@pytest.mark.parametrize("name", WRITERS)
def test_a_second_branch_leaves_the_first_alone(name):
    written("spinup", 0.04)
    written("branch", 0.16, "spinup/state.h5", [name])
    before = contents("branch")
    with pytest.raises(sa.FileError, match=f"{name}' already exists"):
        written("branch", 0.08, "spinup/state.h5")
    assert contents("branch") == before
    written("branch", 0.08, "spinup/state.h5", overwrite=True)
    assert times("branch/g.csv") == [0, 0.04, 0.08]
    assert frames("branch/f.pvd") == [(0.08, "f_00000.vtu")] and len(contents("branch")) == 4


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_another_run_has_since_replaced_is_kept(name):
    written("out", 0.04).save("first.h5")
    written("out", 0.08, names=[name], amplitude=0.02, overwrite=True)
    before = contents("out")
    with pytest.raises(sa.FileError, match=f"{name}' already exists"):
        written("out", 0.08, "first.h5")
    assert contents("out") == before


def test_results_go_on_when_moved_with_their_checkpoint_or_from_a_copy_of_it():
    written("here", 0.04)
    shutil.move("here", "there")
    written("there", 0.08, "there/state.h5")
    shutil.copy("there/state.h5", "copy.h5")
    os.remove("there/f_00002.vtu")
    written("there", 0.12, "copy.h5")
    assert times("there/g.csv") == [0, 0.04, 0.08, 0.12]
    assert [time for time, _ in frames("there/f.pvd")] == [0, 0.04, 0.12]


def test_restoring_alone_changes_no_file_and_a_run_may_go_back_on_itself():
    sim = small()
    sim.add(sa.Gauges([0.1], "g.csv"))
    sim.save("start.h5")
    sim.run(0.1)
    sim.restore("start.h5")
    assert len(times("g.csv")) == 6
    sim.run(0.04)
    assert len(times("g.csv")) == 3


def test_paths_are_resolved_when_they_are_given(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    os.mkdir("elsewhere")
    os.symlink("elsewhere/real.csv", "link.csv")
    sim = small()
    for path in ("link.csv", "plain.csv", "~/own.csv"):
        sim.add(sa.Gauges([0.1], path))
    with pytest.raises(sa.InputError, match="already used"):
        sim.add(sa.Diagnostics("elsewhere/../elsewhere/real.csv"))
    monkeypatch.chdir("elsewhere")
    sim.run(0.04)
    assert os.listdir() == ["real.csv"] and (tmp_path / "link.csv").is_symlink()
    assert times("real.csv") == times("../plain.csv") == times("../home/own.csv")


def write_xdmf():
    points = [[0.0, -1], [1, -1], [1, 0], [0, 0]]
    meshio.write("case.xdmf", meshio.Mesh(points, [("quad", [[0, 1, 2, 3]])]))
    return Path("case.h5").read_bytes()


def test_an_input_is_never_replaced():
    data = write_xdmf()
    sa.Mesh.read("case.xdmf", 2)
    Path("stroke.csv").write_text("0,0\n1,1\n")
    sa.Record.read("stroke.csv")
    os.link("stroke.csv", "same.csv")
    for name in ("case.h5", "case.xdmf", "same.csv"):
        for writer in (sa.Checkpoints, sa.Diagnostics):
            sim = small()
            sim.add(writer(name, overwrite=True))
            with pytest.raises(sa.FileError, match="input"):
                sim.run(0.02)
        with pytest.raises(sa.FileError, match="input"):
            sim.save(name)
    assert Path("case.h5").read_bytes() == data


@pytest.mark.parametrize("is_read", [True, False])
def test_the_default_checkpoint_gives_way_to_another_file(tmp_path, is_read):
    data = write_xdmf()
    text = CASE
    if is_read:
        names = 'top = "y > -0.01", left = "x < 0.01", right = "x > 0.99", bottom = "1"'
        box = "bounds = [[0, 1], [-1, 0]]\nelements = [2, 2]"
        text = CASE.replace(box, f'file = "case.xdmf"\nnames = {{ {names} }}')
    assert [run(tmp_path, text, *flag) for flag in ([], ["--overwrite"], ["--resume"])] == [0] * 3
    assert Path("case.h5").read_bytes() == data and Path("case.checkpoint.h5").exists()


def failing(time):
    return 1 / (round(time / 0.02) - 3)


@pytest.mark.parametrize("culprit", ["callback", "series", "formula", "exit"])
def test_an_error_leaves_the_last_good_state_saved_and_no_row_out(culprit):
    formula = culprit == "formula"
    sim = small(force=lambda t, x, y: (0 * failing(t - 0.02) if formula else 0, 0))
    if culprit == "series":
        sim.add(sa.Series({"q": lambda flow: failing(flow.time)}))
    elif culprit == "exit":
        sim.add(lambda sim: sim.steps == 3 and sys.exit())
    elif not formula:
        sim.add(lambda sim: failing(sim.flow.time))
    sim.add(sa.Gauges([0.1], "g.csv"))
    sim.add(sa.Checkpoints("state.h5"))
    with pytest.raises((ZeroDivisionError, SystemExit)):
        sim.run(0.2)
    formula = False
    resumed = small(force=(0, 0))
    resumed.add(sa.Gauges([0.1], "g.csv"))
    resumed.restore("state.h5")
    assert resumed.steps == 3 and np.array_equal(resumed.flow.velocity, sim.flow.velocity)
    resumed.run(0.1)
    assert times("g.csv") == [0, 0.02, 0.04, 0.06, 0.08, 0.1]


def test_a_failed_step_replaces_no_earlier_checkpoint():
    for name in ("state.failed.h5", "state.failed-2.h5"):
        sim = small(force=lambda t, x, y: (1e8 * y * (t > 0.05), 0))
        sim.add(sa.Checkpoints("state.h5", overwrite=True))
        with pytest.raises(sa.StepError, match=f"last good state is in .*{name}"):
            sim.run(1)
    with h5py.File("state.h5") as first, h5py.File("state.failed.h5") as last:
        assert len(first["unknowns/velocity"]) == 1 < len(last["unknowns/velocity"])


@pytest.mark.parametrize("let_go", [True, False])
def test_files_that_a_viewer_holds_do_not_end_the_run(monkeypatch, let_go):
    """As on Windows, where such a file can be neither written nor replaced."""
    held = set()
    opened, replaced = Path.open, Path.replace

    def unless_held(path):
        if Path(path).name in held:
            raise PermissionError(13, "Permission denied")
        return path

    monkeypatch.setattr(
        Path,
        "open",
        lambda p, mode="r", *a, **k: opened(p if mode in "rb" else unless_held(p), mode, *a, **k),
    )
    monkeypatch.setattr(Path, "replace", lambda p, target: replaced(p, unless_held(target)))
    sim = written("out", 0.04)
    held.update(WRITERS)
    sim.add(lambda sim: let_go and sim.steps == 5 and held.clear())
    with pytest.warns(sa.SemAleWarning, match="Another program|still held") as told:
        sim.run(0.12)
    new = "" if let_go else ".new"
    assert times(f"out/g{new}.csv") == [time for time, _ in frames(f"out/f{new}.pvd")]
    sim.restore(f"out/state{new}.h5")
    assert len(times(f"out/g{new}.csv")) == 4 and sim.steps == 6 and len(told) >= 3


def test_a_checkpoint_that_is_open_elsewhere_restores():
    sim = written("out", 0.04)
    with h5py.File("out/state.h5"):
        sim.run(0.08)
        with h5py.File("out/state.h5"):
            sim.restore("out/state.h5")
    assert sim.steps == 4


def test_a_frame_and_a_row_are_appended(monkeypatch):
    sim = written("out", 0.04, names=["g.csv", "f.pvd"])
    monkeypatch.setattr("sem_ale.io._growing.write_atomically", None)
    sim.run(0.2)
    assert len(frames("out/f.pvd")) == len(times("out/g.csv")) == 6


def test_a_frame_that_cannot_be_removed_gives_our_error(monkeypatch):
    written("out", 0.04, names=["f.pvd"])

    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "unlink", refuse)
    with pytest.raises(sa.FileError, match="Permission denied"):
        written("out", 0.04, names=["f.pvd"], overwrite=True)


SIGNALLED = """
import os, signal, workloads, sem_ale as sa
signal.signal(signal.SIGHUP, signal.SIG_IGN)
sim = sa.Simulation(*workloads.slosh2d(3, 4), remesh=sa.GmshMesher())
sim.add(sa.Checkpoints("state.h5"))
sim.add(lambda sim: sim.steps == 2 and sim.remesh())
sim.add(lambda sim: sim.steps == 3 and os.kill(os.getpid(), signal.SIGHUP))
sim.add(lambda sim: sim.steps == 4 and os.kill(os.getpid(), signal.SIGTERM))
sim.run(1)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_signals_work_after_a_remesh_by_gmsh():
    gmsh_or_skip()
    paths = os.pathsep.join([str(ROOT / "benchmarks"), *sys.path])
    done = subprocess.run([sys.executable, "-c", SIGNALLED], env=os.environ | {"PYTHONPATH": paths})
    sim = sa.Simulation(*workloads.slosh2d(3, 4))
    sim.restore("state.h5")
    assert (done.returncode, sim.steps, sim.remesh_count) == (128 + signal.SIGTERM, 4, 1)


def test_gmsh_shares_nothing_with_the_user_or_another_thread(gmsh):
    mesh = workloads.slosh2d(4, 4)[0].mesh
    gmsh.option.setNumber("Mesh.MeshSizeFactor", 0.2)
    made = ThreadPoolExecutor(2).map(sa.GmshMesher(), [mesh] * 2)
    assert [new.n_elements for new in made] == [16, 16]


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_frame_that_the_writer_never_wrote_is_kept(overwrite):
    written("out", 0.04)
    Path("out/f_20250314.vtu").write_text("dated")
    Path("out/f_00002.vtu").write_text("in the way")
    with pytest.warns(sa.SemAleWarning, match="f_00002.kept.vtu"):
        written("out", 0.08, "out/state.h5", overwrite=overwrite)
    written("out", 0.04, overwrite=True)
    kept = {name: data for name, data in contents("out").items() if len(data) < 20}
    assert kept == {"f_20250314.vtu": b"dated", "f_00002.kept.vtu": b"in the way"}
    assert len(contents("out")) == 7


def test_the_checkpoint_is_saved_although_another_file_cannot_be_finished(monkeypatch):
    monkeypatch.setattr("sem_ale.io._growing.GrowingFile.finish", lambda *_: 1 / 0)
    sim = small()
    sim.add(sa.Gauges([0.1], "g.csv"))
    sim.add(sa.Checkpoints("state.h5"))
    with pytest.raises(ZeroDivisionError):
        sim.run(0.06)
    sim.restore("state.h5")
    assert sim.steps == 3


def test_a_film_makes_its_folder():
    sim = small()
    snapshots = sim.add(sa.Snapshots())
    sim.step()
    sa.plot.animation(snapshots, path="films/tank.gif")
    assert Path("films/tank.gif").read_bytes().startswith(b"GIF")
