import copy
import pickle

import meshio
import numpy as np
import pytest
import workloads
from support import everywhere

import sem_ale as sa
from sem_ale.case.building import load


def turning(dim, viscosity=0.1, **options):
    """Solid rotation in a round vessel."""

    def spin(x, y, *z):
        return -y, x, *(0 * c for c in z)

    mesh = sa.Mesh.ball(dim, 1.0, 2, 6)
    wall = sa.Velocity(lambda t, *x: spin(*x))
    return sa.Flow(mesh, viscosity, everywhere(mesh, wall), velocity=spin, **options)


def turned(points, angle):
    z = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * angle)
    return np.column_stack([z.real, z.imag, points[:, 2:]])


def stream(periodic=()):
    mesh = sa.Mesh.box([(0, 2), (0, 1)], (3, 2), 4, periodic)
    boundaries = {"top": sa.Slip(), "bottom": sa.Slip()}
    if not periodic:
        boundaries |= {"left": sa.Velocity((1, 0)), "right": sa.Outflow()}
    return sa.Flow(mesh, 0.01, boundaries, velocity=(1, 0))


def tank(**options):
    return workloads.tank(workloads.wave(workloads.graded_tank(3, 6), 0.08), **options)


@pytest.mark.parametrize("dim", [2, 3])
def test_they_turn_with_a_solid_rotation(dim):
    sim = sa.Simulation(turning(dim), 0.02)
    particles = sim.add(sa.Particles(200), sa.Interval(0.25))
    sim.run(1)
    assert particles.time == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    for time, points in zip(particles.time, particles.tracks):
        assert np.allclose(points, turned(particles.tracks[0], time), 0, 1e-5)


def test_a_long_step_is_cut_up_and_a_sliding_wall_loses_none():
    sim = sa.Simulation(turning(2, viscosity=1e3), 1.5)
    first = np.array([(0.5, 0), (0, 0.99), (0.6, 0.8)])
    particles = sim.add(sa.Particles(first))
    sim.run(6)
    assert sim.steps == 4 and np.allclose(particles.positions, turned(first, 6), 0, 2e-5)


def test_they_are_of_third_order_on_a_mesh_that_moves():
    def error(dt):
        mesh = sa.Mesh.box([(-1, 1), (-1, 1)], 2, 4)
        strain = sa.Velocity(lambda t, x, y: np.cos(t) * np.array([x, -y]))
        motion = sa.PrescribedMotion(lambda t, x, y: (0.2 * np.sin(t) * y, 0.1 * t * x))
        boundaries = everywhere(mesh, strain)
        flow = sa.Flow(mesh, 0.1, boundaries, velocity=lambda x, y: (x, -y), mesh_motion=motion)
        sim = sa.Simulation(flow, dt, time_order=3)
        particles = sim.add(sa.Particles([0.1, 0.4]))
        sim.run(1)
        return abs(particles.positions - np.exp(np.sin([1, -1])) * [0.1, 0.4]).max()

    errors = [error(dt) for dt in (0.04, 0.02, 0.01)]
    assert np.diff(np.log2(errors)) == pytest.approx(-3, abs=0.3) and errors[-1] < 1e-7


def test_those_on_a_surface_stay_on_it_through_a_remesh():
    """They are checked against the nodes of a surface that moves with the fluid."""
    marked = tank(rule="lagrangian")
    top = marked.mesh.boundary_nodes("top")
    sim = sa.Simulation(tank(), 0.01)
    particles = sim.add(sa.Particles(marked.mesh.to_nodes(marked.mesh.coords)[:, top].T))
    sim.run(0.5)
    sim.remesh(lambda mesh: mesh.with_order(7))
    sim.run(1.2)
    sa.Simulation(marked, 0.01, remesh=None).run(1.2)
    expected = marked.mesh.to_nodes(marked.mesh.coords)[:, top].T
    assert abs(particles.tracks[0] - expected).max() > 0.1
    assert np.allclose(particles.positions, expected, 0, 2e-5)


def test_they_leave_by_an_outlet_and_come_round_a_period(tmp_path):
    first = np.array([(0.0, 0.3), (1.5, 0.0), (1.9, 0.7)])
    sim = sa.Simulation(stream(), 0.03)
    particles = sim.add(sa.Particles(first, tmp_path / "p"), sa.Interval(0.9))
    sim.run(0.9)
    assert particles.positions[0] == pytest.approx([0.9, 0.3])
    assert np.isnan(particles.positions[1:]).all() and "1 of 3" in repr(particles)
    sim.run(2.7)
    frame = meshio.read(tmp_path / "p_00001.vtu")
    assert np.allclose(frame.points, [(0.9, 0.3, 0)]) and frame.point_data["number"] == [0]
    assert np.allclose(frame.point_data["velocity"], [(1, 0, 0)])
    assert (tmp_path / "p.pvd").read_text().count("DataSet") == 4
    with pytest.raises(sa.InputError, match="in files"):
        _ = particles.tracks

    sim = sa.Simulation(stream(periodic=[0]), 0.03)
    particles = sim.add(sa.Particles(first))
    sim.run(2.7)
    assert np.allclose(particles.positions, (first + np.array([2.7, 0])) % 2)


