"""A mesh file is read whole and as its own tool reads it, or refused by name."""

import h5py
import meshio
import numpy as np
import pytest
from support import bent, gmsh_or_skip, mutations, scrambled_box
from test_formats import centre_of
from test_reading import OLD, read

import sem_ale as sa

ROW = "*NODE\n" + "".join(f"{1 + i + 5 * j}, {i}, {j}\n" for j in range(2) for i in range(5))
ROW += "*ELEM, TY=CPS4\n" + "".join(f"{i}, {i}, {i + 1}, {i + 6}, {i + 5}\n" for i in range(1, 5))


def length_of(mesh, name):
    if "unnamed" in repr(mesh):
        mesh = mesh.with_names({"rest": lambda x, y: x == x})
    return sa.Flow(mesh, 1, dict.fromkeys(mesh.boundary_names, sa.NoSlip())).area_of(name)


@pytest.mark.parametrize(
    ("ending", "length"),
    [
        ("*ELSET, ELS=ROW, GEN\n1, 4, 1\n*SURF, NAM=it\nROW, S3\n", 4),
        ("*ELSET, ELSET=FIRST\n1\n*NSET, NSET=it, ELSET=FIRST\n", 3),
        ("*NSET, NSET=it, gener\n6, 8\n", 2),
        ("*SURFACE, TYPE=NODE, NAME=it\n1, 1.\n6, 1.\n", 1),
    ],
)
def test_abaqus_with_short_words_and_derived_sets(tmp_path, ending, length):
    assert length_of(read(tmp_path, ROW + ending, name="row.inp"), "it") == pytest.approx(length)


def test_exodus_blocks_are_regions(tmp_path):
    names = np.array([b"water", b""], "S33").view("S1").reshape(2, 33)
    with h5py.File(tmp_path / "layers.exo", "w") as file:
        file.update(coordx=[0, 1] * 3, coordy=[0, 0, 1, 1, 1.5, 1.5], eb_names=names)
        file.update(eb_prop1=[10, 20], connect1=[[1, 2, 4, 3]], connect2=[[3, 4, 6, 5]])
        for block in ("connect1", "connect2"):
            file[block].attrs["elem_type"] = "QUAD4"
    mesh = sa.Mesh.read(tmp_path / "layers.exo", 2)
    assert mesh.region_names == ("water", "20") and centre_of(mesh, "20|water")[1] == 1


def test_med_groups_of_nodes(tmp_path):
    points = np.array([(i, j) for j in range(2) for i in range(3)], float)
    file = meshio.Mesh(points, [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]])])
    file.point_data["point_tags"] = np.array([1, 1, 1, 3, 2, 3])
    file.point_tags = {1: ["walls"], 2: ["top"], 3: ["top", "walls"]}
    file.write(tmp_path / "tank.med")
    mesh = sa.Mesh.read(tmp_path / "tank.med", 2)
    assert [length_of(mesh, name) for name in ("top", "walls")] == pytest.approx([2, 4])


def test_su2_with_a_periodic_block(tmp_path):
    text = "NDIME= 2\nNELEM= 1\n9 0 1 2 3\nNPOIN= 4\n0 0\n2 0\n2 1\n0 1\nNMARK= 1\n"
    text += "MARKER_TAG= top\nMARKER_ELEMS= 1\n3 2 3\nNPERIODIC= 1\nPERIODIC_INDEX= 0\n"
    text += "0.0 0.0 0.0\n" * 2
    assert length_of(read(tmp_path, text + "0 0 0\n", name="a.su2"), "top") == pytest.approx(2)
    with pytest.raises(sa.MeshError, match="periodic halo"):
        read(tmp_path, text + "2 0 0\n", name="a.su2")


@pytest.mark.parametrize(
    ("text", "message"), [('(0 "A mesh")\n(2 2)\n', "Fluent"), ("$NOD\n0\n$ENDNOD\n", "version 1")]
)
def test_other_formats_that_end_in_msh_are_named(tmp_path, text, message):
    with pytest.raises(sa.MeshError, match=message):
        read(tmp_path, text)


def test_groups_that_save_all_has_emptied(tmp_path):
    text = OLD[: OLD.index("$Elements")] + "$Elements\n1\n1 3 2 0 1 10 7 42 41\n$EndElements\n"
    with pytest.warns(sa.SemAleWarning, match="'free surface'.*SaveAll"):
        read(tmp_path, text)


@pytest.mark.parametrize("ending", ["", "Mesh 2; RecombineMesh;", "Mesh 2; RecombineMesh; Exit;"])
def test_a_script_may_mesh_and_exit_by_itself_and_is_still_curved(tmp_path, ending):
    gmsh_or_skip()
    (tmp_path / "shape.geo").write_text('SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\n')
    text = 'Include "shape.geo";\nTransfinite Curve{1} = 13;\nPhysical Curve("rim") = {1};\n'
    text += f'Physical Surface("water") = {{1}};\n{ending or "Recombine Surface{1};"}\n'
    mesh = read(tmp_path, text, 6, "disc.geo")
    assert mesh.volume == pytest.approx(np.pi, 1e-7) and mesh.boundary_names == ("rim",)


