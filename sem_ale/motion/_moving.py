"""A mesh that follows its walls and surfaces, and carries their motion into the interior."""

from collections.abc import Mapping

import numpy as np

from .._core import kernels
from .._types import Array
from .._weights import SCHEME_DEPTH, Weights
from ..space.geometry import Geometry
from ..space.unknowns import PerBody, Unknown, vectors
from ._interior import Interior
from ._volume import with_volumes
from ._walls import Walls
from .base import TOLERANCE, Levels, MeshSolution, Motion
from .rules import MeshRule, faces_under
from .surface import Surface


class MovingMesh(Motion):
    """Its unknowns are the "mesh_velocity", and the "growth" of each body's volume in unit time."""

    def __init__(
        self,
        geometry: Geometry,
        rules: list[MeshRule],
        walls: Walls,
        surface: Surface | None,
        interior: Interior,
    ) -> None:
        nodes = geometry.nodes
        self.moves = True
        self.surface = surface
        self._walls = walls
        self._interior = interior
        self._open = faces_under(nodes, (rule for rule in rules if rule.kind == "open"))
        self._pushing = faces_under(nodes, (rule for rule in rules if rule.displacement))
        self._no_growth: Array = np.zeros(geometry.topology.n_bodies)
        self.guessed = list(interior.unknowns)
        self.unknowns = {
            "mesh_velocity": Unknown(vectors(nodes), SCHEME_DEPTH, derived=True),
            "growth": Unknown(PerBody(geometry.topology.n_bodies), SCHEME_DEPTH, derived=True),
            **interior.unknowns,
        }

    def advance(
        self, before: Geometry, then: float, now: float, levels: Levels, weights: Weights
    ) -> tuple[Geometry, Array]:
        points = kernels.combine([1, *weights.adams], [before.points, *levels["mesh_velocity"]])
        self._walls.put_back(before, then, points, now)
        volumes = levels["volumes"][0]
        if self._open.faces.size:
            volumes = volumes + sum(a * rate for a, rate in zip(weights.adams, levels["growth"]))
        geometry = before.moved(points)
        if geometry.is_valid():
            geometry = with_volumes(self.surface, geometry, volumes)
        return geometry, volumes

    def relative_velocity(
        self, velocity: Array, geometry: Geometry, levels: Levels, weights: Weights
    ) -> Array:
        factors = [1, -weights.inertia, *weights.past]
        return kernels.combine(factors, [velocity, geometry.points, *levels["points"]])

    def solve(
        self,
        time: float,
        step: float,
        geometry: Geometry,
        fluid: Array,
        guess: Mapping[str, Array] | None = None,
        tolerance: float = TOLERANCE,
    ) -> MeshSolution:
        boundary = self._walls.velocity(time, step, geometry)
        if self.surface is not None:
            self._follow_fluid(self.surface, geometry, fluid, boundary)
        velocity, values, iterations = self._interior.extend(
            time, geometry, boundary, guess, tolerance
        )
        growth = self._no_growth
        if self._open.faces.size:
            growth = self._open.flux(geometry, velocity - fluid)
        return MeshSolution(
            velocity, {"mesh_velocity": velocity, "growth": growth, **values}, iterations
        )

    def _follow_fluid(
        self, surface: Surface, geometry: Geometry, fluid: Array, boundary: Array
    ) -> None:
        """Give the surface's nodes in `boundary` the velocity of the kinematic condition."""
        at = surface.faces.nodes
        own = surface.velocity(
            geometry, self._less_inflow(surface, geometry, fluid), boundary[:, at]
        )
        # Whatever flux the solver's tolerance or a pinned node leaves over is taken out here.
        excess = surface.flux(geometry, own)
        for faces, vector in ((self._open, fluid), (self._pushing, boundary)):
            if faces.faces.size:
                excess = excess + faces.flux(geometry, vector)
        boundary[:, at] = own - surface.swelling(geometry, excess)

    def _less_inflow(self, surface: Surface, geometry: Geometry, fluid: Array) -> Array:
        """The fluid's velocity on the surface, less any inflow: no slope is known upstream."""
        carried = fluid.take(surface.faces.nodes, axis=1)
        if self._open.faces.size:
            _, ours, theirs = np.intersect1d(surface.faces.nodes, self._open.nodes, True, True)
            normals = self._open.assemble(self._open.normals(geometry))[:, theirs]
            inflow = np.minimum((carried[:, ours] * normals).sum(axis=0), 0)
            carried[:, ours] -= inflow * normals / (normals * normals).sum(axis=0)
        return carried

    def fitted(self, geometry: Geometry, time: float, volumes: Array) -> tuple[Geometry, Array]:
        points = geometry.points.copy()
        self._walls.put_back(geometry, time, points, time)
        return with_volumes(self.surface, geometry.moved(points), volumes), volumes

    def precondition(self, geometry: Geometry) -> None:
        self._interior.precondition(geometry)
