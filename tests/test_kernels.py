"""Each compiled kernel against its NumPy twin, at fixed and general sizes."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support import bent, scrambled_box
from twins import Twin, power

import sem_ale as sa
from sem_ale import _core, operators
from sem_ale._core import kernels
from sem_ale.solvers._coarse import CoarseSpace
from sem_ale.space.blocks import _schedule
from sem_ale.space.constraints import fixing
from sem_ale.space.convection import convection_kernel
from sem_ale.space.faces import Faces
from sem_ale.space.precision import Precision, Single


def assert_close(found, expected, tolerance=1e-11):
    assert abs(np.ravel(found) - np.ravel(expected)).max() <= tolerance * abs(expected).max()


@pytest.fixture(
    scope="module",
    params=[(2, n) for n in [*range(2, 15), 24]] + [(3, n) for n in (2, 3, 4, 7)],
    ids=str,
)
def pair(request):
    dim, order = request.param
    counts = (3, 3) if dim == 2 else (3, 1, 2)  # neither fills its last block
    mesh = scrambled_box(np.random.default_rng(order), counts, order).mapped(bent)
    return mesh, Twin(mesh)


def test_mass_and_laplacian(pair, rng):
    (mesh, twin), u = pair, rng.normal(size=pair[0].n_nodes)
    assert_close(operators.Mass(mesh).diagonal, twin.mass())
    assert_close(sa.Laplacian(mesh) @ u, twin.laplacian(u))


def test_stress_divergence_and_gradient(pair, rng):
    mesh, twin = pair
    u, p = rng.normal(size=(mesh.dim, mesh.n_nodes)), rng.normal(size=mesh.gauss_coords[0].shape)
    flat, nodes = p.reshape(mesh.n_elements, -1), mesh.geometry.nodes
    assert_close(operators.Stress(mesh) @ u.ravel(), twin.stress(u))
    assert_close(operators.Divergence(mesh) @ u.ravel(), twin.divergence(u))
    assert_close(operators.Divergence(mesh).T @ p.ravel(), twin.pressure_force(flat))

    held, diagonal = rng.choice(mesh.n_nodes, 5, replace=False), rng.random(mesh.n_nodes)
    whole = kernels.Stress(mesh.geometry.metric, fixing(nodes, held, mesh.dim), 0.3, diagonal)
    both = np.append(u, nodes.blocks.pack(p))
    result = whole.with_pressure(both, np.empty_like(both))
    momentum = diagonal * u + 0.3 * twin.stress(u) - twin.pressure_force(flat)
    momentum[:, held] = 0
    assert_close(result[: u.size], momentum)
    assert_close(nodes.blocks.unpack(result[u.size :], flat.shape[1]), twin.divergence(u))


def rippled(*x):
    """Only the last coordinate changes, with all the modes of any order."""
    return *x[:-1], x[-1] + 0.01 * np.sin(23 * x[0] + 5 * x[-1]) * np.cos(17 * x[-2])


def sheared_in_a_corner(x, *rest):
    return x + 1e-3 * np.all(np.array([x, *rest]) < 0.1, axis=0), *rest


# A shape, and for 2D and 3D the most cofactors that any of its blocks needs.
ALIGNED = {
    "box": (lambda *x: x, (2, 3)),
    "columns": (rippled, (3, 5)),
    "columns along x": (lambda *x: rippled(*x[::-1])[::-1], (3, 5)),
    "curved columns": (lambda x, *r: rippled(x + 0.05 * r[0] ** 2, *r), (4, 6)),
    "two rippled coordinates": (lambda *x: rippled(*rippled(*x)[::-1])[::-1], (4, 7)),
    "a box but for one block": (sheared_in_a_corner, (3, 5)),
}


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", ALIGNED)
def test_the_shortcuts_of_an_aligned_mesh_change_nothing(name, dim, rng):
    shape, cofactors = ALIGNED[name]
    mesh = sa.Mesh.box([(0, 1)] * dim, 7 - dim, 5).mapped(shape)
    assert max(p.bit_count() for p in mesh.geometry.metric.patterns.tolist()) == cofactors[dim - 2]
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    turn *= np.sign([np.linalg.det(turn), *[1] * (dim - 1)])
    turned = mesh.geometry.moved(turn @ mesh.geometry.points)
    assert set(turned.metric.patterns) == {2 ** (dim * dim) - 1}

    nodes = mesh.geometry.nodes
    u = rng.normal(size=(dim, nodes.count))
    p = nodes.blocks.pack(rng.normal(size=mesh.gauss_coords[0].shape)).ravel()

    def applied(geometry, precision, axes):
        core, metric = precision.core, precision.metric(geometry)
        free = precision.constraints(fixing(nodes, np.zeros(0, int), dim))
        velocity = precision.vector(axes @ u)
        forces = (
            core.Stress(metric, free, 1.0)(velocity),
            core.Gradient(metric)(precision.in_blocks(p)),
        )
        return *(axes.T @ force for force in forces), core.Divergence(metric)(velocity)

    for kind, tolerance in (Precision, 1e-12), (Single, 1e-5):
        found = applied(mesh.geometry, kind(nodes), np.eye(dim))
        for ours, general in zip(found, applied(turned, kind(nodes), turn)):
            assert_close(ours, general, tolerance)


def test_convection_relaxation_and_eddy_viscosity(pair, rng):
    mesh, twin = pair
    (u, c), metric = rng.normal(size=(2, mesh.dim, mesh.n_nodes)), mesh.geometry.metric
    assert_close(
        operators.convection(mesh, mesh.to_field(u), mesh.to_field(c)), twin.convection(u, c)
    )
    force = np.zeros_like(u)
    convection_kernel(mesh.geometry.nodes, 2, 1.5, 0.01)(metric, u, 0 * c, force)
    assert_close(-force, twin.relaxation(u, 2, 1.5, 0.01))
    values = kernels.EddyViscosity(metric, u, 0.07).values
    assert_close(
        mesh.geometry.nodes.blocks.unpack(values, twin.index.shape[1]), twin.vreman(u, 0.07), 1e-8
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_the_coarse_grid_is_exact_for_a_carrier_of_low_degree(dim, rng):
    mesh = sa.Mesh.box([(0, 1)] * dim, 2, 5)
    metric, kernel = mesh.geometry.metric, convection_kernel(mesh.geometry.nodes)
    u, rough = rng.normal(size=(2, dim, mesh.n_nodes))
    linear = rng.normal(size=(dim, dim)) @ mesh.geometry.points

    def load(carrier, fraction):
        scales = kernel.scales(metric, carrier)
        assert scales == pytest.approx([np.linalg.norm(carrier, axis=0).max(), 0.1])
        kernel.choose_grid(scales, fraction * scales.prod())
        force = np.zeros_like(u)
        kernel(metric, u, carrier, force)
        return force

    assert_close(load(linear, 1.01), load(linear, 0.99))
    assert not np.allclose(load(rough, 1.01), load(rough, 0.99))
    assert_close(load(rough, 0.99), -Twin(mesh).convection(u, rough))


def test_a_scalar_is_carried_and_relaxed_as_a_component_is(pair, rng):
    mesh, twin = pair
    u, c = rng.normal(size=(2, mesh.dim, mesh.n_nodes))
    scalar = u[1] - 2 * u[0]
    force = np.zeros_like(scalar)
    convection_kernel(mesh.geometry.nodes, 2, 1.5, 0.01)(mesh.geometry.metric, u, c, force, scalar)
    expected = twin.convection(u, c) + twin.relaxation(u, 2, 1.5, 0.01)
    assert_close(-force, expected[1] - 2 * expected[0])


def test_the_operators_about_an_axis(pair, rng):
    if pair[0].dim == 3:
        pytest.skip("only a plane is revolved")
    mesh = pair[0].mapped(lambda r, z: (r + 0.5, z))
    twin = Twin(mesh)
    nodes = mesh.geometry.nodes
    metric = mesh.geometry.revolved(1e-14).metric
    u, carrier = rng.normal(size=(2, 2, mesh.n_nodes))
    p = rng.normal(size=(mesh.n_elements, (mesh.order - 1) ** 2))
    radii = mesh.to_nodes(mesh.coords[0])
    circumference = 2 * np.pi * radii
    assert_close(metric.mass, circumference * twin.mass())
    found = kernels.Helmholtz(metric, kernels.stiffness_factors(metric))(u[0].copy())
    assert_close(found, twin.weak(circumference[twin.index] * twin.gradient(u[0])))

    gradient = twin.gradient(u)
    momentum = 0.3 * twin.weak(circumference[twin.index] * (gradient + gradient.swapaxes(0, 1)))
    momentum[0] += 0.3 * 2 * circumference * twin.mass() * u[0] / radii**2
    momentum -= circumference * twin.pressure_force(p)
    stress = kernels.Stress(metric, fixing(nodes, np.zeros(0, int), 2), 0.3, None)
    both = np.append(u, nodes.blocks.pack(p))
    result = stress.with_pressure(both, np.empty_like(both))
    assert_close(result[: u.size], momentum)
    assert_close(
        nodes.blocks.unpack(result[u.size :], p.shape[1]), twin.divergence(circumference * u)
    )

    force = np.zeros_like(u)
    density = nodes.blocks.pack(np.full(mesh.n_elements, 3.0))
    convection_kernel(nodes, 2, 0, 0)(metric, u, carrier, force, density=density)
    assert_close(-force, 3 * circumference * twin.convection(u, carrier))


def test_a_diffusivity_that_varies(pair, rng):
    mesh = pair[0]
    metric = mesh.geometry.metric
    u = rng.normal(size=mesh.n_nodes)
    added = rng.random(mesh.jacobian.shape)
    factors = kernels.stiffness_factors(metric, 0.3, mesh.geometry.nodes.blocks.pack(added))
    squares = (mesh.gradient(mesh.to_field(u)) ** 2).sum(axis=0)
    found = u @ kernels.Helmholtz(metric, factors)(u)[0]
    assert found == pytest.approx(mesh.integrate((0.3 + added) * squares), 1e-11)


def test_faces_inside_the_mesh(pair):
    """Seen from its two elements, a face has opposite normals. They are the slopes of x."""
    geometry = pair[0].geometry
    faces = Faces(geometry.nodes, np.flatnonzero(geometry.topology.across >= 0))
    normals = faces.normals(geometry)
    assert abs(faces.assemble(normals)).max() < 1e-12 * abs(normals).max()
    slopes = faces.normal_slopes(geometry, geometry.points[0])
    assert_close(slopes, normals[0], 1e-11 if geometry.dim == 2 else 0.3**geometry.nodes.order)


def test_resampling_and_fast_diagonalisation(pair, rng):
    mesh, twin = pair
    nodes, dim, n, u = mesh.geometry.nodes, mesh.dim, twin.n, rng.normal(size=mesh.n_nodes)
    finer = nodes.at_order(mesh.order + 2)
    matrix = sa.basis.interpolation_matrix(twin.nodes, finer.reference.nodes)
    found = kernels.Resample(nodes.grid, finer.grid, matrix, assigns=True)(u)
    assert_close(finer.spread(found), u[twin.index] @ power(matrix, dim).T)

    modes, values = (
        rng.normal(size=(len(twin.index), dim, n, n)),
        rng.random((len(twin.index), dim, n)),
    )
    packed = [nodes.blocks.pack(a, repeat=True) for a in (modes, values)]
    solver = kernels.FastDiagonal(nodes.grid, *packed, nodes.blocks.filled, 1)
    solver.shift, expected = 0.5, []
    for s, lines, local in zip(modes, values, u[twin.index]):
        product = np.kron(s[0], s[1] if dim == 2 else np.kron(s[1], s[2]))
        sums = sum(np.meshgrid(*lines, indexing="ij")).ravel()
        expected.append(product @ (product.T @ local / (0.5 + sums)))
    assert_close(solver(u), twin.scatter(np.array(expected)))


def test_a_constant_pressure_pushes_only_on_the_boundary(pair):
    mesh, divergence = pair[0], operators.Divergence(pair[0])
    force = (divergence.T @ np.ones(divergence.shape[0])).reshape(mesh.dim, -1)
    assert abs(np.delete(force, mesh.boundary_nodes(), axis=1)).max() < 1e-14
    assert (force * mesh.to_nodes(mesh.coords)).sum() == pytest.approx(
        mesh.dim * mesh.volume, 1e-13
    )


@pytest.mark.parametrize("counts", [(2, 2), (13, 14), (5, 4, 3)], ids=str)
def test_coarse_solve(rng, counts):
    geometry = scrambled_box(rng, counts, 3).mapped(bent).geometry
    space = CoarseSpace(geometry, geometry.stiffness_factors())
    size = space.vertices.count
    fixed, load = rng.random((2, size)) < 0.2, rng.normal(size=(2, size))
    diffusivities, densities = rng.random((2, len(space.cells))) + 0.1
    matrix = np.zeros((size, size))
    np.add.at(matrix, (space.cells, space.cells), 2 * space.masses * densities[:, None])
    entries = space.stiffnesses * diffusivities[:, None, None]
    np.add.at(matrix, (space.cells[..., None], space.cells[:, None]), entries)
    double = Precision(geometry.nodes)
    inverse = space.inverse(fixed, 2.0, diffusivities, densities)
    solved = inverse.operator(double, space.grid(double))(load)
    for found, held, b in zip(solved, fixed, load):
        assert_close(found[~held], np.linalg.solve(matrix[~held][:, ~held], b[~held]), 1e-7)
        assert not found[held].any()


@pytest.mark.parametrize("size", [1, 7, 33, 1001, 70_001])
def test_vector_operations(size, rng):
    a, b, c = rng.random((3, size)) + 0.1
    assert_close(kernels.combine([2, -3, 0.5], [a, b, c]), 2 * a - 3 * b + c / 2)
    assert kernels.dot(a, b, c) == pytest.approx((a * b * c).sum(), 1e-13)
    assert_close(kernels.multiply(np.array([a, b]), c, 2), 2 * np.array([a, b]) * c)
    assert_close(kernels.reciprocal(a), 1 / a)


def test_kernels_refuse_arrays_that_do_not_fit():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 3)
    divergence = kernels.Divergence(mesh.geometry.metric)
    for bad in (np.zeros(5), np.zeros((2, 49), np.float32), np.zeros((49, 2)).T, None):
        with pytest.raises((ValueError, TypeError)):
            divergence(bad)
    with pytest.raises(ValueError, match="outside"):
        kernels.Constraints(np.array([49], np.int32), np.zeros((1, 2, 2)), 49)


@pytest.mark.parametrize("threads", [2, 3, 5])
def test_threads_give_the_same_product(threads, rng):
    before, products = sa.parallel.get_threads(), []
    try:
        for count in (1, threads):
            sa.parallel.set_threads(count)
            mesh = scrambled_box(np.random.default_rng(1), (6, 5, 5), 7)
            laplacian, u = sa.Laplacian(mesh), mesh.to_nodes(np.sin(5 * mesh.coords.sum(axis=0)))
            products += [laplacian @ u for _ in range(3)]
    finally:
        sa.parallel.set_threads(before)
    assert_close(products[3], products[0], 1e-13)
    assert (products[3] == products[4]).all() and (products[3] == products[5]).all()


@pytest.mark.parametrize(
    ("dim", "elements", "periodic", "threads", "least_share"),
    [(2, 32, (), 8, 0.9), (3, 8, (), 8, 0.9), (3, 4, (0, 1, 2), 2, 0.9), (3, 7, (), 3, 0.7)],
)
def test_threads_are_kept_busy_and_apart(dim, elements, periodic, threads, least_share):
    topology = sa.Mesh.box([(0, 1)] * dim, elements, 2, periodic=periodic).geometry.topology
    corners = topology.joined_cells
    vertices = corners[: len(corners) // 8 * 8].reshape(-1, 8 * 2**dim)
    order, bounds, *_ = _schedule(topology, vertices, threads)
    assert sorted(order) == list(range(len(vertices)))
    shares = np.split(order, bounds[1:-1])
    for first in range(0, len(shares), threads):
        touched = np.concatenate([np.unique(vertices[s]) for s in shares[first : first + threads]])
        assert np.unique(touched).size == touched.size
    longest = np.diff(bounds).reshape(-1, threads).max(axis=1).sum()
    assert len(vertices) >= least_share * threads * longest


@pytest.mark.parametrize("name", [n for n in _core.AVAILABLE if n != _core.INSTRUCTION_SET])
@pytest.mark.thorough
def test_the_other_instruction_sets(name):
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "not other_instruction"]
    result = subprocess.run(command, env=os.environ | {"SEM_ALE_SIMD": name}, capture_output=True)
    assert result.returncode == 0, result.stdout.decode()


def test_prediction_errors(rng):
    history, weights = rng.normal(size=(5, 40)), rng.normal(size=(3, 4))
    sample = np.array([3, 9, 39], np.int32)
    expected = ((weights @ history[1:] - history[0])[:, sample] ** 2).sum(axis=1)
    assert_close(kernels.prediction_errors(weights, list(history), sample), expected)


def test_slip_projectors(rng):
    edge = rng.normal(size=(2, 3))
    normals, counts = np.array([edge[0], edge.sum(axis=0), edge[1]]).T.copy(), np.int32([1, 2, 3])
    face, along, corner = kernels.slip_projectors(normals, counts, edge.T @ edge)
    assert_close(face, np.eye(3) - np.linalg.pinv(edge[:1]) @ edge[:1])
    assert_close(along, np.eye(3) - np.linalg.pinv(edge) @ edge)
    assert not corner.any()


def test_rows_are_written_and_added_by_index(rng):
    values, at, data = rng.random((2, 9)), np.int32([7, 0, 3]), rng.random((2, 3))
    expected = values.copy()
    expected[:, at] += data
    kernels.put(values, at, data, add=True)
    assert (values == expected).all() and (kernels.pick(values, at) == expected[:, at]).all()


def test_importing_loads_no_large_library():
    large = {"scipy", "matplotlib", "h5py", "meshio", "ssl"}
    code = f"import sys, sem_ale; print({large} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


ON_ONE_CORE = """
import os, sys
if sys.argv[1] == "crowded":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
import numpy as np
import sem_ale as sa
from sem_ale._core import kernels

