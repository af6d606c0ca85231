"""What makes a solve quick, and must never change its answer: single precision, and stacks."""

import numpy as np
import pytest
import workloads
from support import bent, everywhere, scrambled_box
from test_kernels import assert_close

import sem_ale as sa
from sem_ale._core import kernels, single
from sem_ale.motion.shapes import WallShape
from sem_ale.solvers import _block_lu
from sem_ale.solvers.helmholtz import Coefficients, stress_operator
from sem_ale.solvers.schwarz import Schwarz
from sem_ale.solvers.stokes import StokesSolver
from sem_ale.solvers.stopping import Tolerance
from sem_ale.space.constraints import CREASE, SlipDirections, WallConstraints, fixing
from sem_ale.space.faces import Faces
from sem_ale.space.precision import Precision, Single


@pytest.mark.parametrize(
    ("counts", "order", "axis_radius"),
    [((1, 1), 2, 0), ((3, 3), 8, 0), ((5, 4), 5, 1e-14), ((7, 5), 16, 0), ((3, 2, 2), 7, 0)],
    ids=str,
)
def test_single_operators_round_the_double_ones(rng, counts, order, axis_radius):
    mesh = scrambled_box(rng, counts, order).mapped(bent).mapped(lambda x, *rest: (x + 1, *rest))
    geometry = mesh.geometry.revolved(axis_radius)
    nodes = geometry.nodes
    u = rng.normal(size=geometry.points.shape)
    p = nodes.blocks.pack(rng.normal(size=nodes.gauss_shape)).ravel()
    constraints = fixing(nodes, np.arange(3), nodes.dim)
    given = Coefficients(0.3, 2.0, profile=nodes.blocks.pack(1 + rng.random(nodes.field_shape)))
    results = []
    for precision in (Precision(nodes), Single(nodes)):
        diagonal = precision.vector(given.diagonal(geometry))
        metric = precision.metric(geometry)
        divergence = precision.core.Divergence(metric)(precision.vector(u))
        results.append(
            [
                stress_operator(precision, geometry, constraints, given, diagonal)(
                    precision.vector(u)
                ),
                precision.core.Gradient(metric)(precision.in_blocks(p)),
                precision.core.widen(divergence, np.empty(p.size), 1, nodes.blocks.count),
            ]
        )
    for expected, found in zip(*results):
        assert_close(found, expected, 3e-6)
    assert results[1][0].dtype == np.float32


@pytest.mark.parametrize("elements", [1, 4, 9, 17])
def test_blocks_narrow_to_those_that_single_precision_packs(rng, elements):
    blocks = sa.Mesh.box([(0, 1), (0, 1)], (elements, 1), 2).geometry.nodes.blocks
    values = rng.normal(size=(elements, 5)).astype(np.float32)
    expected = blocks.single.pack(2 * values)
    found = single.narrow(blocks.pack(values), np.ones_like(expected), 2, blocks.count)
    assert (found == expected).all()
    plain = rng.normal(size=3).astype(np.float32)
    wide = np.append(plain, blocks.pack(values))
    found = single.narrow(wide, single.aligned(3 + expected.size), 2, blocks.count, 3)
    assert (found == np.append(2 * plain, expected)).all()
    assert (single.widen(found, np.ones_like(wide), 0.5, blocks.count, 3) == wide).all()


def solved(
    mesh, viscosity, inertia, *, open_top=False, revolved=False, densities=None, roughness=1
):
    """The report of a Stokes solve to 1e-9 whose true residual is checked."""
    geometry = mesh.geometry.revolved(1e-14 * revolved)
    nodes = geometry.nodes
    exterior = Faces(nodes, geometry.topology.exterior)
    is_top = exterior.coords(geometry)[-1].min(axis=1) == geometry.points[-1].max()
    opened = exterior.own_numbers[is_top & open_top]
    slip = SlipDirections(Faces(nodes, np.setdiff1d(exterior.faces, opened)), geometry, CREASE)
    constraints = WallConstraints(slip, np.zeros(0, int), geometry, steady=True).at(geometry)
    solver = StokesSolver(Schwarz(geometry, densities), constraints, opened)
    given = Coefficients(viscosity, inertia, densities=densities)
    force = nodes.scrambled() * roughness
    force[0] += 1 - roughness
    force *= geometry.mass(densities)
    solution = solver.vector(0.0)
    report = solver.solve(geometry, constraints, given, force, solution, Tolerance(1e-9))
    again = solver.solve(geometry, constraints, given, force, solution.copy(), Tolerance(1, 0, 1))
    assert report.converged and again.residuals[0] < 1.5e-9
    u = solver.velocity(solution)
    assert abs(constraints(u.copy()) - u).max() < 1e-14 * abs(u).max()
    return report


