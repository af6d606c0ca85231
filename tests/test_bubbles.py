"""Bubbles of gas, with a fixed volume or a gas law."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sem_ale as sa
from sem_ale.solvers.switching import Switching

AREA = np.pi / 16


def circle(x, y, radius):
    return lambda s: (x + radius * np.cos(2 * np.pi * s), y + radius * np.sin(2 * np.pi * s))


def open_tank(gas, pressure=0.0, air=0.0, order=4):
    """A bubble a metre and a half below a free surface."""
    outline = {"walls": [(0, 2), (0, 0), (1, 0), (1, 2)], "top": [(0, 2), (1, 2)]}
    mesh = sa.Mesh.from_outline(outline | {"bubble": circle(0.5, 0.5, 0.25)}, 0.5, order)
    boundaries = {"walls": sa.Slip(), "top": sa.FreeSurface(pressure=air)}
    boundaries["bubble"] = sa.FreeSurface(24.5, pressure=pressure, gas=gas)
    return sa.Flow(mesh, 0.01, boundaries, (0, -0.98), 1000)


def shell(dim, inside, outside, exponent, viscosity=0.3, order=6, tension=0.0):
    mesh = sa.Mesh.ball(dim, [1, 1.5, 2], 2 if dim == 2 else 1, order)
    boundaries = {"surface": sa.FreeSurface(pressure=outside)}
    boundaries["hole"] = sa.FreeSurface(tension, pressure=inside, gas=sa.Gas(exponent))
    return sa.Flow(mesh, viscosity, boundaries)


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
def test_a_bubble_under_a_free_surface_keeps_its_volume(surface):
    flow = open_tank(sa.Gas(math.inf))
    first = flow.bubbles["bubble"]
    assert first.volume == pytest.approx(AREA, 1e-6)
    assert first.pressure == pytest.approx(980 * 1.5 + 98, 0.15)  # it accelerates
    sim = sa.Simulation(flow, surface=surface)
    sim.run(0.2)
    sim.remesh()
    sim.run(0.3)
    assert flow.bubbles["bubble"].volume == pytest.approx(first.volume, 1e-10)
    level = flow.elevation(np.linspace(0.0025, 0.9975, 200)).mean()
    assert level - flow.volume == pytest.approx(AREA, 1e-5)


@pytest.mark.thorough
def test_a_response_is_found_though_the_factorisation_no_longer_serves(monkeypatch):
    def pressure():
        flow = open_tank(sa.Gas(math.inf))
        sa.Simulation(flow, dt=1e-3).run(2e-3)
        return flow.bubbles["bubble"].pressure

    def with_useless_factors(switching, solver, system):
        given = system.coefficients
        inputs = switching._inputs(system)  # noqa: SLF001
        switching._factorisation(inputs, given, 1e-9 * given.inertia, False)  # noqa: SLF001
        return again(switching, solver, system)

    expected, again = pressure(), Switching.again
    monkeypatch.setattr(Switching, "again", with_useless_factors)
    assert pressure() == pytest.approx(expected, 1e-6)


def test_a_stiff_gas_under_the_atmosphere_is_nearly_a_fixed_volume():
    def risen(*arguments):
        sim = sa.Simulation(open_tank(*arguments))
        sim.run(0.5)
        return sim.steps, sim.flow.elevation(0.5, of="bubble")

    fixed = open_tank(sa.Gas(math.inf))
    steps, height = risen(sa.Gas(1.4), 1e9 + fixed.bubbles["bubble"].pressure, 1e9)
    expected_steps, expected = risen(sa.Gas(math.inf))
    assert height == pytest.approx(expected, abs=1e-4)
    assert steps < 3 * expected_steps


@pytest.mark.parametrize(
    ("dim", "exponent"), [(2, 1), (2, 1.4), pytest.param(3, 1.4, marks=pytest.mark.thorough)]
)
def test_a_bubble_settles_to_its_gas_law(dim, exponent):
    flow = shell(dim, 2, 1, exponent, order=6 if dim == 2 else 4)
    first = flow.bubbles["hole"].volume
    assert first == pytest.approx(np.pi * (1 if dim == 2 else 4 / 3), 1e-3)
    sa.Simulation(flow).settle()
    assert flow.bubbles["hole"] == pytest.approx((first * 2 ** (1 / exponent), 1), 1e-6)


def test_the_work_on_the_gas_closes_the_budget():
    flow = shell(2, 1.5, 1, 1.4, viscosity=0.02, tension=0.1)
    sim = sa.Simulation(flow, 0.01)

    def energy(flow):
        work = flow.volume + flow.bubbles["hole"].volume  # against the unit pressure outside
        return flow.kinetic_energy + flow.potential_energy + flow.surface_energy + work

    series = sim.add(sa.Series({"energy": energy, "loss": lambda flow: flow.dissipation}))
    sim.run(2)
    lost = np.sum((series["loss"][1:] + series["loss"][:-1]) / 2 * np.diff(series.time))
    assert series["energy"][0] - series["energy"][-1] == pytest.approx(lost, 1e-3)


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_bubble_on_a_wall_takes_its_contact_angle(axisymmetric):
    mesh = sa.Mesh.ball(2, [1, 1.7, 3], 2, 6, part=["+x", "+y"])
    boundaries = {"left": sa.Axis() if axisymmetric else sa.Slip(), "surface": sa.Outflow()}
    boundaries["bottom"] = sa.Slip(contact_angle=np.radians(110))
    boundaries["hole"] = sa.FreeSurface(1, gas=sa.Gas(math.inf))
    flow = sa.Flow(mesh, 1, boundaries, axisymmetric=axisymmetric)
    sa.Simulation(flow).settle()
    angle = np.radians(70)
    if axisymmetric:
        radius = (2 / ((1 - np.cos(angle)) ** 2 * (2 + np.cos(angle)))) ** (1 / 3)
    else:
        radius = np.sqrt(np.pi / (2 * angle - np.sin(2 * angle)))
    assert flow.elevation(0) == pytest.approx(radius * (1 - np.cos(angle)), 5e-5)
    assert flow.bubbles["hole"].pressure == pytest.approx((1 + axisymmetric) / radius, 1e-4)


@pytest.mark.thorough
def test_two_bubbles_in_a_closed_box_trade_volume():
    outline = {"walls": [(0, 0), (2, 0), (2, 1), (0, 1), (0, 0)]}
    outline |= {"a": circle(0.5, 0.5, 0.2), "b": circle(1.5, 0.5, 0.2)}
    boundaries = {"walls": sa.Slip(), "a": sa.FreeSurface(0.5, pressure=12, gas=sa.Gas(1))}
    boundaries["b"] = sa.FreeSurface(0.5, pressure=10, gas=sa.Gas(1))
    flow = sa.Flow(sa.Mesh.from_outline(outline, 0.6, 4), 0.3, boundaries)
    sa.Simulation(flow).run(2)
    a, b = flow.bubbles.values()
    assert a.volume + b.volume == pytest.approx(0.08 * np.pi, 1e-5)
    outside = [each.pressure - 0.5 * np.sqrt(np.pi / each.volume) for each in (a, b)]
    assert outside[0] == pytest.approx(outside[1], 1e-3)
    assert a.volume > 1.1 * b.volume


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
@pytest.mark.thorough
def test_a_piston_rings_on_a_cushion_of_gas(surface):
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 1, 4)
    piston = sa.RigidBody(2, "y", (0.5, 0), force=lambda t, body: (0, 5 + 1e-4))
    boundaries = {"left": sa.Slip(), "right": sa.Slip(), "bottom": piston}
    boundaries["top"] = sa.FreeSurface(pressure=5, gas=sa.Gas(1.2, volume=0.5))
    flow = sa.Flow(mesh, 0.01, boundaries)
    sa.Simulation(flow, surface=surface).run(1)
    exact = 1e-4 / 12 * (1 - np.cos(2))  # the stiffness is 12, and the whole mass 3
    assert flow.bodies["bottom"].displacement[1] == pytest.approx(exact, 1e-3)


@pytest.mark.parametrize("exponent", [1.4, math.inf])
def test_a_restart_is_exact(tmp_path, exponent):
    sims = [sa.Simulation(open_tank(sa.Gas(exponent), 11500, 1e4)) for _ in range(2)]
    sims[0].run(0.03)
    sims[0].save(tmp_path / "state.h5")
    sims[1].restore(tmp_path / "state.h5")
    for sim in sims:
        sim.run(0.06)
    assert sims[0].flow.bubbles == sims[1].flow.bubbles
    assert np.array_equal(sims[0].flow.pressure, sims[1].flow.pressure)


def test_a_new_mesh_of_another_shape_holds_the_same_gas():
    flow = shell(2, 1, 1, 1.4)
    sim = sa.Simulation(flow)
    sim.step()
    sim.remesh(sa.Mesh.ball(2, [1.002, 1.5, 2], 3, 5))
    assert flow.area_of("hole") == pytest.approx(2 * np.pi, 1e-7)


def test_a_great_pressure_outside_changes_nothing_else(tmp_path):
    def wave(air):
        mesh = sa.Mesh.box([(0, 1), (-1, 0)], 2, 5)
        mesh = mesh.curved("top", lambda x, y: (x, 1e-3 * np.cos(np.pi * x)))
        boundaries = dict.fromkeys(mesh.boundary_names, sa.Slip())
        flow = sa.Flow(mesh, 0.01, boundaries | {"top": sa.FreeSurface(pressure=air)}, (0, -1))
        sa.Simulation(flow).run(1)
        return flow

    plain, pressed = wave(0), wave(1e7)
    assert abs(pressed.velocity - plain.velocity).max() < 1e-12
    assert abs(pressed.pressure - 1e7 - plain.pressure).max() < 1e-8

    # A checkpoint's pressure stays what it was, whatever datum it was stored above.
    sa.Simulation(plain).save(tmp_path / "state.h5")
    sa.Simulation(pressed).restore(tmp_path / "state.h5", allow_changes=True)
    assert abs(pressed.pressure - plain.pressure).max() < 1e-7


@pytest.mark.parametrize(
    ("words", "make"),
    [
        ("exponent", lambda: sa.Gas(0)),
        ("absolute", lambda: sa.FreeSurface(gas=sa.Gas(1.4))),
        ("as a number", lambda: sa.FreeSurface(pressure=lambda t, x, y: 1, gas=sa.Gas(1))),
        ("gas must be", lambda: sa.FreeSurface(pressure=1, gas=1.4)),
        (
            "the fluid outside",
            lambda: sa.Flow(
                sa.Mesh.ball(2, 1, 1, 4), 1, {"surface": sa.FreeSurface(gas=sa.Gas(math.inf))}
            ),
        ),
    ],
)
def test_refusals(words, make):
    with pytest.raises(sa.InputError, match=words):
        make()


def ringed(gas, viscosity=2.0, outside=3.0):
    """A ring of liquid between the radii 1 and 2, round some gas at a pressure of 3."""
    mesh = sa.Mesh.ball(2, [1, 1.5, 2], 2, 6)
    sides = {
        "surface": sa.FreeSurface(pressure=outside),
        "hole": sa.FreeSurface(0, None, 3, gas=gas),
    }
    return sa.Flow(mesh, viscosity, sides, density=2)


def radial_flow(exponent, feed, vent, outside, until):
    """The volume and the pressure of that gas, by Rayleigh and Plesset's equation for a ring."""

    def pressure_of(t, volume, flux, amount):
        if exponent < math.inf:
            return 3 * (amount / volume) ** exponent
        return outside + (feed(t) - flux) / (vent or 1e-5)

    def rates(t, y):
        volume, flux, amount = y
        pressure = pressure_of(t, *y)
        inverses = 1 / volume - 1 / (volume + 3 * np.pi)
        drive = (pressure - 3) / 2 - 2 * flux * inverses + flux**2 * inverses / (8 * np.pi)
        vented = vent * (pressure - outside) * amount / volume
        return flux, 4 * np.pi * drive / np.log(1 + 3 * np.pi / volume), feed(t) - vented

    end = solve_ivp(rates, (0, until), [np.pi, 0, np.pi], "Radau", rtol=1e-11, atol=1e-11).y[:, -1]
    return end[0], pressure_of(until, *end)


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
@pytest.mark.parametrize(("exponent", "vent"), [(1.4, 0), (1, 0.7), (math.inf, 0.7), (math.inf, 0)])
def test_a_gas_that_is_fed_and_vented(exponent, vent, surface):
    flow = ringed(sa.Gas(exponent, feed=np.sin, vent=vent, outside=2.5))
    sim = sa.Simulation(flow, 0.01, surface=surface)
    sim.run(1)
    sim.remesh()
    sim.run(2)
    right = radial_flow(exponent, np.sin, vent, 2.5, 2)
    assert flow.bubbles["hole"] == pytest.approx(right, 3e-4)


