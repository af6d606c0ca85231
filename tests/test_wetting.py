"""What a contact line pulls, how its angle follows its speed, and the measures of a surface."""

import numpy as np
import pytest
from flows.parts import tank
from numpy import cos, pi, sin
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import scrambled_box

import sem_ale as sa


def cap(angle):
    """The volume of a spherical cap whose base has a radius of 1."""
    return pi * (2 - 3 * cos(angle) + cos(angle) ** 3) / (3 * sin(angle) ** 3)


def sessile(floor, degrees, kind="round", viscosity=1.0, order=6, tension=2.0, **options):
    """A cap of a circle or a sphere of radius 1."""
    dim = 3 if kind == "3D" else 2
    part = {"round": ["+x", "+y"], "plane": ["+y"], "3D": ["+x", "+y", "+z"]}[kind]
    mesh = sa.Mesh.ball(dim, 1, 2, order, part=part, angle=np.radians(degrees))
    sides = dict.fromkeys(mesh.boundary_names, sa.Axis() if kind == "round" else sa.Slip())
    sides |= {"bottom": floor, "surface": sa.FreeSurface(tension)}
    return sa.Flow(mesh, viscosity, sides, axisymmetric=kind == "round", **options)


@pytest.mark.parametrize("kind", ["plane", "round", "3D"])
def test_a_weightless_drop_does_not_press_on_its_floor(kind):
    """Its pressure and the pull of its line cancel."""
    flow = sessile(sa.Slip(contact_angle=pi / 3), 60, kind, density=3)
    laplace = (2 if kind == "plane" else 4) * flow.area_of("bottom")
    assert abs(flow.force_on("bottom")[-1]) < 1e-4 * laplace
    assert kind != "plane" or abs(flow.moment_on("bottom", (3, 0))) < 1e-4 * laplace


def test_a_wilhelmy_plate_reads_the_tension_times_the_cosine(tmp_path):
    mesh = sa.Mesh.box([(0, 4), (-1, 0)], (4, 1), 8)
    sides = tank(mesh, top=sa.FreeSurface(0.5), left=sa.Slip(contact_angle=1.0))
    flow = sa.Flow(mesh, 1, sides, (0, -1))
    sim = sa.Simulation(flow)
    sim.settle()
    assert flow.force_on("left")[1] == pytest.approx(-0.5 * cos(1), 2e-4)
    record = sim.add(sa.Diagnostics(tmp_path / "loads.csv", moments=["left"]))
    sim.step()
    assert record["moment_left"][-1] == flow.moment_on("left") != 0


