import csv
import xml.etree.ElementTree as ET

import matplotlib.pyplot as plt
import numpy as np
import pytest
import workloads
from PIL import Image
from support import bent, everywhere, probe_vtk, scrambled_box

import sem_ale as sa


def small(dim=2, dt=0.02, **options):
    return sa.Simulation(
        workloads.tank(workloads.wave(workloads.unit_tank(dim, 2, 5), 0.05), **options), dt
    )


def accelerating(dt):
    """A flow whose velocity is (t, 0)."""
    mesh = sa.Mesh.box([(0, 100), (0, 100)], 1, 3, periodic=(0, 1))
    return sa.Simulation(sa.Flow(mesh, 0.01, {}, force=(1, 0)), dt)


@pytest.mark.parametrize(("dim", "order"), [(2, 1), (2, 6), (3, 2), (3, 5)])
def test_vtk_interpolates_as_we_do_between_nodes(tmp_path, rng, dim, order):
    mesh = scrambled_box(rng, (2,) * dim, order).mapped(lambda *x: (x[0] + x[1] / 5, *x[1:]))
    noise = mesh.to_field(rng.normal(size=(dim, mesh.n_nodes)))
    name = 'a <"name"> & é'
    path = sa.write_vtk(tmp_path / "frame.vtu", mesh, {name: noise})
    points = rng.uniform(0.25, 0.9, (30, dim))
    expected = mesh.locate(points).interpolate(noise)
    assert np.allclose(probe_vtk(path, points, name)[:dim], expected, 0, 1e-5)


