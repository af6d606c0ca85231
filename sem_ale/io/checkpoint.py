"""Checkpoints: the whole state in one HDF5 file, laid out as docs/output.md describes.

Unknowns are stored as fields, element by element in the order of the whole mesh, so a file does not
depend on the number of ranks or on the vector width.
"""

import io
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from .._types import Array, FilePath
from .._warnings import warn
from .._weights import SCHEME_DEPTH
from ..errors import FileError, InputError, SemAleError
from ..flow.physics import Physics
from ..flow.problem import Problem
from ..flow.state import POSITIONS, Control, History, Resolution, State
from ..space.geometry import Geometry
from ..space.nodes import Nodes, check_size
from ..space.topology import Topology
from ..space.unknowns import Space, Unknown, vectors
from ._layouts import LAYOUTS, Layout
from .files import as_path, write_atomically

FORMAT = b"sem_ale checkpoint"
VERSION = max(LAYOUTS)


def _summary(physics: Physics) -> dict[str, Any]:
    kinds = {name: type(condition).__name__ for name, condition in physics.conditions.items()}
    scalars = {
        name: {"diffusivity": scalar.diffusivity, "expansion": scalar.expansion}
        for name, scalar in physics.scalars.items()
    }
    return {
        "viscosity": physics.viscosity,
        "density": physics.density,
        "boundaries": kinds,
        "scalars": scalars,
    }


def save(
    path: FilePath,
    physics: Physics,
    state: State,
    counters: dict[str, Any],
    outputs: dict[str, Any],
) -> None:
    import h5py

    file = as_path(path)
    nodes = state.geometry.nodes
    topology = nodes.topology
    history = state.history
    header = {
        "time": state.time,
        "order": nodes.order,
        "boundary_names": list(topology.boundaries),
        "physics": _summary(physics),
        "courant_rate": state.courant_rate,
        "roughness": state.roughness,
        "unstable_steps": state.unstable_steps,
        "control": asdict(state.control),
        "resolution": asdict(state.resolution),
        "volume_correction": state.volume_correction,
        "step_sizes": history.steps,
        "unknowns": {name: len(history[name]) for name in history.unknowns},
        "counters": counters,
        "outputs": {key: list(arrays) for key, arrays in outputs.items()},
    }
    # The file is built in memory, as HDF5 does not recover cleanly from a full disk. This version
    # of its format has checksums on all metadata.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as h5:

        def put(name: str, values: Any) -> None:
            if nodes.comm.rank == 0:
                h5.create_dataset(name, data=values, fletcher32=np.size(values) > 0)

        def put_field(name: str, space: Space, values: Array) -> None:
            put(name, space.whole(space.field(values)))

        h5.attrs["format"] = np.bytes_(FORMAT)
        h5.attrs["format_version"] = VERSION
        put("header", np.frombuffer(json.dumps(header, default=np.generic.item).encode(), np.uint8))
        put("mesh/cells", topology.cells)
        put("mesh/periodic", topology.periodic)
        for k, faces in enumerate(topology.boundaries.values()):
            put(f"mesh/boundaries/{k}", faces)
        if state.geometry.shift is not None:
            put("mesh/shift", vectors(nodes).whole(state.geometry.shift[0]))
        put_field("mesh/start", vectors(nodes), state.start.points)
        for name in POSITIONS:
            put_field(f"mesh/{name}", vectors(nodes), getattr(state, name))
        for name, unknown in history.unknowns.items():
            for level, values in enumerate(history[name]):
                put_field(Layout.path(name, level), unknown.space, values)
        for k, arrays in enumerate(outputs.values()):
            for name, values in arrays.items():
                put(f"outputs/{k}/{name}", values)
    nodes.comm.on_first(lambda: write_atomically(file, [image.getbuffer()], sync=True))


