"""Rigid bodies, against exact solutions, published values and their own energy."""

import copy
import pickle

import floating_box
import floating_hemisphere
import free_cylinder
import heaving_half_circle
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from support import DATA, everywhere

import sem_ale as sa

ADDED = np.pi * free_cylinder.ADDED_MASS


def in_vessel(body, viscosity=0, order=6, wall=None, **options):
    mesh = sa.Mesh.ball(2, [1, 2, 4], 2, order)
    return sa.Flow(mesh, viscosity, {"hole": body, "surface": wall or sa.Slip()}, **options)


def basin(body, viscosity=1e-6, surface=None, order=5, **options):
    """With a box that is 0.3 wide and 0.1 deep."""
    curves = {
        "box": floating_box.CURVES["box"],
        "top": [[(-0.6, 0), (-0.15, 0)], [(0.15, 0), (0.6, 0)]],
        "walls": [(-0.6, 0), (-0.6, -0.4), (0.6, -0.4), (0.6, 0)],
    }
    boundaries = {"box": body, "top": surface or sa.FreeSurface(), "walls": sa.Slip()}
    return sa.Flow(
        sa.Mesh.from_outline(curves, 0.3, order), viscosity, boundaries, (0, -1), **options
    )


def moored(order=4):
    """A box in waves, with all that a state can hold."""
    body = sa.RigidBody(
        0.03, ["x", "y", "rz"], (0, -0.02), 3e-4, stiffness={"x": 0.1}, velocity=(0.01, -0.02)
    )
    wave = sa.waves.Regular(0.01, 2, 0.4, gravity=1)
    return basin(body, 1e-3, order=order, terms=[sa.WaveZone(-0.3, -0.6, wave)])


@pytest.mark.parametrize("density", [0, 0.1, 10])
def test_a_released_cylinder_has_the_exact_added_mass(figure, density):
    figure("added mass", free_cylinder.run(density) / free_cylinder.ADDED_MASS - 1, 1e-6)
    start = free_cylinder.released(density)
    acceleration = np.pi * (1 - density) / (np.pi * density + ADDED)
    assert start.force_on("hole")[1] == pytest.approx(np.pi - ADDED * acceleration, abs=1e-3)


@pytest.mark.parametrize(
    ("density", "options", "expected"),
    [
        (0, {"time_order": 3}, 3),
        (0.1, {"time_order": 2}, 2),
        (10, {"surface": "implicit"}, 2),
        *(
            pytest.param(density, {"time_order": 3}, 3, marks=pytest.mark.thorough)
            for density in (0.1, 10)
        ),
    ],
)
def test_a_body_has_the_flows_order_in_time(figure, density, options, expected):
    heights = []
    for dt in (0.02, 0.01, 0.005):
        flow = free_cylinder.released(density, order=5)
        sa.Simulation(flow, dt, **options).run(0.6)
        drift, height = flow.bodies["hole"].displacement
        heights.append(height)
        x, y = flow.mesh.to_nodes(flow.mesh.coords)[:, flow.mesh.boundary_nodes("hole")]
        assert np.allclose(np.hypot(x - drift, y - height), 1, 0, 1e-13)
        assert abs(drift) < 1e-9  # what the solver leaves
    coarse, fine = np.diff(heights)
    figure("order, short of the scheme's", min(np.log2(coarse / fine) - expected, 0), 0.25)


@pytest.mark.thorough
def test_the_heaving_half_circle(figure):
    _, added_mass, damping = heaving_half_circle.run()
    figure("added mass", added_mass / 0.577 - 1, 0.02)
    figure("damping", damping / 0.562 - 1, 0.02)


