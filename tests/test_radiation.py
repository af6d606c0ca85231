"""Openings that let waves out, and waves that travel at an angle or on a current."""

from functools import partial

import numpy as np
import pytest
from flows.parts import WATER, G, raised, run, tank
from numpy import cos, pi, sin
from test_hydraulics import greatest_growth, stream

import sem_ale as sa


def left_of_a_packet(k, opening, current=0.0):
    """Over its first height, once it has had time to leave water 1 deep by the right end.

    The `current` is towards that end, and over the wave's own speed.
    """
    length, own = 2 * pi / k, np.sqrt(G * k * np.tanh(k))
    speed, group = current * own / k, own / k / 2 * (1 + 2 * k / np.sinh(2 * k))
    height = 1e-4 * min(1, length / 6)

    def packet(x):
        return height * np.exp(1j * k * x - (x / length / 2 - 3) ** 2)

    def velocity(x, y):
        wave = packet(x) * own / np.sinh(k)
        return speed + wave.real * np.cosh(k * (y + 1)), wave.imag * np.sinh(k * (y + 1))

    rows = [-1, 0] if k < 2 else [-1, -min(0.4, length / 3), 0]
    mesh = sa.Mesh.from_breaks([np.linspace(0, 12 * length, 25), rows], 6)
    mesh = raised(mesh, 1, lambda x: packet(x).real)
    period = 2 * pi / (own + k * speed)
    ends = {
        "outlet": {"left": sa.Inflow(speed), "right": sa.Outflow(absorbs=period)},
        "inlet": {"left": sa.Outflow(), "right": sa.Inflow(-speed, absorbs=period)},
    }
    flow = sa.Flow(mesh, 1e-9, tank(mesh, **ends[opening]), (0, -G), velocity=velocity)
    run(flow, 11.6 * length / (group + speed))
    return abs(flow.surface_of().points[1]).max() / height


@pytest.mark.thorough
@pytest.mark.parametrize(("opening", "current"), [("outlet", 0.1), ("inlet", -0.1)])
def test_a_packet_leaves_on_a_current(opening, current):
    assert left_of_a_packet(1.2, opening, current) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("k", [0.1, 0.5, 1.2, 3, 6])
@pytest.mark.parametrize(
    ("opening", "current"), [("outlet", 0), ("outlet", 0.3), ("inlet", 0), ("inlet", -0.1)]
)
def test_from_shallow_to_deep_water(k, opening, current):
    assert left_of_a_packet(k, opening, current) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "froude", "period"),
    [(2, 0.5, 1.2), (2, 0.5, 15), (3, 0.1, 1.2), (5, 0.2, 1), (6, 0.85, 3), (8, 1.3, 3)],
)
def test_no_mode_grows_at_an_inlet_that_absorbs(seed, froude, period):
    assert greatest_growth(stream(seed, froude, partial(sa.Inflow, absorbs=period))) < 1e-6


@pytest.mark.slow
def test_a_discharge_and_a_tide_pass_openings_that_absorb():
    mesh = sa.Mesh.box([(0, 10), (-1, 0)], (3, 1), 5)
    tide = sa.Outflow(lambda t, x, y: G * 0.1 * min(t / 50, 1), absorbs=1.5)
    flood = sa.Inflow(lambda t: 0.2 + 0.1 * min(t / 50, 1), absorbs=1.5)
    flow = sa.Flow(mesh, WATER, tank(mesh, left=flood, right=tide), (0, -G), velocity=(0.2, 0))
    run(flow, 400)
    assert flow.elevation([0, 5, 10]) == pytest.approx(0.1, abs=1e-3)
    assert flow.flux_through("right") == pytest.approx(0.3, 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("opening", [sa.Outflow, partial(sa.Inflow, 0)])
def test_a_wave_leaves_at_an_angle(opening):
    """It comes from a zone, and the tank is periodic along its crests' trace on the opening."""
    heading = 0.7
    wave = sa.waves.Regular(2e-3, 2, 1).turned(heading)
    along, across = wave.length / cos(heading), wave.length / sin(heading)
    mesh = sa.Mesh.box([(-along, along), (0, across), (-1, 0)], (4, 2, 1), 6, periodic=1)
    sides = tank(mesh, right=opening(absorbs=2, angle=heading))
    flow = sa.Flow(mesh, WATER, sides, (0, 0, -G), terms=[sa.WaveZone(0, -along, wave)])
    run(flow, 24)
    x, y = np.meshgrid(np.linspace(0, along, 9), np.linspace(0, across, 5))
    assert flow.elevation(x, y) == pytest.approx(wave.elevation(24, x, y), abs=5e-5)


def test_a_turned_wave_is_the_same_wave_in_turned_axes():
    wave = sa.waves.Regular(0.2, 2, 1)
    x, y, z = np.random.default_rng(0).uniform(-0.9, -0.1, (3, 7))
    along = x * cos(0.4) + y * sin(0.4)
    u, w = wave.velocity(0.3, along, z)
    assert wave.turned(0.4).elevation(0.3, x, y) == pytest.approx(wave.elevation(0.3, along))
    right = np.array([u * cos(0.4), u * sin(0.4), w])
    assert wave.turned(0.4).velocity(0.3, x, y, z) == pytest.approx(right)


@pytest.mark.parametrize("heading", [0, 0.6])
def test_a_wave_on_a_current_keeps_its_shape(heading):
    wave = sa.waves.Regular(0.05, 2, 1).turned(heading).on_current(0.5)
    across = [(0, wave.length / sin(heading))] if heading else []
    bounds = [(0, wave.length / cos(heading)), *across, (-1, 0)]
    dim = len(bounds)
    mesh = sa.Mesh.box(bounds, [2] * (dim - 1) + [1], 7, periodic=range(dim - 1))
    mesh = mesh.mapped(wave.first_shape)
    flow = sa.Flow(mesh, 1e-9, tank(mesh), -G * np.eye(dim)[-1], velocity=wave.first_velocity)
    sa.Simulation(flow, 0.01).run(0.7)
    *places, heights = flow.surface_of().points
    assert heights == pytest.approx(wave.elevation(0.7, *places), abs=2e-4)
    assert heights != pytest.approx(wave.on_current(0).elevation(0.7, *places), abs=5e-3)


def sealed():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 1, 3)
    return sa.Flow(mesh, 1, tank(mesh, top=sa.Slip(), right=sa.Outflow(absorbs=1)), (0, -1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Outflow(absorbs=True), "period"),
        (lambda: sa.Inflow(1, absorbs=-1), "positive"),
        (lambda: sa.Inflow(1, absorbs=1, angle=30), "radians"),
        (lambda: sa.Outflow(parallel=True, absorbs=1), "drop parallel"),
        (sealed, "gravity and a FreeSurface"),
        (lambda: sa.waves.Solitary(0.1, 1).turned(1).velocity(0, 0, -0.5), "3D mesh"),
        (lambda: sa.waves.Solitary(0.1, 1).on_current(1).piston(), "still water"),
        (lambda: sa.WaveZone(0, 1, sa.waves.Solitary(0.1, 1).on_current(1)), "by itself"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()
