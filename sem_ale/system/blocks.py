"""Blocks: the unknowns that a piece of physics adds to the velocity, the pressure and the mesh.

Each kind of block is a form of equation, in continuous time. The scheme, the residual, remeshing
and checkpoints know only these forms.

    Field        M dq/dt = transport + source - H q, on the nodes
    Coordinates  dq/dt = rate(q, U), for numbers that move walls; `Dynamics` gives U
    Multipliers  uniform pressures that hold a constraint, or yield to it as springs
    Bounded      forces at some nodes that cannot exceed a strength
    Lagging      time_constant dq/dt = target - q, for slow numbers
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._core import kernels
from .._support.types import Array, Ints, Mask
from ..solvers.helmholtz import Coefficients
from ..space.geometry import Geometry
from ..space.nodes import Nodes
from ..space.unknowns import Discontinuous, Unknown, Values, vectors
from .instant import Instant, PlannedInstant
from .terms import Advection, Term


class Block(Term):
    """Some named `unknowns`. As a term, it is their effect on the fluid."""

    unknowns: dict[str, Unknown]

    def first(self, geometry: Geometry) -> dict[str, Array]:
        """Their values at t = 0. Derived ones may be left out."""
        return {}

    def derived(self, now: Instant) -> dict[str, Array]:
        """The values of those that only record something of the solution."""
        return {}

    def place(self, time: float, values: Values) -> None:
        """Take note of its values at a time, if the mesh or other terms will ask it for them."""

    def add_response(self, name: str, nodes: Nodes) -> tuple[str, str]:
        """Add unknowns for the fluid's velocity and pressure in response to a global unknown."""
        keys = f"response_u:{name}", f"response_p:{name}"
        for key, space in zip(keys, (vectors(nodes), Discontinuous(nodes))):
            self.unknowns[key] = Unknown(space, 1, derived=True)
        return keys


class Field(Block, ABC):
    """One number at each node, which is carried by the flow and diffuses.

    key           its name among the unknowns
    name          its name in output
    category      its name in the timings and the counts of iterations
    constraints   the projection that zeroes its Dirichlet nodes
    floating      marks the pools that have no such node
    offset        a value that is no variation of it, as 293 is for a temperature in kelvins
    group         the name of what it is a component of, whose errors are measured together. One of
                  the "velocity" has the fluid's viscosity, and is solved for with the fluid.
    totals_key    if its integral is conserved, the unknown with each pool's mean and volume
    reaction_key  if that is wanted, the unknown with what leaves through each Dirichlet node
    """

    key: str
    name: str
    category: str
    group: str
    constraints: kernels.Constraints
    floating: Mask
    offset = 0.0
    totals_key: str | None = None
    reaction_key: str | None = None

    @property
    def is_velocity(self) -> bool:
        return self.group == "velocity"

    @property
    def integral_key(self) -> str:
        """Among the rates of change, the name of that of its integral over each pool."""
        return f"integral:{self.key}"

    def diffusivity(self) -> float:
        """About its least, unless it `is_velocity`."""
        return 0.0

    @abstractmethod
    def impose(self, now: Instant, values: Array) -> None:
        """Write the Dirichlet values."""

    def add_transport(self, now: Instant, values: Array, load: Array) -> Array | float:
        """Add the convection of some values of it. Returns what that takes out of each pool.

        One that `is_velocity` adds none: the fluid's terms convect it.
        """
        return 0.0

    def plan_transport(self, now: PlannedInstant, values: Any, load: Any) -> Any:
        """The same in planned steps."""
        return now.program.call(self.add_transport, now.instant, values, load)

    def own_advection(self, now: Instant) -> Advection | None:
        """How `add_transport` is made discrete, if that adds any."""
        return None

    @abstractmethod
    def add_source(self, now: Instant, load: Array) -> None:
        """Add the other explicit terms, with those of Neumann and Robin conditions."""

    @abstractmethod
    def coefficients(self, now: Instant, of_fluid: Coefficients) -> Coefficients:
        """Its H, without inertia. Only one that `is_velocity` may use the fluid's."""

    def stays_at_rest(self, now: Instant) -> bool:
        """Whether it is a velocity that is zero, and that nothing drives."""
        if self.key in now.values:
            return False
        drive = np.zeros(now.geometry.nodes.count)
        self.impose(now, drive)
        self.add_source(now, drive)
        return not now.geometry.comm.any(drive.any())

    def conserved(self, time: float, geometry: Geometry, values: Array) -> Array:
        """That of which, times its `null_mode`, a floating pool may keep the integral."""
        return values - self.offset

    def null_mode(self, geometry: Geometry) -> Array | None:
        """The shape that diffusion leaves alone, unless that is a uniform one."""
        return None

    def with_null_mode(self, geometry: Geometry, given: Coefficients) -> Coefficients:
        """With the diagonal that cancels the Laplacian of the `null_mode`."""
        if (mode := self.null_mode(geometry)) is None:
            return given
        laplacian = kernels.Helmholtz(geometry.metric, given.stiffness_factors(geometry.metric))
        is_held = self.constraints(np.ones_like(mode)).ravel() == 0
        result = replace(given)
        result.add_drag(-laplacian(mode)[0] * ~is_held / np.where(mode, mode, np.inf))
        return result

    def with_totals(self, geometry: Geometry, values: Array) -> dict[str, Array]:
        """Its unknowns, from the values of the field itself."""
        if self.totals_key is None:
            return {self.key: values}
        totals = np.array([geometry.pool_means(values), geometry.pool_volumes()])
        return {self.key: values, self.totals_key: totals}

    def with_recorded_means(self, geometry: Geometry, level: Values) -> Array:
        """The field of a level that has come to this mesh, with the means that it had."""
        if self.totals_key is None:
            return level[self.key]
        defect = level[self.totals_key][0] - geometry.pool_means(level[self.key])
        return level[self.key] + defect[geometry.nodes.pools]


