"""Inlets and outlets, with and without a surface."""

import numpy as np
import pytest
from flows.parts import WATER, G, points_on, run, tank
from numpy import cos, pi, sin

import sem_ale as sa


def rising(t):
    return 0.05 * (1 - cos(pi * t / 8))


@pytest.mark.parametrize("viscosity", [WATER, 0.01])
@pytest.mark.parametrize("inlet", [sa.Velocity((0.1, 0)), sa.Inflow(0.05)], ids=["speed", "flux"])
def test_the_level_at_an_inlet_follows_the_water(inlet, viscosity):
    mesh = sa.Mesh.box([(0, 1), (-0.5, 0)], (2, 1), 4)
    sides = tank(mesh, left=inlet, right=sa.Outflow(lambda t, x, y: G * rising(t)))
    flow = sa.Flow(mesh, viscosity, sides, (0, -G), velocity=(0.1, 0))
    sim = run(flow, 4)
    assert flow.elevation(0.0) == pytest.approx(rising(4), abs=2e-3)
    depth = 0.5 + flow.elevation(0.0) * isinstance(inlet, sa.Velocity)
    # An implicit surface moves on a little after the discharge is imposed.
    bound = 1e-6 if sim.surface == "explicit" else sa.Adaptive().accuracy
    assert -flow.flux_through("left") == pytest.approx(0.1 * depth, bound)


def test_a_discharge_in_3d_between_sticking_walls():
    mesh = sa.Mesh.box([(0, 2), (0, 0.5), (-0.5, 0)], 1, 4)
    sides = tank(mesh, left=sa.Inflow(lambda t: 0.02 * t), bottom=sa.NoSlip(), front=sa.NoSlip())
    flow = sa.Flow(mesh, 0.1, sides, (0, 0, -G))
    sa.Simulation(flow, 0.02).run(0.4)
    assert flow.mesh.volume - 0.5 == pytest.approx(0.01 * 0.4**2, 1e-4)


def test_a_pinned_inlet_keeps_its_level():
    mesh = sa.Mesh.box([(0, 1), (-0.5, 0)], (2, 1), 4)
    sides = tank(mesh, top=sa.FreeSurface(1), left=sa.Velocity((0.1, 0), pinned=True))
    flow = sa.Flow(mesh, 1, sides, (0, -1))
    run(flow, 1)
    assert flow.elevation(0.0) == pytest.approx(0, abs=1e-12) and flow.elevation(1.0) > 0.05


def test_a_belt_drags_its_contact_line():
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], 2, 4)
    flow = sa.Flow(mesh, 1, tank(mesh, left=sa.Velocity((0, 0.01))), (0, -1))
    run(flow, 1)
    assert flow.elevation(0.0) == pytest.approx(0.01, 1e-3)


@pytest.mark.parametrize("gravity", [(0, -1, 0), (0, 0, 1), (0.2, -0.3, -1)])
@pytest.mark.parametrize("top", [sa.FreeSurface(), sa.FreeSurface(0.1), sa.Slip()], ids=str)
def test_still_water_beside_an_outflow_stays_still(gravity, top):
    up = -np.array(gravity) / np.linalg.norm(gravity)
    first = np.cross(up, (0.6, 0, 0.8))
    axes = np.array([first, np.cross(up, first), up])
    mesh = sa.Mesh.box([(0, 1)] * 3, (2, 1, 1), 3)
    slanted = mesh.mapped(lambda x, y, z: tuple(np.tensordot(axes.T, [x * (1 + 0.3 * z), y, z], 1)))
    flow = sa.Flow(slanted, 1e-3, tank(mesh, top=top, right=sa.Outflow()), gravity)
    sa.Simulation(flow, 0.02).run(0.1)
    assert abs(flow.velocity).max() < 1e-10
    if top == sa.Slip():
        assert flow.probe([axes.T @ (0.5, 0.5, 0.5)])[1] == pytest.approx(
            np.linalg.norm(gravity) / 2
        )


def test_capillary_waves_do_not_grow_at_an_outflow():
    mesh = sa.Mesh.box([(0, 1), (-0.5, 0)], (2, 1), 4)
    mesh = mesh.mapped(lambda x, y: (x, y + (1 + 2 * y) * 1e-3 * cos(2 * pi * x)))
    flow = sa.Flow(mesh, 0.1, tank(mesh, top=sa.FreeSurface(1), right=sa.Outflow()), (0, -1))
    run(flow, 3)
    assert np.ptp(points_on(flow, "top")[1]) < 1e-4


