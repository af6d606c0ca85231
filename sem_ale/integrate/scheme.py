"""One step of the ALE Navier-Stokes equations, planned once for each mesh as a list of stages.

Adams-Bashforth moves the nodes, and BDF with extrapolated explicit terms moves the fluid. With an
implicit surface the nodes are predicted, and then moved by the fluid's own BDF.

The numbers are those of the equations in Bouffanais and Deville, J. Sci. Comput. 27 (2006) 137.
"""

from collections.abc import Callable
from dataclasses import replace

from .._core import kernels
from .._core.tape import run_stages
from .._support.caching import changed
from .._support.types import Array
from ..linear.layout import Scales
from ..motion.base import TOLERANCE
from ..motion.moving import MovingMesh
from ..space.geometry import Geometry
from ..system.state import State
from ..system.system import Model, System
from ..time_schemes.weights import Formula
from ._border import BorderStages
from ._fields import FieldStage
from ._fluid import FluidStages
from ._instant import InstantStages
from ._iterations import ActiveSet, Picard
from ._mesh import MeshStages
from ._planned.draft import Parts
from ._planned.planner import Planner, is_ordinary
from ._step import Phases, Stage, Step, looped
from ._tolerances import roughness
from .fully_implicit import FullyImplicit
from .preconditioners import Preconditioners, are_suited
from .settings import Settings, Statistics

# On each rank. Larger steps gain nothing from being taken together, and would keep Ctrl-C waiting.
_MOST_POINTS_IN_A_STRIDE = 20_000


class Plan:
    """The `phases` of a step on one mesh, with their solvers. What a flow lacks has no stage.

    All of it follows from the state, so a restart repeats the unbroken run. The stages of a `trial`
    stop at the first Stokes solve, and leave the fields out.
    """

    def __init__(
        self, system: System, settings: Settings, statistics: Statistics, *, trial: bool = False
    ) -> None:
        self.system = system
        self._settings = settings
        self._given = given = system, settings, statistics
        self._mesh = MeshStages(*given) if system.motion.moves else None
        self.fluid = FluidStages(*given)
        self._fields = [FieldStage(field, *given) for field in system.fields if not trial]
        self._instant = InstantStages(*given)
        self._fully_implicit = FullyImplicit(system, statistics)
        self.preconditioners: Preconditioners | None = None
        self._preconditioned: Array | None = None
        nodes = system.start.nodes
        points = len(nodes.topology.cells) * nodes.reference.weights.size
        self._is_small = points < _MOST_POINTS_IN_A_STRIDE * nodes.comm.size
        self.phases = self._trial() if trial else self._whole_step()
        self._stages = [stage for phase in self.phases for stage in phase]

    def _whole_step(self) -> Phases:
        return Phases(
            # dx/dt = w, by Adams-Bashforth: (12) and (21).
            nodes=self._move_nodes(),
            # The fields come first, so that the fluid feels their new values.
            instant=[self._instant.extrapolate, *self._carry_fields()],
            # M du/dt + C(u, w) u = -K u + D^T p + F, and D u = 0: (10) and (11), with (6) and (7).
            **self._solve_fluid(),
            # w . n = u . n on the surface, and a steady Stokes flow inside: (5), and (15) to (19).
            mesh_velocity=self._find_mesh_velocity(),
        )

    def _trial(self) -> Phases:
        instant, loads = self._instant.extrapolate, self.fluid.assemble
        return Phases(self._move_nodes(), [instant], [loads], [], self._stokes([]), [])

    def _move_nodes(self) -> list[Stage]:
        if (mesh := self._mesh) is None:
            return []
        return [mesh.follow, mesh.advance] if self.system.lagging else [mesh.advance]

    def _carry_fields(self) -> list[Stage]:
        stages: list[Stage] = [part.solve for part in self._fields if not part.field.is_velocity]
        return [*stages, self._instant.take_new_fields] if stages else []

    def _stokes(self, forces: list[Stage]) -> list[Stage]:
        fluid = self.fluid
        solve: list[Stage] = [fluid.solve]
        if self.system.dynamics or self.system.multipliers:
            border = BorderStages(fluid, *self._given)
            solve = [border.guess, fluid.solve, border.solve]
        return [fluid.guess, *forces, *solve, fluid.accept]

    def _solve_fluid(self) -> dict[str, list[Stage]]:
        loads: list[Stage] = [self.fluid.assemble]
        components: list[Stage] = [part.solve for part in self._fields if part.field.is_velocity]
        solve = self._stokes([])
        if self.system.bounded:
            active = ActiveSet(*self._given)
            solve = [active.begin, *looped(self._stokes([active.add_forces]), active.again)]
        if self.system.is_nonlinear:
            solve = looped([*loads, *components, *solve], Picard(*self._given).again)
            loads, components = [], []
        if self.system.records:
            solve.append(self._instant.record)
        return {"loads": loads, "components": components, "solve": [*solve, self._instant.release]}

    def _find_mesh_velocity(self) -> list[Stage]:
        return [] if self._mesh is None else [self._mesh.velocity, self._mesh.correct]

    def advance(
        self, state: State, size: float, time: float, full_size: float, formula: Formula
    ) -> State:
        """The state at `time`, one step of `size` later. A substep is shorter than `full_size`."""
        self.precondition(state.preconditioned)
        state = with_mesh_velocity(self.system, state, full_size, self._settings.mesh_tolerance)
        step = Step(state, size, time, full_size, formula)
        if is_ordinary(step):
            if after := self.planner.advance(step):
                return after
        else:
            self.planner.forget()
        run_stages(self._stages, step)
        return step.result()

    def advance_fully(
        self,
        state: State,
        size: float,
        time: float,
        full_size: float,
        formula: Formula,
        scales: Scales,
    ) -> State:
        """The same with every term implicit."""
        return self._fully_implicit.advance(Step(state, size, time, full_size, formula), scales)

    def closed_step(
        self, state: State, size: float, full_size: float, formula: Formula
    ) -> Callable[[State, float], State | None] | None:
        """For several planned steps in a row: from a state and a time, to what `advance` gives.

        There is none if a step calls a user's function, or takes so long that nothing is gained.
        """
        step = Step(state, size, state.time + size, full_size, formula)
        if not (self._is_small and is_ordinary(step)):
            return None
        self.precondition(state.preconditioned)
        planned = self.planner.planned(step)
        return planned.run if planned.is_closed else None

    def precondition(self, points: Array) -> None:
        """Have the solvers suit this position."""
        if self._preconditioned is points:
            return
        self._preconditioned = None
        self.planner = Planner(Parts(*self._given, self.phases, self.fluid, self._fields))
        self.fluid.release()
        system = self.system
        geometry = system.start.moved(points)
        if self.preconditioners is None or self.preconditioners.points is not points:
            self.preconditioners = None  # let them go before the next are built
            self.preconditioners = Preconditioners(system, geometry)
        shared = self.preconditioners
        for part in self._fields:
            part.precondition(shared.weighted if part.field.is_velocity else shared.plain)
        self.fluid.precondition(shared, geometry)
        system.motion.precondition(geometry)
        self._preconditioned = points

    def refreshed(self, state: State) -> State:
        """The state, with new preconditioners if its mesh has moved too far from theirs."""
        self.precondition(state.preconditioned)
        assert self.preconditioners is not None
        if are_suited(state.geometry, self.preconditioners.lengths):
            return state
        return replace(state, preconditioned=state.geometry.points)


