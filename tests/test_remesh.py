import logging
from dataclasses import replace

import collapsing_column
import numpy as np
import pytest
import workloads
from support import everywhere, gmsh_or_skip, reference_error, scrambled_box

import sem_ale as sa
from sem_ale.remesh import _rounding, smoothed
from sem_ale.remesh.control import _is_worthwhile


@pytest.mark.parametrize(
    ("case", "name", "when", "until", "elements", "order"),
    [
        (workloads.slosh2d, "slosh2d", 3, 4, (6, 7), 9),
        (workloads.slosh3d, "slosh3d", 0.3, 0.5, (3, 3, 4), 8),
        pytest.param(workloads.slosh2d, "slosh2d", 3, 10, (6, 7), 9, marks=pytest.mark.slow),
        pytest.param(workloads.slosh3d, "slosh3d", 2, 4, (3, 3, 5), 8, marks=pytest.mark.slow),
    ],
)
@pytest.mark.thorough
def test_a_run_goes_on_across_a_new_topology_and_order(
    figure, case, name, when, until, elements, order
):
    sim = sa.Simulation(*case())
    sim.run(when)
    flow, volume, pressure = (
        sim.flow,
        sim.flow.mesh.volume,
        sim.flow.probe([[0.3, *[0.6] * (len(elements) - 2), -0.2]])[1],
    )
    sim.remesh(
        workloads.lifted(workloads.unit_tank(len(elements), elements, order), flow.elevation)
    )
    assert (sim.remesh_count, flow.mesh.order, flow.time) == (1, order, when)
    assert abs(flow.mesh.volume / volume - 1) < 1e-12
    assert (
        abs(sa.operators.Divergence(flow.mesh) @ flow.mesh.to_nodes(flow.velocity).ravel()).max()
        < 1e-13
    )
    assert flow.probe([[0.3, *[0.6] * (len(elements) - 2), -0.2]])[1] == pytest.approx(
        pressure, abs=1e-6
    )
    figure("error", reference_error(sim, name, when, until)[0], 4e-6)


@pytest.mark.thorough
def test_the_normal_rule_outlives_its_mesh(figure, caplog):
    sim = sa.Simulation(*workloads.steeper(rule="normal"))
    with caplog.at_level(logging.INFO, "sem_ale"):
        error, drift = reference_error(sim, "steeper")
    figure("error", error, 2e-3)
    assert drift < 1e-12
    assert sim.remesh_count == sum(m.startswith("Remesh ") for m in caplog.messages) > 0


@pytest.mark.parametrize("options", [{}, {"viscosity": 0.1, "order": 7}])
@pytest.mark.thorough
def test_a_column_spreads_to_four_widths(figure, options):
    sim, history, _ = collapsing_column.run(**options)
    assert sim.remesh_count > 0
    figure("drift", abs(history["volume"] / 2 - 1).max(), 1e-12)
    assert sim.flow.mesh.quality.scaled_jacobian.min() > 0.1
    time, front = np.transpose(collapsing_column.MEASURED)
    bound = 0.1 if options else 0.2  # at little viscosity it runs ahead of water behind a gate
    assert np.interp(time, history.time * 2**0.5, history["front"]) == pytest.approx(front, bound)


def test_a_step_that_would_tangle_is_retried(caplog):
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 4)
    motion = sa.PrescribedMotion(
        lambda t, x, y: (np.sin(np.pi * x) ** 8 * np.sin(np.pi * y) ** 2, 0)
    )
    flow = sa.Flow(
        mesh, 0.1, everywhere(mesh, sa.Velocity((1, 2))), velocity=(1, 2), mesh_motion=motion
    )
    with caplog.at_level(logging.INFO, "sem_ale"):
        sa.Simulation(flow, 0.005, remesh=sa.Remesh(threshold=1e-9)).run(1)
    assert "would have tangled" in caplog.text and np.allclose(flow.velocity.T, (1, 2), 0, 1e-9)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("periodic", [(), (0,)])
