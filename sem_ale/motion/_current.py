"""A surface that a current carries past its nodes.

Vectors are (dim, nodes) on the surface, and `current` is the fluid's velocity less the nodes'.
"""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.program import Program
from .._support.types import Array
from ..space.faces import unit
from ..space.geometry import Geometry
from .surface import Surface

_LEAST_ORDER = 3  # below it, the top mode is the shape itself


@dataclass(frozen=True)
class CurrentDamping:
    """Damps the top mode of the surface's shape at up to the rate strength U / h.

    Collocation aliases the kinematic condition, which feeds that mode wherever there is a current
    U. Viscosity takes care of it while U h is below `onset`, but not in a layer thinner than h. The
    damping is symmetric and keeps the volume. A resolved surface has no top mode to lose.
    """

    strength: float = 0.0
    onset: float = 0.0

    def add(self, surface: Surface, geometry: Geometry, current: Array, velocity: Array) -> None:
        """Add it to the velocity of the nodes."""
        faces = surface.faces
        if faces.space.order < _LEAST_ORDER:
            return
        rates = faces.kernel.damping_rates(geometry.metric, current, self.onset)
        if geometry.comm.any(rates is not None):
            rates = np.zeros(faces.element.size) if rates is None else self.strength * rates
            damping = surface.along_rule(geometry, smoothing(surface, geometry, rates))
            velocity += surface.with_shared_rim(geometry, damping * surface.loose)

    def plan_add(
        self,
        program: Program,
        surface: Surface,
        mesh: Any,
        metric: Any,
        current: Any,
        velocity: Any,
    ) -> None:
        """Most steps need none."""
        rates = program.call(surface.faces.kernel.damping_rates, metric, current, self.onset)
        acts = program.call(operator.is_not, rates, None)
        with program.when(program.across_ranks(surface.comm.any, acts)):
            program.call(self.add, surface, mesh, current, velocity)


def smoothing(surface: Surface, geometry: Geometry, rates: Array) -> Array:
    """The velocity that damps the top mode of each face at these rates."""
    faces = surface.faces
    top = faces.top_modes(faces.coords(geometry))
    rough = (top * faces.plane_normals(geometry)).sum(axis=0) * rates[:, None]
    normals = surface.normals(geometry)
    if geometry.axis_radius:  # the areas near the axis are too small to bear their share
        normals = normals / geometry.circumference[faces.nodes]
    force = faces.assemble(faces.top_modes(rough, transposed=True))
    return normals * (force / -(normals * normals).sum(axis=0))


def carried_ahead(
    surface: Surface, geometry: Geometry, current: Array, velocity: Array, step: float
) -> Array:
    """A velocity whose normal part v solves v + step current . grad v = velocity . n.

    That is backward Euler for the current's part of the kinematic condition. Every rank solves the
    whole of it.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    faces = surface.faces
    nodes = faces.space
    whole = surface.comm.concatenate
    normals = unit(surface.normals(geometry))
    given = (velocity * normals).sum(axis=0)
    areas = faces.areas(geometry)
    along = faces.contravariant(geometry, current[:, faces.slots])
    matrices = step * np.einsum("rfp,rpq->fpq", along, faces.slope_matrices)
    # Each face damps as upwinding would, but only its top mode.
    upwinding = step * abs(along).sum(axis=0).mean(axis=1) * nodes.order
    matrices += upwinding[:, None, None] * faces.high_pass
    matrices *= ~surface.pinned[faces.slots][..., None]
    matrices = whole((matrices + np.eye(areas.shape[1])) * areas[..., None])

    numbers = faces.global_numbers(nodes.order)
    slots = np.unique(numbers, return_inverse=True)[1].reshape(numbers.shape)
    rows, columns = np.broadcast_arrays(slots[:, :, None], slots[:, None, :])
    matrix = sparse.csc_matrix((matrices.ravel(), (rows.ravel(), columns.ravel())))
    load = np.bincount(slots.ravel(), whole(areas * given[faces.slots]).ravel())
    solved = spsolve(matrix, load)[slots[faces.own_part()]]
    return velocity + normals * (faces.assemble(solved * areas) / faces.assemble(areas) - given)
