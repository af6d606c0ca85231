"""A free surface: the paper's kinematic condition (5) and dynamic condition (6)."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ... import _checks
from ..._types import Function, Ints
from ...errors import InputError
from ...motion.rules import SURFACE_MOTIONS, MeshRule
from ...space.faces import Faces
from ...space.geometry import Geometry
from ..terms.base import DiscreteTerm
from ..terms.outside_pressure import OutsidePressure
from ..terms.tension import SurfaceEnergy
from .condition import SCALAR_FORMULA, WORD, Boundary, Condition


@dataclass(frozen=True)
class FreeSurface(Condition):
    """A surface that moves with the fluid and bears no shear.

    Args:
        tension: The surface tension, as force per length.
        motion: How nodes move: "normal", "vertical" or "lagrangian". None picks vertical where the
            surface is a graph over the last axis, and otherwise normal.
        pressure: The pressure outside: a number or ``fn(t, x, y[, z])``.
    """

    holds = "nothing"

    tension: float = 0.0
    motion: str | None = field(default=None, metadata=WORD)
    pressure: float | Function = field(default=0.0, metadata=SCALAR_FORMULA)

    def __post_init__(self) -> None:
        _checks.non_negative("tension", self.tension)
        _checks.number_or_function("pressure", self.pressure)
        if self.motion is not None:
            motion = _checks.word("the surface motion", self.motion, SURFACE_MOTIONS)
            object.__setattr__(self, "motion", motion)

    def surface_tension(self) -> float:
        return self.tension

    def ambient_pressure(self) -> float | Function:
        return self.pressure

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        return MeshRule(name, faces, "surface", surface_motion=self.motion)

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        faces = boundary.faces
        terms: list[DiscreteTerm] = [
            OutsidePressure(boundary.name, faces, boundary.hydrostatics, self.pressure)
        ]
        if self.tension and boundary.surface is not None:
            terms.append(SurfaceEnergy(faces, self.tension, boundary.surface))
        return terms


def require_even_tension(
    tensions: dict[str, float], rules: list[MeshRule], geometry: Geometry
) -> None:
    """A jump in tension would pull the fluid along the surface, but only normal forces act."""
    surfaces = {r.name: Faces(geometry.nodes, r.faces).nodes for r in rules if r.name in tensions}
    for first, second in combinations(surfaces, 2):
        meet = geometry.comm.any(np.isin(surfaces[first], surfaces[second]).any())
        if meet and tensions[first] != tensions[second]:
            raise InputError(
                f"the surfaces {first!r} and {second!r} meet but differ in tension. The Marangoni "
                "flow that this drives is not modelled: give them the same tension"
            )
