"""Contact lines on edges and at steps in wettability, at extreme angles, and on curved shells."""

import numpy as np
import pytest
from flows.parts import points_on, run, tank
from numpy import cos, pi, sin
from scipy.optimize import brentq
from test_wetting import cap, sessile

import sem_ale as sa

YOUNG = np.radians(40)
DOWN = {"round": (0, -1), "3D": (0, 0, -1)}


def bevel(degrees):
    turn = np.radians(degrees)
    return sa.Slip(0.05, YOUNG, dry=[(0.9, 0), (1, 0), (1 + cos(turn), -sin(turn))])


def spot(degrees):
    return sa.Slip(0.05, lambda t, r, z: YOUNG + np.radians(degrees) * (r > 1))


def fed_drop(floor, speed):
    """A weightless drop, 0.9 in radius at its base, that is fed through a hole in its floor."""
    outline = {
        "surface": lambda s: (0.9 * sin(pi / 2 * s), 0.7 * cos(pi / 2 * s)),
        "axis": [(0, 0), (0, 0.7)],
        "hole": [(0, 0), (0.3, 0)],
        "floor": [(0.3, 0), (0.9, 0)],
    }
    hole = sa.Velocity(lambda t, r, z: (0, speed(t) * (1 - (r / 0.3) ** 2)))
    sides = {"surface": sa.FreeSurface(1), "axis": sa.Axis(), "hole": hole, "floor": floor}
    return sa.Flow(sa.Mesh.from_outline(outline, 0.4, 6), 1, sides, axisymmetric=True)


def degrees_of(volume):
    return np.degrees(brentq(lambda angle: cap(angle) - volume, 0.1, 3))


def radius_of(flow):
    return flow.contact_line("floor").points[0, 0]


@pytest.mark.figure
@pytest.mark.parametrize("floor", [bevel, spot])
def test_a_fed_drop_leaves_the_rim_at_gibbs_angle(floor, figure):
    flow = fed_drop(floor(45), lambda t: 0.002)
    sim = run(flow, 200)
    assert radius_of(flow) == pytest.approx(1, abs=2e-3)
    while radius_of(flow) < 1.003:
        sim.run(flow.time + 10)
    assert degrees_of(flow.volume) == pytest.approx(85, abs=1) and sim.steps < 3000


@pytest.mark.thorough
def test_a_drop_passes_a_square_rim_at_gibbs_angle():
    flow = fed_drop(bevel(90), lambda t: 0.2)
    sim = run(flow, 100)
    while np.hypot(*flow.contact_line("floor").points.ravel() - [1, 0]) < 2e-3:
        sim.run(flow.time + 2)
    assert degrees_of(flow.volume) == pytest.approx(130, abs=1)
    sim.run(310)
    line = flow.contact_line("floor")
    assert line.points[0] == pytest.approx(1) and line.points[1] < -0.1
    assert line.angle == pytest.approx(YOUNG, 0.01) and sim.steps < 1500


@pytest.mark.slow
def test_a_drop_that_is_drained_comes_back_over_a_sharp_rim():
    flow = fed_drop(bevel(75), lambda t: 0.05 * np.tanh((520 - t) / 20))
    sim = run(flow, 520)
    assert flow.contact_line("floor").points[1] < -0.05
    sim.run(950)
    line = flow.contact_line("floor")
    assert line.points.ravel() == pytest.approx([1, 0], abs=2e-3) and sim.steps < 4000
    assert np.degrees(line.angle) == pytest.approx(degrees_of(flow.volume), abs=1)


@pytest.mark.thorough
def test_a_mesh_that_cannot_follow_round_a_sharp_edge_says_so():
    with pytest.raises(sa.RemeshError, match="spills over the edge of 'floor'"):
        sa.Simulation(fed_drop(bevel(80), lambda t: 0.2), remesh=None).run(3000)


@pytest.mark.thorough
def test_a_wettable_spot_holds_a_drop_in_3d():
    floor = sa.Slip(0.1, lambda t, x, y, z: np.where(np.hypot(x, y) < 1.05, 0.6, 2.0))
    flow = sessile(floor, 80, "3D", order=5)
    run(flow, 30)
    assert np.hypot(*flow.contact_line("bottom").points[:2]) == pytest.approx(1.05, abs=5e-3)


