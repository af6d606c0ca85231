"""The order in time, and the waves that do not set the step."""

import numpy as np
import pytest
import workloads
from numpy import cos, pi, sin

import sem_ale as sa
from sem_ale import time_schemes
from sem_ale.control._sharpening import wave_step_ratio
from sem_ale.control.dispersion import Dispersion
from sem_ale.time_schemes.weights import TRAITS, Formula, weights_of


@pytest.mark.parametrize("order", [3, 4])
def test_the_weights_of_a_step_are_those_of_the_schemes(rng, order):
    for _ in range(20):
        steps = tuple(rng.uniform(0.2, 1, order))
        weights = weights_of(steps, Formula("explicit", order))
        assert weights.difference == pytest.approx(time_schemes.backward_difference(steps))
        assert weights.extrapolation == pytest.approx(time_schemes.extrapolation(steps))
        assert weights.adams == pytest.approx(time_schemes.adams_bashforth(steps))


def growth(*polynomial):
    """Of the fastest solution in one step. The coefficients are those of the newest level first."""
    return abs(np.roots(sum(np.pad(p, (0, 9 - len(p))) for p in polynomial))).max() - 1


@pytest.mark.parametrize(
    "formula", [each for each in TRAITS if each != ("explicit", 2) and each.method != "full"]
)
def test_each_formula_is_stable_as_far_as_it_claims(formula):
    weights = weights_of((1.0,) * 4, formula)
    traits = TRAITS[formula]
    for fraction in np.linspace(0.05, 1, 20):
        for turn in fraction * np.array([1j, 1, 0.7 + 0.7j]) * traits.bulk_turn:
            assert growth(weights.difference, turn * np.array([0, *weights.extrapolation])) < 1e-12
        if formula.method == "explicit":
            turn = 1j * fraction * traits.surface_turn
            assert growth([1, -1], turn * np.array([0, *weights.adams])) < 1e-12


@pytest.mark.parametrize("damping", [0, 1, 30])
def test_the_limit_of_a_wave_at_fourth_order_follows_from_that_at_third(damping):
    def limit(order):
        """Of x'' + damping x' + x = 0."""
        for step in np.geomspace(0.5, 30, 900):
            weights = weights_of((step,) * 4, Formula("explicit", order))
            momentum = np.add(weights.difference, [damping] + [0] * order)
            if growth(np.convolve(momentum, [1, -1]), [0, *weights.adams]) > 1e-9:
                return step
        raise AssertionError

    third = limit(3)
    viscous = damping * third / (damping * third + 20 / 3)
    ratio = wave_step_ratio(Formula("explicit", 4), viscous)
    assert ratio == pytest.approx(limit(4) / third, 0.01)


def shaken(dt, viscosity=0.02, **options):
    mesh = workloads.unit_tank(2, 2, 6)
    flow = workloads.tank(mesh, viscosity=viscosity, gravity=lambda t: (0.1 * sin(t) ** 6, -1))
    sim = sa.Simulation(flow, dt, tolerance=1e-12, **options)
    sim.run(2.4)
    return flow.elevation(np.linspace(0, 1, 5)), sim


@pytest.mark.parametrize(
    ("asked", "surface", "expected"),
    [(3, "explicit", 3), (4, "explicit", 4), (3, "implicit", 2), (4, "implicit", 3)],
)
def test_order_in_time_of_a_free_surface(asked, surface, expected):
    options = {"time_order": asked, "surface": surface, "viscosity": 0.05}
    runs = [shaken(dt, **options) for dt in (0.04, 0.02, 0.01, 0.0025)]
    errors = np.array([abs(heights - runs[-1][0]).max() for heights, _ in runs[:-1]])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(expected, abs=0.3)
    assert runs[0][1].order == expected


def test_a_fixed_step_takes_fourth_order_by_itself():
    exact = shaken(0.005, time_order=4)[0]
    (chosen, sim), (third, _) = shaken(0.02), shaken(0.02, time_order=3)
    assert sim.order == 4 and abs(chosen - exact).max() < abs(third - exact).max() / 3


