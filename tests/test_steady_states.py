"""Newton's method and continuation, against exact states and published bifurcations."""

import pickle
import signal

import numpy as np
import pytest
from flows import trials
from flows.parts import points_on, tank
from numpy import cos, pi, sin
from own_field import polymer
from support import everywhere
from test_system import cavity, greatest, held_meniscus, meniscus

import sem_ale as sa
from sem_ale.linear.assembled import Assembled


def pendant(volume, order=8):
    outline = {"axis": [(0, -1), (0, 0)], "rim": [(0, 0), (1, 0)]}
    outline["top"] = lambda s: (sin(pi * s / 2), -cos(pi * s / 2))
    if order not in _PENDANTS:
        _PENDANTS[order] = sa.Mesh.from_outline(outline, size=0.5, order=order)
    mesh = _PENDANTS[order].mapped(lambda r, z: (r, volume / (2 * pi / 3) * z))
    sides = {"axis": sa.Axis(), "rim": sa.NoSlip(), "top": sa.FreeSurface(1)}
    return sa.Flow(mesh, 1, sides, gravity=(0, -1), axisymmetric=True)


_PENDANTS = {}


def heated_layer(rayleigh, k=3.117, order=6, **heat):
    mesh = sa.Mesh.box([(0, pi / k), (0, 1)], 2, order)
    heat = sa.Scalar(1, lambda x, y: 1 - y, heat or {"bottom": 1, "top": 0}, expansion=rayleigh)
    sides = tank(mesh, top=sa.NoSlip(), bottom=sa.NoSlip())
    return sa.Flow(mesh, 1, sides, gravity=(0, -1), scalars={"T": heat})


def lopsided_drop(gravity=(0, -1)):
    mesh = sa.Mesh.ball(2, 1, 2, 6, part=["+y"]).mapped(lambda x, y: (x + 0.1 * y + 0.1 * x * x, y))
    return sa.Flow(mesh, 0.3, {"bottom": sa.Slip(0.1, 1.0), "surface": sa.FreeSurface(1)}, gravity)


@pytest.mark.parametrize("make", [cavity, meniscus, held_meniscus, trials.extrusion, polymer.layer])
def test_a_steady_state_has_no_residual_and_stays_under_run(make):
    flow = make()
    volume, unsettled = flow.volume, greatest(flow.reading.residual())
    assert sa.steady_state(flow).iterations < 20 and flow.time == 0
    left = greatest(flow.reading.residual())
    assert left.pop("velocity") < 1e-9 * unsettled["velocity"] and max(left.values()) < 1e-9
    assert make is trials.extrusion or flow.volume == pytest.approx(volume, 1e-12)
    coords, velocity = flow.mesh.coords, flow.velocity
    sa.Simulation(flow).run(1)
    assert abs(flow.mesh.coords - coords).max() < 1e-8 > abs(flow.velocity - velocity).max()


def test_kovasznays_flow_from_rest():
    reynolds = 40
    rate = reynolds / 2 - np.hypot(reynolds / 2, 2 * pi)

    def exact(t, x, y):
        wave = np.exp(rate * x)
        return 1 - wave * cos(2 * pi * y), rate / (2 * pi) * wave * sin(2 * pi * y)

    mesh = sa.Mesh.box([(-0.5, 1), (-0.5, 0.5)], 2, 10)
    flow = sa.Flow(mesh, 1 / reynolds, everywhere(mesh, sa.Velocity(exact)))
    assert sa.steady_state(flow).iterations <= 7
    assert abs(flow.velocity - exact(0, *mesh.coords)).max() < 1e-7


