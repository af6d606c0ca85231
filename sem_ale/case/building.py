"""From the tables of a case file to a simulation."""

import dataclasses
import keyword
from pathlib import Path
from typing import Any

from .._support import checks
from .._support.paths import is_input
from ..errors import InputError
from ..flow import Flow
from ..io import BodyMotion, Checkpoints, Diagnostics, Gauges, Particles, Probes, VTKWriter
from ..io.checkpoint import may_be_checkpoint
from ..remesh import Remesh
from ..schedules import Interval, Steps, WallTime
from ..simulation import Adaptive, Simulation
from ._formula import FUNCTIONS, as_parsed
from ._meshes import mesh_of
from ._objects import switched
from ._physics import flow_of
from ._tables import Table, read_tables
from ._waves import define_waves

_SCHEDULES: dict[str, Any] = {"steps": Steps, "interval": Interval, "wall_time": WallTime}
_WRITERS: dict[str, tuple[Any, str | None]] = {  # each with its one argument besides the path
    "gauges": (Gauges, "positions"),
    "probes": (Probes, "points"),
    "particles": (Particles, "points"),
    "diagnostics": (Diagnostics, "forces"),
    "bodies": (BodyMotion, "bodies"),
    "vtk": (VTKWriter, "fields"),
    "checkpoints": (Checkpoints, None),
}
_OPTIONS = {"gauges": "of", "vtk": "revolve", "diagnostics": "moments"}
_MEASURES = ["gauges", "forces"]
STUDIES = {  # the keys of each one's table
    "steady": ["tolerance", "travels"],
    "modes": ["count", "growth", "frequency", "wavenumber", "period", "travels", "path", "vtk"],
    "continuation": [
        "parameter",
        "start",
        "stop",
        "stability",
        "wavenumber",
        "travels",
        "most_points",
        "path",
        *_MEASURES,
    ],
    "response": ["frequencies", "shaking", "moving", "wave", "path", *_MEASURES],
}


@dataclasses.dataclass
class Case:
    """`top` has all the file's tables. It may have no time to run `until`."""

    sim: Simulation
    until: float | None
    checkpoint: Path
    results: list[Path]
    writers: list[Any]
    top: Table


def load(path: Path, *, overwrite: bool = False, runs: bool = False) -> Case:
    """Build everything, but write nothing. A case that `runs` needs the table for that."""
    top = _defined(path, {}, ["run"] * runs)
    until = None
    if "run" in top.values:
        run = top.table("run")
        run.allow(["until"], ["until"])
        with run.at("until"):
            until = checks.positive("until", run.numbers("until"))
    for name, keys in STUDIES.items():
        top.table(name).allow(keys)
    sim = _simulation(top.table("simulation"), _flow(top))
    writers = _writers(top.table("output"), sim, overwrite)
    results = [writer.path for writer in writers.values()]
    return Case(sim, until, writers["checkpoints"].path, results, [*writers.values()], top)


def flow_with(path: Path, constants: dict[str, float]) -> Flow:
    """That of a case file, were some of its constants these."""
    return _flow(_defined(path, constants, []))


def _flow(top: Table) -> Flow:
    return flow_of(top.table("flow"), mesh_of(top.table("mesh")))


def _defined(path: Path, constants: dict[str, float], required: list[str]) -> Table:
    """Its tables, once its constants and its waves are known."""
    top = read_tables(path)
    tables = ["constants", "waves", "mesh", "flow", "run", "simulation", "output", *STUDIES]
    top.allow(tables, ["mesh", "flow", *required])
    _define_constants(top.table("constants"), constants)
    define_waves(top.table("waves"))
    return top


def _define_constants(table: Table, instead: dict[str, float]) -> None:
    for name in table.values:
        with table.at(name):
            taken = as_parsed(name) in (*"txyz", "pi", *FUNCTIONS) or keyword.iskeyword(name)
            if taken or not name.isidentifier():
                raise InputError("a constant needs a plain name that no variable or function has")
            table.constants[name] = instead.get(name, checks.number(name, table.numbers(name)))


def _simulation(table: Table, flow: Flow) -> Simulation:
    table.allow(["dt", "time_order", "pressure", "remesh", "tolerance", "surface"])
    arguments: dict[str, Any] = {}
    for key, value in table.values.items():
        if key == "remesh" or isinstance(value, dict):
            arguments[key] = switched(table, key, Remesh if key == "remesh" else Adaptive)
        else:
            value = checks.in_usual_case(value, ["adaptive"])
            is_word = key in ("pressure", "surface") or value == "adaptive"
            if key == "dt" and not is_word and checks.suggest(value, ["adaptive"]):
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
        option = _OPTIONS.get(name)
        table.allow(["path", *_SCHEDULES, *filter(None, [extra, option])], needed)
        arguments = {extra: table.values[extra]} if extra in table.values else {}
        if option in table.values:
            arguments[option] = (
                table.numbers(option) if option == "revolve" else table.values[option]
            )
        if extra in needed:
            has_names = isinstance(arguments[extra], dict) and kind is not Particles
            named = table.table(extra) if has_names else None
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
