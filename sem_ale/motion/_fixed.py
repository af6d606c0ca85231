"""A mesh that stays where it is."""

from .._support.types import Array
from ..space.geometry import Geometry
from .base import Motion, Position, Values


class FixedMesh(Motion):
    def __init__(self) -> None:
        self.moves = False
        self.surface = None
        self.unknowns = {}

    def residual(
        self,
        time: float,
        interval: float,
        geometry: Geometry,
        values: Values,
        mesh_velocity: Array,
        reference: Values,
    ) -> dict[str, Array]:
        return {
            "points": (reference["points"] - geometry.points) / interval,
            "volumes": geometry.compartment_volumes() - values["volumes"],
        }

    def fitted(self, geometry: Geometry, time: float, old: Geometry, volumes: Array) -> Position:
        return Position(geometry, {"volumes": geometry.compartment_volumes()})

    def precondition(self, geometry: Geometry) -> None:
        """There is nothing to solve."""