@pytest.mark.parametrize("dim", [2, 3])
def test_a_drop_becomes_a_cap_of_its_own_volume(dim):
    angle = 1.2
    mesh = sa.Mesh.ball(dim, 1, 2, 7 if dim == 2 else 4, part=["+" + "xyz"[dim - 1]])
    flow = sa.Flow(mesh, 0.3, {"bottom": sa.Slip(0.1, angle), "surface": sa.FreeSurface(1)})
    sa.steady_state(flow)
    unit = (
        angle - sin(2 * angle) / 2
        if dim == 2
        else pi / 3 * (2 + cos(angle)) * (1 - cos(angle)) ** 2
    )
    radius = (flow.volume / unit) ** (1 / dim)
    assert flow.mesh.coords[-1].max() == pytest.approx(
        radius * (1 - cos(angle)), 10.0 ** (3 * dim - 12)
    )
    assert flow.pressure.mean() == pytest.approx((dim - 1) / radius, 1e-3)
    assert abs(flow.velocity).max() < 1e-7


def test_a_drop_that_could_slide_stays_where_it_is():
    flow = lopsided_drop()
    before = flow.integrate(flow.mesh.coords[0]) / flow.volume
    sa.steady_state(flow)
    assert abs(flow.integrate(flow.mesh.coords[0]) / flow.volume - before) < 0.05
    assert abs(sa.modes(flow, 1).eigenvalues[0]) < 1e-6  # which modes does not hide


def test_a_drop_slides_down_a_slope_at_the_speed_that_a_run_finds():
    flow = lopsided_drop((0.05, -1))
    with pytest.raises(sa.ConvergenceError, match="travels"):
        sa.steady_state(flow)
    speed = sa.steady_state(flow, travels="x").speed
    first = flow.integrate(flow.mesh.coords[0])
    sa.Simulation(flow).run(2)
    assert (flow.integrate(flow.mesh.coords[0]) - first) / flow.volume == pytest.approx(
        2 * speed, 1e-4
    )
    assert 0.005 < speed < 0.05


def test_a_drop_rises_in_a_tube_at_haberman_and_sayres_speed(figure):
    x = 0.3
    outline = {"axis": [(0, -6), (0, 6)], "glass": [(0, -6), (1 / x, -6), (1 / x, 6), (0, 6)]}
    skin = {"skin": lambda s: (sin(pi * s), -cos(pi * s))}
    mesh = sa.Mesh.from_outline(
        outline, 3, 5, interfaces=skin, regions={"a": (0.5, 0), "b": (2, 0)}
    )
    sides = {"axis": sa.Axis(), "glass": sa.NoSlip(), "skin": sa.Interface(30)}
    flow = sa.Flow(mesh, {"a": 100, "b": 50}, sides, (0, -1), {"a": 0.5, "b": 1}, axisymmetric=True)
    hindrance = 1 - 0.7017 * 2.5 * x + 2.0865 / 2 * x**3 - 0.5689 / 2 * x**5
    exact = 2 / 3 * 0.5 / 50 * 2 / 5 * hindrance
    figure("speed", sa.steady_state(flow, travels="z").speed / exact - 1, 1e-3)


def test_a_body_finds_its_draught_and_a_bubble_its_size():
    body = sa.RigidBody(2.0, "y", (0, 0), stiffness=5.0)
    flow = sa.Flow(
        sa.Mesh.ball(2, [1, 4], 1, 6), 1, {"hole": body, "surface": sa.NoSlip()}, (0, -1)
    )
    sa.steady_state(flow)
    assert flow.bodies["hole"].centre[1] == pytest.approx((pi - 2) / 5, 1e-5)

    bubble = sa.FreeSurface(1, pressure=5, gas=sa.Gas(1))
    sides = {"hole": bubble, "surface": sa.FreeSurface(pressure=2)}
    flow = sa.Flow(sa.Mesh.ball(2, [1, 3], 2, 6), 1, sides)
    sa.steady_state(flow)
    radius = np.linalg.norm(points_on(flow, "hole"), axis=0)
    assert np.allclose(5 / radius**2, 2 + 1 / radius, 1e-5)


