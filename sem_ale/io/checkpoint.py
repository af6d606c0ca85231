"""Checkpoints: the whole state in one HDF5 file, laid out as docs/output.md describes.

Fields are stored element by element, in the order of the whole mesh, so a file does not depend on
the number of ranks or on the vector width.
"""

import io
import json
from dataclasses import replace
from typing import Any

import numpy as np

from .._types import Array, FilePath
from .._warnings import warn
from ..errors import FileError, InputError, SemAleError
from ..flow._equations import Equations
from ..flow._physics import Physics
from ..flow._state import Level, State
from ..motion._mover import Motion
from ..solvers._forecast import DEPTH
from ..space.geometry import Geometry
from ..space.nodes import Nodes, check_size
from ..space.topology import Topology
from .files import as_path, write_atomically

FORMAT = b"sem_ale checkpoint"
VERSION = 1


def _summary(physics: Physics) -> dict[str, Any]:
    kinds = {name: type(condition).__name__ for name, condition in physics.conditions.items()}
    return {"viscosity": physics.viscosity, "density": physics.density, "boundaries": kinds}


def _element_fields(state: State) -> dict[str, Array]:
    """Everything that has a row for each element; node vectors are spread only when written."""
    fields = {f"mesh/{name}": getattr(state, name) for name in ("tuned", "design", "baseline")}
    fields["mesh/start"] = state.equations.start.points
    for k, level in enumerate(state.levels):
        fields[f"levels/{k}/velocity"] = state.equations.velocity(level.solution)
        if level.points is not None:
            fields[f"levels/{k}/points"] = level.points
        if level.motion is not None:
            fields[f"levels/{k}/mesh_velocity"] = level.motion.velocity
    return fields


def save(path: FilePath, state: State, counters: dict[str, Any], outputs: dict[str, Any]) -> None:
    import h5py

    file, equations, nodes = as_path(path), state.equations, state.geometry.nodes
    topology, image = nodes.topology, io.BytesIO()
    # The file is built in memory, as HDF5 does not recover cleanly from a full disk. This version
    # of its format has checksums on all metadata.
    with h5py.File(image, "w", libver=("v110", "v110")) as h5:

        def put(name: str, values: Any) -> None:
            if nodes.comm.rank == 0:
                h5.create_dataset(name, data=values, fletcher32=np.size(values) > 0)

        h5.attrs["format"], h5.attrs["format_version"] = np.bytes_(FORMAT), VERSION
        header = {
            "time": state.time,
            "order": nodes.order,
            "boundary_names": list(topology.boundaries),
            "physics": _summary(equations.physics),
            "volumes": state.volumes.tolist(),
            "courant_rate": state.courant_rate,
            "roughness": state.roughness,
            "doubtful_steps": state.doubtful_steps,
            "step_sizes": [level.step for level in state.levels],
            "counters": counters,
            "outputs": {key: list(arrays) for key, arrays in outputs.items()},
        }
        put("header", np.frombuffer(json.dumps(header, default=np.generic.item).encode(), np.uint8))
        put("mesh/cells", topology.cells)
        put("mesh/periodic", topology.periodic)
        for k, faces in enumerate(topology.boundaries.values()):
            put(f"mesh/boundaries/{k}", faces)
        if state.geometry.shift is not None:
            put("mesh/shift", topology.collect(state.geometry.shift[0], 1))
        for name, vector in _element_fields(state).items():
            put(name, topology.collect(nodes.spread(vector), 1))
        for k, level in enumerate(state.levels):
            put(f"levels/{k}/pressure", topology.collect(equations.pressure(level.solution), 0))
            if level.motion is not None:
                put(f"levels/{k}/growth", level.motion.growth)
            if level.memory is not None and equations.mover is not None:
                table = equations.mover.interior.memory_to_table(level.memory)
                put(f"levels/{k}/memory", topology.collect(table, 0))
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
            return _Loader(h5).read(physics)
    except SemAleError as error:
        raise FileError(f"Cannot restore {str(file)!r}: {error}.") from None
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, ArithmeticError) as error:
        raise FileError(
            f"Cannot restore {str(file)!r}: it is truncated or damaged ({error})."
        ) from None


