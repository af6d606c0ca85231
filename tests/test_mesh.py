import copy

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from support import bent, scrambled_box

import sem_ale as sa
from sem_ale.space.topology import groups


@pytest.mark.parametrize("seed", range(12))
def test_any_orientation_gives_a_conforming_mesh(seed):
    rng = np.random.default_rng(seed)
    counts, order = rng.integers(1, 4, 2 + seed % 2), int(rng.integers(1, 7))
    mesh = scrambled_box(rng, counts, order)
    assert mesh.n_nodes == np.prod(counts * order + 1)
    assert len(np.unique(mesh.to_nodes(mesh.coords).round(10) + 0.0, axis=1).T) == mesh.n_nodes
    assert np.allclose(mesh.jacobian, 1 / np.prod(2 * counts))
    joined = mesh.with_periodic("left", "right").with_periodic("top", "bottom")
    assert joined.n_nodes == np.prod(counts * order + [0, *[1] * (len(counts) - 2), 0])
    wave = np.sin(2 * np.pi * joined.coords[0]) + np.cos(2 * np.pi * joined.coords[-1])
    assert np.allclose(joined.to_field(joined.to_nodes(wave)), wave)


@pytest.mark.parametrize("elements", [1, 2, 3])
def test_periodic_boxes(elements):
    mesh = sa.Mesh.box([(0, 1), (0, 2), (0, 3)], elements, 3, periodic=(0, 2))
    assert mesh.n_nodes == (3 * elements) ** 2 * (3 * elements + 1)
    assert mesh.boundary_names == ("front", "back")
    assert mesh.volume == pytest.approx(6)


def test_graded_box_and_its_sides():
    mesh = sa.Mesh.from_breaks([[0, 1, 3], [-1, -0.1, 0], [2, 5]], 4)
    assert mesh.coords.shape == (3, 4, 5, 5, 5)
    points = mesh.to_nodes(mesh.coords)
    for k, (name, at) in enumerate(zip(mesh.boundary_names, [0, 3, -1, 0, 2, 5])):
        assert np.allclose(points[k // 2, mesh.boundary_nodes(name)], at)
    assert mesh.boundary_names == ("left", "right", "front", "back", "bottom", "top")
    assert np.allclose(mesh.integrate(mesh.coords**2), [27, 3, 117])


def test_a_mesh_is_a_value():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 3)

    def in_place(x, y):
        y *= 2
        return x, y

    assert (mesh.mapped(in_place).volume, mesh.volume) == pytest.approx((2, 1))
    assert mesh.coords.max() == 1
    with pytest.raises(ValueError, match="read-only"):
        mesh.coords[0] = 0


@pytest.mark.parametrize(("dim", "volume"), [(2, 4 * np.pi), (3, 32 * np.pi / 3)])
def test_ball_converges_spectrally(dim, volume):
    errors = [abs(sa.Mesh.ball(dim, 2, 2, order).volume / volume - 1) for order in (2, 4, 8)]
    assert errors[0] > 100 * errors[1] > 1e5 * errors[2]


def test_blending_is_the_coons_patch():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 1, 6).mapped(lambda x, y: (x + 0.2 * (x * y) ** 2, y))
    x, s = mesh.coords[0, 0], (sa.gauss_lobatto(7)[0] + 1) / 2
    ends = np.array([1 - s, s]).T
    coons = ends @ x[[0, -1]] + x[:, [0, -1]] @ ends.T - ends @ x[::6, ::6] @ ends.T
    assert abs(coons - x).max() > 1e-3
    assert np.allclose(mesh.blended().coords[0, 0], coons, 0, 1e-14)


def test_curving_one_boundary(rng):
    mesh = scrambled_box(rng, (2, 2, 3), 6)
    domed = mesh.curved("top", lambda x, y, z: (x, y, z + x * (1 - x) * y * (1 - y)))
    assert domed.volume == pytest.approx(1 + 1 / 36, 1e-13)
    assert np.allclose((domed.coords - mesh.coords)[:, mesh.coords[2] < 0.667], 0)