class Coordinates(Block, ABC):
    """Numbers q that move some walls, and their velocity U, of which the components `free` vary.

    `reach` is how far the walls move in a unit of each component, and `size` is their extent.
    `response_keys` has what `add_response` gave for each free one.
    """

    key: str
    velocity_key: str
    free: list[int]
    reach: Array
    size: float
    response_keys: list[tuple[str, str]]

    @abstractmethod
    def rate(self, values: Array, velocity: Array) -> Array:
        """dq/dt."""

    @abstractmethod
    def velocity(self, values: Array, rate: Array) -> Array:
        """The inverse of `rate`."""

    @abstractmethod
    def normalised(self, values: Array) -> Array:
        """The nearest that is allowed, to a sum of values."""

    @abstractmethod
    def momentum(self, values: Array, velocity: Array) -> Array:
        """M(q) U."""

    @abstractmethod
    def move(self, time: float, values: Array, velocity: Array, *, revises: bool = False) -> None:
        """Put the walls there. It `revises` a prediction for the same time, if it is said to."""

    def place(self, time: float, values: Values) -> None:
        self.move(time, values[self.key], values[self.velocity_key])


@dataclass
class Balance:
    """The equations of the free components U of all coordinates, over the density:

        d(mass U)/dt = force - damping U - stiffness (their further displacement) + the fluid's

    loads      (U, dim, nodes): what a unit of each exerts on the fluid, as by friction
    impose     writes the Dirichlet values of a unit of one into a velocity
    corrected  from a matrix and the solution of these linear equations, to that of the true ones
    """

    mass: Array
    force: Array
    damping: Array
    stiffness: Array
    loads: Array
    impose: Callable[[int, Array], None]
    corrected: Callable[[Array, Array], Array]

    def motions(self) -> Array:
        """(U, dim, nodes): the Dirichlet values of a unit of each."""
        motions = np.zeros_like(self.loads)
        for number, motion in enumerate(motions):
            self.impose(number, motion)
        return motions


class Dynamics(Block, ABC):
    """The forces on all `coordinates` together.

    Their greatest frequency is the unknown `rate_key`, and `rate_cause` in a message.
    """

    coordinates: Sequence[Coordinates]
    rate_key: str
    rate_cause: str

    @abstractmethod
    def balance(self, now: Instant) -> Balance:
        """Linearised about the coordinates and velocities of this instant."""

    @abstractmethod
    def require_inertia(self, masses: Array) -> None:
        """Refuse a motion that nothing resists. The `masses` include the fluid's added mass."""

    def picked(self, of_each: Callable[[Coordinates], Array]) -> Array:
        """The free components of a vector of each of the coordinates, all together."""
        return np.concatenate([of_each(part)[part.free] for part in self.coordinates])


class FluxBalance(NamedTuple):
    """For each pressure p: the work on its pattern + capacity dp/dt + conductance p = supply."""

    capacity: Array
    conductance: Array
    supply: Array


class Multipliers(Block, ABC):
    """Pressures, each of which loads the fluid in one pattern.

    One that is `balanced` is solved for with the flow, by its `balance`. It is `rigid` if that has
    no capacity and no conductance. The others follow from the mesh's position, by `explicit`.
    `size` and `response_keys` are as for `Coordinates`.
    """

    key: str
    balanced: Mask
    rigid: Mask
    size: float
    response_keys: list[tuple[str, str]]

    @abstractmethod
    def loads(self, now: Instant) -> Array:
        """(pressures, dim, nodes): the load of a unit of each, over the density."""

    @abstractmethod
    def explicit(self, now: Instant) -> Array:
        """The pressures that `add_load` applies."""

    @abstractmethod
    def stiffnesses(self, now: Instant) -> Array:
        """How much each falls, over the density, as the mesh yields a unit to its pattern."""

    @abstractmethod
    def balance(self, now: Instant, pressures: Array) -> FluxBalance:
        """At about these pressures. It is zero for those that are not `balanced`."""


class Bounds(NamedTuple):
    """At `nodes`, the force is -fraction * strengths * directions, where |fraction| <= 1.

    Within that bound, d(fraction)/dt = gains * (u - wall) . directions.
    """

    nodes: Ints
    directions: Array
    strengths: Array
    gains: Array
    wall: Array | float

    def speeds(self, velocity: Array) -> Array:
        return ((velocity[:, self.nodes] - self.wall) * self.directions).sum(axis=0)


class Bounded(Block, ABC):
    """Its unknown `key` is a node vector, with the fraction of the strength that is in use."""

    key: str

    @abstractmethod
    def bounds(self, now: Instant) -> Bounds: ...


class Lagging(Block, ABC):
    """Numbers `key` that follow the flow slowly."""

    key: str
    time_constant: float

    @abstractmethod
    def starting(self, now: Instant) -> Array:
        """Those that suit the first velocity."""

    @abstractmethod
    def excess(self, now: Instant) -> Array:
        """Their target, less their present values."""
