"""From the tables of a case file to a simulation."""

import dataclasses
import keyword
from functools import reduce
from pathlib import Path
from typing import Any

from .. import _checks
from .._paths import is_input
from ..errors import InputError
from ..flow import Flow
from ..io import Checkpoints, Diagnostics, Gauges, Probes, VTKWriter
from ..io.checkpoint import may_be_checkpoint
from ..mesh import Mesh
from ..remesh import Remesh
from ..schedules import Interval, Steps, WallTime
from ..simulation import Adaptive, Simulation
from ._formula import FUNCTIONS, as_parsed
from ._objects import switched
from ._physics import flow_of
from ._tables import Table, read_tables

_SCHEDULES: dict[str, Any] = {"steps": Steps, "interval": Interval, "wall_time": WallTime}
_WRITERS: dict[str, tuple[Any, str | None]] = {  # each with its one argument besides the path
    "gauges": (Gauges, "positions"),
    "probes": (Probes, "points"),
    "diagnostics": (Diagnostics, "forces"),
    "vtk": (VTKWriter, "fields"),
    "checkpoints": (Checkpoints, None),
}


@dataclasses.dataclass
class Case:
    sim: Simulation
    until: float
    checkpoint: Path
    results: list[Path]


def load(path: Path, *, overwrite: bool = False) -> Case:
    """Build everything, but write nothing."""
    top = read_tables(path)
    required = ["mesh", "flow", "run"]
    top.allow(["constants", *required, "simulation", "output"], required)
    _define_constants(top.table("constants"))
    run = top.table("run")
    run.allow(["until"], ["until"])
    with run.at("until"):
        until = _checks.positive("until", run.numbers("until"))
    sim = _simulation(top.table("simulation"), flow_of(top.table("flow"), _mesh(top.table("mesh"))))
    writers = _writers(top.table("output"), sim, overwrite)
    return Case(sim, until, writers["checkpoints"].path, [w.path for w in writers.values()])


def _define_constants(table: Table) -> None:
    for name in table.values:
        with table.at(name):
            taken = as_parsed(name) in (*"txyz", "pi", *FUNCTIONS) or keyword.iskeyword(name)
            if taken or not name.isidentifier():
                raise InputError("a constant needs a plain name that no variable or function has")
            table.constants[name] = _checks.number(name, table.numbers(name))


def _names(value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else _checks.sequence("this", value)
    return [_checks.instance("a boundary name", name, str) for name in names]


def _mesh(table: Table) -> Mesh:
    given = table.values
    sources = ["file", "bounds", "elements", "breaks"]
    table.allow([*sources, "order", "fused", "names", "rounded", "periodic", "mapped"], ["order"])
    with table.at():
        if set(sources) & set(given) not in ({"file"}, {"bounds", "elements"}, {"breaks"}):
            raise InputError("give either file, or bounds and elements, or breaks")
        periodic = _checks.instance("periodic", given.get("periodic", []), list)
        pairs = [item for item in periodic if isinstance(item, list) or "file" in given]
        axes = [item for item in periodic if item not in pairs]
        if "file" in given:
            mesh = Mesh.read(table.file("file"), table.numbers("order"))
        elif "breaks" in given:
            mesh = Mesh.from_breaks(table.numbers("breaks"), table.numbers("order"), axes)
        else:
            mesh = Mesh.box(
                table.numbers("bounds"), table.numbers("elements"), table.numbers("order"), axes
            )
    space = "xyz"[: mesh.dim]
    with table.at("fused"):
        if isinstance(fused := given.get("fused", False), bool):
            mesh = mesh.fused() if fused else mesh
        else:
            mesh = reduce(Mesh.fused, _names(fused), mesh)
    names = table.table("names")
    if names.values:
        with names.at():
            where = {name: names.function(name, space, vector=False) for name in names.values}
            mesh = mesh.with_names(where, rename=not mesh.geometry.topology.unnamed.size)
    with table.at("rounded"):
        mesh = reduce(Mesh.rounded, _names(given.get("rounded", [])), mesh)
    with table.at("periodic"):
        for pair in pairs:
            if not isinstance(pair, list) or [type(name) for name in pair] != [str, str]:
                raise InputError('each entry must be two boundary names, as in [["left", "right"]]')
            mesh = mesh.with_periodic(*pair)
    with table.at("mapped"):
        return (
            mesh.mapped(table.function("mapped", space, vector=True)) if "mapped" in given else mesh
        )


def _simulation(table: Table, flow: Flow) -> Simulation:
    table.allow(["dt", "time_order", "pressure", "remesh", "tolerance", "surface"])
    arguments: dict[str, Any] = {}
    for key, value in table.values.items():
        if key == "remesh" or isinstance(value, dict):
            arguments[key] = switched(table, key, Remesh if key == "remesh" else Adaptive)
        else:
            value = _checks.in_usual_case(value, ["adaptive"])
            is_word = key in ("pressure", "surface") or value == "adaptive"
            if key == "dt" and not is_word and _checks.suggest(value, ["adaptive"]):
                is_word = value not in table.constants
            arguments[key] = value if is_word else table.numbers(key)
    with table.at():
        return Simulation(flow, **arguments)


def _default_checkpoint(case: Path) -> str:
    """Nobody chose this name, so it must not be that of some other file."""
    usual = case.with_suffix(".h5")
    other = case.with_suffix(".checkpoint.h5")
    is_foreign = usual.exists() and (is_input(usual) or not may_be_checkpoint(usual))
    return other.name if is_foreign or (other.exists() and not usual.exists()) else usual.name


def _writers(output: Table, sim: Simulation, overwrite: bool) -> dict[str, Any]:
    output.allow(_WRITERS)
    output.values.setdefault("checkpoints", {"path": f"./{_default_checkpoint(output.path)}"})
    writers: dict[str, Any] = {}
    for name in output.values:
        table = output.table(name)
        (kind, extra) = _WRITERS[name]
        needed = ["path", extra] if extra in ("positions", "points") else ["path"]
        table.allow(["path", *_SCHEDULES, *([extra] if extra else [])], needed)
        arguments = {extra: table.values[extra]} if extra in table.values else {}
        if extra in needed:
            named = table.table(extra) if isinstance(arguments[extra], dict) else None
            arguments[extra] = (
                {k: named.numbers(k) for k in named.values} if named else table.numbers(extra)
            )
        with table.at():
            schedules = [
                _SCHEDULES[key](table.numbers(key)) for key in _SCHEDULES if key in table.values
            ]
            if len(schedules) > 1:
                raise InputError(f"give only one of {', '.join(_SCHEDULES)}")
            writer = kind(path=table.file("path"), overwrite=overwrite, **arguments)
            if is_input(writer.path):
                raise InputError("path is already used by the case file or by one of its inputs")
            writers[name] = sim.add(writer, *schedules)
    return writers
