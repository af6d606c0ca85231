"""Each validation example against its bound: coarse in the quick suite, whole in `make validate`.

`paper` and `collapsing_column` are checked beside the features that they show.
"""

import subprocess
import sys

import capillary_wave
import cavity
import convergence
import cylinder
import drop_at_rest
import film
import heated_cavity
import heave_response
import meniscus
import numpy as np
import open_channel
import oscillating_drop
import pendant_drop
import pipe_tank
import pytest
import rayleigh_benard
import rolling_tank
import round_tank
import shaken_tank
import sloshing
import sloshing_modes
import solitary_wave
import steep_wave
import taylor_green
import wake_onset
import wavemaker
from support import ROOT

import sem_ale as sa


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize("until", [4, slow(10)])
def test_sloshing(figure, until):
    _, _, wave, exact = sloshing.run(until)
    figure("error", abs(wave - exact).max(), 1e-4)


def test_the_steep_wave(figure):
    frames, error = steep_wave.run()
    figure("error", error, 4e-4)
    assert np.ptp(frames[12].mesh.coords[1] - frames[0].mesh.coords[1]) > 0.39


def test_the_exact_wave_against_its_known_limits():
    assert sa.exact.standing_wave(10, np.pi, 1, 1e-3) == pytest.approx(0.31708400082, abs=1e-10)
    creeping = np.exp(-1000 / (2 * 50 * 3))  # deep water relaxes at the rate g / (2 nu k)
    assert sa.exact.standing_wave([0, 1000], 3, 10, 50) == pytest.approx([1, creeping], 1e-4)


@pytest.mark.parametrize(
    ("options", "bounds"),
    [({"order": 4, "until": 11, "dt": 0.04}, (3e-3, 3e-3)), slow({}, (3e-3, 1e-3))],
)
@pytest.mark.thorough
def test_pipe_tank_and_round_tank(figure, options, bounds):
    figure("pipe_tank's frequency", pipe_tank.run(**options)[2] / 1.1603 - 1, bounds[0])
    figure("round_tank's frequency", round_tank.run(**options)[2] / 1.3232 - 1, bounds[1])


@pytest.mark.parametrize("gravity", [0, 1])
@pytest.mark.parametrize("until", [1.5, slow(6)])
def test_capillary_waves(figure, gravity, until):
    _, wave, exact = capillary_wave.run(gravity, until)
    figure("error", abs(wave - exact).max(), 1e-6 if gravity else 4e-7)


@pytest.mark.slow
def test_a_capillary_wave_on_defaults(figure):
    _, wave, exact = capillary_wave.run(1, surface="auto")
    figure("error", abs(wave - exact).max(), 4e-4)  # the default accuracy, over two periods


@pytest.mark.parametrize(
    ("dim", "orders", "bound"),
    [(2, (4, 6, 8), 1e-10), slow(3, (4, 6, 8), 2e-7), slow(3, (8, 10, 12), 3e-11)],
)
def test_drop_at_rest(figure, dim, orders, bound):
    errors, speeds = zip(*(drop_at_rest.run(dim, order) for order in orders))
    figure("error of the pressure", errors[-1], bound)
    assert (np.diff(np.log10(speeds)) < -1).all()


@pytest.mark.parametrize(
    ("dim", "order", "periods", "bound"),
    [(2, 6, 1.2, 2e-3), slow(3, 4, 1.2, 5e-3), slow(2, 6, 2, 2e-3), slow(3, 6, 2, 2e-3)],
)
@pytest.mark.thorough
def test_oscillating_drop(figure, dim, order, periods, bound):
    _, found, exact = oscillating_drop.run(dim, order, periods)
    figure("frequency", found / exact - 1, bound)


@pytest.mark.parametrize("degrees", [60, 120])
@pytest.mark.parametrize(
    ("dim", "order", "bound"),
    [(2, 4, 1e-4), slow(2, 5, 1e-6), slow(3, 4, 2e-3), slow(3, 5, 1e-4)],
)
def test_meniscus(figure, dim, degrees, order, bound):
    sim, error = meniscus.run(dim, degrees, order)
    figure("error", error, bound)
    figure("steps", sim.steps, 200)
    assert abs(sim.flow.velocity).max() < 2 * bound


@pytest.mark.parametrize("length", [0, 0.2])
def test_film(figure, length):
    figure("error", film.run(length)[1], 1e-12)


@pytest.mark.slow
def test_convergence(figure):
    figure("Kovasznay", convergence.kovasznay(12), 2e-11)
    figure("Ethier-Steinman", convergence.ethier_steinman(12), 2e-9)


@pytest.mark.parametrize(("order", "bound"), [(4, 0.015), slow(10, 4e-7)])
@pytest.mark.thorough
def test_cavity(figure, order, bound):
    figure("difference", cavity.run(order)[1], bound)


def test_sloshing_modes(figure):
    found = sloshing_modes.run()[1].eigenvalue.imag ** 2
    figure("omega^2 R / g", found - sloshing_modes.FIRST, 1e-6)


def test_heave_response(figure):
    """The heave follows from the damping too, by Haskind's relation."""
    added_mass, damping, heave = np.ravel(heave_response.run())
    figure("added mass", added_mass / heave_response.HULME[0] - 1, 1e-3)
    figure("damping", damping / heave_response.HULME[1] - 1, 1e-3)
    volume = heave_response.VOLUME
    impedance = np.pi - volume * (1 + added_mass - 1j * damping)
    figure("heave", heave * abs(impedance) / np.sqrt(2 * damping * volume) - 1, 3e-3)


