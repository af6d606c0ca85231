"""Eigenmodes and harmonic response, against linear theory, 3D meshes and runs in time."""

import pickle

import numpy as np
import pytest
from flows.parts import tank
from numpy import cos, pi
from scipy.optimize import newton
from scipy.special import jn_zeros, jnp_zeros
from support import ROOT, probe_vtk
from test_steady_states import heated_layer, reactor

import sem_ale as sa


def viscous_wave(k, viscosity, tension=0.0):
    """The leading root of the dispersion relation, at a depth and a gravity of 1."""
    square = (k + tension * k**3) * np.tanh(k)

    def relation(s):
        m = np.sqrt(k * k + s / viscosity)
        layer = 4 * viscosity**2 * k**3 * m * np.tanh(k) / np.tanh(m)
        return (s + 2 * viscosity * k * k) ** 2 + square - layer

    return newton(relation, 1j * square**0.5, tol=1e-14)


def basin(viscosity=1e-2, tension=0.0, order=8, **options):
    mesh = sa.Mesh.from_breaks([[0, 0.5, 1], [-1, -0.4, -0.12, 0]], order)
    sides = tank(mesh, top=sa.FreeSurface(tension))
    if options.get("axisymmetric"):
        sides["left"] = sa.Axis()
    return sa.Flow(mesh, viscosity, sides, **{"gravity": (0, -1)} | options)


def nearest(flow, value, **options):
    return sa.modes(flow, 1, 1.01 * value, **options).eigenvalues[0]


@pytest.mark.parametrize("across", [0, 2.0])
def test_a_viscous_wave_has_its_exact_eigenvalue(figure, across):
    exact = viscous_wave(np.hypot(pi, across), 1e-2, 0.02)
    figure("error", abs(nearest(basin(tension=0.02), exact, wavenumber=across) / exact - 1), 1e-8)


def test_no_mode_belongs_to_the_mesh_or_to_a_volume():
    flow = basin(scalars={"dye": sa.Scalar(0.02, lambda x, y: 0 * x)})
    state = flow.state
    found = sa.modes(flow, 8)
    assert found.eigenvalues.real.max() < -0.1 and flow.state is state
    assert (np.diff(abs(found.eigenvalues)) > -1e-9).all() and "growth rate" in repr(found)
    assert np.isclose(found.eigenvalues, -0.02 * pi**2, 0, 1e-7).sum() == 2  # the dye's, both ways


def test_a_half_full_sphere_sloshes_at_its_published_frequency(figure):
    mesh = sa.Mesh.ball(2, 1.0, 2, 7, part=["+x", "-y"])
    sides = {"left": sa.Axis(), "top": sa.FreeSurface(), "surface": sa.Slip()}
    flow = sa.Flow(mesh, 0, sides, (0, -1), axisymmetric=True)
    figure("omega^2 R / g", abs(nearest(flow, 1.25j, wavenumber=1)) ** 2 - 1.560157, 1e-6)


@pytest.mark.parametrize("m", [0, 1, 2, 3])
def test_a_scalar_in_a_pipe_decays_as_a_bessel_function(m):
    mesh = sa.Mesh.box([(0, 1), (0, 1)], (2, 1), 8, periodic=1)
    heat = {"T": sa.Scalar(0.01, 0, {"right": 0})}
    flow = sa.Flow(
        mesh, 1, {"left": sa.Axis(), "right": sa.NoSlip()}, scalars=heat, axisymmetric=True
    )
    assert sa.modes(flow, 1, 0, m).eigenvalues[0] == pytest.approx(
        -0.01 * jn_zeros(m, 1)[0] ** 2, 1e-8
    )


def test_pipe_flow_has_its_published_spiral_mode(figure):
    """Re 3000, with m = 1 and k = 1: Meseguer and Trefethen, J. Comput. Phys. 186 (2003) 178."""
    mesh = sa.Mesh.from_breaks([[0, 0.3, 0.7, 1], np.linspace(0, 2 * pi, 3)], 10, periodic=1)
    sides = {"left": sa.Axis(), "right": sa.NoSlip()}
    flow = sa.Flow(mesh, 1 / 3000, sides, force=(0, 4 / 3000), axisymmetric=True, relaxation=None)
    published = -0.041275644693 - 0.911465567623j
    figure("error", abs(nearest(flow, published, wavenumber=1) - published), 1e-5)


