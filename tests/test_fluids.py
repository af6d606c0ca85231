"""Several fluids, with interfaces that the mesh follows."""

import pickle

import numpy as np
import pytest
from scipy.optimize import brentq
from support import bent, everywhere, probe_vtk, scrambled_box

import sem_ale as sa

DENSITIES = {"lower": 3, "upper": 1}
SKIN = "lower|upper"


def layered(mesh, level=0.0):
    return mesh.with_regions({"lower": lambda *x: x[-1] < level, "upper": lambda *x: True})


def box(dim=2, order=5, elements=2, height=0.0, **options):
    mesh = layered(sa.Mesh.box([*[(0, 1)] * (dim - 1), (-1, 1)], elements, order, **options))

    def raised(*x):
        shape = np.cos(np.pi * np.array(x[:-1])).prod(axis=0)
        return *x[:-1], x[-1] + height * shape * (1 - x[-1] ** 2)

    return mesh.mapped(raised)


def walls(mesh, interface=None, **others):
    return everywhere(mesh, sa.Slip(), **others) | {SKIN: interface or sa.Interface()}


def tank(mesh, viscosity=0.01, tension=0.0, others=(), **options):
    boundaries = walls(mesh, sa.Interface(tension), **dict(others))
    gravity = -np.eye(mesh.dim)[-1]
    return sa.Flow(mesh, viscosity, boundaries, gravity, **{"density": DENSITIES} | options)


def volumes(flow):
    return np.array([flow.integrate(1, name) for name in flow.mesh.region_names])


@pytest.mark.parametrize("dim", [2, 3])
def test_regions_name_the_faces_between_them(rng, dim):
    mesh = scrambled_box(rng, (3, 2, 2)[:dim], 2)
    mesh = mesh.with_regions(
        {"c": lambda *x: x[0] < 1 / 3, "a": lambda *x: x[-1] < 0.5, "b": lambda *x: True}
    )
    assert sorted(mesh.region_names) == ["a", "b", "c"]
    flow = sa.Flow(
        mesh,
        1,
        everywhere(mesh, sa.Slip()) | dict.fromkeys(["a|b", "a|c", "b|c"], sa.Interface()),
    )
    assert [flow.area_of(name) for name in ("a|b", "a|c")] == pytest.approx([2 / 3, 1 / 2])
    assert volumes(flow) == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("dim", [2, 3])
def test_air_over_water_stays_still_on_curved_elements(figure, dim):
    def curved(*x):
        return [c + 0.05 * np.sin(np.pi * c) * np.cos(3 * x[i - 1]) for i, c in enumerate(x)]

    mesh = box(dim, 6 if dim == 2 else 3).mapped(curved)
    viscosity = {"lower": 1e-6, "upper": 1.5e-5}
    flow = tank(mesh, viscosity, 0.07, density={"lower": 1000, "upper": 1.2})
    sa.Simulation(flow).run(2)
    figure("speed", abs(flow.velocity).max(), 1e-14)
    low, high = flow.probe([[0.4] * (dim - 1) + [z] for z in (-0.5, 0.5)])[1]
    assert low - high == pytest.approx(500.6, 1e-9)


@pytest.mark.parametrize(
    ("dim", "options"),
    [
        (2, {}),
        (2, {"mesh_motion": "stokes"}),
        (2, {"surface": "implicit"}),
        (2, {"pressure": "correction"}),
        (3, {}),
        pytest.param(3, {"surface": "implicit"}, marks=pytest.mark.thorough),
    ],
    ids=str,
)
def test_an_inner_wave_has_its_frequency(dim, options):
    options = dict(options)
    # With no viscosity the fluids slide, and the first elements smear that jump in velocity.
    mesh = layered(sa.Mesh.from_breaks([*[(0, 1)] * (dim - 1), (-1, -0.05, 0, 0.05, 1)], 5))
    mesh = mesh.curved(SKIN, lambda *x: (*x[:-1], 1e-5 * np.cos(np.pi * np.array(x[:-1])).prod(0)))
    flow = tank(mesh, 0, 0.05, mesh_motion=options.pop("mesh_motion", "auto"))
    k = np.pi * np.sqrt(dim - 1)
    omega = np.sqrt((2 * k + 0.05 * k**3) * np.tanh(k) / 4)
    sa.Simulation(flow, 0.02, **options).run(1)
    assert flow.elevation(*[0] * (dim - 1)) / 1e-5 == pytest.approx(np.cos(omega), abs=0.01)


