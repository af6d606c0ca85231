"""Sampled records, and the times at which a paddle is asked where it is."""

import pickle

import numpy as np
import pytest
from flows.parts import tank

import sem_ale as sa
from sem_ale.case.building import load

MESH = sa.Mesh.box([(0, 2), (-1, 0)], (2, 1), 4)


def stroke(t):
    return 0.02 * np.sin(t) ** 4


def paddled(displacement, dt=None, until=3):
    sim = sa.Simulation(
        sa.Flow(MESH, 1e-3, tank(MESH, left=sa.MovingWall(displacement, True)), (0, -1)), dt
    )
    sim.run(until)
    return sim


@pytest.mark.parametrize("dt", [None, 0.07, 0.5])
def test_a_displacement_is_asked_for_only_within_the_run(dt):
    times = []

    def displacement(t, x, y):
        times.append(t)
        return stroke(t), 0

    sim = paddled(displacement, dt, 0.3)
    sim.remesh()
    assert np.isfinite([sim.flow.pressure.sum(), sim.flow.mesh_velocity.sum(), sim.dt]).all()
    assert min(times) == 0 and max(times) == 0.3


@pytest.mark.parametrize(
    "kind", [pytest.param("exact", marks=pytest.mark.slow), "rounded", "noisy"]
)
@pytest.mark.thorough
def test_a_record_drives_a_paddle_as_its_function_does(kind, rng):
    times = np.linspace(0, 3, 301)
    exact = paddled(lambda t, x, y: (stroke(t), 0))
    noisy = sa.Record(times, stroke(times) + 1e-4 * rng.standard_normal(times.size))
    given = {"exact": stroke(times), "rounded": stroke(times).round(4)}
    sampled = paddled((times, given[kind]) if kind in given else noisy.smoothed(1e-4))
    error = sampled.flow.elevation([0.5, 2]) - exact.flow.elevation([0.5, 2])
    assert abs(error).max() < {"exact": 1e-6, "rounded": 5e-5, "noisy": 2e-4}[kind]
    assert sampled.steps < 2 * exact.steps


def test_a_record_in_a_users_own_displacement_is_smoothed_too():
    times = np.linspace(0, 3, 301)
    record = sa.Record(times, stroke(times).round(4))
    direct, wrapped = paddled(record), paddled(lambda t, x, y: (record(t), 0))
    assert np.array_equal(direct.flow.velocity, wrapped.flow.velocity)
    assert at(record, times) == pytest.approx(stroke(times).round(4), abs=1e-15)


def at(record, times):
    return np.array([record(t) for t in times])


def random_record(kind, rng):
    """Times and values; and how far, of their range, the curve may pass them."""
    count = int(rng.integers(6, 60))
    times = np.cumsum(10 ** rng.uniform(-1.5, 1.5, count) if rng.random() < 0.5 else np.ones(count))
    values = np.zeros(count)
    if kind == "steps":
        values = rng.uniform(-1, 1, count).repeat(rng.integers(2, 6, count))[:count]
    elif kind == "ramps":
        values = np.cumsum(rng.uniform(0, 1, count) ** 4 * (rng.random(count) < 0.6))
    elif kind == "flood":
        peak = int(rng.integers(1, count - 1))
        values[peak:] = rng.uniform(0.05, 0.6) ** np.arange(count - peak)
        values[peak - 1] = rng.uniform(0, 0.2)
    else:
        times = np.arange(8 * count) / rng.uniform(8, 40)
        if kind == "gaps":
            start = int(rng.integers(3, 4 * count))
            times = np.delete(times, slice(start, start + int(rng.integers(2, 3 * count))))
        values = np.sin(2 * np.pi * times + rng.uniform(0, 7)).round(int(rng.integers(3, 16)))
    return times * 10 ** rng.uniform(-3, 4), values, 0.1 if kind in ("sine", "gaps") else 1e-12


@pytest.mark.parametrize("kind", ["sine", "steps", "ramps", "flood", "gaps"])
def test_a_record_meets_its_samples_and_keeps_near_their_range(kind, rng):
    for _ in range(25):
        times, values, allowed = random_record(kind, rng)
        record = sa.Record(times, values)
        assert abs(at(record, times) - values).max() <= 1e-12 * abs(values).max()
        between = at(record, np.interp(np.arange(0, times.size - 1, 0.3), range(times.size), times))
        excess = max(between.max() - values.max(), values.min() - between.min())
        assert excess <= allowed * np.ptp(values)
        assert kind != "ramps" or (np.diff(between) > -1e-12).all()


