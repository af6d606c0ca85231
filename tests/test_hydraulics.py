"""Wind, rough beds, an f-plane, hinges, and streams that stay steady."""

import numpy as np
import pytest
from flows.parts import WATER, G, points_on, run, tank
from numpy import cos, pi, sin

import sem_ale as sa


def stream(seed, froude, inlet=sa.Inflow):
    """A uniform one, 1 m deep, on a mesh of any length, spacing and order."""
    rng = np.random.default_rng(seed)

    def breaks(most):
        widths = rng.uniform(0.4, 1, rng.integers(1 + (most > 2), most + 1))
        return np.r_[0, widths.cumsum()] / widths.sum()

    mesh = sa.Mesh.from_breaks([rng.uniform(2, 10) * breaks(7), breaks(2) - 1], rng.integers(4, 9))
    speed = froude * np.sqrt(G)
    ends = tank(mesh, left=inlet(speed), right=sa.Outflow())
    return sa.Flow(mesh, WATER, ends, (0, -G), velocity=(speed, 0))


def greatest_growth(flow):
    """Among the modes that lie nearest to each of a range of growing ones."""
    sa.steady_state(flow)
    targets = [0.5 + 1j * frequency for frequency in (0, 2, 5, 10, 20)]
    return max(sa.modes(flow, 3, near).eigenvalues.real.max() for near in targets)


@pytest.mark.parametrize(("seed", "froude"), [(0, 0.3), (2, 0.5)])
def test_no_mode_grows_at_a_subcritical_inlet(seed, froude):
    assert greatest_growth(stream(seed, froude)) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_nor_on_any_mesh_at_any_froude_number(seed):
    for froude in (0.1, 0.2 + 0.035 * seed, 0.9 + 0.01 * seed, 2 - 0.04 * seed):
        assert greatest_growth(stream(seed, froude)) < 1e-6, froude


@pytest.mark.parametrize("kind", ["discharge", "speed", "function", "3D"])
def test_a_hump_on_a_stream_disperses(kind):
    speed = 0.5 * np.sqrt(G)
    mesh = sa.Mesh.box([(0, 9), (-1, 0)], (6, 1), 6)
    mesh = mesh.mapped(lambda x, y: (x, y + (1 + y) * 1e-3 * np.exp(-((x - 4.5) ** 2))))
    inlets = {"speed": sa.Velocity((speed, 0)), "function": sa.Velocity(lambda *_: (speed, 0))}
    if kind == "3D":
        mesh = sa.Mesh.box([(0, 9), (0, 1), (-1, 0)], (6, 1, 1), 6).mapped(
            lambda x, y, z: (x, y, z + (1 + z) * 1e-3 * y * np.exp(-((x - 4.5) ** 2)))
        )
    sides = tank(mesh, left=inlets.get(kind, sa.Inflow(speed)), right=sa.Outflow())
    along, down = np.eye(mesh.dim)[[0, -1]]
    flow = sa.Flow(mesh, WATER, sides, -G * down, velocity=speed * along)
    run(flow, 12)
    assert abs(points_on(flow, "top")[-1]).max() < 1e-3


@pytest.mark.parametrize("stress", [(0.3, 5), lambda t, x, y: (0.3 + 0 * x, 0)])
def test_wind_shears_a_layer(stress):
    mesh = sa.Mesh.box([(0, 2), (-1, 0)], 1, 4, periodic=0)
    sides = {"top": sa.FreeSurface(wind_stress=stress), "bottom": sa.NoSlip()}
    flow = sa.Flow(mesh, 0.5, sides, (0, -G), 3)
    sa.Simulation(flow).settle()
    assert flow.velocity[0] == pytest.approx(0.2 * (1 + flow.mesh.coords[1]), abs=1e-7)
    assert flow.force_on("bottom") == pytest.approx([0.6, -6 * G], 1e-6)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("law", ["manning", "chezy"])
