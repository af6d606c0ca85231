"""Exactness, orders of accuracy and boundary conditions."""

import convergence
import numpy as np
import pytest
import workloads
from signals import frequency
from support import bent, everywhere, reference_error

import sem_ale as sa


def stirring(t, x, y):
    """A mesh velocity that vanishes on the sides of the unit square."""
    return (
        np.cos(2 * t)
        * np.sin(np.pi * x)
        * np.sin(np.pi * y)
        * np.array([0.2, -0.15])[:, None, None, None]
    )


def moving_vortex(t, x, y):
    u, v = sa.exact.taylor_green(t, 2 * (x - t), 2 * y, 0.2)
    return 1 + u, v


def vortex_flow(order=12, **options):
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, order)
    boundaries = everywhere(mesh, sa.Velocity(moving_vortex))
    options = {"mesh_motion": sa.PrescribedMotion(stirring)} | options
    return sa.Flow(mesh, 0.05, boundaries, velocity=lambda x, y: moving_vortex(0, x, y), **options)


def vortex_error(flow):
    return abs(flow.velocity - moving_vortex(flow.time, *flow.mesh.coords)).max()


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("variant", ["fixed", "uneven", "remeshed"])
def test_order_in_time_on_a_moving_mesh(order, variant):
    steps, errors = np.array([0.01, 0.005, 0.0025]), []
    for dt in steps:
        sim = sa.Simulation(vortex_flow(), dt, order, remesh=None)
        while variant == "uneven" and sim.flow.time < 0.25:
            sim.dt = dt * (0.8 + 0.2 * (-1) ** sim.steps)
            sim.step()
        if variant == "remeshed":
            sim.run(0.25)
            sim.remesh(sa.Mesh.from_breaks([[0, 0.6, 1], [0, 0.3, 1]], 13))
        sim.run(0.3)
        errors.append(vortex_error(sim.flow))
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.3)


def test_exponential_convergence_to_kovasznay():
    errors = [convergence.kovasznay(order, until=0.2) for order in (5, 8, 11, 14)]
    assert (np.diff(np.log10(errors)) < -2).all() and errors[-1] < 1e-8


def test_exponential_convergence_to_ethier_steinman_on_a_moving_mesh():
    errors = [convergence.ethier_steinman(order, until=0.01) for order in (4, 7, 10)]
    assert (np.diff(np.log10(errors)) < -2).all() and errors[-1] < 1e-8


@pytest.mark.parametrize("case", [workloads.pipe_tank, workloads.round_tank])
def test_still_water_stays_still(case):
    mesh = case(order=4, amplitude=0)[0].mesh.mapped(lambda *x: (*x[:-1], x[-1] + 3))
    flow = workloads.tank(mesh, "surface", density=1000)
    sa.Simulation(flow, 0.01).run(0.5)
    assert abs(flow.velocity).max() < 1e-11 and abs(flow.mesh.coords - mesh.coords).max() < 1e-11
    assert np.allclose(flow.pressure, 1000 * (3 - mesh.gauss_coords[-1]), 0, 1e-8)


