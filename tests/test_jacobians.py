"""The Jacobian and its preconditioners, against plain differences and dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from own_field import polymer
from support import everywhere, scrambled_box
from test_combinations import drawn

import sem_ale as sa
from sem_ale.control.scales import scales_of
from sem_ale.linear.bulk import bulk_matrices
from sem_ale.linear.elements import Elements, colours
from sem_ale.linear.inverse import Inverse
from sem_ale.linear.jacobian import Jacobian
from sem_ale.linear.problem import Problem
from sem_ale.parallel import world
from sem_ale.physics.equations import Equations
from sem_ale.solvers.krylov import Arnoldi, ConjugateResidual, InnerProduct

pytestmark = pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")


def problem_of(flow):
    state = flow.state
    system = Equations(flow.physics, state.start)
    return Problem(system, state.history.present, state.time, scales_of(system, state)).conserving()


def in_motion(flow):
    sa.Simulation(flow, 0.01, remesh=None).run(0.1)
    return problem_of(flow)


def random_change(problem, rng):
    layout = problem.layout
    parts = {
        key: problem.sizes[key] * rng.normal(size=shape) for key, shape in layout.shapes.items()
    }
    parts["pressure"] *= layout.part(layout.product(problem.sizes).weights, "pressure") > 0
    if layout.moves:
        parts["points"] *= 1e-2
    return layout.packed(parts)


def assert_rows_agree(layout, ours, theirs, tolerance):
    for key, at in layout.slices.items():
        assert (
            np.linalg.norm((ours - theirs)[at]) <= tolerance * np.linalg.norm(theirs[at]) + 1e-9
        ), key


SEEDS = [
    1,
    3,
    4,
    6,
    *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(7, 27) if seed != 17),
]


@pytest.mark.parametrize("seed", [*SEEDS, "polymer"])
def test_every_piece_of_physics_has_the_jacobian_of_its_residual(rng, seed):
    """A solve with the Jacobian gives the change of the residual that was asked for."""
    problem = in_motion(polymer.layer() if seed == "polymer" else sa.Flow(**drawn(seed)[0]))
    jacobian = Jacobian(problem)
    shift = 3 * problem.scales.rate
    wanted = jacobian.mass(random_change(problem, rng) * problem.scales.rate)
    inverse = Inverse(jacobian, shift)
    change = inverse(wanted, 1e-9)
    assert inverse.iterations < (30 if problem.layout.nodes.dim == 2 else 120)

    def slope(step):
        ends = [problem.rows(problem.start + s * change, s * shift * change) for s in (step, -step)]
        return (ends[0] - ends[1]) / (2 * step)

    step = 3e-6 / jacobian.size(change)
    momentum = problem.layout.slices["velocity"]
    assert np.linalg.norm((slope(step) - wanted)[momentum]) < 1e-4 * np.linalg.norm(
        wanted[momentum]
    )
    again = inverse(slope(step), 1e-9)
    assert problem.change(again - change) < 1e-4 * problem.change(change)


@pytest.mark.parametrize("is_round", [False, True])
@pytest.mark.parametrize("viscosity", [1.0, 1e-4])
def test_the_matrices_of_the_bulk_are_the_derivatives_of_the_kernels(rng, is_round, viscosity):
    """On curved elements, with two fluids, a swirl, a scalar, and either grid of convection."""
    mesh = sa.Mesh.box([(1, 2), (0, 1)], (2, 2), 5)
    mesh = mesh.with_regions({"a": lambda x, y: y < 0.5, "b": lambda x, y: True})
    mesh = mesh.mapped(lambda x, y: (x + 0.05 * np.sin(3 * y), y + 0.05 * np.sin(3 * x)))
    flow = sa.Flow(
        mesh,
        {"a": viscosity, "b": lambda t, x, y: viscosity * (1 + x)},
        {name: sa.Outflow() for name in ("left", "right", "top", "bottom")}
        | {"a|b": sa.Interface()},
        density={"a": 2, "b": 1},
        scalars={"T": sa.Scalar(viscosity, lambda x, y: x * y)},
        axisymmetric=is_round,
    )
    problem = problem_of(flow)
    values = dict(problem.reference)
    x, y = values["points"]
    values["velocity"] = np.array([1 + 0.1 * y, 0.1 * x])
    problem = replace(problem, reference=values, keeps={})
    jacobian = Jacobian(problem)
    layout = problem.layout
    elements = Elements(layout, np.zeros(0, int))
    matrices = elements.matrices(bulk_matrices(problem, jacobian.instant()), float)
    change = random_change(problem, rng)
    inside = np.ones(layout.nodes.count)
    for name in mesh.boundary_names:
        inside[mesh.boundary_nodes(name)] = 0
    layout.part(change, "points")[:] = 0
    true, ours = jacobian.roughly(change), elements.applied(matrices, change)
    for rows in (true, ours):
        for key in layout.nodal:
            layout.part(rows, key)[:] *= inside * (key != "swirl")
        layout.part(rows, "points")[:] = 0
    # The rate of relaxation follows the greatest speed, and its change is left to the iteration.
    assert_rows_agree(layout, ours, true, 1e-5)


def test_probing_finds_what_a_users_term_adds_at_other_nodes(rng):
    def smoothing(at):
        return 30 * at.velocity_gradient[:, 0]

    mesh = sa.Mesh.box([(0, 1), (0, 1)], 3, 4)
    problem = problem_of(sa.Flow(mesh, 0.1, everywhere(mesh, sa.NoSlip()), terms=[smoothing]))
    jacobian = Jacobian(problem)
    inverse = Inverse(jacobian, 1.0)
    inverse(jacobian.mass(random_change(problem, rng)), 1e-5)
    assert inverse.iterations <= 4


@pytest.mark.parametrize("counts", [(1, 1), (4, 3), (7, 2)])
def test_nodes_of_one_colour_reach_no_common_node(rng, counts):
    nodes = scrambled_box(rng, counts, 3).geometry.nodes
    chosen = rng.permutation(nodes.count)[: nodes.count // 2]
    colour = colours(nodes, chosen)
    for each in range(colour.max() + 1):
        reached = [
            np.unique(nodes.index[(nodes.index == n).any(axis=1)]) for n in chosen[colour == each]
        ]
        assert np.bincount(np.concatenate(reached)).max() == 1


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_krylov_methods_agree_with_dense_algebra(rng, dtype):
    size = 60
    matrix = rng.normal(size=(size, size)) / size**0.5 + np.diag(np.linspace(1.5, 4, size))
    matrix = matrix + (dtype is complex) * 0.3j * np.eye(size) if dtype is complex else matrix
    product = InnerProduct(rng.uniform(0.5, 2, size), world())
    method = ConjugateResidual(matrix.__matmul__, np.copy, product, dtype, 16)
    for rhs in rng.normal(size=(3, size)):
        solution, left = method.solve(rhs, 1e-11, 200)
        assert left <= 1e-11 and np.allclose(solution, np.linalg.solve(matrix, rhs), 0, 1e-9)

    arnoldi = Arnoldi(matrix.__matmul__, [*rng.normal(size=(2, size)).astype(dtype)], product, 30)
    for _ in range(40):
        arnoldi.extend(30)
        values = arnoldi.ritz().values
        bound = np.sort(abs(values))[-12] - 1e-9
        arnoldi.restart(lambda value, bound=bound: abs(value) > bound)
    exact = np.linalg.eigvals(matrix)
    assert abs(values - exact[abs(exact).argmax()]).min() < 1e-10


def test_a_solve_that_stagnates_at_first_still_converges():
    """A turn by a right angle gains nothing along the residual."""
    turn = np.array([[0.0, 1], [-1, 0]])
    method = ConjugateResidual(
        turn.__matmul__, np.copy, InnerProduct(np.ones(2), world()), float, 4
    )
    assert np.allclose(method.solve(np.array([1.0, 0]), 1e-12, 2)[0], [0, 1])