@pytest.mark.slow
def test_hulmes_hemisphere(figure):
    _, added_mass, damping = floating_hemisphere.run()
    figure("added mass", added_mass / 0.4284 - 1, 0.03)
    figure("damping", damping / 0.2484 - 1, 0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sem_ale.ResolutionWarning")
def test_a_free_box_rides_waves_for_30_periods():
    flow, motion = floating_box.run()
    late = motion.time > 20 * floating_box.WAVE.period
    assert np.ptp(motion["box_displacement"][late, 1]) > 0.02
    assert 0.02 < np.ptp(motion["box_rotation"][late]) < 0.5
    assert 0.2 < flow.bodies["box"].displacement[0] < 2


def energy(flow):
    body = flow.bodies["box"]
    return flow.kinetic_energy + flow.potential_energy + body.kinetic_energy + body.potential_energy


@pytest.mark.parametrize("periods", [1, pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore::sem_ale.ResolutionWarning")
@pytest.mark.thorough
def test_with_the_waves_off_no_step_adds_energy(figure, periods):
    flow = floating_box.tank(velocity=(0.05, -0.1), angular_velocity=0.7)
    sim = sa.Simulation(flow)
    rest = energy(flow) - flow.kinetic_energy - flow.bodies["box"].kinetic_energy
    record = sim.add(sa.Series({"energy": lambda flow: energy(flow) - rest}))
    meshes = sim.add(sa.Series({"count": lambda flow: sim.remesh_count}))
    sim.run(periods * floating_box.WAVE.period)
    changes = np.diff(record["energy"]) / record["energy"][0]
    assert (changes[np.diff(meshes["count"]) == 0] < 0).all() and record["energy"][-1] > 0.2
    figure("the most that a remesh adds", changes.max(initial=0), 2e-3)


@pytest.mark.parametrize("length", [None, 0.3])
@pytest.mark.thorough
def test_a_weightless_cylinder_in_creeping_flow(length):
    sliding = {"slip": False} if length is None else {"length": length}
    body = sa.RigidBody(0, ["y", "rz"], (0, 0), 0, force=(0, 3), moment=2, **sliding)
    flow = in_vessel(body, 100, 7, sa.NoSlip(), density=5)
    sa.Simulation(flow, sa.Adaptive(accuracy=0.01)).run(1)
    state, resistance = flow.bodies["hole"], 4 * np.pi * 500
    assert state.angular_velocity * resistance / 2 == pytest.approx(
        15 / 16 + 2 * (length or 0), 1e-5
    )
    if length is None:
        assert state.velocity[1] * resistance / 3 == pytest.approx(np.log(4) - 15 / 17, 1e-5)
    assert [flow.moment_on("hole"), flow.force_on("hole")[1]] == pytest.approx([-2, -3], 1e-3)
    assert flow.moment_on("hole", (-1, 0)) == pytest.approx(-5, 1e-3)
    assert flow.dissipation == pytest.approx(
        3 * state.velocity[1] + 2 * state.angular_velocity, 1e-4
    )


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize(("spring", "damper"), [(3, 1), (1e8, 1e4), (1e6, 1e7)])
def test_springs_and_dampers_of_any_strength(spring, damper, own, dt):
    def pull(t, body):
        return -spring * body.displacement - damper * body.velocity

    given = {"force": pull} if own else {"stiffness": spring, "damping": {"y": damper}}
    flow = in_vessel(sa.RigidBody(0, "y", (0, 0), **given), gravity=(0, -0.003))
    sim = sa.Simulation(flow, dt)
    sim.run(3)
    a, b = np.roots([ADDED, damper, spring])
    expected = 1 - ((b * np.exp(3 * a) - a * np.exp(3 * b)) / (b - a)).real
    found = flow.bodies["hole"].displacement[1] * spring / (0.003 * np.pi)
    assert found == pytest.approx(expected, 1e-3) and sim.steps < 300


def test_a_step_does_not_stride_over_a_push():
    def push(t, body):
        return 0.01 * np.cos(np.pi / 2 * np.clip(10 * (t - 30), -1, 1)) ** 4, 0

    flow = in_vessel(sa.RigidBody(1, "x", (0, 0), force=push), order=4)
    sa.Simulation(flow).run(40)
    assert flow.bodies["hole"].velocity[0] == pytest.approx(7.5e-4 / (1 + ADDED), 2e-3)


def test_a_sphere_that_moves_no_fluid_tumbles_as_eulers_top():
    moments, spin = np.array([1, 2, 3.0]), np.array([1, 0.5, 0.3])
    body = sa.RigidBody(1, ["rx", "ry", "rz"], (0, 0, 0), moments, angular_velocity=spin)
    flow = sa.Flow(sa.Mesh.ball(3, [1, 3], 1, 5), 0, {"hole": body, "surface": sa.Slip()})
    sa.Simulation(flow).run(2)

    def turning(t, flat):
        axes = flat.reshape(3, 3)
        return np.cross(axes @ (axes.T @ (moments * spin) / moments), axes.T).T.ravel()

    axes = (
        solve_ivp(turning, (0, 2), np.eye(3).ravel(), rtol=1e-9, atol=1e-9).y[:, -1].reshape(3, 3)
    )
    state = flow.bodies["hole"]
    assert np.allclose(Rotation.from_rotvec(state.rotation).as_matrix(), axes, 0, 1e-4)
    assert np.allclose(state.position_of((1, 0, 0)), axes[:, 0], 0, 1e-4)
    moving = np.cross(state.angular_velocity, axes[:, 0])
    assert np.allclose(state.velocity_of((1, 0, 0)), moving, 0, 1e-4)
    assert state.kinetic_energy == pytest.approx(moments @ spin**2 / 2, 1e-4)


@pytest.mark.parametrize("viscosity", [1e-6, 10])
def test_a_box_settles_at_archimedess_draught_and_its_metacentres_heel(viscosity):
    body = sa.RigidBody(0.027, ["x", "y", "rz"], (0.001, -0.04), 3e-4)
    flow = basin(body, viscosity, sa.FreeSurface(pressure=0.3))
    sim = sa.Simulation(flow)
    sim.settle()
    state = flow.bodies["box"]
    assert state.displacement[1] == pytest.approx(0.01 * (1 - 0.3 / 1.2), 2e-3)
    metacentre = 0.3**2 / (12 * 0.09) + 0.045 - 0.06
    assert state.rotation == pytest.approx(-0.001 / metacentre, 2e-3) and sim.steps < 60


@pytest.mark.parametrize("line", [{"contact_angle": 1.2}, {"pinned": True}])
@pytest.mark.thorough
def test_tension_pulls_on_a_body_along_the_surface(line):
    flow = basin(sa.RigidBody(0.02, "y", (0, 0), **line), 1e-2, sa.FreeSurface(0.02), order=6)
    sa.Simulation(flow).settle()
    slope = np.diff(flow.elevation([0.15 + 1e-12, 0.15 + 1e-6]))[0] / 1e-6
    pull = 2 * 0.02 * slope / np.hypot(1, slope)
    assert flow.force_on("box")[1] == pytest.approx(0.02, 1e-4) and abs(pull) > 1e-3


def twins(upper, lower, **options):
    def circle(y):
        return lambda s: (np.cos(2 * np.pi * s), y + np.sin(2 * np.pi * s))

    curves = {
        "a": circle(2),
        "b": circle(-2),
        "wall": [(-4, -5), (4, -5), (4, 5), (-4, 5), (-4, -5)],
    }
    mesh = sa.Mesh.from_outline(curves, 3, 4)
    return sa.Flow(mesh, 0, {"a": upper, "b": lower, "wall": sa.Slip()}, **options)


def test_two_bodies_push_each_other_and_two_boundaries_can_be_one_body():
    def pushed(force, y):
        return sa.RigidBody(0, "y", (0, y), force=(0, force))

    one = pushed(2, 0)
    flows = [
        twins(pushed(1, 2), pushed(0, -2)),
        twins(pushed(0, 2), pushed(1, -2)),
        twins(one, one),
    ]
    for flow in flows:
        sa.Simulation(flow, 0.01).run(0.02)
    first, second, joined = ([flow.bodies[name].velocity[1] for name in "ab"] for flow in flows)
    assert first[1] == pytest.approx(second[0], 1e-3) and abs(first[1]) > 0.02 * first[0]
    masses = np.linalg.inv([first, second])
    assert joined == pytest.approx([2 / masses.sum()] * 2, 1e-3)


def test_a_barge_across_a_channel_moves_as_its_section_does():
    push, spin = np.array([2e-4, -5e-4]), 4e-3
    section = sa.RigidBody(
        0.03, ["x", "y", "rz"], (0, -0.02), 3e-4, velocity=push, angular_velocity=spin
    )
    plane = basin(section, order=3)
    barge = sa.RigidBody(
        0.06,
        ["x", "z", "ry"],
        (0, 1, -0.02),
        6e-4,
        velocity=np.insert(push, 1, 0),
        angular_velocity=(0, -spin, 0),
    )
    mesh = plane.mesh.extruded([0, 2], "y")
    solid = sa.Flow(
        mesh, 1e-6, everywhere(mesh, sa.Slip(), top=sa.FreeSurface(), box=barge), (0, 0, -1)
    )
    for flow in (plane, solid):
        sa.Simulation(flow, 0.04, surface="implicit").run(0.6)
    flat, full = plane.bodies["box"], solid.bodies["box"]
    assert full.displacement[::2] == pytest.approx(flat.displacement, 1e-3)
    assert -full.rotation[1] == pytest.approx(flat.rotation, 1e-3)
    assert -solid.moment_on("box")[1] == pytest.approx(2 * plane.moment_on("box"), 1e-2)


def test_a_held_body_stays():
    flow = basin(sa.RigidBody(1, [], (0, 0)), order=3)
    sa.Simulation(flow, 0.1).run(0.2)
    assert not flow.bodies["box"].displacement.any()
    assert flow.force_on("box") == pytest.approx([0, 0.03])


def state_of(flow):
    body = flow.bodies["box"]
    return np.hstack([body.displacement, body.velocity, body.rotation, flow.elevation(0.3)])


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
def test_a_restart_a_copy_and_a_read_repeat_the_unbroken_run(tmp_path, surface):
    whole, first, second = (sa.Simulation(moored(), 0.02, surface=surface) for _ in range(3))
    motions = [s.add(sa.BodyMotion(tmp_path / f"{s is whole}.csv")) for s in (whole, first, second)]
    first.add(lambda sim: (sim.flow.moment_on("box"), sim.flow.mesh_velocity))
    whole.run(0.6)
    first.run(0.3)
    first.save(tmp_path / "state.h5")
    second.restore(tmp_path / "state.h5")
    copies = [copy.deepcopy(first.flow), pickle.loads(pickle.dumps(first.flow))]
    second.run(0.6)
    assert (state_of(second.flow) == state_of(whole.flow)).all()
    assert (motions[0].values == motions[2].values).all()
    assert (tmp_path / "False.csv").read_text().startswith("time,box_displacement_0,")
    for flow in copies:
        sim = sa.Simulation(flow, 0.02, surface=surface)
        sim.steps = first.steps  # by which the order is chosen at the same times
        sim.run(0.6)
        assert state_of(flow) == pytest.approx(state_of(whole.flow), abs=1e-8)


def test_a_body_goes_through_a_remesh_and_onto_a_finer_mesh(tmp_path):
    plain, remeshed, finer = (sa.Simulation(moored(order), 0.02) for order in (5, 5, 6))
    plain.run(1)
    remeshed.run(0.5)
    remeshed.save(tmp_path / "state.h5")
    remeshed.remesh()
    finer.restore(tmp_path / "state.h5")
    for sim, bound in ((remeshed, 1e-4), (finer, 5e-4)):
        sim.run(1)
        assert state_of(sim.flow) == pytest.approx(state_of(plain.flow), abs=bound)


def test_a_remesh_leaves_no_jolt_in_the_force_on_a_body():
    plain, remeshed = (sa.Simulation(free_cylinder.released(0.5), 0.02) for _ in range(2))
    for sim in (plain, remeshed):
        sim.run(0.5)
    remeshed.remesh()
    for _ in range(4):
        for sim in (plain, remeshed):
            sim.step()
        assert remeshed.flow.force_on("hole") == pytest.approx(
            plain.flow.force_on("hole"), abs=1e-4
        )


def test_a_new_topology_keeps_the_small_elements_round_a_body():
    curves = {
        "box": [(-0.1, -0.1), (0.1, -0.1), (0.1, 0.1), (-0.1, 0.1), (-0.1, -0.1)],
        "walls": [(-1, -0.6), (3, -0.6), (3, 0.6), (-1, 0.6), (-1, -0.6)],
    }
    mesh = sa.Mesh.from_outline(curves, 1, 3, sizes={"box": 0.05})
    box = sa.RigidBody(1e3, "x", (0, 0), slip=False, velocity=(1, 0))
    flow = sa.Flow(mesh, 0.1, {"box": box, "walls": sa.Slip()})
    sim = sa.Simulation(flow, sa.Adaptive(accuracy=0.1))
    while flow.mesh.n_elements == mesh.n_elements:
        sim.step()
    assert flow.mesh.boundary_nodes("box").size >= mesh.boundary_nodes("box").size


def test_a_restart_refuses_a_changed_mooring(tmp_path):
    first, second = (
        sa.Simulation(in_vessel(sa.RigidBody(1, "x", (0, 0), stiffness=k), order=3)) for k in (1, 2)
    )
    first.save(tmp_path / "state.h5")
    for path in (tmp_path / "state.h5", DATA / "checkpoint_v2_spring.h5"):
        first.restore(path)
        with pytest.raises(sa.FileError, match="had the stiffness on 'hole' 1; now it is 2"):
            second.restore(path)


def body(*arguments, **options):
    return sa.RigidBody(1, *(arguments or ("x", (0, 0))), **options)


def touching():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 3)
    return sa.Flow(mesh, 1, everywhere(mesh, sa.Outflow(), left=body(), bottom=body()))


def closed_piston():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 3)
    return sa.Flow(mesh, 1, everywhere(mesh, sa.Slip(), left=body()))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: body(["rx"], (0, 0)), "in 2D, the freedom 'rx'"),
        (lambda: body(["x", "X"], (0, 0)), "twice"),
        (lambda: body("rz", (0, 0)), "needs an inertia"),
        (lambda: body("rz", (0, 0), -1), "inertia must not be negative"),
        (lambda: body("rz", (0, 0, 0), [[1, 1, 0], [0, 1, 0], [0, 0, 1]]), "symmetric"),
        (lambda: body("x", 0), "centre must be"),
        (lambda: body(["x", "rz"], (0, 0), 1, stiffness=3), "by freedom"),
        (lambda: body(stiffness={"y": 1}), "in stiffness, the freedom 'y'"),
        (lambda: body(stiffness=[1, 2]), "of size 1"),
        (lambda: body(damping=-1), "damping must not be negative"),
        (lambda: body(velocity=(0, 1)), "not free in it"),
        (lambda: body(slip=False, contact_angle=1), "slips"),
        (lambda: in_vessel(body("x", (0, 0, 0))), "2 coordinates"),
        (lambda: in_vessel(body(force=lambda t: (0, 0))), "called with 2 arguments"),
        (lambda: in_vessel(body(force=lambda t, b: 1)), "force on 'hole' must have 2"),
        (lambda: in_vessel(body(force=lambda t, b: (np.nan, 0))), "finite"),
        (lambda: in_vessel(body("rz", (0, 0), 0), order=8), "nothing resists"),
        (lambda: sa.Simulation(in_vessel(sa.Slip())).add(sa.BodyMotion()), "no RigidBody"),
        (lambda: sa.Simulation(in_vessel(body())).add(sa.BodyMotion(bodies="hull")), "'hole'"),
        (touching, "touch"),
        (closed_piston, "closed domain"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()


@pytest.mark.parametrize("until", [0.3, pytest.param(1.7, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_kramers_sphere_between_two_flat_walls(figure, until):
    """Kramer and others (2021) measured these extremes, each to 0.003 of the drop."""
    radius, drop = 0.15, 0.03

    def raised(x, y, z):
        distance = np.sqrt(x * x + y * y + z * z)
        sunk = -drop * z / distance
        scale = 1 + (np.sqrt(sunk**2 + radius**2 - drop**2) - sunk - radius) / distance
        return x * scale, y * scale, z * scale

    radii = [radius, 0.24, 0.42, 0.75, 1.1, 1.5, 1.9][: 7 if until > 1 else 4]
    mesh = sa.Mesh.ball(3, radii, 2, 6, part=["+x", "+y", "-z"]).mapped(raised)
    whole = sa.Mesh.ball(3, radius, 4, 8).mapped(lambda x, y, z: (x, y, z + drop))
    sphere = sa.RigidBody(7.056 / 4, "z", (0, 0, drop), dry=whole)
    boundaries = everywhere(mesh, sa.Slip(), hole=sphere, top=sa.FreeSurface())
    zone = sa.WaveZone(0.6, 1.9, along="r")
    flow = sa.Flow(mesh, 1e-6, boundaries, (0, 0, -9.82), 998.2, terms=[zone])
    sim = sa.Simulation(flow)
    motion = sim.add(sa.BodyMotion())
    sim.run(until)
    assert (
        abs(flow.mesh.to_nodes(flow.mesh.coords[0])[flow.mesh.boundary_nodes("left")]).max() < 1e-14
    )
    z = motion["hole_displacement"][:, 2] / drop + 1
    if until > 1:
        extremes = z[1:-1][np.diff(z)[1:] * np.diff(z)[:-1] < 0]
        figure("extremes", abs(extremes - [-0.8535, 0.6295, -0.4549, 0.3327]).max(), 0.05)


@pytest.mark.parametrize("density", [0.3, 1, 2])
def test_a_cylinder_in_a_turning_vessel_feels_the_frame_by_its_excess_mass(density):
    """In a plane flow the pressure balances the frame's forces on the fluid that it displaces."""
    mass, spin, speed = np.pi * density, 0.7, 1e-3
    flow = in_vessel(
        sa.RigidBody(mass, ["x", "y"], (0, 0), velocity=(speed, 0), slip=True), rotation=spin
    )
    sa.Simulation(flow, 0.02).run(2)

    def motion(time, state):
        position, velocity = state
        pull = spin**2 * position - 2j * spin * velocity
        return velocity, (mass - np.pi) / (mass + ADDED) * pull

    exact = solve_ivp(motion, (0, 2), [0j, speed], rtol=1e-9, atol=1e-12).y[0, -1]
    assert flow.bodies["hole"].displacement == pytest.approx([exact.real, exact.imag], abs=2e-6)


def test_a_top_turns_in_a_turning_frame_as_it_does_in_space():
    moments, spin, axis = (
        np.array([1.0, 2.0, 2.5]),
        np.array([0.3, 0.2, -0.4]),
        np.array([1, 2, 2]) / 3,
    )
    turns = []
    for rate in (0.0, 0.5):
        own = spin - rate * axis
        body = sa.RigidBody(
            1, ["rx", "ry", "rz"], (0, 0, 0), moments, angular_velocity=own, slip=True
        )
        flow = sa.Flow(
            sa.Mesh.ball(3, [1, 2], 1, 4),
            0,
            {"hole": body, "surface": sa.Slip()},
            density=1e-9,
            rotation=lambda t, rate=rate: rate * (1 + t) * axis,
        )
        sa.Simulation(flow, 0.025).run(0.5)
        frame = Rotation.from_rotvec(rate * 0.625 * axis)
        turns.append(frame * Rotation.from_rotvec(flow.bodies["hole"].rotation))
    assert (turns[0] * turns[1].inv()).magnitude() < 1e-5 < 0.2 < turns[0].magnitude()


def test_a_weightless_body_is_stable_under_one_pressure_correction():
    flow = free_cylinder.released(0)
    sa.Simulation(flow, 0.01, 2, "correction").run(0.3)
    assert flow.bodies["hole"].velocity[1] == pytest.approx(0.3 * np.pi / ADDED, 1e-3)