def test_archimedes():
    flow = workloads.pipe_tank(order=4, amplitude=0, density=1000)[0]
    assert flow.force_on("pipe") == pytest.approx([0, 1000 * np.pi * 0.15**2], abs=1e-4)
    assert flow.potential_energy == pytest.approx(-1000 * (1 - 0.5 * np.pi * 0.15**2), 1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_uniform_flow_through_a_moving_mesh(dim):
    mesh, wind = sa.Mesh.box([(0, 1)] * dim, 2, 5).mapped(bent), np.array([1, 0.5, -0.3][:dim])
    motion = sa.PrescribedMotion(lambda t, *x: 0.2 * np.cos(3 * t) * np.sin(3 * np.roll(x, 1, 0)))
    flow = sa.Flow(
        mesh, 0.01, everywhere(mesh, sa.Velocity(wind)), velocity=wind, mesh_motion=motion
    )
    sa.Simulation(flow, 0.005).run(0.5)
    assert abs(flow.mesh.coords - mesh.coords).max() > 0.05
    assert abs(flow.velocity.T - wind).max() < 1e-11


def test_the_first_pressure_and_diagnostics_of_a_vortex():
    mesh = sa.Mesh.box([(0, np.pi)] * 2, 2, 12)
    flow = sa.Flow(
        mesh,
        0.1,
        everywhere(mesh, sa.Slip()),
        density=2,
        velocity=lambda x, y: sa.exact.taylor_green(0, x, y, 0),
    )
    assert np.allclose(flow.pressure, np.cos(2 * mesh.gauss_coords).sum(axis=0) / 2, 0, 1e-5)
    assert np.allclose(flow.vorticity, 2 * np.sin(mesh.coords).prod(axis=0), 0, 1e-8)
    assert (flow.kinetic_energy, flow.dissipation) == pytest.approx((np.pi**2 / 2, 0.2 * np.pi**2))


def test_the_first_velocity_is_projected():
    mesh = sa.Mesh.box([(0, np.pi)] * 2, 2, 12)
    vortex = np.array(sa.exact.taylor_green(0, *mesh.coords, 0))
    gradient = np.array([np.sin(mesh.coords[0]), np.sin(2 * mesh.coords[1])])
    flow = sa.Flow(mesh, 0.1, everywhere(mesh, sa.Slip()), velocity=vortex + gradient)
    assert np.allclose(flow.velocity, vortex, 0, 1e-6)


def test_solid_rotation_slides_along_a_curved_wall():
    disc = sa.Mesh.ball(2, 1, 2, 9)
    flow = sa.Flow(disc, 0.1, {"surface": sa.Slip()}, velocity=lambda x, y: (-y, x))
    sa.Simulation(flow, 0.005).run(0.5)
    assert np.allclose(flow.velocity, [-disc.coords[1], disc.coords[0]], 0, 1e-7)


@pytest.mark.parametrize("bulge", [0, 0.3])
def test_nodes_stay_on_inclined_and_curved_walls(bulge):
    def half_width(y):
        return 1 + 0.5 * y - bulge * y * y

    mesh = sa.Mesh.box([(-1, 1), (-1, 0)], (4, 2), 7)
    flow = workloads.tank(
        mesh.mapped(lambda x, y: (x * half_width(y), y)), viscosity=0.01, gravity=(0.1, -1)
    )
    volume = flow.mesh.volume
    sa.Simulation(flow, 0.01).run(3)
    x, y = flow.mesh.to_nodes(flow.mesh.coords)[:, flow.mesh.boundary_nodes("right")]
    assert y.max() > 0.1 and abs(x - half_width(y)).max() < (1e-8 if bulge else 1e-11)
    assert flow.mesh.volume == pytest.approx(volume, 1e-12)


@pytest.mark.parametrize(("motion", "slides_round"), [("stokes", True), ("auto", False)])
def test_nodes_stay_on_the_wall_of_a_round_tank(motion, slides_round):
    flow, _ = workloads.round_tank(order=5, amplitude=0.15, viscosity=0.01, mesh_motion=motion)
    start, wall = flow.mesh, flow.mesh.boundary_nodes("side")
    sa.Simulation(flow, 0.02).run(1.6)
    moved = flow.mesh.to_nodes(flow.mesh.coords)[:, wall]
    travel = abs(moved - start.to_nodes(start.coords)[:, wall])
    assert travel[2].max() > 0.01 and (travel[:2].max() > 1e-3) == slides_round
    low = moved[:, (moved[2] < -0.2) & (moved[2] > -0.99)].T  # where the first mesh had wall too
    for scale, inside in ((1 - 1e-9, True), (1 + 1e-9, False)):
        assert (start.locate(low * [scale, scale, 1]).found == inside).all()


def test_two_surfaces_of_a_u_tube():
    def bend(s, r):
        angle, radius = np.clip(s, 0, np.pi), 1.05 - r
        return -radius * np.cos(angle), -radius * np.sin(angle) + abs(s - angle)

    straight = sa.Mesh.from_breaks([[-1.02, -0.5, 0, 1, 2, np.pi, 3.6, np.pi + 0.98], [0, 0.1]], 6)
    tube = straight.mapped(bend)
    ends = dict.fromkeys(["left", "right"], sa.FreeSurface())
    sim = sa.Simulation(sa.Flow(tube, 1e-4, everywhere(tube, sa.Slip(), **ends), (0, -1)), 0.02)
    gauges = sim.add(sa.Gauges([-1, 1]), sa.Steps(5))
    sim.run(12)
    found = frequency(gauges.time, gauges.values @ [1, -1], 0.6)
    assert found == pytest.approx(np.sqrt(2 / (2 + np.pi)), 2e-3)


def test_separate_bodies_keep_their_own_volumes():
    vertices = [(x + s, y) for s in (0, 2, 4) for x, y in [(0, -1), (1, -1), (1, 0), (0, 0)]]
    names = {"top": lambda x, y: (y > -0.01) & (x < 3.5), "walls": lambda x, y: True}
    three = sa.Mesh.from_cells(vertices, np.arange(12).reshape(3, 4), 8).with_names(names)
    flow = workloads.tank(
        workloads.lifted(three, lambda x: 1e-5 * np.cos(np.pi * x) * (x < 1.5)), viscosity=0.1
    )
    sa.Simulation(flow, 0.01).run(1)
    assert flow.elevation(0) / 1e-5 == pytest.approx(
        sa.exact.standing_wave(1, np.pi, 1, 0.1), abs=1e-3
    )
    assert abs(flow.elevation([2, 2.5, 3])).max() < 1e-11


def channel(**options):
    mesh = sa.Mesh.box([(0, 4), (0, 1)], (4, 1), 6)
    return mesh, everywhere(mesh, sa.NoSlip(), **options)


def test_poiseuille_flow_from_inflow_to_outflow():
    mesh, boundaries = channel(
        left=sa.Velocity(lambda t, x, y: (y * (1 - y), 0)), right=sa.Outflow()
    )
    flow = sa.Flow(mesh, 0.5, boundaries, gravity=(0, -3))
    sa.Simulation(flow, 0.02).run(2)
    velocity, pressure = flow.probe([(1, 0.3), (2, 0.3), (1, 0.8)])
    assert velocity[:, 0] == pytest.approx([0.21, 0], abs=1e-5)
    assert pressure[0] - pressure[1:] == pytest.approx([1, 1.5], 1e-3)
    assert flow.flux_through("right") == pytest.approx(1 / 6, 1e-9)


def test_backflow_is_stable():
    def run(inflow):
        mesh = sa.Mesh.box([(0, 1), (0, 1)], 3, 7)
        flow = sa.Flow(
            mesh, 1e-4, everywhere(mesh, sa.Slip(), left=sa.Velocity(inflow), right=sa.Outflow())
        )
        sim = sa.Simulation(flow, sa.Adaptive(largest=0.01))
        energy = sim.add(sa.Series({"energy": lambda flow: flow.kinetic_energy}))
        sim.run(4)
        return energy["energy"].max()

    assert 0.3 < run(lambda t, x, y: (np.sin(2 * t) * (1 + 0.5 * np.cos(np.pi * y)), 0)) < 1


def test_a_tank_fills_through_its_floor():
    mesh = workloads.unit_tank(2, 2, 5)
    inflow = sa.Velocity(lambda t, x, y: (0, 0.3 * t))
    flow = sa.Flow(
        mesh, 0.01, everywhere(mesh, sa.Slip(), top=sa.FreeSurface(), bottom=inflow), (0, -1)
    )
    sa.Simulation(flow, 0.02).run(2)
    assert flow.elevation([0, 0.4, 1]) == pytest.approx(0.6, abs=1e-7)
    assert np.allclose(flow.mesh.jacobian / mesh.jacobian, 1.6, 0, 1e-4)  # a uniform divergence


def test_an_open_channel_passes_a_uniform_stream():
    mesh = sa.Mesh.box([(0, 3), (-1, 0)], (3, 2), 5)
    ends = {"left": sa.Velocity((0.4, 0)), "right": sa.Outflow(), "top": sa.FreeSurface(0.01)}
    flow = sa.Flow(mesh, 0.01, everywhere(mesh, sa.Slip(), **ends), (0, -1), velocity=(0.4, 0))
    sa.Simulation(flow, 0.02).run(4)
    assert abs(flow.elevation(np.linspace(0, 3))).max() < 1e-9


def test_an_applied_pressure_dents_the_surface():
    mesh, top = (
        workloads.unit_tank(2, 2, 7),
        sa.FreeSurface(pressure=lambda t, x, y: 0.1 * np.cos(np.pi * x)),
    )
    flow = sa.Flow(mesh, 0.15, everywhere(mesh, sa.Slip(), top=top), (0, -1), density=2)
    sa.Simulation(flow, 0.05).run(16)
    x = np.linspace(0, 1, 7)
    assert flow.elevation(x) == pytest.approx(-0.05 * np.cos(np.pi * x), abs=2e-5)


def test_a_pinned_contact_line_stays():
    mesh = workloads.wave(workloads.unit_tank(2, 2, 7), 0.05)
    boundaries = everywhere(mesh, sa.Slip(pinned=True), top=sa.FreeSurface(tension=1))
    flow = sa.Flow(mesh, 0.3, boundaries)
    sa.Simulation(flow, "adaptive").run(3)
    assert flow.elevation([0, 0.25, 1]) == pytest.approx([0.05, 0.025, -0.05], abs=1e-5)


@pytest.mark.parametrize("slip", [True, False])
def test_added_mass_of_a_body_in_prescribed_motion(slip):
    annulus = sa.Mesh.box([(1, 2), (0, 2 * np.pi)], (2, 6), 8).mapped(
        lambda r, a: (r * np.cos(a), r * np.sin(a))
    )
    vertices, cells = np.unique(
        annulus.coords[:, :, ::8, ::8].round(12).reshape(2, -1).T + 0.0, axis=0, return_inverse=True
    )
    mesh = sa.Mesh.from_cells(vertices, cells.reshape(-1, 4)[:, [0, 2, 3, 1]], 8)
    mesh = mesh.with_names({"body": lambda x, y: np.hypot(x, y) < 1.1, "wall": lambda x, y: True})
    for name, radius in (("body", 1), ("wall", 2)):
        mesh = mesh.curved(name, lambda x, y, r=radius: r * np.array([x, y]) / np.hypot(x, y))
    body = sa.MovingWall(lambda t, x, y: (0.01 * (1 - np.cos(t)), 0), slip=slip)
    flow = sa.Flow(mesh, 1e-8, {"body": body, "wall": sa.Slip()})
    sa.Simulation(flow, 0.02).run(0.5)
    # Without slip, the nodes of the wall drag their own small share of the fluid along.
    assert flow.force_on("body")[0] == pytest.approx(
        -5 / 3 * np.pi * 0.01 * np.cos(0.5), 1e-3 if slip else 0.05
    )
    x, y = flow.mesh.to_nodes(flow.mesh.coords)[:, mesh.boundary_nodes("body")]
    assert np.allclose(np.hypot(x - 0.01 * (1 - np.cos(0.5)), y), 1, 0, 1e-5)


def test_a_flap_stays_straight_and_keeps_the_volume():
    def flap(t, x, y):
        turn = np.exp(-0.1j * np.sin(t) ** 2) - 1
        return (turn * (x + 1j * (y + 1))).real, (turn * (x + 1j * (y + 1))).imag

    mesh = sa.Mesh.box([(0, 3), (-1, 0)], (4, 2), 6)
    boundaries = everywhere(
        mesh, sa.Slip(), top=sa.FreeSurface(), left=sa.MovingWall(flap, slip=True)
    )
    flow = sa.Flow(mesh, 0.005, boundaries, (0, -1))
    sa.Simulation(flow, 0.02).run(1.5)
    x, y = flow.mesh.to_nodes(flow.mesh.coords)[:, mesh.boundary_nodes("left")]
    assert np.allclose(x, (y + 1) * np.tan(0.1 * np.sin(1.5) ** 2), 0, 1e-12)
    assert y.max() > 0.02 and flow.mesh.volume == pytest.approx(3, 1e-12)


def test_the_models_leave_laminar_shear_alone():
    mesh = sa.Mesh.box([(0, 1), (0, 1), (0, 1)], (1, 1, 2), 4, periodic=(0, 1))
    flow = sa.Flow(
        mesh, 1e-4, everywhere(mesh, sa.NoSlip()), force=(2e-4, 0, 0), eddy_viscosity=sa.Vreman(),
        velocity=lambda x, y, z: (z * (1 - z), 0, 0),
    )  # fmt: skip
    before = flow.velocity
    sa.Simulation(flow, 0.05).run(1)
    assert np.allclose(flow.velocity, before, 0, 1e-9)


def test_a_users_motion_is_corrected_at_the_surface():
    class Lazy:
        def velocity(self, time, mesh, boundary):
            return np.zeros_like(boundary)

    flow, dt = workloads.slosh2d_graded(mesh_motion=Lazy())
    deep = flow.mesh.coords[1] < -0.2
    before = flow.mesh.coords[:, deep]
    assert reference_error(sa.Simulation(flow, dt), "slosh2d", until=0.5)[0] < 2e-6
    assert abs(flow.mesh.coords[:, deep] - before).max() < 1e-14


@pytest.mark.parametrize("degrees", [45, 80])
def test_a_drop_spreads_or_draws_up_on_a_floor(degrees):
    """Half of it, against a plane of symmetry. It starts as a graph, so is easily pinned."""
    vertices = [(0, 0), (0.5, 0), (1, 0), (0, 0.29), (0.4, 0.22), (0.6, 0.4), (0, 3**-0.5)]
    names = {"floor": lambda x, y: y < 1e-9, "middle": lambda x, y: x < 1e-9, "top": lambda x, y: 1}
    mesh = sa.Mesh.from_cells(vertices, [(0, 1, 4, 3), (1, 2, 5, 4), (3, 4, 5, 6)], 4)

    def on_arc(x, y):
        point = (x + 1j * (y + 3**-0.5)) / abs(x + 1j * (y + 3**-0.5)) * 2 / 3**0.5
        return point.real, point.imag - 3**-0.5

    mesh, angle = mesh.with_names(names).curved("top", on_arc), np.radians(degrees)
    boundaries = everywhere(
        mesh, sa.Slip(), top=sa.FreeSurface(1), floor=sa.Slip(contact_angle=angle)
    )
    flow = sa.Flow(mesh, 0.3, boundaries)
    sa.Simulation(flow, "adaptive").run(8)
    radius = np.sqrt(2 * mesh.volume / (angle - np.sin(2 * angle) / 2))
    assert flow.mesh.coords[0].max() == pytest.approx(radius * np.sin(angle), 2e-3)