@pytest.mark.parametrize("m", [1, -1, 2])
def test_a_spinning_tank_has_the_same_modes_from_either_frame(m):
    """From outside it has a swirl, which carries the modes round; from within, a Coriolis force."""
    spin = 0.4
    mesh = sa.Mesh.from_breaks([[0, 0.6, 1], [-1, -0.3, 0]], 7)
    sides = tank(mesh, left=sa.Axis(), top=sa.FreeSurface(0.05))
    within = sa.modes(
        sa.Flow(mesh, 0.01, sides, (0, -1), rotation=spin, axisymmetric=True), 1, 1.5j, m
    )
    rate = spin + within.flow.swirl.min()  # it has slowed down, to keep its angular momentum
    assert 0.99 * spin < rate < spin
    swirling = sa.Flow(
        within.flow.mesh,
        0.01,
        sides,
        (0, -1),
        velocity=lambda r, z: (0, 0, rate * r),
        axisymmetric=True,
    )
    expected = within.eigenvalues[0] - 1j * m * spin
    assert sa.modes(swirling, 1, expected, m).eigenvalues[0] == pytest.approx(expected, 1e-5)


def pearsons_layer(marangoni, width):
    mesh = sa.Mesh.box([(0, width), (0, 1)], (1, 2), 7)
    top = sa.FreeSurface(sa.FunctionOf("T", lambda T: 1e6 - marangoni * T))
    heat = sa.Scalar(1, lambda x, y: 1 - y, {"bottom": 1, "top": sa.Flux(1)})
    return sa.Flow(mesh, 1, tank(mesh, top=top, bottom=sa.NoSlip()), scalars={"T": heat})


def test_convection_sets_in_across_the_plane_as_it_does_within_it():
    rayleigh = sa.modes(heated_layer(1707.762, k=9, order=7), 1, 1, wavenumber=3.117)
    assert abs(rayleigh.eigenvalues[0]) < 1e-4
    marangoni = sa.modes(pearsons_layer(79.6067, 0.3), 1, 1, wavenumber=1.992905)
    assert abs(marangoni.eigenvalues[0]) < 1e-3


@pytest.mark.thorough
def test_a_flow_in_motion_has_the_spanwise_modes_of_its_3d_twin():
    """A warm wall stirs the fluid, by its weight and by the tension of a surface that is curved."""

    def stirred(dim):
        mesh = sa.Mesh.box([(0, 1), *[(0, 1.5)] * (dim - 2), (-0.6, 0)], (2, 1, 1)[:dim], 6)
        top = sa.FreeSurface(sa.FunctionOf("T", lambda T: 0.3 - 0.03 * T))
        heat = sa.Scalar(0.03, lambda *x: 1 - x[0], {"left": 1, "right": 0}, expansion=0.3)
        sides = tank(mesh, top=top, bottom=sa.NoSlip())
        return sa.Flow(mesh, 0.03, sides, -np.eye(dim)[-1], scalars={"T": heat})

    wave = sa.modes(stirred(2), 1, 2j, wavenumber=pi / 1.5)
    assert abs(wave.flow.velocity).max() > 0.05
    assert nearest(stirred(3), wave.eigenvalues[0]) == pytest.approx(wave.eigenvalues[0], 2e-4)


def test_a_mode_has_its_shape_and_starts_a_run_that_follows_it():
    flow = basin(1e-3, order=6)
    (mode,) = sa.modes(flow, 1, 2j)
    x = np.linspace(0, 1, 5)
    shape = mode.elevation(x)
    assert np.allclose(shape * shape[0], cos(pi * x), 0, 1e-4)
    assert mode.velocity.shape == flow.velocity.shape and mode.pressure.shape == flow.pressure.shape
    mode.add_to(flow, 1e-4, phase=0.7)
    sa.Simulation(flow, 0.01).run(3)
    expected = (1e-4 * shape[0] * np.exp(0.7j + 3 * mode.eigenvalue)).real
    assert (flow.elevation(0) - flow.elevation(1)) / 2 == pytest.approx(expected, abs=1e-8)
    with pytest.raises(sa.InputError, match="tangle"):
        mode.add_to(flow, 5)
    with pytest.raises(sa.InputError, match="found for"):
        mode.add_to(basin(), 1e-4)


@pytest.mark.parametrize("m", [0, 1])
def test_a_mode_is_drawn_filmed_and_written(tmp_path, m):
    (mode,) = sa.modes(basin(order=4, axisymmetric=True), 1, 2j, m)
    assert "eigenvalue" in mode.plot("pressure").get_title()
    mode.film(tmp_path / "mode.gif", "vorticity", frames=3)
    assert (tmp_path / "mode.gif").read_bytes()[:3] == b"GIF"
    mode.write_vtk(tmp_path / "mode.vtu")
    rise = probe_vtk(tmp_path / "mode.vtu", np.array([[0.7, 0.0]]), "displacement_real")[1]
    assert np.ravel(rise)[0] == pytest.approx(mode.elevation(0.7).real, abs=1e-3)


