"""A wall along which the fluid slides."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..._support import checks
from ..._support.types import Array
from ...errors import InputError
from ...system.instant import Instant
from ..properties import Property, varies
from ..terms.base import DiscreteTerm
from ..terms.bed import RoughBed
from ..views import with_swirl
from .condition import PROPERTY, VECTOR_FORMULA, Boundary
from .wall import Angle, SlidingWall


@dataclass(frozen=True, repr=False)
class Slip(SlidingWall):
    """A wall that stays in place, along which the fluid and the mesh slide.

    The length and each angle is a number, ``fn(t, x, y[, z])`` or a `FunctionOf`. Angles are in
    radians, and through the fluid.

    Args:
        length: Navier's slip length: the shear stress is density * viscosity * u / length.
        contact_angle: The angle at which a surface with tension meets the wall. None is a right
            angle.
        pinned: Whether the contact line stays where it is.
        receding_angle: In place of `contact_angle`: the line sticks until its angle falls to this.
        advancing_angle: Or until it rises to this.
        dry: The wall beyond the fluid: a line of points (n, 2), a grid of them (m, n, 3), a list
            of either, or a `Mesh` of the whole tank. By default the wet part goes on smoothly.
        velocity: That with which the wall slides within itself, as a belt does: a vector or
            ``fn(t, x, y[, z])``. It drags the fluid through the slip `length`.
        manning: For a rough bed, Manning's n, which is in seconds and metres. Its friction slows
            the whole depth, and needs upright columns of elements.
        chezy: In its place, Chezy's C.
    """

    holds = "normal"

    length: Any = field(default=math.inf, metadata=PROPERTY)
    contact_angle: Angle = field(default=None, metadata=PROPERTY)
    pinned: bool = False
    receding_angle: Angle = field(default=None, kw_only=True, metadata=PROPERTY)
    advancing_angle: Angle = field(default=None, kw_only=True, metadata=PROPERTY)
    dry: Any = field(default=None, kw_only=True, compare=False, repr=False)
    velocity: Any = field(default=None, kw_only=True, metadata=VECTOR_FORMULA)
    manning: Any = field(default=None, kw_only=True, metadata=PROPERTY)
    chezy: Any = field(default=None, kw_only=True, metadata=PROPERTY)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self._roughness()) + (self.length != math.inf) > 1:
            raise InputError("a wall has one law of friction: give length, manning or chezy")
        for key, value in self._roughness().items():
            if not varies(value):
                (checks.non_negative if key == "manning" else checks.positive)(key, value)
        if self.velocity is None:
            return
        if self.length == math.inf:
            raise InputError("a wall's velocity drags the fluid only if it has a slip length")
        if self.pinned:
            raise InputError("a wall that slides within itself cannot pin: drop velocity or pinned")
        if not callable(self.velocity):  # a tuple, so that conditions can be compared
            vector = checks.array("the wall's velocity", self.velocity)
            object.__setattr__(self, "velocity", tuple(vector.ravel().tolist()))

    def _roughness(self) -> dict[str, Any]:
        given = {"manning": self.manning, "chezy": self.chezy}
        return {key: value for key, value in given.items() if value is not None}

    def properties(self, name: str) -> dict[str, Property]:
        """:meta private:"""
        own = {key: Property(f"{key} on {name!r}", v) for key, v in self._roughness().items()}
        return super().properties(name) | own

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        """:meta private:"""
        terms = super().own_terms(boundary)
        for key in self._roughness():
            given = self.properties(boundary.name)[key], boundary.hydrostatics, boundary.start
            terms.append(RoughBed(boundary.faces, *given, is_manning=key == "manning"))
        return terms

    def own_velocity(self, boundary: Boundary) -> Callable[[Instant], Array] | None:
        """:meta private:"""
        if self.velocity is None:
            return None
        label = f"the velocity of {boundary.name!r}"
        return lambda now: with_swirl(
            now.geometry,
            label,
            self.velocity,
            now.geometry.points[:, boundary.faces.nodes],
            now.time,
        )