def load(path: FilePath, physics: Physics) -> tuple[State, dict[str, Any], dict[str, Any]]:
    """The state, the simulation's counters, and what its outputs had recorded."""
    import h5py

    file = as_path(path)
    try:
        if not file.is_file():
            raise FileError("there is no such file")
        if not h5py.is_hdf5(file):
            raise FileError("it is not an HDF5 file, so it is not a sem_ale checkpoint")
        with h5py.File(file, "r", locking=False) as h5:
            if not isinstance(mark := h5.attrs.get("format"), bytes) or mark != FORMAT:
                raise FileError("it is an HDF5 file, but not a sem_ale checkpoint")
            if (version := int(h5.attrs["format_version"])) > VERSION:
                raise FileError(
                    f"its format version {version} is newer than this sem_ale's {VERSION}. "
                    "Upgrade sem_ale"
                )
            layout = LAYOUTS[version](h5)
            outputs = {
                key: {name: layout.array(f"outputs/{k}/{name}") for name in names}
                for k, (key, names) in enumerate(layout.header["outputs"].items())
            }
            return _state(layout, physics), layout.header["counters"], outputs
    except SemAleError as error:
        raise FileError(f"Cannot restore {str(file)!r}: {error}.") from None
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, ArithmeticError) as error:
        raise FileError(
            f"Cannot restore {str(file)!r}: it is truncated or damaged ({error})."
        ) from None


def _state(layout: Layout, physics: Physics) -> State:
    header = layout.header
    start = _start(layout, physics.dim)
    _require_same_case(header["physics"], physics)
    start.moved(start.points).require_valid()
    problem = Problem(physics, start)
    steps = tuple(map(float, header["step_sizes"]))
    levels = {
        name: _levels(layout, name, unknown, len(steps))
        for name, unknown in problem.unknowns.items()
    }
    if (
        problem.motion.moves
        and len(steps) > 1
        and len(levels["mesh_velocity"]) < len(steps[:SCHEME_DEPTH])
    ):
        raise InputError("it belongs to another case, whose mesh did not move")
    space = vectors(start.nodes)
    design, baseline, preconditioned = (
        space.values(_part(space, layout.array(f"mesh/{name}"), name)) for name in POSITIONS
    )
    return State(
        float(header["time"]),
        History(problem.unknowns, steps, levels),
        start.moved(levels["points"][0]),
        start,
        design,
        baseline,
        preconditioned,
        courant_rate=float(header["courant_rate"]),
        unstable_steps=int(header["unstable_steps"]),
        roughness=float(header["roughness"]),
        control=Control(**header.get("control", {})),
        resolution=Resolution(**header.get("resolution", {"time": header["time"]})),
        volume_correction=float(header.get("volume_correction", 0)),
    )


def _require_same_case(stored: dict[str, Any], physics: Physics) -> None:
    ours = _summary(physics)
    if stored["boundaries"] != ours.pop("boundaries"):
        raise InputError(f"it belongs to another case, with the boundaries {stored['boundaries']}")
    if set(stored["scalars"]) != set(ours["scalars"]):
        raise InputError(f"it belongs to another case, with the scalars {list(stored['scalars'])}")
    for name, value in ours.items():
        if stored[name] != value:
            warn(f"The checkpoint had {name} {stored[name]}; now it is {value}.")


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
    space = vectors(Nodes(Topology(cells, boundaries, periodic), order))
    shift = _part(space, layout.array("mesh/shift"), "shift") if periodic.size else None
    points = space.values(_part(space, layout.array("mesh/start"), "start"))
    return Geometry.shifted(space.nodes, points, shift)


def _levels(layout: Layout, name: str, unknown: Unknown, count: int) -> tuple[Array, ...]:
    """The stored levels of an unknown, in a history of `count` steps."""
    space = unknown.space
    wanted = min(count, unknown.depth)
    fields = layout.levels(name, space.whole_shape)[:wanted]
    if unknown.derived and any(field.shape != space.whole_shape for field in fields):
        return ()  # another mesh motion made it, and ours will make its own
    if not unknown.derived and (len(fields) < wanted or not fields):
        raise ValueError(f"levels of {name} are missing")
    return tuple(space.values(_part(space, field, name)) for field in fields)


def _part(space: Space, whole: Array, name: str) -> Array:
    if whole.shape != space.whole_shape:
        raise ValueError(f"{name} has the wrong shape")
    if not np.isfinite(whole).all():
        raise ValueError(f"{name} is not finite")
    return space.part(whole).astype(float, copy=False)
