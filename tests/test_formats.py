"""Mesh files other than Gmsh's, periodic links, and files that are cut short."""

import re
import signal

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file
from support import CORNERS, bent, mutations, scrambled_box
from test_reading import PUBLIC, mesh_a_cylinder, read

import sem_ale as sa

pytestmark = pytest.mark.filterwarnings("ignore:The mesh has")


def centre_of(mesh, name):
    return mesh.to_nodes(mesh.coords)[:, mesh.boundary_nodes(name)].mean(axis=1)


@pytest.mark.parametrize("suffix", ["med", "su2", "inp"])
@pytest.mark.parametrize(
    "cells", [(2, 1, 0, 0), (2, 2, 0, 0), (2, 2, 1, 0), (3, 2, 0, 0), (3, 2, 0, 1), (3, 2, 1, 0)]
)
def test_what_gmsh_exports_keeps_its_shape_and_names(gmsh, tmp_path, suffix, cells):
    volume = mesh_a_cylinder(gmsh, *cells)
    gmsh.write(str(tmp_path / f"made.{suffix}"))
    mesh = sa.Mesh.read(tmp_path / f"made.{suffix}", 6)
    assert mesh.volume == pytest.approx(volume, 1e-9) and "wall" in mesh.boundary_names
    assert np.array_equal(mesh.boundary_nodes("wall"), mesh.boundary_nodes())


