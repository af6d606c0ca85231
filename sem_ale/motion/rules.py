"""What each boundary asks of the mesh."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from .._support.types import Function, Ints
from ..space.faces import Faces, union
from ..space.nodes import Nodes

SURFACE_MOTIONS = ("normal", "vertical", "lagrangian")


@dataclass(frozen=True)
class MeshRule:
    """Nodes follow the fluid on a "surface", keep their place on a "fixed" wall, may move along a
    "sliding" one, and mark where fluid passes on an "open" one. A wall may have a `displacement`.

    kin             the first of the walls that have the same condition, and so may act as one
    greatest_angle  a contact angle that the surface must be let to reach before it rolls on;
                    zero on a wall that has no contact angle
    is_inlet        whether the velocity through it is given
    is_axis         whether it is that of an axisymmetric flow
    is_interface    whether it is a surface with fluid on both sides
    gas             for a bubble, whether its volume is "fixed" or "elastic"
    """

    name: str
    faces: Ints
    kind: Literal["surface", "fixed", "sliding", "open"]
    surface_motion: str | None = None
    displacement: Function | None = None
    pins_surface: bool = False
    kin: str | None = None
    greatest_angle: float = 0.0
    is_inlet: bool = False
    is_axis: bool = False
    is_interface: bool = False
    gas: Literal["fixed", "elastic"] | None = None

    @property
    def lets_surface_travel(self) -> bool:
        """Whether it is a wall along which a contact line may move."""
        return self.kind != "open" and not (self.pins_surface or self.is_axis)


def faces_under(nodes: Nodes, rules: Iterable[MeshRule]) -> Faces:
    return union(nodes, (rule.faces for rule in rules))


def kindred(rules: Iterable[MeshRule]) -> list[list[MeshRule]]:
    """The rules, grouped by their `kin`."""
    groups: dict[str, list[MeshRule]] = {}
    for rule in rules:
        groups.setdefault(rule.kin or rule.name, []).append(rule)
    return list(groups.values())
