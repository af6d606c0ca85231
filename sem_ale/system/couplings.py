"""Linear terms at single nodes, which a disturbance gains by varying along a third direction.

On a 2D mesh that direction is across the plane, or round the axis. The disturbance varies along it
as exp(i k s), where s is the distance.
"""

from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from .._support.context import setting
from .._support.types import Array, Complex, Ints

_noted: ContextVar[set[str] | None] = ContextVar("plane vectors", default=None)


def noting_plane_vectors(noted: set[str]) -> AbstractContextManager[Any]:
    """The set gets the name of all that users read, and that would turn out of the plane."""
    return setting(_noted, noted)


def note_plane_vector(name: str) -> None:
    if (noted := _noted.get()) is not None:
        noted.add(name)


class Coupling(NamedTuple):
    """At some `nodes`, the force along `axis` gains `factors` times one row of an unknown."""

    nodes: Ints
    axis: int
    key: str
    row: int
    factors: Complex


class Couplings(list[Coupling]):
    """`wavenumbers` has k at each node."""

    def __init__(self, wavenumbers: Array) -> None:
        super().__init__()
        self.wavenumbers = wavenumbers

    def add_springs(self, nodes: Ints, matrices: Complex) -> None:
        """Forces (2 or 3 axes, 2, nodes) for a unit displacement along each axis of the plane."""
        for axis, row in np.ndindex(matrices.shape[:2]):
            self.append(Coupling(nodes, axis, "points", row, matrices[axis, row]))
