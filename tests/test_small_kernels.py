"""The kernels for faces, guesses and sizes, each against a plain NumPy version."""

import numpy as np
import pytest
from support import bent, scrambled_box
from test_kernels import assert_close

from sem_ale import basis
from sem_ale._core import kernels
from sem_ale.space.faces import faces_of, unit
from sem_ale.space.reference import reference


@pytest.fixture(params=[(3, 3), (3, 1, 2)], ids=["2D", "3D"])
def geometry(request, rng):
    return scrambled_box(rng, request.param, 4).mapped(bent).geometry


def test_normals_at_the_nodes(geometry, rng):
    faces = faces_of(geometry.nodes, None)
    field = rng.normal(size=faces.index.shape)
    expected = faces.assemble(faces.normals(geometry) * field)
    assert_close(faces.node_normals(geometry, field), expected)
    flux = (faces.node_normals(geometry) * faces.pick(geometry.points)).sum()
    assert flux == pytest.approx(geometry.dim * geometry.pool_volumes().sum(), 1e-13)


@pytest.mark.parametrize("is_round", [False, True])
def test_the_gradient_of_the_area_is_that_found_by_differences(geometry, rng, is_round):
    if is_round and geometry.dim == 3:
        pytest.skip("only a plane mesh can be revolved")
    geometry = geometry.moved(geometry.points + 0.5).revolved(1e-12 * is_round)
    faces = faces_of(geometry.nodes, None)
    move = 1e-6 * rng.normal(size=geometry.points.shape)

    def area(points):
        coords = points[:, faces.index]
        tangents = faces.slopes(coords)
        stretch = np.sqrt(np.linalg.det(np.einsum("rifp,sifp->fprs", tangents, tangents)))
        around = 2 * np.pi * coords[0] if is_round else 1
        return (faces.reference.weights.ravel() * stretch * around).sum()

    after, before = area(geometry.points + move), area(geometry.points - move)
    work = (faces.area_gradient(geometry) * move[:, faces.index]).sum()
    assert work == pytest.approx((after - before) / 2, 1e-6)


def test_the_laplacians_of_faces(geometry, rng):
    faces = faces_of(geometry.nodes, None)
    normals, directions = rng.normal(size=(2, geometry.dim, *faces.index.shape))
    tensions, amounts = rng.uniform(size=(2, *faces.index.shape))
    slope = sum(n * faces.gradient(geometry, amounts * d) for n, d in zip(normals, directions))
    energies = (tensions * faces.areas(geometry) * (slope**2).sum(axis=0)).sum(axis=1)
    matrices = faces.laplacians(geometry, normals, directions, tensions)
    assert_close(np.einsum("fp,fpq,fq->f", amounts, matrices, amounts), energies)
    assert_close(matrices, matrices.swapaxes(1, 2))


def test_a_rule_pushes_along_the_normals_and_does_the_same_work(rng):
    direction, normals, force, fluid = rng.normal(size=(4, 3, 7))
    rule = kernels.Rule(direction, normals, np.ones(7))
    pushed = rule.pushing(force)
    assert_close(kernels.along(pushed, fluid), kernels.along(force, rule.following(fluid)))
    assert abs(np.cross(pushed, normals, axis=0)).max() < 1e-12 * abs(pushed).max()


def test_a_combination_about_an_origin_has_none_of_its_rounding(rng):
    origin = 1e8 * rng.normal(size=(2, 9))
    terms = [origin + rng.normal(size=origin.shape) for _ in range(4)]
    expected = sum(factor * (term - origin) for factor, term in zip([3, -1.5, 0.3], terms))
    assert_close(kernels.combine_about(origin, [3, -1.5, 0.3], terms), expected)


def test_the_stretch_of_faces(geometry):
    faces = faces_of(geometry.nodes, None)
    coords = faces.coords(geometry)
    lengths = np.linalg.norm(faces.slopes(coords), axis=1)
    least, evenness = faces.stretches(geometry)[:, : faces.side.size]
    assert_close(least, lengths.min(axis=(0, 2)))
    assert_close(evenness, (lengths.min(axis=2) / lengths.max(axis=2)).min(axis=0))