def test_layers_in_a_turning_can_take_the_same_paraboloid():
    others = {"left": sa.Axis(), "bottom": sa.NoSlip(), "top": sa.FreeSurface()}
    flow = tank(box(order=6), 0.5, others=others, rotation=0.6, axisymmetric=True)
    sa.Simulation(flow).settle(1e-6)
    r = np.linspace(0, 1, 4)
    for name, level in ((SKIN, 0), ("top", 1)):
        assert flow.elevation(r, of=name) == pytest.approx(level + 0.18 * (r * r - 0.5), abs=1e-5)


def test_a_warm_layer_is_as_light_as_its_expansion_makes_it():
    heat = sa.Scalar(0.1, 1, expansion=0.1)
    flow = tank(box(), scalars={"T": heat}, eddy_viscosity=sa.Vreman())
    sa.Simulation(flow).run(1)
    assert abs(flow.velocity).max() < 1e-11
    assert -np.diff(flow.probe([(0.5, -0.5), (0.5, 0.5)])[1]) == pytest.approx(0.9 * 2)


def test_an_interface_is_held_between_two_angles():
    wall = sa.Slip(receding_angle=1.0, advancing_angle=2.0)
    flow = tank(box(height=0.02), 0.3, 1, {"left": wall, "right": wall})
    sa.Simulation(flow).run(3)
    assert flow.elevation([0, 1]) == pytest.approx([0.02, -0.02], 0.02)


def test_outputs_name_each_fluid_and_bubble(tmp_path):
    mesh = sa.Mesh.ball(2, [1, 2, 3], 2, 5, part="+x")
    mesh = mesh.with_regions({"lower": lambda r, z: np.hypot(r, z) < 2, "upper": lambda r, z: True})
    boundaries = {"left": sa.Axis(), SKIN: sa.Interface(1), "surface": sa.FreeSurface(pressure=1)}
    boundaries["hole"] = sa.FreeSurface(gas=sa.Gas(np.inf))
    sim = sa.Simulation(sa.Flow(mesh, 1, boundaries, None, DENSITIES, axisymmetric=True))
    totals = sim.add(sa.Diagnostics(tmp_path / "totals.csv"))
    gauges = sim.add(sa.Gauges([0], of=SKIN))
    sim.add(sa.VTKWriter(tmp_path / "flow.pvd"))
    sim.step()
    names = ["volume_lower", "volume_upper", "gas_volume_hole"]
    assert [totals[name][-1] * 0.75 / np.pi for name in names] == pytest.approx([7, 19, 1], 1e-5)
    assert totals["gas_pressure_hole"][-1] == pytest.approx(2, 1e-3)
    assert gauges.values[-1] == pytest.approx(2, 1e-4)
    found = probe_vtk(min(tmp_path.rglob("*.vtu")), np.array([(1.5, 0.1), (2.5, 0.1)]), "region")
    assert found.ravel() == pytest.approx([0, 1], abs=1e-6)


def test_layers_shear_in_inverse_ratio_to_their_viscosities():
    mesh = box(order=3, periodic=[0])
    others = {"bottom": sa.NoSlip(), "top": sa.Velocity((1, 0))}
    flow = tank(mesh, {"lower": 1, "upper": 0.5}, others=others)
    sa.Simulation(flow).settle()
    stress = 1 / (1 / 3 + 1 / 0.5)
    assert flow.probe([(0.3, 0)])[0][0] == pytest.approx(stress / 3, 1e-7)
    assert flow.force_on("bottom")[0] == pytest.approx(stress, 1e-6)
    assert flow.force_on("top")[0] == pytest.approx(-stress, 1e-6)
    assert flow.dissipation == pytest.approx(stress, 1e-6)