sa.parallel.set_threads(2)
values = np.random.default_rng(0).standard_normal(100_000)
sums, teams = set(), set()
for _ in range(20_000 if sys.argv[1] == "crowded" else 1):
    sums.add(kernels.dot(values, values))
    teams.add(kernels.threads_at_work())
    if 1 in teams:
        sums.add(kernels.dot(values, values))
        break
print(sums, min(teams))
"""


@pytest.mark.skipif(not (kernels.has_openmp and hasattr(os, "sched_setaffinity")), reason="Linux")
def test_threads_that_lose_time_stand_down_and_the_result_stays():
    crowded, free = (
        subprocess.check_output([sys.executable, "-c", ON_ONE_CORE, how], text=True).split()
        for how in ("crowded", "free")
    )
    assert crowded == [free[0], "1"]


@pytest.mark.parametrize("dim", [2, 3])
def test_small_matrices_at_nodes(dim, rng):
    vectors = rng.normal(size=(dim, 7))
    normals = kernels.unit(vectors.T.copy().T)
    assert_close(normals, vectors / np.linalg.norm(vectors, axis=0))
    assert not kernels.unit(0 * vectors).any()
    projectors = np.eye(dim) - np.einsum("in,jn->nij", normals, normals)
    matrices, added = (a @ a.swapaxes(1, 2) for a in rng.normal(size=(2, 7, dim, dim + 2)))
    expected = np.linalg.solve(projectors @ matrices @ projectors + added, projectors)
    assert_close(kernels.inverses_within(projectors, matrices, added), expected)
    others = rng.normal(size=vectors.shape)
    assert_close(kernels.applied(expected, others), np.einsum("nij,jn->in", expected, others))
    with pytest.raises(ValueError, match="expected"):
        kernels.applied(matrices[1:], vectors)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_hint_never_changes_where_a_point_is_found(dim, rng):
    mesh = scrambled_box(rng, (3,) * dim, 4).mapped(bent)
    low, high = mesh.index.low, mesh.index.high
    points = rng.uniform(low, high, (300, dim))
    element, place, *_ = mesh.index.find(points, 1.0)
    for distance in 0, 0.01, 0.5:
        hints = mesh.index.find(points + distance * rng.normal(size=points.shape), np.inf)[:2]
        found = mesh.index.find(points, 1.0, hints=hints)
        inside = abs(place).max(axis=1) < 1
        assert inside.sum() > 100 and (found[0] == element)[inside].all()
        assert abs(found[1] - place)[inside].max() < 1e-10
