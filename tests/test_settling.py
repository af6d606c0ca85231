"""Steady states, and flows that have none. The menisci are among the examples."""

import numpy as np
import pytest
from flows import trials
from flows.parts import G, points_on, tank

import sem_ale as sa

BOX = sa.Mesh.box([(0, 1), (0, 1)], 2, 4)


def settled(flow):
    sim = sa.Simulation(flow)
    sim.settle()
    assert sim.steps <= 300
    return sim


def test_die_swell(figure):
    sim = settled(trials.extrusion())
    figure("steps", sim.steps, 300)
    assert points_on(sim.flow, "top")[1].max() == pytest.approx(1.186, abs=5e-3)


def test_jurins_height(figure):
    sim = settled(trials.capillary(1e-3, np.pi / 6))
    figure("steps", sim.steps, 300)
    assert sim.flow.mesh.volume == pytest.approx(0.072 * np.cos(np.pi / 6) / (1000 * G), 1e-7)


def test_water_in_a_tilted_tank_and_a_run_from_there():
    sim = settled(sa.Flow(BOX, 1e-6, tank(BOX), (1, -G)))
    sim.run(sim.flow.time + 1)
    assert np.diff(sim.flow.elevation([0, 1])) == pytest.approx(1 / G, 1e-8)
    assert abs(sim.flow.velocity).max() < 1e-8


def test_a_closed_flow_with_a_scalar():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 4, periodic=[0])
    heat = sa.Scalar(0.1, 0, {"bottom": 1, "top": 3})
    walls = {"bottom": sa.NoSlip(), "top": sa.Velocity((0.1, 0))}
    flow = settled(sa.Flow(mesh, 1, walls, scalars={"T": heat})).flow
    y = mesh.coords[1]
    assert np.allclose([flow.velocity[0], flow.scalars["T"]], [0.1 * y, 1 + 2 * y], 0, 1e-7)


def test_steps_that_shrink_to_nothing_are_no_steady_state():
    sides = tank(BOX, bottom=sa.Outflow(-1))  # which drains it
    with pytest.raises(sa.StepError, match="thinning to nothing"):
        sa.Simulation(sa.Flow(BOX, 0.1, sides, (0, -1))).settle(1e-3)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (
            lambda: sa.Flow(sa.Mesh.ball(2, 1, 1, 4), 0.1, {"surface": sa.FreeSurface(1)}, (0, -1)),
            "accelerating",
        ),
        (lambda: sa.Flow(BOX, 0.1, tank(BOX, bottom=sa.Velocity((0, 0.1))), (0, -1)), "growing"),
        (lambda: sa.Flow(BOX, 0.1, tank(BOX), lambda t: (0.1 * np.sin(t), -1)), "with time"),
    ],
)
@pytest.mark.thorough
def test_a_flow_with_no_steady_state_says_why(make, reason):
    with pytest.raises(sa.ConvergenceError, match=f"no steady state.*{reason}"):
        sa.Simulation(make()).settle()


def test_a_simulation_with_one_pressure_correction_settles_too():
    sim = sa.Simulation(sa.Flow(BOX, 0.01, tank(BOX), (1, -G)), 0.01, 2, "correction")
    sim.settle()
    sim.run(sim.flow.time + 0.1)
    assert np.diff(sim.flow.elevation([0, 1])) == pytest.approx(1 / G, 1e-7)