def test_a_jet_leaves_under_its_own_capillary_pressure():
    mesh = sa.Mesh.box([(-1, 1), (-1, 1), (0, 2)], 1, 7)
    mesh = mesh.mapped(
        lambda x, y, z: (x * (1 + 0.2 * (1 - y * y)), y * (1 + 0.2 * (1 - x * x)), z)
    )
    sides = dict.fromkeys(mesh.boundary_names, sa.FreeSurface(1))
    speeds = []
    for outlet in (sa.Outflow(), sa.Outflow(0.0)):
        flow = sa.Flow(mesh, 1, sides | {"bottom": sa.Slip(), "top": outlet})
        sa.Simulation(flow, 0.01).run(0.02)
        speeds.append(abs(flow.flux_through("top")))
    assert speeds[0] < 0.5 * speeds[1]


@pytest.mark.parametrize("dim", [2, 3])
def test_a_plug_delivers_its_whole_flux(dim):
    mesh = sa.Mesh.box([(0, 2), (0, 1), (0, 1)][:dim], 2, 3)
    sides = dict.fromkeys(mesh.boundary_names, sa.NoSlip())
    flow = sa.Flow(mesh, 1, sides | {"left": sa.Velocity(np.eye(dim)[0]), "right": sa.Outflow()})
    assert flow.flux_through("right") == pytest.approx(1, 1e-10)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("parallel", [True, False])
@pytest.mark.figure
def test_poiseuille_flow_passes_a_parallel_outlet_unbent(dim, parallel):
    def profile(x, y, *z):
        return 4 * y * (1 - y), *[0] * (dim - 1)

    mesh = sa.Mesh.box([(0, 2), (0, 1), (0, 1)][:dim], 2, 4)
    sides = dict.fromkeys(mesh.boundary_names, sa.Slip())
    sides |= dict.fromkeys(["bottom", "top"] if dim == 2 else ["front", "back"], sa.NoSlip())
    sides["left"] = sa.Velocity(lambda t, *x: profile(*x))
    flow = sa.Flow(mesh, 0.1, sides | {"right": sa.Outflow(parallel=parallel)}, velocity=profile)
    before = flow.velocity
    sa.Simulation(flow, 0.02).run(0.2)
    assert (abs(flow.velocity - before).max() < 1e-11) == parallel


@pytest.mark.figure
def test_a_film_with_tension_runs_through_an_inlet_and_a_parallel_outlet():
    def nusselt(x, y):
        return 0.15 * y * (2 - y), 0

    mesh = sa.Mesh.box([(0, 10), (0, 1)], (3, 1), 4)
    sides = {"top": sa.FreeSurface(0.5), "bottom": sa.NoSlip(), "right": sa.Outflow(parallel=True)}
    sides["left"] = sa.Velocity(lambda t, *x: nusselt(*x))
    flow = sa.Flow(mesh, 1, sides, (0.3, -1), velocity=nusselt)
    before = flow.velocity
    run(flow, 20)
    assert abs(flow.velocity - before).max() < 1e-11


def test_a_supercritical_stream_does_not_feel_its_tailwater():
    mesh = sa.Mesh.box([(0, 4), (-1, 0)], (2, 1), 4)
    for pressure, felt in ((-0.3, False), (0.3, False), (2.0, True)):
        sides = tank(mesh, left=sa.Inflow(2), right=sa.Outflow(pressure))
        flow = sa.Flow(mesh, WATER, sides, (0, -1), velocity=(2, 0))
        sa.Simulation(flow, 0.02).run(0.2)
        assert (abs(flow.velocity[0] - 2).max() > 1e-9) == felt


