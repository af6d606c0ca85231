"""Thin baffles, blocks that share no nodes, and curved walls that were meshed as flat facets."""

import numpy as np
import pytest
from support import CORNERS, everywhere

import sem_ale as sa
from sem_ale.cli import main
from sem_ale.mesh.reading.cells import CellFile, Cells, Kind
from sem_ale.mesh.reading.conversion import convert


def baffled(counts, inside, order=4, name="baffle"):
    """The unit box, with the faces at x = 0.5 whose centres are `inside` as a group."""
    dim = len(counts)
    numbers = np.arange(np.prod(np.add(counts, 1))).reshape(np.add(counts, 1))
    points = np.indices(numbers.shape).reshape(dim, -1).T / counts
    lows = np.indices(counts).reshape(dim, -1).T
    cells = numbers[tuple(np.moveaxis(lows[:, None] + CORNERS[dim], -1, 0))]
    faces = cells[lows[:, 0] == counts[0] // 2][:, [0, 3] if dim == 2 else [0, 3, 7, 4]]
    faces = faces[inside(*points[faces].mean(axis=1).T[1:])]
    shapes = ["line", "quadrilateral", "hexahedron"][dim - 2 :]
    parts = [Cells(Kind(shapes[0], 1), faces, (name,)), Cells(Kind(shapes[1], 1), cells)]
    mesh = sa.Mesh(convert(CellFile(points, parts), order))
    return mesh.with_names({"top": lambda *x: x[-1] > 0.999, "walls": lambda *x: True})


BAFFLES = {
    "standing": ((4, 4), lambda y: y < 0.5),
    "hanging": ((4, 4), lambda y: y > 0.5),
    "floating": ((4, 4), lambda y: abs(y - 0.5) < 0.25),
    "weir": ((2, 1, 3), lambda y, z: z < 0.6),
    "fin": ((2, 2, 2), lambda y, z: y < 0.5),
    "tab": ((2, 2, 2), lambda y, z: (y < 0.5) & (z < 0.5)),
}


@pytest.mark.parametrize("name", BAFFLES)
@pytest.mark.parametrize("wall", [sa.NoSlip(), sa.Slip()], ids=repr)
def test_nothing_passes_a_baffle(name, wall):
    mesh = baffled(*BAFFLES[name])
    dim = mesh.dim
    sides = everywhere(mesh, sa.Slip(), top=sa.FreeSurface(), baffle=wall)
    flow = sa.Flow(mesh, 0.02, sides, (0.1, *[0] * (dim - 2), -1))
    sim = sa.Simulation(flow)
    sim.run(0.3)
    on = mesh.boundary_nodes("baffle")
    assert abs(flow.mesh.to_nodes(flow.velocity)[0, on]).max() < 1e-12 < 0.005 < flow.velocity.max()
    assert abs(flow.mesh.to_nodes(flow.mesh.coords)[0, on] - 0.5).max() < 1e-12
    assert flow.force_on("baffle")[0] > 0.001
    before = flow.kinetic_energy, flow.force_on("baffle")[0]
    sim.remesh()
    assert (flow.kinetic_energy, flow.force_on("baffle")[0]) == pytest.approx(before, 0.05)


def test_the_two_sides_of_a_baffle_stay_apart_in_a_transfer():
    source, target = (baffled((4, 4), lambda y: y < 0.5, order) for order in (3, 5))

    def jump(mesh):
        x, y = mesh.coords
        return np.sign(x.mean(axis=(1, 2), keepdims=True) - 0.5) * np.minimum(y - 0.5, 0)

    assert abs(sa.transfer(jump(source), source, target) - jump(target)).max() < 1e-8


def test_a_baffle_across_the_tank_makes_two_tanks():
    with pytest.warns(sa.SemAleWarning, match="cut into 2 parts"):
        mesh = baffled((2, 1), lambda y: y > 0, 6)
    half = sa.Mesh.box([(0, 0.5), (0, 1)], 1, 6)
    flows = [
        sa.Flow(m, 0.02, everywhere(m, sa.Slip(), top=sa.FreeSurface()), (0.1, -1))
        for m in (mesh, half)
    ]
    for flow in flows:
        sa.Simulation(flow, 0.02).run(0.5)
    assert flows[0].elevation([0.1, 0.6]) == pytest.approx([flows[1].elevation(0.1)] * 2, abs=1e-8)


def test_an_inner_group_with_no_condition_is_left_open():
    mesh = baffled((4, 4), lambda y: y < 0.5)
    with pytest.warns(sa.SemAleWarning, match="'baffle' lies inside the fluid"):
        flow = sa.Flow(mesh, 0.02, {"top": sa.FreeSurface(), "walls": sa.Slip()})
    assert flow.mesh.n_nodes == 17**2 < mesh.n_nodes


@pytest.mark.parametrize(
    "case",
    [
        ((2, 3), lambda y: abs(y - 0.5) < 0.1),
        ((2, 3, 4), lambda y, z: (abs(y - 0.5) < 0.1) & (z < 0.5)),
    ],
)
def test_a_baffle_too_narrow_to_cut_draws_a_warning(case):
    with pytest.warns(sa.SemAleWarning, match="left out"):
        assert "baffle" not in baffled(*case).boundary_names


def test_a_wall_with_a_part_too_narrow_to_cut_is_refused():
    points = np.indices((3, 4)).reshape(2, -1).T.astype(float)
    cells = np.add.outer([0, 1, 2, 4, 5, 6], [0, 4, 5, 1])
    walls = Cells(Kind("line", 1), np.array([[0, 4], [5, 6]]), ("walls",))
    with pytest.raises(sa.MeshError, match="a part of 'walls' lies inside the fluid"):
        convert(CellFile(points, [walls, Cells(Kind("quadrilateral", 1), cells)]), 4)


@pytest.mark.filterwarnings("default::sem_ale.SemAleWarning")
@pytest.mark.parametrize("height", [1, 0.7])
def test_blocks_that_touch_draw_a_warning(tmp_path, capsys, height):
    corners = [*CORNERS[2], *(CORNERS[2] * (1, height) + (1, 0))]
    nodes = "".join(f"{k}, {x}, {y}\n" for k, (x, y) in enumerate(corners, 1))
    path = tmp_path / "two.inp"
    path.write_text(f"*Node\n{nodes}*Element, type=CPS4\n1, 1, 2, 3, 4\n2, 5, 6, 7, 8\n")
    with pytest.warns(sa.SemAleWarning, match="touch without sharing nodes"):
        mesh = sa.Mesh.read(path, 3)
    if height == 1:
        assert mesh.fused().n_nodes == 28
    else:
        with pytest.raises(sa.MeshError, match="BooleanFragments"):
            mesh.fused()
    assert main(["check", str(path)]) == 0
    report = capsys.readouterr().out
    assert "bodies of fluid: 2" in report and "2 faces lie back to back" in report


def faceted(mesh, order=6):
    return mesh.with_order(1).with_order(order)


def test_a_faceted_slip_wall_draws_a_warning_and_can_be_rounded():
    disc = faceted(sa.Mesh.ball(2, 1, 4, 2), 5)

    def energy_kept(mesh):
        flow = sa.Flow(mesh, 0.01, {"surface": sa.Slip()}, velocity=lambda x, y: (-y, x))
        before = flow.kinetic_energy
        sa.Simulation(flow).run(1)
        return flow.kinetic_energy / before

    with pytest.warns(sa.SemAleWarning, match=r"about 22 degrees.*mesh.rounded\('surface'\)"):
        assert energy_kept(disc) < 0.97
    assert energy_kept(disc.rounded("surface")) == pytest.approx(1, abs=1e-6)


def cylinder():
    """With one name for its side and its bottom, and uneven facets."""
    disc = sa.Mesh.ball(2, 1, 3, 1)
    x, y = disc.mapped(
        lambda x, y: np.array([x + 0.2 * y, y]) * np.hypot(x, y) / np.hypot(x + 0.2 * y, y + 1e-30)
    ).coords
    flat = np.column_stack([disc.to_nodes(x), disc.to_nodes(y)])
    quads = disc.to_field(np.arange(len(flat))).reshape(-1, 4)[:, [0, 2, 3, 1]]
    points = np.vstack([np.c_[flat, np.full(len(flat), z)] for z in (0, 0.5, 1)])
    cells = np.vstack([np.hstack([quads, quads + len(flat)]) + k * len(flat) for k in (0, 1)])
    names = {"top": lambda x, y, z: z > 0.99, "walls": lambda x, y, z: True}
    return sa.Mesh.from_cells(points, cells, 5).with_names(names)


@pytest.mark.parametrize(
    ("make", "name", "volume", "bound"),
    [
        (cylinder, "walls", np.pi, 1e-5),
        (lambda: faceted(sa.Mesh.ball(3, 1, 4, 2), 4), "surface", 4 * np.pi / 3, 2e-3),
    ],
    ids=["cylinder", "ball"],
)
def test_rounding_in_3d(make, name, volume, bound):
    mesh = make()
    assert mesh.volume < 0.97 * volume and mesh.rounded(name).volume == pytest.approx(volume, bound)
    with pytest.warns(sa.SemAleWarning, match="flat facets"):
        sa.Flow(mesh, 1, everywhere(mesh, sa.Slip()))


def test_rounding_leaves_flat_parts_and_chamfers_and_follows_an_arc_to_its_ends():
    box = sa.Mesh.box([(-1, 1), (0, 1)], (4, 1), 5)
    bar = box.mapped(lambda x, y: (x, y + (1 - y) * 0.3 * abs(x)))
    sa.Flow(bar, 1, everywhere(bar, sa.Slip()))
    assert np.allclose(bar.rounded("bottom").coords, bar.coords, 0, 1e-14)
    ring = faceted(box.mapped(lambda x, y: ((1 + y) * np.sin(x), (1 + y) * np.cos(x))))
    assert ring.rounded("top").rounded("bottom").volume == pytest.approx(3, 1e-6)
