"""The base of the boundary conditions: each gives its constraint, its terms and its mesh rule."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from ... import _checks
from ..._types import Ints
from ...errors import InputError
from ...motion.rules import MeshRule
from ...motion.surface import Surface
from ...space.faces import Faces
from ..instant import Fields
from ..terms.base import DiscreteTerm
from ..terms.friction import Friction
from ..terms.hydrostatics import Hydrostatics
from ..terms.outside_pressure import OutsidePressure
from ..terms.traction import Traction

# For a case file: an argument that is a word, a formula in (t, x, y[, z]), or a list of formulas.
WORD = {"word": True}
SCALAR_FORMULA = {"formula": "scalar"}
VECTOR_FORMULA = {"formula": "vector"}


@dataclass(frozen=True)
class Boundary:
    """One named boundary of one mesh, and what its terms may need to know.

    top       the height at which its highest point started
    surface   all free surfaces together, if there are any
    tensions  those of the free surfaces that it meets
    """

    name: str
    faces: Faces
    viscosity: float
    density: float
    hydrostatics: Hydrostatics
    top: float
    surface: Surface | None
    tensions: frozenset[float]


class Condition:
    """The base of the boundary conditions, and of your own.

    Set `holds`, or extend a condition that is nearly right, and define any of the methods. Each
    gets the `Fields` at the boundary's nodes. It may be called at any time and more than once in a
    step, so it must keep no record of its own.

    Attributes:
        holds: The components of the velocity that are given: "all", "normal" or "nothing". The rest
            bear no stress, apart from `traction` and `friction`.
    """

    holds: ClassVar[Literal["all", "normal", "nothing"]]

    def prescribed_velocity(self, at: Fields) -> Any:
        """The velocity whose components are held: a number or an array for each axis.

        The boundary itself stays in place. Without this method the fluid has the wall's velocity.
        """
        return None

    def traction(self, at: Fields) -> Any:
        """A force on each unit of area: a number or an array for each axis. It is explicit."""
        return None

    def friction(self, at: Fields) -> Any:
        """A coefficient c >= 0, a number or an array, which adds the traction -c u.

        It is implicit, so none is too large for the step.
        """
        return None

    def held(self) -> str:
        """`holds`, for a condition whose arguments decide it.

        :meta private:
        """
        name = f"{type(self).__name__}.holds"
        return _checks.choice(name, getattr(self, "holds", None), ("all", "normal", "nothing"))

    def defines(self, method: str) -> bool:
        """Whether it has its own version of one of the three methods.

        :meta private:
        """
        return _checks.overrides(self, Condition, method)

    def is_timed(self) -> bool:
        """Whether it prescribes a velocity that may change with time.

        :meta private:
        """
        return self.defines("prescribed_velocity")

    def surface_tension(self) -> float | None:
        """None, unless it is a free surface.

        :meta private:
        """
        return None

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        """What it asks of the mesh.

        :meta private:
        """
        if self.held() == "nothing" or self.defines("prescribed_velocity"):
            return MeshRule(name, faces, "open")
        return MeshRule(name, faces, "sliding" if self.held() == "normal" else "fixed")

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        """The terms of a built-in condition.

        :meta private:
        """
        if self.held() == "nothing":
            return [OutsidePressure(boundary.name, boundary.faces, boundary.hydrostatics)]
        return []

    def require_usable(self, name: str, viscosity: float, tensions: set[float]) -> None:
        """Refuse what cannot work in a flow whose free surfaces have these `tensions`.

        :meta private:
        """


def terms_of(condition: Condition, boundary: Boundary) -> list[DiscreteTerm]:
    terms = condition.own_terms(boundary)
    if condition.defines("traction"):
        terms.append(Traction(boundary.name, boundary.faces, condition.traction))
    if condition.defines("friction"):
        terms.append(Friction(boundary.name, boundary.faces, condition.friction))
    return terms


def require_consistent(condition: Condition, rule: MeshRule) -> None:
    """Refuse a method that would be ignored."""
    label = f"the condition {type(condition).__name__} on {rule.name!r}"
    if condition.held() == "all" and (
        condition.defines("traction") or condition.defines("friction")
    ):
        raise InputError(
            f"{label} holds the whole velocity, so no traction or friction can act. "
            "Set holds = 'normal', or extend Slip"
        )
    if not condition.defines("prescribed_velocity"):
        return
    if condition.held() == "nothing":
        raise InputError(
            f"{label} prescribes a velocity but holds nothing. Set holds = 'all' or 'normal'"
        )
    if rule.kind != "open":
        raise InputError(
            f"{label} cannot both prescribe a velocity and move with the mesh. Extend Condition"
        )
