"""The tables `steady`, `modes`, `continuation` and `response` of a case file, and their results."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import parallel, studies
from .._support import checks
from .._support.paths import is_input
from ..errors import FileError, InputError
from ..flow import Flow
from ..io.files import write_atomically
from ._tables import Table
from .building import STUDIES, Case, flow_with


def _arguments(table: Table, name: str, required: Sequence[str] = ()) -> dict[str, Any]:
    """Those that are numbers, or a word for `travels`."""
    table.allow(STUDIES[name], required)
    arguments = {}
    for key, value in table.values.items():
        if (key == "travels" and isinstance(value, str)) or key == "stability":
            arguments[key] = value
        elif key not in ("path", "vtk", "parameter", "gauges", "forces", "moving"):
            arguments[key] = table.numbers(key)
    return arguments


def _target(case: Case, table: Table, name: str, overwrite: bool) -> Path:
    """The file for a study's table of results."""
    default = table.path.with_suffix(f".{name}.csv")
    path = table.file("path") if "path" in table.values else default
    _require_free(case, table, [path], overwrite)
    return path


def _require_free(case: Case, table: Table, paths: list[Path], overwrite: bool) -> None:
    with table.at():
        if any(is_input(path) or path in case.results for path in paths):
            raise InputError("its path is already used by the case file, an input or an output")
    existing = parallel.world().on_first(lambda: [p for p in paths if os.path.lexists(p)])
    if existing and not overwrite:
        raise FileError(f"{existing[0]} already exists. Use --overwrite, or give another path.")


def _write(path: Path, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    parallel.world().on_first(lambda: write_atomically(path, [text.getvalue().encode()]))
    print(f"  {path}")


def _measures(table: Table, flow: Flow) -> dict[str, Any]:
    """The elevation at its `gauges`, and each component of its `forces`."""
    measures: dict[str, Any] = {}
    gauges = table.table("gauges")
    for name in gauges.values:
        place = np.atleast_1d(gauges.numbers(name)).tolist()
        measures[name] = lambda flow, place=place: flow.elevation(*place)
    with table.at():
        for name in checks.sequence("forces", table.values.get("forces", [])):
            for number, axis in enumerate("xyz"[: flow.mesh.dim]):
                measures[f"force_{name}_{axis}"] = lambda f, n=name, k=number: f.force_on(n)[k]
        for measure in measures.values():  # a mistake should not wait for the solve
            measure(flow)
    return measures


def steady(case: Case) -> None:
    table = case.top.table("steady")
    arguments = _arguments(table, "steady")
    report = studies.steady_state(case.sim.flow, **arguments)
    speed = f", at a speed of {report.speed:.9g}" * ("travels" in arguments)
    print(f"Steady after {report.iterations} iterations and {report.remesh_count} remeshes{speed}.")


def modes(case: Case, overwrite: bool) -> None:
    table = case.top.table("modes")
    arguments = _arguments(table, "modes")
    with table.at():
        near = [checks.number(key, arguments.pop(key, 0)) for key in ("growth", "frequency")]
        count = checks.integer("count", arguments.setdefault("count", 6), 1, studies.MOST_MODES)
    path = _target(case, table, "modes", overwrite)
    shapes = []
    if "vtk" in table.values:
        stem = table.file("vtk").with_suffix("")
        suffix = ".vtu" if parallel.ranks() == 1 else ".pvtu"
        shapes = [stem.with_name(f"{stem.name}_{number}{suffix}") for number in range(count)]
        _require_free(case, table, shapes, overwrite)
    found = studies.modes(case.sim.flow, near=complex(*near), **arguments)
    print(found)
    rows = [(k, value.real, value.imag) for k, value in enumerate(found.eigenvalues.tolist())]
    _write(path, ["mode", "growth_rate", "angular_frequency"], rows)
    for mode, file in zip(found, shapes):
        mode.write_vtk(file)
        print(f"  {file}")


def continuation(case: Case, overwrite: bool, progress: bool) -> None:
    table = case.top.table("continuation")
    arguments = _arguments(table, "continuation", ["parameter", "start", "stop"])
    with table.at("parameter"):
        name = checks.choice("the constant", table.values["parameter"], table.constants)
    path = _target(case, table, "continuation", overwrite)
    measures = {"kinetic_energy": lambda flow: flow.kinetic_energy} | _measures(
        table, case.sim.flow
    )
    branch = studies.continuation(
        lambda value: flow_with(table.path, {name: value}),
        measure=measures,
        progress=progress,
        **arguments,
    )
    print(branch)
    kinds = {id(event.flow): event.kind for event in branch.events}
    columns = {
        name: branch.parameter.tolist(),
        "event": [kinds.get(id(f), "") for f in branch.flows],
    }
    if arguments.get("stability", True):
        columns["stable"] = branch.stable.astype(int).tolist()
    header = [*columns, *measures]
    _write(path, header, zip(*columns.values(), *(branch[key].tolist() for key in measures)))


def response(case: Case, overwrite: bool) -> None:
    table = case.top.table("response")
    arguments = _arguments(table, "response", ["frequencies"])
    if walls := table.table("moving").values:
        arguments["moving"] = {name: table.table("moving").numbers(name) for name in walls}
    path = _target(case, table, "response", overwrite)
    measures = _measures(table, case.sim.flow)
    found = studies.response(case.sim.flow, measure=measures, **arguments)
    amplitudes = {name: found[name] for name in measures}
    columns = [("angular_frequency", found.frequencies)]
    names = ["_".join(freedom) for freedom in found.freedoms]
    if found.disturbances:
        amplitudes |= {
            name: found.motion[b][word] for name, (b, word) in zip(names, found.freedoms)
        }
    for name, values in amplitudes.items():
        columns += [(f"{name}_amplitude", abs(values)), (f"{name}_phase", np.angle(values))]
    for i, j in np.ndindex(len(names), len(names)) if found.impedances else ():
        columns.append((f"added_mass_{names[i]}_{names[j]}", found.added_mass[:, i, j]))
        columns.append((f"damping_{names[i]}_{names[j]}", found.damping[:, i, j]))
    print(found)
    _write(path, [name for name, _ in columns], zip(*(values.tolist() for _, values in columns)))
