"""Sampled records, and the times at which a paddle is asked where it is."""

import pickle

import numpy as np
import pytest
from flows.parts import tank

import sem_ale as sa
from sem_ale.case.building import load

MESH = sa.Mesh.box([(0, 2), (-1, 0)], (2, 1), 4)


def stroke(t):
    return 0.02 * np.sin(t) ** 4


def paddled(displacement, dt=None, until=3):
    sim = sa.Simulation(
        sa.Flow(MESH, 1e-3, tank(MESH, left=sa.MovingWall(displacement, True)), (0, -1)), dt
    )
    sim.run(until)
    return sim


@pytest.mark.parametrize("dt", [None, 0.07, 0.5])
def test_a_displacement_is_asked_for_only_within_the_run(dt):
    times = []

    def displacement(t, x, y):
        times.append(t)
        return stroke(t), 0

    sim = paddled(displacement, dt, 0.3)
    sim.remesh()
    assert np.isfinite([sim.flow.pressure.sum(), sim.flow.mesh_velocity.sum(), sim.dt]).all()
    assert min(times) == 0 and max(times) == 0.3


@pytest.mark.parametrize("noise", [pytest.param(0, marks=pytest.mark.slow), 1e-4])
@pytest.mark.thorough
def test_a_record_drives_a_paddle_as_its_function_does(noise, rng):
    times = np.linspace(0, 3, 301)
    exact = paddled(lambda t, x, y: (stroke(t), 0))
    sampled = paddled((times, stroke(times) + noise * rng.standard_normal(times.size)))
    error = sampled.flow.elevation([0.5, 2]) - exact.flow.elevation([0.5, 2])
    assert abs(error).max() < 1e-6 + 2 * noise and sampled.steps < 2 * exact.steps


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_smoothed_away(seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.005, 0.015, 1000))
    record = sa.Record(times, np.round(np.sin(3 * times) + 0.01 * rng.standard_normal(1000), 2))
    fine = np.linspace(1, 9, 801)
    values = np.array([pickle.loads(pickle.dumps(record))(t) for t in fine])
    assert abs(values - np.sin(3 * fine)).max() < 0.02
    assert abs(np.diff(values, 2) / 0.01**2 + 9 * np.sin(3 * fine[1:-1])).max() < 2


@pytest.mark.parametrize(
    "text",
    [
        "t,x\n0,0\n1,0.5\n2,1",
        "Zeit;Weg\r\n0;0\r\n1;0,5\r\n2;1;\r\n",
        "# lab\n0  0\n\n1 .5 # mid\n2 1\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_record_files(text, encoding, tmp_path):
    (tmp_path / "r.csv").write_bytes(text.encode(encoding))
    assert sa.Record.read(tmp_path / "r.csv")(0.5) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0\n1,x\n2,1", "line 2"),
        ("0,0\n1\n2,1", "line 2"),
        ("t,x\nn/a,0\n1,1\n2,1", "line 2"),
        ("0,0\n1,nan", "finite|NaN"),
        ("0,0\n1,1\n1,2", "must increase"),
        ("t,x\n", "no lines"),
        ("0,0", "two samples"),
    ],
)
def test_bad_record_files(text, message, tmp_path):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(sa.InputError, match=message):
        sa.Record.read(tmp_path / "r.csv")


def test_a_run_that_outlasts_its_record_says_so():
    with pytest.raises(sa.InputError, match=r"covers t = 0 to 0\.2"):
        paddled(([0, 0.1, 0.2], [0, 0, 0]), 0.05)


@pytest.mark.thorough
def test_the_edges_in_a_case_file(tmp_path):
    (tmp_path / "paddle.csv").write_text("t,x\n0,0\n1,0.01\n2,0.04\n")
    (tmp_path / "case.toml").write_text(
        """
        [mesh]
        bounds = [[0, 2], [-1, 0]]
        elements = [2, 1]
        order = 4
        [flow]
        viscosity = 0.1
        gravity = [0, -1]
        [flow.boundaries]
        top = { type = "FreeSurface", tension = 0.01 }
        bottom = { type = "Inflow", discharge = "0.1 * t" }
        [flow.boundaries.left]
        type = "MovingWall"
        displacement = { record = "paddle.csv" }
        length = 0.1
        contact_angle = "pi / 2 - 0.1 * y"
        [flow.boundaries.right]
        type = "Slip"
        length = 0.1
        velocity = [0, "0.1 * t"]
        receding_angle = "pi / 3"
        advancing_angle = 2
        dry = [[2, 0.1], [1.9, 0.2]]
        [run]
        until = 1
        """
    )
    sim = load(tmp_path / "case.toml").sim
    sim.run(0.5)
    assert sim.flow.mesh.coords[0].min() == pytest.approx(0.0025)
    assert sim.flow.mesh.volume == pytest.approx(2 + 0.05 * 0.25, 1e-5)
    assert sim.flow.boundaries["right"].receding_angle == np.pi / 3