def test_gradient_on_curved_elements(rng):
    mesh = scrambled_box(rng, (2, 2, 2), 9).mapped(bent)
    x, y, z = mesh.coords
    assert np.allclose(
        mesh.gradient(x * np.sin(y) + z), [np.sin(y), x * np.cos(y), 1 + 0 * z], 0, 1e-7
    )


def test_quality_measures():
    square = sa.Mesh.box([(0, 1), (0, 1)], 1, 4)
    assert square.mapped(lambda x, y: (x + y, y)).quality.scaled_jacobian == pytest.approx(0.5**0.5)
    quality = square.mapped(lambda x, y: (x + x * x, y)).quality
    assert (quality.jacobian_ratio[0], quality.spacing[0]) == pytest.approx((1 / 3, 1 / 3))


UNIT = [(0, 1), (0, 1)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Mesh.box([(1, 0), (0, 1)], 2, 3), "bounds"),
        (lambda: sa.Mesh.box([(0, np.nan), (0, 1)], 2, 3), "finite"),
        (lambda: sa.Mesh.box([(0, 1)], 2, 3), "2 or 3 axes"),
        (lambda: sa.Mesh.box(UNIT, (2, 0), 3), "elements"),
        (lambda: sa.Mesh.box(UNIT, (2, 2, 2), 3), "elements"),
        (lambda: sa.Mesh.box(UNIT, 2, 0), "order"),
        (lambda: sa.Mesh.box(UNIT, 2, 1000), "order"),
        (lambda: sa.Mesh.box(UNIT, 10**6, 3), "limit"),
        (lambda: sa.Mesh.box([(0, 1)] * 3, 200, 30), "memory"),
        (lambda: sa.Mesh.box(UNIT, 2, 3, periodic=[2]), "periodic axis"),
        (lambda: sa.Mesh.from_breaks([[0, 1, 1], [0, 1]], 3), "increasing"),
        (lambda: sa.Mesh.from_cells([(0, 0), (1, 0), (1, 1)], [(0, 1, 2, 3)], 2), "cells"),
        (lambda: sa.Mesh.from_cells([(0, 0), (1, 0), (1, 1)], [(0, 1, 2, 2)], 2), "twice"),
        (lambda: sa.Mesh.box(UNIT, 2, 3).mapped(lambda x, y: x), "2 components"),
        (lambda: sa.Mesh.box(UNIT, 3, 3).mapped(lambda x: x), "arguments"),
        (lambda: sa.Mesh.box(UNIT, 2, 3).mapped(lambda x, y: (-x, y)), "inverted"),
        (lambda: sa.Mesh.box(UNIT, 2, 3).mapped(lambda x, y: (x, y * np.nan)), "finite"),
        (lambda: sa.Mesh.box(UNIT, 2, 3, [0]).mapped(lambda x, y: (x, y * (1 + x))), "periodic"),
        (lambda: sa.Mesh.box(UNIT, 2, 3).integrate(np.ones(7)), "shape"),
        (lambda: sa.Mesh.box(UNIT, 2, 3).with_periodic("left", "top"), "no image"),
        (lambda: sa.Mesh.box(UNIT, 2, 3).with_names({"lid": lambda x, y: y > 2}), "no unnamed"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()


def test_a_mesh_can_be_copied():
    mesh = sa.Mesh.box(UNIT, 2, 3, periodic=[0])
    twin = copy.deepcopy(mesh)
    assert repr(twin) == repr(mesh) and np.allclose(twin.coords, mesh.coords, 0, 1e-15)


@pytest.mark.parametrize("seed", range(5))
def test_groups_are_the_connected_components(seed):
    first, second = np.random.default_rng(seed).integers(300, size=(2, 100 * seed))
    expected = connected_components(coo_matrix((first + 1, (first, second)), (300, 300)))[1]
    assert (groups(300, first, second) == expected).all()
