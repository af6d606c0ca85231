"""A wall along which the fluid slides."""

import math
from dataclasses import dataclass, replace

from ... import _checks
from ..._types import Ints
from ...errors import InputError
from ...motion.rules import MeshRule
from ..terms.base import DiscreteTerm
from ..terms.friction import Friction
from ..terms.tension import SurfaceEnergy
from .condition import Boundary, Condition


@dataclass(frozen=True)
class Slip(Condition):
    """A wall at rest, along which the fluid and the mesh slide.

    Args:
        length: Navier's slip length: the shear stress is density * viscosity * u / length.
        contact_angle: The angle, in radians and through the fluid, at which a surface with tension
            meets the wall. None is a right angle.
        pinned: Whether the contact line stays where it is.
    """

    holds = "normal"

    length: float = math.inf
    contact_angle: float | None = None
    pinned: bool = False

    def __post_init__(self) -> None:
        _checks.positive("the slip length", self.length, infinite=True)
        _checks.flag("pinned", self.pinned)
        if self.contact_angle is None:
            return
        if not 0 < _checks.number("contact_angle", self.contact_angle) < math.pi:
            raise InputError(
                f"contact_angle is in radians, between 0 and pi, not {self.contact_angle}"
            )
        if self.pinned:
            raise InputError(
                "a pinned contact line finds its own angle: drop contact_angle or pinned"
            )

    def require_usable(self, name: str, viscosity: float, tensions: set[float]) -> None:
        if self.contact_angle is not None and not any(tensions):
            raise InputError(
                f"the contact_angle on {name!r} needs a FreeSurface with tension above zero"
            )
        if self.pinned and not tensions:
            raise InputError(f"pinned=True on {name!r} needs a FreeSurface to pin")
        if self.length < math.inf and not viscosity:
            raise InputError(f"the slip length on {name!r} needs a viscosity above zero")

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        return replace(super().mesh_rule(name, faces), pins_surface=self.pinned)

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        terms: list[DiscreteTerm] = []
        if self.length < math.inf:
            coefficient = boundary.density * boundary.viscosity / self.length
            terms.append(Friction(boundary.name, boundary.faces, coefficient))
        if self.contact_angle is not None and boundary.surface is not None:
            if len(boundary.tensions) > 1:
                raise InputError(
                    f"the wall {boundary.name!r} has a contact_angle but meets surfaces of "
                    "different tension. Split it into one boundary for each"
                )
            wetting = -max(boundary.tensions, default=0.0) * math.cos(self.contact_angle)
            terms.append(SurfaceEnergy(boundary.faces, wetting, boundary.surface))
        return terms
