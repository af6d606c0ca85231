"""`sem_ale.waves` by itself: its waves against other solutions, its analysis on known records."""

import pickle
import re

import numpy as np
import pytest

import sem_ale as sa
from sem_ale import waves


def at_share_of_breaking(share, period, depth):
    length = 2 * np.pi / waves.wavenumber(period, depth)
    for _ in range(5):
        wave = waves.Regular(share * waves.breaking_height(length, depth), period, depth)
        length = wave.length
    return wave


@pytest.mark.parametrize(
    ("depth", "period", "share", "modes"),
    [
        (10, 8, 0.2, 20),
        (1, 8, 0.5, 40),
        (100, 5, 0.5, 20),
        pytest.param(10, 8, 0.9, 40, marks=pytest.mark.thorough),
        pytest.param(1, 1, 0.9, 30, marks=pytest.mark.thorough),
        pytest.param(100, 5, 0.9, 30, marks=pytest.mark.thorough),
        pytest.param(1, 3, 0.9, 52, marks=pytest.mark.thorough),
    ],
)
def test_regular_against_raschii(figure, depth, period, share, modes):
    """Its surface is known only at its own points, between which it converges far more slowly."""
    raschii = pytest.importorskip("raschii")
    wave = at_share_of_breaking(share, period, depth)
    peer = raschii.FentonWave(wave.height, depth, length=wave.length, N=modes)
    figure("speed", wave.speed / peer.c - 1, 1e-6)
    misses = wave.elevation(0, peer.x) - (peer.eta - depth)
    figure("elevation", abs(misses).max() / wave.height, 1e-6)
    x = np.tile(peer.x, 3) + 0.3 * peer.c
    z = np.outer([1, 0.9, 0.1], peer.eta).ravel()
    expected = peer.velocity(x, z, 0.3, all_points_wet=True).T
    misses = wave.velocity(0.3, x, z - depth) - expected
    figure("velocity", abs(misses).max() / abs(expected).max(), 1e-6)


@pytest.mark.parametrize(("period", "share"), [(0.5, 0.9), (8, 0.9), (3, 1e-9)])
@pytest.mark.thorough
def test_a_regular_wave_obeys_bernoulli_with_no_mean_level_or_current(period, share):
    wave = at_share_of_breaking(share, period, 1)
    x = np.linspace(0, wave.length, 20000, endpoint=False)
    surface = wave.elevation(0, x)
    u, w = wave.velocity(0, x, surface)
    assert np.ptp((u * u + w * w) / 2 - u * wave.speed + 9.81 * surface) < 1e-6 * wave.height
    assert np.ptp(surface) == pytest.approx(wave.height, 1e-8)
    assert abs(surface.mean()) < 1e-8 * wave.height
    assert abs(wave.velocity(0, x, surface.min())[0].mean()) < 1e-7 * abs(u).max()


def test_the_solitary_wave_against_fentons_series_and_its_own_piston():
    wave = waves.Solitary(0.1, depth=1, gravity=1)
    series = np.polyval([-3 / 70, -1 / 20, 1, 1], 0.1)
    assert wave.speed**2 == pytest.approx(series, abs=1e-5)  # a tenth of the next power
    assert wave.elevation(0, wave.crest) == pytest.approx(0.1) and wave.elevation(0, 0) < 1e-6
    x = np.linspace(-200, 200, 4001)
    assert wave.piston()(1e3, 0, 0)[0] == pytest.approx(0.1 * wave.elevation(0, x).sum(), 1e-5)


@pytest.mark.parametrize("depth", [3, 30, 3000])
def test_an_irregular_sea_is_the_plain_sum_of_its_components(rng, depth):
    sea = waves.Irregular(1, 8, depth, seed=3, components=40)
    parts = vars(sea)["_components"]
    omega, k = parts.omegas[:, None], parts.k[:, None]
    assert np.allclose(omega**2, 9.81 * k * np.tanh(k * depth), 1e-13)
    x, sunk = rng.uniform(-500, 500, 200), depth * rng.uniform(0, 1, 200) ** 4
    phasors = parts.amplitudes[:, None] * np.exp(1j * (k * x - omega * 12.3))
    surface = phasors.real.sum(axis=0)
    down, up = np.exp(-k * sunk), np.exp(k * (sunk - 2 * depth))
    speeds = omega * phasors / (1 - np.exp(-2 * k * depth))
    expected = [(speeds.real * (down + up)).sum(axis=0), (speeds.imag * (down - up)).sum(axis=0)]
    assert np.allclose(sea.elevation(12.3, x), surface, 0, 1e-7)
    z = surface - sunk * (1 + surface / depth)
    assert np.allclose(sea.velocity(12.3, x, z), expected, 0, 1e-6)