@pytest.mark.parametrize("surface", ["explicit", "implicit"])
def test_the_budget_closes_under_a_free_surface(surface):
    others = {"top": sa.FreeSurface(0.02)}
    flow = tank(box(order=7, height=0.1), {"lower": 0.02, "upper": 0.05}, 0.05, others)
    sim = sa.Simulation(flow, 0.02, surface=surface)
    before = volumes(flow)
    quantities = {
        "energy": lambda f: f.kinetic_energy + f.potential_energy + f.surface_energy,
        "loss": lambda f: f.dissipation,
    }
    series = sim.add(sa.Series(quantities))
    sim.run(2)
    lost = np.sum((series["loss"][1:] + series["loss"][:-1]) / 2 * np.diff(series.time))
    assert series["energy"][0] - series["energy"][-1] == pytest.approx(lost, 3e-3)
    assert volumes(flow) == pytest.approx(before, 1e-12)
    assert flow.elevation(0.5) == pytest.approx(1, abs=0.05)
    assert flow.elevation(0.5, of=SKIN) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("through", [None, "upper"])
def test_an_interface_takes_its_contact_angle(through):
    mesh = box(order=7)
    wall = sa.Slip(contact_angle=np.pi / 3)
    boundaries = walls(mesh, sa.Interface(1, through=through), left=wall, right=wall)
    flow = sa.Flow(mesh, 0.5, boundaries, density=DENSITIES)
    sa.Simulation(flow).settle()
    sign = -1 if through else 1
    assert flow.elevation(0) - flow.elevation(0.5) == pytest.approx(sign * (1 - 0.75**0.5), 1e-5)
    low, high = flow.probe([(0.5, -0.5), (0.5, 0.5)])[1]
    assert high - low == pytest.approx(sign, 1e-4)


@pytest.mark.thorough
def test_an_interface_takes_its_contact_angle_in_3d():
    mesh = box(3, 5, (1, 1, 2))
    wall = sa.Slip(contact_angle=np.pi / 3)
    flow = sa.Flow(mesh, 0.5, walls(mesh, sa.Interface(1), left=wall, right=wall), None, DENSITIES)
    sa.Simulation(flow).settle(1e-6)
    assert flow.elevation(0, 0.3) - flow.elevation(0.5, 0.6) == pytest.approx(1 - 0.75**0.5, 2e-3)


def lens(free):
    """Half a drop of oil on water, under air or under nothing."""

    def arc(sign):
        return lambda s: (0.5 * np.cos(np.pi * s / 2), sign * 0.3 * np.sin(np.pi * s / 2))

    curves = {"cap": arc(1), "level": [(0.5, 0), (1.5, 0)]}
    regions = {"oil": (0.1, 0), "water": (1, -0.5)}
    if free:
        outline = curves | {"walls": [(0, 0.3), (0, -1), (1.5, -1), (1.5, 0)]}
        inner = {"belly": arc(-1)}
    else:
        outline = {"walls": [(0, 1), (0, -1), (1.5, -1), (1.5, 1), (0, 1)]}
        inner = curves | {"belly": arc(-1)}
        regions["air"] = (1, 0.5)
    mesh = sa.Mesh.from_outline(outline, 0.6, 5, interfaces=inner, regions=regions)
    top = sa.FreeSurface if free else sa.Interface
    boundaries = {"walls": sa.Slip(), "belly": sa.Interface(1), "cap": top(1), "level": top(1)}
    return sa.Flow(mesh, 1, boundaries)


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.thorough
def test_three_surfaces_meet_at_neumanns_angles(free):
    flow = lens(free)
    before = volumes(flow)
    sa.Simulation(flow).settle(1e-5)
    radius = np.sqrt(flow.integrate(1, "oil") / (np.pi / 3 - 0.75**0.5 / 2))
    assert flow.elevation(0, of="cap") - flow.elevation(0, of="belly") == pytest.approx(
        radius, 2e-3
    )
    assert volumes(flow) == pytest.approx(before, 1e-11)


