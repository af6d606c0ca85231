"""The equations on one mesh, from its making until it is replaced.

    M du/dt = load - H u + D^T p,    D u = 0,    dx/dt = w

These are the paper's equations (10) to (12). Each term adds to H or to the load, and each block
adds unknowns with equations of their own. Nothing here depends on a step or on earlier times.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._core import kernels
from .._support.types import Array, Ints
from ..motion.base import Exchange, Motion
from ..motion.crossing import Barrier, GuessedWall
from ..motion.rules import MeshRule
from ..motion.shapes import WallShape
from ..solvers.guesses import GUESS_DEPTH
from ..solvers.helmholtz import Coefficients
from ..solvers.schwarz import Schwarz
from ..solvers.stokes import StokesSolver
from ..solvers.switching import Switching
from ..space.geometry import Geometry
from ..space.unknowns import (
    Discontinuous,
    Levels,
    Numbers,
    PerCompartment,
    Unknown,
    Values,
    vectors,
)
from ..time_schemes.weights import SCHEME_DEPTH
from .blocks import Block, Bounded, Dynamics, Field, Lagging, Multipliers
from .instant import VISCOSITY_EXTREMES, Instant, PlannedInstant
from .momenta import Momenta
from .state import State
from .stiffness import SurfaceStiffness
from .terms import Rate, Term, overriding

# The unknown with the time, the shift, the scales and the last step's iterations of the
# factorisation of fully implicit steps.
LINEARISED = "linearised"


class Model(ABC):
    """What stays the same for the life of a flow, whatever its mesh. Any thread may read it.

    density          the greatest of any fluid
    viscosities      the least and the greatest kinematic one at the start
    time_scale       a time in which no force changes the flow much
    first_mesh       the user's
    shapes           the true shape of each wall
    surfaces         the names of the free surfaces and interfaces
    fine_boundaries  those round which a new mesh must be as fine as the user's
    """

    dim: int
    axis_radius: float
    density: float
    viscosities: tuple[float, float]
    time_scale: float
    first_mesh: Geometry
    shapes: Mapping[str, WallShape]
    surfaces: list[str]
    fine_boundaries: list[str]

    @abstractmethod
    def adopted(self, mesh: Geometry) -> Geometry:
        """A user's mesh, with the regions and the axis that this flow needs."""

    @abstractmethod
    def mesh_rules(self, geometry: Geometry) -> list[MeshRule]:
        """What each boundary asks of the mesh."""

    @abstractmethod
    def parameter_values(self) -> list[float]:
        """The present values of all that the user may change between steps."""

    def viscosity_range(self, levels: Levels) -> Sequence[float]:
        """The least and the greatest kinematic viscosity, as of the newest of these levels."""
        known = levels.get(VISCOSITY_EXTREMES)
        return known[0][:2].tolist() if known else self.viscosities


class Constraints(Protocol):
    """The Dirichlet and slip conditions on the velocity. Fluid may cross the `open_faces`.

    The `closed_pools` have none of those. No velocity along any boundary is free at the `stuck`
    nodes, and the `axis` has those of any axis of symmetry.
    """

    open_faces: Ints
    closed_pools: list[int]
    stuck: Ints
    axis: Ints

    def at(self, geometry: Geometry) -> kernels.Constraints:
        """The projection on the free directions."""

    def impose(self, now: Instant, velocity: Array) -> None:
        """Write the boundary values into a node vector."""

    def plan_at(self, now: PlannedInstant) -> Any:
        """`at`, in planned steps."""

    def plan_impose(self, now: PlannedInstant, velocity: Any) -> None:
        """`impose`, in planned steps."""

    def timed_velocity(self, now: Instant) -> Array:
        """A node vector with the velocities that the user gives as functions of time."""

    def samples(self, now: Instant) -> list[Array]:
        """The values of the user's functions of time."""