def test_a_sea_has_its_spectrum_and_follows_from_its_seed():
    sea = waves.Irregular(2, 10, 50, seed=7)
    times = np.arange(0, 6000.0)
    found = waves.spectrum(times, sea.elevation(times, 0), segments=16)
    assert found.significant_height == pytest.approx(2, 0.02)
    assert found.peak_period == pytest.approx(10, 0.04)
    twin, other = pickle.loads(pickle.dumps(sea)), waves.Irregular(2, 10, 50, seed=8)
    assert sea.elevation(5, 1) == twin.elevation(5, 1) != other.elevation(5, 1)


def test_a_recorded_wave_predicts_another_gauge(tmp_path, rng):
    sea = waves.Irregular(0.1, 2, 1, seed=1)
    times = np.cumsum(rng.uniform(0.03, 0.05, 2500))
    rows = np.column_stack([times, 0 * times, 0.3 + sea.elevation(times, 2)])
    np.savetxt(tmp_path / "gauges.csv", rows, delimiter=",", header="t,dry,wet", comments="")
    wave = waves.Recorded.read(tmp_path / "gauges.csv", depth=1, at=2, column=2)
    later = np.linspace(30, 80, 200)
    assert abs(wave.elevation(later, 5) - sea.elevation(later, 5)).max() < 3e-4
    with pytest.raises(sa.InputError, match="covers t"):
        wave.elevation(200, 0)


def test_harmonics_and_reflection_of_a_known_record(rng):
    times, x = np.sort(rng.uniform(0, 30, 900)), np.array([0, 0.7, 1.6])
    k, omega = waves.wavenumber(2, 1), np.pi
    both = 0.2j * np.exp(1j * k * x) + (0.03 - 0.04j) * np.exp(-1j * k * x)
    values = 0.5 + (np.exp(-1j * omega * times)[:, None] * both).real
    assert np.allclose(waves.harmonics(times, values, 2, 2), [[0.5] * 3, both, [0] * 3])
    parts = waves.reflection(times, values, x, 1, period=2)
    assert np.allclose([parts.incident, parts.reflected], [[0.2j], [0.03 - 0.04j]])
    assert waves.reflection(times, values, x, 1).coefficient == pytest.approx(0.25, abs=0.01)


def test_the_reflection_of_an_irregular_sea():
    ahead, back = waves.Irregular(0.1, 2, 1, seed=1), waves.Irregular(0.03, 2, 1, seed=2)
    times, x = np.arange(0, 400, 0.2), np.array([0, 0.3, 1])
    values = [ahead.elevation(t, x) + back.elevation(t, -x) for t in times]
    assert waves.reflection(times, values, x, 1).coefficient == pytest.approx(0.3, 0.1)


