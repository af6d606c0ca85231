"""Flows about an axis, against exact solutions, and with each other feature."""

import copy
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.interpolate import CubicSpline
from scipy.special import j0, j1, jn_zeros
from signals import frequency
from support import everywhere, probe_vtk

import sem_ale as sa

SLOSH = jn_zeros(1, 1)[0]


def can(order=6, elements=2, radii=(0, 1)):
    return sa.Mesh.box([radii, (-1, 0)], elements, order)


def round_flow(mesh, viscosity, others=(), **options):
    sides = {"left": sa.Axis(), "right": sa.Slip(), "bottom": sa.Slip(), "top": sa.FreeSurface()}
    return sa.Flow(mesh, viscosity, sides | dict(others), axisymmetric=True, **options)


def wavy(mesh, height):
    return mesh.mapped(lambda r, z: (r, z + (1 + z) * height * j0(SLOSH * r)))


def busy():
    """With swirl, tension, a contact angle and a buoyant scalar."""
    return round_flow(
        wavy(can(5), 0.05),
        0.02,
        {"top": sa.FreeSurface(0.02), "right": sa.Slip(length=0.5, contact_angle=np.radians(80))},
        gravity=(0, -1),
        velocity=lambda r, z: (0, 0, 0.3 * r),
        scalars={"T": sa.Scalar(0.01, lambda r, z: r * r, expansion=0.1)},
    )


def test_a_bessel_wave(figure):
    height = 4e-6
    mesh = wavy(sa.Mesh.from_breaks([[0, 0.5, 1], [-1, -0.4, -0.12, 0]], 8), height)
    sim = sa.Simulation(round_flow(mesh, 0.01, gravity=(0, -1)))
    radii = np.linspace(0, 1, 6)
    gauges = sim.add(sa.Gauges(radii))
    sim.run(6.4)
    exact = np.outer(sa.exact.standing_wave(gauges.time, SLOSH, 1, 0.01), j0(SLOSH * radii))
    figure("error", abs(gauges.values / height - exact).max(), 1e-5)


def drop(order, stretch=1.0):
    mesh = sa.Mesh.ball(2, 1, 2, order, part="+x")
    mesh = mesh.mapped(lambda r, z: (r / stretch**0.5, z * stretch))
    boundaries = {"left": sa.Axis(), "surface": sa.FreeSurface(1)}
    return sa.Flow(mesh, 0.1 if stretch == 1 else 0.005, boundaries, axisymmetric=True)


def test_a_round_drop_at_rest(figure):
    flow = drop(9)
    sa.Simulation(flow).run(1)
    figure("error of the pressure", abs(flow.pressure - 2).max(), 5e-10)
    assert flow.volume == pytest.approx(4 * np.pi / 3, 1e-12)
    assert flow.mesh.volume == pytest.approx(np.pi / 2, 1e-10)
    assert flow.surface_energy == pytest.approx(4 * np.pi, 1e-12)


def ringing(flow, periods):
    sim = sa.Simulation(flow)
    pole = sim.add(sa.Gauges([np.zeros(flow.mesh.dim - 1)]))
    sim.run(periods * 2 * np.pi / 8**0.5)
    even = np.linspace(0, flow.time, 200)
    return frequency(even, CubicSpline(pole.time, pole.values[:, 0] - 1)(even), 2.7)


@pytest.mark.thorough
def test_a_drop_rings_at_rayleighs_frequency():
    assert ringing(drop(5, 1.01), 1.2) == pytest.approx(8**0.5, 3e-3)


@pytest.mark.slow
def test_a_drop_rings_as_in_3d(figure):
    mesh = sa.Mesh.ball(3, 1, 2, 7, part=["+x", "+y", "+z"])
    mesh = mesh.mapped(lambda x, y, z: (x / 1.01**0.5, y / 1.01**0.5, z * 1.01))
    solid = sa.Flow(mesh, 0.005, everywhere(mesh, sa.Slip(), surface=sa.FreeSurface(1)))
    figure("period", ringing(drop(7, 1.01), 2) / ringing(solid, 2) - 1, 2e-5)


