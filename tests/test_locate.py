import numpy as np
import paper
import pytest
from support import bent, scrambled_box

import sem_ale as sa
from sem_ale import basis


def unit(dim, elements, order):
    return sa.Mesh.box([(0, 1)] * dim, elements, order)


def c_shape(x, y, *z):
    return ((1 + 0.4 * y) * np.cos(-5.6 * x), (1 + 0.4 * y) * np.sin(-5.6 * x), *z)


MESHES = {
    "one affine element": lambda: unit(2, 1, 3).mapped(lambda x, y: (2 * x + y, y - x / 2)),
    "bilinear": lambda: unit(2, 3, 4).mapped(lambda x, y: (x * (1 + 2 * y), y * (1 + x / 2))),
    "trapezium": lambda: unit(2, 1, 1).mapped(lambda x, y: (x * (1 + 9 * y), y)),
    "trilinear": lambda: unit(3, 2, 1).mapped(lambda x, y, z: (x * (1 + y * z), y, z * (1 + x))),
    "curved": lambda: scrambled_box(np.random.default_rng(0), (3, 2, 2), 6).mapped(bent),
    "C-shaped": lambda: unit(2, 1, 14).mapped(c_shape),
    "C-shaped 3D": lambda: unit(3, 1, 10).mapped(c_shape),
    "tiny and far": lambda: (
        unit(2, 2, 5).mapped(bent).mapped(lambda x, y: (1000 + 1e-6 * x, 1e-6 * y))
    ),
    "thin": lambda: unit(2, 2, 5).mapped(bent).mapped(lambda x, y: (x, 1e-6 * y)),
    "thin and turned": lambda: (
        unit(2, 2, 4).mapped(bent).mapped(lambda x, y: (x - 1e-6 * y, x + 1e-6 * y))
    ),
    "slivers": lambda: sa.Mesh.from_breaks([[*np.arange(30) * 1e-5, 100], [0, 1e-4, 50]], 3),
    "high order": lambda: unit(2, 2, 24).mapped(bent),
}


def position(mesh, elements, reference):
    nodes, points = sa.gauss_lobatto(mesh.order + 1)[0], mesh.coords[:, elements]
    for r in reference.T:
        points = np.einsum("imj...,mj->im...", points, basis.interpolation_matrix(nodes, r))
    return points.T


@pytest.mark.parametrize("name", MESHES)
def test_round_trip(name, rng):
    mesh = MESHES[name]()
    elements, reference = (
        rng.integers(mesh.n_elements, size=600),
        rng.uniform(-1, 1, (600, mesh.dim)),
    )
    reference[:300] = np.where(
        rng.random((300, mesh.dim)) < 0.6, np.sign(reference[:300]), reference[:300]
    )
    points = position(mesh, elements, reference)
    location = mesh.locate(points)
    assert location.found.all() and abs(location.reference).max() <= 1
    sizes = np.ptp(mesh.coords.reshape(mesh.dim, mesh.n_elements, -1), axis=2).max(axis=0)
    allowed = 1e-12 * sizes[location.element] + 2e-15 * abs(points).max(axis=1)
    for back in (
        position(mesh, location.element, location.reference),
        location.interpolate(mesh.coords).T,
    ):
        assert (abs(back - points).max(axis=1) <= allowed).all()


def test_a_bulge_beyond_all_nodes_is_inside():
    mesh = unit(2, 1, 3).mapped(lambda x, y: (x, y * (1 + 4 * x * (1 - x))))
    assert mesh.coords[1].max() < 1.9
    assert mesh.locate([(0.5, 1.999), (0.5, 2.001)]).found.tolist() == [True, False]


def test_each_point_has_its_own_status():
    mesh = MESHES["C-shaped"]()
    location = mesh.locate(
        [(0, 0), (-1.2, 0), (np.nan, 0), (np.inf, 1), (1e300, -1e300), (1.1, 0.4)]
    )
    assert location.found.tolist() == [False, True, False, False, False, False]
    assert (np.isnan(location.interpolate(mesh.coords[0])) == ~location.found).all()
    assert mesh.locate(np.zeros((0, 2))).interpolate(mesh.coords).shape == (2, 0)
    with pytest.raises(sa.InputError, match="shape"):
        mesh.locate(np.zeros((4, 3)))


@pytest.mark.parametrize("dim", [2, 3])
def test_transfer_of_both_kinds_of_field(dim, rng):
    source, target = unit(dim, 2, 6), scrambled_box(rng, (3,) * dim, 4)

    def f(x):
        return np.array([x[0] ** 4 * x[-1], x[1] ** 2 - 1])

    assert np.allclose(sa.transfer(f(source.coords), source, target), f(target.coords), 0, 1e-13)
    found = sa.transfer(f(source.gauss_coords), source, target)
    assert np.allclose(found, f(target.gauss_coords), 0, 1e-13)


def test_transfer_between_two_meshes_of_a_disc():
    coarse, fine = sa.Mesh.ball(2, 1, 1, 3), sa.Mesh.ball(2, 1, 5, 6)
    assert not coarse.locate(fine.coords.reshape(2, -1).T).found.all()
    assert np.allclose(sa.transfer(7 + 0 * coarse.coords[0], coarse, fine), 7, 0, 1e-13)
    assert np.allclose(sa.transfer(coarse.coords, coarse, fine), fine.coords, 0, 0.02)
    with pytest.raises(sa.MeshError, match="far outside"):
        sa.transfer(coarse.coords, coarse, sa.Mesh.ball(2, 1.5, 2, 3))


def test_transfer_wraps_round_a_periodic_axis():
    source = sa.Mesh.box([(0, 1), (0, 1)], (4, 1), 12, periodic=[0])
    target = source.mapped(lambda x, y: (x + 0.4 * y, y))
    found = sa.transfer(np.sin(2 * np.pi * source.coords[0]), source, target)
    assert np.allclose(found, np.sin(2 * np.pi * target.coords[0]), 0, 1e-11)


@pytest.mark.figure
def test_the_papers_first_table():
    expected = {3: 1.731e-2, 6: 5.425e-5, 8: 5.547e-7, 10: 3.493e-9, 12: 1.502e-11}
    for order, error in expected.items():
        assert paper.transfer_error(order, 0.1) == pytest.approx(error, rel=1e-3, abs=0)
    assert max(paper.transfer_error(order, 0.1) for order in range(16, 21)) < 5e-15


@pytest.mark.parametrize("order", [8, 10, 12])
@pytest.mark.figure
def test_the_papers_second_table(order):
    errors = [paper.transfer_error(order, k / 10) for k in range(-9, 10) if k]
    assert max(errors) < 2 * min(errors)
    assert paper.transfer_error(order, 0) < 5e-15
