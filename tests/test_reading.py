import warnings

import meshio
import numpy as np
import pytest
from support import ROOT, everywhere, mutations
from workloads import MESHES

import sem_ale as sa
from sem_ale.mesh.reading.cells import CORNERS, GMSH_KINDS, lattice

PUBLIC = ROOT.parent / "shared" / "meshes" / "public"
OLD = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "free surface"
1 2 "paroi côté"
1 3 "all"
$EndPhysicalNames
$Nodes
6
10 0 0 5
7 1 0 5
900 2 0 5
41 0 1 5
42 1 1 5
3 2 1 5
$EndNodes
$Elements
15
1 1 2 1 1 41 42
2 1 2 1 1 42 3
3 1 2 2 1 10 41
4 1 2 2 1 900 3
5 1 2 8 1 10 7
6 1 2 8 1 7 900
7 1 2 3 1 41 42
8 1 2 3 1 42 3
9 1 2 3 1 10 41
10 1 2 3 1 900 3
11 1 2 3 1 10 7
12 1 2 3 1 7 900
13 3 2 9 1 10 7 42 41
14 3 2 9 1 7 42 3 900
15 3 2 11 1 10 7 42 41
$EndElements
"""


def read(tmp_path, data, order=3, name="mesh.msh"):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return sa.Mesh.read(tmp_path / name, order)


def test_the_two_tanks():
    for name, elements, volume in [
        ("tank_with_pipe", 352, 1.92931416396),
        ("cylinder_tank", 36, 3.14161976671),
    ]:
        mesh = sa.Mesh.read(MESHES / f"{name}.msh", 7)
        assert (mesh.n_elements, mesh.volume) == (elements, pytest.approx(volume, 1e-11))
        assert "surface" in mesh.boundary_names


@pytest.mark.filterwarnings("ignore:The mesh has triangles")
@pytest.mark.parametrize(
    ("name", "elements", "volume", "nodes"),
    [
        ("gridap_square_clockwise", 4, 1, 81),
        ("mfem_periodic_cube", 64, 1, 16**3),
        ("mfem_periodic_square", 16, 1, 16**2),
        ("mshio_22_bin", 2, 2, 45),
        ("mshio_41_bin", 2, 2, 45),
        ("nek_fluid", 15, 0.3, None),
        ("nek_pipe", 960, 5.49751600423, None),
        ("nektar_square_circ", 61, 3.8036283671, None),
        ("other_skfem_mixedtriquad", 192, 0.386444076504, None),
        ("petsc_hex20", 4, 0.78527618041, None),
        ("petsc_quad8", 4, 1, 81),
        ("pyfr_euler_vortex", 400, 400, 81**2),
        ("skfem_quadratic_quad", 237, 0.785397594157, None),
        ("gridap_cube_surface", "surface in 3D", None, None),
        ("other_petsc_hexwedge", "prisms", None, None),
    ],
)
def test_other_peoples_files(name, elements, volume, nodes):
    if not (path := PUBLIC / f"{name}.msh").exists():
        pytest.skip("the public meshes are not beside the checkout")
    if volume is None:
        with pytest.raises(sa.MeshError, match=elements):
            sa.Mesh.read(path, 4)
        return
    mesh = sa.Mesh.read(path, 4)
    assert (mesh.n_elements, mesh.volume) == (elements, pytest.approx(volume, 1e-10))
    assert mesh.jacobian.min() > 0 and nodes in (None, mesh.n_nodes)


@pytest.mark.parametrize(
    "data",
    [
        OLD.encode(),
        OLD.encode("utf-8-sig"),
        OLD.encode("utf-16"),
        OLD.replace("\n", "\r\n").encode("utf-8-sig"),
        OLD.replace("\n", "\r").encode(),
        OLD.replace("\n", " \n\n").encode(),
        ("$Comments\n$Nodes is not here\n$EndComments\n" + OLD.rstrip()).encode(),
    ],
    ids=range(7),
)
def test_untidy_files(tmp_path, data):
    """Gaps in tags, z = 5, a clockwise cell, a repeated cell, and edges in two groups."""
    mesh = read(tmp_path, data)
    assert (mesh.dim, mesh.n_elements, mesh.volume) == (2, 2, pytest.approx(2))
    assert set(mesh.boundary_names) == {"free surface", "paroi côté", "8", "all"}
    assert np.allclose(mesh.to_nodes(mesh.coords[1])[mesh.boundary_nodes("free surface")], 1)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["paroi côté", "°C", "€"])
def test_names_with_accents(tmp_path, encoding, name):
    assert name in read(tmp_path, OLD.replace("paroi côté", name).encode(encoding)).boundary_names


def test_an_edge_in_two_groups_takes_one_condition(tmp_path):
    mesh = read(tmp_path, OLD)
    parts = {"free surface": sa.FreeSurface(), "paroi côté": sa.Slip(), "8": sa.NoSlip()}
    assert sa.Flow(mesh, 1, parts).elevation(0.5) == pytest.approx(1)
    assert sa.Flow(mesh, 1, {"all": sa.Slip(), "8": sa.Slip()}).kinetic_energy == 0
    with pytest.raises(sa.InputError, match="share faces"):
        sa.Flow(mesh, 1, parts | {"all": sa.Slip()})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.2 0 8", "4 0 8", "version"),
        ("$Nodes\n6", "$Nodes\n1000000000", "announces"),
        ("$Elements\n15", "$Elements\n1000000000", "announces"),
        ("$Elements\n15", "$Elements\n14", "more elements"),
        ("$EndElements", "", "cut short"),
        ("7 42 3 900", "7 42 3 901", "node 901"),
        ("900 2 0 5", "900 2,0 0 5", "'2,0' where a number"),
        ("900 2 0 5", "900 nan 0 5", "finite"),
        ("900 2 0 5", "900 2 0 6", "surface in 3D"),
        ("900 2 0 5", "7 2 0 5", "twice"),
        (OLD[OLD.index("13 3 2") : OLD.index("$EndEl")], "13 15 0 3\n" * 3, "Physical Surface"),
        (OLD, "Point(1) = {0, 0, 0};", "not a Gmsh mesh"),
    ],
    ids=range(12),
)
def test_bad_files_are_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(sa.MeshError, match=f"mesh.msh.*{message}"):
        read(tmp_path, OLD.replace(old, new))


def test_missing_and_huge_files(tmp_path, monkeypatch):
    for path in (tmp_path / "none.msh", tmp_path, tmp_path / "none.vtk"):
        with pytest.raises(sa.MeshError, match="cannot be read"):
            sa.Mesh.read(path, 3)
    monkeypatch.setattr("sem_ale._support.limits.MAX_MESH_BYTES", 100)
    with pytest.raises(sa.MeshError, match="limit"):
        read(tmp_path, OLD)


def test_node_orders_are_gmshs_own(gmsh):
    for number, kind in GMSH_KINDS.items():
        if kind.shape in CORNERS:
            *_, count, nodes, _ = gmsh.model.mesh.getElementProperties(number)
            nodes = nodes.reshape(count, -1) if kind.simplex else (nodes.reshape(count, -1) + 1) / 2
            assert np.allclose(lattice(kind) / kind.order, nodes), kind


def mesh_a_cylinder(gmsh, dim, order, simplices=False, serendipity=False):
    occ, model = gmsh.model.occ, gmsh.model
    occ.addDisk(0, 0, 0, 1, 1) if dim == 2 else occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
    occ.synchronize()
    model.addPhysicalGroup(dim, [1], name="fluid")
    model.addPhysicalGroup(dim - 1, [tag for _, tag in model.getEntities(dim - 1)], name="wall")
    options = {
        "MeshSizeMin": 0.7,
        "MeshSizeMax": 0.7,
        "ElementOrder": order,
        "SecondOrderIncomplete": serendipity,
    }
    for key, value in (options | {"SubdivisionAlgorithm": 0 if simplices else dim - 1}).items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    model.mesh.generate(dim)
    (kind,) = model.mesh.getElementTypes(dim)
    points, weights = model.mesh.getIntegrationPoints(kind, f"Gauss{3 * order}")
    return (model.mesh.getJacobians(kind, points)[1].reshape(-1, len(weights)) @ weights).sum()


@pytest.mark.parametrize("simplices", [False, True])
@pytest.mark.parametrize(
    ("dim", "order", "serendipity"),
    [(2, 1, 0), (2, 5, 0), (2, 4, 1), (3, 1, 0), (3, 3, 0), (3, 3, 1)],
)
def test_every_kind_of_cell_in_every_format(gmsh, tmp_path, dim, order, serendipity, simplices):
    volume = mesh_a_cylinder(gmsh, dim, order, simplices, serendipity)
    for version, binary in [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]:
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(tmp_path / "made.msh"))
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            mesh = sa.Mesh.read(tmp_path / "made.msh", 6)
        assert ["were split" in str(notice.message) for notice in notices] == [True] * simplices
        if dim == 3 and simplices and serendipity:  # Gmsh fills these faces less accurately
            assert mesh.volume == pytest.approx(np.pi, 1e-4)
        else:
            assert mesh.volume == pytest.approx(volume, 1e-9)
        assert np.array_equal(mesh.boundary_nodes("wall"), mesh.boundary_nodes())


@pytest.mark.filterwarnings("ignore:The mesh has")
@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])
def test_periodic_sections(gmsh, tmp_path, version, binary):
    gmsh.model.occ.addRectangle(0, 0, 0, 2, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setPeriodic(1, [2], [4], [1, 0, 0, 2, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(tmp_path / "made.msh"))
    mesh = sa.Mesh.read(tmp_path / "made.msh", 3).with_names({"walls": lambda x, y: True})
    flow = sa.Flow(mesh, 1.0, everywhere(mesh, sa.Slip()), velocity=(1, 0))
    assert np.allclose(flow.velocity[0], 1)


def test_a_model_with_no_physical_volume(gmsh, tmp_path):
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [6], name="top")
    gmsh.model.mesh.generate(3)
    gmsh.write(str(tmp_path / "made.msh"))
    with pytest.raises(sa.MeshError, match="Physical Volume for the fluid is missing"):
        sa.Mesh.read(tmp_path / "made.msh", 3)


@pytest.mark.filterwarnings("ignore:The mesh has")
@pytest.mark.parametrize(
    ("dim", "simplices", "serendipity"), [(2, 0, 0), (3, 0, 0), (3, 0, 1), (3, 1, 0)]
)
def test_other_formats_come_through_meshio(gmsh, tmp_path, dim, simplices, serendipity):
    volume = mesh_a_cylinder(gmsh, dim, 2, simplices, serendipity)
    gmsh.write(str(tmp_path / "made.msh"))
    source = meshio.read(tmp_path / "made.msh", "gmsh")
    tags = {"gmsh:physical": source.cell_data["gmsh:physical"]}
    meshio.write_points_cells(tmp_path / "made.vtu", source.points, source.cells, cell_data=tags)
    mesh = sa.Mesh.read(tmp_path / "made.vtu", 6)
    assert mesh.volume == pytest.approx(volume, 1e-9) and mesh.boundary_names == ("2",)


def test_meshio_cannot_end_the_program(tmp_path):
    for name in ("junk.vtk", "junk.unknown"):
        with pytest.raises(sa.MeshError, match="meshio cannot read"):
            read(tmp_path, "junk", name=name)


@pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")
@pytest.mark.parametrize("form", [None, (2.2, 1), (4.1, 0), (4.1, 1)])
def test_corrupt_files_give_only_our_errors(request, tmp_path, rng, form):
    data, refused = OLD.encode(), 0
    if form:
        gmsh = request.getfixturevalue("gmsh")
        gmsh.model.occ.addRectangle(0, 0, 0, 2, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.setPeriodic(1, [2], [4], [1, 0, 0, 2, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
        for key, value in zip(["MshFileVersion", "Binary", "MeshSizeMin"], [*form, 1]):
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "made.msh"))
        data = (tmp_path / "made.msh").read_bytes()
    for changed in mutations(rng, data, 400):
        try:
            assert np.isfinite(read(tmp_path, changed).volume)
        except sa.SemAleError:
            refused += 1
    assert refused > 100
