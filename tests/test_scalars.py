"""Transported scalars, against exact solutions and their own budgets."""

import numpy as np
import pytest
import workloads
from support import bent, everywhere, probe_vtk, scrambled_box
from test_flow import moving_vortex, vortex_flow

import sem_ale as sa

SQUARE = sa.Mesh.box([(0, 1), (0, 1)], 2, 6)


def still(scalar, mesh=SQUARE, **options):
    return sa.Flow(mesh, 1.0, everywhere(mesh, sa.NoSlip()), scalars={"T": scalar}, **options)


def total(flow, name="T"):
    return flow.mesh.integrate(flow.scalars[name])


def blob(x, y):
    return np.exp(-((x - 0.4) ** 2 + (y + 0.2) ** 2) / 0.02)


@pytest.mark.parametrize("until", [3, pytest.param(20, marks=pytest.mark.slow)])
def test_a_steep_wave_and_remeshes_keep_a_uniform_scalar_and_an_integral(figure, until):
    scalars = {
        "dye": sa.Scalar(0, blob),
        "heat": sa.Scalar(0.01, blob),
        "uniform dye": sa.Scalar(0, 0.7),
        "uniform heat": sa.Scalar(0.01, 0.7),
    }
    flow, dt = workloads.steep(scalars=scalars)
    sim = sa.Simulation(flow, dt)
    first = total(flow, "dye")
    sim.run(until / 3)
    sim.remesh()
    sim.run(2 * until / 3)
    sim.remesh(workloads.lifted(workloads.unit_tank(2, (5, 4), 9), flow.elevation))
    assert total(flow, "dye") == pytest.approx(first, 1e-11, 0)
    sim.run(until)
    for name in ("dye", "heat"):
        figure(f"integral of {name}", total(flow, name) / first - 1, 1e-11)
        figure(f"uniform {name}", abs(flow.scalars[f"uniform {name}"] - 0.7).max(), 1e-12)
    assert flow.scalars["dye"].max() == pytest.approx(1, 0.03) and flow.scalars["dye"].min() > -1e-3


