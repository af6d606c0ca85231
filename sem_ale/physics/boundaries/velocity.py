"""A boundary on which the velocity is given."""

from dataclasses import dataclass, field, replace
from typing import Any

from ..._support import checks
from ..._support.types import Array, Ints
from ...errors import InputError
from ...motion.rules import MeshRule
from ..views import Fields
from .condition import VECTOR_FORMULA, Condition

_PARALLEL = 1e-9  # of the speed: a vertical part this small is only rounding


@dataclass(frozen=True)
class Velocity(Condition):
    """A boundary that stays in place while the fluid has a given velocity: an inflow, or a lid.

    Args:
        fn: A constant vector, or ``fn(t, x, y[, z])``. About an axis, a third part is the swirl.
        pinned: Whether a surface keeps its place on it, as at the lip of a die. Otherwise the level
            follows the water, unless the inflow is supercritical.
    """

    holds = "all"

    fn: Any = field(metadata=VECTOR_FORMULA)
    pinned: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flag("pinned", self.pinned)
        if not callable(self.fn) and checks.array("the velocity", self.fn).shape not in (
            (2,),
            (3,),
        ):
            raise InputError("the velocity must be a vector or a function of (t, x, y[, z])")

    def prescribed_velocity(self, at: Fields) -> Any:
        """:meta private:"""
        if not callable(self.fn):
            return self.fn
        return checks.call(f"the velocity on {at.boundary!r}", self.fn, at.time, *at.points)

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        """:meta private:"""
        return replace(super().mesh_rule(name, faces), pins_surface=self.pinned)

    def is_parallel_inflow(self, time: float, points: Array, up: Array) -> bool:
        """:meta private:"""
        if type(self) is not Velocity or not callable(self.fn):
            return type(self) is Velocity
        parts = checks.call("the velocity", self.fn, time, *points)[: len(points)]
        velocity = checks.vector_field("the velocity", parts, points)
        return bool(abs(up @ velocity).max() <= _PARALLEL * abs(velocity).max())

    def is_timed(self) -> bool:
        """:meta private:"""
        return callable(self.fn) or type(self) is not Velocity
