"""The law for the positions of the nodes, when they are solved for with the fluid.

A steady state has no mesh velocity, so nothing that a step does says where its nodes lie. Here they
are displaced from a reference mesh. A node of a surface obeys the kinematic condition along the
normal, and goes along the surface as its rule says. A node of a wall stays on the wall. All other
motion is that of an elastic solid, whose unstressed shape is the reference.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..solvers.helmholtz import Coefficients, stress_operator
from ..space.geometry import VOLUME, Geometry
from ..space.precision import Precision
from ._interior import Conformer
from ._walls import Walls
from .base import Trial
from .surface import Surface


class PositionLaw:
    """Its rows are velocities. Displacements are node vectors, unless they are on the surface.

    `put_back` is that of the `MovingMesh`. In a mesh that `has_columns`, nodes only rise and fall.
    """

    def __init__(
        self,
        start: Geometry,
        walls: Walls,
        surface: Surface | None,
        put_back: Callable[[Geometry, float, Array, float], None],
        has_columns: bool,
    ) -> None:
        self._start = start.moved(start.points)
        self._walls = walls
        self.surface = surface
        self._put_back = put_back
        self._has_columns = has_columns
        self._unstressed: tuple[Geometry, Coefficients] | None = None
        self._freedoms: tuple[Array, Array] | None = None

    def constraints(self, geometry: Geometry) -> kernels.Constraints:
        """The projection on the directions in which the solid is free."""
        return self._upright if self._has_columns else self._walls.constraints.at(geometry)

    @cached_property
    def _upright(self) -> kernels.Constraints:
        count, dim = self._start.nodes.count, self._start.dim
        rising = np.zeros((dim, count))
        rising[-1] = 1
        projectors = np.zeros((count, dim, dim))
        projectors[:, -1, -1] = np.isclose(self._walls.constraints.at(self._start)(rising)[-1], 1)
        return kernels.Constraints(np.arange(count, dtype=np.int32), projectors, count)

    def solid(self, points: Array) -> tuple[Geometry, Coefficients]:
        """The plane mesh at these points, and the stiffness of a solid that is unstressed there.

        Small elements are stiffer, so that the large ones take up the strain.
        """
        if self._unstressed is None or self._unstressed[0].points is not points:
            mesh = self._start.moved(points).plane
            nodes = mesh.nodes
            stiffness = nodes.in_elements(mesh.element_size() ** 2 / mesh.summary[VOLUME])
            profile = nodes.blocks.pack(stiffness * np.ones(nodes.field_shape), repeat=True)
            self._unstressed = mesh, Coefficients(1.0, profile=profile)
        return self._unstressed

    def elastic_force(self, points: Array, free: kernels.Constraints, displacement: Array) -> Array:
        """That on the `free` directions of the solid which is unstressed at these points."""
        mesh, given = self.solid(points)
        return -stress_operator(Precision(mesh.nodes), mesh, free, given, None)(displacement)

    def put_on_walls(self, origin: Array, then: float, points: Array, now: float) -> None:
        """Put displaced nodes, in place, on the walls on which they were `then`."""
        before = self._start.moved(origin)
        points[:, self._walls.fixed] = origin[:, self._walls.fixed]
        self._walls.keep_corners(before, then, points, now)
        self._put_back(before, then, points, now)

    def _displaced(self, trial: Trial, displacement: Array) -> tuple[Array, Array]:
        """The rows of the solid and the walls, as lengths; and the way back to the walls."""
        geometry, reference = trial.geometry, trial.reference
        if reference.values is trial.values:  # the solid is then not needed, and it is large
            return np.zeros_like(displacement), np.zeros_like(displacement)
        origin = reference.values["points"]
        free = self.constraints(geometry)
        rows = self.elastic_force(origin, free, displacement)

        # A column's node is free to rise or else not at all, so all that is held stays as it was.
        placed = origin + free(displacement.copy()) if self._has_columns else geometry.points.copy()
        if self._has_columns and self.surface is not None:
            placed[-1, self.surface.faces.nodes] = geometry.points[-1, self.surface.faces.nodes]
        self.put_on_walls(origin, reference.time, placed, trial.time)
        off_walls = placed - geometry.points
        rows += off_walls - free(off_walls.copy())
        return rows, off_walls

    def rows(self, trial: Trial, wanted: Array | None) -> Array:
        """`wanted` is the velocity that the kinematic condition gives the nodes of the surface."""
        geometry, reference = trial.geometry, trial.reference
        origin = reference.values["points"]
        displacement = geometry.points - origin
        rows, off_walls = self._displaced(trial, displacement)
        rows *= reference.rate
        if (surface := self.surface) is None or wanted is None:
            return rows

        faces = surface.faces
        own = faces.pick(displacement)
        kinematic = surface.allowed(geometry, wanted - faces.pick(trial.velocity))
        kinematic = kernels.applied(self._first_freedoms(origin), kinematic)
        sliding = self.on_surface(geometry, own) - own
        kinematic += reference.rate * (sliding - surface.allowed(geometry, faces.pick(off_walls)))
        if surface.poles is not None:  # a pole has no equation but to be level
            poles = surface.poles.marked
            kinematic[:, poles] = 0
        faces.put(kinematic, rows, add=True)
        return rows

    def _first_freedoms(self, origin: Array) -> Array:
        """The reference's projectors on the directions that the kinematic condition governs.

        Its rows keep to those. If they turned with the surface, a large one would slide the nodes.
        """
        if self._freedoms is None or self._freedoms[0] is not origin:
            self._freedoms = origin, self.freedoms(self._start.moved(origin))
        return self._freedoms[1]

    def freedoms(self, geometry: Geometry) -> Array:
        """(nodes of the surface, dim, dim): those projectors at any position."""
        assert self.surface is not None
        units = np.eye(geometry.dim)[..., None] * np.ones(self.surface.faces.nodes.size)
        return np.transpose([self.surface.allowed(geometry, unit) for unit in units]).copy()

    def on_surface(self, geometry: Geometry, displacement: Array) -> Array:
        """On the surface: the displacement with the same normal part that obeys its rule."""
        surface = self.surface
        assert surface is not None
        of_walls = displacement - surface.sliding(geometry, displacement.copy())
        across = of_walls + surface.allowed(geometry, displacement)
        carried = np.where(surface.lagrangian, across, displacement)
        return surface.velocity(geometry, carried, of_walls)

    def near_surface(self, geometry: Geometry, displacement: Array) -> Array:
        """From one on the surface, to one that fades out within the elements which touch that."""
        assert self.surface is not None
        whole = np.zeros_like(geometry.points)
        self.surface.faces.put(displacement, whole)
        return self._conformer(geometry, np.zeros_like(whole), whole)

    @cached_property
    def _conformer(self) -> Conformer:
        return Conformer(self._start, self._walls, may_cross_walls=True)
