"""The measure of the error in space, and its warning."""

import warnings

import numpy as np
import pytest
from support import everywhere

import sem_ale as sa


def dyed(order, width):
    def blob(x, y):
        return np.exp(-((x - 0.8) ** 2 + (y - 0.2) ** 2) / width**2)

    mesh = sa.Mesh.box([(0, 1), (0, 1)], 3, order)
    walls = everywhere(mesh, sa.Slip())
    return sa.Flow(mesh, 1, walls, scalars={"dye": sa.Scalar(0, blob)}), blob


def test_it_follows_the_true_error_and_finds_its_place(rng):
    points = rng.uniform(0, 1, (2000, 2))
    for order in (4, 6, 8, 10):
        flow, blob = dyed(order, 0.12)
        true = abs(flow.probe_scalar("dye", points) - blob(*points.T)).max()
        error = flow.spatial_error
        assert 0.5 * true < error.largest < 30 * true
        assert error.field == "dye" and error.near == pytest.approx((5 / 6, 1 / 6))
        assert error.elements.shape == (9,) and error.elements.max() == error.largest


def resolution_warnings(sim, until):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sim.run(until)
    return [str(warning.message) for warning in caught if warning.category is sa.ResolutionWarning]


@pytest.mark.parametrize(("order", "count"), [(2, 1), (6, 0)])
def test_it_warns_once_when_the_error_is_large(order, count):
    messages = resolution_warnings(sa.Simulation(dyed(order, 0.08)[0], 0.01), 3)
    assert len(messages) == count and all("dye near (0.8333, 0.1667)" in text for text in messages)


def ring(order, rings=(0.05, 0.08, 0.16, 0.4)):
    """Eight lopsided sectors."""
    angles = np.arange(8) * np.pi / 4
    angles += 0.3 * np.cos(angles)
    corners = [(r * np.cos(a), r * np.sin(a)) for r in rings for a in angles]
    sector = np.array([(j, 8 + j, 8 + (j + 1) % 8, (j + 1) % 8) for j in range(8)])
    cells = np.concatenate([sector + 8 * i for i in range(len(rings) - 1)])
    names = {"body": lambda x, y: np.hypot(x, y) < 0.06, "far": lambda x, y: np.hypot(x, y) > 0.06}
    mesh = sa.Mesh.from_cells(corners, cells, order).with_names(names)
    return mesh.curved("body", lambda x, y: 0.05 * np.array([x, y]) / np.hypot(x, y))


def test_a_false_lift_on_a_slip_cylinder_is_reported():
    flow = sa.Flow(ring(5), 1e-6, {"body": sa.Slip(), "far": sa.Velocity((1, 0))}, velocity=(1, 0))
    (message,) = resolution_warnings(sa.Simulation(flow), 0.4)
    assert "false circulation" in message and flow.force_on("body")[1] / 0.05 < 0.3


@pytest.mark.parametrize("dim", [2, 3])
def test_an_obstacle_is_told_from_a_periodic_seam(dim):
    corners = np.indices((4, 4, 2)[:dim]).reshape(dim, -1).T
    numbers = np.arange(len(corners)).reshape((4, 4, 2)[:dim])
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cells = [
        np.transpose([numbers[i + a, j + b] for a, b in square]).ravel()
        for i in range(3)
        for j in range(3)
    ]
    meshes = [
        sa.Mesh.from_cells(corners, cells[:4] + cells[5:], 2),
        sa.Mesh.from_cells(corners, cells, 2),
        sa.Mesh.box([(0, 1)] * dim, 3, 2, periodic=[0]),
    ]
    assert [mesh.geometry.topology.surrounds_something for mesh in meshes] == [True, False, False]