def test_dye_stays_with_the_fluid_at_the_surface():
    """Nodes that move with the fluid must keep their values, whatever the mesh does inside."""
    flow, dt = workloads.steep(rule="lagrangian", scalars={"T": sa.Scalar(0, lambda x, y: x)})
    top = flow.mesh.boundary_nodes("top")
    before = flow.mesh.to_nodes(flow.scalars["T"])[top]
    sa.Simulation(flow, dt, remesh=None).run(1.5)
    assert abs(flow.mesh.to_nodes(flow.mesh.coords[0])[top] - before).max() > 0.1
    assert np.allclose(flow.mesh.to_nodes(flow.scalars["T"])[top], before, 0, 1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_uniform_scalar_in_a_stream_through_a_moving_mesh(dim):
    mesh = sa.Mesh.box([(0, 1)] * dim, 2, 4).mapped(bent)
    wind = np.array([1, 0.5, -0.3][:dim])
    motion = sa.PrescribedMotion(lambda t, *x: 0.2 * np.cos(3 * t) * np.sin(3 * np.roll(x, 1, 0)))
    scalars = {"T": sa.Scalar(1e-3, 0.3, {"left": 0.3, "top": sa.Exchange(2, 0.3)})}
    flow = sa.Flow(
        mesh,
        0.01,
        everywhere(mesh, sa.Velocity(wind)),
        velocity=wind,
        mesh_motion=motion,
        scalars=scalars,
    )
    sa.Simulation(flow, 0.01).run(0.5)
    assert abs(flow.scalars["T"] - 0.3).max() < 1e-14


def manufactured(diffusivity):
    """sin(2 x - y + 3 t), under each kind of condition and with the source that it needs."""

    def exact(t, x, y):
        return np.sin(2 * x - y + 3 * t)

    def slope(t, x, y):
        return np.cos(2 * x - y + 3 * t)

    def source(t, x, y):
        u, v = moving_vortex(t, x, y)
        return (3 + 2 * u - v) * slope(t, x, y) + 5 * diffusivity * exact(t, x, y)

    boundaries = {
        "left": exact,
        "bottom": exact,
        "right": sa.Flux(lambda t, x, y: -2 * diffusivity * slope(t, x, y)),
        "top": sa.Exchange(
            lambda t, x, y: 1 + x,
            lambda t, x, y: exact(t, x, y) - diffusivity * slope(t, x, y) / (1 + x),
        ),
    }
    return exact, sa.Scalar(diffusivity, lambda x, y: exact(0, x, y), boundaries, source=source)


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("remeshed", [False, True])
def test_order_in_time_on_a_moving_mesh(order, remeshed):
    exact, scalar = manufactured(0.1)
    steps = [0.01, 0.005, 0.0025]
    errors = []
    for dt in steps:
        sim = sa.Simulation(vortex_flow(scalars={"T": scalar}), dt, order, remesh=None)
        if remeshed:
            sim.run(0.25)
            sim.remesh(sa.Mesh.from_breaks([[0, 0.6, 1], [0, 0.3, 1]], 13))
        sim.run(0.3)
        errors.append(abs(sim.flow.scalars["T"] - exact(0.3, *sim.flow.mesh.coords)).max())
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.3)
    # Through two fixed sides that meet, and through each law.
    left = np.sin(0.9) - np.sin(-0.1)
    bottom = (np.sin(2.9) - np.sin(0.9)) / 2
    right = np.sin(2.9) - np.sin(1.9)
    top = (np.sin(1.9) - np.sin(-0.1)) / 2
    fluxes = [sim.flow.scalar_flux("T", side) for side in ("left", "bottom", "right", "top")]
    assert fluxes == pytest.approx(
        [0.2 * left, -0.1 * bottom, -0.2 * right, 0.1 * top], abs=5 * errors[-1]
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_the_first_flux_is_from_the_slope(dim, rng):
    mesh = scrambled_box(rng, (2,) * dim, 7).mapped(bent)
    heat = sa.Scalar(
        0.5, lambda *x: x[0] ** 2, dict.fromkeys(mesh.boundary_names, lambda t, *x: x[0] ** 2)
    )
    flow = still(heat, mesh)
    outflux = sum(flow.scalar_flux("T", side) for side in mesh.boundary_names)
    assert outflux == pytest.approx(-0.5 * 2 * mesh.volume, 1e-8)


@pytest.mark.parametrize("dim", [2, 3])
def test_steady_conduction_to_an_exchanging_wall(dim):
    mesh = sa.Mesh.box([(0, 1)] * dim, 2, 4)
    heat = sa.Scalar(2, 0, {"left": sa.Flux(-3), "right": sa.Exchange(4, ambient=10)}, source=1)
    flow = still(heat, mesh)
    sa.Simulation(flow, 0.25).run(20)
    x = mesh.coords[0]
    assert np.allclose(flow.scalars["T"], 11 + 1.5 * (1 - x) + (1 - x * x) / 4, 0, 1e-9)
    assert [flow.scalar_flux("T", side) for side in ("left", "right", "top")] == pytest.approx(
        [-3, 4, 0]
    )
    assert flow.probe_scalar("T", [[0.5] * dim, [2] * dim]) == pytest.approx(
        [11.9375, np.nan], nan_ok=True
    )


def test_the_budget_closes_on_a_coarse_mesh():
    """In each step, to rounding: what the walls and the source give is what the tank gains."""
    heat = sa.Scalar(
        0.01, blob, {"left": 1, "bottom": 0, "top": sa.Exchange(0.1, 2)}, 0.1, source=0.3
    )
    flow = workloads.tank(workloads.wave(workloads.unit_tank(2, 2, 4), 0.1), scalars={"T": heat})
    sim = sa.Simulation(flow, 0.02, time_order=4, tolerance=1e-12)
    record = sim.add(sa.Diagnostics())
    sim.run(1)
    gain = record["total_T"][:-6:-1] @ sa.time_schemes.backward_difference([0.02] * 4)
    lost = sum(record[f"flux_T_{side}"][-1] for side in heat.boundaries)
    assert gain == pytest.approx(0.3 - lost, abs=1e-9) and abs(lost) > 0.01


def test_an_internal_wave_has_the_buoyancy_frequency():
    heat = sa.Scalar(0, lambda x, y: y + 1e-6 * np.cos(np.pi * x) * np.sin(np.pi * y), expansion=4)
    flow = sa.Flow(
        SQUARE.with_order(8),
        0,
        everywhere(SQUARE, sa.Slip()),
        (0, -2),
        density=3,
        scalars={"T": heat},
    )
    energy = flow.potential_energy
    sim = sa.Simulation(flow, 0.01)
    assert sim.stable_dt == pytest.approx(0.7 / np.sqrt(8), 1e-3)
    sim.run(1)
    assert flow.probe_scalar("T", [0, 0.5])[0] - 0.5 == pytest.approx(1e-6 * np.cos(2), abs=2e-10)
    assert energy == pytest.approx(3 * 2 * (1 / 2 - 4 / 3))


def test_warm_water_stays_still_on_curved_elements():
    heat = sa.Scalar(1e-7, 300, expansion=1e-3)
    flow = workloads.pipe_tank(order=4, amplitude=0, density=1000, scalars={"T": heat})[0]
    sa.Simulation(flow, 0.01).run(0.1)
    assert abs(flow.velocity).max() < 1e-12
    assert np.allclose(flow.pressure, -700 * flow.mesh.gauss_coords[1], 0, 1e-8)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_warm_column_rises_through_a_chimney(periodic):
    """The still fluid outside has no buoyancy, so its weight pushes the warm fluid up."""
    mesh = sa.Mesh.box([(0, 1), (0, 2)], (1, 2), 3, periodic=[1] * periodic)
    ends = {} if periodic else {"top": sa.Outflow(), "bottom": sa.Outflow(pressure=2 * 9)}
    heat = sa.Scalar(0.1, 5, expansion=0.02)
    flow = sa.Flow(mesh, 0.1, everywhere(mesh, sa.Slip(), **ends), (0, -9), scalars={"T": heat})
    sa.Simulation(flow, 0.001).run(0.002)
    assert np.allclose(flow.velocity[1] / 0.002, 0.9 - 9 * periodic, 1e-3)


def stream(scalar, viscosity=0.1):
    mesh = sa.Mesh.box([(0, 2), (0, 1)], (4, 2), 7)
    ends = {"left": sa.Velocity((1, 0)), "right": sa.Outflow()}
    return sa.Flow(
        mesh, viscosity, everywhere(mesh, sa.Slip(), **ends), velocity=(1, 0), scalars={"T": scalar}
    )


def test_a_signal_passes_from_inlet_to_outlet():
    def exact(t, x, y):
        return np.sin(2 * (x - t)) * (1 + y)

    flow = stream(sa.Scalar(0, lambda x, y: exact(0, x, y), {"left": exact}))
    sa.Simulation(flow, 0.005).run(1)
    assert np.allclose(flow.scalars["T"], exact(1, *flow.mesh.coords), 0, 2e-5)


def test_an_inlet_with_no_value_keeps_the_one_that_it_has():
    flow = stream(sa.Scalar(1e-6, lambda x, y: np.cos(3 * x + y)))
    sa.Simulation(flow, "adaptive").run(5)
    assert np.allclose(flow.scalars["T"], np.cos(flow.mesh.coords[1]), 0, 0.02)


def test_a_step_too_long_for_the_scalar_alone_warns_and_stops():
    flow = stream(sa.Scalar(0, lambda x, y: np.cos(3 * x), {"left": 1}), viscosity=10)
    with pytest.warns(sa.SemAleWarning, match="convection"), pytest.raises(sa.DivergenceError):
        sa.Simulation(flow, 0.2).run(10)
    assert np.isfinite(flow.scalars["T"]).all()


def test_equal_bodies_keep_their_own_scalars_through_a_remesh():
    def two(order):
        vertices = [(x + s, y) for s in (0, 2) for x, y in [(0, -1), (1, -1), (1, 0), (0, 0)]]
        names = {"top": lambda x, y: y > -0.01, "walls": lambda x, y: True}
        return sa.Mesh.from_cells(vertices, np.arange(8).reshape(2, 4), order).with_names(names)

    dye = sa.Scalar(0.01, lambda x, y: np.where(x < 1.5, 1.0, x * y))
    flow = workloads.tank(two(4), gravity=(0.1, -1), scalars={"T": dye})
    sim = sa.Simulation(flow, 0.02)
    sim.remesh(two(5).mapped(lambda x, y: (np.where(x < 1.5, x + 2, x - 2), y)))
    sim.run(1)
    left = flow.mesh.coords[0] < 1.5
    assert abs(flow.scalars["T"][left] - 1).max() < 1e-12
    assert flow.mesh.integrate(flow.scalars["T"] * ~left) == pytest.approx(-1.25, 1e-11)


def test_the_eddy_diffusivity_is_the_eddy_viscosity_over_the_prandtl_number():
    def lost_variance(model):
        mesh = sa.Mesh.box([(0, np.pi)] * 2, 2, 8)
        flow = sa.Flow(
            mesh,
            1e-9,
            everywhere(mesh, sa.Slip()),
            velocity=lambda x, y: sa.exact.taylor_green(0, x, y, 0),
            scalars={"T": sa.Scalar(0, lambda x, y: np.cos(x))},
            eddy_viscosity=model,
            relaxation=None,
        )
        sa.Simulation(flow, 0.005).run(0.05)
        return np.pi**2 / 2 - mesh.integrate(flow.scalars["T"] ** 2)

    none, half, whole = map(lost_variance, (None, sa.Vreman(prandtl=2), sa.Vreman(prandtl=1)))
    assert whole / half == pytest.approx(2, 1e-3) and abs(none) < 1e-2 * half


def test_relaxation_damps_only_what_is_not_resolved():
    def variance(initial, relaxation):
        mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 8, periodic=(0, 1))
        flow = sa.Flow(
            mesh,
            1,
            {},
            velocity=(1, 0),
            scalars={"T": sa.Scalar(0, initial)},
            relaxation=relaxation,
        )
        sa.Simulation(flow, 0.002).run(0.5)
        return mesh.integrate(flow.scalars["T"] ** 2)

    def loss(initial):
        return 1 - variance(initial, sa.Relaxation()) / variance(initial, None)

    assert loss(lambda x, y: np.sign(np.sin(2 * np.pi * x - 1))) > 0.005
    assert abs(loss(lambda x, y: np.sin(2 * np.pi * x))) < 1e-7


