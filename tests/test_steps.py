"""The default step, the implicit surface, and the limit of an explicit one."""

import copy
import warnings

import numpy as np
import pytest
import workloads
from flows.parts import G, raised, tank
from numpy import cos, pi, sin

import sem_ale as sa


def small_wave(seed, scale=1.0):
    """A random wave's simulation, amplitudes and exact ones, with lengths and times scaled."""
    rng = np.random.default_rng(seed)
    width = 10 ** rng.uniform(-5, 4)
    depth = width * 10 ** rng.uniform(np.log10(0.02), np.log10(2))
    tension = 0.07 * (seed % 2)
    k = pi / width
    omega = sa.exact.wave_frequency(k, depth, G, tension, 1000)
    nu = omega / k**2 * 10 ** rng.uniform(-7, 4)
    swings = nu * k * k < 0.3 * omega
    until = 6 * pi / omega if swings else 5 * (omega + 4 * nu * k * k) / omega**2

    height = 1e-4 * min(width, depth)
    rows = [-depth, 0] if depth < 0.3 * width else [-depth, -0.3 * min(depth, width), 0]
    mesh = sa.Mesh.from_breaks([np.linspace(0, width, 4), rows], 7)
    mesh = raised(mesh, depth, lambda x: height * cos(k * x))
    mesh = mesh.mapped(lambda x, y: (scale * x, scale * y))
    sides = tank(mesh, top=sa.FreeSurface(tension * scale))
    flow = sa.Flow(mesh, nu * scale, sides, (0, -G / scale), 1000)
    sim = sa.Simulation(flow)
    times = until * np.arange(1, 13) / 12
    found = []
    for time in times:
        sim.run(time * scale)
        found.append((flow.elevation(0.0) - flow.elevation(width * scale)) / (2 * height * scale))
    return sim, np.array(found), sa.exact.standing_wave(times, k, depth, nu, G, tension, 1000)


QUICK_SEEDS = (0, 3, 4, 7)


@pytest.mark.parametrize(
    "seed",
    [s if s in QUICK_SEEDS else pytest.param(s, marks=pytest.mark.slow) for s in range(100)],
)
def test_a_sweep_of_small_waves(figure, seed):
    sim, found, exact = small_wave(seed)
    figure("error", abs(found - exact).max(), 1e-3)
    figure("steps", sim.steps, 2000)


@pytest.mark.parametrize("seed", [4, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 3, 7))])
def test_the_units_do_not_matter(figure, seed):
    sim, found, _ = small_wave(seed)
    for scale in (1e-6, 1e6):
        scaled, same, _ = small_wave(seed, scale)
        figure("difference", abs(same - found).max(), 1e-6)
        figure("steps", scaled.steps / sim.steps - 1, 0.1)


def big_wave(viscosity, tension, height=0.1, dim=2):
    mesh = workloads.unit_tank(2, (3, 1), 6) if dim == 2 else workloads.unit_tank(3, (2, 1, 1), 4)
    return workloads.tank(workloads.wave(mesh, height), viscosity=viscosity, tension=tension)


def heights(flow):
    return flow.mesh.to_nodes(flow.mesh.coords)[-1, flow.mesh.boundary_nodes("top")]


@pytest.mark.parametrize(
    ("viscosity", "tension", "until", "dim"), [(0.01, 0.1, 1, 2), (10, 1, 5, 2), (0.1, 0.1, 1, 3)]
)
def test_the_implicit_surface_is_of_second_order(figure, viscosity, tension, until, dim):
    results = []
    for steps in (20, 40, 80):
        flow = big_wave(viscosity, tension, dim=dim)
        sa.Simulation(flow, until / steps, surface="implicit").run(until)
        results.append(heights(flow))
    coarse, fine = abs(np.diff(results, axis=0)).max(axis=1)
    figure("share of the error left by half the step", fine / coarse, 2**-1.9)


def test_both_surfaces_converge_to_one_answer():
    flows = {surface: big_wave(0.05, 0.02) for surface in ("explicit", "implicit")}
    for surface, flow in flows.items():
        sim = sa.Simulation(flow, 0.004, surface=surface)
        sim.run(0.6)
        assert sim.surface == surface
    assert abs(heights(flows["explicit"]) - heights(flows["implicit"])).max() < 2e-6


@pytest.mark.parametrize(
    ("viscosity", "tension", "dim"), [(1e-6, 1, 2), (1e-6, 0, 2), (10, 1, 2), (1e-6, 1, 3)]
)
@pytest.mark.figure
def test_a_hundred_times_the_explicit_limit_is_stable(viscosity, tension, dim):
    def energy(flow):
        return flow.kinetic_energy + flow.potential_energy + flow.surface_energy

    sim = sa.Simulation(big_wave(viscosity, tension, 0.05, dim))
    sim.dt = 100 * sim.stable_dt
    record = sim.add(sa.Series({"energy": energy}))
    sim.run(80 * sim.dt)
    excess = record["energy"] - energy(big_wave(viscosity, tension, 0, dim))
    assert sim.surface == "implicit" and excess.max() < 1.05 * excess[0]