TIMES = np.linspace(0, 10, 200)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: waves.Regular(0.85, 10, 1), "would break"),
        pytest.param(lambda: waves.Regular(0.3, 1, 10), "break", marks=pytest.mark.thorough),
        (lambda: waves.Solitary(0.84, 1), "would break"),
        (lambda: waves.Irregular(5, 3, 10), "would break"),
        (lambda: waves.Recorded(TIMES, 3 * np.sin(4 * TIMES), 1), "would break"),
        (lambda: waves.Regular(1, 43200, 10), "tide"),
        (lambda: waves.Regular(1, 8, -10), "depth must be positive"),
        (lambda: waves.Irregular(1, 8, 10, gamma=0.5), "gamma"),
        (lambda: waves.Recorded(TIMES, 0 * TIMES, 1), "changing"),
        (lambda: waves.Regular(1, 8, 10).velocity(0, 1), r"\(t, x, z\)"),
        (lambda: waves.harmonics(TIMES, TIMES, 20), "less than a period"),
        (lambda: waves.harmonics(TIMES, TIMES, 0.2), "samples in each period"),
        (lambda: waves.spectrum(TIMES[::-1], TIMES), "increase"),
        (lambda: waves.reflection(TIMES, np.ones((200, 2)), [0, 0], 1, period=2), "apart"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()


def sea(t, period, height):
    f = np.linspace(0.85, 1.15, 25) / period
    waves = np.cos(2 * np.pi * np.outer(t, f) + np.arange(25) ** 2).sum(axis=1)
    return height / 4 * waves / waves.std()


GAUGES = {  # the elevation, the depth, and whether the water is still at first
    "drift": (lambda t: sea(t, 1.3, 0.04) + 0.06 * t / 200, 0.8, False),
    "tide": (lambda t: 0.02 * np.cos(4 * t) + 0.2 * np.sin(t / 30), 1, False),
    "two peaks": (lambda t: sea(t, 16, 0.6) + sea(t, 3.3, 0.5), 20, False),
    "solitary": (lambda t: 0.05 / np.cosh(1.3 * (t - 20)) ** 2, 0.5, True),
    "N-wave": (lambda t: 0.03 * np.tanh(t / 2 - 7) / np.cosh(t / 2 - 7) ** 2, 0.4, True),
    "bore": (lambda t: 0.02 * (1 + np.tanh(t - 40)), 1, True),
    "laboratory": (lambda t: 0.03 * np.sin(5 * t) * np.clip(t / 5 - 3, 0, 1), 0.5, True),
}


@pytest.mark.parametrize("name", GAUGES)
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_recorded_wave_gives_its_record_back(name, noise, rng):
    shape, depth, is_still = GAUGES[name]
    times = np.arange(0, 200, 0.05)
    true = shape(times)
    measured = 0.7 + true + noise * rng.standard_normal(times.size)
    measured[1000:1002] = np.nan
    wave = waves.Recorded(times, measured, depth, at=3)
    errors = wave.elevation(times[::9], 3) - (true - (0 if is_still else true.mean()))[::9]
    assert abs(errors).max() < 0.02 * np.ptp(true) and errors.std() < 0.02 * true.std()
    assert (wave.ramped() is wave) == is_still and wave.piston()(0, 0, 0) == (0, 0)
    assert vars(wave)["_components"].omegas.max() < 30  # and not the noise, up to 63


def test_a_recorded_tide_keeps_the_zero_that_is_given_and_flows_as_a_long_wave():
    times = np.arange(0, 200, 0.1)
    wave = waves.Recorded(times, 0.52 + 0.01 * np.sin(times / 20), 1, zero=0.5)
    height = 0.02 + 0.01 * np.sin(100 / 20)
    assert wave.elevation(100, 0) == pytest.approx(height, 1e-3)
    assert wave.velocity(100, 0, -0.5)[0] == pytest.approx(height * np.sqrt(9.81), 1e-3)


@pytest.mark.parametrize("trend", [lambda t: 0.06 * t / 300, lambda t: 0.3 * np.sin(t / 40)])
def test_a_spectrum_is_that_of_the_sea_whatever_it_rides_on(trend):
    times = np.arange(0, 300, 0.05)
    clean, found = (waves.spectrum(times, sea(times, 1.4, 0.04) + k * trend(times)) for k in (0, 1))
    assert found.significant_height == pytest.approx(0.04, 0.01)
    assert found.peak_period == clean.peak_period == pytest.approx(1.4, 0.15)


@pytest.mark.parametrize("duration", [80, 81.3, 17])
def test_reflection_finds_a_regular_waves_amplitudes_with_no_period(duration):
    times, x = np.arange(0, duration, 0.05), np.array([0, 0.5, 1.2])
    along, turning = waves.wavenumber(2, 1) * x, np.pi * times[:, None]
    values = 0.05 * np.cos(along - turning) + 0.015 * np.cos(along + turning) + 1e-4 * turning
    found = waves.reflection(times, values, x, 1)
    at = abs(found.frequencies - 0.5).argmin()
    assert np.allclose([found.incident[at], found.reflected[at]], [0.05, 0.015], 0.005)
    assert np.linalg.norm(found.incident) == pytest.approx(0.05, 0.005)


def test_harmonics_leave_out_what_is_missing():
    values = np.ma.masked_equal(
        np.where(abs(TIMES - 5) < 0.2, -999, 0.02 * np.sin(2 * TIMES)), -999
    )
    assert waves.harmonics(TIMES, values, np.pi)[1] == pytest.approx(0.02j)


def quoted_limit(make):
    with pytest.raises(sa.InputError, match="break") as refusal:
        make()
    return float(re.search(r"limit is about ([\d.]+\d)", str(refusal.value))[1])


def test_the_quoted_limit_is_that_of_the_period():
    for height in (0.3, 0.7):
        limit = quoted_limit(lambda height=height: waves.Regular(height, 1, 1))
        assert limit == pytest.approx(0.0268 * 9.81, 0.005)  # Stokes's highest wave


@pytest.mark.parametrize("period", [1.5, 2.5, 5])
@pytest.mark.thorough
def test_a_wave_just_below_the_quoted_limit_is_nearly_the_highest_of_its_length(period):
    wave = waves.Regular(0.93 * quoted_limit(lambda: waves.Regular(1, period, 1)), period, 1)
    assert wave.height / waves.breaking_height(wave.length, 1) == pytest.approx(0.935, abs=0.01)


@pytest.mark.parametrize(("period", "depth", "expected"), [(6, 100, 6**2 * 1.56 / 15), (8, 1, 0.5)])
def test_the_limit_of_a_sea_is_that_which_is_observed(period, depth, expected):
    """A steepness of 1 / 15 in deep water, and half the depth in shallow water."""
    limit = quoted_limit(lambda: waves.Irregular(50, period, depth))
    assert limit == pytest.approx(expected, 0.1)
    waves.Irregular(0.99 * limit, period, depth)
