"""Fully implicit steps: when a run takes them, their accuracy, and what they keep."""

import numpy as np
import pytest
from flows.parts import tank
from numpy import cos, pi
from support import everywhere
from test_combinations import drawn
from test_steady_states import heated_layer

import sem_ale as sa

ALWAYS = sa.Adaptive(fully_implicit=True)


def womersley(t, y, viscosity=2e-3, omega=0.01):
    m = np.sqrt(1j * omega / viscosity)
    return (np.exp(1j * omega * t) * (1 - np.cosh(m * y) / np.cosh(m)) / 1j).real


def tide():
    mesh = sa.Mesh.box([(0, 1), (-1, 1)], (2, 3), 7, periodic=0)
    return sa.Flow(
        mesh,
        2e-3,
        everywhere(mesh, sa.NoSlip()),
        force=lambda t, x, y: (0.01 * cos(0.01 * t), 0),
        velocity=lambda x, y: (womersley(0, y), 0),
    )


def test_a_slow_tide_takes_them_by_itself(figure):
    sim = sa.Simulation(tide())
    sim.run(200 * pi)
    flow = sim.flow
    figure("error", abs(flow.velocity[0] - womersley(flow.time, flow.mesh.coords[1])).max(), 2e-4)
    assert sim.steps < 400 and sim.iterations["implicit"] and "fully implicit" in sim.timings


@pytest.mark.parametrize(
    "options",
    [{"dt": sa.Adaptive(fully_implicit=False)}, {"time_order": 3}, {"pressure": "correction"}],
)
def test_a_user_who_chooses_the_scheme_keeps_it(options):
    sim = sa.Simulation(tide(), **options)
    sim.add(lambda sim: sim.steps < 200 or pytest.fail("enough"))
    with pytest.raises(pytest.fail.Exception):
        sim.run(200 * pi)
    assert "implicit" not in sim.iterations


def test_a_restart_repeats_them_to_the_last_bit(tmp_path):
    whole, resumed = sa.Simulation(tide()), sa.Simulation(tide())
    whole.add(lambda sim: sim.steps == 101 and sim.save(tmp_path / "a.h5"))
    whole.run(300)
    resumed.restore(tmp_path / "a.h5")
    assert resumed.flow.state.control.method == "full"
    resumed.run(300)
    assert resumed.steps == whole.steps and np.array_equal(
        resumed.flow.velocity, whole.flow.velocity
    )


def test_they_follow_a_disturbance_that_grows_from_nothing():
    """Its error is far too small to see, and a long step would damp it."""
    flow = heated_layer(2500, order=5)
    (mode,) = sa.modes(flow, 1, 5)
    mode.add_to(flow, 1e-13)
    sa.Simulation(flow, ALWAYS).run(40 / mode.eigenvalue.real)
    assert abs(flow.velocity).max() > 5


def test_a_wave_keeps_its_volume_its_dye_and_its_accuracy():
    def wave():
        mesh = sa.Mesh.box([(0, 1), (-1, 0)], 2, 6)
        mesh = mesh.mapped(lambda x, y: (x, y + 0.05 * (1 + y) * cos(pi * x)))
        return sa.Flow(
            mesh, 0.01, tank(mesh), (0, -1), scalars={"c": sa.Scalar(0.01, lambda x, y: x + y)}
        )

    sim, fine = sa.Simulation(wave(), ALWAYS), sa.Simulation(wave(), 0.002)
    flow = sim.flow
    dye = flow.integrate(flow.scalars["c"])
    sim.run(3)
    fine.run(3)
    assert sim.iterations["implicit"] and flow.volume == pytest.approx(1, 1e-12)
    assert flow.integrate(flow.scalars["c"]) == pytest.approx(dye, abs=1e-11)
    assert flow.elevation(0) == pytest.approx(fine.flow.elevation(0), abs=3e-5)
    sim.dt = 0.01  # and the usual steps go on from theirs
    sim.run(4)
    fine.run(4)
    assert flow.elevation(0) == pytest.approx(fine.flow.elevation(0), abs=3e-5)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "seed",
    [1, 2, 3, 4, 5, 7, 8, 11, 12, *(pytest.param(k, marks=pytest.mark.slow) for k in (6, 9, 10))],
)
@pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")
def test_any_physics_gives_what_the_usual_steps_give(seed):
    sims = [sa.Simulation(sa.Flow(**drawn(seed)[0]), dt) for dt in (ALWAYS, None)]
    for sim in sims:
        sim.run(0.2)
    ours, usual = (sim.flow for sim in sims)
    is_refused = any(getattr(c, "receding_angle", None) for c in ours.boundaries.values())
    assert (
        is_refused
        or ours.state.history.levels.get("zone_stream:0")
        or sims[0].iterations["implicit"]
    )
    assert ours.kinetic_energy == pytest.approx(usual.kinetic_energy, 0.02)
    assert ours.volume == pytest.approx(usual.volume, 1e-4)


def test_the_usual_steps_take_over_from_one_that_fails(monkeypatch):
    monkeypatch.setattr("sem_ale.integrate.fully_implicit._MOST_ITERATIONS", 0)
    sim = sa.Simulation(tide(), ALWAYS)
    sim.run(2)
    assert np.allclose(sim.flow.velocity[0], womersley(2, sim.flow.mesh.coords[1]), 0, 1e-5)
