"""Mesh files."""

from pathlib import Path

from ... import _checks, _limits
from ..._types import FilePath
from ...errors import InputError, MeshError
from .cells import CellFile
from .msh import looks_like_msh, parse_msh
from .other_formats import read_with_meshio


def read_cells(path: FilePath) -> CellFile:
    try:
        file = Path(path)
    except TypeError:
        raise InputError(f"path must be a file name, not {_checks.brief(path)}") from None
    try:
        if file.stat().st_size > _limits.MAX_MESH_BYTES:
            raise MeshError(f"it is larger than the limit of {_limits.MAX_MESH_BYTES // 2**30} GiB")
        with file.open("rb") as stream:
            start = stream.read(4096)
        if file.suffix.lower() == ".geo":
            raise MeshError("it is a Gmsh script, not a mesh. Run gmsh -2 or gmsh -3 on it first")
        if file.suffix.lower() in (".msh", "") or looks_like_msh(start):
            return parse_msh(file.read_bytes())
    except OSError as error:
        raise MeshError(f"it cannot be read ({error.strerror})") from None
    return read_with_meshio(file)
