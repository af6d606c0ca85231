"""The package's dataclasses, from tables with their fields as keys."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Function
from ..errors import InputError
from ..mesh import Mesh
from ..physics.bodies.state import BodyState
from ..physics.properties import FunctionOf
from ..physics.rheology import Bingham, Carreau, PowerLaw
from ..physics.terms.gas import Gas
from ..physics.wetting import CoxVoinov, Kistler
from ..remesh import GmshMesher
from ._tables import Table

_LAWS = {kind.__name__: kind for kind in (PowerLaw, Carreau, Bingham, CoxVoinov, Kistler)}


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
        if field.metadata.get("property"):
            arguments[key] = property_of(table, key, space)
        elif key == "gas":
            arguments[key] = built(table.table(key), Gas)
        elif key in ("fn", "displacement") and isinstance(value, dict) and not table.is_record(key):
            arguments[key] = _wave_driver(table.table(key), key)
        elif field.metadata.get("by_scalar"):
            parts = table.table(key)
            arguments[key] = {
                name: parts.constant_or_function(name, space, vector=False) for name in parts.values
            }
        elif field.metadata.get("of_body"):
            arguments[key] = _of_body(table, key, len(space))
        elif key == "wave":
            arguments[key] = table.wave(key)
        elif formula == "vector" or (formula and isinstance(value, str | dict)):
            variables = "t" + space * field.metadata.get("in_space", True)
            arguments[key] = table.function(key, variables, vector=formula == "vector")
        elif key == "dry" and isinstance(value, dict):
            arguments[key] = _tank(table.table(key))
        elif key == "make":
            arguments[key] = built(table.table(key), GmshMesher)
        elif field.metadata.get("plain") and isinstance(value, dict):
            arguments[key] = {name: table.table(key).numbers(name) for name in value}
        else:
            arguments[key] = value if field.metadata.get("word") else table.numbers(key)
    with table.at():
        return kind(**arguments)


def property_of(parent: Table, key: str, space: str) -> Any:
    """A number, formula or record; a table with a law's `type`; or a `value` `of` something."""
    if isinstance(parent.values[key], str) or parent.is_record(key):
        return parent.constant_or_function(key, "t" + space, vector=False)
    if not isinstance(parent.values[key], dict):
        return parent.numbers(key)
    table = parent.table(key)
    table.spell(["type"])
    if "type" in table.values:
        return typed(parent, key, _LAWS, space)
    table.allow(["of", "value"], ["of", "value"])
    with table.at("of"):
        name = checks.instance("the quantity", table.values["of"], str)
    table.require_unambiguous([name], "the constant")
    return FunctionOf(name, table.function("value", [name], vector=False))


def _wave_driver(table: Table, key: str) -> Any:
    """The velocity of an inlet, or the displacement of a piston, that makes a wave."""
    table.allow(["wave", "ramp", *["at"] * (key == "displacement")], ["wave"])
    wave = table.wave("wave")
    ramp = table.numbers("ramp") if "ramp" in table.values else None
    with table.at():
        if key == "fn":
            return (wave if ramp == 0 else wave.ramped(ramp)).velocity
        return wave.ramped(ramp).piston(table.numbers("at") if "at" in table.values else 0)


class _OfBody:
    """A formula in the time and a body's motion, as a function of the time and its `BodyState`."""

    def __init__(self, formula: Function) -> None:
        self._formula = formula

    def __call__(self, time: float, body: BodyState) -> Any:
        parts = body.displacement, body.velocity, body.rotation, body.angular_velocity
        return self._formula(time, *np.hstack(parts))


def _of_body(table: Table, key: str, dim: int) -> Any:
    axes = "xyz"[:dim]
    turns = "z" if dim == 2 else axes
    variables = ["t", *axes, *"uvw"[:dim], *(kind + axis for kind in "rw" for axis in turns)]
    table.require_unambiguous(variables, "the constant")
    return _OfBody(table.function(key, variables, vector=key == "force" or dim == 3))


def _tank(table: Table) -> Mesh:
    table.allow(["file", "order"], ["file", "order"])
    with table.at("file"):
        return mesh_file(table)


def mesh_file(table: Table) -> Mesh:
    path = table.file("file")
    if path.suffix.lower() == ".geo":
        raise InputError(
            "file is a Gmsh script, which can run programs, so a case file may not name it. "
            "Run gmsh -2 or gmsh -3 on it, and give the .msh file"
        )
    return Mesh.read(path, table.numbers("order"))


def switched(table: Table, key: str, kind: Any) -> Any:
    """False for none, true for the default, or a table."""
    value = table.values[key]
    if isinstance(value, str):
        with table.at(key):
            value = checks.word(key, value, ["true", "false"]) == "true"
    return None if value is False else built(table.table(key, {} if value is True else value), kind)


def typed(parent: Table, key: str, kinds: Mapping[str, Any], space: str, value: Any = None) -> Any:
    """One of `kinds`, from its name, or from a table with `type` and its arguments.

    Any `value` stands in for that of the key.
    """
    value = value or parent.values[key]
    table = parent.table(key, {"type": value} if isinstance(value, str) else value)
    table.spell(["type"])
    with table.at("type" if "type" in table.values else None):
        kind = kinds[checks.word("the type", table.values.get("type"), kinds)]
    rest = {name: item for name, item in table.values.items() if name != "type"}
    return built(parent.table(key, rest), kind, space)