@pytest.mark.parametrize(
    ("froude", "passages"),
    [(2, 3), *(pytest.param(f, 100, marks=pytest.mark.slow) for f in (0.3, 2))],
)
@pytest.mark.thorough
def test_a_stream_over_a_long_bump(figure, froude, passages):
    height = 0.05
    mesh = sa.Mesh.box([(0, 60), (-1, 0)], (4, 1), 5)
    mesh = mesh.mapped(lambda x, y: (x, y - y * height * sin(pi * x / 60) ** 4))
    sides = tank(mesh, left=sa.Inflow(froude), right=sa.Outflow())
    sim = sa.Simulation(sa.Flow(mesh, WATER, sides, (0, -1), velocity=(froude, 0)))
    gauges = sim.add(sa.Gauges([0, 30]), sa.Interval(1.0))
    sim.run(passages * 60 / froude)
    depths = np.roots([1, height - 1 - froude**2 / 2, 0, froude**2 / 2]).real
    expected = depths[abs(depths - 1).argmin()] + height - 1
    inlet, crest = gauges.values[-len(gauges.time) // 5 :].mean(axis=0)
    figure("crest", crest / expected - 1, 0.01 if froude < 1 else 0.03)
    figure("drift at the inlet", inlet / expected, 0.005)


@pytest.mark.thorough
def test_a_wave_inlet_leaves_the_surface_smooth():
    k, depth = pi, 0.5
    omega = sa.exact.wave_frequency(k, depth, G)

    def orbit(t, x, y):
        size = 0.01 * omega / np.sinh(k * depth) * (1 - np.exp(-t * t))
        z = k * (y + depth)
        return size * np.cosh(z) * cos(omega * t), -size * np.sinh(z) * sin(omega * t)

    mesh = sa.Mesh.from_breaks([[0, 0.5, 1, 1.5], [-depth, 0]], 5)
    sim = sa.Simulation(sa.Flow(mesh, WATER, tank(mesh, left=sa.Velocity(orbit)), (0, -G)))
    gauges = sim.add(sa.Gauges([0, 0.04]))
    sim.run(5)
    assert gauges.values.max() > 0.008 and abs(np.diff(gauges.values)).max() < 2.5e-3


PROFILES = {
    "warm": (lambda *at: 20 + 0 * at[-1], 1e-10),
    "even layers": (lambda *at: 293 + 10 * at[-1], 1e-10),
    "thermocline": (lambda *at: 10 + 5 * np.tanh(4 * at[-1] + 2), 2e-6),
}


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("kind", ["surface", "lid", "3D", "two fluids"])
def test_warm_or_layered_water_stays_at_rest_beside_an_outflow(profile, kind):
    initial, bound = PROFILES[profile]
    dim = 3 if kind == "3D" else 2
    mesh = sa.Mesh.box([(0, 2)] * (dim - 1) + [(-1, 0)], (1,) * (dim - 1) + (4,), 7)
    sides = tank(mesh, right=sa.Outflow(), **{"top": sa.Slip()} if kind == "lid" else {})
    density = 1000
    if kind == "two fluids":
        mesh = mesh.with_regions({"oil": lambda x, y: y > -0.25, "water": lambda x, y: y < 0})
        sides["oil|water"], density = sa.Interface(), {"oil": 800, "water": 1000}
    heat = {"T": sa.Scalar(0, initial, expansion=2e-4)}
    flow = sa.Flow(mesh, WATER, sides, (0, 0, -G)[-dim:], density, scalars=heat)
    sa.Simulation(flow, 0.05).run(0.2)
    assert abs(flow.velocity).max() < bound


def test_an_opening_to_colder_water_exchanges_the_two():
    """The first pressure is then a potential that is known on the opening."""
    mesh = sa.Mesh.box([(0, 3), (-1, 0)], (3, 2), 10)
    sides = tank(mesh, top=sa.Slip(), right=sa.Outflow(outside={"T": 5}))
    flow = sa.Flow(mesh, 0, sides, (0, -G), scalars={"T": sa.Scalar(0, 15, expansion=0.01)})
    sa.Simulation(flow, 0.001).run(0.004)
    odd = np.arange(1, 20, 2) * pi
    expected = 0.1 * G * 0.004 * (4 / odd * np.exp(-odd / 2) * cos(odd / 4)).sum()
    assert flow.probe([(2.5, -0.25), (2.5, -0.75)])[0][0] == pytest.approx(
        [expected, -expected], 0.01
    )
    with pytest.raises(sa.InputError, match="'salt'"):
        sa.Flow(mesh, 0, tank(mesh, right=sa.Outflow(outside={"salt": 5})), (0, -G))