def test_poiseuille_flow_in_a_pipe():
    mesh = sa.Mesh.box([(0, 1), (0, 2)], 2, 4, periodic=[1])
    boundaries = {"left": sa.Axis(), "right": sa.NoSlip()}
    flow = sa.Flow(mesh, 0.5, boundaries, density=3, force=(0, 2), axisymmetric=True)
    sa.Simulation(flow).settle()
    assert abs(flow.velocity[1] - (1 - flow.mesh.coords[0] ** 2)).max() < 1e-7
    assert flow.force_on("right") == pytest.approx([0, 3 * 2 * flow.volume], 1e-6)
    assert flow.dissipation == pytest.approx(3 * 2 * flow.volume / 2, 1e-6)
    assert flow.kinetic_energy == pytest.approx(3 * flow.volume / 6, 1e-6)


def test_couette_flow_between_cylinders_and_its_torque():
    mesh = sa.Mesh.box([(1, 2), (0, 1)], 2, 8, periodic=[1])
    boundaries = {"left": sa.Velocity((0, 0, 3)), "right": sa.NoSlip()}
    flow = sa.Flow(mesh, 1, boundaries, density=2, axisymmetric=True)
    sa.Simulation(flow).settle()
    r = flow.mesh.coords[0]
    assert abs(flow.swirl - (4 / r - r)).max() < 1e-6
    assert flow.moment_on("right") == pytest.approx(32 * np.pi, 1e-6)
    assert flow.moment_on("left") == pytest.approx(-32 * np.pi, 1e-6)
    assert flow.dissipation == pytest.approx(3 * 32 * np.pi, 1e-6)


def test_swirl_decays_as_a_bessel_function():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 8, periodic=[1])
    boundaries = {"left": sa.Axis(), "right": sa.NoSlip()}
    flow = sa.Flow(
        mesh, 0.1, boundaries, velocity=lambda r, z: (0, 0, j1(SLOSH * r)), axisymmetric=True
    )
    sa.Simulation(flow, 0.005).run(0.5)
    exact = j1(SLOSH * flow.mesh.coords[0]) * np.exp(-0.05 * SLOSH**2)
    assert abs(flow.swirl - exact).max() < 1e-6
    assert abs(flow.velocity).max() < 1e-6


@pytest.mark.parametrize("turning", [False, True])
def test_a_bucket_spins_up_to_its_paraboloid(turning):
    wall = sa.NoSlip() if turning else sa.Velocity(lambda t, r, z: (0, 0, r))
    flow = round_flow(
        can(5), 0.3, {"bottom": wall}, gravity=(0, -2), rotation=1 if turning else None
    )
    sa.Simulation(flow).settle()
    r = np.linspace(0, 1, 5)
    assert abs(flow.elevation(r) - (r * r - 0.5) / 4).max() < 5e-5
    assert abs(flow.swirl - (not turning) * flow.mesh.coords[0]).max() < 1e-6
    assert flow.volume == pytest.approx(np.pi, 1e-12)


def test_a_frame_that_speeds_up_leaves_a_free_fluid_behind():
    flow = round_flow(can(4), 0.1, gravity=(0, -1), rotation=lambda t: t * t)
    sa.Simulation(flow, 0.01).run(0.5)
    assert abs(flow.swirl + 0.25 * flow.mesh.coords[0]).max() < 1e-5
    assert abs(flow.elevation([0, 1])).max() < 1e-5


def test_a_round_tank_cannot_be_shaken_sideways():
    flow = round_flow(can(3), 0.1, gravity=lambda t: (t, -1))
    with pytest.raises(sa.InputError, match="along the axis"):
        sa.Simulation(flow, 0.01).run(0.1)