def barge(moment):
    curves = {
        "hull": [(-5, 0), (-5, -2.5), (5, -2.5), (5, 0)],
        "top": [[(-15, 0), (-5, 0)], [(5, 0), (15, 0)]],
        "walls": [(-15, 0), (-15, -8), (15, -8), (15, 0)],
    }
    body = sa.RigidBody(25, ["y", "rz"], (0, 0), 200, moment=moment)
    sides = {"hull": body, "top": sa.FreeSurface(), "walls": sa.Slip()}
    return sa.Flow(sa.Mesh.from_outline(curves, 5, 4), 1e-6, sides, (0, -9.81))


def test_a_barge_on_water_heels_by_the_wall_sided_formula_and_keeps_its_corners():
    angle = 0.1
    flow = barge(9.81 * sin(angle) * ((1 + np.tan(angle) ** 2 / 2) * 10**3 / 12 - 1.25 * 25))
    assert sa.steady_state(flow).iterations < 12
    assert not flow.velocity.any()
    hull = flow.bodies["hull"]
    assert hull.rotation == pytest.approx(angle, 1e-8)
    x, y = points_on(flow, "hull")
    on_board = (x + 1j * (y - hull.centre[1])) * np.exp(-1j * angle)
    assert max(abs(on_board - corner).min() for corner in (-5 - 2.5j, 5 - 2.5j)) < 1e-7


def test_a_body_that_turns_keeps_its_shape():
    body = sa.RigidBody(2.0, "rz", (0, 0), 1.0, stiffness=1.0, moment=0.4)
    flow = sa.Flow(sa.Mesh.ball(2, [1, 4], 1, 6), 1, {"hole": body, "surface": sa.NoSlip()})
    before = np.linalg.norm(points_on(flow, "hole"), axis=0)
    sa.steady_state(flow)
    assert flow.bodies["hole"].rotation == pytest.approx(0.4, 1e-7)
    assert np.linalg.norm(points_on(flow, "hole"), axis=0) == pytest.approx(before, 1e-7)


def test_water_finds_its_level_in_3d():
    mesh = sa.Mesh.box([(0, 1), (0, 1), (-1, 0)], (2, 2, 2), 4)
    flow = sa.Flow(mesh, 1e-6, tank(mesh, top=sa.FreeSurface()), (1, 0, -10))
    assert sa.steady_state(flow).iterations < 10
    x, _, z = points_on(flow, "top")
    assert abs(z - (x - 0.5) / 10).max() < 1e-10
    assert not flow.velocity.any()


def test_an_insulated_scalar_keeps_its_integral_and_a_held_one_gives_its_flux():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 5)
    scalars = {
        "dye": sa.Scalar(0.1, lambda x, y: x * x),
        "T": sa.Scalar(0.5, 0, {"left": 1, "right": 0}),
    }
    flow = sa.Flow(mesh, 1, everywhere(mesh, sa.NoSlip()), scalars=scalars)
    sa.steady_state(flow)
    assert np.allclose(flow.scalars["dye"], 1 / 3, 0, 1e-10)
    assert flow.scalar_flux("T", "right") == pytest.approx(0.5, 1e-9)


def test_the_way_is_found_at_half_the_order(monkeypatch):
    orders = []
    build = Assembled.__init__

    def counted(self, jacobian, shift):
        orders.append(jacobian.geometry.nodes.order)
        build(self, jacobian, shift)

    monkeypatch.setattr(Assembled, "__init__", counted)
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 3, 8)
    lid = sa.Velocity(lambda t, x, y: (sin(pi * x) ** 2, 0))
    walls = dict.fromkeys(["left", "right", "bottom"], sa.NoSlip())
    flow = sa.Flow(mesh, 4e-3, walls | {"top": lid})
    start = flow.state.start
    sa.steady_state(flow)
    assert orders.count(8) == 1 < orders.count(4)
    assert flow.state.start is start