@pytest.fixture
def precisions(monkeypatch):
    """The type of the passes' numbers, whenever a solve turns to one."""
    seen = []
    prepare = _block_lu._Passes.prepare  # noqa: SLF001

    def noting(self):
        seen.append(vars(self)["_weights"].dtype)
        prepare(self)

    monkeypatch.setattr("sem_ale.solvers._block_lu._Passes.prepare", noting)
    return seen


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("size", "rate"),
    [(1, 1), (1e-8, 1e9), (1e6, 1e-15), (1e-13, 1), (1e15, 1), (1, 1e40), (1, 1e-40)],
)
def test_any_units_give_the_same_solve(precisions, dim, size, rate):
    mesh = sa.Mesh.ball(dim, 1.0, 1, 4)
    expected = solved(mesh, 1e-4, 1.0).iterations
    assert set(precisions) == {np.dtype(np.float32)}
    found = solved(mesh.mapped(lambda *x: size * np.array(x)), 1e-4 * rate * size**2, rate)
    assert found.iterations["pressure"] == pytest.approx(expected["pressure"], 0.2)


@pytest.mark.parametrize("revolved", [False, True])
@pytest.mark.parametrize("viscosity", [0, 1e-9, 1e-6, 1e-4])
def test_a_pass_leaves_out_only_viscosity_that_cannot_matter(viscosity, revolved):
    """On an axis there is no mass, so there it always matters."""
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 3, 6)
    assert solved(mesh, viscosity, 1.0, revolved=revolved).iterations["passes"] < 15


def test_a_pass_that_converges_is_still_judged_by_its_rounding(precisions, monkeypatch):
    monkeypatch.setattr(Single, "rounding", 0.5)
    solved(sa.Mesh.box([(0, 1), (0, 1)], 2, 6), 1e-3, 1.0)
    assert precisions[:2] == [np.float32, np.float64]


def test_a_pass_that_rounding_would_spoil_is_made_in_doubles(precisions):
    film = sa.Mesh.box([(0, 3e4), (0, 1)], (6, 2), 6)
    assert solved(film, 0, 1.0, roughness=0).iterations["passes"] < 10
    assert precisions[0] == np.float32 and precisions[-1] == np.float64


@pytest.mark.parametrize("open_top", [False, True])
@pytest.mark.parametrize(
    "sides", [(100, 1), (0.01, 1), (100, 100, 1), (1, 100, 1), (100, 10, 1)], ids=str
)
def test_thin_elements_take_at_most_twice_the_iterations(rng, sides, open_top):
    counts, order = ((6, 6), 8) if len(sides) == 2 else ((3, 3, 3), 5)
    mesh = scrambled_box(rng, counts, order)
    thin = mesh.mapped(lambda *x: [side * c for side, c in zip(sides, x)])
    square, found = (solved(m, 0, 1.0, open_top=open_top).iterations for m in (mesh, thin))
    assert found["pressure"] <= 2 * square["pressure"]


@pytest.mark.parametrize(
    "options", [{"revolved": True}, {"densities": np.tile([1, 1, 0.01], 4)}], ids=["axis", "fluids"]
)
def test_stacks_serve_an_axis_and_two_fluids(options):
    meshes = (sa.Mesh.box([(0, length), (0, 1)], (4, 3), 6) for length in (1, 100))
    square, thin = (solved(mesh, 0, 1.0, **options).iterations["pressure"] for mesh in meshes)
    assert thin <= 3 * square


def test_a_flow_in_a_thin_closed_box_can_start():
    mesh = sa.Mesh.box([(0, 100), (-1, 0)], 8, 8)
    flow = sa.Flow(mesh, 1e-6, everywhere(mesh, sa.Slip()), velocity=lambda x, y: (x * y, 0))
    assert abs(sa.operators.Divergence(mesh) @ mesh.to_nodes(flow.velocity).ravel()).max() < 1e-9


