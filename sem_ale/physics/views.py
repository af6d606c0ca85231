"""What an instant holds of the swirl, the scalars and the strain; and users' view of it."""

from collections.abc import Sized
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._support import checks
from .._support.types import Array
from ..errors import InputError
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..system.couplings import note_plane_vector
from ..system.instant import Instant

SWIRL = "swirl"  # an unknown of every axisymmetric flow, which an instant lacks while it is zero
_SCALAR = "scalar:"


def scalar_key(name: str) -> str:
    """The name of a scalar among the unknowns."""
    return _SCALAR + name


def velocity_gradient(geometry: Geometry, velocity: Array, swirl: Array | None) -> Array:
    """[i, j] is the field du_i/dx_j. About an axis it is 3 by 3: r, z and round the axis."""
    spread = geometry.nodes.spread
    plane = geometry.gradient(spread(velocity))
    if not geometry.axis_radius:
        return plane
    inverse = spread(geometry.inverse_radii)
    gradient = np.zeros((3, 3, *inverse.shape))
    gradient[:2, :2] = plane
    gradient[2, 2] = np.where(inverse > 0, spread(velocity[0]) * inverse, plane[0, 0])
    if swirl is not None:
        gradient[2, :2] = geometry.gradient(spread(swirl))
        gradient[0, 2] = -np.where(inverse > 0, spread(swirl) * inverse, gradient[2, 0])
    return gradient


def strain(now: Instant) -> Array:
    """grad u + grad u^T, of the newest velocity that there is."""
    if "strain" not in now.memo:
        values = now.iterate or {**now.values, "velocity": now.velocity}
        gradient = velocity_gradient(now.geometry, values["velocity"], values.get(SWIRL))
        now.memo["strain"] = gradient + gradient.swapaxes(0, 1)
    return now.memo["strain"]


def with_swirl(geometry: Geometry, name: str, fn: Any, points: Array, *leading: float) -> Array:
    """As `checks.vector_field`; but about an axis there may be a third row, for the swirl."""
    parts = checks.call(name, fn, *leading, *points) if callable(fn) else fn
    if geometry.axis_radius and np.iterable(parts) and len(cast(Sized, parts)) == 3:
        points = points[[0, 1, 0]]
    return checks.vector_field(name, parts, points)


def swirl_of(vectors: Array) -> Array:
    """The third row of what `with_swirl` gave, or zeros."""
    return vectors[2:].sum(axis=0)


class Fields:
    """What a `Term` or a `Condition` sees: the flow at the nodes that it acts on.

    In a step, the velocity is extrapolated to the step's end, to the order of the scheme. Under MPI
    each rank sees its own nodes, of which a boundary may have none.

    Attributes:
        time: The time.
        boundary: The name of the boundary, or None for a term.
    """

    def __init__(
        self, now: Instant, boundary: str | None = None, faces: Faces | None = None
    ) -> None:
        self.boundary = boundary
        self.time = now.time
        self._now = now
        self._faces = faces

    def _here(self, vector: Array) -> Array:
        if self._faces is not None:
            return vector[..., self._faces.nodes]
        view = vector.view()
        view.flags.writeable = False
        return view

    @cached_property
    def density(self) -> Any:
        """The fluid's. With several, it is an array, which has a mean of two on an interface."""
        now = self._now
        if now.densities is None:
            return now.density
        return self._here(now.density * now.mass / now.geometry.metric.mass)

    @cached_property
    def points(self) -> Array:
        """The positions, (dim, nodes), so that ``x, y = at.points``."""
        return self._here(self._now.geometry.points)

    @cached_property
    def velocity(self) -> Array:
        """The fluid's velocity, (dim, nodes)."""
        return self._here(self._now.velocity)

    @cached_property
    def swirl(self) -> Array:
        """The velocity round the axis of an axisymmetric flow, (nodes,)."""
        now = self._now
        return self._here(now.values.get(SWIRL, 0 * now.velocity[0]))

    @cached_property
    def scalars(self) -> dict[str, Array]:
        """The value of each scalar, (nodes,), by name."""
        return {
            key.removeprefix(_SCALAR): self._here(values)
            for key, values in self._now.values.items()
            if key.startswith(_SCALAR)
        }

    @cached_property
    def velocity_gradient(self) -> Array:
        """``[i, j]`` is du_i/dx_j, (dim, dim, nodes), as the mean of the elements that meet.

        About an axis it is 3 by 3, in the order r, z and round the axis.
        """
        now = self._now
        note_plane_vector("velocity_gradient")
        gradient = velocity_gradient(now.geometry, now.velocity, now.values.get(SWIRL))
        return self._here(np.array([now.geometry.nodes.average(row) for row in gradient]))

    @property
    def area(self) -> float:
        """On a boundary, the area of all of it; in a plane flow, its length."""
        if self._faces is None:
            raise InputError("only a boundary condition has an area: a term acts on all the fluid")
        geometry = self._now.geometry
        return float(geometry.comm.sum(self._faces.areas(geometry).sum()))

    @cached_property
    def normal(self) -> Array:
        """On a boundary, its outward unit normal, (dim, nodes); at a kink, the mean of the two."""
        if self._faces is None:
            raise InputError("only a boundary condition has a normal: a term acts on all the fluid")
        geometry = self._now.geometry
        note_plane_vector("normal")
        return self._faces.node_normals(geometry) / self._faces.node_areas(geometry)