def test_an_inflow_delivers_its_discharge_round_the_whole_rim():
    others = {"left": sa.Inflow(0.1), "right": sa.Outflow()}
    flow = round_flow(can(4, radii=(1, 2)), 0.1, others, gravity=(0, -1))
    sa.Simulation(flow).settle(1e-6)
    assert flow.flux_through("right") == pytest.approx(0.1, 1e-5)


def test_a_turning_frame_gives_the_same_flow():
    def surface(rotation):
        flow = round_flow(
            wavy(can(6), 0.05),
            0.02,
            gravity=(0, -1),
            rotation=rotation,
            velocity=lambda r, z: (0, 0, (0.5 - (rotation or 0)) * r),
        )
        sa.Simulation(flow, 0.01).run(1)
        return flow.elevation([0, 0.4, 1])

    assert surface(0.8) == pytest.approx(surface(None), abs=1e-5)


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
def test_a_free_fluid_keeps_its_angular_momentum_and_closes_its_budget(surface):
    flow = round_flow(
        wavy(can(7), 0.05), 0.02, gravity=(0, -1), velocity=lambda r, z: (0, 0, 0.4 * r * (1 - z))
    )
    sim = sa.Simulation(flow, 0.01, surface=surface)
    quantities = {
        "spin": lambda f: f.integrate(f.swirl * f.mesh.coords[0]),
        "energy": lambda f: f.kinetic_energy + f.potential_energy,
        "loss": lambda f: f.dissipation,
        "volume": lambda f: f.volume,
    }
    series = sim.add(sa.Series(quantities))
    sim.run(1.5)
    assert np.ptp(series["spin"]) < 1e-5 * series["spin"][0]
    assert np.ptp(series["volume"]) < 1e-12
    lost = np.sum((series["loss"][1:] + series["loss"][:-1]) / 2 * np.diff(series.time))
    assert series["energy"][0] - series["energy"][-1] == pytest.approx(lost, 2e-3)


def test_a_meniscus_in_a_tube():
    """Against the Young-Laplace equation, solved as an ODE."""
    angle, tension = 50, 0.5
    others = {"top": sa.FreeSurface(tension), "right": sa.Slip(contact_angle=np.radians(angle))}
    flow = round_flow(can(7), 0.3, others, gravity=(0, -1))
    sa.Simulation(flow).settle()
    rise = 2 * tension * np.cos(np.radians(angle))  # the mean height that the wall holds up

    def slopes(r, y):
        height, sine = y
        return sine / np.sqrt(1 - sine**2), (height + rise) / tension

    def ends(axis, wall):
        return axis[1], wall[1] - np.cos(np.radians(angle))

    r = np.linspace(0, 1, 21)
    exact = solve_bvp(slopes, ends, r, np.zeros((2, 21)), S=np.diag([0, -1]), tol=1e-8)
    assert abs(flow.elevation(r) - exact.sol(r)[0]).max() < 2e-5


def test_a_sessile_drop_takes_its_cap():
    mesh = sa.Mesh.ball(2, 1, 2, 6, part=["+x", "+y"])
    boundaries = {"left": sa.Axis(), "surface": sa.FreeSurface(1)}
    flow = sa.Flow(
        mesh, 1, boundaries | {"bottom": sa.Slip(contact_angle=np.radians(60))}, axisymmetric=True
    )
    sa.Simulation(flow).settle()
    radius = (2 / (0.5**2 * 2.5)) ** (1 / 3)
    assert flow.elevation(0) == pytest.approx(radius / 2, 2e-4)
    assert flow.pressure.mean() == pytest.approx(2 / radius, 1e-4)


def test_heat_diffuses_and_leaves_through_the_whole_wall():
    zero = jn_zeros(0, 1)[0]
    heat = sa.Scalar(0.1, lambda r, z: j0(zero * r), {"right": 0})
    flow = round_flow(can(8), 1, {"top": sa.Slip()}, scalars={"T": heat})
    sa.Simulation(flow, 0.01).run(1)
    decay = np.exp(-0.1 * zero**2)
    assert abs(flow.scalars["T"] - decay * j0(zero * flow.mesh.coords[0])).max() < 1e-6
    leaving = 2 * np.pi * 0.1 * zero * j1(zero) * decay
    assert flow.scalar_flux("T", "right") == pytest.approx(leaving, 1e-5)


