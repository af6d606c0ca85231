"""What all walls share: their dry part; and, where the fluid slides, friction and wetting."""

import math
from dataclasses import fields, replace
from functools import partial
from typing import Any, ClassVar, TypeAlias, cast

import numpy as np

from ..._support import checks
from ..._support.types import Array, Function, Ints
from ..._support.warnings import warn
from ...errors import InputError, ResolutionWarning
from ...motion.rules import MeshRule
from ...motion.shapes import WallShape
from ...space.geometry import Geometry
from ...system.instant import Instant
from ..properties import Law, Property, varies
from ..terms.base import DiscreteTerm
from ..terms.friction import Friction, naviers_law
from ..terms.line_friction import LineFriction
from ..terms.pinning import Pinning
from ..terms.tension import Contact, SurfaceEnergy
from ..wetting import has_steps, require_angles
from ._dry import dry_patches
from .condition import Boundary, Condition

Angle: TypeAlias = float | Function | Law | None

_ANGLES = ("contact_angle", "receding_angle", "advancing_angle")
# Of the gap to the next node. With a shorter slip length, the friction on the contact line's own
# node outweighs the viscous stress that should set its speed.
_UNRESOLVED = 1 / 30


class Wall(Condition):
    """Its options are fields of the dataclasses that extend it, each in its own order."""

    pinned: bool = False
    dry: Any = None

    def __repr__(self) -> str:
        given = (f for f in fields(cast(Any, self)) if f.repr)
        values = {f.name: value for f in given if (value := getattr(self, f.name)) is not f.default}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in values.items())})"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flag("pinned", self.pinned)

    def require_usable(self, name: str, viscosity: float, tensions: set[float]) -> None:
        if self.pinned and not tensions:
            raise InputError(f"pinned=True on {name!r} needs a FreeSurface to pin")

    def dry_patches(self, name: str, start: Geometry) -> Array | None:
        return None if self.dry is None else dry_patches(name, self.dry, start)

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        return replace(super().mesh_rule(name, faces), pins_surface=self.pinned)