def test_two_layers_pass_through_a_channel():
    """They enter with equal depths and fluxes, and leave with those of the developed flow."""
    mesh = layered(sa.Mesh.from_breaks([[0, 0.3, 1, 2.5, 5, 8], [-1, 0, 1]], 5))
    inlet = sa.Velocity(lambda t, x, y: (1 - y * y, 0), pinned=True)
    boundaries = {"left": inlet, "right": sa.Outflow(parallel=True), SKIN: sa.Interface()}
    boundaries |= {"bottom": sa.NoSlip(), "top": sa.NoSlip()}
    flow = sa.Flow(mesh, {"lower": 30, "upper": 10}, boundaries)
    sa.Simulation(flow).settle(1e-6)

    def excess(level):
        y = np.linspace(-1, 1, 20001)
        fluidity = np.where(y < level, 1 / 3, 1)
        u = np.cumsum(fluidity * (np.average(y, weights=fluidity) - y))
        return np.clip((level - y) * 1e4, -1, 1) @ u

    assert flow.elevation(6) == pytest.approx(brentq(excess, -0.5, 0.5), abs=2e-3)
    assert flow.flux_through("right") == pytest.approx(4 / 3, 1e-6)


def test_a_body_in_the_lower_fluid_feels_that_ones_density():
    mesh = sa.Mesh.ball(2, [1, 2, 3, 4], 2, 6)
    mesh = mesh.with_regions({"lower": lambda x, y: np.hypot(x, y) < 3, "upper": lambda x, y: True})
    body = sa.RigidBody(1, ["x"], (0, 0), force=lambda t, body: (1, 0))
    boundaries = {"hole": body, "surface": sa.Slip(), SKIN: sa.Interface()}
    flow = sa.Flow(mesh, 0, boundaries, density={"lower": 1, "upper": 1e-6})
    sa.Simulation(flow).run(0.01)
    added = np.pi * (9 - 1) / (9 + 1)  # inside a free circle of radius 3
    assert flow.bodies["hole"].velocity[0] == pytest.approx(0.01 / (1 + added), 0.01)


def test_a_body_floats_between_two_fluids():
    def side(sign):
        return [(0, sign), (2, sign), (2, 0)]

    outline = {"walls": [side(1), side(-1), [(0, 1), (0, 0.3)], [(0, -1), (0, -0.3)]]}
    outline["box"] = [(0, 0.3), (0.5, 0.3), (0.5, -0.3), (0, -0.3)]
    regions = {"upper": (1, 0.5), "lower": (1, -0.5)}
    inner = {"level": [(0.5, 0), (2, 0)]}
    mesh = sa.Mesh.from_outline(outline, 0.7, 3, interfaces=inner, regions=regions)
    body = sa.RigidBody(0.5 * (0.35 * 3 + 0.25), ["y"], (0, 0))
    boundaries = {"walls": sa.Slip(), "box": body, "level": sa.Interface()}
    flow = sa.Flow(mesh, 0.1, boundaries, (0, -1), DENSITIES)
    sa.Simulation(flow).settle(1e-6)
    sunk = flow.elevation(1) - flow.bodies["box"].displacement[1]
    assert sunk == pytest.approx(0.05, abs=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_each_fluid_keeps_its_volume_through_a_remesh(dim):
    def run(remeshes):
        mesh = box(dim, 6 if dim == 2 else 4, 2, 0.15)
        flow = tank(mesh, 0.05, 0.02, scalars={"dye": sa.Scalar(0.01, lambda *x: x[0])})
        sim = sa.Simulation(flow, 0.05)
        sim.run(0.4)
        if remeshes:
            sim.remesh()
        sim.run(0.6)
        return flow

    plain, remeshed = run(False), run(True)
    assert volumes(remeshed) == pytest.approx(volumes(plain), 1e-12)
    assert remeshed.kinetic_energy == pytest.approx(plain.kinetic_energy, 2e-3)


@pytest.mark.thorough
def test_a_heavy_fluid_falls_through_a_light_one_with_remeshing():
    mesh = box(order=4, elements=(2, 4), height=0.1)
    flow = tank(mesh, 0.02, 0.01, density={"lower": 1, "upper": 3})
    before = volumes(flow)
    sim = sa.Simulation(flow)
    sim.run(4)
    assert sim.remesh_count > 0
    assert volumes(flow) == pytest.approx(before, 1e-11)
    assert flow.integrate(flow.mesh.coords[1], "upper") < 0.1  # its centre began at 0.5


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.thorough)])
@pytest.mark.parametrize(("density", "viscosity"), [(1e-3, 1e-4), (1e-3, 1e-2), (1, 1e-4)])
def test_iterations_hardly_grow_with_the_contrast(figure, dim, density, viscosity):
    def iterations(density, viscosity):
        mesh = box(dim, 6 if dim == 2 else 4, 4, 0.05)
        kinematic = {"lower": 0.01, "upper": 0.01 * viscosity / density}
        flow = tank(mesh, kinematic, 0.1, density={"lower": 1, "upper": density})
        sim = sa.Simulation(flow, 0.005, tolerance=1e-8)
        for _ in range(10):
            sim.step()
        return sim.iterations

    one, two = iterations(1, 1), iterations(density, viscosity)
    for key in ("velocity", "pressure"):
        figure(f"{key} iterations, over one fluid's", two[key] / one[key], 3)