def test_a_steady_feed_starts_the_liquid_at_once(tmp_path):
    flow = ringed(sa.Gas(math.inf, feed=0.5))
    assert flow.flux_through("surface") == pytest.approx(0.5, 1e-6)
    sim = sa.Simulation(flow)
    sim.run(2)
    assert flow.bubbles["hole"].volume == pytest.approx(np.pi + 1, 1e-5)
    sim.save(tmp_path / "fed.h5")
    with pytest.raises(sa.SemAleError, match="the feed of the gas"):
        sa.Simulation(ringed(sa.Gas(math.inf, feed=0.6))).restore(tmp_path / "fed.h5")


@pytest.mark.parametrize("exponent", [1.4, math.inf])
def test_a_vent_damps_a_water_column(exponent):
    """It is a U-tube of one leg: a pipe 2 deep, whose foot is open to still water."""
    mesh = sa.Mesh.box([(0, 0.1), (-2, 0)], 1, 4)
    chamber = sa.FreeSurface(pressure=30, gas=sa.Gas(exponent, 0.3, vent=0.05))
    sides = {"left": sa.Slip(), "right": sa.Slip(), "top": chamber, "bottom": sa.Outflow(50)}
    flow = sa.Flow(mesh, 1e-9, sides, (0, -10))
    sa.steady_state(flow)
    rate = sa.modes(flow, 1, 2j).eigenvalues[0]
    gas = 0.1 * rate / (0.05 + rate * 0.3 / (exponent * 30))
    assert abs(2 * rate**2 + gas + 10) < 1e-4 and rate.real < -0.1


def test_gas_that_is_fed_needs_room():
    sides = {"surface": sa.NoSlip(), "hole": sa.FreeSurface(gas=sa.Gas(math.inf, feed=1))}
    with pytest.raises(sa.InputError, match="no room"):
        sa.Flow(sa.Mesh.ball(2, [1, 2], 1, 4), 1, sides)