@pytest.mark.slow
def test_pendant_drop(figure):
    figure("volume", pendant_drop.run().events[0].parameter / pendant_drop.LARGEST - 1, 1e-5)


@pytest.mark.slow
def test_wake_onset(figure):
    hopf = wake_onset.run()
    assert hopf.kind == "hopf"
    figure("Re", hopf.parameter / 46.5 - 1, 0.01)


@pytest.mark.parametrize(
    ("options", "bounds"), [((6, 0.006, 8), (2e-3, 0.05, 5e-3)), slow((), (5e-7, 5e-5, 4e-5))]
)
@pytest.mark.thorough
def test_cylinder(figure, options, bounds):
    results = cylinder.run(*options)[1]
    for (name, expected), bound in zip(cylinder.REFERENCE.items(), bounds):
        figure(name, results[name] / expected - 1, bound)


@pytest.mark.parametrize(("options", "bound"), [slow((5, 100), 1e-3), slow((), 1e-4)])
def test_heated_cavity(figure, options, bound):
    figure("Nusselt", heated_cavity.run(*options)[2][-1] / heated_cavity.NUSSELT - 1, bound)


@pytest.mark.parametrize(("order", "bound"), [(5, 1e-4), slow(8, 1e-6)])
def test_rayleigh_benard(figure, order, bound):
    figure("onset", rayleigh_benard.run(order)[3] / rayleigh_benard.ONSET - 1, bound)


@pytest.mark.parametrize(("options", "bound"), [((5, 6, 0.04), 3e-3), slow((), 3e-4)])
def test_rolling_tank(figure, options, bound):
    _, _, own, moving = rolling_tank.run(*options)
    assert abs(own).max() > 0.005
    figure("difference", abs(own - moving).max() / abs(own).max(), bound)


@pytest.mark.parametrize("options", [(6, 0.04), slow(())])
def test_solitary_wave(figure, options):
    figure("run-up", solitary_wave.run(*options)[1] / 0.426 - 1, 0.02)


@pytest.mark.parametrize(("options", "bounds"), [((4, 50), (0.02, 1e-10)), slow((), (2e-3, 1e-11))])
@pytest.mark.thorough
def test_wavemaker(figure, options, bounds):
    _, ratio, error = wavemaker.run(*options)
    figure("height", ratio - 1, bounds[0])
    figure("volume", error, bounds[1])


@pytest.mark.parametrize(("until", "bounds"), [(10, (0.01, 1e-3)), slow(30, (2e-3, 1e-4))])
def test_shaken_tank(figure, until, bounds):
    _, wave, theory, gap, lost = shaken_tank.run(until)
    figure("difference", abs(wave - theory).max() / abs(theory).max(), bounds[0])
    figure("budget", gap, bounds[1])
    assert abs(gap) < 0.01 * lost


@pytest.mark.parametrize("model", [None, sa.Vreman()], ids=["relaxation", "Vreman"])
def test_taylor_green_on_a_coarse_mesh(model):
    time, decay, dissipation = taylor_green.run(2, 7, eddy_viscosity=model)
    assert decay.max() == pytest.approx(taylor_green.DECAY.max(), 0.25)
    assert decay[5:20] == pytest.approx(dissipation[5:20], 0.03)  # while the flow is resolved
    if model is None:
        assert np.interp([1, 2], time, decay) == pytest.approx(taylor_green.DECAY[[2, 4]], 0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "bound"), [(None, 0.25), (sa.Vreman(), 0.3)], ids=["", "Vreman"])
def test_taylor_green(figure, model, bound):
    time, decay, dissipation = taylor_green.run(eddy_viscosity=model)
    figure("peak", decay.max() / taylor_green.DECAY.max() - 1, 0.1)
    figure("its lead", 9 - time[decay.argmax()], 5 * bound)
    figure("curve", taylor_green.curve_error(time, decay), bound)
    assert decay[5:20] == pytest.approx(dissipation[5:20], 0.03)


def test_the_open_channel_starts_far_from_the_log_law():
    sim, history, _, plus, speed = open_channel.run(0.2, 0.1, order=4)
    assert open_channel.log_law_error(plus, speed) > 0.25
    assert history["w"].min() > 0.3 and 1e-4 < history["surface"][-1] < 0.05
    assert sim.flow.mesh.volume == pytest.approx(np.pi**2 / 2, 1e-12)


@pytest.mark.slow
def test_open_channel(figure):
    sim, history, duration, plus, speed = open_channel.run()
    late = history.time > sim.flow.time - duration
    figure("log law", open_channel.log_law_error(plus, speed), 0.2)
    figure("friction velocity", np.sqrt(history["stress"][late].mean()) - 1, 0.08)
    assert history["w"][late].min() > 0.3 and 1e-3 < history["surface"][late].mean() < 0.01


@pytest.mark.parametrize("name", ["steep_wave", "paper"])
@pytest.mark.thorough
def test_as_a_script(name, tmp_path):
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "e-" in done.stdout and [file.stem for file in tmp_path.iterdir()] == [name]