class _Loader:
    def __init__(self, h5: Any) -> None:
        self.h5 = h5

    def whole(self, name: str) -> Any:
        dataset = self.h5[name]
        if dataset.nbytes > self.h5.id.get_filesize():
            raise ValueError(f"{name} is larger than the file")
        return dataset[()]

    def rows(self, name: str, axis: int, shape: tuple[int, ...]) -> Array:
        """This rank's elements of a dataset, whose other axes have `shape`."""
        values, topology = self.whole(name), self.nodes.topology
        if values.shape != (*shape[:axis], len(topology.cells), *shape[axis:]):
            raise ValueError(f"{name} has the wrong shape")
        if not np.isfinite(values).all():
            raise ValueError(f"{name} is not finite")
        return values.take(topology.elements, axis).astype(float, copy=False)

    def vector(self, name: str) -> Array:
        return self.nodes.pick(self.rows(name, 1, (self.nodes.dim, *self.nodes.reference.shape)))

    def start(self, header: dict[str, Any], dim: int) -> Geometry:
        cells, periodic = self.whole("mesh/cells"), self.whole("mesh/periodic")
        if cells.shape[1] != 2**dim:
            raise InputError(f"it holds a {5 - dim}D flow, but this one is {dim}D")
        if cells.min() < 0 or cells.max() >= cells.size or not np.isin(periodic, cells).all():
            raise ValueError("its cells are not a mesh")
        names = header["boundary_names"]
        boundaries = {name: self.whole(f"mesh/boundaries/{k}") for k, name in enumerate(names)}
        order = check_size(len(cells), header["order"], dim)
        self.nodes = nodes = Nodes(Topology(cells, boundaries, periodic), order)
        shift = self.rows("mesh/shift", 1, (dim, *nodes.reference.shape)) if periodic.size else None
        return Geometry.shifted(nodes, self.vector("mesh/start"), shift)

    def level(self, equations: Equations, k: int, step: float) -> Level:
        group, mover = f"levels/{k}", equations.mover
        pressure = self.rows(f"{group}/pressure", 0, self.nodes.reference.gauss_shape)
        level = Level(float(step), equations.solution(self.vector(f"{group}/velocity"), pressure))
        if k < 3:
            level = replace(level, points=self.vector(f"{group}/points"))
        if mover is not None and "mesh_velocity" in self.h5[group]:
            motion = Motion(self.vector(f"{group}/mesh_velocity"), self.whole(f"{group}/growth"))
            level = replace(level, motion=motion)
        if mover is not None and "memory" in self.h5[group]:
            table = self.rows(f"{group}/memory", 0, self.h5[f"{group}/memory"].shape[1:])
            level = replace(level, memory=mover.interior.memory_from_table(table))
        return level

    def read(self, physics: Physics) -> tuple[State, dict[str, Any], dict[str, Any]]:
        header = json.loads(self.whole("header").tobytes())
        start, ours = self.start(header, physics.dim), _summary(physics)
        if header["physics"]["boundaries"] != ours.pop("boundaries"):
            raise InputError(
                f"it belongs to another case, with the boundaries {header['physics']['boundaries']}"
            )
        for name, value in ours.items():
            if header["physics"][name] != value:
                warn(f"The checkpoint had {name} {header['physics'][name]}; now it is {value}.")
        start.require_valid()
        equations = Equations(physics, start)
        steps = header["step_sizes"][:DEPTH]
        levels = tuple(self.level(equations, k, step) for k, step in enumerate(steps))
        if equations.mover is not None and len(levels) > 1 and levels[0].motion is None:
            raise InputError("it belongs to another case, whose mesh did not move")
        assert levels[0].points is not None
        state = State(
            equations,
            float(header["time"]),
            start.moved(levels[0].points),
            levels,
            np.array(header["volumes"], float),
            tuned=self.vector("mesh/tuned"),
            design=self.vector("mesh/design"),
            baseline=self.vector("mesh/baseline"),
            courant_rate=float(header["courant_rate"]),
            roughness=float(header["roughness"]),
            doubtful_steps=int(header["doubtful_steps"]),
        )
        outputs = {
            key: {name: self.whole(f"outputs/{k}/{name}") for name in names}
            for k, (key, names) in enumerate(header["outputs"].items())
        }
        return state, header["counters"], outputs
