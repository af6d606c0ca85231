"""The table `waves` of a case file, and the uses of its waves."""

from typing import Any

from .._support import checks
from .._support.types import Function
from ..waves import Irregular, Recorded, Regular, Solitary
from ._objects import typed
from ._tables import READING_OPTIONS, Table

_KINDS = {"Regular": Regular, "Solitary": Solitary, "Irregular": Irregular, "Recorded": Recorded}


def define_waves(table: Table) -> None:
    for name, value in table.values.items():
        if isinstance(value, dict):
            table.table(name).spell(["type"])
        kind = value.get("type") if isinstance(value, dict) else value
        if checks.in_usual_case(kind, _KINDS) == "Recorded":
            table.waves[name] = _recorded(table.table(name))
        else:
            table.waves[name] = typed(table, name, _KINDS, "")


def _recorded(table: Table) -> Recorded:
    numbers = ["depth", "gravity", "at", "zero"]
    table.allow(["type", "file", "column", *numbers, *READING_OPTIONS], ["file", "depth"])
    arguments: dict[str, Any] = {key: table.numbers(key) for key in numbers if key in table.values}
    arguments |= table.reading_options() | {"column": table.values.get("column")}
    with table.at():
        return Recorded.read(table.file("file"), **arguments)


def at_start(parent: Table, key: str, method: str, space: str) -> Function:
    """A vector function of the position: formulas, or this method of a wave."""
    if not isinstance(parent.values[key], dict):
        return parent.function(key, space, vector=True)
    table = parent.table(key)
    table.allow(["wave"], ["wave"])
    return getattr(table.wave("wave"), method)
