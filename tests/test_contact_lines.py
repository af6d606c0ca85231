"""Contact lines that pass kinks, roll, stick and slide; and surfaces that meet walls."""

import numpy as np
import pytest
from flows.parts import WATER, G, points_on, run, tank
from numpy import cos, pi, sin
from scipy.integrate import cumulative_trapezoid

import sem_ale as sa

CHAMFERS = [[(-0.5, 0), (-0.3, 0.2)], [(0.5, 0), (0.3, 0.2)]]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def chamfered(rows, dim=2, columns=3, order=5):
    """A tank of width 1, whose walls lean in at 45 degrees above the height 0."""
    mesh = sa.Mesh.from_breaks(
        [np.linspace(-0.5, 0.5, columns + 1), *[[0, 0.4]] * (dim - 2), rows], order
    )
    return mesh.mapped(lambda x, *rest: (x * (1 - 2 * np.maximum(rest[-1], 0)), *rest))


def tilted(mesh, sides, slope=0.15):
    flow = sa.Flow(mesh, 0.05, sides, (G * slope, -G))
    sa.Simulation(flow).settle(1e-5)
    x, y = points_on(flow, "top")
    assert np.ptp(y - slope * x) < 1e-5
    assert flow.mesh.volume == pytest.approx(mesh.volume, 1e-11)
    return x[x.argsort()[[0, -1]]], y[x.argsort()[[0, -1]]]


@pytest.mark.parametrize("named", [False, True])
def test_a_contact_line_goes_down_past_a_kink(named):
    mesh = chamfered([-0.5, -0.2, 0, 0.03])
    if named:
        mesh = mesh.with_names({"chamfers": lambda x, y: (y > 0) & (y < 0.02)}, rename=True)
    x, y = tilted(mesh, tank(mesh))
    assert y[0] < -0.03 and x == pytest.approx([-0.5, 0.5 - y[1]], abs=1e-9)


@pytest.mark.parametrize(
    "dry", [CHAMFERS, chamfered([-0.5, 0, 0.2], 2, 1, 2)], ids=["lines", "mesh"]
)
def test_a_contact_line_goes_up_onto_a_dry_chamfer(dry):
    mesh = chamfered([-0.5, -0.2, -0.02])
    wall = sa.Slip(dry=dry)
    x, y = tilted(mesh, tank(mesh, left=wall, right=wall))
    assert y[1] > 0.04 and x == pytest.approx([-0.5, 0.5 - y[1]], abs=1e-9)


def test_a_far_kink_stays_on_its_node_until_the_line_comes_near():
    mesh = sa.Mesh.from_breaks([[-0.5, 0, 0.5], [-0.6, -0.3, 0]], 4)
    mesh = mesh.mapped(lambda x, y: (x * (1 + np.minimum(y + 0.3, 0)), y))
    flow = sa.Flow(mesh, 0.1, tank(mesh, bottom=sa.Velocity((0, -0.1))), (0, -G))
    sim = sa.Simulation(flow)
    sim.run(0.5)
    assert abs(points_on(flow, "left").T - (-0.5, -0.3)).sum(axis=1).min() < 1e-12
    sim.run(5.5)
    x, y = points_on(flow, "top")
    assert y.max() < -0.35 and x.max() == pytest.approx(0.5 * (1.3 + y[x.argmax()]), abs=1e-9)


def shaken(mesh, wall, viscosity, amplitude, periods):
    """The residual of the energy budget over the work done; and how often the line passes y = 0."""
    omega = 4.2

    def shaking(t):
        return -amplitude * sin(omega * t) * np.expm1(-t * t)

    sides = tank(mesh, left=wall, right=wall)
    flow = sa.Flow(mesh, viscosity, sides, lambda t: (shaking(t), *[0] * (mesh.dim - 2), -G))
    sim = sa.Simulation(flow)
    series = {
        "energy": lambda f: f.kinetic_energy + G * f.mesh.integrate(f.mesh.coords[-1]),
        "power": lambda f: shaking(f.time) * f.mesh.integrate(f.velocity)[0],
        "loss": lambda f: f.dissipation,
        "line": lambda f: points_on(f, "left")[-1].max(),
    }
    record = sim.add(sa.Series(series), sa.Steps(2))
    sim.run(periods * 2 * pi / omega)
    work, loss = (
        cumulative_trapezoid(record[k], record.time, initial=0) for k in ("power", "loss")
    )
    residual = record["energy"] - record["energy"][0] - work + loss
    return abs(residual).max() / work.max(), np.count_nonzero(np.diff(record["line"] > 0))


