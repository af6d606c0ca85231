"""From the table `flow` of a case file to a `Flow`."""

from typing import Any

from .._support.types import Function
from ..errors import InputError
from ..flow import Flow
from ..mesh import Mesh
from ..physics.boundaries.builtin import CONDITIONS
from ..physics.scalars.conditions import Exchange, Flux
from ..physics.scalars.scalar import Scalar
from ..physics.terms.convection import Relaxation
from ..physics.terms.pointwise import Term
from ..physics.terms.viscosity import Vreman
from ..physics.terms.zone import WaveZone
from ..physics.views import Fields
from ._objects import built, property_of, switched, typed
from ._tables import Table
from ._waves import at_start

_CONDITIONS = {kind.__name__: kind for kind in CONDITIONS}
_FLUX_LAWS = {"Flux": Flux, "Exchange": Exchange}
_AS_THEY_ARE = ("mesh_motion", "axisymmetric")
_MODELS = {"relaxation": Relaxation, "eddy_viscosity": Vreman}


def flow_of(table: Table, mesh: Mesh) -> Flow:
    space = "xyz"[: mesh.dim]
    vectors = {"gravity": "t", "velocity": space, "force": "t" + space}
    tables = ["boundaries", "scalars", "terms", "zones"]
    table.allow(
        [
            "viscosity",
            "density",
            "rotation",
            "coriolis",
            *_AS_THEY_ARE,
            *tables,
            *vectors,
            *_MODELS,
        ],
        ["viscosity"],
    )
    boundaries = table.table("boundaries")
    boundaries.allow_names(mesh.boundary_names)
    arguments: dict[str, Any] = {}
    for key, value in table.values.items():
        if key == "velocity":
            arguments[key] = at_start(table, key, "first_velocity", space)
        elif key in vectors:
            arguments[key] = table.function(key, vectors[key], vector=True)
        elif key in _MODELS:
            arguments[key] = switched(table, key, _MODELS[key])
        elif key == "rotation":
            arguments[key] = table.constant_or_function(key, "t", vector=mesh.dim == 3)
        elif key in ("viscosity", "density"):
            arguments[key] = _of_fluids(table, key, mesh)
        elif key not in tables:
            arguments[key] = value if key in _AS_THEY_ARE else table.numbers(key)
    conditions = {name: typed(boundaries, name, _CONDITIONS, space) for name in boundaries.values}
    listed = table.table("scalars")
    scalars = {name: _scalar(listed.table(name), mesh) for name in listed.values}
    named = table.table("terms")
    is_round = arguments.get("axisymmetric") is True
    terms = [_term(named.table(name), mesh.dim, list(scalars), is_round) for name in named.values]
    zones = table.table("zones")
    terms += [built(zones.table(name), WaveZone) for name in zones.values]
    with table.at():
        return Flow(mesh, boundaries=conditions, scalars=scalars, terms=terms, **arguments)


def _of_fluids(table: Table, key: str, mesh: Mesh) -> Any:
    """One value for all, or a table by region."""

    def read(table: Table, name: str) -> Any:
        if key == "density":
            return table.numbers(name)
        return property_of(table, name, "xyz"[: mesh.dim])

    value = table.values[key]
    if not isinstance(value, dict) or not (key == "density" or set(value) & set(mesh.region_names)):
        return read(table, key)
    regions = table.table(key)
    return {name: read(regions, name) for name in value}


def _scalar(table: Table, mesh: Mesh) -> Scalar:
    space = "xyz"[: mesh.dim]
    functions = {"initial": space, "source": "t" + space}
    table.allow(["diffusivity", "expansion", "boundaries", *functions], ["diffusivity"])
    arguments = {}
    for key in table.values:
        if key in functions:
            arguments[key] = table.constant_or_function(key, functions[key], vector=False)
        elif key != "boundaries":
            arguments[key] = table.numbers(key)
    boundaries = table.table("boundaries")
    boundaries.allow_names(mesh.boundary_names)
    conditions = {
        name: typed(boundaries, name, _FLUX_LAWS, space)
        if isinstance(value, dict) and not boundaries.is_record(name)
        else boundaries.constant_or_function(name, "t" + space, vector=False)
        for name, value in boundaries.values.items()
    }
    with table.at():
        return Scalar(boundaries=conditions, **arguments)


class _OfFields:
    """A formula in time, position, velocity and the scalars, as a function of the `Fields`."""

    def __init__(self, formula: Function, has_swirl: bool) -> None:
        self._formula = formula
        self._has_swirl = has_swirl

    def __call__(self, at: Fields) -> Any:
        velocity = [*at.velocity, at.swirl] if self._has_swirl else at.velocity
        return self._formula(at.time, *at.points, *velocity, *at.scalars.values())


def _term(table: Table, dim: int, scalars: list[str], has_swirl: bool) -> Term:
    table.allow(["acceleration", "damping"])
    variables = ["t", *"xyz"[:dim], *"uvw"[: dim + has_swirl], *scalars]
    term = Term()
    with table.at():
        if not table.values:
            raise InputError("give an acceleration, a damping or both")
    table.require_unambiguous(variables, "the constant or the scalar")
    for key in table.values:
        formula = table.function(key, variables, vector=key == "acceleration")
        setattr(term, key, _OfFields(formula, has_swirl))
    return term
