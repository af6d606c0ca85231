"""Newton's method for a steady state, which falls back on pseudo-time far from one.

Each iteration is one linearised step of Euler's implicit method, (shift M - J) dx = F. With a tiny
shift that is Newton's method. A step is shortened if it would strain the mesh too much, or if the
next correction would not be smaller (Deuflhard, Newton Methods for Nonlinear Problems, 2004). If
that does not help, the shift is raised, and the iteration then follows the flow's own evolution.

In a fluid as thin as water, the least error drives a strong steady current, so J is nearly
singular. From rest, its shape is therefore found first, as if it were stopped after each step.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..control.scales import scales_of
from ..errors import ConvergenceError, InputError, MeshError, StepError
from ..integrate.scheme import Scheme
from ..linear.invariants import PLACE
from ..linear.inverse import Renewing
from ..linear.jacobian import Jacobian
from ..linear.problem import SPEED, Label, Problem
from ..remesh.contact import require_no_contact
from ..remesh.control import Event, Remesher
from ..solvers.rigid import LEAK
from ..system.state import State
from .states import once_constant, ready_to_run, restored, travelling, with_values

# Of the slowest rate. It keeps a neutral mode, such as a drop's translation, from making the matrix
# singular, and changes the convergence of all others by no more than this.
LEAST_SHIFT = 1e-5
MOST_STRAIN = 0.4  # of the mesh in one iteration
_LEAST_FRACTION = 1 / 16  # of a step, below which pseudo-time is the better way
_SHORT = 30  # times the flow's rate: the shift of a step that hardly moves the surface
_LONG = 0.01  # the same for a step that leaves only 1e-4 of the longest wave
_AIMED_CONTRACTION = 0.5  # of the correction, by a step in pseudo-time
_NEGLIGIBLE = 0.1  # a shift, over the slowest rate; and the most that one falls by in an iteration
_MOST_ITERATIONS = 200
_MOST_REJECTIONS = 10  # in a row, each of which shortens the pseudo-time step fourfold
_ROUNDING_FLOOR = 1e-6  # a correction this small that no longer shrinks is rounding
_AT_REST = 1e-11  # of the speed that the flow could have
_FAR = 100  # times its first volume, or a hundredth: a fluid that has got there will not stop
_MORE_ELEMENTS = 12  # the same for its elements, of which a mesh counts as having at least so many
_LEAST_ORDER = 4  # at which a first guess is still worth having
_GUESS = 1e-3  # the tolerance of that
_UNBALANCED = "the flows in and out of it do not balance"
_FORCING = (1e-6, 1e-3)  # the bounds of the linear solves' tolerance


class Steady(NamedTuple):
    """A steady state, and the `problem` whose reference that is.

    `change` is the size of the last correction, and `events` are the changes of mesh on the way.
    """

    state: State
    problem: Problem
    iterations: int
    change: float
    speed: float
    events: list[Event]


class Correction(NamedTuple):
    """The `fraction` of a step that was taken, the `vector` reached, and what is `left` there."""

    fraction: float
    vector: Array
    left: Array


class Newton:
    """The state may travel along a `direction`. A `ConvergenceError` gives only the reason."""

    def __init__(
        self, scheme: Scheme, remesher: Remesher, tolerance: float, direction: Array | None = None
    ) -> None:
        self._scheme = scheme
        self._remesher = remesher
        self._tolerance = tolerance
        self._direction = direction
        self._solver = Renewing()
        self._speed = 0.0
        self._holds_places = True
        self._sizes: Mapping[str, float] = {}
        self._keeps: Mapping[Label, float] | None = None
        self._events: list[Event] = []

    def _problem(self, state: State) -> Problem:
        system = self._scheme.system(state)
        values = travelling(state.history.present, self._speed)
        scales = scales_of(system, state)
        problem = Problem(system, values, state.time, scales, {}, self._direction, fields="moving")
        problem = replace(problem, earlier=self._sizes)
        if self._keeps is None:
            self._keeps = replace(problem, fields="all").conserving().keeps
        volumes = {
            label: values[label[0]][label[1]] for label in self._keeps if label[0] == "volumes"
        }
        return replace(problem, keeps={**self._keeps, **volumes}, holds_places=self._holds_places)

    def solve(self, state: State, most: int = _MOST_ITERATIONS) -> Steady:
        """It solves again on smoother nodes, if those that it has moved so far would spoil it."""
        state, spent = self._guessed(state, most // 3)
        steady = self._converged(state, most)
        steady = steady._replace(iterations=spent + steady.iterations)
        state = replace(steady.state, history=steady.state.history.newest(1))
        events = self._events.copy()
        smooth = self._remesher.smoothed(
            state, self._scheme.model.time_scale, self._events, self._tolerance
        )
        if smooth is state:
            return steady
        self._solver = Renewing()
        try:
            better = self._converged(smooth, most)
        except ConvergenceError:
            return steady._replace(events=events)
        return better._replace(iterations=steady.iterations + better.iterations)

    def _guessed(self, state: State, most: int) -> tuple[State, int]:
        """On a fixed mesh the way is found at half the order, for a tenth of the cost.

        With the state comes the number of iterations that this took.
        """
        system = self._scheme.system(state)
        order = state.geometry.nodes.order // 2
        if system.motion.moves or order < _LEAST_ORDER or state.has_past:
            return state, 0
        self._problem(state)  # which notes the values of the invariants
        mesh, step = state.mesh(), system.model.time_scale
        with suppress(StepError, MeshError, InputError):
            start = self._remesher.remeshed(state, step, mesh.with_order(order))
            low = Newton(self._scheme, self._remesher, _GUESS).solve(start, most)
            values = self._remesher.remeshed(low.state, step, mesh).history.present
            keys = ["velocity", "pressure", *(own.key for own in system.fields)]
            history = state.history.completed({key: values[key] for key in keys})
            return replace(state, history=history), low.iterations
        return state, 0

    def _converged(self, state: State, most: int) -> Steady:
        state, shift = self._started(state)
        first, done = state, 0
        if shift and (still := self._stopping(state, shift, most // 2)):
            state, done, size = still
            if size < _AT_REST:
                problem = self._problem(state)
                return self._steady(problem, state, problem.start, done, size)
            shift = 0.0
        is_first_step = bool(shift)
        last, rejections = math.inf, 0
        for iteration in range(done + 1, most + 1):
            problem = self._problem(state)
            jacobian = Jacobian(problem, is_central=False)
            if not problem.geometry.comm.any(jacobian.residual.any()):
                return self._steady(problem, state, problem.start, iteration - 1, 0.0)
            is_newton = shift < _NEGLIGIBLE * problem.scales.slowest
            shift = LEAST_SHIFT * problem.scales.slowest if is_newton else shift
            try:
                step = self._solver(jacobian, shift, -jacobian.residual, np.clip(last, *_FORCING))
                fraction, vector, left = self._damped(jacobian, shift, step)
                after = restored(problem, state, vector)
            except (StepError, MeshError) as error:
                if (rejections := rejections + 1) > _MOST_REJECTIONS:
                    raise ConvergenceError(_as_reason(error)) from None
                shift = max(4 * shift, problem.scales.rate)
                continue
            size, remainder = problem.change(step), problem.change(left)
            is_small = remainder + LEAST_SHIFT * size <= self._tolerance
            if is_newton and fraction == 1 and (is_small or _ROUNDING_FLOOR > size > last / 2):
                return self._steady(problem, state, vector + left, iteration, remainder)
            if is_first_step or size < _ROUNDING_FLOOR:
                shift, is_first_step = 0.0, False
            elif fraction == 1:
                shift *= max(remainder / size / _AIMED_CONTRACTION, _NEGLIGIBLE)
            self._speed, self._sizes = problem.values(vector)[0][SPEED].item(), problem.sizes
            state, last, rejections = self._remeshed(after), size, 0
            _require_bounded(first, state)
        raise ConvergenceError(
            f"after {most} iterations it still changes by {last:.1e} in each. It may have no "
            "steady state near this one, or one that travels"
        )

    def _started(self, state: State) -> tuple[State, float]:
        """The state under its final forcing, and the first shift.

        A first velocity and pressure are only guesses. One short step makes them suit the shape.
        """
        system = self._scheme.system(state)
        state = once_constant(system, state)
        if system.unresisted_force(state, LEAK).any():
            raise ConvergenceError(
                "it keeps accelerating, as no wall holds it against the net force"
            )
        problem = self._problem(state)
        is_raw = problem.layout.moves and not (state.has_past or self._events)
        state = with_values(problem, state, problem.with_boundary_values())
        if system.motion.net_inflow(state.geometry, state.velocity) > LEAK:
            raise ConvergenceError(_UNBALANCED)
        crossing = state.geometry.comm.max(abs(state.velocity).max()) / state.geometry.least_gap()
        return state, is_raw * max(crossing, _SHORT * problem.scales.rate)

    def _stopping(self, state: State, shift: float, most: int) -> tuple[State, int, float] | None:
        """The shape that a thin fluid takes if it is stopped after each step, if it takes one.

        With it come the number of steps, and the size of the last before the fluid was stopped.
        """
        problem = self._problem(state)
        is_thin = problem.scales.slowest < _LONG * problem.scales.rate
        if state.geometry.comm.any(state.velocity.any()) or not is_thin:
            return None
        before = self._keeps, self._events.copy()
        first, last = state, math.inf
        with suppress(StepError, MeshError):
            for iteration in range(1, most + 1):
                jacobian = Jacobian(problem, is_central=False)
                step = self._solver(jacobian, shift, -jacobian.residual, np.clip(last, *_FORCING))
                if iteration == 1:  # which is short, and only gives it a pressure
                    vector = _stopped(problem, self._damped(jacobian, shift, step).vector)
                else:
                    vector = self._damped(jacobian, 0.0, step, _stopped).vector
                state = self._remeshed(restored(problem, state, vector))
                _require_bounded(first, state)
                size = problem.change(step)
                has_shape = problem.change(vector - problem.start) < _ROUNDING_FLOOR
                if iteration > 1 and (size < _AT_REST or (has_shape and size > last / 2)):
                    return state, iteration, size
                problem, last = self._problem(state), size if iteration > 1 else last
                shift = _LONG * problem.scales.rate
        self._keeps, self._events = before
        return None

    def _damped(
        self,
        jacobian: Jacobian,
        shift: float,
        step: Array,
        kept: Callable[[Problem, Array], Array] = lambda problem, step: step,
    ) -> Correction:
        """As much of the `kept` part of the step as leaves a smaller correction."""
        problem = jacobian.problem
        step = kept(problem, step)
        size = problem.change(step)
        fraction = most = MOST_STRAIN / max(jacobian.strain(step), MOST_STRAIN)
        failure: StepError = ConvergenceError("no step brings it nearer to a steady state")
        while fraction >= _LEAST_FRACTION * most:
            vector = problem.start + fraction * step
            try:
                rows = problem.checked_rows(vector, shift * fraction * step)
            except (StepError, InputError) as error:  # a user's law may not hold so far away
                failure = error if isinstance(error, StepError) else ConvergenceError(str(error))
                fraction /= 2
                continue
            left = kept(problem, self._solver.roughly(-rows))
            if problem.change(left) <= max((1 - fraction / 4) * size, _ROUNDING_FLOOR):
                return Correction(fraction, vector, left)
            fraction /= 2
        raise failure

    def _remeshed(self, state: State) -> State:
        system = self._scheme.system(state)
        if not system.motion.moves:
            return state
        try:
            after = self._remesher.checked(state, system.model.time_scale, self._events)
        except StepError as error:
            raise ConvergenceError(_as_reason(error)) from None
        if after.start is not state.start:
            self._solver = Renewing()
            if after.geometry.nodes is not state.geometry.nodes and self._keeps:
                old, self._keeps = self._keeps, None
                new = self._problem(after).keeps
                self._keeps = {label: old.get(label, value) for label, value in new.items()}
        return after

    def _let_go(self, state: State, iterations: int, reason: str) -> Steady:
        """A drop that something pushes along may yet come to rest somewhere else."""
        self._holds_places = False
        try:
            steady = self._converged(state, _MOST_ITERATIONS // 4)
        except ConvergenceError:
            raise ConvergenceError(reason) from None
        return steady._replace(iterations=iterations + steady.iterations)

    def _steady(
        self, problem: Problem, state: State, vector: Array, iterations: int, change: float
    ) -> Steady:
        values = problem.values(vector)[0]
        if (invariant := problem.imbalance(vector, _ROUNDING_FLOOR)) is not None:
            if invariant.label[0] != PLACE:
                raise ConvergenceError(invariant.imbalance)
            return self._let_go(
                with_values(problem, state, vector), iterations, invariant.imbalance
            )
        self._speed = values[SPEED].item()
        if self._direction is None:
            vector = _without_rounding(problem, vector)
        if problem.layout.moves:  # its volumes are then exact, whatever the tolerance
            points, vector = restored(problem, state, vector).geometry.points, vector.copy()
            problem.layout.part(vector, "points")[:] = points - problem.reference["points"]
        state = ready_to_run(problem, state, vector)
        require_no_contact(problem.system.motion.surface, state)
        return Steady(state, self._problem(state), iterations, change, self._speed, self._events)


def _require_bounded(first: State, state: State) -> None:
    """An iteration that runs away would make ever larger meshes."""
    counts = [len(own.geometry.topology.cells) for own in (first, state)]
    growth = max(state.volume / first.volume, first.volume / state.volume)
    if growth > _FAR or counts[1] > _MORE_ELEMENTS * max(counts[0], _MORE_ELEMENTS):
        if growth > 2:
            raise ConvergenceError(_UNBALANCED)
        raise ConvergenceError("its shape keeps stretching, as if it would break")


def _stopped(problem: Problem, vector: Array) -> Array:
    vector = vector.copy()
    for key in _velocities(problem):
        problem.layout.part(vector, key)[:] = 0
    return vector


def _velocities(problem: Problem) -> list[str]:
    keys = ["velocity", *(own.key for own in problem.solved_fields if own.is_velocity)]
    return keys + [own.velocity_key for own in problem.system.coordinates if own.free]


def _without_rounding(problem: Problem, vector: Array) -> Array:
    """A state of rest is then exactly at rest."""
    layout = problem.layout
    speed = max(abs(layout.part(vector, key)).max() for key in _velocities(problem))
    given = np.zeros(layout.shapes["velocity"])
    problem.system.constraints.impose(problem.instant(*problem.values(vector)), given)
    is_moving = speed > _AT_REST * problem.scales.speed or given.any()
    return vector if layout.nodes.comm.any(is_moving) else _stopped(problem, vector)


def _as_reason(error: Exception) -> str:
    message = str(error).rstrip(".")
    return message[0].lower() + message[1:]