@pytest.mark.parametrize(("columns", "order", "periods"), [(3, 5, 2), slow(4, 6, 20)])
@pytest.mark.thorough
def test_the_energy_budget_of_a_shaken_chamfered_tank(figure, columns, order, periods):
    mesh = chamfered([-0.5, -0.2, 0.0, 0.012], 2, columns, order)
    residual, crossings = shaken(mesh, sa.Slip(), 1e-3, 0.35, periods)
    figure("residual", residual, 0.01)
    assert crossings >= 2 * periods - 2


@pytest.mark.slow
def test_the_energy_budget_of_a_shaken_chamfered_tank_in_3d(figure):
    columns = [-0.5, *np.linspace(-0.4, 0.4, 4), 0.5]
    mesh = sa.Mesh.from_breaks([columns, [0, 0.4], [-0.5, -0.1, -0.008]], 5)
    wall = sa.Slip(dry=chamfered([-0.5, 0, 0.2], 3, 1, 2))
    residual, crossings = shaken(mesh, wall, 2e-3, 0.18, 20)
    figure("residual", residual, 0.01)
    assert crossings >= 38


@pytest.mark.slow
def test_a_contact_line_passes_a_kink_in_3d():
    def gravity(t):
        tilt = G * sin(pi * t / 8) ** 2
        return 0.13 * tilt, 0.03 * tilt, -G

    mesh = chamfered([-0.5, -0.2, 0, 0.03], 3)
    flow = sa.Flow(mesh, 0.02, tank(mesh), gravity)
    run(flow, 4)
    x, y, z = points_on(flow, "top")
    assert np.ptp(z - 0.13 * x - 0.03 * y) < 0.01 and z.min() < -0.03
    assert (x.min(), y.min(), y.max()) == pytest.approx((-0.5, 0, 0.4), abs=1e-9)
    assert (x + z).max() == pytest.approx(0.5, abs=1e-9)


def test_a_surface_that_reaches_a_roof_says_so():
    mesh = sa.Mesh.box([(0, 1), (-0.5, 0)], (2, 1), 4)
    roofed = sa.Slip(dry=[(0, 0), (0, 0.05), (1, 0.05)])
    flow = sa.Flow(mesh, 0.1, tank(mesh, left=roofed, bottom=sa.Velocity((0, 0.1))), (0, -G))
    with pytest.raises(sa.RemeshError, match="surface met the wall 'left'"):
        run(flow, 1)
    assert 0.04 < flow.mesh.coords[1].max() <= 0.05 + 1e-9


def blob():
    """Half of a round blob of radius 1 on a floor."""
    vertices = [
        (0, 0),
        (1, 0),
        (0.707, 0.707),
        (0, 1),
        (0, 0.3),
        (0.45, 0.25),
        (0.33, 0.58),
        (0, 0.62),
    ]
    mesh = sa.Mesh.from_cells(vertices, [[0, 1, 5, 4], [1, 2, 6, 5], [4, 5, 6, 7], [7, 6, 2, 3]], 5)
    names = {"floor": lambda x, y: y < 1e-9, "middle": lambda x, y: x < 1e-9}
    mesh = mesh.with_names(names | {"top": lambda x, y: x > 0})
    return mesh.curved("top", lambda x, y: (x / np.hypot(x, y), y / np.hypot(x, y)))


@pytest.mark.parametrize(("until", "bound"), [(400, 0.1), slow(5000, 0.03)])
def test_honey_rolls_over_a_sticking_floor(figure, until, bound):
    mesh = blob()
    flow = sa.Flow(mesh, 10, tank(mesh, floor=sa.NoSlip()), (0, -1))
    run(flow, until)
    x, y = flow.mesh.coords
    huppert = 1.411 * (mesh.volume**3 * until / 30) ** 0.2
    assert y.min() > -1e-12
    figure("front", x.max() / huppert - 1, bound)


@pytest.mark.slow
def test_a_paste_fills_a_slot_with_sticking_walls():
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], 2, 5)
    inlet = sa.Velocity(lambda t, x, y: (0, 1.5 * (1 - x * x)))
    flow = sa.Flow(mesh, 100, tank(mesh, right=sa.NoSlip(), bottom=inlet))
    run(flow, 2)
    assert points_on(flow, "right")[1].max() > 1.1 and flow.mesh.coords[0].max() < 1 + 1e-12


def test_a_wall_that_ends_at_the_contact_line_is_not_wetted():
    mesh = blob()
    flow = sa.Flow(mesh, 10, tank(mesh, floor=sa.NoSlip(pinned=True)), (0, -1))
    run(flow, 18)
    assert points_on(flow, "floor")[0].max() == pytest.approx(1, 1e-12)


@pytest.mark.slow
def test_in_3d_an_overhang_rolls_onto_the_floor_and_never_through_it():
    mesh = sa.Mesh.box([(0, 1), (0, 1), (0, 1)], 1, 4)
    mesh = mesh.mapped(lambda x, y, z: (x * (1 + 1.2 * z * (2 - z) / 2), y, z))
    sides = tank(mesh, bottom=sa.NoSlip(), right=sa.FreeSurface())
    flow = sa.Flow(mesh, 10, sides, (0, 0, -1))
    run(flow, 60)
    assert flow.mesh.coords[2].min() > -1e-9 and flow.contact_line("bottom").points[0].min() > 1.3


