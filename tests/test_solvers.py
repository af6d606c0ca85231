import numpy as np
import paper
import pytest
import workloads
from scipy.sparse.linalg import cg
from support import bent, scrambled_box

import sem_ale as sa
from sem_ale.solvers import solve_poisson, solve_stokes


@pytest.mark.parametrize("dim", [2, 3])
def test_poisson_converges_exponentially(dim, rng):
    def exact(*x):
        return np.sin(2 * sum(x))

    errors = []
    for order in (3, 5, 7, 9):
        mesh = scrambled_box(rng, (2,) * dim, order).mapped(bent)
        u = solve_poisson(mesh, (4 * dim + 2) * exact(*mesh.coords), exact, shift=2).field
        errors.append(abs(u - exact(*mesh.coords)).max())
    assert (np.diff(np.log10(errors)) < -1.5).all() and errors[-1] < 1e-9


def test_laplacian_works_with_scipy():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 8)
    mass, exact = sa.operators.Mass(mesh), mesh.to_nodes(np.cos(np.pi * mesh.coords[0]))
    u, _ = cg(sa.Laplacian(mesh) + mass, (1 + np.pi**2) * (mass @ exact), atol=0)
    assert np.allclose(u, exact, 0, 1e-4)
    assert np.allclose(sa.Laplacian(mesh).matrix() @ exact, sa.Laplacian(mesh) @ exact)


def test_stokes_against_a_manufactured_solution(rng):
    mesh = scrambled_box(rng, (2, 2), 10).mapped(bent)

    def exact(x, y):
        return np.array(sa.exact.taylor_green(0, x, y, 0))

    def force(x, y):
        return exact(x, y) + np.array([y, x])

    found = solve_stokes(
        mesh, dict.fromkeys(mesh.boundary_names, exact), force=force, viscosity=0.5
    )
    assert np.allclose(found.velocity, exact(*mesh.coords), 0, 1e-9)
    assert np.ptp(found.pressure - mesh.gauss_coords.prod(axis=0)) < 1e-7
    assert found.residuals[-1] < 1e-11 < found.residuals[0]


def test_a_solve_that_cannot_converge_says_so(monkeypatch):
    monkeypatch.setattr("sem_ale.solvers.helmholtz._MAX_ITERATIONS", 2)
    with pytest.raises(sa.ConvergenceError):
        solve_poisson(sa.Mesh.box([(0, 1), (0, 1)], 2, 4), 1.0)


def test_steady_iteration_counts_stay_flat():
    counts = []
    for elements in (4, 24):
        mesh = sa.Mesh.box([(0, 1), (0, 1)], elements, 5).mapped(bent)
        uzawa = sa.stokes_mesh_velocity(mesh, {"top": paper.sine}, tolerance=1e-8)
        counts.append([solve_poisson(mesh, 1.0).iterations, len(uzawa.residuals)])
    assert (np.array(counts[1]) <= 1.3 * np.array(counts[0])).all()


@pytest.mark.parametrize(("dim", "few", "many"), [(2, 4, 24), (3, 3, 7)])
def test_pressure_iteration_counts_stay_flat(dim, few, many):
    counts = []
    for elements in (few, many):
        flow = workloads.tank(workloads.wave(workloads.unit_tank(dim, elements, 4), 0.05))
        sim = sa.Simulation(flow, 1e-4, 2, "correction", tolerance=1e-9)
        sim.step()
        counts.append(sim.iterations["pressure"])
    assert counts[1] <= 1.3 * counts[0]


@pytest.mark.parametrize("order", [2, 5, 8, 12])
def test_the_papers_moving_grid_keeps_each_elements_volume(figure, order):
    def stretch(square):
        x, y = square.coords
        return np.array([0 * x, y * paper.sine(x, y)[1]])

    whole, elements = paper.volume_changes(order)
    figure("the square", whole, 1e-14)
    figure("an element", elements, 1e-4)
    assert paper.volume_changes(order, stretch)[1] > 0.02


def test_the_papers_divergence_falls_faster_inside(figure):
    whole, interior = np.array([paper.divergence_norms(order) for order in range(5, 13)]).T
    assert (np.diff(whole) < 0).all() and (interior < whole).all()
    figure("whole", whole[-1], 1e-4)
    figure("interior", interior[-1], 5e-8)
    assert whole[-1] < whole[0] / 30 and interior[-1] / interior[0] < whole[-1] / whole[0] / 30


def elevation_after(order, pressure, dt, viscosity):
    mesh = workloads.wave(workloads.unit_tank(2, 2, 6), 0.02)
    sim = sa.Simulation(workloads.tank(mesh, viscosity=viscosity), dt, order, pressure)
    sim.run(1)
    return sim.flow.elevation(0), sim.iterations["pressure"]


@pytest.mark.parametrize("viscosity", [1e-3, 0.03])
@pytest.mark.parametrize("order", [2, 3])
def test_the_splitting_error_falls_as_fast_as_that_of_the_scheme(order, viscosity):
    errors = []
    for dt in (0.01, 0.005):
        split, whole = (elevation_after(order, p, dt, viscosity) for p in ("correction", "coupled"))
        errors.append(abs(split[0] - whole[0]))
    assert errors[0] / errors[1] > 0.7 * 2**order
    assert viscosity > 1e-3 or split[1] < 1.3 * whole[1]


@pytest.mark.parametrize("viscosity", [1, 30, 300])
def test_one_correction_stays_stable_in_creeping_flow(viscosity):
    heights = []
    for pressure in ("correction", "coupled"):
        flow = workloads.tank(
            workloads.wave(workloads.unit_tank(2, 2, 6), 0.05), viscosity=viscosity
        )
        sa.Simulation(flow, 0.05, 3, pressure).run(25)
        heights.append(flow.elevation(0))
    assert heights[0] == pytest.approx(heights[1], abs=1e-4)