def test_the_explicit_surface_is_kept_where_it_suits():
    for dt in (None, 0.01):
        sim = sa.Simulation(workloads.slosh2d_graded()[0], dt)
        sim.run(1)
        assert sim.surface == "explicit"


@pytest.mark.parametrize(
    ("viscosity", "tension", "until", "surface"),
    [(0.01, 0, 3, "explicit"), (0.01, 0.1, 1, "implicit"), (10, 1, 10, "implicit")],
)
@pytest.mark.thorough
def test_a_tenth_of_the_accuracy_gives_a_fifth_of_the_error(
    figure, viscosity, tension, until, surface
):
    results = []
    for accuracy in (2e-2, 2e-3, 2e-4):
        flow = big_wave(viscosity, tension, 0.05)
        sim = sa.Simulation(flow, sa.Adaptive(accuracy=accuracy), surface=surface)
        record = sim.add(sa.Gauges([0, 0.5, 1]), sa.Interval(until / 3))
        sim.run(until)
        results.append(record.values)
    coarse, fine = abs(np.diff(results, axis=0)).max(axis=(1, 2))
    figure("share of the error left", fine / coarse, 0.2)


def layer(depth, viscosity, gravity, tension, bed):
    mesh = sa.Mesh.box([(0, 1), (-depth, 0)], (3, 1), 5)
    mesh = raised(mesh, depth, lambda x: 1e-6 * depth * (cos(pi * x) + cos(7 * x)))
    sides = tank(mesh, top=sa.FreeSurface(tension), bottom=bed)
    return sa.Flow(mesh, viscosity, sides, (0, -gravity))


def stream(speed, top):
    mesh = sa.Mesh.box([(0, 0.6), (-0.1, 0)], (3, 1), 5, periodic=[0])

    def velocity(x, y):
        return speed + 1e-7 * cos(2 * pi * x / 0.6) * cos(pi * y / 0.1), 0

    return sa.Flow(mesh, 1e-6, tank(mesh, top=top), (0, -G), velocity=velocity)


LIMITED = {
    "gravity waves": lambda: layer(1, 1e-6, 1, 0, sa.Slip()),
    "capillary waves": lambda: layer(1, 1e-6, 0, 1, sa.Slip()),
    "creeping": lambda: layer(1, 1e3, 1, 0, sa.NoSlip()),
    "paint": lambda: layer(0.01, 1, 0, 1, sa.NoSlip()),
    "waves on a current": lambda: stream(2, sa.FreeSurface()),
    "convection": lambda: stream(1, sa.Slip()),
}


def blows_up(flow, dt):
    sim = sa.Simulation(flow, dt, surface="explicit")
    changes = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SemAleWarning)
        for step in range(200):
            before = flow.velocity
            try:
                sim.step()
            except sa.StepError:
                return True
            changes.append(abs(flow.velocity - before).max())
            if step > 20 and changes[-1] > 30 * max(changes[:20]):
                return True
    return False


@pytest.mark.parametrize("name", LIMITED)
def test_the_stable_step_is_right_to_a_factor_of_two(name):
    flow = LIMITED[name]()
    stable = sa.Simulation(flow).stable_dt
    assert not blows_up(copy.deepcopy(flow), stable)
    assert blows_up(flow, 2.1 * stable)


@pytest.mark.parametrize("name", LIMITED)
def test_a_fixed_step_that_is_unstable_is_never_silent(name):
    flow = LIMITED[name]()
    sim = sa.Simulation(flow, 2.1 * sa.Simulation(flow).stable_dt, surface="explicit")
    with pytest.raises((sa.SemAleWarning, sa.StepError), match="dt"):  # warnings are errors here
        sim.run(300 * sim.dt)


@pytest.mark.parametrize(
    ("push", "gain"),
    [
        (lambda t: 1.0 * (t > 30), 10),
        (lambda t: 1.0 * (30 < t < 30.5), 0.5),
        (lambda t: sin(pi * np.clip(t - 30, 0, 1)) ** 2, 0.5),
    ],
)
def test_a_late_change_in_the_forcing_is_followed(push, gain):
    mesh = sa.Mesh.box([(0, 100), (0, 100)], 2, 3, periodic=(0, 1))
    flow = sa.Flow(mesh, 1e-3, {}, force=lambda t, x, y: (push(t), 0))
    sim = sa.Simulation(flow)
    sim.run(40)
    assert flow.velocity[0] == pytest.approx(gain, 1e-3)
    assert sim.steps < 600


