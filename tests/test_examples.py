"""Each validation example against its bound: coarse in the quick suite, whole with -m slow.

`paper`, `convergence` and `collapsing_column` are checked beside the features that they show.
"""

import os
import subprocess
import sys

import capillary_wave
import cavity
import cylinder
import drop_at_rest
import film
import heated_cavity
import meniscus
import numpy as np
import open_channel
import oscillating_drop
import pipe_tank
import pytest
import rayleigh_benard
import rolling_tank
import round_tank
import shaken_tank
import sloshing
import solitary_wave
import taylor_green
import wavemaker
from support import ROOT

import sem_ale as sa


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def test_sloshing():
    _, _, wave, exact = sloshing.run(until=4)
    assert abs(wave - exact).max() < 1e-4


def test_the_exact_wave_against_its_known_limits():
    assert sa.exact.standing_wave(10, np.pi, 1, 1e-3) == pytest.approx(0.31708400082, abs=1e-10)
    creeping = np.exp(-1000 / (2 * 50 * 3))  # deep water relaxes at the rate g / (2 nu k)
    assert sa.exact.standing_wave([0, 1000], 3, 10, 50) == pytest.approx([1, creeping], 1e-4)


@pytest.mark.parametrize("options", [{"order": 4, "until": 11, "dt": 0.04}, slow({})])
def test_gmsh_tanks(options):
    assert pipe_tank.run(**options)[2] == pytest.approx(1.1603, 3e-3)
    assert round_tank.run(**options)[2] == pytest.approx(1.3232, 3e-3)


@pytest.mark.parametrize("gravity", [0, 1])
@pytest.mark.parametrize("until", [1.5, slow(6)])
def test_capillary_waves(gravity, until):
    _, wave, exact = capillary_wave.run(gravity, until)
    assert abs(wave - exact).max() < 1e-4


@pytest.mark.parametrize(
    ("dim", "orders"), [(2, (4, 6, 8)), slow(3, (4, 6, 8)), slow(3, (8, 10, 12))]
)
def test_drop_at_rest(dim, orders):
    errors, speeds = zip(*(drop_at_rest.run(dim, order) for order in orders))
    assert errors[-1] < 1e-6 and (np.diff(np.log10(speeds)) < -1).all()


@pytest.mark.parametrize(("dim", "order"), [(2, 6), slow(3, 4), slow(3, 6)])
def test_oscillating_drop(dim, order):
    _, found, exact = oscillating_drop.run(dim, order, periods=1.2)
    assert found == pytest.approx(exact, 5e-3)


@pytest.mark.parametrize("degrees", [60, 120])
@pytest.mark.parametrize(
    ("dim", "order", "bound"), [(2, 4, 1e-4), slow(3, 4, 2e-3), slow(3, 5, 1e-4)]
)
def test_meniscus(dim, degrees, order, bound):
    sim, error = meniscus.run(dim, degrees, order)
    assert error < bound and abs(sim.flow.velocity).max() < 2 * bound and sim.steps <= 300


@pytest.mark.parametrize("length", [0, 0.2])
def test_film(length):
    assert film.run(length)[1] < 1e-10


@pytest.mark.parametrize(
    ("options", "bound"), [slow({"stages": [(4, 0.006, 45)]}, 0.015), slow({}, 1e-4)]
)
def test_cavity(options, bound):
    assert cavity.run(**options)[1] < bound


@pytest.mark.parametrize(
    ("options", "bounds"), [((6, 0.006, 8), (2e-3, 0.05, 5e-3)), slow((), (5e-4, 0.01, 5e-4))]
)
def test_cylinder(options, bounds):
    results = cylinder.run(*options)[1]
    for (name, expected), bound in zip(cylinder.REFERENCE.items(), bounds):
        assert results[name] == pytest.approx(expected, bound)


@pytest.mark.parametrize(("options", "bound"), [slow((5, 100), 1e-3), slow((), 1e-4)])
def test_heated_cavity(options, bound):
    assert heated_cavity.run(*options)[2][-1] == pytest.approx(heated_cavity.NUSSELT, bound)


@pytest.mark.parametrize(("order", "bound"), [(5, 1e-4), slow(8, 1e-6)])
def test_rayleigh_benard(order, bound):
    assert rayleigh_benard.run(order)[3] == pytest.approx(rayleigh_benard.ONSET, bound)


@pytest.mark.parametrize(("options", "bound"), [((5, 6, 0.04), 3e-3), slow((), 3e-4)])
def test_rolling_tank(options, bound):
    _, _, own, moving = rolling_tank.run(*options)
    assert abs(own).max() > 0.005 and abs(own - moving).max() < bound * abs(own).max()


def test_solitary_wave():
    assert solitary_wave.run(order=6, dt=0.04)[1] == pytest.approx(0.426, 0.02)


@pytest.mark.parametrize("options", [(4, 50), slow(())])
def test_wavemaker(options):
    _, ratio, error = wavemaker.run(*options)
    assert abs(ratio - 1) < 0.02 and error < 1e-10


@pytest.mark.parametrize("until", [10, slow(30)])
def test_shaken_tank(until):
    _, wave, theory, gap, lost = shaken_tank.run(until)
    assert abs(wave - theory).max() < 0.01 * abs(theory).max() and abs(gap) < 0.01 * lost


@pytest.mark.parametrize(("elements", "order", "bound"), [(2, 7, 0.25), slow(4, 8, 0.1)])
@pytest.mark.parametrize("model", [None, sa.Vreman()])
def test_taylor_green(elements, order, bound, model):
    _, decay, dissipation = taylor_green.run(elements, order, eddy_viscosity=model)
    assert decay.max() == pytest.approx(taylor_green.PEAK, bound)
    assert decay[5:20] == pytest.approx(dissipation[5:20], 0.03)  # while the flow is resolved


@pytest.mark.parametrize(("until", "order"), [(0.3, 4), slow(5, 7)])
def test_open_channel(until, order):
    sim, history, _, plus, speed = open_channel.run(until, until / 2, order)
    assert history["w"].min() > 0.3 and 1e-4 < history["surface"][-1] < 0.05
    assert speed[plus > 50] == pytest.approx(open_channel.log_law(plus[plus > 50]), 0.25)
    assert sim.flow.mesh.volume == pytest.approx(np.pi**2 / 2, 1e-12)


@pytest.mark.parametrize("name", ["sloshing", "paper"])
def test_as_a_script(name, tmp_path):
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "e-" in done.stdout and os.listdir(tmp_path) == [f"{name}.png"]