def test_the_floquet_exponents_of_a_steady_flow_are_its_eigenvalues():
    flow = basin(0.03, order=5)
    exponents = sa.modes(flow, 3, wavenumber=1.0, period=1.0).eigenvalues
    eigenvalues = sa.modes(flow, 12, wavenumber=1.0).eigenvalues
    for exponent in exponents:
        assert abs(eigenvalues - exponent).min() < 1e-4


@pytest.mark.thorough
def test_faraday_waves_set_in_at_the_threshold_of_kumar_and_tuckerman(figure):
    viscosity, omega = 1e-2, 3.5
    s = 1j * omega * (np.arange(-10, 10) + 0.5)
    m = np.sqrt(pi * pi + s / viscosity)
    layer = 4 * viscosity**2 * pi**3 * m * np.tanh(pi) / np.tanh(m)
    stiffness = ((s + 2 * viscosity * pi * pi) ** 2 - layer) / (pi * np.tanh(pi)) + 1
    coupling = (np.eye(s.size, k=1) + np.eye(s.size, k=-1)) / 2
    threshold = 1 / abs(np.linalg.eigvals(coupling / stiffness[:, None])).max()
    flow = basin(viscosity, order=7, gravity=lambda t: (0, -1 - threshold * cos(omega * t)))
    with pytest.raises(sa.ConvergenceError, match="changing with time"):
        sa.modes(flow)
    (exponent,) = sa.modes(flow, 1, period=2 * pi / omega).eigenvalues
    figure("growth", exponent.real, 1e-5)
    assert abs(exponent.imag) == pytest.approx(omega / 2)


@pytest.mark.thorough
def test_a_limit_cycle_is_closed_and_has_a_neutral_exponent():
    flow = reactor(3.5)
    sa.Simulation(flow).run(40)
    exponents = sa.modes(flow, 2, period=4.3).eigenvalues
    assert abs(exponents[0]) < 1e-4 and -0.4 < exponents[1].real < -0.15  # about 3.25 - b


@pytest.mark.parametrize(
    ("flow", "options", "message"),
    [
        (basin, {"count": 0}, "count"),
        (basin, {"near": "2j"}, "complex number"),
        (lambda: basin(axisymmetric=True), {"wavenumber": 0.5}, "whole number"),
        (lambda: basin(eddy_viscosity=sa.Vreman()), {"wavenumber": 1}, "eddy viscosity"),
        (lambda: basin(terms=[lambda at: at.velocity_gradient[0]]), {"wavenumber": 1}, "gradient"),
        (basin, {"period": 1, "travels": "x"}, "not both"),
    ],
)
def test_bad_input_is_refused(flow, options, message):
    with pytest.raises(sa.InputError, match=message):
        sa.modes(flow(), **options)


def sloshing_basin(**options):
    mesh = sa.Mesh.from_breaks([[0, 0.1, 0.5, 0.9, 1], [-1, -0.4, -0.1, 0]], 6)
    sides = tank(mesh, left=sa.Axis()) if options else tank(mesh)
    return sa.Flow(mesh, 0, sides, (0, -1), 1000, **options)


def test_a_shaken_tank_has_the_transfer_functions_of_potential_theory():
    omega = np.array([0.5, 1.5, 2.5])
    k = pi * np.arange(1, 4001, 2)[:, None]
    gain = omega**2 / (k * np.tanh(k) - omega**2)
    height = 0.5 + (4 / k**2 * gain).sum(axis=0)
    force = -1000 * (1 + (8 * np.tanh(k) / k**3 * gain).sum(axis=0))
    measures = {
        "height": lambda flow: flow.elevation(0),
        "force": lambda flow: flow.force_on("left")[0] + flow.force_on("right")[0],
    }
    shaken = sa.response(sloshing_basin(), omega, measures, shaking=(1, 0))
    assert np.allclose(shaken["height"], height, 1e-3) and np.allclose(shaken["force"], force, 1e-3)
    moved = sa.response(sloshing_basin(), omega, measures, moving={"left": (1, 0), "right": (1, 0)})
    assert np.allclose(moved["force"], -(omega**2) * force, 1e-3)

    k = jnp_zeros(1, 1000)[:, None]
    height = -1 - (2 / (k * k - 1) * omega**2 / (k * np.tanh(k) - omega**2)).sum(axis=0)
    glass = sa.response(sloshing_basin(axisymmetric=True), omega, shaking=(1, 0))
    assert np.allclose([own.elevation(1) for own in glass.disturbances], height, 1e-3)


def test_a_flap_makes_the_wave_of_havelocks_theory():
    mesh = sa.Mesh.from_breaks([[0, 0.3, *np.linspace(1, 22, 12)], [-1, -0.3, 0]], 6)
    flow = sa.Flow(mesh, 0, tank(mesh), (0, -1), terms=[sa.WaveZone(8, 22)])
    omega, k = np.tanh(1) ** 0.5, 1
    flap = {"left": lambda x, y: (1 + y, 0)}
    found = sa.response(flow, omega, {"far": lambda flow: flow.elevation(6)}, moving=flap)
    exact = 4 * np.sinh(k) * (k * np.sinh(k) - np.cosh(k) + 1) / (k * (np.sinh(2 * k) + 2 * k))
    assert abs(found["far"][0]) == pytest.approx(exact, 5e-3)


