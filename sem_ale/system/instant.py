"""The flow at one time, as the terms and the boundary conditions see it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .._core.program import Program
from .._support.types import Array
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.unknowns import Values


@dataclass
class Instant:
    """Fields here are node vectors. In a step they are extrapolated to its end.

    interval      a time over a fraction of which the user's functions are differentiated
    density       the greatest of any fluid; every equation is divided by it
    viscosity     the least kinematic one
    carrier       the velocity relative to the mesh, u - w
    values        the unknowns of the blocks, without any velocity component that is zero
    densities     those of the elements over `density`, if they differ
    courant_rate  the CFL number per unit time, which convection finds as it goes
    iterate       in a Picard iteration, the newer solution on which implicit coefficients depend
    memo          what several terms need and one has worked out
    """

    time: float
    interval: float
    geometry: Geometry
    density: float
    viscosity: float
    velocity: Array
    carrier: Array
    values: Values
    densities: Array | None = None
    courant_rate: float | None = None
    iterate: Values | None = None
    memo: dict[str, Array] = field(default_factory=dict, init=False)

    @property
    def mass(self) -> Array:
        """The fluid's, over `density`."""
        return self.geometry.mass(self.densities)

    def integral(self, vector: Array) -> float:
        """Of a scalar node vector times the mass."""
        return float(self.geometry.nodes.pool_sums(vector * self.mass).sum())

    def density_on(self, faces: Faces) -> Array | float:
        """Over `density`, in a shape that broadcasts to a face field."""
        return 1.0 if self.densities is None else self.densities[faces.element, None]


@dataclass
class PlannedInstant:
    """The instants of planned steps. What differs from step to step is a slot of the `program`.

    All else can be read from the `sample`, which is an instant on the same mesh.
    """

    program: Program
    sample: Instant
    time: Any
    geometry: Any
    points: Any
    metric: Any
    velocity: Any
    carrier: Any
    courant_rate: Any = 0.0

    @cached_property
    def instant(self) -> Any:
        """A whole `Instant` in each step, for code that has only its plain form."""
        sample = self.sample
        given = self.time, sample.interval, self.geometry, sample.density, sample.viscosity
        fields = self.velocity, self.carrier, {"velocity": self.velocity}
        return self.program.call(Instant, *given, *fields, sample.densities)
