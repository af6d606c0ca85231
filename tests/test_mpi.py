import json
import os
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from own_field import polymer
from support import ROOT, probe_vtk
from test_cli import CASE

import sem_ale as sa

MPIEXEC = shutil.which(
    "mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
)
pytestmark = [
    pytest.mark.mpi,
    pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs the mpi extra"),
]


def launch(ranks, *arguments):
    paths = os.pathsep.join(str(ROOT / folder) for folder in ("benchmarks", "examples", "tests"))
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": paths, "OMP_NUM_THREADS": "1"}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=400)


def script(ranks, *arguments):
    return launch(ranks, ROOT / "tests" / "mpi_cases.py", *arguments)


@cache
def result_of(ranks, *arguments):
    done = script(ranks, *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)  # fails if more than one rank prints


@pytest.mark.parametrize("ranks", [2, 3, pytest.param(4, marks=pytest.mark.slow)])
def test_ranks_agree(ranks):
    serial, parallel = result_of(1, ".", "agreement"), result_of(ranks, ".", "agreement")
    for name, expected in serial["values"].items():
        assert parallel["values"][name] == pytest.approx(expected, abs=1e-9), name
    assert serial["values"]["remeshing"][1] > 0 and parallel["dry rank"]
    assert parallel["iterations"] == pytest.approx(serial["iterations"], rel=0.1)


def test_sixteen_ranks_agree_and_share_the_work(tmp_path):
    serial, parallel = (result_of(ranks, tmp_path, "many") for ranks in (1, 16))
    for name, expected in serial["values"].items():
        assert parallel["values"][name] == pytest.approx(expected, abs=1e-9), name
    assert parallel["values"]["coarse error"][0] < 1e-5  # what keeps the matrix factorisable
    assert parallel["entries"] < serial["entries"] / 4
    assert parallel["saving"] < 0.05


def test_a_step_makes_few_coarse_solves():
    assert 1 < result_of(2, ".", "counted") <= 5


def test_all_ranks_hear_of_a_file_that_fails_on_one(tmp_path):
    first, *others = result_of(3, tmp_path, "damaged")
    assert "velocity is not finite" in first[0] and "Cannot write" in first[1]
    assert others == [first, first]


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_copies_of_a_shared_node_do_not_drift_apart(ranks):
    gaps = result_of(ranks, ".", "copies")
    assert len(gaps) > 6 and gaps == pytest.approx(dict.fromkeys(gaps, 0), abs=1e-12)


def test_ranks_agree_on_what_the_defaults_choose():
    serial, parallel = result_of(1, ".", "defaults"), result_of(2, ".", "defaults")
    for name, expected in serial.items():
        assert parallel[name] == pytest.approx(expected, 1e-5, 1e-7), name
    assert serial["renewed"] == [1]


def test_ranks_agree_at_the_edges_of_the_surface():
    serial, parallel = result_of(1, ".", "edges"), result_of(2, ".", "edges")
    for name, expected in serial.items():
        assert parallel[name] == pytest.approx(expected, 1e-5, 1e-7), name


@pytest.mark.slow
def test_ranks_agree_on_coasts_and_rims():
    serial, parallel = result_of(1, ".", "coasts"), result_of(2, ".", "coasts")
    for name, expected in serial.items():
        assert parallel[name] == pytest.approx(expected, 1e-5, 1e-7), name
    assert serial["rim"][1]


@pytest.mark.parametrize("case", ["tank", "fluids"])
def test_ranks_agree_on_bodies_and_fluids(case):
    serial, parallel = result_of(1, ".", case), result_of(3, ".", case)
    for name, expected in serial.items():
        assert parallel[name] == pytest.approx(expected, 1e-5, 1e-7), name


def test_a_checkpoint_moves_between_numbers_of_ranks(tmp_path):
    expected = result_of(1, tmp_path / "whole", "restart", 20)
    for ranks in (3, 1, 4, 2):
        found = result_of(ranks, tmp_path / "parts", "restart", 5)
    assert found == pytest.approx(expected, abs=1e-9)
    tables = [
        np.loadtxt(tmp_path / run / "gauges.csv", delimiter=",", skiprows=1)
        for run in ("whole", "parts")
    ]
    assert np.allclose(*tables, 0, 1e-9)
    points = np.array([(0.1, -0.1), (0.9, -0.8), (0.5, -0.3)])
    frames = tmp_path / "whole" / "flow_00004.vtu", tmp_path / "parts" / "flow_00004.pvtu"
    assert np.allclose(*(probe_vtk(frame, points, "velocity") for frame in frames), 0, 1e-8)


@pytest.mark.parametrize("failing", ["0", "1", "12", "012"])
def test_an_error_on_any_rank_ends_all_with_one_message(failing):
    done = script(3, ".", "failing", failing)
    assert done.returncode != 0 and done.stderr.count("ZeroDivisionError: from a callback") == 1


