"""Waves in a flow: zones, inlets, pistons and first states."""

import absorbing_zone
import dingemans_bar
import irregular_sea
import numpy as np
import pile_in_waves
import pytest
from support import everywhere

import sem_ale as sa
from sem_ale import waves

DOWN = (0, -9.81)
WAVE = waves.Regular(0.05, 2, depth=1)
L = WAVE.length
QUICK = sa.Adaptive(accuracy=5e-3)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def tank(mesh, terms=(), sides=None, **options):
    boundaries = everywhere(mesh, sa.Slip(), top=sa.FreeSurface()) | (sides or {})
    return sa.Flow(mesh, 1e-6, boundaries, (0, 0, -9.81)[-mesh.dim :], terms=terms, **options)


def flume(start, end, order=6):
    return sa.Mesh.flume([(start * L, -1), (end * L, -1)], L / 2, order)


def parts_at(flow, periods, places):
    sim = sa.Simulation(flow, QUICK)
    sim.run((periods - 2) * WAVE.period)
    gauges = sim.add(sa.Gauges(places))
    sim.run(periods * WAVE.period)
    return waves.reflection(gauges.time, gauges.values, places, 1, period=WAVE.period)


@pytest.mark.parametrize(
    "kh", [pytest.param(3, marks=pytest.mark.thorough), *map(slow, [0.5, 0.75, 1, 1.5, 2])]
)
def test_a_zone_of_two_wavelengths_hardly_reflects(figure, kh):
    reflected, made = absorbing_zone.run(kh)
    figure("reflection", reflected, 3e-3)
    figure("height", made - 1, 3e-3)


@pytest.mark.slow
def test_an_irregular_sea_keeps_its_height_and_level(figure):
    times, heights, drift = irregular_sea.run()
    sea = irregular_sea.SEA
    figure("height", waves.spectrum(times, heights).significant_height / sea.height - 1, 0.03)
    figure("drift, over the height", drift / sea.height, 1e-3)


@pytest.mark.thorough
def test_dingemans_bar(figure):
    figure("metres", abs(dingemans_bar.run()[1] - dingemans_bar.MEASURED).max(), 3e-3)


@pytest.mark.thorough
def test_a_pile_in_waves(figure):
    figure("force", pile_in_waves.run()[1] / pile_in_waves.THEORY - 1, 0.01)


@pytest.mark.thorough
def test_a_generating_zone_absorbs_what_a_wall_sends_back():
    flow = tank(flume(-1.5, 1), [sa.WaveZone(0, -1.5 * L, WAVE)])
    parts = parts_at(flow, 11, L * np.array([0.2, 0.35, 0.5, 0.7]))
    assert parts.incident[0] == pytest.approx(WAVE.height / 2, 0.02)
    assert parts.coefficient == pytest.approx(1, 0.01)


@pytest.mark.parametrize("kind", ["inlet", "piston"])
@pytest.mark.thorough
def test_a_wave_drives_an_inlet_or_a_piston(kind):
    left = sa.Velocity(WAVE.ramped().velocity)
    if kind == "piston":
        left = sa.MovingWall(WAVE.piston(), slip=True)
    flow = tank(flume(0, 3), [sa.WaveZone(1.5 * L, 3 * L)], {"left": left})
    parts = parts_at(flow, 8, L * np.array([0.7, 0.85, 1, 1.2]))
    assert parts.incident[0] == pytest.approx(WAVE.height / 2, 0.03)


def test_a_steep_wave_that_starts_a_flow_keeps_its_form():
    wave = waves.Regular(0.25, 2, depth=1)
    mesh = sa.Mesh.box([(0, wave.length), (-1, 0)], (4, 1), 10, periodic=[0])
    flow = tank(mesh.mapped(wave.first_shape), velocity=wave.first_velocity)
    sa.Simulation(flow).run(1.3)
    x = np.linspace(0, wave.length, 30)
    assert abs(flow.elevation(x) - wave.elevation(1.3, x)).max() < 5e-5


@pytest.mark.parametrize("kind", ["zone", "piston"])
def test_a_solitary_wave_comes_out_of_still_water(kind):
    wave = waves.Solitary(0.15, 1)
    mesh = sa.Mesh.flume([(-6 * (kind == "zone"), -1), (24, -1)], 3, 7)
    if kind == "zone":
        flow = tank(mesh, [sa.WaveZone(0, -6, wave)])
    else:
        flow = tank(mesh, sides={"left": sa.MovingWall(wave.piston(), slip=True)})
    time = (10 - wave.crest) / wave.speed
    sa.Simulation(flow, QUICK).run(time)
    x = np.linspace(1, 16, 40)
    bound = 5e-4 if kind == "zone" else 5e-3
    assert abs(flow.elevation(x) - wave.elevation(time, x)).max() < bound


