"""The package's dataclasses, from tables with their fields as keys."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from .. import _checks
from ..mesh import Mesh
from ..record import Record
from ..remesh import GmshMesher
from ._tables import Table


def built(table: Table, kind: Any, space: str = "") -> Any:
    """`space` holds the names of the coordinates, for formulas."""
    fields = dataclasses.fields(kind)
    table.allow(
        [f.name for f in fields], [f.name for f in fields if f.default is dataclasses.MISSING]
    )
    arguments: dict[str, Any] = {}
    for field in fields:
        key = field.name
        if key not in table.values:
            continue
        value = table.values[key]
        formula = field.metadata.get("formula")
        if formula and isinstance(value, dict):
            arguments[key] = _record(table.table(key))
        elif formula == "vector" or (formula and isinstance(value, str)):
            variables = "t" + space * field.metadata.get("in_space", True)
            read = table.constant_or_function if field.metadata.get("angle") else table.function
            arguments[key] = read(key, variables, vector=formula == "vector")
        elif key == "dry" and isinstance(value, dict):
            arguments[key] = _tank(table.table(key))
        elif key == "make":
            arguments[key] = built(table.table(key), GmshMesher)
        else:
            arguments[key] = value if field.metadata.get("word") else table.numbers(key)
    with table.at():
        return kind(**arguments)


def _record(table: Table) -> Record:
    table.allow(["record"], ["record"])
    with table.at("record"):
        return Record.read(table.file("record"))


def _tank(table: Table) -> Mesh:
    table.allow(["file", "order"], ["file", "order"])
    with table.at("file"):
        return Mesh.read(table.file("file"), table.numbers("order"))


def switched(table: Table, key: str, kind: Any) -> Any:
    """False for none, true for the default, or a table."""
    value = table.values[key]
    if isinstance(value, str):
        with table.at(key):
            value = _checks.word(key, value, ["true", "false"]) == "true"
    return None if value is False else built(table.table(key, {} if value is True else value), kind)


def typed(parent: Table, key: str, kinds: Mapping[str, Any], space: str) -> Any:
    """One of `kinds`, from its name, or from a table with `type` and its arguments."""
    value = parent.values[key]
    table = parent.table(key, {"type": value} if isinstance(value, str) else value)
    table.spell(["type"])
    with table.at("type"):
        kind = kinds[_checks.word("the type", table.values.get("type"), kinds)]
    rest = {name: item for name, item in table.values.items() if name != "type"}
    return built(parent.table(key, rest), kind, space)
