"""Viscosity, tension, slip length and contact angle that vary."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import sem_ale as sa

HEIGHTS = np.linspace(0.05, 0.95, 7)


def layer(viscosity, bottom, top, dim=2, order=7, **options):
    across = [(0, 1)] * (dim - 1)
    counts = [1] * (dim - 1) + [2]
    mesh = sa.Mesh.box([*across, (0, 1)], counts, order, periodic=range(dim - 1))
    return sa.Flow(mesh, viscosity, {"bottom": bottom, "top": top}, **options)


def profile(flow):
    sa.Simulation(flow).settle()
    return flow.probe([[0.5] * (flow.mesh.dim - 1) + [y] for y in HEIGHTS])[0][0]


@pytest.mark.parametrize(
    ("dim", "viscosity"),
    [
        (2, lambda t, x, y: np.exp(3 * y)),
        (2, sa.FunctionOf("T", lambda T: np.exp(3 * T))),
        pytest.param(3, lambda t, x, y, z: np.exp(3 * z), marks=pytest.mark.thorough),
    ],
)
def test_couette_flow_where_the_viscosity_varies(dim, viscosity):
    heat = sa.Scalar(1, 0, {"bottom": 0, "top": 1})
    flow = layer(viscosity, sa.NoSlip(), sa.Velocity(np.eye(dim)[0]), dim, scalars={"T": heat})
    assert profile(flow) == pytest.approx(np.expm1(-3 * HEIGHTS) / np.expm1(-3), abs=1e-6)
    assert flow.local_viscosity == pytest.approx(np.exp(3 * flow.mesh.coords[-1]), 1e-6)
    assert flow.force_on("bottom")[0] == pytest.approx(-3 / np.expm1(-3), 1e-5)


@pytest.mark.parametrize(
    ("law", "stress"),
    [
        (sa.Carreau(2, 3, 0.4, 0.1), lambda g: g * (0.1 + 1.9 * (1 + 9 * g * g) ** -0.3)),
        (sa.FunctionOf("shear_rate", lambda g: 0.5 + g * g), lambda g: g / 2 + g**3),
    ],
)
def test_a_film_whose_viscosity_follows_the_shear(law, stress):
    def rate(y):
        return brentq(lambda g: stress(g) - (1 - y), 0, 100)

    flow = layer(law, sa.NoSlip(), sa.FreeSurface(), gravity=(1, -1), order=9)
    assert profile(flow) == pytest.approx([quad(rate, 0, y)[0] for y in HEIGHTS], 1e-4)
    assert flow.shear_rate.max() == pytest.approx(rate(0), 1e-3)


def test_a_yield_stress_is_a_true_stress():
    flow = layer(sa.Bingham(0.5, 3), sa.NoSlip(), sa.Velocity((2, 0)), order=3, density=10)
    sa.Simulation(flow).settle()
    assert flow.force_on("bottom")[0] == pytest.approx(3 + 10 * 0.5 * 2, 1e-6)


def test_a_power_law_in_a_pipe():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], (2, 1), 6, periodic=[1])
    boundaries = {"left": sa.Axis(), "right": sa.NoSlip()}
    flow = sa.Flow(mesh, sa.PowerLaw(1, 0.5), boundaries, force=(0, 2), axisymmetric=True)
    sa.Simulation(flow).settle()
    assert abs(flow.velocity[1] - (1 - flow.mesh.coords[0] ** 3) / 3).max() < 1e-5


def test_a_power_law_in_swirl():
    mesh = sa.Mesh.box([(1, 2), (0, 1)], (2, 1), 8, periodic=[1])
    boundaries = {"left": sa.Velocity((0, 0, 1)), "right": sa.NoSlip()}
    flow = sa.Flow(mesh, sa.PowerLaw(1, 0.5), boundaries, axisymmetric=True)
    sa.Simulation(flow).settle()
    r = flow.mesh.coords[0]
    assert abs(flow.swirl - r * (16 / r**4 - 1) / 15).max() < 1e-5


@pytest.mark.parametrize(
    "viscosity",
    [lambda t, x, y: 0.1 * (1 + np.sin(3 * t) * y), sa.Carreau(0.2, 1, 0.5)],
    ids=["time", "shear"],
)
@pytest.mark.parametrize("order", [3, 4])
def test_a_varying_viscosity_keeps_the_order_in_time(viscosity, order):
    def speed(dt):
        force = lambda t, x, y: (np.sin(2 * t) ** 3, 0)  # noqa: E731
        flow = layer(viscosity, sa.NoSlip(), sa.Slip(), order=5, force=force)
        sa.Simulation(flow, dt, order, tolerance=1e-12).run(1)
        return flow.probe([(0.5, 0.3)])[0][0, 0]

    changes = np.diff([speed(dt) for dt in (0.02, 0.01, 0.005)])
    assert np.log2(changes[0] / changes[1]) > order - 0.3


def test_eddies_add_to_a_viscosity_that_varies():
    def energy(viscosity):
        def vortex(x, y):
            return np.sin(2 * np.pi * x) * np.cos(np.pi * y), 0

        flow = layer(viscosity, sa.Slip(), sa.Slip(), velocity=vortex, eddy_viscosity=sa.Vreman(1))
        sa.Simulation(flow, 0.01, time_order=3).run(0.1)
        return flow.kinetic_energy

    assert energy(lambda t, x, y: 1e-3) == pytest.approx(energy(1e-3), 1e-7)


def test_a_restart_with_a_yield_stress_is_exact(tmp_path):
    def made():
        law = sa.Bingham(1, 0.3)
        return sa.Simulation(layer(law, sa.NoSlip(), sa.FreeSurface(), order=4, gravity=(1, -1)))

    sim, restored = made(), made()
    sim.run(0.1)
    sim.save(tmp_path / "state.h5")
    restored.restore(tmp_path / "state.h5")
    for each in (sim, restored):
        each.run(0.2)
    assert np.array_equal(restored.flow.velocity, sim.flow.velocity)


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.thorough)])
def test_a_slope_of_tension_drives_a_return_flow(dim):
    breaks = [[0, 1, 3, 6, 9, 11, 12], *[[0, 1]] * (dim - 1)]
    mesh = sa.Mesh.from_breaks(breaks, 6 if dim == 2 else 4)
    boundaries = dict.fromkeys(mesh.boundary_names, sa.Slip()) | {"bottom": sa.NoSlip()}
    boundaries["top"] = sa.FreeSurface(lambda t, *x: 1 + 0.01 * x[0])
    flow = sa.Flow(mesh, 1, boundaries, -1e4 * np.eye(dim)[-1], density=2)
    sa.Simulation(flow).settle(1e-6)
    found = flow.probe([[6] + [0.5] * (dim - 2) + [y] for y in HEIGHTS])[0][0]
    assert found == pytest.approx(0.005 * HEIGHTS * (3 * HEIGHTS - 2) / 4, abs=2e-6)


@pytest.mark.parametrize(
    "length",
    [
        lambda t, x, y: 0.25 + y,
        sa.FunctionOf("T", lambda T: T / 8),
        sa.FunctionOf("shear_rate", lambda g: 0.2 + g / 16),
    ],
    ids=["place", "scalar", "shear"],
)
def test_a_slip_length_that_varies(length):
    flow = layer(1, sa.Slip(length), sa.Velocity((1, 0)), order=4, scalars={"T": sa.Scalar(1, 2)})
    assert profile(flow) == pytest.approx((HEIGHTS + 0.25) / 1.25, 1e-6)


def test_a_contact_angle_that_follows_a_scalar():
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], 2, 6)
    wall = sa.Slip(contact_angle=sa.FunctionOf("soap", lambda c: np.pi / 2 - c))
    boundaries = {"left": wall, "right": wall, "bottom": sa.Slip(), "top": sa.FreeSurface(1)}
    flow = sa.Flow(mesh, 0.5, boundaries, scalars={"soap": sa.Scalar(1, 0, {"bottom": np.pi / 6})})
    sa.Simulation(flow).settle()
    assert flow.elevation(0) - flow.elevation(0.5) == pytest.approx(1 - 0.75**0.5, 1e-4)


@pytest.mark.thorough
def test_each_fluid_has_its_own_law():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], (1, 2), 4, periodic=[0])
    mesh = mesh.with_regions({"a": lambda x, y: y < 0.5, "b": lambda x, y: True})
    boundaries = {"bottom": sa.NoSlip(), "top": sa.Velocity((3, 0)), "a|b": sa.Interface()}
    flow = sa.Flow(mesh, {"a": sa.PowerLaw(0.5, 0.5), "b": 1}, boundaries, None, {"a": 2, "b": 1})
    exact = np.minimum(4 * HEIGHTS, 1 + 2 * HEIGHTS)  # under a stress of 2
    assert profile(flow) == pytest.approx(exact, 1e-6)


@pytest.mark.parametrize(
    ("words", "viscosity"),
    [
        ("salt", sa.FunctionOf("salt", np.exp)),
        ("negative|at least", lambda t, x, y: y - 0.5),
        ("finite", lambda t, x, y: np.nan * y),
        ("shape|values", sa.FunctionOf("shear_rate", lambda g: [1, 2])),
    ],
)
def test_refusals(words, viscosity):
    with pytest.raises(sa.InputError, match=words):
        layer(viscosity, sa.NoSlip(), sa.Slip(), order=3)