def test_strewn_ones_are_even():
    ring = sa.Mesh.ball(2, [1, 2], 2, 6)
    sim = sa.Simulation(sa.Flow(ring, 1, everywhere(ring, sa.NoSlip())))
    radii = np.hypot(*sim.add(sa.Particles(3000)).positions.T)
    assert np.allclose(np.sort(radii**2), np.linspace(1, 4, 3000), 0, 0.03)


@pytest.mark.parametrize("added", ["before", "after"])
@pytest.mark.parametrize("file", [None, "p.pvd"])
def test_a_restart_repeats_the_run(tmp_path, added, file):
    def particles():
        return sa.Particles([(0.02, 0.07), (0.5, -0.5)], file and tmp_path / file)

    sim = sa.Simulation(tank())
    whole = sim.add(particles(), sa.Steps(7))
    sim.run(1)  # by which the first one's starting place is dry
    sim.save(tmp_path / "state.h5")
    twin = copy.deepcopy(whole)
    sim.run(1.3)

    again = sa.Simulation(tank())
    resumed = again.add(particles(), sa.Steps(7)) if added == "before" else None
    again.restore(tmp_path / "state.h5")
    resumed = resumed or again.add(particles(), sa.Steps(7))
    assert np.array_equal(resumed.positions, pickle.loads(pickle.dumps(twin)).positions)
    again.run(1.3)
    assert np.array_equal(resumed.positions, whole.positions)
    assert np.array_equal(resumed.time, whole.time)
    assert file or np.array_equal(resumed.tracks, whole.tracks)


def test_what_they_cannot_follow_is_said(tmp_path):
    sim = sa.Simulation(tank(), 0.02)
    sim.add(sa.Particles(5))
    sa.Simulation(sim.flow, 0.02).run(1)
    with pytest.warns(sa.SemAleWarning, match="missed the flow from t = 0 to 1"):
        sim.step()
    sim.save(tmp_path / "state.h5")
    sim.restore(tmp_path / "state.h5")
    late = sim.add(sa.Particles([(0.02, 0.07), (0.5, -0.5)]))
    with pytest.warns(sa.SemAleWarning, match="0.07. is not in the fluid"):
        sim.step()
    assert np.isnan(late.positions).tolist() == [[True, True], [False, False]]


def test_they_wait_while_a_flow_settles():
    sim = sa.Simulation(turning(2, viscosity=1))
    particles = sim.add(sa.Particles([(0.5, 0)]))
    sim.settle()
    assert sim.flow.time > 0 and np.array_equal(particles.positions, [(0.5, 0)])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (0, "from 1"),
        (2.5, "whole number"),
        ("many", "whole number"),
        ([], "one or more"),
        ([(0.5, np.nan)], "finite"),
        ([(0.5, 0.5, 0.5)], "shape"),
        ([(0.5, -0.5), (3, 0)], r"at \(3, 0\) is not in the fluid"),
    ],
)
def test_bad_points(points, message):
    with pytest.raises(sa.InputError, match=message):
        sa.Simulation(tank()).add(sa.Particles(points))


@pytest.mark.parametrize(("points", "count"), [("40", 40), ('[[0.5, "-1 / 4"]]', 1)])
def test_in_a_case_file(tmp_path, points, count):
    (tmp_path / "case.toml").write_text(
        f"""
        mesh = {{ bounds = [[0, 1], [-1, 0]], elements = 2, order = 4 }}
        run = {{ until = 0.1 }}
        output.particles = {{ path = "dye.pvd", points = {points}, interval = 0.1 }}
        [flow]
        viscosity = 0.01
        gravity = [0.1, -1]
        boundaries = {{ top = "FreeSurface", left = "Slip", right = "Slip", bottom = "Slip" }}
        """
    )
    load(tmp_path / "case.toml").sim.run(0.1)
    first, last = (meshio.read(tmp_path / f"dye_0000{k}.vtu").points for k in (0, 1))
    assert len(last) == count and (last - first)[:, 0].mean() > 1e-5