@pytest.mark.parametrize("thickness", [1, 0.01])
def test_the_rates_of_damping(geometry, rng, thickness):
    geometry = geometry.moved(
        geometry.points * np.where(np.arange(geometry.dim), 1, thickness)[:, None]
    )
    faces = faces_of(geometry.nodes, None)
    current = rng.normal(size=(geometry.dim, faces.nodes.size))
    areas = faces.extents(geometry)
    gaps = areas ** (1 / (geometry.dim - 1)) / 4
    speeds = np.sqrt((current**2).sum(axis=0)[faces.slots].mean(axis=1))
    thinness = 1 - geometry.summary[0, faces.element] / (areas * gaps)
    expected = np.maximum(speeds - 0.1 / gaps, speeds * thinness).clip(0) / gaps
    assert_close(faces.kernel.damping_rates(geometry.metric, current, 0.1), expected)
    assert (faces.kernel.damping_rates(geometry.metric, current, 1e9) is None) == (thickness == 1)


def test_a_rule_keeps_the_normal_part(rng):
    direction, normals, vectors, base = rng.normal(size=(4, 3, 7))
    direction[:, 0] = 0
    loose = np.array([1.0, 1, 0, 1, 1, 0, 1])
    rule = kernels.Rule(direction, normals, loose)
    moved = rule.following(vectors, base)
    assert abs(((moved - vectors) * normals).sum(axis=0)[1:]).max() < 1e-13
    assert abs(np.cross(moved - base, direction, axis=0)).max() < 1e-13
    assert (moved[:, 0] == base[:, 0]).all()
    assert_close(rule.gains, abs((direction * normals).sum(axis=0)) * loose)
    assert_close((rule.outwards * normals).sum(axis=0), rule.gains)


def test_top_modes(geometry, rng):
    nodes = geometry.nodes
    low_pass = nodes.reference.low_pass
    u = rng.normal(size=geometry.points.shape)
    field = nodes.spread(u)
    rough = field - basis.tensor_apply(low_pass, field, nodes.dim)
    kernel = nodes.reference.low_pass_kernel
    for metric, weights in ((None, 1 + 0 * field[0]), (geometry.metric, geometry.weights())):
        squares = np.array([(rough**2).sum(axis=0), (field**2).sum(axis=0), 1 + 0 * weights])
        expected = (squares * weights).reshape(3, len(weights), -1).sum(axis=2)
        found = kernels.TopModes(nodes.grid, kernel, u, metric).squares
        assert_close(found[:, : len(weights)], expected)


def test_a_change_of_basis(geometry, rng):
    nodes = geometry.nodes
    matrices = rng.normal(size=(nodes.blocks.elements, nodes.dim, 5, 5))
    u, v = rng.normal(size=(2, nodes.count))
    field = nodes.spread(u)
    for axis in range(nodes.dim):
        turned = np.einsum("eij,ej...->ei...", matrices[:, axis], field.swapaxes(1, axis + 1))
        field = turned.swapaxes(1, axis + 1)
    forth, back = (
        kernels.ChangeOfBasis(nodes.grid, nodes.grid, nodes.blocks.pack(matrices), transposed)
        for transposed in (False, True)
    )
    assert_close(forth(u), nodes.assemble(field))
    assert back(v)[0] @ u == pytest.approx(forth(u)[0] @ v, 1e-12)


@pytest.mark.parametrize("count", [1, 3, 11])
def test_the_weights_of_fits(rng, count):
    steps = rng.random(count) + 0.1
    fits = [(1, 0), (5, 1), (11, 5), (4, 3)]
    values = rng.normal(size=count)
    for weights, (used, degree) in zip(kernels.fit_weights(steps, fits), fits):
        ages = np.cumsum(steps)[:used]
        expected = np.polyfit(ages, values[:used], min(degree, ages.size - 1))[-1]
        assert weights @ values == pytest.approx(expected, 1e-9)


@pytest.mark.parametrize("size", [1, 37, 1300])
def test_sizes(rng, size):
    a, b, c = rng.normal(size=(3, 2, size))
    weight = rng.random(size)
    expected = np.array([(v**2 * weight).sum() for v in (2 * a, a - 3 * c)])
    assert_close(kernels.combination_squares([[2], [1, 0, -3]], [a, b, c], weight), expected)
    assert kernels.dot(a, b, weight) == pytest.approx((a * b * weight).sum(), 1e-11)
    assert_close(kernels.along(a, b), (a * b).sum(axis=0))
    assert_close(kernels.projected(a, b[:, 0].copy(), c[:, 0].copy()), c[:, 0] @ (a - b[:, :1]))
    assert kernels.greatest_square(a) == pytest.approx((a * a).sum(axis=0).max())
    assert kernels.ratio_range(a, b) == ((a / b).min(), (a / b).max())
    a[1, 0] = np.nan
    assert np.isnan(kernels.greatest_square(a))