def test_a_ramp_is_taken_at_its_end():
    mesh = sa.Mesh.box([(0, 1), (-1, 1)], (1, 2), 4, periodic=0)
    flow = sa.Flow(
        mesh, 0.01, everywhere(mesh, sa.NoSlip()), force=lambda t, x, y: (0.02 * np.tanh(t), 0)
    )
    sa.steady_state(flow)
    assert flow.velocity.max() == pytest.approx(1, 1e-9) and flow.time > 15


def _box(top, scalars=None, **options):
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 4, periodic=options.pop("periodic", ()))
    return sa.Flow(mesh, 0.1, everywhere(mesh, sa.Slip(), **top), scalars=scalars, **options)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: _box({}, force=lambda t, x, y: (y * cos(t), 0)), "changing with time"),
        (lambda: _box({}, force=(1, 0), periodic=0), "accelerating"),
        (lambda: _box({}, {"T": sa.Scalar(1, 0, source=1)}), "net source"),
        (
            lambda: _box(
                {"top": sa.FreeSurface(), "bottom": sa.Velocity((0, 0.1))}, gravity=(0, -1)
            ),
            "do not balance",
        ),
        (lambda: pendant(6, 4), "No steady state was found"),
    ],
)
def test_a_failure_says_why_and_leaves_the_flow(make, reason):
    flow = make()
    state = flow.state
    with pytest.raises(sa.ConvergenceError, match=reason):
        sa.steady_state(flow)
    assert flow.state is state


def test_it_is_kept_by_a_checkpoint_and_a_pickle(tmp_path):
    flow = meniscus()
    sa.steady_state(flow)
    sa.Simulation(flow).save(tmp_path / "steady.h5")
    sim = sa.Simulation(meniscus())
    sim.restore(tmp_path / "steady.h5")
    for other in (sim.flow, pickle.loads(pickle.dumps(flow))):
        assert np.array_equal(other.pressure, flow.pressure)


@pytest.mark.parametrize("degrees", [5, pytest.param(0.5, marks=pytest.mark.thorough)])
def test_settle_reaches_a_cap_that_marching_never_does(degrees):
    angle = np.radians(degrees)
    mesh = sa.Mesh.from_breaks([[0, 0.4, 0.7, 0.9, 1], [-1.5, -0.7, -0.2, 0]], 6)
    sides = {"left": sa.Axis(), "right": sa.Slip(5e-3, angle), "bottom": sa.NoSlip()}
    flow = sa.Flow(mesh, 2e-3, sides | {"top": sa.FreeSurface(1)}, axisymmetric=True)
    sa.Simulation(flow).settle()
    assert np.ptp(points_on(flow, "top")[1]) == pytest.approx((1 - sin(angle)) / cos(angle), 1e-3)


def test_settle_passes_over_an_unstable_state_that_newtons_method_finds(monkeypatch):
    monkeypatch.setattr("sem_ale.analysis.shortcut._FIRST_TRY", {True: 1})
    flows = [heated_layer(2500), heated_layer(2500)]
    for flow in flows:
        sa.modes(flow, 1, 5)[0].add_to(flow, 1e-2)
    sa.steady_state(flows[0])
    sa.Simulation(flows[1]).settle()
    assert not flows[0].velocity.any() and abs(flows[1].velocity).max() > 5


def test_rolls_branch_off_at_the_published_onset_and_are_stable(figure):
    nusselt = {"Nu": lambda flow: flow.scalar_flux("T", "top") * 3.117 / pi}
    rest = sa.continuation(heated_layer, 1500, 2500, nusselt)
    (event,) = rest.events
    assert event.kind == "branch" and event.frequency == 0 and rest.stopped is None
    figure("onset", event.parameter / 1707.762 - 1, 1e-5)
    assert np.array_equal(rest.stable, rest.parameter <= event.parameter)
    assert rest.parameter[[0, -1]].tolist() == [1500, 2500] and np.allclose(rest["Nu"], 1)
    rolls = rest.switch(event)
    assert rolls.stable.all() and not rolls.events and rolls.parameter[-1] == 2500
    figure("Nusselt", rolls["Nu"][-1] - 1.475, 0.005)  # recalled from Clever and Busse (1974)
    assert np.allclose(
        rest.switch(event, -1).flows[-1].velocity[1].max(), rolls.flows[-1].velocity[1].max(), 1e-4
    )
    lines = pickle.loads(pickle.dumps(rest)).plot().lines
    assert [line.get_linestyle() for line in lines[:2]] == ["-", "--"]


