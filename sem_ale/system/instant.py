"""The flow at one time, as the terms and the boundary conditions see it."""

from dataclasses import dataclass, field
from typing import Any

from .._core.program import Program
from .._support.caching import changed
from .._support.types import Array
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.unknowns import Values

# The unknown of a viscosity that varies. It starts with the least and the greatest value.
VISCOSITY_EXTREMES = "viscosity_extremes"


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
    memo: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def mass(self) -> Array:
        """The fluid's, over `density`."""
        return self.geometry.mass(self.densities)

    def with_values(self, new: Values) -> "Instant":
        return changed(self, values={**self.values, **new}, memo={})

    def integral(self, vector: Array) -> float:
        """Of a scalar node vector times the mass."""
        return float(self.geometry.nodes.pool_sums(vector * self.mass).sum())

    def density_on(self, faces: Faces) -> Array | float:
        """Over `density`, in a shape that broadcasts to a face field."""
        return 1.0 if self.densities is None else self.densities[faces.element, None]


@dataclass
class PlannedInstant:
    """The instants of planned steps. What differs from step to step is a slot of the `program`.

    All else can be read from the `sample`, which is an instant on the same mesh. They are
    `is_steady` if the mesh is at rest, and nothing that the user gave depends on the time.
    """

    program: Program
    sample: Instant
    is_steady: bool
    time: Any
    geometry: Any
    points: Any
    metric: Any
    velocity: Any
    carrier: Any
    whole: Any = None
    courant_rate: Any = 0.0
    memo: dict[str, Any] = field(default_factory=dict)

    @property
    def instant(self) -> Any:
        """A `whole` one in each step, for code that has only its plain form."""
        if self.whole is None:
            sample = self.sample
            given = self.time, sample.interval, self.geometry, sample.density, sample.viscosity
            fields = self.velocity, self.carrier, {"velocity": self.velocity}
            self.whole = self.program.call(Instant, *given, *fields, sample.densities)
        return self.whole

    @property
    def mass(self) -> Any:
        densities = self.sample.densities
        return self.metric.mass if densities is None else self.geometry.mass(densities)

    @property
    def viscosity(self) -> Any:
        varies = VISCOSITY_EXTREMES in self.sample.values
        return self.instant.viscosity if varies else self.sample.viscosity
