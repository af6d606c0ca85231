"""Users' own fields, and parameters that change while a flow exists."""

import copy
from dataclasses import dataclass

import numpy as np
import pytest
from own_field import polymer
from scipy.integrate import quad
from support import everywhere

import sem_ale as sa

BOX = sa.Mesh.box([(0, 1), (0, 1)], 2, 6)
LOOP = sa.Mesh.box([(0, 1), (0, 1)], (1, 2), 6, periodic=[0])


def polymer_errors(flow):
    y = flow.mesh.coords[1]
    speed, shear = polymer.exact(flow.time)

    def stretching(time):
        return 2 * polymer.K * polymer.exact(time).prod() * np.exp((time - flow.time) / 2)

    normal = quad(stretching, 0, flow.time)[0]
    return [
        abs(flow.velocity[0] - speed * np.sin(polymer.K * y)).max(),
        abs(flow.scalars["S_xy"] - shear * np.cos(polymer.K * y)).max(),
        abs(flow.scalars["S_xx"] - normal * np.cos(polymer.K * y) ** 2).max(),
        abs(flow.scalars["S_yy"]).max(),
    ]


def test_a_polymer_springs_back_through_a_remesh_and_a_restart(figure, tmp_path):
    sim = sa.Simulation(polymer.layer())
    sim.run(1)
    sim.remesh(sa.Mesh.box([(0, 1), (0, 1)], (1, 3), 6, periodic=[0]))
    sim.run(2)
    sim.save(tmp_path / "state.h5")
    restored = sa.Simulation(polymer.layer())
    restored.restore(tmp_path / "state.h5")
    for each in (sim, restored):
        each.run(3)
    figure("error", max(polymer_errors(sim.flow)), 2e-4)
    assert sim.flow.velocity[0].min() < -0.3 and sim.steps < 200
    assert np.array_equal(restored.flow.scalars["S_xx"], sim.flow.scalars["S_xx"])
    speed, shear = polymer.exact(3)
    drag = polymer.SOLVENT * polymer.K * speed + shear
    assert sim.flow.force_on("bottom")[0] == pytest.approx(drag, abs=2e-4)


def test_a_restart_notices_that_a_field_has_changed(tmp_path, monkeypatch):
    sa.Simulation(polymer.layer(1, 3)).save(tmp_path / "state.h5")
    monkeypatch.setattr(polymer, "POLYMER", polymer.Polymer(1.5, 2.0))
    with pytest.raises(sa.FileError, match="the source of 'S'"):
        sa.Simulation(polymer.layer(1, 3)).restore(tmp_path / "state.h5")


class Newtonian(sa.Transported):
    def stress(self, at, values):
        return 0.01 * at.density * (at.velocity_gradient + at.velocity_gradient.swapaxes(0, 1))


@pytest.mark.parametrize("shape", ["plane", "round", "solid"])
def test_a_stress_acts_as_the_same_viscous_one_does(shape):
    dim = 2 + (shape == "solid")
    mesh = sa.Mesh.box([(0, 1)] * dim, 1, 7 if dim == 2 else 5)
    mesh = mesh.mapped(lambda x, *rest: (x, *rest[:-1], rest[-1] * (1 + 0.1 * np.cos(np.pi * x))))
    sides = everywhere(mesh, sa.Slip(), top=sa.FreeSurface())
    options = {"gravity": -np.eye(dim)[-1], "density": 3}
    if shape == "round":
        sides["left"] = sa.Axis()
        options |= {"axisymmetric": True, "velocity": lambda r, z: (0, 0, r * (1 - r * r / 2))}
    flows = [
        sa.Flow(mesh, 0.06, sides, **options),
        sa.Flow(mesh, 0.05, sides, scalars={"S": Newtonian()}, **options),
        sa.Flow(mesh, 0.05, sides, **options),
    ]
    for flow in flows:
        sa.Simulation(flow, 0.01, surface="explicit").run(0.3)
    whole, own, less = (flow.state.whole_velocity for flow in flows)
    assert abs(own - whole).max() < 0.01 * abs(less - whole).max()


@dataclass
class Reaction(sa.Transported):
    """A turns into B, which is heavy."""

    components = ("A", "B")
    diffusivity = 0.1
    rate: float

    def initial(self, x, y):
        return 1, 0

    def source(self, at, values):
        return -self.rate * values[0], self.rate * values[0]

    def acceleration(self, at, values):
        return values[1], 0