def test_writers_and_plots_know_scalars_by_name(tmp_path):
    import matplotlib.pyplot as plt

    name = "a/b $<é"
    heat = sa.Scalar(1, lambda x, y: x, {"left": 0, "right": 1})
    flow = sa.Flow(SQUARE, 1, everywhere(SQUARE, sa.Slip()), scalars={name: heat})
    sim = sa.Simulation(flow, 0.1)
    probes = sim.add(sa.Probes({"p": (0.3, 0.5), "q": (0.6, 0.1)}))
    totals = sim.add(sa.Diagnostics())
    mean = sim.add(sa.Average(name))
    sim.add(sa.VTKWriter(tmp_path / "flow"))
    sim.add(sa.Checkpoints(tmp_path / "state.h5"))
    sim.run(0.2)
    sim.restore(tmp_path / "state.h5")
    assert np.allclose([probes[f"p_{name}"], probes[f"q_{name}"]], [[0.3], [0.6]])
    assert np.allclose([totals[f"total_{name}"], totals[f"flux_{name}_left"]], [[0.5], [1]])
    assert np.allclose(mean.mean, SQUARE.coords[0])
    assert probe_vtk(tmp_path / "flow_00002.vtu", [(0.2, 0.7)], name) == pytest.approx(0.2)
    ax = sa.plot.field(flow, name)
    ax.figure.canvas.draw()
    assert ax.collections[0].get_clim() == pytest.approx((0, 1))
    plt.close("all")