def test_restarts_and_pickles_are_exact(tmp_path):
    def made():
        return sa.Simulation(tank(box(height=0.1), {"lower": 0.02, "upper": 0.1}, 0.02))

    sim = made()
    sim.run(0.3)
    sim.remesh()
    sim.run(0.4)
    sim.save(tmp_path / "state.h5")
    restored = made()
    restored.restore(tmp_path / "state.h5")
    unpickled = pickle.loads(pickle.dumps(sim))
    for each in (sim, restored, unpickled):
        each.run(0.6)
    assert np.array_equal(restored.flow.velocity, sim.flow.velocity)
    assert abs(unpickled.flow.velocity - sim.flow.velocity).max() < 1e-9


def test_a_restart_at_another_order_keeps_the_fluids(tmp_path):
    sims = [sa.Simulation(tank(box(order=order, height=0.1))) for order in (5, 7)]
    sims[0].run(0.3)
    sims[0].save(tmp_path / "state.h5")
    sims[1].restore(tmp_path / "state.h5")
    assert sims[1].flow.mesh.order == 7
    assert volumes(sims[1].flow) == pytest.approx(volumes(sims[0].flow), 1e-11)
    assert sims[1].flow.kinetic_energy == pytest.approx(sims[0].flow.kinetic_energy, 1e-2)


@pytest.mark.parametrize("named", [False, True])
def test_regions_from_a_file(gmsh, tmp_path, named):
    occ = gmsh.model.occ
    occ.fragment([(2, occ.addRectangle(0, -1, 0, 1, 1))], [(2, occ.addRectangle(0, 0, 0, 1, 1))])
    occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [1], name="water")
    gmsh.model.addPhysicalGroup(2, [2], name="oil")
    rim = [tag for _, tag in gmsh.model.getBoundary([(2, 1), (2, 2)], oriented=False)]
    gmsh.model.addPhysicalGroup(1, rim, name="walls")
    if named:
        inner = [tag for _, tag in gmsh.model.getEntities(1) if tag not in rim]
        gmsh.model.addPhysicalGroup(1, inner, name="level")
    gmsh.model.mesh.setTransfiniteAutomatic()
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(tmp_path / "layers.msh"))
    mesh = sa.Mesh.read(tmp_path / "layers.msh", 3)
    assert sorted(mesh.region_names) == ["oil", "water"]
    boundaries = {"walls": sa.Slip(), "level" if named else "oil|water": sa.Interface()}
    flow = sa.Flow(mesh, 1, boundaries, (0, -1), {"water": 1000, "oil": 800})
    assert -np.diff(flow.probe([(0.5, -0.5), (0.5, 0.5)])[1]) == pytest.approx(900)

    # As one fluid, it is the flow that it would be without regions.
    plain = sa.Flow(mesh, 1, {"walls": sa.Slip()} | ({"level": sa.NoSlip()} if named else {}))
    assert not plain.reading.mesh_moves
    assert (plain.mesh.n_nodes > mesh.n_nodes) == named  # a baffle has two sides