def test_smoothing_restores_the_grading(dim, periodic):
    design = sa.Mesh.from_breaks([[0, 0.2, 0.5, 1]] * dim, 6, periodic)

    def slide(*x):  # nodes move along every side, but no side changes its shape
        return [
            c + 0.3 * c * (1 - c) * np.cos(2 * np.pi * x[i - 1]) if i else c
            for i, c in enumerate(x)
        ]

    moved = design.mapped(slide).mapped(lambda *x: (*x[:-1], 2 * x[-1]))
    expected = design.mapped(lambda *x: (*x[:-1], 2 * x[-1]))
    assert abs(moved.coords - expected.coords).max() > 0.05
    assert np.allclose(smoothed(moved, design).coords, expected.coords, 0, 2e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_smoothing_keeps_a_curved_shape_and_untangles(dim):
    design = sa.Mesh.ball(dim, 1, 2, 6)

    def twist(x, y, *z):
        turned = (x + 1j * y) * np.exp(
            0.25j * y * x + 3j * (1 - x * x - y * y - sum(c * c for c in z))
        )
        return turned.real, turned.imag, *z

    result = smoothed(design.mapped(twist), design)
    assert design.mapped(twist).quality.scaled_jacobian.min() < 0.2
    assert result.quality.scaled_jacobian.min() > 0.7 * design.quality.scaled_jacobian.min()
    outer = result.to_nodes(result.coords)[:, result.boundary_nodes()]
    assert np.allclose(np.linalg.norm(outer, axis=0), 1, 0, 2e-5)


def test_a_shape_whose_harmonic_mesh_folds_is_untangled(rng):
    design = scrambled_box(rng, (3, 6), 5)
    horseshoe = design.mapped(
        lambda x, y: ((0.3 + x) * np.cos(4.5 * y), (0.3 + x) * np.sin(4.5 * y))
    )
    result = smoothed(horseshoe, design)
    assert result.quality.scaled_jacobian.min() > 0.3
    assert result.volume == pytest.approx(horseshoe.volume, 1e-6)


@pytest.mark.thorough
def test_built_in_remeshing_in_3d_hardly_changes_the_wave():
    heights = []
    for remesh in (False, True):
        flow, _ = workloads.round_tank(order=5, amplitude=0.1, viscosity=0.01, rule="normal")
        sim, volume = sa.Simulation(flow, 0.02), flow.mesh.volume
        sim.run(0.6)
        if remesh:
            sim.remesh()
        sim.run(0.9)
        heights.append(flow.elevation([-0.9, 0.2, 0.7], [0, 0.5, 0.7]))
        assert flow.mesh.volume == pytest.approx(volume, 1e-12)
    assert np.allclose(*heights, 0, 5e-5)


def test_a_users_function_makes_the_new_mesh():
    flow, dt = workloads.steeper(rule="normal")

    def make(mesh):
        return workloads.lifted(workloads.graded_tank(7), flow.elevation)

    sim = sa.Simulation(flow, dt, remesh=sa.Remesh(0.8, make))
    assert reference_error(sim, "steeper", until=3)[0] < 1e-3
    assert sim.remesh_count > 0 and flow.mesh.n_elements == 21


def test_gmsh_makes_a_new_topology():
    gmsh_or_skip()
    sim = sa.Simulation(*workloads.steep())
    sim.run(1.5)
    sim.dt = 0.005
    sim.remesh(sa.GmshMesher(size=0.12))
    assert sim.flow.mesh.n_elements > 30
    error, drift = reference_error(sim, "steep", 1.5, 2.5)
    assert error < 2e-5 and drift < 1e-12


def test_gmsh_keeps_holes_and_names():
    gmsh_or_skip()
    tank = workloads.pipe_tank(amplitude=0.03)[0].mesh
    mesh = sa.GmshMesher(size=0.15)(tank)
    assert mesh.volume == pytest.approx(tank.volume, 1e-7)
    assert set(mesh.boundary_names) == set(tank.boundary_names)
    x, y = mesh.to_nodes(mesh.coords)[:, mesh.boundary_nodes("pipe")]
    assert np.allclose(np.hypot(x - 0.8, y + 0.5), 0.15, 0, 1e-6)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (lambda: sa.Mesh.box([(0, 1), (-0.5, 0)], 2, 4), "volume"),
        (lambda: sa.Mesh.box([(0.5, 1.5), (-1, 0)], 2, 4), "outside"),
        (lambda: workloads.unit_tank(3, 1, 3), "3D"),
        (lambda: sa.Mesh.ball(2, 1, 1, 4), "boundary"),
        (lambda: "fine", "Mesh"),
    ],
)
def test_a_mesh_of_another_shape_is_refused(mesh, message):
    sim = sa.Simulation(*workloads.slosh2d_graded())
    sim.step()
    before = sim.flow.mesh
    with pytest.raises(sa.InputError, match=message):
        sim.remesh(mesh())
    assert sim.flow.mesh is before and sim.remesh_count == 0