def test_a_reaction_that_drives_the_flow():
    flow = sa.Flow(LOOP, 0.1, everywhere(LOOP, sa.Slip()), scalars={"c": Reaction(2)})
    sim = sa.Simulation(flow)
    assert sim.stable_dt == pytest.approx(0.6 / 2)
    totals = sim.add(sa.Diagnostics())
    sim.run(1)
    assert flow.scalars["c_A"] == pytest.approx(np.exp(-2), abs=1e-4)
    assert flow.velocity[0] == pytest.approx(1 - (1 - np.exp(-2)) / 2, abs=1e-4)
    assert totals["total_c_A"] + totals["total_c_B"] == pytest.approx(1, abs=1e-10)


def test_a_single_field_with_a_boundary_value_and_a_fast_decay():
    class Light(sa.Transported):
        diffusivity = 1e4
        boundaries = {"top": 1}  # noqa: RUF012

        def decay(self, at, values):
            assert values.shape == at.points[0].shape
            return 4e4

    flow = sa.Flow(LOOP, 1, everywhere(LOOP, sa.NoSlip()), scalars={"I": Light()})
    sa.Simulation(flow, 0.1).run(1)
    assert flow.scalars["I"] == pytest.approx(np.cosh(2 * LOOP.coords[1]) / np.cosh(2), abs=1e-6)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"components": "ab"}, "components of 'q' must be a list"),
        ({"components": ("a", "a")}, "name of its own, not 'q_a'"),
        ({"components": ("a", "b"), "initial": lambda *_: 1}, "initial value of 'q' needs a part"),
        ({"components": ("a", "b"), "boundaries": {"top": 1}}, "condition on 'top' of 'q'"),
        ({"source": lambda self, at: 0}, "source of 'q' is called with 2"),
        ({"source": lambda *_: np.ones(3)}, "source of 'q' has shape"),
        ({"decay": lambda *_: -1}, "decay of 'q' must not be negative"),
        ({"stress": lambda *_: 1}, "stress of 'q' must have 2 rows"),
        ({"stress": lambda *_: [[1], [2]]}, "a row of the stress of 'q'"),
        ({"acceleration": 3}, "must be a method"),
        ({"diffusivity": -1}, "diffusivity must not be negative"),
    ],
)
def test_a_faulty_field_is_refused_at_set_up(members, message):
    field = type("Faulty", (sa.Transported,), members)()
    with pytest.raises(sa.InputError, match=message):
        sa.Flow(BOX, 1, everywhere(BOX, sa.Slip()), scalars={"q": field})


def heated_channel(viscosity, force, diffusivity, expansion, lid):
    heat = sa.Scalar(diffusivity, 0, {"bottom": 0, "top": 0}, expansion, source=1)
    walls = {"bottom": sa.NoSlip(), "top": sa.Velocity(lid)}
    return sa.Flow(LOOP, viscosity, walls, (1, 0), force=force, scalars={"T": heat})


def test_parameters_change_a_flow_without_rebuilding_it():
    given = [sa.Parameter(value) for value in (1, (0, 0), 1, 0, (0, 0))]
    flow = heated_channel(*given)
    sim = sa.Simulation(flow)
    sim.settle()
    mesh, kept = flow.state.start, copy.deepcopy(flow)
    for parameter, value in zip(given, (2, (3, 0), 0.5, 6, (0.1, 0))):
        parameter.value = value
    sim.settle()
    y = LOOP.coords[1]
    assert flow.state.start is mesh and flow.scalars["T"] == pytest.approx(y * (1 - y), abs=1e-7)
    # 2 u'' = 6 y (1 - y) - 4
    exact = y**3 / 2 - y**4 / 4 - y * y + 0.85 * y
    assert flow.velocity[0] == pytest.approx(exact, abs=1e-7)
    assert kept.local_viscosity.max() == 1


@pytest.mark.parametrize("dt", [None, 0.1])
def test_a_run_follows_a_parameter_that_has_jumped(dt):
    push = sa.Parameter((1, 0))
    sim = sa.Simulation(sa.Flow(LOOP, 0.1, everywhere(LOOP, sa.Slip()), force=push), dt)
    sim.run(1)
    push.value = (-3, 0)
    sa.Simulation(sim.flow, dt).run(2)
    assert sim.flow.velocity[0] == pytest.approx(-2, abs=1e-7)


@pytest.mark.parametrize("value", [(1, 2), np.nan, "1", [[1]]])
def test_a_parameter_keeps_its_shape(value):
    parameter = sa.Parameter(1)
    with pytest.raises(sa.InputError, match="Parameter"):
        parameter.value = value
    assert parameter.value == 1
