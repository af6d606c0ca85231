"""The base of the boundary conditions: each gives its constraint, its terms and its mesh rule."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal

from ..._support import checks
from ..._support.types import Array, Function, Ints
from ...errors import InputError
from ...motion.rules import MeshRule
from ...motion.shapes import WallShape
from ...motion.surface import Surface
from ...space.faces import Faces
from ...space.geometry import Geometry
from ...space.lines import ContactLine
from ...system.instant import Instant
from ...system.system import Model
from ..properties import Property
from ..terms.base import DiscreteTerm
from ..terms.channel import Beyond, Strata
from ..terms.friction import Friction, users_law
from ..terms.hydrostatics import Hydrostatics
from ..terms.inlet import Inlet
from ..terms.outside_pressure import OutsidePressure
from ..terms.radiation import Radiation
from ..terms.tension import Contact, EndForce
from ..terms.traction import Traction
from ..terms.upstream import UpstreamLevel
from ..terms.viscosity import Viscosity
from ..views import Fields, with_swirl

# For a case file: an argument that is a word, a formula in (t, x, y[, z]), or a list of formulas.
WORD = {"word": True}
SCALAR_FORMULA = {"formula": "scalar"}
VECTOR_FORMULA = {"formula": "vector"}
TIME_FORMULA = {"formula": "scalar", "in_space": False}
BY_SCALAR = {"by_scalar": True}  # a table of formulas in (x, y[, z])
PROPERTY = SCALAR_FORMULA | {"property": True}  # which may be a table, for a `FunctionOf`


@dataclass(frozen=True)
class Boundary:
    """One named boundary of one mesh, and what its terms may need to know.

    holds           the components of the velocity that the constraints hold
    shape           where it is, unless it is a surface
    strata          the still fluid outside an opening
    beyond          the surface outside an opening
    surface         all free surfaces and interfaces together, if there are any
    line            where it meets them; on an opening, only the free surfaces
    contacts        the same for each interface by name, and under "" for the free surfaces
    tension         about the greatest of those that it meets
    ambient         the pressure above the first free surface that it meets
    density_beyond  the relative one across an interface
    is_film         whether it is an outlet whose stream is thinner than the gap between nodes
    start           the mesh as it was made
    """

    name: str
    faces: Faces
    viscous: Viscosity
    hydrostatics: Hydrostatics
    holds: str
    shape: WallShape | None
    strata: Strata | None
    beyond: Beyond | None
    surface: Surface | None
    line: ContactLine
    contacts: dict[str, Contact]
    tension: float
    ambient: float | Function
    density_beyond: float
    is_film: bool
    start: Geometry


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
    gives_discharge: ClassVar[bool] = False
    """:meta private:"""

    def __post_init__(self) -> None:
        """For one that is a dataclass."""
        checks.keep_own_copies(self)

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
        return checks.choice(name, getattr(self, "holds", None), ("all", "normal", "nothing"))

    def defines(self, method: str) -> bool:
        """Whether it has its own version of one of the three methods.

        :meta private:
        """
        return checks.overrides(self, Condition, method)

    def is_timed(self) -> bool:
        """Whether it prescribes a velocity that may change with time.

        :meta private:
        """
        return self.defines("prescribed_velocity")

    def properties(self, name: str) -> dict[str, Property]:
        """Those of its arguments that may vary, by their keys. A surface has a "tension".

        :meta private:
        """
        return {}

    def ambient_pressure(self) -> float | Function:
        """That outside a free surface or an opening.

        :meta private:
        """
        return 0.0

    def scalars_outside(self) -> Mapping[str, Any]:
        """Those that the user has given for the still fluid outside an opening.

        :meta private:
        """
        return {}

    def is_parallel_inflow(self, time: float, points: Array, up: Array) -> bool:
        """Whether it is an inlet that brings no motion `up` itself, at these points of a surface.

        :meta private:
        """
        return False

    def keeps_parallel(self) -> bool:
        """Whether it is an opening that holds the velocity along itself at zero.

        :meta private:
        """
        return False

    def own_velocity(self, boundary: Boundary) -> Callable[[Instant], Array] | None:
        """What gives the velocity of a wall at its nodes, unless it is at rest.

        :meta private:
        """
        return None

    def dry_patches(self, name: str, start: Geometry) -> Array | None:
        """The part of a wall that lies beyond the fluid.

        :meta private:
        """
        return None

    def warn_if_unresolved(self, boundary: Boundary, geometry: Geometry) -> None:
        """Say so, if this mesh cannot do it justice.

        :meta private:
        """

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        """What it asks of the mesh.

        :meta private:
        """
        if self.held() == "nothing" or self.defines("prescribed_velocity"):
            return MeshRule(name, faces, "open", is_inlet=self.held() != "nothing")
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


def prescribed(condition: Condition, name: str, faces: Faces, now: Instant) -> Array:
    """The velocity that a condition gives at its nodes, with any swirl."""
    label = f"the velocity on {name!r}"
    at = Fields(now, name, faces)
    return with_swirl(
        now.geometry, label, checks.call(label, condition.prescribed_velocity, at), at.points
    )


def terms_of(
    condition: Condition, rule: MeshRule, boundary: Boundary, model: Model
) -> list[DiscreteTerm]:
    terms = condition.own_terms(boundary)
    line = boundary.line
    if rule.kind == "open" and not rule.pins_surface and boundary.surface and boundary.beyond:
        for contact in boundary.contacts.values():
            if contact.tension.given != 0:
                pull = EndForce(contact.line, contact.tension, boundary.surface, boundary.beyond)
                terms.append(pull)
        if rule.is_inlet and line.exists:
            given = partial(prescribed, condition, rule.name, boundary.faces)
            is_loose = boundary.holds == "normal"
            terms.append(Inlet(line, given, boundary.hydrostatics, is_loose, model.time_scale))
            fluid = boundary.hydrostatics, model.viscosities[0], condition.is_parallel_inflow
            parts = line, boundary.surface, boundary.start, *fluid
            k = sum(term.wavenumber for term in terms if isinstance(term, Radiation))
            terms.append(
                UpstreamLevel(*parts, trusts_slope=condition.gives_discharge, wavenumber=k)
            )
    if condition.defines("traction"):
        terms.append(Traction(boundary.name, boundary.faces, condition.traction))
    if condition.defines("friction"):
        law = partial(users_law, boundary.name, boundary.faces, condition.friction)
        terms.append(Friction(boundary.name, boundary.faces, law, timed=True))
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
