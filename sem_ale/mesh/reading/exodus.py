"""Exodus II, as Cubit writes it: netCDF's classic formats, or its HDF5 one."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.text import text_of
from ..._support.types import Ints
from ...errors import MeshError
from .cells import CellFile, Cells
from .orders import VTK_NODES, cells_of, sides_of

_SHAPES = {
    "SPH": "point",
    "CIR": "point",
    "BAR": "line",
    "BEA": "line",
    "TRU": "line",
    "EDG": "line",
    "TRI": "triangle",
    "QUA": "quadrilateral",
    "SHE": "quadrilateral",
    "TET": "tetrahedron",
    "HEX": "hexahedron",
    "WED": "prism",
    "PYR": "pyramid",
}
_NODES = VTK_NODES | {
    "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74 01234567 0123 4567 0374 1265 0154 3267"
}
_SIDES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "013 123 032 021",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}
_SHELL_FACES = 2  # a shell counts its own two faces before its edges


@contextmanager
def _variables(path: Path) -> Iterator[Mapping[str, Any]]:
    import h5py
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        mark = stream.read(4)
        stream.seek(0)
        if mark == b"CDF\x05":
            raise MeshError("it is in netCDF's 64-bit data format. Export it as netCDF-4")
        if mark[:3] != b"CDF":
            with h5py.File(stream, "r") as h5:
                yield h5
            return
        with netcdf_file(stream, mmap=False) as file:
            yield file.variables


def read_exodus(path: Path) -> CellFile:
    with _variables(path) as variables:
        if "coord" in variables:
            points = np.array(variables["coord"][:], float).T
        else:
            axes = [f"coord{axis}" for axis in "xyz" if f"coord{axis}" in variables]
            points = np.array([variables[axis][:] for axis in axes], float).T
        labels = dict(_names(variables, "eb", "connect"))
        blocks = [_block(variables[f"connect{number}"], points.shape[1]) for number in labels]
        dim = max((block.kind.dim for block, _ in blocks), default=0)
        cells = [
            replace(block, groups=(label,)) if block.kind.dim == dim else block
            for (block, _), label in zip(blocks, labels.values())
        ]
        starts = np.cumsum([0, *(len(block.nodes) for block in cells)])
        for number, name in _names(variables, "ss", "elem_ss"):
            elements = np.array(variables[f"elem_ss{number}"][:], np.int64) - 1
            sides = np.array(variables[f"side_ss{number}"][:], np.int64) - 1
            if ((elements < 0) | (elements >= starts[-1])).any():
                raise MeshError(f"its side set {name!r} uses an element that is not defined")
            for (block, skipped), start, stop in zip(blocks, starts, starts[1:]):
                here = (start <= elements) & (elements < stop)
                if skipped and (own := here & (sides < skipped)).any():
                    cells.append(Cells(block.kind, block.nodes[elements[own] - start], (name,)))
                    here &= ~own
                if block.kind.shape in _SIDES:
                    table = _SIDES[block.kind.shape]
                    cells += sides_of(
                        block, elements[here] - start, sides[here] - skipped, table, name
                    )
        node_sets: dict[str, Ints] = {
            name: np.array(variables[f"node_ns{number}"][:], np.int64) - 1
            for number, name in _names(variables, "ns", "node_ns")
        }
    return CellFile(points, cells, point_groups=node_sets)


def _block(variable: Any, dim: int) -> tuple[Cells, int]:
    """Its cells, and how many of their sides are their own faces."""
    label = variable.attrs["elem_type"] if hasattr(variable, "attrs") else variable.elem_type
    label = (label if isinstance(label, str) else bytes(label).decode()).upper()
    if label[:3] not in _SHAPES:
        raise MeshError(f"its {label[:20]} cells are not supported")
    cells = cells_of(_SHAPES[label[:3]], np.array(variable[:], np.int64) - 1, _NODES)
    is_shell = "SHELL" in label or (cells.kind.shape == "triangle" and dim == 3)
    return cells, _SHELL_FACES * is_shell


def _names(variables: Mapping[str, Any], kind: str, members: str) -> Iterator[tuple[int, str]]:
    """The number and name of each block or set with members. One with no name goes by its ID."""
    ids = variables[f"{kind}_prop1"][:] if f"{kind}_prop1" in variables else []
    for index, identity in enumerate(ids):
        name = b""
        if f"{kind}_names" in variables:
            name = variables[f"{kind}_names"][index].tobytes().partition(b"\0")[0].strip()
        if f"{members}{index + 1}" in variables:
            yield index + 1, text_of(name) or str(identity)