def test_a_smooth_flow_takes_few_iterations():
    """With the velocity's fit for the pressure too, it takes 1.5 passes and 4.5 iterations."""
    sim = sa.Simulation(*workloads.slosh2d_graded())
    sim.run(5)
    assert sim.iterations["passes"] < 1.3 * sim.steps
    assert sim.iterations["pressure"] < 4 * sim.steps


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
def test_a_curved_tank_gets_its_volume_before_its_metric_terms(monkeypatch, surface):
    flow, dt = workloads.round_tank(order=4, amplitude=0.05)
    volume = flow.mesh.volume
    sim = sa.Simulation(flow, dt, surface=surface)
    metric, grid, made = kernels.Metric, flow.state.geometry.nodes.grid, []
    monkeypatch.setattr(kernels, "Metric", lambda *given: made.append(given[0]) or metric(*given))
    sim.run(20 * dt)
    made.clear()
    before = flow.volume_correction
    sim.step()
    assert made.count(grid) == (1 if surface == "explicit" else 2)
    assert flow.volume_correction > before
    assert flow.mesh.volume == pytest.approx(volume, 2e-13)


@pytest.mark.parametrize("dim", [2, 3])
def test_hints_never_change_the_nearest_point(rng, dim):
    geometry = sa.Mesh.ball(dim, 1.0, 2, 6).geometry
    faces = Faces(geometry.nodes, geometry.topology.exterior)
    wall = WallShape("wall", faces.patches(geometry), False, None)
    start = faces.pick(geometry.points)
    for distance in (0, 1e-9, 1e-5, 0.01, 0.3):
        points = start + distance * rng.normal(size=start.shape)
        points = wall.nearest(0, points) + 1e-3 * distance * rng.normal(size=start.shape)
        expected = wall.nearest(0, points)
        for near in (start, start[:, ::-1]):
            assert abs(wall.nearest(0, points, wall.hints(near)) - expected).max() < 1e-8


def moves_sideways(sim, until):
    before = sim.flow.mesh.coords[0]
    sim.run(until)
    return abs(sim.flow.mesh.coords[0] - before).max() > 1e-6


def test_a_tank_is_stretched_unless_it_starts_implicit():
    assert not moves_sideways(sa.Simulation(*workloads.slosh2d_graded()), 0.1)
    assert moves_sideways(sa.Simulation(*workloads.slosh2d_graded(), surface="implicit"), 0.1)


@pytest.mark.parametrize("taper", [0, 0.05])
def test_a_round_tank_is_stretched_though_its_mesher_left_the_wall_leaning(taper):
    flow, dt = workloads.round_tank(order=5, amplitude=0.05)
    mesh = flow.mesh.mapped(lambda x, y, z: (x * (1 + taper * z), y * (1 + taper * z), z))
    sim = sa.Simulation(workloads.tank(mesh, "surface"), dt)
    sim.run(3 * dt)
    assert (sim.iterations["mesh"] > 0) == (taper > 0)


def test_a_tank_goes_on_with_the_motion_of_its_checkpoint(tmp_path):
    first = sa.Simulation(*workloads.slosh2d_graded(mesh_motion="stokes"))
    first.run(0.1)
    first.save(tmp_path / "state.h5")
    second = sa.Simulation(*workloads.slosh2d_graded())
    second.restore(tmp_path / "state.h5")
    for sim in (first, second):
        sim.run(0.2)
    assert (second.flow.velocity == first.flow.velocity).all()


def test_a_stretch_leaves_the_ripples_of_a_surface_in_its_own_elements():
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], (1, 2), 7)

    def velocity(x, y):
        return np.exp(9 * y) * np.array([-np.sin(3 * np.pi * x), np.cos(3 * np.pi * x)])

    flow = workloads.tank(mesh, velocity=velocity, mesh_motion="stretch")
    lower, upper = np.einsum(
        "ij,ejk->eik",
        sa.basis.modal_matrix(mesh.geometry.nodes.reference.nodes),
        flow.mesh_velocity[1],
    )
    assert abs(lower[4:]).max() < 1e-13 and abs(upper[4:]).max() > 0.1
