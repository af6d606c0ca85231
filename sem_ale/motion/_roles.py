"""What each boundary asks of the mesh."""

from dataclasses import dataclass
from typing import Literal

from .._types import Function, Ints


@dataclass(frozen=True)
class Role:
    """Nodes follow the fluid on a "surface", keep their place on a "fixed" wall, may move along a
    "sliding" one, and mark where fluid passes on an "open" one. A wall may have a `displacement`.
    """

    name: str
    faces: Ints
    kind: Literal["surface", "fixed", "sliding", "open"]
    rule: str | None = None
    displacement: Function | None = None
    pins_surface: bool = False
