"""From the table `mesh` of a case file to a `Mesh`."""

from functools import reduce
from typing import Any

from .._support import checks
from ..errors import InputError
from ..mesh import Mesh
from ._objects import mesh_file
from ._tables import Table
from ._waves import at_start

# The tables that make a mesh, each with the keys that it needs and those that it may have.
_BUILDERS = {
    "ball": (["dim", "radius", "elements"], ["part", "angle"]),
    "cylinder": (["radius", "depth", "elements"], ["part"]),
    "flume": (["bed", "size"], ["span", "layers"]),
    "outline": (["curves", "size"], ["sizes", "interfaces", "regions"]),
}
_SOURCES = [{"file"}, {"bounds", "elements"}, {"breaks"}, *({name} for name in _BUILDERS)]


def _names(value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else checks.sequence("this", value)
    return [checks.instance("a boundary name", name, str) for name in names]


def mesh_of(table: Table) -> Mesh:
    given = table.values
    sources = ["file", "bounds", "elements", "breaks", *_BUILDERS]
    changes = ["extruded", "fused", "names", "regions", "rounded", "periodic", "mapped"]
    table.allow([*sources, "order", *changes], ["order"])
    with table.at():
        if set(sources) & set(given) not in _SOURCES:
            raise InputError(
                "give either file, or bounds and elements, or breaks, "
                f"or one of {', '.join(_BUILDERS)}"
            )
        builder = next((name for name in _BUILDERS if name in given), None)
        periodic = checks.instance("periodic", given.get("periodic", []), list)
        pairs = [item for item in periodic if isinstance(item, list) or "file" in given or builder]
        axes = [item for item in periodic if item not in pairs]
        if "file" in given:
            mesh = mesh_file(table)
        elif builder:
            mesh = _built(table, builder, table.numbers("order"))
        elif "breaks" in given:
            mesh = Mesh.from_breaks(table.numbers("breaks"), table.numbers("order"), axes)
        else:
            mesh = Mesh.box(
                table.numbers("bounds"), table.numbers("elements"), table.numbers("order"), axes
            )
    if "extruded" in given:
        mesh = _extruded(mesh, table.table("extruded"))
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
    regions = table.table("regions")
    if regions.values:
        with regions.at():
            mesh = mesh.with_regions(
                {name: regions.function(name, space, vector=False) for name in regions.values}
            )
    with table.at("rounded"):
        mesh = reduce(Mesh.rounded, _names(given.get("rounded", [])), mesh)
    with table.at("periodic"):
        for pair in pairs:
            if not isinstance(pair, list) or [type(name) for name in pair] != [str, str]:
                raise InputError('each entry must be two boundary names, as in [["left", "right"]]')
            mesh = mesh.with_periodic(*pair)
    with table.at("mapped"):
        return (
            mesh.mapped(at_start(table, "mapped", "first_shape", space))
            if "mapped" in given
            else mesh
        )


def _built(parent: Table, kind: str, order: int) -> Mesh:
    table = parent.table(kind)
    needed, optional = _BUILDERS[kind]
    table.allow(needed + optional, needed)
    arguments: dict[str, Any] = {}
    for key, value in table.values.items():
        if key == "part":
            arguments[key] = value
        elif key == "bed" and isinstance(value, str):
            arguments[key] = table.function(key, "x", vector=False)
        elif key in ("curves", "sizes", "interfaces", "regions"):
            named = table.table(key)
            read = _curve if key in ("curves", "interfaces") else Table.numbers
            arguments[key] = {name: read(named, name) for name in named.values}
        else:
            arguments[key] = table.numbers(key)
    with table.at():
        return getattr(Mesh, kind.replace("outline", "from_outline"))(order=order, **arguments)


def _curve(table: Table, name: str) -> Any:
    """Two formulas in s, a list of points, or a list of either."""

    def read(value: Any) -> Any:
        own = table.table(name, {name: value})
        own.keys = table.keys
        if not isinstance(value, list) or not any(isinstance(item, list) for item in value):
            return own.function(name, "s", vector=True)
        try:
            if not any(isinstance(x, list) for row in value if isinstance(row, list) for x in row):
                return own.numbers(name)
        except InputError:  # they use s, or else the fault is found again below
            pass
        return [read(item) for item in value]

    table.require_unambiguous(["s"], "the constant")
    return read(table.values[name])


def _extruded(mesh: Mesh, table: Table) -> Mesh:
    table.allow(["breaks", "along", "periodic"], ["breaks"])
    with table.at():
        return mesh.extruded(**table.values | {"breaks": table.numbers("breaks")})