def test_a_stream_on_a_slope_has_its_normal_speed(law, dim):
    slope, depth = 1e-3, 2.0
    bounds = [(0, 40), *[(0, 10)] * (dim - 2), (-depth, 0)]
    mesh = sa.Mesh.box(bounds, 2, 3, periodic=range(dim - 1))
    bed = sa.Slip(manning=0.03) if law == "manning" else sa.Slip(chezy=lambda *_: 40)
    gravity = G * np.array([sin(slope), *[0] * (dim - 2), -cos(slope)])
    flow = sa.Flow(mesh, WATER, {"top": sa.FreeSurface(), "bottom": bed}, gravity, 1000)
    chezy = depth ** (1 / 6) / 0.03 if law == "manning" else 40
    normal = chezy * np.sqrt(depth * sin(slope))
    sim = sa.Simulation(flow)
    for time in (200, 2000):
        sim.run(time)
        assert flow.velocity[0] == pytest.approx(normal * np.tanh(gravity[0] * time / normal), 1e-3)
    weight = 1000 * flow.volume * gravity[0]
    assert flow.force_on("bottom")[0] == pytest.approx(weight, 1e-4)
    assert flow.dissipation == pytest.approx(weight * normal, 1e-4)


def test_a_backwater_curve_is_that_of_gradually_varied_flow():
    from scipy.integrate import solve_ivp

    slope, n, discharge, length = 1e-3, 0.03, 1.0, 1000.0

    def rise(_, h):
        return (slope - (n * discharge) ** 2 / h ** (10 / 3)) / (1 - discharge**2 / (G * h**3))

    depth = solve_ivp(rise, (length, 0), [1.5], rtol=1e-9, dense_output=True).sol
    mesh = sa.Mesh.box([(0, length), (0, 1)], (4, 1), 5)
    mesh = mesh.mapped(lambda x, y: (x, 1.5 * y - slope * x))
    sides = tank(mesh, left=sa.Inflow(discharge), right=sa.Outflow(), bottom=sa.Slip(manning=n))
    flow = sa.Flow(mesh, WATER, sides, (0, -G), velocity=(discharge / 1.5, 0))
    run(flow, 4000)
    x = np.linspace(0, length, 5)
    assert flow.elevation(x) + slope * x == pytest.approx(depth(x)[0], 1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_current_turns_at_the_inertial_frequency_under_a_level_surface(dim):
    mesh = sa.Mesh.box([(5, 6), (5, 6), (-1, 0)][:dim], 1, 3, periodic=(0, 1))
    sides, gravity = (tank(mesh), (0, 0, -1)) if dim == 3 else ({}, None)
    flow = sa.Flow(mesh, 1e-3, sides, gravity, velocity=np.eye(dim)[0] * 0.1, coriolis=2.0)
    sa.Simulation(flow, 0.01).run(1)
    assert flow.velocity[0] == pytest.approx(0.1 * cos(2), 1e-5)
    assert flow.velocity[1] == pytest.approx(-0.1 * sin(2), 1e-5)
    assert dim == 2 or abs(points_on(flow, "top")[2]).max() < 1e-9


def test_a_round_current_is_in_gradient_balance_on_an_f_plane():
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], 1, 5)
    mesh = mesh.mapped(lambda r, z: (r, z + (1 + z) * 0.1 * (0.1 + 2) * r * r / 2))
    sides = tank(mesh, left=sa.Axis())
    options = {"velocity": lambda r, z: (0, 0, 0.1 * r), "coriolis": 2, "axisymmetric": True}
    flow = sa.Flow(mesh, 1e-3, sides, (0, -1), **options)
    run(flow, 2)
    assert abs(flow.velocity).max() < 1e-7


def pendulum(**options):
    """A heavy disc in a fluid of next to no density, on an arm of 1 that starts 0.1 off plumb."""
    centre = np.array([sin(0.1), -cos(0.1)])
    outline = {
        "bob": lambda s: centre[:, None] + 0.2 * np.array([cos(2 * pi * s), sin(2 * pi * s)]),
        "walls": [(-1, -2), (1, -2), (1, 0), (-1, 0), (-1, -2)],
    }
    bob = sa.RigidBody(2, "rz", centre, 0.5, hinge=(0, 0), **options)
    mesh = sa.Mesh.from_outline(outline, 1, 4)
    return sa.Flow(mesh, 1e-2, {"bob": bob, "walls": sa.Slip()}, (0, -1), 1e-7)