@pytest.mark.parametrize("delay", np.arange(4) / 4)
def test_a_small_jolt_is_noticed_between_full_judgements(delay):
    """Steps that are all alike are judged in full only now and then."""
    start = 4 + 0.17 * delay
    flow, _ = workloads.slosh2d_graded(gravity=lambda t: (0.02 * (t > start), -1))
    sim = sa.Simulation(flow, sa.Adaptive(accuracy=2e-5))
    sim.run(3.5)
    before = sim.rejected_steps
    while flow.time <= start:
        sim.step()
    assert sim.rejected_steps > before
    assert flow.time < start + 0.005


def test_a_new_rule_holds_from_the_next_step():
    sim = sa.Simulation(workloads.slosh2d_graded()[0], sa.Adaptive(accuracy=2e-5))
    sim.run(3)
    for share in (0.9, 0.8, 0.7):
        sim.dt = sa.Adaptive(accuracy=2e-5, largest=(largest := share * sim.dt))
        before = sim.flow.time
        sim.step()
        assert sim.flow.time - before <= largest * (1 + 1e-9)


def test_a_step_that_is_too_long_is_taken_again():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 3, periodic=(0, 1))
    flow = sa.Flow(mesh, 1e-3, {}, force=lambda t, x, y: (1e-3 * (1 + 50 * (t > 1)), 0))
    sim = sa.Simulation(flow)
    sim.run(2)
    assert sim.rejected_steps > 0 and flow.velocity[0] == pytest.approx(0.052, 1e-3)


@pytest.mark.parametrize("term", ["buoyancy", "rotation"])
def test_creeping_flow_is_not_held_to_the_steps_of_inertia(term):
    mesh = workloads.wave(workloads.unit_tank(2, 2, 5), 0.01)
    options = {"rotation": 0.01}
    if term == "buoyancy":
        options = {"scalars": {"T": sa.Scalar(0, lambda x, y: y, expansion=0.01)}}
    sim = sa.Simulation(workloads.tank(mesh, viscosity=1e9, **options))
    for _ in range(100):
        sim.step()
    assert sim.flow.time > 1e9


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("viscosity", [1e3, 1e12])
def test_a_creeping_drop_moves_only_as_it_is_pushed(dim, viscosity):
    mesh = sa.Mesh.ball(dim, 1, 1, 5).mapped(lambda x, y, *z: (x + 0.1 * y * y + 0.1 * y, y, *z))
    until = viscosity / 2
    gravity = -np.eye(dim)[-1] / until**2
    flow = sa.Flow(mesh, viscosity, {"surface": sa.FreeSurface(1)}, gravity)
    sa.Simulation(flow, until / 20).run(until)
    before, after = (m.integrate(m.coords) / m.volume for m in (mesh, flow.mesh))
    assert after - before == pytest.approx(gravity * until**2 / 2, abs=1e-4)


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
def test_the_volume_correction_is_small(figure, surface):
    corrections = []
    for dt in (0.02, 0.01):
        flow = big_wave(0.01, 0)
        sa.Simulation(flow, dt, surface=surface).run(1)
        corrections.append(flow.volume_correction)
    figure("correction", max(corrections), 5e-10)


def test_the_volume_correction_shows_a_broken_kinematic_condition(monkeypatch):
    def without_the_slope(self, geometry, fluid, of_walls):
        return fluid * [[0], [1]]

    monkeypatch.setattr("sem_ale.motion.surface.Surface.velocity", without_the_slope)
    monkeypatch.setattr("sem_ale.integrate.scheme.is_ordinary", lambda step: False)
    flow = big_wave(0.01, 0)
    sa.Simulation(flow, 0.02).run(1)
    assert flow.mesh.volume == pytest.approx(1, 1e-12) and flow.volume_correction > 1e-3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda flow: sa.Simulation(flow, surface="implict"), "implicit"),
        (lambda flow: sa.Simulation(flow, 0.1, 2, "correction", surface="implicit"), "coupled"),
        (lambda flow: sa.Simulation(flow, sa.Adaptive(accuracy=0)), "accuracy"),
        (lambda flow: sa.Simulation(flow).settle(-1), "tolerance"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(sa.InputError, match=message):
        make(big_wave(0.1, 0))


def test_a_stable_fixed_step_far_beyond_the_cfl_bound_survives_its_start_and_a_jolt():
    """The fastest nodes are those of the lid, which holds them."""
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 3, 8)
    lid = sa.Velocity(lambda t, x, y: (np.tanh((0.6 - t) / 0.02), 0))
    sides = dict.fromkeys(mesh.boundary_names, sa.NoSlip()) | {"top": lid}
    flow = sa.Flow(mesh, 1e-3, sides)
    sa.Simulation(flow, 0.02).run(1)
    assert abs(flow.velocity).max() < 1.1
