"""A wall in prescribed motion."""

from dataclasses import dataclass, field

from ... import _checks
from ..._types import Function, Ints
from ...motion.rules import MeshRule
from .condition import VECTOR_FORMULA, Condition


@dataclass(frozen=True)
class MovingWall(Condition):
    """A wall in prescribed motion: a piston, a flap or an immersed body.

    Args:
        displacement: ``fn(t, x, y[, z])``, how far the point that rests at (x, y[, z]) has moved by
            time t. It must be smooth, and defined a little beyond the wall.
        slip: Whether the fluid slides along the wall. A wall that meets a free surface needs this,
            or it pins the surface.
    """

    displacement: Function = field(metadata=VECTOR_FORMULA)
    slip: bool = False

    def __post_init__(self) -> None:
        _checks.function("displacement", self.displacement)
        _checks.flag("slip", self.slip)

    def held(self) -> str:
        return "normal" if self.slip else "all"

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        return MeshRule(
            name, faces, "sliding" if self.slip else "fixed", displacement=self.displacement
        )