@pytest.mark.parametrize(("force", "weight"), [(None, 2), ((0, -1), 3)])
def test_a_body_on_a_hinge_swings_as_a_pendulum(force, weight):
    flow = pendulum(force=force)
    quarter = pi / 2 * np.sqrt((2 + 0.5) / weight) * (1 + 0.1**2 / 16)
    sa.Simulation(flow, quarter / 50).run(quarter)
    bob = flow.bodies["bob"]
    assert bob.rotation == pytest.approx(-0.1, abs=1e-5)
    assert bob.centre == pytest.approx([0, -1], abs=1e-5)
    assert bob.displacement == pytest.approx(bob.centre - [sin(0.1), -cos(0.1)])
    assert bob.kinetic_energy == pytest.approx(weight * (1 - cos(0.1)), 1e-4)
    assert bob.velocity[0] == pytest.approx(bob.angular_velocity, 1e-4)


def box(dim=2, **options):
    mesh = sa.Mesh.box([(0, 1)] * dim, 1, 3)
    return sa.Flow(mesh, 1, tank(mesh, **options.pop("sides", {})), -np.eye(dim)[-1], **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Slip(1, manning=0.03), "one law"),
        (lambda: sa.Slip(chezy=0), "positive"),
        (lambda: box(sides={"left": sa.Slip(manning=0.03)}), "upright columns"),
        (lambda: box(sides={"top": sa.FreeSurface(wind_stress=1)}), "2 components"),
        (lambda: box(coriolis=1e-4), "upright"),
        (lambda: box(3, coriolis=1e-4, rotation=(0, 0, 1)), "not both"),
        (lambda: sa.RigidBody(1, ["x", "rz"], (0, 0), 1, hinge=(1, 0)), "only turn"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()


@pytest.mark.parametrize("parallel", [False, True])
def test_nusselts_film_leaves_a_mesh_with_no_grading_unchanged(parallel):
    mesh = sa.Mesh.box([(0, 400), (0, 1)], (4, 1), 5)

    def profile(*at):
        return 0.2 * (at[-1] - at[-1] ** 2 / 2), 0

    ends = {"left": sa.Velocity(profile, pinned=True), "right": sa.Outflow(parallel=parallel)}
    flow = sa.Flow(mesh, 1, tank(mesh, bottom=sa.NoSlip(), **ends), (0.2, -0.4), velocity=profile)
    run(flow, 3000)
    assert flow.surface_of().points[1] == pytest.approx(1, abs=1e-6)


def shelf(first, **top):
    mesh = sa.Mesh.box([(0, 1e4), (-1, 0)], (4, 2), 5)
    mesh = mesh.mapped(lambda x, y: (x, y * (120 + 70 * np.tanh(2 - x / 2500))))
    heat = sa.Scalar(0, first, expansion=2e-4)
    return sa.Flow(mesh, WATER, tank(mesh, **top), (0, -G), 1000, scalars={"T": heat})


@pytest.mark.parametrize("top", [sa.Slip(), sa.FreeSurface()])
@pytest.mark.parametrize("first", [lambda x, y: y / 20, lambda x, y: 5 * np.tanh(y / 60 + 1)])
def test_layers_rest_over_a_slope(first, top):
    flow = shelf(first, top=top)
    run(flow, 3600)
    assert abs(flow.velocity).max() < 1e-7


def test_the_pressure_holds_the_weight_of_the_layers_and_is_restored_beside_others(tmp_path):
    flow = shelf(lambda x, y: y / 20)
    run(flow, 100).save(tmp_path / "shelf.h5")
    y = flow.mesh.gauss_coords[1]
    assert flow.pressure == pytest.approx(-1000 * G * (y - 2e-4 * y * y / 40), abs=1e-3)
    other = shelf(lambda x, y: y / 10 - flow.integrate(y) / flow.volume / 20)
    sa.Simulation(other).restore(tmp_path / "shelf.h5", allow_changes=True)
    assert other.pressure == pytest.approx(flow.pressure, abs=0.5)
