"""The table `waves` of a case file, and the uses of its waves."""

from typing import Any

from .._support import checks
from .._support.types import Function
from ..waves import Irregular, Recorded, Regular, Solitary, Wave
from ._objects import typed
from ._tables import READING_OPTIONS, Table

_KINDS = {"Regular": Regular, "Solitary": Solitary, "Irregular": Irregular, "Recorded": Recorded}
_CHANGES = {"heading": Wave.turned, "current": Wave.on_current}


def define_waves(table: Table) -> None:
    for name, value in table.values.items():
        own = table.table(name, {"type": value} if isinstance(value, str) else value)
        own.spell(["type", *_CHANGES])
        changes = {key: own.numbers(key) for key in _CHANGES if key in own.values}
        rest = {key: item for key, item in own.values.items() if key not in changes}
        if checks.in_usual_case(rest.get("type"), _KINDS) == "Recorded":
            wave: Wave = _recorded(table.table(name, rest))
        else:
            wave = typed(table, name, _KINDS, "", rest)
        for key, number in changes.items():
            with own.at(key):
                wave = _CHANGES[key](wave, number)
        table.waves[name] = wave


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
