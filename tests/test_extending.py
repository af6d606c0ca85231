"""Users' own terms and boundary conditions, against exact solutions."""

import numpy as np
import pytest
import workloads
from own_physics import Blowing, Drag, RoughBed, Screen, Windy
from support import everywhere

import sem_ale as sa

BOX = sa.Mesh.box([(0, 1), (0, 1)], 1, 3, periodic=(0, 1))
LAYER = sa.Mesh.box([(0, 1), (0, 1)], (1, 2), 4, periodic=[0])


def squared_speed(at):
    return (at.velocity**2).sum(axis=0)


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("term", [lambda at: -squared_speed(at) * at.velocity, Drag(squared_speed)])
def test_a_term_that_sees_the_velocity_keeps_the_order_in_time(order, term):
    errors = []
    for dt in (0.01, 0.005):
        flow = sa.Flow(BOX, 0.1, {}, density=2, velocity=(0.6, 0.8), terms=[term])
        sa.Simulation(flow, dt, order).run(1.5)
        errors.append(abs(flow.velocity.T - [0.3, 0.4]).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)
    assert flow.power_of(term) == pytest.approx(-2 / 16, 1e-3)


def test_a_term_sees_the_time_the_place_and_the_scalars():
    def by_hand(at):
        assert at.boundary is None and at.density == 2
        return at.time * at.points[1], 3 * at.scalars["T"]

    def hot(x, y):
        return np.cos(3 * x)

    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 7)
    common = {"boundaries": everywhere(mesh, sa.NoSlip()), "density": 2}
    ours = sa.Flow(mesh, 0.1, terms=[by_hand], scalars={"T": sa.Scalar(0.1, hot)}, **common)
    heat = sa.Scalar(0.1, hot, expansion=3)
    built_in = sa.Flow(
        mesh, 0.1, gravity=(0, -1), force=lambda t, x, y: (t * y, 0), scalars={"T": heat}, **common
    )
    for flow in (ours, built_in):
        sa.Simulation(flow, 0.01).run(0.5)
    assert abs(ours.velocity).max() > 0.1 and np.allclose(ours.velocity, built_in.velocity, 0, 1e-8)


def test_a_term_sees_the_scalars_of_the_end_of_the_step():
    seen = {}

    def watch(at):
        seen[at.time] = at.scalars["T"].max()
        return 0, 0

    heat = sa.Scalar(0, source=lambda t, x, y: float(t > 0.15))
    flow = sa.Flow(BOX, 0.1, {}, terms=[watch], scalars={"T": heat})
    sa.Simulation(flow, 0.1).run(0.2)
    assert seen[0.2] == flow.scalars["T"].max() > 0


def test_an_explicit_term_limits_the_step():
    flow = sa.Flow(BOX, 1e-6, {}, force=(1, 0), terms=[lambda at: -500 * at.velocity])
    sim = sa.Simulation(flow, "adaptive")
    assert sim.stable_dt == pytest.approx(0.6 / 500)
    sim.run(0.2)
    assert np.allclose(flow.velocity[0], 1 / 500, 1e-9, 0)


def test_damping_is_stable_at_any_rate_and_gives_darcys_law():
    mesh = sa.Mesh.box([(0, 3), (0, 1)], (3, 1), 6)
    plug = Drag(lambda at: 1e6 * np.clip(1 - (2 * at.points[0] - 3) ** 2, 0, 1))
    ends = {"left": sa.Velocity((0.01, 0)), "right": sa.Outflow()}
    flow = sa.Flow(mesh, 1e-6, everywhere(mesh, sa.Slip(), **ends), terms=[plug])
    sa.Simulation(flow, 0.1).run(1)
    assert flow.probe([0.5, 0.5])[1] == pytest.approx(1e4 * 2 / 3, 1e-6)
    assert flow.flux_through("right") == pytest.approx(0.01, 1e-8)


def test_a_damping_may_be_negative_by_rounding():
    flow = sa.Flow(BOX, 0.1, {}, velocity=(1, 0), terms=[Drag(lambda at: at.points[1] - 1e-17)])
    assert flow.kinetic_energy == pytest.approx(0.5)


def test_a_term_cannot_change_the_flow():
    def meddling(at):
        at.velocity[0] = 1

    with pytest.raises(ValueError, match="read-only"):
        sa.Flow(BOX, 0.1, {}, terms=[meddling])


def test_wind_over_a_rough_bed():
    flow = sa.Flow(LAYER, 0.5, {"top": Windy(), "bottom": RoughBed(0.8)}, (0, -1), density=3)
    sa.Simulation(flow, "adaptive").run(0.1)
    sa.Simulation(flow, 0.04).run(40)
    assert np.allclose(flow.velocity[0], 0.5 + 0.4 * LAYER.coords[1], 0, 1e-8)
    assert flow.dissipation == pytest.approx(0.6 * 0.9)


def test_a_sliding_inlet_and_an_opening_with_friction():
    sides = {"bottom": Blowing(), "top": Screen()}
    flow = sa.Flow(LAYER, 0.1, sides, (0, -1), density=2, velocity=(0, 0))
    sa.Simulation(flow, 0.05).run(1)
    assert np.allclose(flow.velocity.T, [0, 0.2], 0, 1e-9)
    assert np.allclose(flow.pressure, 7 * 0.2 + 2 * 1.2 * (1 - LAYER.gauss_coords[1]), 0, 1e-8)


def test_a_sliding_inlet_fills_a_tank():
    mesh = workloads.unit_tank(2, 2, 4)
    flow = sa.Flow(
        mesh, 0.01, everywhere(mesh, sa.Slip(), top=sa.FreeSurface(), bottom=Blowing()), (0, -1)
    )
    sa.Simulation(flow, 0.02).run(1)
    assert flow.elevation([0, 0.4, 1]) == pytest.approx(0.1, abs=1e-7)


def condition(base=sa.Condition, **members):
    made = type("Mine", (base,), members)()
    return sa.Flow(LAYER, 0.1, {"top": made, "bottom": sa.Slip()})


def term(given):
    return sa.Flow(BOX, 0.1, {}, terms=[given])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Flow(BOX, 0.1, {}, terms=Drag(1)), "terms must be a list"),
        (lambda: term(Drag), r"write Drag\(\)"),
        (lambda: term((0, -1)), "Term or a function"),
        (lambda: term(sa.Term()), "does nothing"),
        (lambda: term(Drag(-1)), "damping of the term Drag must not be negative"),
        (lambda: term(Drag((1, 2))), "damping of the term Drag has shape"),
        (lambda: term(lambda t, x, y: (x, y)), "called with 1 arguments"),
        (lambda: term(lambda at: None), "2 components"),
        (lambda: term(lambda at: (np.nan, 0)), "finite"),
        (lambda: term(lambda at: at.normal), "only a boundary condition has a normal"),
        (lambda: term(type("Mine", (sa.Term,), {"damping": 3})()), "must be a method"),
        (lambda: condition(), "Mine.holds None is not one of"),
        (lambda: condition(holds="normals"), "Did you mean 'normal'"),
        (lambda: condition(sa.NoSlip, friction=lambda self, at: 1), "holds the whole velocity"),
        (lambda: condition(sa.Slip, friction=lambda self, at: -1), "friction on 'top'.*negative"),
        (lambda: condition(sa.Slip, traction=lambda self, at: 1), "traction on 'top'.*2 comp"),
        (lambda: condition(sa.Outflow, prescribed_velocity=lambda self, at: 0), "holds nothing"),
    ],
)
def test_refused_at_set_up(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()
