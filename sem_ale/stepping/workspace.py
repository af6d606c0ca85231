"""What a scheme works with on one mesh: the equations, their solvers and preconditioners."""

from dataclasses import replace

from .._caching import changed
from .._core import kernels
from .._types import Array
from ..flow.physics import Physics
from ..flow.problem import Problem
from ..flow.starting import with_mesh_velocity
from ..flow.state import State
from ..solvers.schwarz import Schwarz
from ..space.geometry import Geometry
from ._momentum import MomentumSolve
from ._solves import MeshSolve, ScalarSolve
from ._tolerances import mesh_tolerance, roughness
from .forcing import Lookahead
from .settings import Settings, Statistics
from .time_error import TimeError

# Preconditioners are rebuilt once an element's length has changed by this factor. Before that,
# they cost fewer extra iterations than a rebuild does.
_MOST_STRETCH = 1.25


class Workspace:
    """All of it follows from the state, so a restart repeats the unbroken run."""

    def __init__(
        self, physics: Physics, start: Geometry, settings: Settings, statistics: Statistics
    ) -> None:
        self.problem = Problem(physics, start)
        self.motion = MeshSolve(self.problem, settings, statistics)
        self.scalars = ScalarSolve(self.problem, settings, statistics)
        self.momentum = MomentumSolve(self.problem, settings, statistics)
        self.time_error = TimeError(self.problem)
        self.lookahead = Lookahead(self.problem)
        self._mesh_tolerance = mesh_tolerance(settings)
        self._preconditioned: Array | None = None
        self._recycling = kernels.Recycling()

    def precondition(self, points: Array) -> None:
        """Have the preconditioners suit this position."""
        if self._preconditioned is points:
            return
        self._preconditioned = None
        self.momentum.stokes.release()
        geometry = self.problem.start.moved(points)
        schwarz = Schwarz(geometry, self.problem.densities)
        is_shared = self.problem.densities is None or not self.problem.transports
        self.scalars.precondition(schwarz if is_shared else Schwarz(geometry))
        self.momentum.precondition(schwarz, geometry)
        self.problem.motion.precondition(geometry)
        self._lengths = geometry.lengths()
        self._preconditioned = points

    def started(self, state: State, full_size: float) -> State:
        """The state, ready to step from."""
        self.precondition(state.preconditioned)
        return with_mesh_velocity(self.problem, state, full_size, self._mesh_tolerance)

    def measured(self, state: State) -> State:
        """The state with its present roughness, which sets the solves' tolerance."""
        return changed(state, roughness=roughness(state.geometry.nodes, state.velocity))

    def refreshed(self, state: State) -> State:
        """The state, with new preconditioners if its mesh has moved too far from theirs."""
        self.precondition(state.preconditioned)
        least, greatest = state.geometry.stretching(self._lengths)
        if state.geometry.comm.any(max(greatest, 1 / least) > _MOST_STRETCH):
            return replace(state, preconditioned=state.geometry.points)
        return state