@pytest.mark.parametrize("kind", ["plane", "round", "3D"])
def test_the_measures_of_a_cap(kind):
    flow = sessile(sa.Slip(contact_angle=1.0), 60, kind, order=8)
    shape, line = flow.surface_of("surface"), flow.contact_line("bottom")
    assert shape.curvature == pytest.approx(1 if kind == "plane" else 2, 1e-3)
    centre = np.eye(flow.mesh.dim)[:, -1:] * -0.5
    assert shape.normals == pytest.approx(shape.points - centre, abs=1e-4)
    assert line.angle == pytest.approx(pi / 3, 1e-4) and not line.speed.any()
    assert np.linalg.norm(line.points, axis=0) == pytest.approx(sin(pi / 3))
    if kind != "3D":
        assert (np.diff(shape.points[0]) > 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_surface_is_in_order_however_its_elements_lie(seed):
    mesh = scrambled_box(np.random.default_rng(seed), (4, 3), 3)
    x, y = sa.Flow(mesh, 1, tank(mesh)).surface_of().points
    assert x.size == 13 and (np.diff(x) > 0).all() and y == pytest.approx(1)
    ends = tank(mesh, bottom=sa.FreeSurface())
    x, y = sa.Flow(mesh, 1, ends).surface_of().points
    assert (np.diff(x[:13]) > 0).all() and (np.diff(x[13:]) < 0).all()


def test_a_closed_surface_runs_clockwise_and_ends_where_it_began():
    flow = sa.Flow(sa.Mesh.ball(2, 2, 1, 6), 1, {"surface": sa.FreeSurface()})
    x, y = flow.surface_of().points
    turns = np.diff(np.unwrap(np.arctan2(y, x)))
    assert (turns < 0).all() and turns.sum() == pytest.approx(-2 * pi)


def hoffman(x):
    return np.arccos(1 - 2 * np.tanh(5.16 * (x / (1 + 1.31 * x**0.99)) ** 0.706))


def cox_voinov(angle, number):
    return np.cbrt(angle**3 + 9 * number * np.log(1e4))


def kistler(angle, number):
    return hoffman(number + brentq(lambda x: hoffman(x) - angle, 0, 1))


PLUNGES = {
    "Cox and Voinov": (sa.CoxVoinov(1.0), 0.02, cox_voinov(1.0, 0.01)),
    "receding": (sa.CoxVoinov(1.5), -0.02, cox_voinov(1.5, -0.01)),
    "Kistler": (sa.Kistler(1.0), 0.04, kistler(1.0, 0.02)),
    "by speed": (sa.FunctionOf("line_speed", lambda u: 1 + 3 * u), 0.1, 1.3),
    "by capillary number": (sa.FunctionOf("capillary_number", lambda c: 1 + 3 * c), 0.1, 1.15),
}


def plunged(speed, **angles):
    """A plate that slides into a pool whose viscosity over its tension is a half."""
    mesh = sa.Mesh.from_breaks([[0, 0.15, 0.7, 2], [-1, -0.2, 0]], 6)
    plate = sa.Slip(100.0, velocity=(0, -speed), **angles)
    return sa.Flow(mesh, 0.5, tank(mesh, top=sa.FreeSurface(2), left=plate), (0, -1), density=2)


@pytest.mark.parametrize("name", PLUNGES)
def test_the_angle_on_a_plunging_plate_is_that_of_its_law(name):
    law, speed, angle = PLUNGES[name]
    flow = plunged(speed, contact_angle=law)
    sa.Simulation(flow).run(40)
    line = flow.contact_line("left")
    assert line.speed == pytest.approx(speed, 1e-3) and line.angle == pytest.approx(angle, 1e-3)


@pytest.mark.parametrize(("speed", "at_rest"), [(0.02, 1.7), (-0.02, 1.3)])
def test_each_angle_of_a_hysteresis_has_its_own_law(speed, at_rest):
    flow = plunged(speed, receding_angle=sa.CoxVoinov(1.3), advancing_angle=sa.CoxVoinov(1.7))
    sa.Simulation(flow).run(60)
    assert flow.contact_line("left").angle == pytest.approx(cox_voinov(at_rest, speed / 2), 1e-3)


def test_newtons_method_finds_the_dynamic_angle():
    law, speed, angle = PLUNGES["Cox and Voinov"]
    flow = plunged(speed, contact_angle=law)
    sa.steady_state(flow)
    assert flow.contact_line("left").angle == pytest.approx(angle, 1e-3)


@pytest.mark.figure
def test_a_drop_spreads_by_tanners_law(figure):
    """On a floor with no friction it stays a cap, whose base follows from the law alone."""
    flow = sessile(sa.Slip(contact_angle=sa.CoxVoinov(0.0)), 40)
    sim = sa.Simulation(flow)
    times, radii = [1e5, 1e6], []
    for time in times:
        sim.run(time)
        radii.append(flow.contact_line("bottom").points[0, 0])

    def speed(_, radius):
        angle = brentq(lambda angle: cap(angle) * radius[0] ** 3 - flow.volume, 1e-3, 1.5)
        return [2 * angle**3 / (9 * np.log(1e4))]

    right = solve_ivp(speed, (0, 1e6), [sin(np.radians(40))], t_eval=times, rtol=1e-9).y[0]
    assert radii == pytest.approx(right, 2e-3)
    assert np.log10(radii[1] / radii[0]) == pytest.approx(0.1, 0.03)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.CoxVoinov(40), "radians"),
        (lambda: sa.CoxVoinov(1, 1e-4), "above 1"),
        (lambda: sa.Kistler(pi), "177 degrees"),
        (lambda: sa.RigidBody(1, "y", (0, 0), contact_angle=sa.Kistler(1)), "cannot depend"),
        (lambda: sessile(sa.Slip(), 60, viscosity=sa.Kistler(1)), "capillary_number"),
        (lambda: plunged(1, contact_angle=sa.FunctionOf("line_speed", np.cos)), "must rise"),
        (lambda: sessile(sa.Slip(), 60).contact_line("surface"), "no surface meets"),
    ],
)
def test_bad_laws_are_refused(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()