def test_a_scalar_cannot_be_assigned():
    flow = still(sa.Scalar(1, 2))
    with pytest.raises(TypeError):
        flow.scalars["T"] = 3
    flow.scalars["T"][:] = 3
    assert (flow.scalars["T"] == 2).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Scalar(-1), "diffusivity"),
        (lambda: sa.Scalar(1, "hot"), "initial"),
        (lambda: sa.Scalar(1, expansion=np.inf), "expansion"),
        (lambda: sa.Scalar(1, source=[1, 2]), "source"),
        (lambda: sa.Scalar(1, 0, ["left"]), "dict"),
        (lambda: sa.Scalar(1, 0, {"left": sa.NoSlip()}), r"'left'.*Flux\(\.\.\.\)"),
        (lambda: sa.Scalar(1, 0, {"left": sa.Flux}), r"'left'.*Flux\(\.\.\.\)"),
        (lambda: sa.Flux("much"), "outward flux"),
        (lambda: sa.Exchange(-1), "coefficient"),
        (lambda: still(0.1), "must be a Scalar"),
        (lambda: still(sa.Scalar(1, np.zeros(3))), "initial 'T' has shape"),
        (lambda: still(sa.Scalar(1, lambda t, x, y: x)), "initial 'T' is called with 2"),
        (lambda: still(sa.Scalar(1, 0, {"lfet": 1})), "Did you mean 'left'"),
        (lambda: still(sa.Scalar(1, 0, {"left": lambda x, y: x})), "'T' on 'left' is called"),
        (lambda: still(sa.Scalar(1, 0, {"top": sa.Exchange(lambda t, x, y: -x)})), "negative"),
        (
            lambda: still(sa.Scalar(1, source=lambda t, x, y: np.nan)),
            "source of 'T' must be finite",
        ),
        (lambda: sa.Flow(SQUARE, 1, {}, scalars=[sa.Scalar(1)]), "scalars must be a dict"),
        (lambda: sa.Flow(SQUARE, 1, {}, scalars={"speed": sa.Scalar(1)}), "name of its own"),
        (lambda: still(sa.Scalar(1)).scalar_flux("t", "left"), "not one of 'T'"),
        (lambda: still(sa.Scalar(1)).scalar_flux("T", "lid"), "'lid'"),
        (lambda: sa.Simulation(still(sa.Scalar(1)), 1).add(sa.Average("S")), "not one of.*'T'"),
    ],
)
def test_refused_at_set_up(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()


def test_expansion_without_gravity_warns():
    with pytest.warns(sa.SemAleWarning, match="no gravity"):
        still(sa.Scalar(1, expansion=1))


def test_a_scalar_solve_that_does_not_converge_says_so(monkeypatch):
    sim = sa.Simulation(still(sa.Scalar(1, 0, {"left": 1})), 1.0)
    monkeypatch.setattr("sem_ale.solvers.helmholtz._MAX_ITERATIONS", 1)
    with pytest.raises(sa.ConvergenceError, match="solve for 'T'"):
        sim.step()
    assert sim.flow.time == 0
