"""Meshes and measurements that several test files use."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import sem_ale as sa

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CORNERS = {2: np.array(SQUARE), 3: np.array([(*c, z) for z in (0, 1) for c in SQUARE])}


def bent(*x):
    """A smooth map that curves every face."""
    return [c + 0.04 * np.sin(2 * x[i - 1] + x[i] + i) for i, c in enumerate(x)]


def scrambled_box(rng, counts, order):
    """The unit box, with shuffled vertices and cells, each turned or mirrored at random."""
    dim = len(counts)
    numbers = rng.permutation(np.prod(np.add(counts, 1))).reshape(np.add(counts, 1))
    vertices = np.empty((numbers.size, dim))
    vertices[numbers.ravel()] = np.indices(numbers.shape).reshape(dim, -1).T / counts
    cells = []
    for low in itertools.product(*map(range, counts)):
        corners = CORNERS[dim][:, rng.permutation(dim)] ^ rng.integers(0, 2, dim)
        cells.append(numbers[tuple((corners + low).T)])
    names = ["left", "right", *["front", "back"] * (dim == 3), "bottom", "top"]
    sides = {name: lambda *x, s=s: abs(x[s // 2] - s % 2) < 1e-9 for s, name in enumerate(names)}
    return sa.Mesh.from_cells(vertices, rng.permutation(cells), order).with_names(sides)


def reference_error(sim, name, start=0.0, until=np.inf):
    """Run through a stored series; return the greatest error of the elevation and volume drift."""
    flow, volume, error, drift = sim.flow, sim.flow.mesh.volume, 0.0, 0.0
    rows = np.loadtxt(DATA / f"{name}.csv", delimiter=",", skiprows=1)
    for time, *expected in rows[(rows[:, 0] >= start) & (rows[:, 0] <= until)]:
        sim.run(time)
        found = flow.elevation([0, 1]) if flow.mesh.dim == 2 else flow.elevation(0, 0)
        error = np.max([error, *abs(found - np.array(expected))])
        drift = np.max([drift, abs(flow.mesh.volume / volume - 1)])
    return error, drift


def everywhere(mesh, condition, **others):
    return dict.fromkeys(mesh.boundary_names, condition) | others


def gmsh_or_skip():
    try:
        import gmsh
    except (ImportError, OSError):
        pytest.skip("needs the gmsh extra")
    return gmsh


def mutations(rng, data, count):
    """Cut, overwritten, shortened and lengthened copies of a file's bytes."""
    for k in range(count):
        at, changed = int(rng.integers(len(data))), bytearray(data)
        if k % 4 == 0:
            del changed[at:]
        elif k % 4 == 1:
            changed[at] = int(rng.integers(256))
        elif k % 4 == 2:
            del changed[at : at + int(rng.integers(1, 30))]
        else:
            words = [b"-", b"9", b"99999999999", b" 0 ", b"nan", b"\n", b"1e400", b'"', b"\xff\xff"]
            changed[at:at] = words[int(rng.integers(len(words)))]
        yield bytes(changed)


def probe_vtk(path, points, name):
    """(components, points): what VTK itself finds in a file."""
    pytest.importorskip("vtkmodules")
    from vtkmodules import vtkIOXML
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import reference

    parallel = path.suffix == ".pvtu"
    reader = getattr(vtkIOXML, f"vtkXML{'P' * parallel}UnstructuredGridReader")()
    reader.SetFileName(str(path))
    reader.Update()
    grid, found = reader.GetOutput(), []
    data = vtk_to_numpy(grid.GetPointData().GetArray(name)).reshape(grid.GetNumberOfPoints(), -1)
    for point in points:
        # VTK's own search stops at linear sub-cells, so finish it on the cell's true shape
        # functions.
        best = (np.inf, None)
        for number in range(grid.GetNumberOfCells()):
            cell = grid.GetCell(number)
            ids = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
            dim, r, weights, x = len(point), np.array([0.5, 0.5, 0.5]), [0.0] * len(ids), [0.0] * 3

            def at(r, cell=cell, x=x, weights=weights, dim=dim):
                cell.EvaluateLocation(reference(0), list(r), x, weights)
                return np.array(x[:dim])

            for _ in range(6):
                slopes = np.array([at(r + 1e-6 * e) - at(r) for e in np.eye(3)[:dim]]).T * 1e6
                r[:dim] = np.clip(r[:dim] + np.linalg.solve(slopes, point - at(r)), 0, 1)
            if (miss := abs(at(r) - point).max()) < best[0]:
                best = miss, weights @ data[ids]
        assert best[0] < 1e-9
        found.append(best[1])
    return np.transpose(found)