class SlidingWall(Wall):
    length: Any
    contact_angle: Angle
    receding_angle: Angle
    advancing_angle: Angle
    pins_at_edges: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not varies(self.length):
            checks.positive("the slip length", self.length, infinite=True)
        given = self._angles()
        for key, angle in given.items():
            if not varies(angle):
                require_angles(key, np.array(checks.number(key, angle)))
        if given and list(given) not in ([*_ANGLES[:1]], [*_ANGLES[1:]]):
            raise InputError(
                "give a contact_angle, or both a receding_angle and an advancing_angle"
            )
        if given and self.pinned:
            raise InputError(
                f"a pinned contact line finds its own angle: drop {' and '.join(given)} or pinned"
            )
        if len(given) == 2 and not any(map(varies, given.values())):
            _require_ordered("the wall", np.cos(list(given.values())))

    def _angles(self) -> dict[str, Any]:
        return {key: angle for key in _ANGLES if (angle := getattr(self, key)) is not None}

    def properties(self, name: str) -> dict[str, Property]:
        angles = {
            key: Property(f"the {key} on {name!r}", angle, is_angle=True)
            for key, angle in self._angles().items()
        }
        return angles | {"length": Property(f"the slip length on {name!r}", self.length)}

    def _angles_near(self, name: str, now: Instant, nodes: Ints, offsets: Any = (0, 0)) -> Array:
        """The receding and the advancing angle, each at its own offsets from the nodes."""
        properties = [own for own in self.properties(name).values() if own.is_angle]
        if not properties:
            return np.full((2, nodes.size), math.pi / 2)
        laws = properties[0], properties[-1]
        angles = np.array([law.at(now, nodes, own) for law, own in zip(laws, offsets)])
        for law, own in zip(laws, angles):
            require_angles(law.label, own)
        return angles

    def require_usable(self, name: str, viscosity: float, tensions: set[float]) -> None:
        if self._angles() and not any(tensions):
            raise InputError(
                f"the {[*self._angles()][-1]} on {name!r} needs a FreeSurface with tension "
                "above zero"
            )
        super().require_usable(name, viscosity, tensions)
        if self.length != math.inf and not viscosity:
            raise InputError(f"the slip length on {name!r} needs a viscosity above zero")

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        angles = [math.pi if varies(angle) else angle for angle in self._angles().values()]
        beyond = (math.pi + max(angles)) / 2 if angles else 0.0
        return replace(super().mesh_rule(name, faces), greatest_angle=beyond)

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        terms: list[DiscreteTerm] = []
        name = boundary.name
        if self.length != math.inf:
            length = self.properties(name)["length"]
            law = partial(naviers_law, boundary.faces, length, boundary.viscous)
            wall = self.own_velocity(boundary)
            terms.append(Friction(name, boundary.faces, law, callable(self.length), wall))
        for interface, contact in boundary.contacts.items():
            if self._angles() or (boundary.tension and self._edged_shape(boundary)):
                terms += self._wetting(
                    boundary, f"{name}:{interface}" if interface else name, contact
                )
        return terms

    def _edged_shape(self, boundary: Boundary) -> WallShape | None:
        """The wall's, if it has edges on which a line that slides could catch."""
        assert boundary.shape is not None
        can_catch = self.pins_at_edges and not self.pinned and boundary.holds == "normal"
        return boundary.shape.features.whole if can_catch else None

    def _wetting(self, boundary: Boundary, key: str, contact: Contact) -> list[DiscreteTerm]:
        assert boundary.surface is not None
        if not contact.is_even:
            raise InputError(
                f"the boundary {boundary.name!r} has a contact angle but meets surfaces of "
                "different tension. Split it into one boundary for each"
            )
        tension = contact.tension
        angles = list(self._angles().values()) or [math.pi / 2]
        angles_near = partial(self._angles_near, boundary.name)

        def wetting(now: Instant, nodes: Ints) -> Array:
            _require_ordered(repr(boundary.name), cosines := np.cos(angles_near(now, nodes)))
            return -tension.at(now, nodes) * cosines.mean(axis=0)

        is_even = not any(map(varies, [tension.given, *angles]))
        energy = -tension.given * float(np.cos(angles).mean()) if is_even else wetting
        terms: list[DiscreteTerm] = []
        on_line = None
        shape = self._edged_shape(boundary)
        steps = (has_steps(angle, contact.line, boundary.start) for angle in angles)
        if len(angles) == 2 or shape or (self.pins_at_edges and any(steps)):
            terms.append(
                pinning := Pinning(key, contact, angles_near, shape, self.own_velocity(boundary))
            )
            on_line = pinning.mean_energy
        terms.append(SurfaceEnergy(contact.wetted, energy, boundary.surface, contact.line, on_line))
        laws = [own for own in self.properties(boundary.name).values() if own.is_angle]
        if any(law.follows_line for law in laws):
            receding, advancing = (law if law.follows_line else None for law in (laws[0], laws[-1]))
            parts = contact, (receding, advancing), boundary.viscous, self.own_velocity(boundary)
            terms.append(LineFriction(*parts))
        return terms

    def warn_if_unresolved(self, boundary: Boundary, geometry: Geometry) -> None:
        line = boundary.line
        if self.length == math.inf or varies(self.length) or self.pinned or not line.exists:
            return
        gap = line.whole(line.gaps(geometry)).max()
        if self.length < _UNRESOLVED * gap:
            warn(
                f"The slip length on {boundary.name!r}, {self.length:.3g}, is far below the "
                f"spacing of the nodes at its contact line, {gap:.3g}. The mesh, and not the "
                "physics, will set the speed of that line. Grade the mesh towards it, or take a "
                f"length of {_UNRESOLVED * gap * 3:.1g} or more: the true speed depends only on "
                "its logarithm.",
                ResolutionWarning,
            )


def _require_ordered(wall: str, cosines: Array) -> None:
    if (cosines[0] < cosines[-1]).any():
        raise InputError(f"on {wall}, the receding_angle must not exceed the advancing_angle")