@pytest.mark.parametrize("width", [1, 2, 5, 19])
def test_a_stencil(rng, width):
    columns = rng.integers(9, size=(6, width), dtype=np.int32)
    weights, vector = rng.normal(size=(6, width)), rng.normal(size=9)
    assert_close(kernels.Stencil(columns, weights, 9)(vector), (weights * vector[columns]).sum(1))


def test_blocks_are_added_where_places_repeat(rng):
    places, blocks = np.int32([[0, 2, 2], [3, 0, 1]]), rng.normal(size=(2, 3, 3))
    found, expected = np.ones((2, 4, 4))
    kernels.add_blocks(found, places, blocks)
    np.add.at(expected, (places[..., None], places[:, None]), blocks)
    assert_close(found, expected)


def test_cones_add_up_to_the_volume(geometry, rng):
    faces = faces_of(geometry.nodes, None)
    far = 1e6
    rough = geometry.moved(far + geometry.points + 1e-3 * rng.normal(size=geometry.points.shape))
    cones = faces.cones(rough.points, far + rng.normal(size=geometry.dim))
    assert cones.sum() == pytest.approx(rough.pool_volumes().sum(), 1e-13)


def test_a_constant_pressure_pushes_only_on_the_boundary_of_a_rough_mesh(geometry, rng):
    rough = geometry.moved(geometry.points + 2e-3 * rng.normal(size=geometry.points.shape))
    nodes, faces = rough.nodes, faces_of(rough.nodes, None)
    pressure = nodes.blocks.pack(np.ones((nodes.blocks.elements, *nodes.reference.gauss_shape)))
    normals = np.zeros_like(rough.points)
    faces.put(faces.node_normals(rough), normals)
    assert_close(kernels.Gradient(rough.metric)(pressure), normals)


def test_the_spread_of_normals(geometry, rng):
    faces = faces_of(geometry.nodes, None)
    points = rng.integers(faces.slots.size, size=20, dtype=np.int32)
    slots = rng.integers(5, size=20, dtype=np.int32)
    normals = unit(faces.normals(geometry)).reshape(geometry.dim, -1)[:, points]
    expected = np.einsum("ik,jk,ks->ijs", normals, normals, np.eye(5)[slots])
    assert_close(faces.kernel.spreads(geometry.metric, points, slots, 5), expected)


def test_the_top_modes_of_faces(geometry, rng):
    faces = faces_of(geometry.nodes, None)
    field = rng.normal(size=(2, *faces.index.shape))
    assert_close(faces.top_modes(field), field @ faces.high_pass.T)
    assert_close(faces.top_modes(field, transposed=True), field @ faces.high_pass)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_constraints_along_the_axes_and_across_them(rng, dim):
    normals = unit(np.hstack([np.eye(dim), np.eye(dim) + 1e-9, rng.normal(size=(dim, 3))])).T
    projectors = np.eye(dim) - normals[:, None] * normals[..., None]
    projectors = np.concatenate([projectors, np.eye(dim) * np.array([0, 0.5, 1])[:, None, None]])
    nodes = rng.permutation(20)[: len(projectors)].astype(np.int32)
    found = rng.normal(size=(dim, 20))
    expected = found.copy()
    expected[:, nodes] = np.einsum("nij,jn->in", projectors, expected[:, nodes])
    assert_close(kernels.Constraints(nodes, projectors, 20)(found), expected, 1e-14)


@pytest.mark.parametrize("length", [3, 700])
def test_a_residual_and_its_sizes(rng, length):
    force = rng.normal(size=(2, length))
    image, solution = rng.normal(size=(2, 2 * length + 37))
    weights, energy = rng.random(image.size), rng.random(length)
    load = np.append(force, np.zeros(37))
    expected = load - image
    sizes = [expected**2 @ weights, load**2 @ weights, solution[:-37] ** 2 @ np.tile(energy, 2)]
    assert_close(kernels.to_residual(force, image, solution, weights, energy), np.array(sizes))
    assert (image == expected).all()