def test_a_sphere_has_half_its_volume_as_added_mass():
    mesh = sa.Mesh.ball(2, [1, 1.6, 2.6, 4], 2, 7, part="+x")
    volume = 4 * np.pi / 3
    boundaries = {"left": sa.Axis(), "surface": sa.Slip()}
    boundaries["hole"] = sa.RigidBody(0.1 * volume, "z", (0, 0))
    flow = sa.Flow(mesh, 0, boundaries, (0, -1), axisymmetric=True)
    sa.Simulation(flow).run(0.02)
    added = (4**3 + 2) / (2 * (4**3 - 1))  # in a concentric shell
    assert flow.bodies["hole"].velocity[1] == pytest.approx(0.02 * 0.9 / (0.1 + added), 1e-5)


@pytest.mark.thorough
def test_a_heaving_hemisphere_with_a_zone_against_hulme(figure):
    mesh = sa.Mesh.ball(2, [1, 1.6, 2.8, 5, 7.5, 10, 13], 2, 6, part=["+x", "-y"])
    volume, push, period = 2 * np.pi / 3, 1e-3, 2 * np.pi
    hull = sa.RigidBody(volume, "z", (0, 0), force=lambda t, body: (0, push * np.sin(t)))
    boundaries = {"left": sa.Axis(), "surface": sa.Slip(), "hole": hull, "top": sa.FreeSurface()}
    flow = sa.Flow(mesh, 0, boundaries, (0, -1), terms=[sa.WaveZone(3, 13)], axisymmetric=True)
    sim = sa.Simulation(flow)
    sim.run(6 * period)
    motion = sim.add(sa.BodyMotion())
    sim.run(8 * period)
    heave = sa.waves.harmonics(motion.time, motion["hole_displacement"][:, 1], period)[1]
    water = (np.pi - 1j * push / heave) / volume - 1
    figure("added mass", water.real / 0.4284 - 1, 0.02)
    figure("damping", water.imag / 0.2484 - 1, 0.02)


def test_a_jet_leaves_with_the_flux_that_came_in():
    mesh = sa.Mesh.box([(0, 1), (0, 3)], (1, 3), 5)
    boundaries = {"left": sa.Axis(), "right": sa.FreeSurface(0.5), "top": sa.Outflow()}
    flow = sa.Flow(
        mesh, 0.1, boundaries | {"bottom": sa.Velocity((0, 2))}, velocity=(0, 2), axisymmetric=True
    )
    sa.Simulation(flow).run(2)
    assert flow.flux_through("top") == pytest.approx(2 * np.pi, 1e-7)
    assert abs(flow.pressure - 0.5).max() < 1e-7


def test_a_piston_raises_the_level_by_what_it_displaces():
    wall = sa.MovingWall(lambda t, r, z: (-0.1 * np.sin(t) ** 2, 0), slip=True)
    flow = round_flow(can(5), 0.05, {"right": wall}, gravity=(0, -10))
    sa.Simulation(flow).run(np.pi / 2)
    assert flow.volume == pytest.approx(np.pi, 1e-8)
    assert flow.elevation(0.5) == pytest.approx(1 / 0.81 - 1, 0.02)


@pytest.mark.parametrize("motion", ["stokes", "elastic", "stretch"])
def test_each_mesh_motion_gives_the_same_wave(motion):
    def surface(motion):
        flow = round_flow(wavy(can(7), 0.05), 0.02, gravity=(0, -1), mesh_motion=motion)
        sa.Simulation(flow, 0.02).run(1)
        assert flow.volume_correction < 1e-6
        return flow.elevation([0, 0.5, 1])

    assert surface(motion) == pytest.approx(surface("auto"), abs=5e-6)


