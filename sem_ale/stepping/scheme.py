"""One step of the ALE Navier-Stokes equations.

The numbers are those of the equations in Bouffanais and Deville, J. Sci. Comput. 27 (2006) 137.
"""

from ..flow.physics import Physics
from ..flow.state import State
from ..space.geometry import Geometry
from ._step import Step
from .settings import Settings, Statistics
from .workspace import Workspace


class Scheme:
    """Adams-Bashforth for the nodes, and BDF with extrapolated explicit terms for the fluid.

    With an implicit surface the nodes are predicted, and then moved by the fluid's own BDF.
    """

    def __init__(self, physics: Physics, settings: Settings, statistics: Statistics) -> None:
        self.physics = physics
        self.settings = settings
        self.statistics = statistics
        self._workspace: Workspace | None = None

    def advance(self, state: State, size: float, time: float, full_size: float) -> State:
        """The state at `time`, one step of `size` later. A substep is shorter than `full_size`."""
        work = self.workspace(state.start)
        problem = work.problem
        step = Step(work.started(state, full_size), size, time, full_size, self.settings)
        history = step.state.history
        weights = step.weights

        # dx/dt = w, by AB3: (12) and (21).
        mesh = work.motion.advance(step)
        now = problem.extrapolated(time, full_size, mesh, history, weights)
        # The scalars come first, so that the fluid feels their new buoyancy.
        scalars = work.scalars.solve(step, now)
        now.scalars = problem.scalars(scalars)
        # M du/dt + C(u, w) u = -K u + D^T p + F, and D u = 0: (10) and (11), with (6) and (7).
        load = problem.explicit(now, history, weights)
        u, p = work.momentum.solve(step, now, problem.implicit(now, weights), load)
        del load  # its memory serves the mesh velocity
        # w . n = u . n on the surface, and a steady Stokes flow inside: (5), and (15) to (19).
        w = work.motion.velocity(step, mesh, u)
        if weights.prediction is not None:
            mesh = work.motion.correct(step, mesh, w)
            scalars = work.scalars.moved(mesh, scalars)
        return step.pushed(now, mesh, velocity=u, pressure=p, **scalars)

    def workspace(self, start: Geometry) -> Workspace:
        """That of the mesh which was made at `start`."""
        if self._workspace is None or self._workspace.problem.start is not start:
            self._workspace = None  # let it go before the next is built
            self._workspace = Workspace(self.physics, start, self.settings, self.statistics)
        return self._workspace
