"""The flow at one time, as the terms and the boundary conditions see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from .._types import Array
from ..errors import InputError
from ..space.faces import Faces
from ..space.geometry import Geometry


@dataclass
class Instant:
    """All arrays are node vectors.

    step          the size of a full step, over a fraction of which rates of change are taken
    velocity      during a step, the one extrapolated to its end
    carrier       the velocity relative to the mesh, u - w
    courant_rate  the Courant number per unit time, which convection finds as it goes
    """

    time: float
    step: float
    geometry: Geometry
    density: float
    viscosity: float
    velocity: Array
    carrier: Array
    scalars: Mapping[str, Array]
    courant_rate: float | None = None


class Fields:
    """What a `Term` or a `Condition` sees: the flow at the nodes that it acts on.

    In a step, the velocity is extrapolated to the step's end, to the order of the scheme. Under MPI
    each rank sees its own nodes, of which a boundary may have none.

    Attributes:
        time: The time.
        density: The fluid's density.
        boundary: The name of the boundary, or None for a term.
    """

    def __init__(
        self, now: Instant, boundary: str | None = None, faces: Faces | None = None
    ) -> None:
        self.boundary = boundary
        self.time = now.time
        self.density = now.density
        self._now = now
        self._faces = faces

    def _here(self, vector: Array) -> Array:
        if self._faces is not None:
            return vector[..., self._faces.nodes]
        view = vector.view()
        view.flags.writeable = False
        return view

    @cached_property
    def points(self) -> Array:
        """The positions, (dim, nodes), so that ``x, y = at.points``."""
        return self._here(self._now.geometry.points)

    @cached_property
    def velocity(self) -> Array:
        """The fluid's velocity, (dim, nodes)."""
        return self._here(self._now.velocity)

    @cached_property
    def scalars(self) -> dict[str, Array]:
        """The value of each scalar, (nodes,), by name."""
        return {name: self._here(values) for name, values in self._now.scalars.items()}

    @property
    def area(self) -> float:
        """On a boundary, the area of all of it; in 2D, its length."""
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
        return self._faces.assemble(self._faces.normals(geometry)) / self._faces.node_areas(
            geometry
        )
