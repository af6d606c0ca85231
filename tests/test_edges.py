"""Contact lines on edges and at steps in wettability, at extreme angles, and on curved shells."""

import numpy as np
import pytest
from flows.parts import G, points_on, run, tank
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
    hole = sa.Velocity(lambda t, r, z: (0, speed * (1 - (r / 0.3) ** 2)))
    sides = {"surface": sa.FreeSurface(1), "axis": sa.Axis(), "hole": hole, "floor": floor}
    return sa.Flow(sa.Mesh.from_outline(outline, 0.4, 6), 1, sides, axisymmetric=True)


def radius_of(flow):
    return flow.contact_line("floor").points[0, 0]


@pytest.mark.figure
@pytest.mark.parametrize("floor", [bevel, spot])
def test_a_fed_drop_leaves_the_rim_at_gibbs_angle(floor, figure):
    flow = fed_drop(floor(45), 0.002)
    sim = run(flow, 200)
    assert radius_of(flow) == pytest.approx(1, abs=2e-3)
    while radius_of(flow) < 1.003:
        sim.run(flow.time + 10)
    angle = brentq(lambda angle: cap(angle) - flow.volume, 0.1, 3)
    assert np.degrees(angle) == pytest.approx(85, abs=1) and sim.steps < 3000


@pytest.mark.thorough
def test_a_line_that_must_pass_too_sharp_an_edge_says_so():
    with pytest.raises(sa.SemAleError, match="edge"):
        run(fed_drop(bevel(80), 0.05), 3000)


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


@pytest.mark.thorough
def test_a_waterline_stays_on_a_spherical_shell_that_is_not_shown():
    mesh = sa.Mesh.ball(3, 1, 2, 4, part=["-z", "+y"])
    flow = sa.Flow(mesh, 0.05, tank(mesh), lambda t: (0.2 * G * min(t / 2, 1), 0, -G))
    run(flow, 3)
    shell = points_on(flow, "surface")
    assert shell[2].max() > 0.15 and np.linalg.norm(shell, axis=0) == pytest.approx(1, abs=2e-3)


@pytest.mark.thorough
def test_honey_rolls_over_a_floor_in_3d_as_it_does_about_an_axis():
    flows = [sessile(sa.NoSlip(), 90, kind, 1, 5, 0, gravity=down) for kind, down in DOWN.items()]
    for flow in flows:
        run(flow, 20)
    round_one, solid = (np.linalg.norm(f.contact_line("bottom").points, axis=0) for f in flows)
    assert round_one > 1.3 and solid == pytest.approx(round_one[0], 0.025)
    assert flows[1].mesh.coords[2].max() == pytest.approx(flows[0].mesh.coords[1].max(), 0.01)