@pytest.mark.parametrize("size", [0, 1, 2, 7, 8, 9, 33, 130])
def test_an_inverse_root(rng, size):
    factor = rng.normal(size=(size, size + 3))
    matrix = factor @ factor.T
    expected = np.linalg.inv(np.linalg.cholesky(matrix)).T
    np.testing.assert_allclose(kernels.inverse_root(matrix), expected, atol=1e-10)
    if size:
        matrix[-1, -1] = 0
        assert kernels.inverse_root(matrix) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_front_of_any_size(seed):
    """It eliminates some unknowns, and the rest are solved for in between."""
    rng = np.random.default_rng(seed)
    width = rng.integers(1, 45)
    pivots = rng.integers(width + 1) if seed % 2 else width
    factor = rng.normal(size=(width, 2 * width))
    matrix = factor @ factor.T
    own, coupling = matrix[:pivots, :pivots], matrix[:pivots, pivots:]
    solved = np.linalg.solve(own, coupling)
    entries = np.empty(width * width)
    entries = entries[: kernels.front_entries(kernels.inverse_root(own), solved, entries)]
    index = np.arange(width, dtype=np.int32)
    fronts = kernels.Fronts(np.int32([pivots]), np.int32([width]), index, entries, width)

    def between(x):
        x[pivots:] = np.linalg.solve(matrix[pivots:, pivots:] - coupling.T @ solved, x[pivots:])

    load = rng.normal(size=width)
    assert_close(fronts(load.copy(), between), np.linalg.solve(matrix, load))


def test_memory_is_recycled_only_once_nothing_views_it():
    recycling = kernels.Recycling()
    first = kernels.aligned(123_457)
    address = first.ctypes.data
    view = first[5:]
    del first
    second = kernels.aligned(123_457)
    assert not np.shares_memory(second, view)
    del view
    other = np.empty(123_457 + 8)  # the C library would give this the same place
    assert kernels.aligned(123_457).ctypes.data == address != other.ctypes.data
    del recycling


def test_they_refuse_arrays_that_do_not_fit(geometry):
    faces = faces_of(geometry.nodes, None)
    grid = geometry.nodes.grid
    far = np.full(faces.slots.shape, geometry.metric.cofactors.size - 1)
    ones = np.ones(4)
    of_order_3 = reference(1, 3).moment_correction
    for attempt in (
        lambda: kernels.FaceSet(grid, faces.slots, faces.nodes.size, far, np.ones(len(far))),
        lambda: faces.kernel.normals(geometry.at_order(3).metric),
        lambda: kernels.MomentCorrection(ones[:1], ones, ones),
        lambda: kernels.FaceBlocks(grid, faces.index, ones, ones, of_order_3),
        lambda: kernels.Stencil(np.int32([[4]]), ones[None, :1], 4),
        lambda: kernels.combination_squares([[1, 1]], [ones], ones),
        lambda: kernels.combination_squares([[1]], [ones], ones[:3]),
        lambda: kernels.dot(ones, ones, ones[:3]),
        lambda: kernels.add_blocks(np.ones((2, 2)), np.int32([[2]]), ones[:1]),
        lambda: kernels.Rule(ones.reshape(2, 2), ones, ones),
        lambda: kernels.narrow(ones, np.ones(5)),
        lambda: kernels.narrow(ones, np.ones(4), 1, 1, 5),
        lambda: kernels.to_residual(np.ones(6), ones, ones, ones, ones[:2]),
        lambda: kernels.ratio_range(ones[:3], ones),
        lambda: kernels.least_product(ones[:3], ones),
        lambda: kernels.front_entries(ones.reshape(2, 2), ones, np.ones(6)),
        lambda: kernels.shape_measures(geometry.metric, 1, np.int32([1]), ones),
        lambda: faces.cones(geometry.points[:, :-1].copy(), np.zeros(geometry.dim)),
        lambda: faces.kernel.spreads(geometry.metric, np.int32([0]), np.int32([1]), 1),
    ):
        with pytest.raises(ValueError, match=r"expected|outside|another|fit|needs|fill"):
            attempt()


@pytest.mark.parametrize("size", [1, 37, 1500, 20_001])
def test_sums_that_are_made_together(rng, size):
    terms = list(rng.normal(size=(4, size)))
    first, second = rng.normal(size=(2, 3)).tolist()
    a, b = np.empty((2, size))
    kernels.combine_together(first, terms, a, second, [a, *terms[2:]], b)
    np.testing.assert_array_equal(a, kernels.combine(first, terms))
    assert np.allclose(b, np.dot(second, [np.dot(first, terms[:3]), *terms[2:]]))
    with pytest.raises(ValueError):
        kernels.combine_together(first, terms, a, second, terms, np.empty(size + 1))


@pytest.mark.parametrize("count", [3, 16, 101])
def test_the_greatest_square_is_found_anywhere(rng, count):
    for place in range(count):
        vectors = rng.uniform(-1, 1, (3, count))
        vectors[:, place] = 1, -2, 2
        assert kernels.greatest_square(vectors) == 9
        vectors[1, place] = np.nan
        assert np.isnan(kernels.greatest_square(vectors))