class Scheme:
    """Keeps the plan of the mesh that is in use. `equations` makes the `model`'s on any mesh."""

    def __init__(
        self,
        model: Model,
        equations: Callable[[Geometry], System],
        settings: Settings,
        statistics: Statistics,
    ) -> None:
        self.model = model
        self._equations = equations
        self.settings = settings
        self.statistics = statistics
        self._plan: Plan | None = None
        self._recycling: kernels.Recycling | None = None

    def plan(self, start: Geometry) -> Plan:
        """That of the mesh which was made at `start`."""
        if self._plan is None or self._plan.system.start is not start:
            kept = self._preconditioners_for(start)
            self._plan = self._recycling = None  # let them go before the next are built
            self._plan = Plan(self._equations(start), self.settings, self.statistics)
            self._plan.preconditioners = kept
            self._recycling = kernels.Recycling()
        return self._plan

    def _preconditioners_for(self, start: Geometry) -> Preconditioners | None:
        """Those of the last mesh, if a new one has the same elements."""
        if self._plan is None:
            return None
        last = self._plan.system.start
        is_same = last.nodes is start.nodes and last.shift is start.shift
        return self._plan.preconditioners if is_same else None

    def system(self, state: State) -> System:
        return self.plan(state.start).system


def with_mesh_velocity(
    system: System, state: State, step: float, tolerance: float = TOLERANCE
) -> State:
    """The state with its mesh velocity, if the mesh moves. `step` is the size of a full step."""
    motion = system.motion
    if not motion.moves or state.history["mesh_velocity"]:
        return state
    assert isinstance(motion, MovingMesh)
    system.place(state.time, state.history.present)
    implicit = state.control.method != "explicit"
    values = motion.solve(
        state.time, step, state.geometry, state.velocity, None, tolerance, implicit
    )
    return replace(state, history=state.history.completed(values))


def with_roughness(state: State) -> State:
    """The state with its present roughness, which sets the solves' tolerance."""
    return changed(state, roughness=roughness(state.geometry.nodes, state.velocity))
