"""The meshes that are made for the user, against the volumes and areas of their shapes."""

import numpy as np
import pytest
from support import everywhere, gmsh_or_skip

import sem_ale as sa
from sem_ale.space.faces import faces_of

M = sa.Mesh


def areas(mesh):
    geometry = mesh.geometry
    geometry.require_valid()
    assert not geometry.topology.unnamed.size and geometry.topology.n_pools == 1
    return {n: faces_of(geometry.nodes, n).areas(geometry).sum() for n in mesh.boundary_names}


def test_flumes_over_random_beds(rng):
    for _ in range(25):
        x = np.cumsum(rng.uniform(0.5, 4, rng.integers(3, 7)))
        z = -rng.uniform(0.1, 2, x.size)
        shores = rng.integers(0, 2, 2).astype(bool)
        z[[0, -1]] *= ~shores
        bed = [(x[0] - 1, 1)] * int(shores[0]) + list(zip(x, z))
        mesh = M.flume(bed, rng.uniform(0.2, 9), 3)
        expected = {"left": -z[0], "right": -z[-1], "top": np.ptp(x)}
        expected["bottom"] = np.hypot(np.diff(x), np.diff(z)).sum()
        assert areas(mesh) == pytest.approx({n: a for n, a in expected.items() if a})
        assert mesh.volume == pytest.approx(-np.diff(x) @ (z[1:] + z[:-1]) / 2)


def test_a_flume_finds_its_shores():
    assert areas(M.flume([(0, -1), (3, 2)], 5, 2))["top"] == pytest.approx(1)
    pond = M.flume(lambda x: x * x - 1, 0.5, 6, span=(-2, 1.5), layers=3)
    assert pond.volume == pytest.approx(4 / 3, 1e-12) and list(areas(pond)) == ["bottom", "top"]


@pytest.mark.thorough
def test_a_wave_runs_up_the_beach_of_a_flume_as_synolakis_found():
    wave = sa.waves.Solitary(0.0185, 1, 1, crest=-38.3)
    mesh = M.flume([(-80, -1), (-19.85, -1), (5, 5 / 19.85)], 7, 6)

    def lifted(x, y):
        return x, y + wave.elevation(0, x) * (x < -5) * (1 + y / np.clip(-x / 19.85, 1e-9, 1))

    boundaries = everywhere(mesh, sa.Slip(), top=sa.FreeSurface())
    flow = sa.Flow(mesh.mapped(lifted), 1e-7, boundaries, (0, -1), velocity=wave.first_velocity)
    sim = sa.Simulation(flow)
    shore = sim.add(sa.Series({"z": lambda flow: flow.mesh.coords[0].max() / 19.85}))
    sim.run(59)
    assert shore["z"].max() == pytest.approx(0.0861, 0.03)


@pytest.mark.parametrize("angle", [0.3, 1.2, 2.6])
def test_caps(angle):
    sin, cos = np.sin(angle), np.cos(angle)
    flat = M.ball(2, 2, 4, 10, part="+y", angle=angle)
    assert areas(flat) == pytest.approx({"surface": 4 * angle, "bottom": 4 * sin}, 1e-6)
    solid = M.ball(3, 1, 4, 7, part=["-z", "+x"], angle=angle)
    expected = {"surface": np.pi * (1 - cos), "top": np.pi * sin**2 / 2, "left": angle - sin * cos}
    assert areas(solid) == pytest.approx(expected, 1e-4)


def test_shells_and_cylinders():
    shell = M.ball(3, [1, 1.5, 4], 2, 7, part=["-x", "+y"])
    sides = dict.fromkeys(["right", "front"], 7.5 * np.pi)
    assert areas(shell) == pytest.approx({"surface": 16 * np.pi, "hole": np.pi} | sides)
    ends = dict.fromkeys(["bottom", "top"], 4 * np.pi)
    can = M.cylinder(2, 3, 1, 10)
    assert areas(can) == pytest.approx({"wall": 12 * np.pi} | ends) and can.coords[2].max() == 0
    ring = M.cylinder([1, 3], [5, 6, 7], 2, 8, part="-y")
    assert areas(ring) == pytest.approx({"wall": 6 * np.pi, "hole": 2 * np.pi, "back": 8} | ends)


@pytest.mark.parametrize("along", "yz")
def test_an_extruded_mesh_keeps_its_names_and_its_seams(along):
    flat = M.box([(0, 2), (0, 1)], (3, 2), 3, periodic=[0]).mapped(lambda x, y: (x + y * y, y))
    solid = flat.extruded([0, 1, 3], along)
    old, new = (["front", "back"], ["bottom", "top"])[:: 1 if along == "z" else -1]
    assert areas(solid) == pytest.approx(dict.fromkeys(old, 6) | dict.fromkeys(new, 2))
    assert solid.n_nodes == 7 * flat.n_nodes
    assert np.ptp(solid.coords["xyz".index(along)]) == 3
    for layers in (1, 2):
        ring = flat.extruded(np.arange(layers + 1), along, periodic=True)
        assert ring.n_nodes == 3 * layers * flat.n_nodes and list(areas(ring)) == old