def test_a_fixed_step_gives_up_fourth_order_before_a_current_makes_it_unstable():
    mesh = workloads.lifted(
        sa.Mesh.box([(0, 2), (-1, 0)], 2, 6, periodic=0), lambda x: 0.01 * cos(pi * x)
    )
    flow = sa.Flow(mesh, 1e-3, {"top": sa.FreeSurface(), "bottom": sa.Slip()}, (0.1, -1))
    sim = sa.Simulation(flow, 0.05)
    orders = []
    sim.add(lambda _: orders.append(sim.order), sa.Steps(8))
    sim.run(5.5)
    assert (orders[1], orders[-1], sim.surface) == (4, 3, "explicit")
    assert abs(flow.elevation(np.linspace(0, 2, 30))).max() < 0.011


@pytest.mark.parametrize(("viscosity", "order"), [(0.05, 3), (1e-6, 2)])
def test_an_implicit_surface_is_of_third_order_only_where_that_feeds_no_wave(viscosity, order):
    flow = workloads.tank(workloads.wave(workloads.unit_tank(2, 2, 6), 0.01), viscosity=viscosity)
    sim = sa.Simulation(flow, sa.Adaptive(accuracy=1e-2), surface="implicit")
    sim.run(3)
    assert sim.order == order


def test_an_error_at_the_level_of_the_noise_does_not_make_the_order_chatter():
    for steps in 160, 166, 172:
        sim = sa.Simulation(workloads.slosh2d_coarse()[0], 10 / steps, tolerance=1e-5)
        orders = []
        sim.add(lambda sim, orders=orders: orders.append(sim.order))
        sim.run(10)
        assert np.count_nonzero(np.diff(orders[1:])) <= 1


def test_viscosity_outweighs_bdf3_where_it_is_said_to(rng):
    difference = weights_of((1.0,) * 3, Formula("implicit", 3)).difference
    verdicts = []
    for _ in range(60):
        waves = Dispersion(1, *10 ** rng.uniform([-4, -4, -1], [0, -1, 1]), 2)
        step = 10 ** rng.uniform(-2, 0.5)
        verdicts.append(waves.outweighs_bdf3(step))
        for k in np.geomspace(2, 2000, 40) if verdicts[-1] else ():
            root = np.roots([1, 2 * waves.damping(k), waves.frequency(k) ** 2]).max()
            assert growth(difference, [-step * root]) < 0.004
    assert 10 < sum(verdicts) < 50


def lake(lift=1e-3, ripple=0.0):
    """Its first internal seiche has the frequency 4e-4, and its surface's 0.044."""
    mesh = sa.Mesh.box([(0, 1000), (-20, 0)], (3, 2), 6)
    mesh = mesh.mapped(lambda x, y: (x, y + (1 + y / 20) * ripple * cos(pi * x / 1000)))

    def warmth(x, y):
        surface = (1 + y / 20) * ripple * cos(pi * x / 1000)
        return 2 / 9.81 * (y - surface - lift * cos(pi * x / 1000) * sin(pi * y / 20))

    scalars = {"T": sa.Scalar(1.4e-7, warmth, expansion=2e-4)}
    return workloads.tank(mesh, viscosity=1e-6, gravity=(0, -9.81), scalars=scalars)


def test_the_surface_of_a_lake_does_not_set_the_step_of_its_seiche(figure):
    sim = sa.Simulation(lake())
    sim.run(pi / 2 / (0.02 / np.hypot(1, 50)))
    assert sim.steps < 300
    figure("energy", sim.flow.kinetic_energy / (0.02**2 * 1e-6 * 20_000 / 8) - 1, 2e-3)


def test_surface_waves_that_hold_energy_are_followed_over_a_seiche(figure):
    ripple = 2e-5  # which then holds a tenth as much as the seiche
    sim = sa.Simulation(lake(ripple=ripple))
    gauges = sim.add(sa.Gauges([0]))
    sim.run(600)
    early, late = (np.ptp(gauges.values[abs(gauges.time - t) < 75]) for t in (75, 525))
    figure("loss of height", late / early - 1, 0.01)