@pytest.mark.thorough
@pytest.mark.parametrize(("angle", "rise"), [(0, 1), (pi, -1)])
def test_a_weightless_meniscus_at_an_extreme_angle_is_a_quarter_circle(angle, rise):
    mesh = sa.Mesh.from_breaks([[0, 0.4, 0.7, 0.9, 1], [-2, -1, -0.3, 0]], 6)
    flow = sa.Flow(mesh, 1, tank(mesh, top=sa.FreeSurface(1), right=sa.Slip(0.1, angle)))
    run(flow, 30)
    shape = flow.surface_of()
    assert shape.curvature[0] == pytest.approx(-rise, 0.01)


def tilted(mesh, angle, **special):
    """A viscous pool in a shell, on which gravity turns slowly by this angle."""

    def gravity(t):
        turn = angle * min(t / 20, 1)
        return sin(turn), *[0] * (mesh.dim - 2), -cos(turn)

    flow = sa.Flow(mesh, 0.2, tank(mesh, **special), gravity)
    run(flow, 25)
    return flow


@pytest.mark.thorough
@pytest.mark.parametrize(("dim", "width", "error"), [(2, 1, 1e-7), (2, 2, 1e-7), (3, 1, 1e-4)])
def test_a_waterline_stays_on_a_round_shell_that_is_not_shown(dim, width, error):
    mesh = sa.Mesh.ball(dim, 1, 2, 10 - 2 * dim, part=["-y"] if dim == 2 else ["-z", "+y"])
    flow = tilted(mesh.mapped(lambda x, *others: (width * x, *others)), 1 / width)
    shell = points_on(flow, "surface")
    shell[0] /= width
    assert shell[-1].max() > 0.7 and np.linalg.norm(shell, axis=0) == pytest.approx(1, abs=error)


@pytest.mark.thorough
def test_a_shell_that_can_only_be_guessed_must_be_given():
    def egg(x, y):
        return x * (1 + 0.4 * sin(3 * y)), y

    mesh = sa.Mesh.ball(2, 1, 2, 6, part=["-y"]).mapped(egg)
    with pytest.raises(sa.RemeshError, match="no longer tells the shape of the wall 'surface'"):
        tilted(mesh, 0.4)
    given = sa.Slip(dry=sa.Mesh.ball(2, 1, 4, 8).mapped(egg))
    x, y = points_on(tilted(mesh, 0.4, surface=given), "surface")
    assert y.max() > 0.4 and np.hypot(x / egg(1, y)[0], y) == pytest.approx(1, abs=1e-3)


def test_many_new_meshes_leave_a_curved_wall_where_it_is():
    mesh = sa.Mesh.ball(2, 1, 1, 4)
    flow = sa.Flow(mesh, 1, {"surface": sa.NoSlip()})
    sim = sa.Simulation(flow)
    for turn in np.random.default_rng(0).uniform(0, 1, 5):
        spun = np.array([[cos(turn), sin(turn)], [-sin(turn), cos(turn)]]) * (
            1 + 2e-4 * sim.remesh_count
        )
        sim.remesh(mesh.mapped(lambda *x, spun=spun: np.tensordot(spun, x, 1)))
    assert np.hypot(*points_on(flow, "surface")) == pytest.approx(1, abs=1e-4)


@pytest.mark.thorough
def test_honey_rolls_over_a_floor_in_3d_as_it_does_about_an_axis():
    flows = [sessile(sa.NoSlip(), 90, kind, 1, 5, 0, gravity=down) for kind, down in DOWN.items()]
    for flow in flows:
        run(flow, 20)
    round_one, solid = (np.linalg.norm(f.contact_line("bottom").points, axis=0) for f in flows)
    assert round_one > 1.3 and solid == pytest.approx(round_one[0], 0.025)
    assert flows[1].mesh.coords[2].max() == pytest.approx(flows[0].mesh.coords[1].max(), 0.01)


def cup(tension):
    """One with a flat brim, that is filled from below."""
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], 3, 5)
    wall = sa.Slip(0.05, tension or None, dry=[(1, 0), (1, 0.3), (2, 0.3)])
    spring = sa.Velocity(lambda t, x, y: (0, 0.02 * (1 - x * x)))
    sides = tank(mesh, top=sa.FreeSurface(tension), right=wall, bottom=spring)
    return sa.Flow(mesh, 1, sides, (0, -1))


@pytest.mark.slow
def test_a_full_cup_wets_its_brim():
    flow = cup(1.0)
    run(flow, 70)
    line = flow.contact_line("right")
    assert line.points[0] > 1.1 and line.points[1] == pytest.approx(0.3)
    assert line.angle == pytest.approx(1, 0.03)


def test_with_no_tension_it_says_that_it_spills():
    with pytest.raises(sa.RemeshError, match="spills over the edge of 'right'"):
        run(cup(0.0), 70)