def test_outlines_of_random_shapes_with_holes(rng):
    for _ in range(12):
        scale, count = 10 ** rng.uniform(-4, 4), rng.integers(4, 9)
        angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
        corners = scale * rng.uniform(1, 2, count) * np.exp(1j * angles)
        points = np.column_stack([corners.real, corners.imag])
        a, b = scale * rng.uniform(0.03, 0.3, 2)

        def hole(s, a=a, b=b):
            return a * np.cos(2 * np.pi * s), b * np.sin(2 * np.pi * s)

        curves = {"one": points[:3][::-1], "hole": hole, "rest": [points[2:], points[[0, -1]]]}
        mesh = M.from_outline(curves, scale * rng.uniform(0.3, 3), 7)
        polygon = (corners.conj() * np.roll(corners, -1)).imag.sum() / 2
        assert mesh.volume == pytest.approx(polygon - np.pi * a * b, 1e-5)
        assert areas(mesh)["one"] == pytest.approx(abs(np.diff(corners[:3])).sum())
        assert mesh.quality.scaled_jacobian.min() > 0.1


SQUARE = {"top": [(0, 1), (1, 1)], "walls": [(0, 1), (0, 0), (1, 0), (1, 1)]}


def test_an_outline_has_its_own_size_along_a_curve():
    mesh = M.from_outline(SQUARE, 0.5, 2, sizes={"top": 0.05})
    assert mesh.boundary_nodes("top").size == 41 and mesh.n_elements < 150


def test_a_geo_script_is_meshed_with_curved_elements(tmp_path):
    gmsh_or_skip()
    script = tmp_path / "disc é.GEO"
    script.write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Mesh.RecombineAll = 1;\n'
        'Mesh.MeshSizeMin = 0.5; Physical Curve("rim") = {1}; Physical Surface(1) = {1};\n'
        "Mesh.SubdivisionAlgorithm = 1;\n"
    )
    assert areas(M.read(script, 7)) == pytest.approx({"rim": 2 * np.pi}, 1e-8)
    for text, message in [("Disk(1) = {", "Gmsh could not"), ("", "no surface")]:
        script.write_text(text)
        with pytest.raises(sa.MeshError, match=message):
            M.read(script, 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: M.flume([(0, 1), (5, 1)], 1, 3), "negative heights"),
        (lambda: M.flume([(0, -1), (2, 1), (4, -1)], 1, 3), "in two"),
        (lambda: M.flume([(0, -1), (0, -2), (4, -2)], 1, 3), "from_outline"),
        (lambda: M.flume(np.cos, 1, 3), "span"),
        (lambda: M.flume([(0, -1), (1, -1)], 1e-300, 3), "limit|layers"),
        (lambda: M.flume([(0, -1), (1, 0)], 1, 3, layers=1), "layers must be from 2"),
        (lambda: M.ball(2, 1, 3, 3, part="+x"), "even"),
        (lambda: M.ball(2, 1, 2, 3, part="+z"), "the part"),
        (lambda: M.ball(2, 1, 2, 3, part=["+x", "-x"]), "once"),
        (lambda: M.ball(2, 1, 2, 3, angle=1), "part="),
        (lambda: M.ball(2, 1, 2, 3, part="+y", angle=60), "radians"),
        (lambda: M.ball(2, [2, 1], 2, 3), "increasing"),
        (lambda: M.ball(2, [0, 1], 2, 3), "positive"),
        (lambda: M.cylinder(1, -1, 2, 3), "depth"),
        (lambda: M.cylinder(1, 1, 1, 2).extruded([0, 1]), "only a 2D"),
        (lambda: M.from_outline({"a": SQUARE["walls"]}, 1, 3), r"at \(0, 1\) meets no other"),
        (lambda: M.from_outline(SQUARE | {"b": [(0, 0), (1, 1)]}, 1, 3), "meets 2 others"),
        (lambda: M.from_outline({"a": [(0, 0), (2, 1), (2, 0), (0, 2), (0, 0)]}, 1, 3), "crosses"),
        (lambda: M.from_outline({"a": [0, 1]}, 1, 3), "two or more points"),
        (lambda: M.from_outline({"a": lambda s: s}, 1, 3), "2 components"),
        (lambda: M.from_outline({"a": lambda s: (0, 0)}, 1, 3), "no length"),
        (lambda: M.from_outline({}, 1, 3), "at least one"),
        (lambda: M.from_outline(SQUARE, 1e-9, 3), "too many"),
        (lambda: M.from_outline(SQUARE, 1, 3, sizes={"tpo": 1}), "'top'"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()
