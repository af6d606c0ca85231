"""Covering a step of a given size, and keeping the mesh and the solvers fit for the next."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from ..errors import ConvergenceError, RemeshError, StepError, TangledMeshError
from ..flow.problem import Problem
from ..flow.state import State
from ..remesh.contact import ContactError, require_no_contact, require_no_crossing
from ..remesh.control import Event, Remesher
from ..stepping.scheme import Scheme
from ..stepping.step_size import landing, substep
from ..stepping.workspace import Workspace
from ._diagnosis import instability, surface_trouble
from ._pins import watched

# Each check costs up to a step, and what it watches changes over many.
QUALITY_EVERY = 8
_OVERLAP_EVERY = 32


class VanishingStepError(StepError):
    """Its message lacks the cause."""


UNEXPLAINED = TangledMeshError, RemeshError, VanishingStepError, ConvergenceError


class Span(NamedTuple):
    """A step of `size` to the time `end`. It may be shorter than `full_size`, to land there."""

    size: float
    end: float
    full_size: float


@dataclass
class Leg:
    """What a step must know of its run, and the changes of mesh that it makes.

    `stops(t)` gives the times past t on which the callbacks want a step to land.
    """

    number: int
    last_size: float | None
    until: float
    stops: Callable[[float], list[float]]
    events: list[Event] = field(default_factory=list)

    def span(self, state: State, full_size: float) -> Span:
        # A growing step must still land on the time that the last one was aiming at.
        least = min(full_size, self.last_size or full_size) / 2
        stop = self.until
        for wanted in self.stops(state.time + least):
            if wanted < min(stop, self.until - least):
                stop = wanted
        size, arrives = landing(full_size, state.history.steps[0], stop - state.time)
        return Span(size, stop if arrives else float(f"{state.time + size:.14g}"), full_size)


class Marcher:
    def __init__(self, scheme: Scheme, remesher: Remesher) -> None:
        self.scheme = scheme
        self.settings = scheme.settings
        self.remesher = remesher
        self._lap = scheme.statistics.timings.lap

    def work(self, state: State) -> Workspace:
        return self.scheme.workspace(state.start)

    def problem(self, state: State) -> Problem:
        return self.scheme.workspace(state.start).problem

    def maintained(self, state: State, full_size: float, leg: Leg) -> State:
        """The state with a new tolerance, mesh or preconditioners, if it is time for them."""
        if leg.number % QUALITY_EVERY:
            return state
        state = self.work(state).measured(state)
        if not self.problem(state).motion.moves:
            return state
        if not leg.number:
            self.remesher.measure_baseline(state)
            return state
        if leg.number % _OVERLAP_EVERY == 0:
            require_no_contact(self.problem(state).motion.surface, state)
        state = watched(self.problem(state), state)
        state = self.remesher.checked(state, full_size, leg.events)
        state = self.work(state).refreshed(state)
        self._lap("remeshing")
        return state

    def stepped(self, state: State, size: float, time: float, full_size: float) -> State:
        """One step of the scheme, in which the surface has crossed no wall."""
        after = self.scheme.advance(state, size, time, full_size)
        require_no_crossing(self.problem(state), state, after)
        return after

    def advance(self, state: State, span: Span, events: list[Event] | None) -> State:
        """Cover one step, in doubling substeps where the history is short or its steps are.

        With a list for the `events`, a substep that tangles the mesh is tried on a new one.
        """
        done = 0.0
        viscosity = self.scheme.physics.viscosity_range(state.history.levels)[1]
        while done < 1:
            share = substep(state, span.size, span.full_size, done, viscosity)
            time = span.end if done + share == 1 else state.time + share * span.size
            try:
                state = self.stepped(state, share * span.size, time, span.full_size)
                done += share
            except TangledMeshError as tangle:
                if events is None:
                    raise
                state = self.remesher.rescued(state, span.full_size, tangle, events)
                self._lap("remeshing")
        return state

    def explained(self, error: StepError, state: State, fixed_step: float | None) -> StepError:
        """One of the `UNEXPLAINED` errors, with what brought it about."""
        problem = self.problem(state)
        if isinstance(error, VanishingStepError):
            advice = "The flow may be blowing up: refine the mesh, or lower Adaptive(smallest=...)."
            cause = surface_trouble(problem, state, surely=True)
            return StepError(f"{error} {cause or advice}")
        if isinstance(error, ConvergenceError):
            cause = surface_trouble(problem, state, surely=True)
            return ConvergenceError(f"{error} {cause}") if cause else error
        cause = instability(problem, state, self.settings.order, fixed_step)
        if cause is None and isinstance(error, ContactError):
            return RemeshError(str(error))
        cause = cause or surface_trouble(problem, state)
        if isinstance(error, TangledMeshError):
            remeshing = "" if self.remesher.is_automatic else "automatic remeshing, "
            advice = f"Try {remeshing}a finer mesh there, or a smaller dt."
            return TangledMeshError(f"{error} {cause or advice}")
        advice = "The shape has outgrown this mesh, which can go no further. Try a finer one."
        return RemeshError(f"{error} {cause or advice}")


class Stepper(Protocol):
    def step(self, marcher: Marcher, state: State, leg: Leg) -> tuple[State, float | None]:
        """The next state, and the size of a full step if later ones can go by it."""