def test_a_record_of_one_sign_keeps_it():
    assert (
        at(sa.Record(range(8), [9, 4, 1, 0.01, 0.01, 1, 4, 9]), np.linspace(0, 7, 200)).min() >= 0
    )


@pytest.mark.parametrize(("in_period", "bound"), [(8, 0.02), (25, 2e-4), (100, 1e-6)])
def test_a_sine_is_met_to_fourth_order_at_its_crests_and_its_ends(in_period, bound, rng):
    times = np.arange(3 * in_period + 1) / in_period
    fine = np.linspace(0.3, 2.7, 700)
    for phase in rng.uniform(0, 7, 5):
        record = sa.Record(times, np.sin(2 * np.pi * times + phase))
        assert abs(at(record, fine) - np.sin(2 * np.pi * fine + phase)).max() < bound
        ends = np.r_[times[:3], times[-4:-1]] + 0.5 / in_period
        assert abs(at(record, ends) - np.sin(2 * np.pi * ends + phase)).max() < 0.6 / in_period


def test_missing_values_are_left_out_column_by_column():
    times = np.linspace(0, 2, 41)
    values = np.ma.array(np.column_stack([times**2, -times]))
    values[20:23, 0] = -999
    values[30, 1] = np.nan
    record = sa.Record(times, np.ma.masked_equal(values, -999))
    assert np.allclose(at(record, times), np.column_stack([times**2, -times]))
    with pytest.raises(sa.InputError, match="first or last values are missing"):
        sa.Record([0, 1, 2], [np.nan, 1, 2])(0)


def test_dates_count_from_the_first():
    days = np.array(["2024-02-28", "2024-03-01"], "datetime64[D]")
    assert sa.Record(days, [0, 2])(86400) == pytest.approx(1)


def acceleration(record, times):
    return (at(record, times + 0.01) - 2 * at(record, times) + at(record, times - 0.01)) / 0.01**2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [None, 0.01])
def test_smoothing_takes_out_rounding_or_stated_noise_and_no_more(seed, noise):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.009, 0.011, 1000))
    values = np.round(np.sin(3 * times) + (noise or 0) * rng.standard_normal(1000), 2)
    rough = sa.Record(times, values)
    record = pickle.loads(pickle.dumps(rough.smoothed(noise)))
    assert abs(at(record, times) - values).max() <= (6 * noise if noise else 0.01)
    fine = np.linspace(1, 9, 201)
    assert abs(acceleration(record, fine) + 9 * np.sin(3 * fine)).max() < 0.9
    assert abs(acceleration(rough, fine)).max() > 50 and record.smoothed() is record


def test_typed_numbers_and_exact_ones_are_not_smoothed():
    times = np.arange(20.0)
    for values in (0.05 * (times > 9), np.sqrt(times)):
        assert np.allclose(at(sa.Record(times, values).smoothed(), times), values, 0, 1e-15)


def test_a_paddle_says_when_its_acceleration_is_noise(rng):
    times = np.linspace(0, 3, 301)
    with pytest.warns(sa.SemAleWarning, match=r"record\.smoothed\((0\.0001|9\.?\d?e-05)"):
        sa.MovingWall((times, stroke(times) + 1e-4 * rng.standard_normal(times.size)))


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_no_step_passes_over_a_short_pulse_in_a_record(is_wrapped):
    times = np.r_[0, 1234.4 + np.linspace(-0.3, 0.3, 61), 2000]
    record = sa.Record(times, np.outer(np.exp(-(((times - 1234.4) / 0.05) ** 2)), [1, 0]))
    mesh = sa.Mesh.box([(0, 100), (0, 100)], 1, 2, periodic=[0, 1])
    flow = sa.Flow(mesh, 0.1, {}, force=(lambda t, x, y: record(t)) if is_wrapped else record)
    sa.Simulation(flow).run(2000)
    assert flow.velocity[0].mean() == pytest.approx(0.05 * np.sqrt(np.pi), 0.02)


def test_a_recorded_rotation_need_only_cover_the_run():
    times = np.linspace(0, 0.2, 21)
    flows = [
        sa.Flow(MESH, 1e-3, tank(MESH), (0, -1), rotation=rate)
        for rate in (sa.Record(times, 0.05 * np.sin(5 * times)), lambda t: 0.05 * np.sin(5 * t))
    ]
    for flow in flows:
        sa.Simulation(flow, 0.01).run(0.2)
    assert np.allclose(flows[0].velocity, flows[1].velocity, 0, 1e-6)