@dataclass(eq=False, repr=False)
class System:
    """Its kernels hold work space, so it serves one thread at a time.

    terms         all of them, of which some are blocks
    densities     those of this rank's elements over the model's, if they differ
    stiffness     that of the surfaces, if there are any
    barriers      the walls that a surface must not cross; on `guessed_walls`, it must not go far
    momenta       those of the rigid motions that no wall prevents
    is_nonlinear  whether H depends on the velocity so much that it needs Picard iteration
    """

    model: Model
    start: Geometry
    motion: Motion
    constraints: Constraints
    terms: Sequence[Term]
    densities: Array | None
    stiffness: SurfaceStiffness | None
    barriers: Sequence[Barrier]
    guessed_walls: Sequence[GuessedWall]
    momenta: Momenta
    is_nonlinear: bool

    def __post_init__(self) -> None:
        self.blocks: list[Block] = [block for block in self._all(Block) if block.unknowns]
        self.fields: list[Field] = self._all(Field)
        self.multipliers: list[Multipliers] = self._all(Multipliers)
        self.bounded: list[Bounded] = self._all(Bounded)
        self.lagging: list[Lagging] = self._all(Lagging)
        self.dynamics: Dynamics | None = next(iter(self._all(Dynamics)), None)
        self.coordinates = self.dynamics.coordinates if self.dynamics else ()
        self.velocity_fields = [field for field in self.fields if field.is_velocity]
        self.carried_fields = [field for field in self.fields if not field.is_velocity]
        # Those unknowns of the blocks that a step extrapolates to its end.
        self.extrapolated = [field.key for field in self.fields]
        self.extrapolated += [part.velocity_key for part in self.coordinates]

        self.motion.exchanges = self._all(Exchange)

        nodes = self.start.nodes
        self.unknowns = {
            "points": Unknown(vectors(nodes), SCHEME_DEPTH),
            "velocity": Unknown(vectors(nodes), GUESS_DEPTH),
            "pressure": Unknown(Discontinuous(nodes), GUESS_DEPTH),
            "volumes": Unknown(PerCompartment(nodes.topology.n_compartments), 1),
        }
        self.unknowns |= self.motion.unknowns | self.momenta.unknowns | self.switching().unknowns
        for block in self.blocks:
            self.unknowns |= block.unknowns
        self.unknowns |= self._linearised()
        recording = [block for block in self.blocks if type(block).derived is not Block.derived]
        self.records = [name for block in recording for name in block.unknowns]
        self.loading_terms = overriding(self.terms, "add_load")
        self._implicit_terms = overriding(self.terms, "add_implicit")
        self._limiting_terms = overriding(self.terms, "fastest_rate")
        self.only_convection_limits = len(self._limiting_terms) == 1 and not self.dynamics

    def _linearised(self) -> dict[str, Unknown]:
        """What the factorisation of fully implicit steps was made from."""
        names = [
            k for k, kind in self.unknowns.items() if not kind.derived or k == VISCOSITY_EXTREMES
        ]
        copies = {
            f"{LINEARISED}:{k}": Unknown(self.unknowns[k].space, 1, derived=True) for k in names
        }
        return copies | {LINEARISED: Unknown(Numbers(7), 1, derived=True)}

    def _all(self, kind: type) -> list[Any]:
        return [term for term in self.terms if isinstance(term, kind)]

    def place(self, time: float, values: Values) -> None:
        """Tell the blocks how they stand at this time, before the mesh or a term asks them."""
        for block in self.blocks:
            block.place(time, values)

    def displace(self, then: float, before: Values, time: float, values: Values) -> None:
        """Tell the coordinates that their walls go from one place to another."""
        for part in self.coordinates:
            part.place(then, before)
            part.move(time, values[part.key], values[part.velocity_key], revises=True)

    def instant(self, time: float, interval: float, geometry: Geometry, values: Values) -> Instant:
        """That of one level of the unknowns, on a mesh at rest."""
        model = self.model
        viscosity = model.viscosities[0]
        if self.blocks:
            self.place(time, values)
            if VISCOSITY_EXTREMES in values:
                viscosity = float(values[VISCOSITY_EXTREMES][0])
            for field in self.velocity_fields:  # one that is at rest then costs nothing
                if not geometry.comm.any(values[field.key].any()):
                    values = {key: part for key, part in values.items() if key != field.key}
        u = values["velocity"]
        return Instant(
            time, interval, geometry, model.density, viscosity, u, u, values, self.densities
        )

    def present(self, state: State, interval: float | None = None) -> Instant:
        interval = interval or self.model.time_scale
        now = self.instant(state.time, interval, state.geometry, state.history.present)
        now.courant_rate = state.courant_rate if state.has_past else None
        return now

    def calls_user(self, state: State) -> bool:
        """Whether a step calls a user's function that could look at the flow."""
        is_timed = self.motion.is_prescribed or any(term.timed for term in self.terms)
        return is_timed or bool(self.constraints.samples(self.present(state)))

    def derived(self, now: Instant) -> dict[str, Array]:
        return {key: part for block in self.blocks for key, part in block.derived(now).items()}

    def add_loads(self, now: Instant, load: Array) -> Array:
        """Add every explicit term."""
        for term in self.loading_terms:
            term.add_load(now, load)
        return load

    def implicit(self, now: Instant, inertia: float = 0.0) -> Coefficients:
        """What inertia M + H is made of."""
        coefficients = Coefficients(inertia=inertia, densities=self.densities)
        for term in self._implicit_terms:
            term.add_implicit(now, coefficients)
        return coefficients

    def plan_implicit(self, now: PlannedInstant, inertia: float) -> Any:
        """The same in planned steps."""
        if all(term.is_uniform for term in self._implicit_terms):
            return self.implicit(now.sample, inertia)
        return now.program.call_out(self.implicit, now.instant, inertia)

    def fastest_rates(self, now: Instant) -> list[Rate]:
        rates = [term.fastest_rate(now) for term in self._limiting_terms]
        return [rate for rate in rates if rate is not None]

    def body_force(self, now: Instant) -> Array:
        """The load of all forces that act throughout the fluid."""
        load = np.zeros_like(now.velocity)
        for term in self.terms:
            term.add_body_force(now, load)
        return load

    def outside_force(self, now: Instant) -> Array:
        """The load of all forces that could change the momentum of an isolated pool."""
        load = self.body_force(now)
        for term in self.terms:
            term.add_boundary_force(now, load)
        return load

    def unresisted_force(self, state: State, least: float = 0.0) -> Array:
        """The net force on each rigid motion that nothing prevents or slows.

        It is zero if it is below the fraction `least` of the forces that make it up.
        """
        if not self.momenta.count or self.bounded:
            return np.zeros(0)
        now = self.present(state)
        if self.implicit(now).drag is not None:
            return np.zeros(0)
        modes = self.momenta.modes(now.geometry)
        return self.momenta.net_force(modes, self.outside_force(now), least)

    def switching(self) -> Switching:
        matrices = None if self.stiffness is None else self.stiffness.matrices
        return Switching("stokes_solve", self.start, self.constraints.at, matrices)

    def stokes_solver(self, schwarz: Schwarz | None, geometry: Geometry) -> StokesSolver:
        """A solver that suits this position. Any `schwarz` is of that, with our densities."""
        return StokesSolver(
            schwarz or Schwarz(geometry, self.densities),
            self.constraints.at(geometry),
            self.constraints.open_faces,
        )