def drop(floor, gravity=None):
    vertices = [(-1, 0), (-0.4, 0), (0.4, 0), (1, 0), (0.707, 0.707), (-0.707, 0.707)]
    vertices += [(-0.3, 0.35), (0.3, 0.35)]
    mesh = sa.Mesh.from_cells(vertices, [[0, 1, 6, 5], [1, 2, 7, 6], [2, 3, 4, 7], [6, 7, 4, 5]], 6)
    mesh = mesh.with_names(
        {"floor": lambda x, y: y < 1e-9, "top": lambda x, y: np.hypot(x, y) > 0.6}
    )
    mesh = mesh.curved("top", lambda x, y: (x / np.hypot(x, y), y / np.hypot(x, y)))
    return sa.Flow(mesh, 1, {"top": sa.FreeSurface(1), "floor": floor}, gravity)


def ends(flow):
    x = points_on(flow, "floor")[0]
    return np.array([x.min(), x.max()])


@pytest.mark.parametrize("share", [0.97, 1.03])
@pytest.mark.figure
@pytest.mark.thorough
def test_a_drop_holds_below_furmidges_slope_and_slides_above_it(share):
    receding, advancing = np.radians([70, 100])
    along = share * (cos(receding) - cos(advancing)) / (pi / 2)
    floor = sa.Slip(0.05, receding_angle=receding, advancing_angle=advancing)
    flow = drop(floor, (along, -np.sqrt(0.36 - along**2)))
    sim = run(flow, 100)
    before = ends(flow)
    sim.run(130)
    moved = ends(flow) - before
    assert (moved > 0.03).all() if share > 1 else abs(moved).max() < 1e-5


def test_a_drop_goes_to_where_the_wall_is_most_wettable():
    flow = drop(sa.Slip(0.2, lambda t, x, y: 1.3 + 0.1 * (x - 0.5) ** 2))
    sa.Simulation(flow).settle(1e-6)
    angle = 1.3 + 0.1 * (np.ptp(ends(flow)) / 2) ** 2
    area = (np.ptp(ends(flow)) / 2 / sin(angle)) ** 2 * (angle - sin(angle) * cos(angle))
    assert ends(flow).mean() == pytest.approx(0.5, abs=1e-4) and area == pytest.approx(pi / 2, 1e-3)


@pytest.mark.parametrize(
    "options",
    [{"contact_angle": 1.0}, {"receding_angle": 1.4, "advancing_angle": 1.7}, {"pinned": True}],
    ids=lambda options: next(iter(options)),
)
def test_a_moving_wall_has_the_options_of_one_at_rest(options):
    """The same flow in a frame that rises steadily, with a moving wall and with a belt."""
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], 2, 4)
    lift = sa.MovingWall(lambda t, x, y: (0, 0.2 * t), slip=True)
    walls = {
        0: {"left": sa.Slip(0.1, **options)},
        0.2: {"left": sa.MovingWall(lift.displacement, length=0.1, **options), "bottom": lift},
    }
    if "pinned" not in options:
        walls[0.2 + 1e-15] = {"left": sa.Slip(0.1, velocity=(0, 0.2), **options), "bottom": lift}
    heights = []
    for speed, own in walls.items():
        sides = tank(mesh, top=sa.FreeSurface(0.1), **own)
        flow = sa.Flow(mesh, 0.05, sides, (0.1, -1), velocity=(0, speed))
        sa.Simulation(flow, 0.02).run(0.6)
        heights.append([*(flow.elevation([0, 0.3, 1]) - 0.6 * speed), flow.dissipation])
    assert np.ptp(heights[0][:3]) > 0.005 and np.ptp(heights, axis=0).max() < 2e-5


