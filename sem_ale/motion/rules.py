"""What each boundary asks of the mesh."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from .._types import Function, Ints
from ..space.faces import Faces, union
from ..space.nodes import Nodes

SURFACE_MOTIONS = ("normal", "vertical", "lagrangian")


@dataclass(frozen=True)
class MeshRule:
    """Nodes follow the fluid on a "surface", keep their place on a "fixed" wall, may move along a
    "sliding" one, and mark where fluid passes on an "open" one. A wall may have a `displacement`.
    """

    name: str
    faces: Ints
    kind: Literal["surface", "fixed", "sliding", "open"]
    surface_motion: str | None = None
    displacement: Function | None = None
    pins_surface: bool = False


def faces_under(nodes: Nodes, rules: Iterable[MeshRule]) -> Faces:
    return union(nodes, (rule.faces for rule in rules))