def test_gmsh_and_the_built_in_remesher_agree_on_a_column():
    gmsh_or_skip()
    column, surface, fronts = sa.Mesh.box([(0, 1), (0, 2)], (3, 3), 5), sa.FreeSurface(), []
    for remesh in (sa.Remesh(), sa.GmshMesher(0.25)):
        boundaries = everywhere(column, sa.Slip(), top=surface, right=surface)
        flow = sa.Flow(column, 0.1, boundaries, (0, -1))
        sim = sa.Simulation(flow, sa.Adaptive(largest=0.01), remesh=remesh)
        sim.run(1.5)
        assert sim.remesh_count > 0 and flow.mesh.volume == pytest.approx(2, 1e-11)
        fronts.append(collapsing_column.front(flow))
    assert fronts[0] == pytest.approx(fronts[1], 1e-3)


def test_a_closed_surface_is_spread_evenly_again():
    design = sa.Mesh.ball(3, 1, 1, 8)

    def crowd(x, y, z):  # towards one pole, on every sphere about the centre
        r = np.sqrt(x * x + y * y + z * z)
        pulled = np.array([x + 0.4 * r**3, y, z])
        return pulled * r / (np.linalg.norm(pulled, axis=0) + 1e-300) + 2

    result = smoothed(design.mapped(crowd), design)
    assert np.allclose(result.coords, design.coords + 2, 0, 0.01)


def test_a_surface_pinned_by_no_slip_walls_keeps_rising_and_falling():
    mesh = workloads.wave(workloads.unit_tank(2, 3, 6), 0.05)
    flow = sa.Flow(mesh, 0.01, everywhere(mesh, sa.NoSlip(), top=sa.FreeSurface()), (0, -1))
    sa.Simulation(flow, 0.01).run(4)
    assert flow.elevation([0, 1]) == pytest.approx([0.05, -0.05], abs=1e-12)
    assert flow.elevation(0.2) > 0 and flow.mesh.volume == pytest.approx(1, 1e-12)


@pytest.mark.parametrize(("element_size", "crest"), [(0.0, 0.2), (0.5, 0.5)])
def test_a_kink_in_a_surface_is_kept_only_if_the_user_made_it(element_size, crest):
    """A design of our own has an `element_size`."""

    def roofed(middle):
        mesh = sa.Mesh.from_breaks([[0, middle, 1], [-1, 0]], 4)
        return workloads.lifted(mesh, lambda x: np.interp(x, [0, middle, 1], [0, 0.03, 0]))

    flow = workloads.tank(roofed(0.5), rule="normal")
    sim = sa.Simulation(flow, 0.01)
    moved = flow.state.geometry.moved(roofed(0.2).geometry.points)
    flow.state = replace(flow.state, geometry=moved).controlled(element_size=element_size)
    sim.remesh()
    assert flow.mesh.coords[0, 0, -1, -1] == pytest.approx(crest, abs=0.01)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_ripple_on_a_squeezed_face_is_no_corner(dim):
    design = workloads.unit_tank(dim, [2, 1, 1][:dim], 5)
    squeezed = design.mapped(lambda x, *others: (np.interp(x, [0, 0.5, 1], [0, 0.01, 1]), *others))

    def ripple(x, *_):
        return np.where(x < 0.01, 0.6 * (x / 0.01) ** 4 * (x - 0.01), 0)  # ends at 31 degrees

    even = smoothed(workloads.lifted(squeezed, ripple), design)
    assert even.coords[0, 0, ..., -1].max() == pytest.approx(0.5, abs=0.01)


