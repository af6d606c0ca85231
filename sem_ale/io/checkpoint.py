"""Checkpoints: the whole state in one HDF5 file, laid out as docs/output.md describes.

Unknowns are stored as fields, element by element in the order of the whole mesh, so a file does not
depend on the number of ranks or on the vector width.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array
from ..errors import FileError, InputError, SemAleError
from ..physics.absorbed import absorbed_by_pressure, pressure_shift
from ..physics.equations import Equations
from ..physics.model import Physics
from ..physics.summary import require_same_case, summary
from ..remesh.origin import Origin, Outline, first_marks
from ..space.geometry import Geometry
from ..space.nodes import Nodes, check_size
from ..space.topology import Topology
from ..space.unknowns import FieldSpace, Space, Unknown, vectors
from ..system.state import POSITIONS, Control, History, Resolution, State
from ..time_schemes.weights import LEAST_DEPTH, SCHEME_DEPTH
from . import _slabs
from ._layouts import LAYOUTS, Layout, header_bytes
from ._slabs import Piece, slabs_of
from .files import contents

FORMAT = b"sem_ale checkpoint"
VERSION = max(LAYOUTS)
_MARK_WITHIN = 2**16  # bytes: the attributes are written first
_HDF5 = b"\x89HDF\r\n\x1a\n"


class Checkpoint(NamedTuple):
    """`outputs` has what each writer had recorded."""

    state: State
    counters: dict[str, Any]
    outputs: dict[str, dict[str, Array]]
    physics: dict[str, Any]
    origin: Origin


def save(
    file: Path,
    physics: Physics,
    state: State,
    counters: dict[str, Any],
    outputs: dict[str, Any],
) -> None:
    nodes = state.geometry.nodes
    topology = nodes.topology
    history = state.history
    began_on, first = first_marks(physics.first_mesh)
    header = {
        "time": state.time,
        "order": nodes.order,
        "boundary_names": list(topology.boundaries),
        "region_names": list(topology.regions),
        **absorbed_by_pressure(physics),
        "physics": summary(physics, state.geometry, state.time),
        "began_on": began_on,
        "first_mesh": {
            "boundary_names": list(first.boundaries),
            "volume": first.volume,
            "regions": first.regions,
        },
        "courant_rate": state.courant_rate,
        "roughness": state.roughness,
        "control": asdict(state.control),
        "resolution": asdict(state.resolution),
        "volume_correction": state.volume_correction,
        "step_sizes": history.steps,
        "unknowns": {name: len(history[name]) for name in history.unknowns},
        "counters": counters,
        "outputs": {key: list(arrays) for key, arrays in outputs.items()},
    }
    marks = {"format": np.bytes_(FORMAT), "format_version": VERSION}
    _slabs.write(file, nodes.comm, marks, _pieces(header, first, state, outputs))


def _pieces(
    header: dict[str, Any], first: Outline, state: State, outputs: dict[str, Any]
) -> Iterator[Piece]:
    nodes = state.geometry.nodes
    topology = nodes.topology
    yield Piece("header", np.frombuffer(header_bytes(header), np.uint8))
    for k, patches in enumerate(first.boundaries.values()):
        yield Piece(f"first_mesh/boundaries/{k}", patches)
    yield Piece("mesh/cells", topology.cells)
    yield Piece("mesh/periodic", topology.periodic)
    for k, faces in enumerate(topology.boundaries.values()):
        yield Piece(f"mesh/boundaries/{k}", faces)
    for k, elements in enumerate(topology.regions.values()):
        yield Piece(f"mesh/regions/{k}", elements)
    if state.geometry.shift is not None:
        yield from slabs_of("mesh/shift", nodes, state.geometry.shift[0])
    yield from slabs_of("mesh/start", nodes, nodes.spread(state.start.points))
    for name in POSITIONS:
        yield from slabs_of(f"mesh/{name}", nodes, nodes.spread(getattr(state, name)))
    for name, unknown in state.history.unknowns.items():
        for level, values in enumerate(state.history[name]):
            path = Layout.path(name, level)
            if isinstance(unknown.space, FieldSpace):
                yield from slabs_of(path, nodes, unknown.space.field(values))
            else:
                yield Piece(path, values)
    for k, arrays in enumerate(outputs.values()):
        for name, values in arrays.items():
            yield Piece(f"outputs/{k}/{name}", values)


@contextmanager
def restoring(file: Path) -> Iterator[None]:
    """Give any error the name of the file."""
    try:
        yield
    except SemAleError as error:
        raise FileError(f"Cannot restore {str(file)!r}: {str(error).rstrip('.')}.") from None


@contextmanager
def _opened(file: Path) -> Iterator[Layout]:
    import h5py

    try:
        if not file.is_file():
            raise FileError("there is no such file")
        # As a stream, it is no concern of HDF5 who else has the file open.
        with file.open("rb") as stream:
            if stream.read(len(_HDF5)) != _HDF5:
                raise FileError("it is not an HDF5 file, so it is not a sem_ale checkpoint")
            with h5py.File(stream, "r") as h5:
                if not isinstance(mark := h5.attrs.get("format"), bytes) or mark != FORMAT:
                    raise FileError("it is an HDF5 file, but not a sem_ale checkpoint")
                if (version := int(h5.attrs["format_version"])) > VERSION:
                    raise FileError(
                        f"its format version {version} is newer than this sem_ale's {VERSION}. "
                        "Upgrade sem_ale"
                    )
                yield LAYOUTS[version](h5)
    except SemAleError:
        raise
    except PermissionError as error:
        raise FileError(f"it cannot be read ({error.strerror})") from None
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, ArithmeticError) as error:
        raise FileError(f"it is truncated or damaged ({error})") from None


def run_of(file: Path) -> str | None:
    """The mark of the run that wrote a checkpoint: empty in version 1, None for any other file."""
    with suppress(FileError), _opened(file) as layout:
        return layout.header["counters"].get("run", "")
    return None


def may_be_checkpoint(file: Path) -> bool:
    """Whether it is one, or what is left of one."""
    return FORMAT in (contents(file, _MARK_WITHIN) or b"")


def load(file: Path, physics: Physics) -> Checkpoint:
    with _opened(file) as layout:
        header = layout.header
        outputs = {
            key: {name: layout.array(f"outputs/{k}/{name}") for name in names}
            for k, (key, names) in enumerate(header["outputs"].items())
        }
        state = _state(layout, physics)
        origin = _origin(layout, state)
        return Checkpoint(state, header["counters"], outputs, header["physics"], origin)


def _origin(layout: Layout, state: State) -> Origin:
    header = layout.header
    if (first := header.get("first_mesh")) is None:  # format versions 1 and 2
        return Origin.inferred(state, header.get("began_on"), header["counters"]["remesh_count"])
    boundaries = {
        name: layout.array(f"first_mesh/boundaries/{k}")
        for k, name in enumerate(first["boundary_names"])
    }
    dim = state.geometry.dim
    for patches in boundaries.values():
        if patches.ndim != dim + 1 or len(patches) != dim or not np.isfinite(patches).all():
            raise ValueError("the boundary of its first mesh is not one")
    return Origin(header["began_on"], Outline(boundaries, first["volume"], first["regions"]))


def _state(layout: Layout, physics: Physics) -> State:
    header = layout.header
    start = _start(layout, physics.dim).revolved(physics.axis_radius)
    require_same_case(header["physics"], physics)
    start.moved(start.points).require_valid()
    equations = Equations(physics, start)
    steps = tuple(map(float, header["step_sizes"]))
    levels = {
        name: _levels(layout, name, unknown, len(steps))
        for name, unknown in equations.unknowns.items()
    }
    if (
        equations.motion.moves
        and len(steps) > 1
        and len(levels["mesh_velocity"]) < len(steps[:LEAST_DEPTH])
    ):
        raise InputError("it belongs to another case, whose mesh did not move")
    shift = pressure_shift(header, physics, start.moved(levels["points"][0]))
    if start.comm.any(shift.any()):
        shift = equations.unknowns["pressure"].space.values(shift)
        levels["pressure"] = tuple(p + shift for p in levels["pressure"])
    space = vectors(start.nodes)
    design, baseline, preconditioned = (
        space.values(_part(space, layout.dataset(f"mesh/{name}"), name)) for name in POSITIONS
    )
    return State(
        float(header["time"]),
        History(equations.unknowns, steps, levels),
        start.moved(levels["points"][0]),
        start,
        design,
        baseline,
        preconditioned,
        courant_rate=float(header["courant_rate"]),
        roughness=float(header["roughness"]),
        control=Control(**header.get("control", {})),
        resolution=Resolution(**header.get("resolution", {"time": header["time"]})),
        volume_correction=float(header.get("volume_correction", 0)),
    )


def _start(layout: Layout, dim: int) -> Geometry:
    cells = layout.array("mesh/cells")
    periodic = layout.array("mesh/periodic")
    if cells.shape[1] != 2**dim:
        raise InputError(f"it holds a {5 - dim}D flow, but this one is {dim}D")
    if cells.min() < 0 or cells.max() >= cells.size or not np.isin(periodic, cells).all():
        raise ValueError("its cells are not a mesh")
    names = layout.header["boundary_names"]
    boundaries = {name: layout.array(f"mesh/boundaries/{k}") for k, name in enumerate(names)}
    order = check_size(len(cells), layout.header["order"], dim)
    names = layout.header.get("region_names", [])
    regions = {name: layout.array(f"mesh/regions/{k}") for k, name in enumerate(names)}
    space = vectors(Nodes(Topology(cells, boundaries, periodic, regions=regions), order))
    shift = _part(space, layout.dataset("mesh/shift"), "shift") if periodic.size else None
    points = space.values(_part(space, layout.dataset("mesh/start"), "start"))
    return Geometry.shifted(space.nodes, points, shift)


def _levels(layout: Layout, name: str, unknown: Unknown, count: int) -> tuple[Array, ...]:
    """The stored levels of an unknown, in a history of `count` steps."""
    space = unknown.space
    wanted = min(count, unknown.depth)
    fields = layout.levels(name, space.whole_shape)[:wanted]
    if unknown.derived and any(field.shape != space.whole_shape for field in fields):
        return ()  # another mesh motion made it, and ours will make its own
    # What only the formulas read may lack the level that only the highest order needs.
    needed = min(wanted, LEAST_DEPTH) if unknown.depth == SCHEME_DEPTH else wanted
    if not unknown.derived and (len(fields) < needed or not fields):
        raise ValueError(f"levels of {name} are missing")
    return tuple(space.values(_part(space, field, name)) for field in fields)


def _part(space: Space, dataset: Any, name: str) -> Array:
    """This rank's. Each reads only its own, so all must hear of damage that any finds."""
    if dataset.shape != space.whole_shape:
        raise ValueError(f"{name} has the wrong shape")
    nodes = space.nodes if isinstance(space, FieldSpace) else None
    damage = None
    try:
        part = dataset[()] if nodes is None else _slabs.own_part(nodes, dataset)
        if not np.isfinite(part).all():
            damage = f"{name} is not finite"
    except OSError as error:
        damage = str(error)
    for found in [damage] if nodes is None else nodes.comm.gather(damage):
        if found is not None:
            raise ValueError(found)
    return part.astype(float, copy=False)