def vtk_grid(cells):
    """From pairs of a type and the positions of its points."""
    pytest.importorskip("vtkmodules")
    from vtkmodules import vtkCommonCore, vtkCommonDataModel

    points, grid = vtkCommonCore.vtkPoints(), vtkCommonDataModel.vtkUnstructuredGrid()
    points.SetDataTypeToDouble()
    known = {}
    for kind, positions in cells:
        for position in map(tuple, positions):
            if position not in known:
                known[position] = points.InsertNextPoint(position)
        grid.InsertNextCell(kind, len(positions), [known[tuple(p)] for p in positions])
    grid.SetPoints(points)
    return grid


def written_by_vtk(grid, path, settings):
    from vtkmodules import vtkIOLegacy, vtkIOXML

    is_xml = path.suffix == ".vtu"
    writer = (
        vtkIOXML.vtkXMLUnstructuredGridWriter if is_xml else vtkIOLegacy.vtkUnstructuredGridWriter
    )()
    for setting in settings.split():
        getattr(writer, setting)()
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    writer.Write()
    return path


ENCODINGS = [
    ("vtu", ""),
    ("vtu", "SetDataModeToAscii"),
    ("vtu", "SetDataModeToBinary"),
    ("vtu", "SetDataModeToBinary SetCompressorTypeToNone"),
    ("vtu", "EncodeAppendedDataOff SetHeaderTypeToUInt64"),
    ("vtu", "EncodeAppendedDataOff SetCompressorTypeToNone SetByteOrderToBigEndian"),
    ("vtu", "SetCompressorTypeToLZMA"),
    ("vtk", ""),
    ("vtk", "SetFileTypeToBinary"),
]


@pytest.mark.parametrize(("suffix", "settings"), ENCODINGS)
def test_lagrange_hexahedra_and_voxels_as_vtk_writes_them(tmp_path, suffix, settings):
    pytest.importorskip("vtkmodules")
    from vtkmodules.vtkCommonDataModel import vtkLagrangeHexahedron

    def cubic(x, y, z):
        return x + 0.1 * z * z * y, y + 0.1 * x * z**3, z

    places = sorted(
        np.ndindex(4, 4, 4), key=lambda i: vtkLagrangeHexahedron.PointIndexFromIJK(*i, [3] * 3)
    )
    grid = vtk_grid([(72, [cubic(*np.divide(place, 3)) for place in places])])
    mesh = sa.Mesh.read(written_by_vtk(grid, tmp_path / f"a.{suffix}", settings), 5)
    assert np.allclose(mesh.coords, sa.Mesh.box([(0, 1)] * 3, 1, 5).mapped(cubic).coords)

    voxel = np.array([index[::-1] for index in np.ndindex(2, 2, 2)], float)
    grid = vtk_grid([(11, voxel), (12, voxel[[0, 1, 3, 2, 4, 5, 7, 6]] + (1, 0, 0))])
    mesh = sa.Mesh.read(written_by_vtk(grid, tmp_path / f"b.{suffix}", settings), 2)
    assert np.allclose(mesh.jacobian, 1 / 8) and mesh.n_nodes == 45


@pytest.mark.parametrize("suffix", ["vtu", "vtk"])
def test_cells_that_are_not_supported_are_named(tmp_path, suffix):
    grid = vtk_grid([(7, [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0.5, 2, 0), (0, 1, 0)])])
    with pytest.raises(sa.MeshError, match="polygon cells are not supported"):
        sa.Mesh.read(written_by_vtk(grid, tmp_path / f"a.{suffix}", ""), 2)


def test_all_pieces_are_read_and_joined(tmp_path):
    def piece(x):
        def array(name, kind, numbers):
            return f'<DataArray Name="{name}" type="{kind}" format="ascii">{numbers}</DataArray>'

        points = array("Points", "Float64", f"{x} 0 0 {x + 1} 0 0 {x} 1 0 {x + 1} 1 0")
        cells = array("connectivity", "Int32", "0 1 2 3") + array("offsets", "Int32", 4)
        body = f"<Points>{points}</Points><Cells>{cells}{array('types', 'UInt8', 8)}</Cells>"
        return f'<Piece NumberOfPoints="4" NumberOfCells="1">{body}</Piece>'

    text = (
        f"<VTKFile><UnstructuredGrid>{''.join(map(piece, range(3)))}</UnstructuredGrid></VTKFile>"
    )
    mesh = read(tmp_path, text, 2, "row.vtu")
    assert (mesh.volume, mesh.n_nodes) == (pytest.approx(3), 21)


@pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")
@pytest.mark.parametrize("is_packed", [False, True])
def test_corrupt_vtk_files_give_only_our_errors(tmp_path, rng, is_packed):
    path = sa.write_vtk(tmp_path / "whole.vtu", scrambled_box(rng, (2, 1), 1).mapped(bent))
    if is_packed:
        meshio.write(path, meshio.read(path))
    refused = 0
    for data in mutations(rng, path.read_bytes(), 200):
        try:
            assert np.isfinite(read(tmp_path, data, 2, "bad.vtu").volume)
        except sa.SemAleError:
            refused += 1
    assert refused > 80