def test_vtk_follows_curved_elements(tmp_path, rng):
    mesh, points = scrambled_box(rng, (2, 2, 1), 6).mapped(bent), rng.uniform(0.1, 0.9, (20, 3))
    path = sa.write_vtk(tmp_path / "frame", mesh, {"f": np.sin(mesh.gauss_coords.sum(axis=0))})
    assert np.allclose(probe_vtk(path, points, "f")[0], np.sin(points.sum(axis=1)), 0, 2e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_vtk_series_across_a_remesh(tmp_path, dim):
    sim, point = small(dim), np.array([[0.3, 0.8, -0.1][-dim:]])
    sim.add(sa.VTKWriter(tmp_path / "out" / "a & b.pvd"), sa.Interval(0.1))
    probes = sim.add(sa.Probes(point), sa.Interval(0.1))
    sim.run(0.1)
    sim.remesh(workloads.lifted(workloads.unit_tank(dim, 3, 4), sim.flow.elevation))
    sim.run(0.2)
    frames = ET.parse(tmp_path / "out" / "a & b.pvd").findall(".//DataSet")
    assert [float(frame.get("timestep")) for frame in frames] == [0, 0.1, 0.2]
    for frame, row in zip(frames, probes.values):
        path = tmp_path / "out" / frame.get("file")
        found = np.append(
            probe_vtk(path, point, "velocity")[:dim], probe_vtk(path, point, "pressure")
        )
        assert np.allclose(found, row, 0, 1e-5)


def test_series_are_arrays_and_csv(tmp_path):
    sim = small()
    gauges = sim.add(sa.Gauges({'a, "b"': 0, "=SUM(1)": 1}, tmp_path / "g.csv"), sa.Steps(2))
    totals = sim.add(sa.Diagnostics(forces=["bottom"]))
    sim.run(0.2)
    with (tmp_path / "g.csv").open(newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["time", 'a, "b"', "'=SUM(1)"]
    assert np.array_equal(np.array(rows, float), np.c_[gauges.time, gauges.values])
    assert gauges["=SUM(1)"][[0, -1]] == pytest.approx([-0.05, sim.flow.elevation(1)])
    assert totals["force_bottom"].shape == (11, 2)
    assert totals["force_bottom"][-1] == pytest.approx([0, -1], abs=0.01)
    assert (
        np.ptp(totals["kinetic_energy"] + totals["potential_energy"])
        < 0.01 * totals["kinetic_energy"][-1]
    )


@pytest.mark.parametrize("writer", [sa.Diagnostics, sa.VTKWriter, sa.Checkpoints])
def test_nothing_is_overwritten_unasked(tmp_path, writer):
    (path := tmp_path / "old.pvd").write_text("precious")
    sim = small()
    sim.add(writer(path))
    with pytest.raises(sa.FileError, match="overwrite=True"):
        sim.run(0.02)
    assert path.read_text() == "precious"
    sim = small()
    sim.add(writer(path, overwrite=True))
    sim.run(0.02)
    assert path.read_bytes() != b"precious"


@pytest.mark.parametrize(
    "intervals", [(0.1,), (0.1, 0.1001), (0.031,), (0.09999999,), (1 / 3, 0.25)]
)
def test_output_times_never_make_a_tiny_step(intervals):
    sim = accelerating(0.03)
    every, *series = (sim.add(sa.Series({}), when) for when in [None, *map(sa.Interval, intervals)])
    sim.run(1.0)
    assert sim.flow.time == 1.0 and np.allclose(sim.flow.velocity[0], 1, 0, 1e-11)
    assert np.diff(every.time).min() >= 0.015 - 1e-12 and np.diff(every.time).max() <= 0.03 + 1e-12
    for records, interval in zip(series, intervals):
        late = records.time - interval * np.arange(int(1 / interval + 1e-9) + 1)
        assert late.min() > -1e-12 and late.max() < 0.045
        assert len(intervals) > 1 or abs(late[:-1]).max() < 1e-12


def test_run_lands_and_goes_on():
    sim = accelerating(0.03)
    for until in (0.1, 0.1, 0.100001, 0.4):
        sim.run(until)
        assert sim.flow.time == until and np.allclose(sim.flow.velocity[0], until, 0, 1e-10)


def test_wall_time_schedule():
    sim = accelerating(0.1)
    often, seldom = (sim.add(sa.Series({}), sa.WallTime(seconds)) for seconds in (1e-9, 1e6))
    sim.run(0.5)
    assert (len(often), len(seldom)) == (6, 1)


def test_adaptive_steps_grow_boundedly_and_follow_the_speed():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 8, periodic=(0, 1))
    flow = sa.Flow(
        mesh, 1e-4, {}, force=(2, 0), velocity=lambda x, y: (0, 0.01 * np.sin(2 * np.pi * x))
    )
    sim = sa.Simulation(flow, sa.Adaptive(largest=0.02, growth=1.2))
    times = sim.add(sa.Series({}))
    sim.run(2)
    steps = np.diff(times.time)
    assert (steps[1:] / steps[:-1]).max() < 1.21 and steps.max() < 0.0201 and steps[-1] < 0.004
    exact = 0.01 * np.exp(-8e-4 * np.pi**2) * np.sin(2 * np.pi * (mesh.coords[0] - 4))
    assert np.allclose(flow.velocity[1], exact, 0, 1e-4)


def test_running_average_survives_a_remesh():
    sim = accelerating(0.1)
    mean = sim.add(sa.Average("velocity", start=1.0))
    sim.run(2)
    sim.remesh(sa.Mesh.box([(0, 100), (0, 100)], 2, 4, periodic=(0, 1)))
    sim.run(3)
    assert mean.mean.shape == sim.flow.velocity.shape and np.allclose(mean.mean[0], 2, 0, 1e-10)


def test_progress_in_a_log_and_summaries(capsys):
    sim = small()
    sim.run(0.1)
    assert capsys.readouterr().err == ""
    sim.run(2.1, progress=True)
    log = capsys.readouterr().err
    assert "\r" not in log and len(log.splitlines()) == 10 and "100%" in log
    assert all(
        part in repr(sim) for part in ("105 steps", "t = 2.1", "4 elements of order 5", "top: Free")
    )
    assert "stokes solve" in repr(sim.timings) and min(sim.timings.values()) >= 0


def test_progress_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    small().run(0.1, progress=True)
    assert "100%|" in capsys.readouterr().err.rsplit("\r")[-1]


@pytest.mark.parametrize("dim", [2, 3])
def test_plots_take_and_return_axes(dim, tmp_path):
    sim = small(dim)
    gauges, frames = (
        sim.add(sa.Gauges({"$x": [0.5] * (dim - 1)})),
        sim.add(sa.Snapshots(), sa.Steps(2)),
    )
    sim.run(0.08)
    for draw in (
        sa.plot.mesh,
        sa.plot.surface,
        lambda flow, ax: sa.plot.field(flow, "vorticity", ax),
    ):
        ax = plt.figure().add_subplot(projection="3d" if dim == 3 else None)
        assert draw(sim.flow, ax=ax) is ax and ax.has_data()
        ax.figure.canvas.draw()
    assert np.array_equal(sa.plot.gauges(gauges).lines[0].get_ydata(), gauges["$x"])
    sa.plot.animation(frames, "pressure", path=tmp_path / "film.gif")
    assert Image.open(tmp_path / "film.gif").n_frames == 3
    plt.close("all")


def test_odd_names_keep_their_column_and_their_legend(tmp_path):
    sim = small()
    gauges = sim.add(sa.Gauges({"_wall": 0.1, "a\rb": 0.5}, tmp_path / "g.csv"))
    sim.step()
    with (tmp_path / "g.csv").open(newline="") as stream:
        assert next(csv.reader(stream)) == ["time", "_wall", "a\rb"]
    assert sa.plot.gauges(gauges).get_legend().get_texts()[0].get_text() == "_wall"
    plt.close("all")


def test_plots_are_smooth_inside_elements():
    disc = sa.Mesh.ball(2, 1, 1, 6)
    points = np.concatenate(sa.plot.mesh(disc).collections[0].get_segments())
    assert (abs(np.hypot(*points.T) - 1) < 1e-4).sum() > 4 * 15
    with pytest.raises(sa.InputError, match="no FreeSurface"):
        sa.plot.surface(sa.Flow(disc, 1, everywhere(disc, sa.Slip())))
    plt.close("all")


def test_an_adaptive_step_never_jumps_over_an_output_time():
    sim = accelerating(sa.Adaptive(largest=1.0, growth=1.5))
    series = sim.add(sa.Series({}), sa.Interval(0.05))
    sim.run(1)
    assert np.allclose(series.time, np.arange(21) / 20)