def beach(first, slope):
    """Four elements: the first is `first` long, and the bed of the last rises by `slope`."""
    mesh = sa.Mesh.from_breaks([[0, first, 2, 3, 4], [-1, 0]], 3)
    return mesh.mapped(lambda x, y: (x, y * (1 - slope * np.maximum(x - 3, 0)))).geometry


def test_a_squeezed_element_is_relieved_though_another_stays_worse():
    design = beach(1, 0)
    assert _is_worthwhile(beach(1, 0.7), beach(0.45, 0.7), design)
    assert not _is_worthwhile(beach(1, 0.7), beach(0.9, 0.7), design)
    assert not _is_worthwhile(beach(1, 0.8), beach(0.45, 0.7), design)


def test_a_small_gain_in_the_worst_element_is_not_bought_by_spoiling_another():
    design, present = beach(1, 0), beach(1, 0.7)
    assert _is_worthwhile(beach(1, 0.65), present, design)
    assert not _is_worthwhile(beach(0.45, 0.65), present, design)
    assert _is_worthwhile(beach(0.45, 0.65), beach(1, 0.9), design)


@pytest.mark.parametrize("noise", [0, 1e-11])
@pytest.mark.thorough
def test_remeshes_that_move_nothing_amplify_no_drift_off_the_walls(noise):
    def shape(x, y):
        return x + noise * np.sin(40 * y), y + (1 + y) * 0.06 * np.cos(np.pi * x)

    mesh = sa.Mesh.from_breaks([np.linspace(0, 1, 5), [-1, -0.4, -0.12, 0]], 8).mapped(shape)
    plain, remeshed = (sa.Simulation(workloads.tank(mesh), 0.01) for _ in range(2))
    for time in range(1, 11):
        for sim in (plain, remeshed):
            sim.run(time)
        remeshed.remesh()
    assert abs(remeshed.flow.mesh.coords[0] - mesh.coords[0]).max() < 1e-9
    assert remeshed.flow.elevation(0) == pytest.approx(plain.flow.elevation(0), abs=1e-7)


def test_a_surface_that_has_folded_flat_is_not_rounded_off():
    hairpin = np.array([[0, 1, 2, 2, 1, 0.0], [0, 0, 0, 0, 0, 0]])
    with pytest.raises(sa.RemeshError, match="folded"):
        _rounding._rounded([hairpin], 1.0, closed=False)  # noqa: SLF001


@pytest.mark.thorough
def test_a_cavity_that_collapses_by_a_wall_stays_resolved(figure):
    """Its jet's tip reaches about 170 m/s: Plesset and Chapman, J. Fluid Mech. 47 (1971) 283."""
    radius, far = 1e-3, 0.02

    def arc(size, centre, turn):
        return lambda s: (size * np.sin(turn * s), centre + size * np.cos(turn * s))

    outline = {
        "cavity": arc(radius, 1.5 * radius, np.pi),
        "wall": [(0, 0), (far, 0)],
        "far": arc(far, 0, np.pi / 2),
        "axis": [[(0, 0), (0, 0.5 * radius)], [(0, 2.5 * radius), (0, far)]],
    }
    mesh = sa.Mesh.from_outline(outline, far / 3, 6, sizes={"cavity": radius / 2})
    sides = {"axis": sa.Axis(), "wall": sa.Slip(), "far": sa.FreeSurface(pressure=1e5)}
    sides["cavity"] = sa.FreeSurface(0.072)
    flow = sa.Flow(mesh, 1e-6, sides, density=1000, axisymmetric=True)
    sa.Simulation(flow).run(0.0995 * radius)
    on_cavity = flow.mesh.boundary_nodes("cavity")
    assert on_cavity.size > 1.5 * mesh.boundary_nodes("cavity").size
    on_axis = on_cavity[flow.mesh.to_nodes(flow.mesh.coords[0])[on_cavity] == 0]
    figure("the jet", -flow.mesh.to_nodes(flow.velocity[1])[on_axis].min() / 170 - 1, 0.04)