def test_a_remesh_keeps_the_volume_the_swirl_and_the_heat():
    def totals(flow):
        return flow.volume, flow.integrate(flow.swirl), flow.integrate(flow.scalars["T"])

    sims = [sa.Simulation(busy(), 0.02) for _ in range(2)]
    for sim in sims:
        sim.run(0.4)
    sims[1].remesh()
    assert sims[1].flow.volume == pytest.approx(sims[0].flow.volume, 1e-12)
    for sim in sims:
        sim.run(0.6)
    assert totals(sims[1].flow) == pytest.approx(totals(sims[0].flow), 1e-4)
    assert sims[1].flow.mesh.coords[0].min() == 0


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
def test_restarts_and_copies_are_exact(tmp_path, surface):
    sim = sa.Simulation(busy(), surface=surface)
    sim.run(0.1)
    sim.save(tmp_path / "state.h5")
    restored = sa.Simulation(busy(), surface=surface)
    restored.restore(tmp_path / "state.h5")
    others = [restored, copy.deepcopy(sim), pickle.loads(pickle.dumps(sim))]
    for each in (sim, *others):
        each.run(0.2)
    assert np.array_equal(restored.flow.swirl, sim.flow.swirl)
    for other in others:
        assert abs(other.flow.velocity - sim.flow.velocity).max() < 1e-9


def test_a_plane_checkpoint_is_not_taken_for_a_round_one(tmp_path):
    sides = {"left": sa.Slip(), "right": sa.Slip(), "bottom": sa.Slip(), "top": sa.FreeSurface()}
    mesh = can(3, radii=(1, 2))
    sa.Simulation(sa.Flow(mesh, 1, sides)).save(tmp_path / "state.h5")
    with pytest.raises(sa.SemAleError, match="axisymmetric"):
        sa.Simulation(sa.Flow(mesh, 1, sides, axisymmetric=True)).restore(tmp_path / "state.h5")


def test_paraview_output_revolves(tmp_path):
    flow = round_flow(can(3, 1, (1, 2)), 1, {"left": sa.Slip()}, velocity=lambda r, z: (0, 0, r))
    sim = sa.Simulation(flow)
    sim.add(sa.VTKWriter(tmp_path / "solid.pvd", revolve=True))
    sim.step()
    points = np.array([(1.1, 0.6, -0.2), (-1.6, 0.1, -0.7), (0.1, -1.8, -0.5)])
    found = probe_vtk(min(tmp_path.rglob("*.vtu")), points, "velocity")
    assert abs(found - [-points[:, 1], points[:, 0], 0 * points[:, 2]]).max() < 1e-3


def test_plots_mirror():
    plt = pytest.importorskip("matplotlib.pyplot")
    flow = busy()
    for draw in (sa.plot.field, sa.plot.mesh, sa.plot.surface):
        for mirror in (False, True):
            ax = draw(flow, ax=plt.figure().gca(), mirror=mirror)
            assert ax.dataLim.intervalx == pytest.approx([-mirror, 1], abs=1e-9)
            plt.close()


@pytest.mark.parametrize(
    ("words", "make"),
    [
        ("needs the condition Axis", lambda: round_flow(can(3), 1, {"left": sa.Slip()})),
        ("must lie on r = 0", lambda: round_flow(can(3, radii=(1, 2)), 1)),
        ("r >= 0", lambda: round_flow(can(3, radii=(-1, 1)), 1)),
        ("along the axis", lambda: round_flow(can(3), 1, gravity=(1, -1))),
        ("needs a 2D mesh", lambda: round_flow(sa.Mesh.box([(0, 1)] * 3, 1, 2), 1)),
        ("Vreman|eddy", lambda: round_flow(can(3), 1, eddy_viscosity=sa.Vreman())),
        ("axis", lambda: round_flow(can(3), 1, {"bottom": sa.RigidBody(1, "x", (0, 0))})),
        ("axisymmetric=True", lambda: sa.Flow(can(3), 1, round_flow(can(3), 1).boundaries)),
    ],
)
def test_refusals(words, make):
    with pytest.raises(sa.InputError, match=words):
        make()