@pytest.mark.parametrize("seed", range(8))
def test_an_outline_with_drops_and_a_level_is_filled_well(seed):
    rng = np.random.default_rng(seed)
    level, a, b, height = rng.uniform([1.3, 0.1, 0.1, 0.5], [1.8, 0.4, 0.4, 0.8])
    inner = {
        "level": [(0, level), (1.5, level)],
        "cap": lambda s: (a * np.sin(np.pi * s), height + b * np.cos(np.pi * s)),
        "ring": lambda s: (1 + b * np.cos(2 * np.pi * s), 0.6 + a * np.sin(2 * np.pi * s)),
    }
    regions = {"air": [(0.5, 1.9), (0.01, height), (1, 0.6)], "water": (0.5, 0.05)}
    outline = {"walls": [(0, 0), (1.5, 0), (1.5, 2), (0, 2), (0, 0)]}
    mesh = sa.Mesh.from_outline(outline, 0.5, 6, interfaces=inner, regions=regions)
    assert mesh.quality.scaled_jacobian.min() > 0.15
    boundaries = {"walls": sa.Slip()} | dict.fromkeys(inner, sa.Interface())
    air = sa.Flow(mesh, 1, boundaries).integrate(1, "air")
    assert air == pytest.approx(1.5 * (2 - level) + 1.5 * np.pi * a * b, 1e-6)


def test_regions_survive_what_is_done_to_a_mesh():
    mesh = box(order=3)
    for changed in (mesh.mapped(bent), mesh.with_order(4), mesh.extruded([0, 1, 2], "y")):
        assert changed.region_names == mesh.region_names
        assert SKIN in changed.boundary_names


@pytest.mark.parametrize(
    ("words", "make"),
    [
        ("upper", lambda: tank(box(), {"lower": 1})),
        ("uper", lambda: tank(box(), density={"lower": 1, "uper": 1})),
        ("between two regions", lambda: tank(box(), others={"top": sa.Interface()})),
        ("stretch", lambda: tank(box(), mesh_motion="stretch")),
        ("region", lambda: sa.Flow(box(), 1, walls(box(), sa.Interface(through="oil")))),
        (
            "region",
            lambda: sa.Mesh.box([(0, 1)] * 2, 2, 2).with_regions({"a": lambda x, y: x < 0.5}),
        ),
        (
            "needs an Interface",
            lambda: sa.Flow(
                box(),
                1,
                dict.fromkeys(["left", "right", "top", "bottom"], sa.Slip()),
                None,
                DENSITIES,
            ),
        ),
    ],
)
def test_refusals(words, make):
    with pytest.raises(sa.InputError, match=words):
        make()


def test_a_wall_between_two_regions_holds_the_fluid_unless_it_came_with_all_the_names():
    mesh = sa.Mesh.box([(0, 2), (-1, 0)], (2, 2), 4)
    mesh = mesh.with_regions({"a": lambda x, y: x < 1, "b": lambda x, y: x > 1})
    sides = dict.fromkeys(mesh.boundary_names, sa.Slip()) | {"top": sa.FreeSurface()}
    with pytest.raises(sa.InputError, match=r"'a\|b'.*fromkeys"):
        sa.Flow(mesh, 0.01, sides, (0.3, -9.81))
    with pytest.warns(sa.SemAleWarning, match="thin wall"):
        sa.Flow(mesh, 0.01, sides | {"a|b": sa.Slip()}, (0.3, -9.81))
    flow = sa.Flow(mesh, 0.01, sides | {"a|b": sa.Slip(1.0)}, (0.3, -9.81))
    sa.Simulation(flow).run(0.3)
    assert flow.elevation(0.1) == pytest.approx(flow.elevation(1.1), 0.01)
    assert flow.integrate(1, "a") == pytest.approx(1, 1e-12) and flow.elevation(0.1) < -0.01