@pytest.mark.thorough
def test_zones_follow_a_sea_that_is_already_there_at_any_level():
    sea = waves.Irregular(0.02, 2, 1, seed=2, components=30)
    mesh = flume(0, 2, 10).mapped(sea.first_shape).mapped(lambda x, y: (x, y + 7))
    zones = [sa.WaveZone(0.7 * L, 0, sea, level=7), sa.WaveZone(1.3 * L, 2 * L, sea, level=7)]
    flow = tank(mesh, zones, velocity=lambda x, y: sea.velocity(0, x, y - 7))
    sa.Simulation(flow, QUICK).run(3)
    x = np.linspace(0, 2 * L, 50)
    assert abs(flow.elevation(x) - 7 - sea.elevation(3, x)).max() < 0.05 * sea.height


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
def test_a_zone_takes_a_hump_away_and_restores_the_level(surface):
    mesh = flume(0, 3).mapped(lambda x, y: (x, y + 5 + 0.05 * (1 + y) * np.exp(-x * x / 4)))
    zone = sa.WaveZone(L, 3 * L)
    flow = tank(mesh, [zone], scalars={"dye": sa.Scalar(1e-3, initial=2)})
    sim = sa.Simulation(flow, QUICK, surface=surface)
    sim.run(3)
    assert flow.power_of(zone) < 0
    sim.run(15)
    assert abs(flow.elevation(np.linspace(0, L, 9)) - 5).max() < 5e-4
    assert flow.volume_correction < 1e-4 and np.allclose(flow.scalars["dye"], 2, 1e-12)