@pytest.mark.parametrize("dt", [None, 0.03])
def test_a_rotation_that_jumps_is_refused_and_one_with_a_kink_is_not(dt):
    def spun(rate):
        sa.Simulation(sa.Flow(MESH, 1e-3, tank(MESH), (0, -1), rotation=rate), dt).run(0.2)

    spun(lambda t: max(t - 0.1, 0))
    with pytest.raises(sa.InputError, match=r"jumps at t = 0\.1,"):
        spun(lambda t: 0.1 * (t > 0.1))


def test_a_record_serves_for_every_function_of_time_in_a_case_file(tmp_path):
    (tmp_path / "r.csv").write_text("t [min],a,b [mm]\n1,0,0\n2,6,-6000\n")
    first = '{ record = "r.csv", columns = "a", start = 1, time_scale = 60, scale = 1 }'
    both = '{ Record = "r.csv", start = 1, time_scale = 60, scale = "1 / 1000", noise = 0 }'
    text = f"""
        mesh = {{ bounds = [[0, 2], [-1, 0]], elements = [2, 1], order = 3 }}
        run = {{ until = 1 }}
        [flow]
        viscosity = {first}
        gravity = [{first}, -1]
        force = {both}
        terms.push.acceleration = {both}
        scalars.T = {{ diffusivity = 1, source = {first}, boundaries = {{ left = {first} }} }}
        [flow.boundaries]
        top = {{ type = "FreeSurface", pressure = {first}, tension = {first} }}
        bottom = "Slip"
        left = {{ type = "Outflow", outside = {{ T = "y" }} }}
        right = {{ type = "RigidBody", mass = 1, free = "x", centre = [2, 0], force = {both} }}
        """
    (tmp_path / "case.toml").write_text(text)
    sim = load(tmp_path / "case.toml").sim
    sim.run(0.01)
    given = sim.flow.physics.given
    assert np.allclose([given["gravity"](30), given["force"](30)], [(3, -1), (0.003, -3)])
    assert sim.flow.viscosity(30) == pytest.approx(3)
    (tmp_path / "case.toml").write_text(
        text[: text.index("right =")].replace("viscosity =", f"rotation = {first}\nviscosity =")
        + 'right = "Slip"'
    )
    assert load(tmp_path / "case.toml").sim.flow.physics.given["rotation"](30) == pytest.approx(3)
    assert sim.flow.probe_scalar("T", [(sim.flow.mesh.coords[0].min(), -0.5)]) == pytest.approx(
        1e-3
    )


def test_a_run_that_outlasts_its_record_says_so():
    with pytest.raises(sa.InputError, match=r"covers t = 0 to 0\.2"):
        paddled(([0, 0.1, 0.2], [0, 0, 0]), 0.05)


@pytest.mark.thorough
def test_the_edges_in_a_case_file(tmp_path):
    (tmp_path / "paddle.csv").write_text("t,x\n0,0\n1,0.01\n2,0.04\n")
    (tmp_path / "case.toml").write_text(
        """
        [mesh]
        bounds = [[0, 2], [-1, 0]]
        elements = [2, 1]
        order = 4
        [flow]
        viscosity = 0.1
        gravity = [0, -1]
        [flow.boundaries]
        top = { type = "FreeSurface", tension = 0.01 }
        bottom = { type = "Inflow", discharge = "0.1 * t" }
        [flow.boundaries.left]
        type = "MovingWall"
        displacement = { record = "paddle.csv" }
        length = 0.1
        contact_angle = "pi / 2 - 0.1 * y"
        [flow.boundaries.right]
        type = "Slip"
        length = 0.1
        velocity = [0, "0.1 * t"]
        receding_angle = "pi / 3"
        advancing_angle = 2
        dry = [[2, 0.1], [1.9, 0.2]]
        [run]
        until = 1
        """
    )
    sim = load(tmp_path / "case.toml").sim
    sim.run(0.5)
    assert sim.flow.mesh.coords[0].min() == pytest.approx(0.0025)
    assert sim.flow.mesh.volume == pytest.approx(2 + 0.05 * 0.25, 1e-5)
    assert sim.flow.boundaries["right"].receding_angle == np.pi / 3