def test_the_available_energy_of_a_seiche():
    flow = lake()
    with flow.reading.reader.equations(flow.state) as equations:
        now = equations.present(flow.state)
        energy = sum(term.available_energy(now) for term in equations.terms)
    assert energy == pytest.approx(0.02**2 * 1e-6 * 20_000 / 8, 0.01)


def stream(speed, ripple, **options):
    mesh = sa.Mesh.box([(0, 2), (-1, 0)], (3, 2), 6, periodic=0)
    mesh = workloads.lifted(mesh, lambda x: ripple * cos(pi * x))
    sides = {"top": sa.FreeSurface(**options), "bottom": sa.Slip()}
    return sa.Flow(mesh, 1e-5, sides, lambda t: (speed * (t < 1), -1), velocity=(0.02, 0))


def height(flow):
    x = np.arange(64) / 32
    return abs(np.fft.rfft(flow.elevation(x))[1]) / 32


def test_a_lone_ripple_on_a_steady_stream_is_followed_however_small():
    flow = stream(0, 1e-6)
    sa.Simulation(flow).run(6 * pi / np.sqrt(pi * np.tanh(pi)))
    assert height(flow) == pytest.approx(1e-6, 5e-3)


def test_weak_waves_that_are_driven_are_followed():
    def last_height(**options):
        flow = stream(0.02, 0, pressure=lambda t, x, y: 1e-5 * cos(pi * x) * sin(1.5 * t) ** 3)
        sa.Simulation(flow, **options).run(12)
        return height(flow)

    assert last_height() == pytest.approx(last_height(dt=0.025), 2e-3)


def test_a_stiff_surface_does_not_set_the_step_of_marangoni_convection(figure):
    """At Pearson's onset, a cell neither grows nor decays."""
    k, onset = 1.992905, 79.6067
    mesh = sa.Mesh.box([(0, pi / k), (0, 1)], 2, 6)
    heat = sa.Scalar(
        1, lambda x, y: 1 - y + 1e-4 * y * cos(k * x), {"bottom": 1, "top": sa.Flux(1)}
    )
    top = sa.FreeSurface(sa.FunctionOf("T", lambda heat: 1e6 - onset * heat))
    sides = {"left": sa.Slip(), "right": sa.Slip(), "bottom": sa.NoSlip(), "top": top}
    sim = sa.Simulation(sa.Flow(mesh, 1, sides, scalars={"T": heat}))
    sim.run(1.5)
    before = sim.flow.kinetic_energy
    sim.run(2)
    assert sim.steps < 600
    figure("growth", np.log(sim.flow.kinetic_energy / before), 1e-3)


def pumped_drop(peak):
    """A hemisphere of water of radius 1 mm on a needle. `peak(t)` is the speed of its feed."""
    mesh = sa.Mesh.ball(2, 1e-3, 2, 6, part=["+x", "-y"])
    feed = sa.Velocity(lambda t, r, z: (0, -peak(t) * (1 - (r / 1e-3) ** 2)), pinned=True)
    sides = {"left": sa.Axis(), "top": feed, "surface": sa.FreeSurface(0.072)}
    return sa.Simulation(sa.Flow(mesh, 1e-6, sides, density=1000, axisymmetric=True))


def test_the_ringing_of_a_slowly_pumped_drop_does_not_set_the_step(figure):
    sim = pumped_drop(lambda t: 8e-4 * sin(pi * t / 5) ** 2)
    sim.run(2.5)
    assert sim.steps < 1200
    length = -sim.flow.mesh.coords[1].min() / 1e-3
    figure("volume of its cap", length * (3 + length**2) / 6 / (2 / 3 + 0.5) - 1, 1e-3)


def test_a_feed_that_is_not_yet_known_stops_the_run_only_once_it_is_needed():
    sim = pumped_drop(lambda t: [0.0][int(t / 0.006)])
    with pytest.raises((IndexError, sa.SemAleError)):
        sim.run(5)
    assert sim.flow.time > 0.005
