"""The named workloads against their references, and small waves against the exact solution."""

import numpy as np
import pytest
import workloads
from support import reference_error, scrambled_box

import sem_ale as sa

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("case", "reference", "bound", "until"),
    [
        (workloads.slosh2d, "slosh2d", 1e-6, 10),
        (workloads.slosh2d_graded, "slosh2d", 1e-6, 10),
        (workloads.slosh3d, "slosh3d", 4e-6, 0.6),
        (workloads.steep, "steep", 1e-5, 20),
        (workloads.steeper, "steeper", 1e-3, 10),
        pytest.param(workloads.slosh3d, "slosh3d", 4e-6, 4, marks=slow),
        pytest.param(workloads.slosh2d_large, "slosh2d", 1e-6, 0.2, marks=slow),
    ],
)
def test_workload(figure, case, reference, bound, until):
    error, drift = reference_error(sa.Simulation(*case()), reference, until=until)
    figure("error", error, bound)
    figure("drift", drift, 1e-13)


@slow
def test_the_readmes_wave_with_the_default_step(figure):
    figure("error", reference_error(sa.Simulation(workloads.slosh2d()[0]), "slosh2d")[0], 2e-5)


@pytest.mark.thorough
def test_water(figure):
    sim = sa.Simulation(*workloads.water())
    gauge, volume = sim.add(sa.Gauges([0.05])), sim.flow.mesh.volume
    sim.run(10)
    figure("trough", gauge.values.min() + 0.128, 0.006)
    figure("crest", gauge.values.max() - 0.203, 0.006)
    assert sim.flow.mesh.volume == pytest.approx(volume, rel=1e-12, abs=0)


@pytest.mark.parametrize("until", [2, pytest.param(10, marks=slow)])
@pytest.mark.thorough
def test_the_papers_scheme(figure, until):
    sim = sa.Simulation(*workloads.slosh2d(rule="normal"), time_order=2, pressure="correction")
    error, drift = reference_error(sim, "slosh2d", until=until)
    figure("error", error, 1e-4)
    figure("drift", drift, 1e-12)


@pytest.mark.parametrize("rule", ["normal", "vertical", "lagrangian"])
@pytest.mark.parametrize("motion", ["stokes", "elastic", sa.StokesMotion(8)])
def test_every_rule_and_motion(rule, motion):
    sim = sa.Simulation(*workloads.slosh2d_graded(rule=rule, mesh_motion=motion))
    error, drift = reference_error(sim, "slosh2d", until=1.5)
    assert error < 3e-6 and drift < 1e-12
    x, y = sim.flow.mesh.to_nodes(sim.flow.mesh.coords)
    for name, values, wall in (("left", x, 0), ("right", x, 1), ("bottom", y, -1)):
        assert abs(values[sim.flow.mesh.boundary_nodes(name)] - wall).max() < 1e-13


def test_stretch_keeps_its_columns():
    flow, dt = workloads.slosh2d_graded(mesh_motion="stretch")
    before = flow.mesh.coords[0]
    assert reference_error(sa.Simulation(flow, dt), "slosh2d", until=2)[0] < 1e-6
    assert abs(flow.mesh.coords[0] - before).max() < 1e-14


def test_the_stokes_motion_keeps_each_elements_volume():
    def volumes(mesh):
        return mesh.integrate(np.eye(mesh.n_elements)[..., None, None] + 0 * mesh.coords[0])

    changes = []
    for motion in ("stokes", "elastic"):
        flow, dt = workloads.steep(mesh_motion=motion)
        before = volumes(flow.mesh)
        sa.Simulation(flow, dt).run(1.5)
        changes.append(abs(volumes(flow.mesh) / before - 1).max())
    assert changes[0] < 2e-5 and changes[1] > 0.01


@pytest.mark.parametrize(
    ("dim", "viscosity"), [(2, 1e-3), (2, 0.1), (3, 1e-3), pytest.param(3, 0.1, marks=slow)]
)
def test_small_waves(figure, dim, viscosity):
    mesh = sa.Mesh.from_breaks([[0, 0.5, 1]] * (dim - 1) + [workloads.ROWS], 8)
    flow, k = (
        workloads.tank(workloads.wave(mesh, 1e-5), viscosity=viscosity),
        np.pi * (dim - 1) ** 0.5,
    )
    sim = sa.Simulation(flow, 0.01)
    corner = sim.add(sa.Gauges([np.zeros(dim - 1), np.eye(dim - 1)[0]]), sa.Interval(0.25))
    sim.run(3)
    wave = corner.values @ [0.5e5, -0.5e5]
    figure("error", abs(wave - sa.exact.standing_wave(corner.time, k, 1, viscosity)).max(), 1e-4)


def test_orientation_of_elements_does_not_matter(rng):
    heights = []
    for mesh in sa.Mesh.box([(0, 1)] * 3, 2, 4), scrambled_box(rng, (2, 2, 2), 4):
        flow = workloads.tank(workloads.wave(mesh.mapped(lambda x, y, z: (x, y, z - 1)), 0.05))
        sa.Simulation(flow, 0.02, tolerance=1e-11).run(0.4)
        heights.append(flow.elevation([0, 0.3], [0, 0.9]))
    assert np.allclose(*heights, 0, 1e-8)


@pytest.mark.parametrize("dim", [2, 3])
def test_turning_the_whole_tank_changes_nothing(dim, rng):
    turn = np.linalg.qr(np.eye(dim) + 0.3 * rng.normal(size=(dim, dim)))[0]
    turn *= np.sign(np.diag(turn))
    mesh, ends = workloads.wave(workloads.unit_tank(dim, 2, 5), 0.05), []
    for q in (np.eye(dim), turn):
        turned = mesh.mapped(lambda *x, q=q: np.tensordot(q, x, 1))
        flow = workloads.tank(turned, rule="normal", gravity=-q[:, -1])
        sa.Simulation(flow, 0.02, tolerance=1e-11).run(0.4)
        ends.append(np.tensordot(q.T, flow.mesh.coords, 1))
    assert np.allclose(*ends, 0, 1e-6)
    assert abs(ends[1][0, mesh.coords[0] == 0]).max() < 1e-13


def test_a_travelling_wave_crosses_a_periodic_seam():
    mesh = sa.Mesh.from_breaks([[0, 0.7, 1.3, 2], workloads.ROWS], 8, periodic=[0])
    flow = workloads.tank(workloads.wave(mesh, 1e-5), velocity=(0.5, 0), rule="lagrangian")
    sa.Simulation(flow, 0.005).run(1.0)
    x = np.linspace(0, 2, 9)
    exact = sa.exact.standing_wave(1.0, np.pi, 1, 1e-3) * np.cos(np.pi * (x - 0.5))
    assert abs(flow.elevation(x) / 1e-5 - exact).max() < 1e-3