@pytest.mark.thorough
def test_the_largest_pendant_drop_is_at_a_fold(figure):
    with pytest.warns(sa.SemAleWarning, match="most_points"):
        branch = sa.continuation(
            pendant, 4, 6, {"volume": lambda flow: flow.volume}, most_points=14
        )
    (fold,) = branch.events
    assert fold.kind == "fold" and np.allclose(branch["volume"], branch.parameter, 1e-8)
    figure("volume", fold.flow.volume / 5.26175757 - 1, 1e-5)
    turn = branch.parameter.argmax()
    assert branch.stable[: turn + 1].all() and not branch.stable[turn + 1 :].any()


class Brusselator(sa.Transported):
    """A reaction that starts to oscillate at b = 1 + a^2, with the angular frequency a."""

    components = ("x", "y")
    diffusivity = 3.0

    def __init__(self, b):
        self.b = b

    def initial(self, *position):
        return 1.4, 1.0

    def source(self, at, values):
        x, y = values
        return 1.5 - (self.b + 1) * x + x * x * y, self.b * x - x * x * y


def reactor(b):
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 1, 3)
    return sa.Flow(mesh, 1, everywhere(mesh, sa.NoSlip()), scalars={"c": Brusselator(b)})


def test_a_users_own_field_has_its_hopf_point():
    (event,) = sa.continuation(reactor, 2, 4).events
    assert event.kind == "hopf"
    assert (event.parameter, event.frequency) == pytest.approx((3.25, 1.5), 1e-6)


def channel(width):
    mesh = sa.Mesh.box([(0, 1), (0, width)], (1, 2), 4, periodic=0)
    return sa.Flow(mesh, 1, everywhere(mesh, sa.NoSlip()), force=(8, 0))


def test_the_parameter_may_move_the_walls():
    branch = sa.continuation(channel, 2, 1, {"speed": lambda flow: flow.velocity.max()})
    assert np.allclose(branch["speed"], branch.parameter**2, 1e-9) and branch.parameter[-1] == 1


def test_an_interrupted_branch_and_a_failed_one_keep_their_points():
    def interrupting(flow):
        if flow.mesh.coords[1].max() > 1.2:
            signal.raise_signal(signal.SIGINT)
        return 0

    with pytest.warns(sa.SemAleWarning, match="interrupted"):
        branch = sa.continuation(channel, 1, 2, {"none": interrupting}, stability=False)
    assert 1.2 < branch.parameter[-1] < 1.4 and len(branch.flows) == len(branch) > 2
    with pytest.raises(KeyError) as failure:
        sa.continuation(channel, 1, 2, {"bad": lambda flow: {True: 1}[flow.volume < 1.2]})
    assert 2 < len(failure.value.branch) < len(branch)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sa.steady_state(channel(1), 0), "tolerance"),
        (lambda: sa.steady_state(channel(1), travels="x"), "only a flow with a free surface"),
        (lambda: sa.steady_state(meniscus(), travels="z"), "travels"),
        (lambda: sa.continuation(channel, 1, 1), "must differ"),
        (lambda: sa.continuation(channel(1), 1, 2), "make_flow"),
        (lambda: sa.continuation(lambda value: None, 1, 2), "Flow"),
        (lambda: sa.continuation(lambda n: meniscus((round(n), 1), 4), 1.4, 3), "mesh.mapped"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(sa.InputError, match=message):
        call()
