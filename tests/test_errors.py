"""Bad set-ups are refused by name, and failed steps lose nothing."""

import numpy as np
import pytest
import workloads
from support import everywhere

import sem_ale as sa
from sem_ale.solvers.stopping import Report

MESH = workloads.unit_tank(2, 2, 4)
WALLS = everywhere(MESH, sa.Slip())
TANK = WALLS | {"top": sa.FreeSurface()}


def flow(mesh=MESH, viscosity=0.1, boundaries=TANK, **options):
    return sa.Flow(mesh, viscosity, boundaries, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: flow(boundaries=TANK | {"tpo": sa.Slip()}), "Did you mean 'top'"),
        (lambda: flow(boundaries={"top": sa.Slip()}), "no condition.*'left', 'right', 'bottom'"),
        (lambda: flow(boundaries=TANK | {"left": sa.Slip}), r"write Slip\(\)"),
        (lambda: flow(boundaries=[sa.Slip()]), "dict"),
        (
            lambda: flow(
                sa.Mesh.from_cells([(0, 0), (1, 0), (1, 1), (0, 1)], [range(4)], 3), 1, {}
            ),
            "unnamed",
        ),
        (lambda: flow(MESH.with_order(1)), "order 2"),
        (lambda: flow(MESH.mapped(lambda x, y: (x + 0.2 * np.sin(2 * np.pi * x), y))), "inverted"),
        (lambda: flow("mesh.msh"), "Mesh"),
        (lambda: flow(viscosity=-1), "viscosity"),
        (lambda: flow(viscosity=np.nan), "viscosity"),
        (lambda: flow(density=0), "density"),
        (lambda: flow(gravity=-9.81), "gravity"),
        (lambda: flow(gravity=(0, 0, -1)), "gravity"),
        (lambda: flow(gravity=lambda t: (0, np.inf)), "gravity"),
        (lambda: flow(velocity=lambda x, y: (x, y, x)), "velocity"),
        (lambda: flow(velocity=np.zeros((2, 3, 3))), "velocity"),
        (lambda: flow(velocity=np.array(1.0)), "velocity"),
        (lambda: flow(force=lambda x, y: (x, y)), "force"),
        (lambda: flow(mesh_motion="stoke"), "Did you mean 'stokes'"),
        (lambda: flow(mesh_motion=3), "mesh_motion"),
        (lambda: flow(MESH.mapped(lambda x, y: (x + y / 5, y)), mesh_motion="stretch"), "columns"),
        (
            lambda: flow(boundaries=TANK | {"left": sa.FreeSurface(motion="vertical")}),
            "not a graph",
        ),
        (lambda: flow(boundaries=TANK | {"left": sa.Slip(contact_angle=1)}), "tension"),
        (lambda: flow(boundaries=WALLS | {"left": sa.Velocity((1, 0))}), "closed domain"),
        (lambda: flow(boundaries=TANK | {"left": sa.Velocity((1, 0, 0))}), "2 components"),
        (lambda: sa.FreeSurface(tension=-1), "tension"),
        (lambda: sa.FreeSurface(motion="up"), "motion"),
        (lambda: sa.Slip(contact_angle=60), "radians"),
        (lambda: sa.Slip(length=-1), "length"),
        (lambda: sa.Simulation(flow(), 0), "dt"),
        (lambda: sa.Simulation(flow(), 0.1, time_order=5), "time_order"),
        (lambda: sa.Simulation(flow(), 0.1, 4, "correction"), "needs pressure='coupled'"),
        (lambda: sa.Simulation(flow(), 0.1, pressure="split"), "pressure"),
        (lambda: sa.Simulation(flow(), 0.1, remesh="yes"), "remesh"),
        (lambda: sa.Simulation(flow(), 0.1).run(-1), "past"),
        (lambda: sa.Simulation(flow(), 0.1).run(np.inf), "until"),
        (lambda: flow().elevation(2.0), "no free surface above"),
        (lambda: flow().elevation(0.5, 0.5), "x in 2D"),
        (lambda: flow(boundaries=WALLS).elevation(0.5), "no FreeSurface"),
        (lambda: flow().force_on("lid"), "'lid'"),
    ],
)
def test_refused_at_set_up(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()


def fail_and_check(sim, error, message):
    """Step until `error`, and check that the failed step changed nothing."""
    with pytest.raises(error, match=message) as caught:
        for _ in range(3000):
            before = sim.flow.time, sim.steps, sim.flow.velocity, sim.flow.mesh.coords
            sim.step()
    assert (sim.flow.time, sim.steps) == before[:2]
    assert (sim.flow.velocity == before[2]).all() and (sim.flow.mesh.coords == before[3]).all()
    assert np.isfinite(before[2]).all() and sim.flow.mesh.jacobian.min() > 0
    return str(caught.value)


def test_a_tangle_names_the_time_the_place_and_a_remedy():
    motion = sa.PrescribedMotion(
        lambda t, x, y: (np.sin(np.pi * x) ** 8 * np.sin(np.pi * y) ** 2, 0)
    )
    sim = sa.Simulation(flow(boundaries=WALLS, mesh_motion=motion), 0.01, remesh=None)
    fail_and_check(
        sim, sa.TangledMeshError, r"t = 0\.\d+ would tangle element \d near \(.*\)\. Try"
    )


def test_an_unstable_step_warns_and_then_stops():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 3, 7, periodic=(0, 1))
    wavy = flow(mesh, 1e-5, {}, velocity=lambda x, y: (1, 0.1 * np.sin(2 * np.pi * x)))
    with pytest.warns(sa.SemAleWarning, match=r"too long for convection.*Try dt = 0\.0"):
        fail_and_check(
            sa.Simulation(wavy, 0.2), sa.DivergenceError, "diverged.*element.*smaller dt"
        )
    assert abs(wavy.velocity).max() < 100


