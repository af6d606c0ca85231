"""The direct solve, and the kernels behind it and the implicit surface, against plain algebra."""

import numpy as np
import pytest
from support import bent, everywhere, scrambled_box

import sem_ale as sa
from sem_ale._core import kernels
from sem_ale.physics.equations import Equations
from sem_ale.solvers.direct import DirectSolve, dissection_of
from sem_ale.solvers.helmholtz import Coefficients
from sem_ale.solvers.schwarz import Schwarz
from sem_ale.solvers.stopping import Tolerance
from sem_ale.space.face_matrices import FaceMatrices
from sem_ale.space.faces import faces_of
from sem_ale.space.precision import Precision


def fronts_of(matrix, order, counts):
    """Eliminates `counts` of the unknowns at a time, in this order."""
    pivots, widths, index, entries = [], [], [], []
    left = matrix[np.ix_(order, order)]
    for count in counts:
        block, coupling = left[:count, :count], left[:count, count:]
        solved = np.linalg.solve(block, coupling)
        rows = np.hstack([np.linalg.inv(np.linalg.cholesky(block)).T, -solved])
        entries += [entry for k, row in enumerate(rows) for entry in row[k:]]
        pivots.append(count)
        widths.append(len(order))
        index += [*order]
        left, order = left[count:, count:] - coupling.T @ solved, order[count:]
    return [*(np.array(part, np.int32) for part in (pivots, widths, index)), np.array(entries)]


@pytest.mark.parametrize("counts", [(1,), (3, 1, 9), (17, 20, 2)])
def test_fronts_apply_the_inverse(counts, rng):
    size = sum(counts)
    root = rng.normal(size=(size, size))
    matrix = root @ root.T + np.eye(size)
    load = rng.normal(size=size)
    fronts = kernels.Fronts(*fronts_of(matrix, rng.permutation(size), counts), size)
    assert np.allclose(fronts(load.copy()), np.linalg.solve(matrix, load), 0, 1e-12)


def test_fronts_check_their_arrays():
    pivots, widths, index, entries = fronts_of(np.eye(3), np.arange(3), (2, 1))
    for wrong in [
        (pivots + 1, widths, index, entries),
        (pivots, widths, index + 1, entries),
        (pivots, widths, index[1:], entries),
        (pivots, widths, index, entries[1:]),
    ]:
        with pytest.raises((ValueError, IndexError)):
            kernels.Fronts(*wrong, 3)


def free(geometry):
    projectors = np.zeros((0, geometry.dim, geometry.dim))
    return kernels.Constraints(np.zeros(0, np.int32), projectors, geometry.nodes.count)


def random_face_matrices(faces, rng):
    count, points = faces.index.shape
    roots = rng.normal(size=(count, points, points))
    lift = rng.normal(size=(count, points, faces.dim))
    return FaceMatrices(faces, lift, roots @ roots.swapaxes(1, 2))


@pytest.mark.parametrize("dim", [2, 3])
def test_face_matrices_add_to_the_stress(dim, rng):
    geometry = scrambled_box(rng, (2,) * dim, 3).mapped(bent).geometry
    surface = random_face_matrices(faces_of(geometry.nodes, None), rng)
    u = rng.normal(size=geometry.points.shape)
    expected = np.zeros_like(u)
    for at, lift, matrix in zip(surface.faces.index, surface.lift, surface.matrices):
        expected[:, at] += lift.T * (matrix @ (lift.T * u[:, at]).sum(axis=0))
    plain = kernels.Stress(geometry.metric, free(geometry), 1.0)
    stiffened = kernels.Stress(
        geometry.metric, free(geometry), 1.0, None, None, surface.kernel(Precision(geometry.nodes))
    )
    assert np.allclose([stiffened(u) - plain(u), surface(u)], expected, 0, 1e-11)


@pytest.mark.parametrize("inertia", [0, 400])
@pytest.mark.parametrize(("length", "elements"), [(1, (6, 6)), (30, (12, 2))])
def test_a_new_factorisation_gains_three_digits_in_a_pass(length, elements, inertia):
    mesh = sa.Mesh.box([(0, length), (0, 1)], elements, 8)
    flow = sa.Flow(mesh, 1, everywhere(mesh, sa.NoSlip(), right=sa.Outflow()))
    geometry = flow.state.geometry
    problem = Equations(flow.physics, geometry)
    given = geometry, problem.constraints.at(geometry), Coefficients(1.0, inertia)
    solver = problem.stokes_solver(Schwarz(geometry), geometry)
    force = geometry.metric.mass * np.sin(geometry.points[::-1] + 1)
    direct = DirectSolve(dissection_of(geometry), *given)
    report = solver.solve(*given, force, solver.vector(0.0), Tolerance(1e-8), direct=direct)
    assert report.residuals[1] < 1e-3 * report.residuals[0]
    assert report.converged and report.iterations["passes"] <= 3


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("aspect", [1, 300])
@pytest.mark.parametrize("top", [sa.FreeSurface(), sa.NoSlip()])
def test_the_direct_solve_needs_few_passes_on_any_shape(dim, aspect, top, rng):
    mesh = scrambled_box(rng, (3, 2, 1)[:dim], 4).mapped(bent)
    mesh = mesh.mapped(lambda x, *rest: (aspect * x, *rest))
    flow = sa.Flow(mesh, 1, everywhere(mesh, sa.Slip(), top=top, bottom=sa.NoSlip()))
    geometry = flow.state.geometry
    problem = Equations(flow.physics, geometry)
    constraints = problem.constraints.at(geometry)
    coefficients = Coefficients(1.0, 0.1)
    if problem.motion.surface is not None:
        coefficients.surface = random_face_matrices(problem.motion.surface.faces, rng)
    solver = problem.stokes_solver(Schwarz(geometry), geometry)
    force = rng.normal(size=geometry.points.shape)
    solution = solver.vector(0.0)
    direct = DirectSolve(dissection_of(geometry), geometry, constraints, coefficients)
    report = solver.solve(
        geometry, constraints, coefficients, force.copy(), solution, Tolerance(1e-10), direct=direct
    )
    assert report.converged and report.iterations["passes"] <= 6

    u = solver.velocity(solution)
    image = kernels.Stress(geometry.metric, free(geometry), 1.0)(u) + 0.1 * geometry.metric.mass * u
    image -= kernels.Gradient(geometry.metric)(solver.pressure(solution))
    if coefficients.surface is not None:
        image += coefficients.surface(u)
    assert abs(constraints(image - force)).max() < 1e-7
    assert abs(kernels.Divergence(geometry.metric)(u)).max() < 1e-8
