"""Mesh files."""

import lzma
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._support import checks, limits
from ..._support.paths import as_path, note_input
from ..._support.types import FilePath, Ints
from ..._support.warnings import warn
from ...errors import MeshError
from ...space.baffles import touching_faces
from ...space.faces import Faces
from ...space.geometry import Geometry
from ...space.periodic import require_translation
from .abaqus import read_abaqus
from .cells import CellFile
from .conversion import convert_with_baffles
from .exodus import read_exodus
from .geo import msh_of
from .links import warn_unjoined
from .med import read_med
from .msh import MARK, parse_msh
from .other_formats import read_legacy_vtk, read_with_meshio
from .su2 import read_su2
from .vtu import read_pvtu, read_vtu

_READERS: dict[str, Callable[[Path], CellFile]] = {
    ".inp": read_abaqus,
    ".med": read_med,
    ".su2": read_su2,
    ".vtk": read_legacy_vtk,
    ".vtu": read_vtu,
    ".pvtu": read_pvtu,
    **dict.fromkeys([".e", ".exo", ".ex2", ".g", ".gen"], read_exodus),
}
_DAMAGE = (
    OSError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
    ArithmeticError,
)


def read_geometry(path: FilePath, order: int) -> Geometry:
    file = _read_cells(as_path(path), checks.integer("order", order, 1, limits.MAX_ORDER))
    geometry, baffles = convert_with_baffles(file, order)
    try:
        require_translation(geometry)
    except MeshError:
        warn_unjoined("they differ in shape")
        geometry, baffles = convert_with_baffles(replace(file, periodic=[]), order)
    _warn_if_unfused(geometry, baffles)
    return geometry


def _warn_if_unfused(geometry: Geometry, baffles: Ints) -> None:
    if (faces := np.setdiff1d(touching_faces(geometry), baffles)).size:
        patch = Faces(geometry.nodes, faces[:1]).patches(geometry)
        warn(
            f"Blocks of the mesh touch without sharing nodes, at {faces.size} faces, one near "
            f"{checks.place(patch.reshape(geometry.dim, -1).mean(axis=1))}. No fluid passes "
            "there. If it should, use mesh.fused(), or BooleanFragments in Gmsh."
        )


def _read_cells(file: Path, order: int) -> CellFile:
    suffix = file.suffix.lower()
    try:
        if file.stat().st_size > limits.MAX_MESH_BYTES:
            raise MeshError(f"it is larger than the limit of {limits.MAX_MESH_BYTES // 2**30} GiB")
        with file.open("rb") as stream:
            start = stream.read(4096)
        note_input(file)
        if suffix == ".geo":
            return parse_msh(msh_of(file, order))
        if suffix in (".msh", "") or MARK in start:
            return parse_msh(file.read_bytes())
    except OSError as error:
        raise MeshError(f"it cannot be read ({error.strerror})") from None
    try:
        return _checked(_READERS.get(suffix, read_with_meshio)(file))
    except MeshError:
        raise
    except (*_DAMAGE, EOFError, MemoryError, SyntaxError, zlib.error, lzma.LZMAError) as error:
        reason = f"{type(error).__name__}: {str(error)[:100]}"
        raise MeshError(f"it is cut short or damaged ({reason})") from None


def _checked(file: CellFile) -> CellFile:
    points = file.points
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not (abs(points) < 1e50).all():
        raise MeshError("its points are not finite positions in 2D or 3D")
    for cells in file.cells:
        if not ((cells.nodes >= 0) & (cells.nodes < len(points))).all():
            raise MeshError(f"a {cells.kind.shape} uses a point that is not defined")
    return file
