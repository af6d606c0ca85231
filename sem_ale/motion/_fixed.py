"""A mesh that stays where it is."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from .._types import Array
from .._weights import Weights
from ..space.geometry import Geometry
from .base import TOLERANCE, Levels, MeshSolution, Motion, Position, Values


@lru_cache(maxsize=4)
def _at_rest(shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(0.0, shape)


class FixedMesh(Motion):
    def __init__(self) -> None:
        self.moves = False
        self.surface = None
        self.unknowns = {}
        self.guessed = []
        self.recalled = []

    def advance(
        self, before: Geometry, then: float, now: float, levels: Levels, weights: Weights
    ) -> Position:
        return Position(before, levels["volumes"][0])

    def correct(
        self, predicted: Geometry, now: float, found: Values, levels: Levels, weights: Weights
    ) -> Position:
        return Position(predicted, levels["volumes"][0])

    def relative_velocity(
        self, velocity: Array, geometry: Geometry, levels: Levels, weights: Weights
    ) -> Array:
        return velocity

    def solve(
        self,
        time: float,
        step: float,
        geometry: Geometry,
        fluid: Array,
        guess: Mapping[str, Array] | None = None,
        tolerance: float = TOLERANCE,
        settling: bool = False,
        starts_implicit: bool = False,
    ) -> MeshSolution:
        return MeshSolution(_at_rest(fluid.shape), {})

    def fitted(self, geometry: Geometry, time: float, old: Geometry, volumes: Array) -> Position:
        return Position(geometry, geometry.compartment_volumes())

    def precondition(self, geometry: Geometry) -> None:
        """There is nothing to solve."""