@pytest.mark.parametrize(("order", "bound"), [(4, 0.03), slow(8, 0.01)])
@pytest.mark.thorough
def test_synolakis_run_up(figure, order, bound):
    slope, height = 19.85, 0.0185
    k = np.sqrt(0.75 * height)

    def depth(x):
        return np.clip(x / slope, 1e-12, 1)

    def wave(x):
        return height / np.cosh(k * (x - slope) - np.arccosh(20**0.5)) ** 2

    xs = [2, 4, 7, 11, 15, *np.linspace(slope, 80, 9)]
    n = len(xs)
    vertices = [(x, -share * depth(x)) for share in (1, 0.5, 0) for x in xs]
    cells = [[j + i, j + i + 1, j + n + i + 1, j + n + i] for j in (0, n) for i in range(n - 1)]
    vertices += [(0, 0), (1, 0), (1, -1 / slope), (4 / 3, -2 / 3 / slope)]
    shore, top, bed, middle = range(3 * n, 3 * n + 4)
    cells += [[shore, bed, middle, top], [bed, 0, n, middle], [middle, n, 2 * n, top]]
    names = {"top": lambda x, y: y > -1e-9, "bed": lambda x, y: y < 1e-9 - depth(x)}
    mesh = sa.Mesh.from_cells(vertices, cells, order).with_names(
        names | {"end": lambda x, y: x > 79.9}
    )
    mesh = mesh.mapped(lambda x, y: (x, y + (wave(x) - wave(0)) * (1 + y / depth(x))))
    flow = sa.Flow(mesh, WATER, tank(mesh), (0, -1), velocity=lambda x, y: (-wave(x), 0))
    sim = sa.Simulation(flow)
    record = sim.add(sa.Series({"shore": lambda f: points_on(f, "bed")[1].max()}))
    sim.run(59)
    figure("run-up", record["shore"].max() / 0.0861 - 1, bound)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The slip length")
def test_a_plate_draws_the_film_of_landau_and_levich(figure):
    """In capillary lengths, at a capillary number of 0.01, from a level bath."""
    mesh = sa.Mesh.from_breaks([[0, 0.1, 0.3, 0.8, 2, 5], [-3, -1, -0.3, 0]], 5)
    plate = sa.Slip(1e-4, np.radians(20), velocity=(0, 0.01))
    sides = tank(mesh, top=sa.FreeSurface(1), left=plate, bottom=sa.Outflow(3))
    flow = sa.Flow(mesh, 1, sides, (0, -1))
    run(flow, 500)
    x, y = points_on(flow, "top")
    film = np.interp(2.2, np.sort(y), x[y.argsort()])
    figure("film", film / (0.945 * 0.01 ** (2 / 3)) - 1, 0.1)


def test_a_slip_length_far_below_the_node_spacing_draws_a_warning(recwarn):
    mesh = sa.Mesh.box([(0, 1e-3), (-1e-3, 0)], 2, 6)
    for length in (1e-5, 1e-7):
        sa.Flow(mesh, 1e-3, tank(mesh, right=sa.Slip(length), bottom=sa.Slip(1e-9)))
    (warning,) = recwarn
    assert "'right', 1e-07" in str(warning.message) and "Grade the mesh" in str(warning.message)


@pytest.mark.parametrize("height", [0.001, 0.04])
def test_a_sticking_wall_that_pins_a_large_wave_draws_a_warning(height, recwarn):
    mesh = sa.Mesh.from_breaks([[0, 0.1, 0.5, 1], [-0.5, 0]], 5)
    mesh = mesh.mapped(lambda x, y: (x, y + (1 + 2 * y) * height * cos(pi * x)))
    run(sa.Flow(mesh, WATER, tank(mesh, left=sa.NoSlip()), (0, -G)), 0.3)
    told = [
        w for w in recwarn if "pinned on 'left'" in str(w.message) and "Slip()" in str(w.message)
    ]
    assert len(told) == (height > 0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Slip(receding_angle=1), "both"),
        (lambda: sa.Slip(contact_angle=1, receding_angle=1, advancing_angle=2), "or both"),
        (lambda: sa.Slip(receding_angle=2, advancing_angle=1), "must not exceed"),
        (lambda: sa.Slip(receding_angle=60, advancing_angle=90), "radians"),
        (lambda: sa.Slip(contact_angle=lambda t, x, y: 60 + x), "radians"),
        (lambda: sa.Slip(velocity=(0, 1)), "slip length"),
        (lambda: sa.Slip(1, velocity=(0, 1, 0)), "2 components"),
        (lambda: sa.MovingWall(lambda t, x, y: (0, 0), contact_angle=1), "slip=True"),
        (lambda: sa.Slip(dry=[(0, 0)]), "line of points"),
        (lambda: sa.Slip(dry=[(0, 0), (0, 0)]), "coincide"),
        (lambda: sa.Slip(dry=[(0, 0, 0), (0, 1, 1)]), "line of points"),
        (lambda: sa.Slip(dry="roof"), "dry"),
        (lambda: sa.Slip(dry=[(3, 0), (3, 1)]), "does not join"),
        (lambda: sa.Slip(dry=sa.Mesh.box([(0, 1)] * 3, 1, 2)), "3D"),
        (lambda: sa.Inflow(lambda t: (1, 2)), "discharge"),
        (lambda: sa.Outflow(parallel="yes"), "parallel"),
    ],
)
def test_bad_walls_and_openings_are_refused(make, message):
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], 1, 3)
    with pytest.raises(sa.InputError, match=message):
        sa.Flow(mesh, 1, tank(mesh, top=sa.FreeSurface(1), left=make()))
