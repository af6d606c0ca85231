"""The examples of round flows, fluids, bubbles and properties, against their references."""

import die_swell
import falling_sphere
import gas_bubble
import marangoni
import non_newtonian_film
import numpy as np
import pytest
import rising_bubble
import stiff_lid
import two_fluid_wave
import viscous_thread
import vortex_breakdown
from test_examples import slow


@pytest.mark.parametrize("ohnesorge", [0.1, slow(0.01)])
@pytest.mark.thorough
def test_a_ripple_grows_on_a_thread(figure, ohnesorge):
    figure("growth", viscous_thread.growth(ohnesorge) - viscous_thread.GROWTH[ohnesorge], 1e-4)


@pytest.mark.parametrize(("least", "bound"), [(0.2, 0.3), slow(0.01, 0.05)])
@pytest.mark.thorough
def test_a_thread_thins(figure, least, bound):
    sim, _, rate = viscous_thread.thinning(least=least)
    figure("rate of thinning", rate[-2] / viscous_thread.THINNING - 1, bound)
    assert sim.remesh_count > 0


def test_die_swell(figure):
    figure("swell", die_swell.run()[1] - 1.127, 0.005)


@pytest.mark.slow
def test_vortex_breakdown(figure):
    reversals = vortex_breakdown.run()[3]
    figure("reversals", abs(reversals - vortex_breakdown.REVERSALS).max(), 0.01)


@pytest.mark.thorough
def test_kramers_sphere(figure):
    _, _, heave, turns = falling_sphere.run()
    figure("extremes", abs(heave[turns] - falling_sphere.MEASURED).max(), 0.015)


def test_prosperettis_wave(figure):
    _, wave, exact = two_fluid_wave.run()
    figure("error", abs(wave - exact).max(), 1e-4)


@pytest.mark.thorough
def test_hysings_bubble(figure):
    for (name, published), found in zip(rising_bubble.PUBLISHED.items(), rising_bubble.run()[2]):
        figure(name, found / published - 1, 5e-4)


def test_crameris_lid(figure):
    figure("decay time", stiff_lid.run()[2] / stiff_lid.DECAY - 1, 5e-4)


@pytest.mark.parametrize("until", [1.5, slow(13)])
def test_a_gas_bubble_rings(figure, until):
    _, radius, exact = gas_bubble.run(until=until)
    figure("radius", abs(radius - exact).max(), 1e-4)
    assert np.ptp(exact) > 0.1


@pytest.mark.slow
def test_pearsons_onset(figure):
    figure("onset", marangoni.onset(tried=(78, 81)) / marangoni.ONSET - 1, 5e-5)


@pytest.mark.thorough
def test_a_drop_swims_towards_the_lower_tension(figure):
    figure("speed", marangoni.swimming_drop()[1] - 1, 3e-3)


@pytest.mark.parametrize(("name", "bound"), [("power law", 4e-9), ("Bingham", 3e-3)])
@pytest.mark.thorough
def test_films(figure, name, bound):
    _, found, exact = non_newtonian_film.run(name)
    figure("profile", abs(found - exact).max() / exact.max(), bound)