BRICK = "".join(f"{k}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(CORNERS[3], 11))
ASSEMBLY = f"""*Heading
** A comment
*Part, name=Brick
*Node
{BRICK}*Element, type=C3D8R
7, 11, 12, 13, 14,
15, 16, 17, 18
*Elset, elset=_all, internal, generate
1, 9, 2
*Surface, type=ELEMENT, name=Lid
_ALL, S2
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=BRICK
*End Instance
*Instance, name=B,
 part=Brick
 3., 0., 0.
 3., 0., 0., 3., 0., 1., 90.
*End Instance
*Elset, elset=second, instance=B
7,
*Surface, name="far side"
second, S4
*Surface, name=first
A.7,
*End Assembly
"""


def test_an_abaqus_assembly(tmp_path):
    mesh = read(tmp_path, ASSEMBLY, name="two.inp")
    assert mesh.n_elements == 2 and mesh.volume == pytest.approx(2)
    for name, centre in {
        "Lid": (1.5, 0.5, 1),
        "far side": (2.5, 1, 0.5),
        "first": (0.5,) * 3,
    }.items():
        assert centre_of(mesh, name) == pytest.approx(centre)


def test_abaqus_includes_and_node_sets(tmp_path):
    (tmp_path / "nodes.txt").write_text(BRICK)
    text = "*NODE, NSET=all\n*INCLUDE, INPUT=nodes.txt\n*ELEMENT, TYPE=C3D8\n"
    text += "1, 11, 12, 13, 14, 15, 16, 17, 18\n*NSET, NSET=floor, GENERATE\n11, 14\n"
    mesh = read(tmp_path, text.replace("\n", "\r\n").encode("utf-16"), name="one.inp")
    assert mesh.boundary_names == ("floor",) and centre_of(mesh, "floor")[2] == 0


# The nodes of Exodus's HEX27, in halves, from the tables of its manual.
HEX27 = "000 200 220 020 002 202 222 022 100 210 120 010 001 201 221 021 102 212 122 012 "
HEX27 += "111 110 112 011 211 101 121"
EXODUS_SIDES = [
    (0.5, 0, 0.5),
    (1, 0.5, 0.5),
    (0.5, 1, 0.5),
    (0, 0.5, 0.5),
    (0.5, 0.5, 0),
    (0.5, 0.5, 1),
]


def write_exodus(path, count, hdf5):
    """One element, with a side set for each side; the last has only a number."""
    points = np.array([[*map(int, node)] for node in HEX27.split()[:count]]) / 2
    names = np.array([*(f"side {k}" for k in range(1, 6)), ""], "S33").view("S1").reshape(6, 33)
    arrays = {"coord": points.T, "eb_prop1": [1], "connect1": [np.arange(count) + 1]}
    arrays |= {"ss_prop1": np.arange(101, 107), "ss_names": names}
    for k in range(1, 7):
        arrays |= {f"elem_ss{k}": [1], f"side_ss{k}": [k]}
    if hdf5:
        with h5py.File(path, "w") as file:
            file.update(arrays)
            file["connect1"].attrs["elem_type"] = np.bytes_(b"HEX")
        return
    with netcdf_file(path, "w") as file:
        for name, values in ((name, np.asarray(values)) for name, values in arrays.items()):
            axes = [f"{name}_{axis}" for axis in range(values.ndim)]
            for axis, size in zip(axes, values.shape):
                file.createDimension(axis, size)
            kind = {"i": "i", "f": "d", "S": "c"}[values.dtype.kind]
            file.createVariable(name, kind, axes)[:] = values
        file.variables["connect1"].elem_type = "hex"


@pytest.mark.parametrize("hdf5", [False, True])
@pytest.mark.parametrize("count", [8, 20, 27])
def test_exodus(tmp_path, count, hdf5):
    write_exodus(tmp_path / "one.exo", count, hdf5)
    mesh = sa.Mesh.read(tmp_path / "one.exo", 3)
    assert np.allclose(mesh.jacobian, 1 / 8) and mesh.boundary_names[-2:] == ("side 5", "106")
    assert np.allclose([centre_of(mesh, name) for name in mesh.boundary_names], EXODUS_SIDES)


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public meshes are not beside the checkout")
def test_other_peoples_exodus_and_rotational_link():
    mesh = sa.Mesh.read(PUBLIC / "petsc_sevenside.exo", 2)
    assert mesh.volume == pytest.approx(4.4) and len(mesh.boundary_names) == 4
    named = np.concatenate([mesh.boundary_nodes(name) for name in mesh.boundary_names])
    assert np.array_equal(np.unique(named), mesh.boundary_nodes())
    with pytest.warns(sa.SemAleWarning, match="unjoined.*not a translation"):
        mesh = sa.Mesh.read(PUBLIC / "mfem_torus_sector.msh", 7)
    assert (mesh.n_elements, mesh.volume) == (36, pytest.approx(6.58267725032, 1e-10))


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("period", [2, 3])
def test_a_periodic_link_with_a_transform_and_no_pairs(gmsh, tmp_path, version, named, period):
    model = gmsh.model
    model.occ.addRectangle(0, 0, 0, 2, 1)
    model.occ.synchronize()
    model.mesh.setTransfiniteAutomatic()
    model.addPhysicalGroup(2, [1])
    model.addPhysicalGroup(1, [1, 2, 3, 4] if named else [1, 3], name="walls")
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    model.mesh.generate(2)
    gmsh.write(str(tmp_path / "made.msh"))
    matrix = f"{16 if version > 4 else 'Affine'} 1 0 0 {period} 0 1 0 0 0 0 1 0 0 0 0 1"
    text = (tmp_path / "made.msh").read_text() + f"$Periodic\n1\n1 2 4\n{matrix}\n0\n$EndPeriodic\n"
    if period == 2:
        mesh = read(tmp_path, text)
        assert set(mesh.to_nodes(mesh.coords[1])[mesh.boundary_nodes()].round(9)) == {0, 1}
    else:
        with pytest.warns(sa.SemAleWarning, match="unjoined.*image"):
            assert "periodic" not in repr(read(tmp_path, text))


@pytest.mark.parametrize(("counts", "order"), [((2, 3), 1), ((2, 3), 5), ((2, 1, 2), 4)])
def test_our_own_frames_open_in_meshio_and_as_a_mesh(tmp_path, rng, counts, order):
    mesh = scrambled_box(rng, counts, order).mapped(bent)
    x = mesh.coords[0]
    fields = {f"f{k}": k * x for k in range(12)} | {"position": mesh.coords}
    found = meshio.read(sa.write_vtk(tmp_path / "frame.vtu", mesh, fields))
    assert np.allclose(found.point_data["position"], found.points)
    assert all(np.allclose(found.point_data[f"f{k}"], k * found.points[:, 0]) for k in range(12))
    again = sa.Mesh.read(tmp_path / "frame.vtu", order)
    assert (again.n_nodes, again.volume) == (mesh.n_nodes, pytest.approx(mesh.volume, 1e-12))


CUT_FORMATS = "vtk vtk42 mdpa inp su2 med exo obj off ply post tec stl mesh vtu"


def write_square(path, **options):
    x, y = np.mgrid[0:1:4j, 0:1:4j].reshape(2, -1)
    cells = np.array([[k, k + 4, k + 5, k + 1] for k in range(11) if k % 4 < 3])
    if path.suffix in (".off", ".stl", ".wkt"):
        blocks = [("triangle", np.vstack([cells[:, :3], cells[:, [0, 2, 3]]]))]
    else:
        blocks = [("quad", cells)]
    points = np.c_[x, y] if path.suffix == ".su2" else np.c_[x, y, 0 * x]
    meshio.write(path, meshio.Mesh(points, blocks), **options)


@pytest.mark.skipif(not hasattr(signal, "alarm"), reason="needs an alarm, in case it never returns")
@pytest.mark.parametrize("name", CUT_FORMATS.split())
def test_a_file_that_is_cut_short_is_never_read_in_part(tmp_path, name):
    path = tmp_path / f"whole.{name.removesuffix('42')}"
    if name == "exo":
        write_exodus(path, 8, False)
    else:
        write_square(path, **({"file_format": name, "binary": False} if name == "vtk42" else {}))
    data = path.read_bytes()
    assert sa.Mesh.read(path, 1).volume == pytest.approx(1)
    line_ends = [found.end() for found in re.finditer(b"\n", data)]
    before = signal.signal(signal.SIGALRM, lambda *_: pytest.exit("a reader never returned"))
    signal.alarm(60)
    try:
        for size in {*line_ends[-25:], *np.linspace(0, len(data) - 9, 25, dtype=int)}:
            path.write_bytes(data[:size])
            try:
                volume = sa.Mesh.read(path, 1).volume
            except sa.MeshError:
                continue
            assert volume == pytest.approx(1), size
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, before)


@pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")
@pytest.mark.parametrize("suffix", ["inp", "su2", "exo"])
def test_corrupt_files_give_only_our_errors(tmp_path, rng, suffix):
    path = tmp_path / f"whole.{suffix}"
    writers = {"inp": lambda: path.write_text(ASSEMBLY), "su2": lambda: write_square(path)}
    writers.get(suffix, lambda: write_exodus(path, 20, False))()
    refused = 0
    for data in mutations(rng, path.read_bytes(), 200):
        try:
            assert np.isfinite(read(tmp_path, data, 2, f"bad.{suffix}").volume)
        except sa.SemAleError:
            refused += 1
    assert refused > 60
