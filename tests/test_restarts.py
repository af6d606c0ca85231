"""A restart notices what has changed: the mesh, the physics and the outputs."""

from dataclasses import dataclass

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
def test_changed_physics_is_refused_unless_it_is_allowed(saved, change, message):
    sim, path = physics(**change), saved(take(physics(), 2))
    with pytest.raises(sa.FileError, match=f"{message}.*allow_changes"):
        sim.restore(path)
    assert sim.flow.time == 0
    sim.restore(path, allow_changes=True)
    assert take(sim, 1).steps == 3
    physics(**change).restore(saved(take(physics(**change), 2)))


@dataclass
class Reeds(sa.Term):
    drag: float

    def damping(self, at):
        return self.drag * np.linalg.norm(at.velocity, axis=0)


@dataclass
class Rough(sa.Condition):
    holds = "normal"
    drag: float

    def friction(self, at):
        return self.drag


def layers(level=-0.5, heated=-0.5, pull=1.0, drag=1.0, rough=1.0, outside=0, flipped=False):
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], (1, 4), 3)
    names = ["water", "oil"][:: -1 if flipped else 1]
    mesh = mesh.with_regions(dict(zip(names, [lambda x, y: y < level, lambda x, y: y > level])))
    mesh = mesh.with_names({"heater": lambda x, y: (x < 1e-9) & (y < heated)}, rename=True)
    sides = everywhere(mesh, sa.Slip(), top=sa.Outflow(outside={"T": outside}), bottom=Rough(rough))
    sides["oil|water"] = sa.Interface()
    sides["right"] = sa.RigidBody(5, ["x"], (1, 0), force=lambda t, b: (-pull * b.velocity[0], 0))
    scalars = {"T": sa.Scalar(1e-2, 0, {"heater": 1}, expansion=0.01)}
    densities = {"water": 1, "oil": 0.8}
    flow = sa.Flow(mesh, 0.01, sides, (0, -1), densities, scalars=scalars, terms=[Reeds(drag)])
    return sa.Simulation(flow, 0.002)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"level": -0.25}, "region 'oil'"),
        ({"flipped": True}, "region 'oil'"),
        ({"heated": -0.75}, "'heater' now belongs to 'left'"),
        ({"pull": 2}, "force on 'right'"),
        ({"drag": 2}, "damping of term 1"),
        ({"rough": 2}, "friction on 'bottom'"),
        ({"outside": 2}, "'T' in the outside on 'top'"),
    ],
    ids=range(7),
)
def test_changed_regions_faces_forces_and_terms_are_refused(saved, change, message):
    path = saved(take(layers(), 1))
    with pytest.raises(sa.FileError, match=message):
        layers(**change).restore(path)
    layers().restore(path)


def test_faces_that_are_allowed_to_change_do(saved):
    sim = layers(heated=-0.75)
    sim.restore(saved(take(layers(), 1)), allow_changes=True)
    assert take(sim, 1).flow.area_of("heater") == pytest.approx(0.25)


def test_a_force_that_reads_the_flow_or_is_random_has_not_changed(saved, rng):
    def stirred(kind):
        flows = []

        def force(t, x, y):
            return (rng.random() if kind else flows[0].elevation(0) if flows else 0), 0

        sim = tank(force=force)
        flows.append(sim.flow)
        return sim

    for kind in range(2):
        stirred(kind).restore(saved(take(stirred(kind), 3)))


def test_the_command_line_asks_before_it_changes_the_physics(tmp_path, capsys):
    assert resumed(tmp_path, "viscosity = ", "density = 2\nviscosity = ") == 1
    assert "--allow-changes" in capsys.readouterr().err
    text = (tmp_path / "case.toml").read_text("utf-8")
    assert run(tmp_path, text, "--resume", "--allow-changes") == 0


@pytest.mark.parametrize(("dim", "periodic"), [(2, ()), (2, [0]), (3, [1])])
def test_a_finer_mesh_after_a_remesh_of_the_users_own(saved, dim, periodic):
    def deep(elements, order):
        return sa.Mesh.box([(0, 2)] * (dim - 1) + [(-1, 0)], elements, order, periodic)

    def simulation(elements, order):
        mesh = workloads.lifted(deep(elements, order), lambda x, *_: 0.1 * np.cos(np.pi * x))
        return sa.Simulation(workloads.tank(mesh, viscosity=0.05), 0.05)

    old, new = take(simulation(2, 6), 12), simulation(3, 4)
    counts = (3, 1, 1) if dim == 3 else (4, 2)
    old.remesh(workloads.lifted(deep(counts, 7), old.flow.elevation))
    new.restore(saved(take(old, 10)))
    assert new.flow.mesh.order == 4 and new.flow.mesh.n_elements >= 3**dim
    assert new.flow.volume == pytest.approx(old.flow.volume, 1e-12)
    place = (0.3,) * (dim - 1)
    heights = [take(sim, 2).flow.elevation(*place) for sim in (old, new)]
    assert heights[0] == pytest.approx(heights[1], abs=3e-4)


@pytest.mark.filterwarnings("ignore::sem_ale.ResolutionWarning")
@pytest.mark.thorough
def test_a_finer_mesh_after_an_automatic_new_topology(saved):
    def bubble(order=4, size=0.35, radius=0.15):
        walls = {"walls": [(-0.4, 0), (-0.4, -1.5), (0.4, -1.5), (0.4, 0), (-0.4, 0)]}
        skin = {
            "skin": lambda s: (
                radius * np.sin(2 * np.pi * s),
                radius * np.cos(2 * np.pi * s) - 1.15,
            )
        }
        regions = {"gas": (0, -1.15), "oil": (0, -0.2)}
        mesh = sa.Mesh.from_outline(walls, size, order, interfaces=skin, regions=regions)
        sides = {"walls": sa.NoSlip(), "skin": sa.Interface(60)}
        flow = sa.Flow(mesh, 1e-2, sides, (0, -9.81), {"gas": 100, "oil": 1000})
        return sa.Simulation(flow, sa.Adaptive(accuracy=5e-3))

    old = bubble()
    old.run(0.6)
    path = saved(old)
    for new in (bubble(order=5), bubble(size=0.1)):
        new.restore(path)
        assert new.flow.mesh.n_nodes > 1.2 * old.flow.mesh.n_nodes
        assert take(new, 1).flow.kinetic_energy == pytest.approx(old.flow.kinetic_energy, 0.02)
    with pytest.raises(sa.FileError, match="region 'gas'"):
        bubble(radius=0.2).restore(path)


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
        ("= 0 }", "= 0.9 }", 1, "holds 'côté', which is no longer recorded in the same place"),
        ('"côté"', "other", 1, "holds 'côté', which is no longer recorded"),
    ],
)
def test_a_moved_or_dropped_gauge_is_refused(tmp_path, capsys, old, new, status, message):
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


def test_a_remesh_of_the_same_elements_keeps_its_solver_and_a_restart_still_repeats_it(saved):
    sim = take(tank(mesh_motion="stokes"), 20)
    solvers = []
    for _ in range(2):
        scheme = sim._controller.scheme  # noqa: SLF001
        solvers.append(scheme.plan(sim.flow.state.start).fluid.solver)
        sim.remesh()
    assert solvers[0] is solvers[1]
    again = tank(mesh_motion="stokes")
    again.restore(saved(sim))
    assert_identical(take(again, 20), take(sim, 20))