def test_a_zone_along_y_acts_as_one_along_x():
    def hump(x):
        return 0.01 * np.exp(-x * x)

    flat = flume(0, 1, 5)
    plane = tank(flat.mapped(lambda x, z: (x, z + hump(x) * (1 + z))), [sa.WaveZone(1, L)])
    solid = sa.Mesh.box([(0, 1), (0, L), (-1, 0)], (1, 2, 1), 5)
    solid = solid.mapped(lambda x, y, z: (x, y, z + hump(y) * (1 + z)))
    solid = tank(solid, [sa.WaveZone(1, L, along="Y")])
    for flow in (plane, solid):
        sa.Simulation(flow, 0.02).run(1)
    assert solid.elevation(0.4, [0, 2]) == pytest.approx(plane.elevation([0, 2]), abs=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.WaveZone(1, 1), "length"),
        (lambda: sa.WaveZone(0, 1, waves.Regular), "sem_ale.waves"),
        (lambda: tank(flume(0, 1), [sa.WaveZone(50, 60)]), "no FreeSurface lies in"),
        (lambda: tank(flume(0, 1), [sa.WaveZone(0, 1, along="r")]), "3D"),
        (lambda: tank(flume(0, 1), [sa.WaveZone(0, 1, level=-3)]), "below its bed"),
        (
            lambda: tank(flume(0, 1), [sa.WaveZone(1, 2, waves.Regular(0.1, 9, 1, 1))]),
            "gravity=9.81",
        ),
        (lambda: tank(flume(0, 1), [sa.WaveZone(1, 2)], {"top": sa.Slip()}), "no FreeSurface"),
        (lambda: tank(flume(0, 1)).power_of(sa.WaveZone(1, 2)), "not among"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()


def test_a_wave_for_another_depth_is_refused_unless_both_are_deep_or_the_bed_has_it():
    with pytest.raises(sa.InputError, match="depth of 2"):
        tank(flume(0, 1), [sa.WaveZone(1, 0, waves.Regular(0.1, 2, 2))])
    tank(flume(0, 1), [sa.WaveZone(1, 0, waves.Regular(0.01, 0.8, 20))])
    sloping = sa.Mesh.flume([(0, -1.5), (L, -0.5)], L / 2, 4)
    tank(sloping, [sa.WaveZone(L, 0, WAVE)])


@pytest.mark.parametrize("use", ["inlet", "start", "zone", "function"])
@pytest.mark.parametrize("level", [1, -7.5])
def test_a_wave_works_wherever_the_still_level_lies(use, level):
    def surface(level):
        mesh = sa.Mesh.box([(0, L), (level - 1, level)], (2, 1), 5)
        if use == "inlet":
            flow = tank(mesh, sides={"left": sa.Velocity(WAVE.ramped(0.3).velocity)})
        elif use == "function":
            placed = WAVE.at_level(level).ramped(0.3)
            flow = tank(mesh, sides={"left": sa.Velocity(lambda *at: placed.velocity(*at))})
        else:
            zones = [sa.WaveZone(L / 4, 0, WAVE)] * (use == "zone")
            flow = tank(mesh.mapped(WAVE.first_shape), zones, velocity=WAVE.first_velocity)
        sa.Simulation(flow, 0.04).run(0.4)
        return flow.elevation(np.linspace(0, L, 7)) - level

    expected = surface(0)
    assert abs(surface(level) - expected).max() < 1e-4 * np.ptp(expected)


@pytest.mark.parametrize("level", [1, -7.5])
def test_a_wave_in_a_function_says_when_it_misses_the_water(level):
    mesh = sa.Mesh.box([(0, L), (level - 1, level)], (2, 1), 4)
    with pytest.raises(sa.InputError, match="at_level"):
        tank(mesh, sides={"left": sa.Velocity(lambda *at: WAVE.velocity(*at))})


@pytest.mark.parametrize("kind", ["zone", "piston"])
@pytest.mark.thorough
def test_a_recorded_solitary_wave_comes_out_in_a_tank(kind):
    exact = waves.Solitary(0.03, 1, crest=-35)
    times = np.arange(0, 30, 0.05)
    wave = waves.Recorded(times, 0.4 + exact.elevation(times, 0), 1)
    mesh = sa.Mesh.flume([(-8 * (kind == "zone"), -1), (48, -1)], 8, 6)
    if kind == "zone":
        flow = tank(mesh, [sa.WaveZone(0, -8, wave)])
    else:
        flow = tank(mesh, sides={"left": sa.MovingWall(wave.piston(), slip=True)})
    sa.Simulation(flow, QUICK).run(15)
    x = np.linspace(1, 40, 40)
    assert abs(flow.elevation(x) - exact.elevation(15, x)).max() < 0.05 * exact.height


def river(zones, discharge=0.15, length=10, elements=4, order=5, **options):
    mesh = sa.Mesh.box([(0, length), (-0.5, 0)], (elements, 1), order)
    sides = {"left": sa.Inflow(discharge), "right": sa.Outflow(options.pop("pressure", None))}
    return tank(mesh, zones, sides, **options)


@pytest.mark.parametrize("zone", [sa.WaveZone(6, 10), sa.WaveZone(4, 0)])
def test_a_zone_leaves_a_uniform_river_alone(zone):
    flow = river([zone], velocity=(0.3, 0))
    sim = sa.Simulation(flow, 0.05)
    sim.run(0.5)
    sim.remesh()
    sim.run(1)
    assert abs(flow.velocity[0] - 0.3).max() < 2e-5 and abs(flow.power_of(zone)) < 1e-5


@pytest.mark.parametrize("shape", ["periodic", "across", "round"])
def test_a_zone_leaves_other_steady_currents_alone(shape):
    if shape == "periodic":
        mesh = sa.Mesh.box([(0, 10), (-0.5, 0)], (3, 1), 4, periodic=[0])
        flow = tank(mesh, [sa.WaveZone(4, 9)], velocity=(0.3, 0))
    elif shape == "across":
        mesh = sa.Mesh.box([(0, 4), (0, 3), (-0.5, 0)], (1, 2, 1), 4)
        ends = {"left": sa.Inflow(0.45), "right": sa.Outflow()}
        flow = tank(mesh, [sa.WaveZone(1, 3, along="y")], ends, velocity=(0.3, 0, 0))
    else:
        mesh = sa.Mesh.box([(4, 10), (-0.5, 0)], (3, 1), 6)
        ends = {"left": sa.Inflow(np.pi * 0.04), "right": sa.Outflow()}
        spreading = {"velocity": lambda r, z: (0.04 / r, 0), "axisymmetric": True}
        flow = tank(mesh, [sa.WaveZone(6, 10)], ends, **spreading)
    before = flow.velocity
    sa.Simulation(flow, 0.05).run(0.5)
    assert abs(flow.velocity - before).max() < 2e-3 * abs(before).max()


@pytest.mark.parametrize(
    "options",
    [{"pressure": 0.3}, {"discharge": lambda t: 0.15 * np.tanh(t / 5) ** 2}],
    ids=range(2),
)
@pytest.mark.thorough
def test_a_zone_keeps_the_discharge_of_a_river_that_finds_its_own_level(options):
    flow = river([sa.WaveZone(6, 10)], order=4, **options)
    sa.Simulation(flow, QUICK).run(100)
    assert flow.flux_through("right") == pytest.approx(0.15, 0.005)
    assert flow.elevation(8) == pytest.approx(options.get("pressure", 0) / 9.81, abs=5e-4)


@pytest.mark.thorough
def test_a_zone_keeps_the_discharge_of_an_inlet_that_gives_only_a_velocity():
    mesh = sa.Mesh.box([(0, 10), (-0.5, 0)], (4, 1), 4)
    inlet = sa.Velocity(lambda t, x, y: (0.3 * np.tanh(t / 5) ** 2, 0))
    flow = tank(mesh, [sa.WaveZone(6, 10)], {"left": inlet, "right": sa.Outflow()})
    sa.Simulation(flow, QUICK).run(250)
    assert flow.flux_through("right") == pytest.approx(0.15, 0.01)


@pytest.mark.thorough
def test_a_wave_rides_on_a_river_and_is_absorbed():
    wave = waves.Regular(0.02, 1.5, 0.5)
    length = wave.length
    zones = [sa.WaveZone(1.5 * length, 0, wave), sa.WaveZone(3 * length, 5 * length)]
    flow = river(zones, 0.1, 5 * length, 10, 6, velocity=(0.2, 0))
    sim = sa.Simulation(flow, QUICK)
    sim.run(14)
    gauges = sim.add(sa.Gauges(np.linspace(1.8, 2.7, 10) * length))
    sim.run(17)
    found = waves.harmonics(gauges.time, gauges.values, length / (wave.speed + 0.2))
    assert np.allclose(abs(found[1]), wave.height / 2, 0.03) and abs(found[0]).max() < 2e-4