def test_a_wave_passes_through_an_empty_flume_as_it_is():
    mesh = sa.Mesh.from_breaks([np.linspace(-16, 16, 17), [-1, -0.3, 0]], 6)
    flow = sa.Flow(mesh, 0, tank(mesh), (0, -1), terms=[sa.WaveZone(-3, -16), sa.WaveZone(3, 16)])
    x = np.linspace(-2, 2, 5)
    found = sa.response(flow, np.tanh(1) ** 0.5, {"eta": lambda flow: flow.elevation(x)}, wave=0.1)
    assert np.allclose(found["eta"][0], 0.1 * np.exp(-1j * x), 0, 1e-3)


def test_a_sphere_in_a_shell_has_its_added_mass_and_moves_with_a_shaking():
    mesh = sa.Mesh.ball(2, [1, 1.5, 2], 4, 6, part=["+x"])
    displaced = 1000 * 4 / 3 * pi
    body = sa.RigidBody(3 * displaced, ["z"], (0, 0), stiffness=5e3, damping=100)
    sides = {"left": sa.Axis(), "hole": body, "surface": sa.Slip()}
    found = sa.response(
        sa.Flow(mesh, 0, sides, density=1000, axisymmetric=True), [1.0], shaking=(0, 1)
    )
    added = displaced / 2 * (8 + 2) / (8 - 1)
    assert found.freedoms == [("hole", "z")] and abs(found.damping.item()) < 1e-3
    assert found.added_mass.item() == pytest.approx(added, 1e-6)
    exact = -2 * displaced / (5e3 + 100j - 3 * displaced - added)
    assert found.motion["hole"]["z"][0] == pytest.approx(exact, 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequencies": [0, 1], "shaking": (1, 0)}, "above zero"),
        ({"frequencies": 1}, "nothing to respond to"),
        ({"frequencies": 1, "wave": 1}, "WaveZone"),
        ({"frequencies": 1, "moving": {"top": (0, 1)}}, "only a Slip or a NoSlip"),
        ({"frequencies": 1, "moving": {"lefft": (0, 1)}}, "left"),
    ],
)
def test_a_response_refuses_bad_input(options, message):
    with pytest.raises(sa.InputError, match=message):
        sa.response(basin(order=3), **options)


@pytest.mark.slow
def test_a_round_tank_in_3d_has_the_modes_of_its_section(figure):
    """Each azimuthal mode comes twice: once as a cosine and once as a sine."""
    heights = [-1, -0.35, -0.08, 0]
    section = sa.Mesh.from_breaks([[0, 0.6, 0.9, 1], heights], 8)
    round_flow = sa.Flow(section, 0, tank(section, left=sa.Axis()), (0, -1), axisymmetric=True)
    expected = [sa.modes(round_flow, 2, 1.9j, m).eigenvalues.repeat(1 + (m > 0)) for m in range(6)]
    expected = np.concatenate(expected)
    expected = expected[np.argsort(abs(expected - 1.9j))[:10]]
    mesh = sa.Mesh.read(ROOT / "examples" / "meshes" / "cylinder_tank.msh", 7)
    sides = {"bottom": sa.Slip(), "side": sa.Slip(), "surface": sa.FreeSurface()}
    found = sa.modes(sa.Flow(mesh, 0, sides, (0, 0, -1)), 10, 1.9j).eigenvalues
    figure("difference", abs(np.sort(found.imag) / np.sort(expected.imag) - 1).max(), 1e-4)


@pytest.mark.parametrize("across", [0, 1.5])
def test_modes_come_back_from_another_process(across):
    found = sa.modes(basin(order=4), 2, 2j, across)
    copy = pickle.loads(pickle.dumps(found))
    assert np.array_equal(copy.eigenvalues, found.eigenvalues)
    assert np.allclose(copy[0].velocity, found[0].velocity) and np.allclose(
        copy[0].pressure, found[0].pressure
    )
    assert copy[0].elevation(0.2) == pytest.approx(found[0].elevation(0.2))


def test_a_mesh_with_too_few_modes_says_so():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 2)
    flow = sa.Flow(mesh, 1, dict.fromkeys(mesh.boundary_names, sa.NoSlip()))
    assert sa.modes(flow, 15).eigenvalues.real.max() < -10  # 18 velocities, less 3 constraints
    with pytest.raises(sa.ConvergenceError, match="fewer than 16"):
        sa.modes(flow, 16)
