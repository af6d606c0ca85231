"""Following a branch of steady states by pseudo-arclength, so that it can turn at a fold.

A step goes along the tangent, and Newton's method then returns to the branch at right angles to
it (Keller, in Applications of Bifurcation Theory, 1977). Lengths are measured in the flow's own
sizes, and in the range of the parameter.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..control.scales import scales_of
from ..errors import ConvergenceError, InputError, MeshError, StepError
from ..linear.inverse import Renewing
from ..linear.jacobian import Jacobian
from ..linear.problem import SPEED, Problem
from ..remesh.contact import require_no_contact, require_no_crossing
from ..remesh.control import Remesh, Remesher
from ..system.state import State
from .family import Make, Member, adopted
from .newton import LEAST_SHIFT, MOST_STRAIN, Newton, Steady
from .states import ready_to_run, travelling

LONGEST = 0.1  # a step: ten cover the range, if the state does not change
_SHORTEST = 1e-6
_MOST_TURN = math.radians(25)  # of the tangent in a step: more could be a jump to another branch
_MOST_CORRECTIONS = 8
_NUDGE = 1e-6  # of the parameter, or of its range if that is less, for a forward difference
_SOLVE = 1e-7  # the tolerance of a solve for the tangent
_CORRECTION = 1e-4  # that of one for a correction
_NEAR_FOLD = 0.2  # the parameter's share of the tangent


class Direction(NamedTuple):
    """Of a vector of the unknowns; and of the parameter, over its range."""

    vector: Array
    value: float


@dataclass
class Point:
    """A steady `state` of a `member`, which is the reference of the `problem`."""

    member: Member
    state: State
    problem: Problem
    tangent: Direction


class Arclength:
    """Steps along the branch of what `make` gives, between two `bounds` of its parameter."""

    def __init__(
        self,
        make: Make,
        bounds: tuple[float, float],
        tolerance: float,
        remesh: Remesh | None,
        direction: Array | None,
    ) -> None:
        self._make = make
        self.low, self.high = sorted(bounds)
        self._range = self.high - self.low
        self._tolerance = tolerance
        self._remesh = remesh
        self._direction = direction
        self._solver = Renewing()

    def first(self, value: float, sign: float) -> Point:
        """That which Newton's method finds, heading this way in the parameter."""
        member = self._make(value)
        return self._restarted(member, member.first, sign)

    def _restarted(self, member: Member, state: State, sign: float) -> Point:
        remesher = Remesher(self._remesh, member.scheme)
        steady: Steady = Newton(member.scheme, remesher, self._tolerance, self._direction).solve(
            state
        )
        problem = replace(steady.problem, fields="all")
        problem = replace(problem, keeps=member.problem.conserving().keeps)
        return self._with_tangent(member, steady.state, problem, Direction(0 * problem.start, sign))

    def _dot(self, problem: Problem, ours: Direction, theirs: Direction) -> float:
        product = problem.evolving.with_each(ours.vector[None], theirs.vector)[0]
        return float(product + ours.value * theirs.value)

    def unit(self, problem: Problem, direction: Direction) -> Direction:
        length = math.sqrt(self._dot(problem, direction, direction))
        return Direction(direction.vector / length, direction.value / length)

    def _at(self, point: Point, value: float) -> tuple[Member, State, Problem]:
        """The point's state and its problem, at another value."""
        if value == point.member.value:
            return point.member, point.state, point.problem
        member = self._make(value)
        labels = list(point.problem.keeps)
        return member, *adopted(point.state, point.problem, point.member, member, labels)

    def _sensitivity(self, point: Point, value: float, jacobian: Jacobian) -> Array:
        """The derivative of the residual by the parameter, times its range."""
        nudge = _NUDGE * min(self._range, max(abs(value), self._range * _NUDGE**0.5))
        nudge = math.copysign(nudge, (self.low + self.high) / 2 - value)
        rows = self._at(point, value + nudge)[2].rows(jacobian.point)
        return (rows - jacobian.residual) * (self._range / nudge)

    def _with_tangent(
        self, member: Member, state: State, problem: Problem, heading: Direction
    ) -> Point:
        point = Point(member, state, problem, heading)
        jacobian = Jacobian(problem)
        rhs = -self._sensitivity(point, member.value, jacobian)
        shift = LEAST_SHIFT * problem.scales.slowest
        tangent = self.unit(problem, Direction(self._solver(jacobian, shift, rhs, _SOLVE), 1.0))
        sign = math.copysign(1, self._dot(problem, tangent, heading))
        point.tangent = Direction(sign * tangent.vector, sign * tangent.value)
        return point

    def along(self, point: Point, distance: float) -> Point:
        """The point so far on; or that at a bound, if that comes first."""
        tangent = normal = point.tangent
        value = point.member.value + distance * tangent.value * self._range
        if not self.low <= value <= self.high:
            value = min(max(value, self.low), self.high)
            distance = (value - point.member.value) / self._range / tangent.value
            normal = Direction(0 * tangent.vector, 1.0)
        vector = point.problem.start + distance * tangent.vector
        sensitivity = None
        last = math.inf
        for _ in range(_MOST_CORRECTIONS):
            member, state, problem = self._at(point, value)
            problem.checked_rows(vector)
            jacobian = Jacobian(problem, vector, is_central=False)
            shift = LEAST_SHIFT * problem.scales.slowest
            step = Direction(self._solver(jacobian, shift, -jacobian.residual, _CORRECTION), 0.0)
            if normal is tangent:
                if sensitivity is None:
                    sensitivity = self._sensitivity(point, value, jacobian)
                turn = Direction(self._solver.again(-sensitivity, _CORRECTION), 1.0)
                amount = -self._dot(problem, normal, step) / self._dot(problem, normal, turn)
                step = Direction(step.vector + amount * turn.vector, amount)
            size = math.sqrt(self._dot(problem, step, step))
            if size <= self._tolerance or _SHORTEST > size > last / 2:
                return self._arrived(point, member, state, problem, vector + step.vector)
            if size > min(last, LONGEST):
                break
            vector, value, last = vector + step.vector, value + step.value * self._range, size
        raise ConvergenceError("Newton's method no longer returns to the branch")

    def _arrived(
        self, before: Point, member: Member, state: State, problem: Problem, vector: Array
    ) -> Point:
        system = problem.system
        if (invariant := problem.imbalance(vector, _SHORTEST)) is not None:
            raise ConvergenceError(invariant.imbalance)
        after = ready_to_run(problem, state, vector)
        require_no_crossing(system, state, after)
        require_no_contact(system.motion.surface, after)
        values = travelling(after.history.present, problem.values(vector)[0][SPEED].item())
        problem = replace(problem, reference=values, scales=scales_of(system, after))
        return self._with_tangent(member, after, problem, before.tangent)

    def next(self, point: Point, distance: float, *, may_turn: bool = False) -> tuple[Point, float]:
        """The next point, at most so far on; and the distance that it took."""
        strain = Jacobian(point.problem).strain(point.tangent.vector)
        distance = min(distance, MOST_STRAIN / 2 / (strain or 1e-300))
        reason = "the branch turns too sharply"
        while distance > _SHORTEST:
            try:
                after = self.along(point, distance)
                cosine = self._dot(
                    point.problem, point.tangent, self.unit(point.problem, after.tangent)
                )
                if may_turn or cosine > math.cos(_MOST_TURN):
                    return after, distance
            except (StepError, MeshError, InputError) as error:
                if isinstance(error, InputError) and "make_flow gave" in str(error):
                    raise
                reason = str(error)
            distance /= 2
        raise ConvergenceError(reason)

    def remeshed(self, point: Point) -> Point:
        """On a new mesh, if it needs one. Near a fold that would lose its heading, so it waits."""
        member = point.member
        if abs(point.tangent.value) < _NEAR_FOLD or not point.problem.system.motion.moves:
            return point
        state = replace(point.state, history=point.state.history.newest(1))
        step = member.scheme.model.time_scale
        remesher = Remesher(self._remesh, member.scheme)
        after = remesher.smoothed(remesher.checked(state, step, []), step, [], self._tolerance)
        if after.start is state.start:
            return replace(point, state=replace(point.state, baseline=after.baseline))
        try:
            return self._restarted(member, after, np.sign(point.tangent.value))
        except ConvergenceError:  # the old mesh is still valid
            return point