def test_another_thread_may_not_read_a_running_flow():
    messages = result_of(2, ".", "threaded")
    assert len(messages) == 3 and all("Read it in a callback" in text for text in messages)


def test_more_ranks_than_elements():
    done = script(3, ".", "crowded")
    assert done.returncode != 0 and done.stderr.count("more than the mesh's 2 elements") == 1


def test_the_command_line(tmp_path):
    (tmp_path / "case.toml").write_text(CASE, "utf-8")
    first, again = (launch(2, "-m", "sem_ale", "run", tmp_path / "case.toml") for _ in range(2))
    assert first.returncode == 0 and first.stdout.count("Reached t = 0.1") == 1
    assert again.returncode != 0 and again.stderr.count("already exists") == 1
    assert "Traceback" not in again.stderr


def test_a_launcher_that_mpi_does_not_know_is_refused(tmp_path):
    (tmp_path / "case.toml").write_text(CASE, "utf-8")
    command = [sys.executable, "-m", "sem_ale", "run", tmp_path / "case.toml"]
    environment = os.environ | {"SLURM_STEP_NUM_TASKS": "2"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stderr.startswith("error: The launcher started 2 ranks, but MPI sees 1")
    assert done.returncode == 1 and os.listdir(tmp_path) == ["case.toml"]


def test_a_ranks_children_are_serial():
    assert result_of(2, ".", "children") == [1, 1]


@pytest.mark.parametrize("how", ["status", "quietly", "exchange"])
def test_a_rank_that_exits_ends_the_job(how):
    done = script(2, ".", "leaving", how)
    assert done.returncode != 0 and done.stderr.count("Rank 1 has exited") == 1


@pytest.mark.parametrize("how", ["early", "finalizing"])
def test_a_rank_may_finish_before_the_others(how):
    assert result_of(2, ".", "leaving", how) == "done"


@pytest.mark.parametrize("failing", ["1", "01"])
def test_a_failed_callback_leaves_a_checkpoint(tmp_path, failing):
    done = script(2, tmp_path, "saving", failing)
    assert done.returncode != 0 and done.stderr.count("ZeroDivisionError") == 1
    assert result_of(2, tmp_path, "refined") == pytest.approx(result_of(1, tmp_path, "refined"))
    assert result_of(1, tmp_path, "refined")[:2] == [3, 6]


def test_ranks_agree_on_baffles_and_facets():
    assert result_of(3, ".", "walls") == pytest.approx(result_of(1, ".", "walls"), abs=1e-9)


@pytest.mark.parametrize("stop", [None, "SIGTERM", "SIGINT"])
def test_every_writer_ends_well_on_two_ranks_and_goes_on(tmp_path, tmp_path_factory, stop):
    done = script(2, tmp_path, "writing", *[stop] * bool(stop))
    assert done.returncode == {None: 0, "SIGTERM": 143, "SIGINT": 1}[stop], done.stderr
    assert "Error" not in done.stderr
    whole = tmp_path_factory.getbasetemp() / "serial"
    expected, found = result_of(1, whole, "writing"), result_of(2, tmp_path, "writing")
    assert found == pytest.approx([3 if stop else 5, *expected[1:]], 1e-4)
    for name in ("gauges", "probes", "totals", "motion", "series"):
        tables = [
            np.loadtxt(f / f"{name}.csv", delimiter=",", skiprows=1) for f in (whole, tmp_path)
        ]
        assert np.allclose(*tables, 1e-4, 1e-6), name
    for name in ("particles", "flow"):
        assert (tmp_path / f"{name}.pvd").read_text().count("<DataSet") == 6
    meshes = [sa.Mesh.read(f, 3) for f in (whole / "flow_00005.vtu", tmp_path / "flow_00005.pvtu")]
    assert meshes[0].n_nodes == meshes[1].n_nodes
    assert meshes[0].volume == pytest.approx(meshes[1].volume)


def test_ranks_agree_on_a_river_that_is_restored_onto_a_finer_mesh(tmp_path):
    serial, parallel = (result_of(ranks, tmp_path, "rivers") for ranks in (1, 3))
    assert parallel == pytest.approx(serial, 1e-6) and serial[0] == 20


def test_a_users_own_field_on_two_ranks_through_a_remesh_and_a_restart(tmp_path):
    serial, parallel = (result_of(ranks, tmp_path, "own_field") for ranks in (1, 2))
    assert parallel == pytest.approx(serial, 1e-6)
    assert parallel[0] == pytest.approx(polymer.exact(1)[0], abs=2e-4)


def test_steady_states_modes_and_response_need_no_factorisation(tmp_path):
    one, two = (result_of(ranks, tmp_path, "studies") for ranks in (1, 2))
    assert two[:-1] == pytest.approx(one[:-1], 1e-6) and two[-1] == pytest.approx(one[-1], 1e-3)