def test_a_step_too_long_for_capillary_waves_warns():
    tank = flow(viscosity=1e-3, boundaries=TANK | {"top": sa.FreeSurface(1.0)})
    sim = sa.Simulation(tank, 0.1, surface="explicit")
    with pytest.warns(sa.SemAleWarning, match="surface waves"):
        sim.step()


def test_a_solve_that_does_not_converge(monkeypatch):
    sim = sa.Simulation(*workloads.slosh2d_graded(), tolerance=1e-13)
    sim.step()
    monkeypatch.setattr("sem_ale.solvers.stokes._MAX_PASSES", 1)
    fail_and_check(sim, sa.ConvergenceError, "t = 0.0.*did not converge")


def test_a_force_that_turns_to_nan():
    sim = sa.Simulation(flow(force=lambda t, x, y: (np.nan if t > 0.05 else 1, 0)), 0.01)
    fail_and_check(sim, sa.InputError, "force must be finite")


def test_the_smallest_adaptive_step():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 4, periodic=(0, 1))
    sim = sa.Simulation(flow(mesh, 0.01, {}, force=(50, 0)), sa.Adaptive(smallest=2e-3))
    fail_and_check(sim, sa.StepError, "below the smallest")


def test_a_breaking_wave_stops_cleanly():
    mesh = sa.Mesh.box([(0, 1), (-0.3, 0)], (4, 1), 5, periodic=[0])
    mesh = mesh.mapped(lambda x, y: (x, y + (0.3 + y) * 0.4 * np.cos(2 * np.pi * x)))
    sides = {"top": sa.FreeSurface(), "bottom": sa.Slip()}
    wave = flow(mesh, 1e-3, sides, gravity=(0, -1), velocity=lambda x, y: (6 * (y + 0.3), 0))
    sim = sa.Simulation(wave)
    assert "t = " in fail_and_check(sim, sa.RemeshError, "can go no further")
    assert wave.mesh.volume == pytest.approx(mesh.volume, 1e-11)


def test_an_unstable_step_is_not_blamed_on_the_surface():
    tank = workloads.tank(workloads.wave(MESH, 0.01), tension=1.0)
    sim = sa.Simulation(tank, 3 * sa.Simulation(tank).stable_dt, surface="explicit")
    with pytest.warns(sa.SemAleWarning, match="surface waves"):
        message = fail_and_check(sim, sa.StepError, "too long for the surface waves|diverged")
    assert "break" not in message and "leave dt out" in message


@pytest.mark.slow
def test_a_pinned_contact_line_is_named():
    walls = TANK | {"left": sa.NoSlip(pinned=True), "bottom": sa.Velocity((0, -0.1))}
    sim = sa.Simulation(flow(MESH.with_order(6), boundaries=walls, gravity=(0, -10)))
    assert "break" not in fail_and_check(sim, sa.StepError, "pinned on 'left'.*Slip")


