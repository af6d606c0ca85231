"""A restart notices what has changed: the mesh, the physics and the outputs."""

import numpy as np
import pytest
import workloads
from support import DATA, everywhere
from test_checkpoints import assert_identical, stored_case, take
from test_cli import CASE, run

import sem_ale as sa


def tank(elements=2, order=5, amplitude=0.05, shape=lambda x, y: (x, y), **options):
    mesh = workloads.wave(workloads.unit_tank(2, elements, order), amplitude).mapped(shape)
    return sa.Simulation(workloads.tank(mesh, **options), 0.02)


@pytest.fixture
def saved(tmp_path):
    def save(sim):
        sim.save(tmp_path / "state.h5")
        return tmp_path / "state.h5"

    return save


@pytest.mark.parametrize("rule", [None, "lagrangian"])
@pytest.mark.parametrize(("elements", "order"), [(2, 9), ((5, 3), 6)])
def test_the_state_is_carried_onto_a_changed_mesh(saved, elements, order, rule):
    old, new, fine = tank(order=7, rule=rule), *(tank(elements, order, rule=rule) for _ in range(2))
    means = [sim.add(sa.Average("speed")) for sim in (old, new, fine)]
    new.restore(saved(take(old, 30)))
    assert (new.flow.mesh.order, new.flow.mesh.n_nodes) == (order, fine.flow.mesh.n_nodes)
    assert new.flow.mesh.volume == pytest.approx(old.flow.mesh.volume, 1e-12)
    take(new, 10), take(fine, 40)
    x = np.linspace(0, 1, 9)
    assert abs(new.flow.elevation(x) - fine.flow.elevation(x)).max() < 1e-5
    speeds = [sim.flow.mesh.integrate(mean.mean) for sim, mean in zip((new, fine), means[1:])]
    assert speeds[0] == pytest.approx(speeds[1], 1e-3)
    again = tank(elements, order, rule=rule)
    again.restore(saved(new))
    assert_identical(take(again, 2), take(new, 2))


def test_a_new_order_for_a_run_that_has_a_new_topology(saved):
    old, new = take(tank(), 40), tank(order=7)
    old.remesh(workloads.lifted(workloads.unit_tank(2, 3, 5), old.flow.elevation))
    new.restore(saved(take(old, 10)))
    assert (new.flow.mesh.n_elements, new.flow.mesh.order) == (9, 7)
    assert take(new, 3).flow.elevation(0) == pytest.approx(take(old, 3).flow.elevation(0), abs=1e-5)


def test_format_version_1_is_carried_too():
    mesh = workloads.wave(sa.Mesh.box([(0, 2), (-1, 0)], (2, 1), 6, periodic=[0]), 0.05)
    old, new = stored_case()[0], sa.Simulation(workloads.tank(mesh, viscosity=0.02), 0.02)
    for sim in (old, new):
        sim.restore(DATA / "checkpoint_v1.h5")
    assert new.flow.mesh.order == 6
    assert new.flow.elevation(0.3) == pytest.approx(old.flow.elevation(0.3), abs=1e-6)


@pytest.mark.parametrize("shape", [lambda x, y: (2 * x, y), lambda x, y: (x * (1 + 0.2 * y), y)])
def test_another_shape_is_refused(saved, shape):
    sim = tank(shape=shape)
    with pytest.raises(sa.FileError, match=r"another shape.*'right'"):
        sim.restore(saved(take(tank(), 2)))
    assert sim.flow.time == 0


def test_another_first_surface_is_reported(saved):
    old, new = take(tank(), 2), tank(amplitude=0)
    with pytest.warns(sa.SemAleWarning, match="another shape of surface"):
        new.restore(saved(old))
    assert np.array_equal(new.flow.mesh.coords, old.flow.mesh.coords)


def physics(**changes):
    mesh = workloads.unit_tank(2, 1, 3)
    given = {"gravity": (0, -1), "tension": 0.1, "length": 1.0, "heat": 1.0} | changes
    top, left = sa.FreeSurface(given.pop("tension")), sa.Slip(given.pop("length"))
    scalars = {"T": sa.Scalar(0.1, boundaries={"left": given.pop("heat")})}
    sides = everywhere(mesh, sa.Slip(), top=top, left=left)
    return sa.Simulation(sa.Flow(mesh, 0.1, sides, scalars=scalars, **given), 0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gravity": (0, -9.81)}, r"gravity \(0, -1\); now it is \(0, -9.81\)"),
        ({"gravity": lambda t: (np.sin(np.pi * t / 0.02), -1)}, "gravity .* a function"),
        ({"tension": 0.2}, "tension on 'top' 0.1; now it is 0.2"),
        ({"length": np.inf}, "length on 'left' 1; now it is inf"),
        ({"heat": lambda t, x, y: 1 + y}, "'T' on 'left'"),
        ({"heat": sa.Flux(1)}, "'T' on 'left'"),
        ({"force": lambda t, x, y: (y, 0)}, "force unset"),
        ({"rotation": 0.1}, "rotation unset"),
        ({"relaxation": None}, "relaxation"),
        ({"terms": [lambda at: -at.velocity]}, "terms"),
    ],
    ids=range(10),
)
def test_changed_physics_is_reported(saved, change, message):
    with pytest.warns(sa.SemAleWarning, match=message):
        physics(**change).restore(saved(take(physics(), 2)))
    physics(**change).restore(saved(take(physics(**change), 2)))


def resumed(folder, old, new):
    assert run(folder, CASE) == 0
    return run(folder, CASE.replace("until = 0.1", "until = 0.14").replace(old, new), "--resume")


def test_a_gauge_may_be_added(tmp_path):
    assert resumed(tmp_path, '{ "c', '{ middle = 0.4, "c') == 0
    rows = np.loadtxt(tmp_path / "out" / "gauges.csv", delimiter=",", skiprows=1, encoding="utf-8")
    assert np.isnan(rows[:, 1]).tolist() == [True] * 6 + [False] * 2 and rows[:, 2].min() > 0.04


def test_an_output_may_be_added(tmp_path):
    assert resumed(tmp_path, "[run]", '[output.vtk]\npath = "out/flow"\n[run]') == 0
    assert len(list(tmp_path.glob("out/*.vtu"))) == 2


@pytest.mark.filterwarnings("default::sem_ale.SemAleWarning")
@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("= 0 }", "= 0.9 }", 0, "'côté' from (0) to (0.9)"),
        ('"côté"', "other", 1, "holds 'côté', which is no longer recorded"),
    ],
)
def test_a_moved_or_dropped_gauge_is_reported(tmp_path, capsys, old, new, status, message):
    assert resumed(tmp_path, old, new) == status and message in capsys.readouterr().err
    assert (tmp_path / "out" / "gauges.csv").read_text("utf-8").startswith("time,côté")


def test_the_pressure_after_a_remesh_that_drops_the_history():
    class Still:
        def velocity(self, time, mesh, boundary):
            return 0 * boundary

    sim = tank(
        (3, 2), amplitude=0, gravity=lambda t: (0.3 * np.sin(3 * t), -1), mesh_motion=Still()
    )
    sim.run(0.6)
    before = sim.flow.force_on("left")[0]
    thin = sa.Mesh.from_breaks([np.linspace(0, 1, 4), [-1, -0.5, -0.005, 0]], 5)
    sim.remesh(workloads.lifted(thin, sim.flow.elevation))
    assert not sim.flow.state.has_past
    assert sim.flow.force_on("left")[0] == pytest.approx(before, 3e-4)
