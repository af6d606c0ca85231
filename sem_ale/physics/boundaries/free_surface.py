"""A free surface: the paper's kinematic condition (5) and dynamic condition (6)."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array, Function, Ints
from ...errors import InputError
from ...motion.rules import SURFACE_MOTIONS, MeshRule, faces_under
from ...space.geometry import Geometry
from ..properties import Property, varies
from ..terms.base import DiscreteTerm
from ..terms.gas import Gas
from ..terms.marangoni import Marangoni
from ..terms.outside_pressure import OutsidePressure
from ..terms.tension import SurfaceEnergy
from ..terms.traction import Traction
from ..views import Fields, with_swirl
from .condition import PROPERTY, SCALAR_FORMULA, VECTOR_FORMULA, WORD, Boundary, Condition


class MovingSurface(Condition):
    """What a free surface and an interface share."""

    holds = "nothing"

    tension: Any
    motion: str | None

    def __post_init__(self) -> None:
        if not varies(self.tension):
            checks.non_negative("tension", self.tension)
        if self.motion is not None:
            motion = checks.word("the surface motion", self.motion, SURFACE_MOTIONS)
            object.__setattr__(self, "motion", motion)

    def properties(self, name: str) -> dict[str, Property]:
        return {"tension": Property(f"the tension on {name!r}", self.tension)}

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        return MeshRule(name, faces, "surface", surface_motion=self.motion)

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        assert boundary.surface is not None
        faces = boundary.faces
        if not varies(self.tension):
            return [SurfaceEnergy(faces, self.tension, boundary.surface)] if self.tension else []
        tension = self.properties(boundary.name)["tension"]
        return [SurfaceEnergy(faces, tension.at, boundary.surface), Marangoni(faces, tension)]


@dataclass(frozen=True)
class FreeSurface(MovingSurface):
    """A surface that moves with the fluid. It bears no shear, unless its tension varies.

    Args:
        tension: As force per length: a number, ``fn(t, x, y[, z])`` or a `FunctionOf`.
        motion: How nodes move: "normal", "vertical" or "lagrangian". None picks vertical where the
            surface is a graph over the last axis, and otherwise normal.
        pressure: The pressure outside: a number or ``fn(t, x, y[, z])``.
        gas: A `Gas` makes what lies outside one bubble, whose first pressure is `pressure`.
        wind_stress: A force on each unit of area: a vector or ``fn(t, x, y[, z])``. Only its part
            along the surface acts.
    """

    tension: Any = field(default=0.0, metadata=PROPERTY)
    motion: str | None = field(default=None, metadata=WORD)
    pressure: float | Function = field(default=0.0, metadata=SCALAR_FORMULA)
    gas: Gas | None = field(default=None, kw_only=True, metadata={"plain": True})
    wind_stress: Any = field(default=None, kw_only=True, metadata=VECTOR_FORMULA)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number_or_function("pressure", self.pressure)
        if self.wind_stress is not None and not callable(self.wind_stress):
            stress = checks.array("wind_stress", self.wind_stress)
            object.__setattr__(self, "wind_stress", tuple(stress.ravel().tolist()))
        if self.gas is None:
            return
        checks.instance("gas", self.gas, Gas)
        if callable(self.pressure):
            raise InputError("a bubble finds its own pressure: give the first one, as a number")
        if self.gas.exponent < math.inf and not self.pressure > 0:
            raise InputError("a gas law needs the bubble's first pressure, absolute and above zero")

    def ambient_pressure(self) -> float | Function:
        return self.pressure

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        rule = super().mesh_rule(name, faces)
        if self.gas is None:
            return rule
        is_fixed = self.gas.is_sealed and self.gas.exponent == math.inf
        return replace(rule, gas="fixed" if is_fixed else "elastic")

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        air = OutsidePressure(boundary.name, boundary.faces, boundary.hydrostatics, self.pressure)
        terms = [air, *super().own_terms(boundary)]
        if self.wind_stress is not None:
            shear = partial(self._shear, boundary.start)
            timed = callable(self.wind_stress)
            terms.append(Traction(boundary.name, boundary.faces, shear, timed=timed))
        return terms

    def _shear(self, mesh: Geometry, at: Fields) -> Array:
        label = f"the wind_stress on {at.boundary!r}"
        stress = with_swirl(mesh, label, self.wind_stress, at.points, at.time)
        stress[: mesh.dim] -= at.normal * (at.normal * stress[: mesh.dim]).sum(axis=0)
        return stress


def require_even_tension(
    tensions: dict[str, Property], rules: list[MeshRule], geometry: Geometry
) -> None:
    """A jump in tension would be an infinite stress, unless an interface pulls there too."""
    nodes = {r.name: faces_under(geometry.nodes, [r]).nodes for r in rules if r.name in tensions}
    inner = np.concatenate([[], *(nodes[rule.name] for rule in rules if rule.is_interface)])
    for first, second in combinations((r.name for r in rules if r.name in nodes), 2):
        shared = np.setdiff1d(np.intersect1d(nodes[first], nodes[second]), inner)
        if geometry.comm.any(shared.size) and tensions[first].given != tensions[second].given:
            raise InputError(
                f"the surfaces {first!r} and {second!r} meet but differ in tension. Give them the "
                "same tension; for a Marangoni flow, one that is a smooth function of place"
            )