@pytest.mark.parametrize(("until", "is_blamed"), [(0.2, False), (1.99, True)])
def test_a_failed_solve_names_the_surface_only_if_that_is_at_fault(monkeypatch, until, is_blamed):
    draining = flow(boundaries=TANK | {"bottom": sa.Velocity((0, -0.5))}, gravity=(0, -1))
    sim = sa.Simulation(draining, 0.002)
    sim.run(until)
    monkeypatch.setattr("sem_ale.integrate.scheme.is_ordinary", lambda _: False)
    monkeypatch.setattr("sem_ale.solvers.stopping.Tolerance.start", lambda *_, **__: unreachable())
    message = fail_and_check(sim, sa.ConvergenceError, "did not converge")
    assert ("thinning to nothing" in message) == is_blamed


def unreachable():
    return Report(residual=1.0, target=-1.0, scale=1.0, residuals=[1.0])


def test_a_bed_that_runs_dry_is_named():
    sim = sa.Simulation(flow(boundaries=TANK | {"bottom": sa.Outflow(-20)}, gravity=(0, -10)))
    assert "break" not in fail_and_check(sim, sa.StepError, "thinning to nothing")


def test_a_sudden_start_with_long_viscous_steps_is_not_an_instability():
    walls = everywhere(MESH, sa.NoSlip(), top=sa.Velocity((1, 0)))
    creeping = flow(MESH.with_order(8), 1e3, walls)
    sa.Simulation(creeping, 10.0).run(50)
    lid = {"top": (1, 0)} | dict.fromkeys(["left", "right", "bottom"], (0, 0))
    stokes = sa.solvers.solve_stokes(creeping.mesh, lid).velocity
    assert np.allclose(creeping.velocity, stokes, 0, 1e-3)


@pytest.mark.parametrize("name", ["gravity", "viscosity", "force", "velocity", "boundaries"])
def test_the_physics_cannot_be_assigned(name):
    flow = workloads.slosh2d(1, 3)[0]
    with pytest.raises(sa.InputError, match="new Flow") as caught:
        setattr(flow, name, (0, -9.81))
    assert isinstance(caught.value, AttributeError)
    flow.label = "the user's own"
    with pytest.raises(sa.InputError, match="tolerance cannot be changed"):
        sa.Simulation(flow).tolerance = 1e-3


def test_what_cannot_work_is_refused_at_set_up(tmp_path):
    flow = workloads.slosh2d(2, 3)[0]
    periodic = workloads.tank(sa.Mesh.box([(0, 1), (-1, 0)], 3, 3, periodic=[0]))
    halves = flow.mesh.with_names({"oily": lambda x, y: (y > -0.1) & (x > 0.5)}, rename=True)
    uneven = flow.boundaries | {"oily": sa.FreeSurface(0.1)}
    attempts = {
        "not periodic": lambda: sa.Simulation(periodic, remesh=sa.GmshMesher()),
        "2D": lambda: sa.Simulation(workloads.slosh3d(1, 3)[0], remesh=sa.GmshMesher()),
        "too small": lambda: sa.Simulation(flow, remesh=sa.GmshMesher(1e-4)),
        "size 1e-300": lambda: sa.GmshMesher(1e-300)(flow.mesh),
        "the present mesh": lambda: sa.Simulation(flow, remesh=lambda: None),
        "the simulation": lambda: sa.Simulation(flow).add(lambda: None),
        "the flow": lambda: sa.Series({"q": lambda flow, t: t}),
        "differ in tension": lambda: sa.Flow(halves, 1, uneven),
        "must be a dict": lambda: sa.write_vtk(tmp_path / "a", flow.mesh, flow.mesh.coords[0]),
    }
    for message, attempt in attempts.items():
        with pytest.raises(sa.InputError, match=message):
            attempt()


def test_models_may_be_switched_and_there_may_be_no_terminal(monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    flow = workloads.slosh2d(1, 3, relaxation=False, eddy_viscosity=True)[0]
    sa.Simulation(flow, 0.01).run(0.02, progress=True)
    assert (flow.physics.relaxation, flow.physics.eddy_viscosity) == (None, sa.Vreman())
