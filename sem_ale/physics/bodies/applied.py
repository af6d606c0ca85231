"""The forces and moments that users apply to bodies, which may depend on the motion of any.

Vectors here hold the freedoms of all bodies, one body after the other.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np

from ..._support import checks
from ..._support.context import setting
from ..._support.types import Array
from ...motion import poses
from ...motion.poses import Placement
from .body import Body
from .state import BodyState, arm_of

_NUDGE = 1e-6  # of a body's size, and of that in a step, for slopes by differences
# Of the change that a solve makes in the velocities. If the true forces would alter it by less,
# their linear model is as good as the scheme.
_NEARLY_LINEAR = 0.1
_PRECISION = 1e-9  # of what they do alter it by
_ROUNDING = 1e-12
_MOST_SWEEPS = 50
_MOST_DOUBLINGS = 8


class _States(Mapping[str, BodyState]):
    """Those of some placed bodies by name, worked out if they are read."""

    def __init__(self, time: float, placed: Mapping[Body, Placement]) -> None:
        self._time = time
        self._placed = {name: (body, at) for body, at in placed.items() for name in body.names}
        self.was_read = False

    def __getitem__(self, name: str) -> BodyState:
        self.was_read = True
        body, placement = self._placed[name]
        return body.state(self._time, placement)

    def __iter__(self) -> Iterator[str]:
        return iter(self._placed)

    def __len__(self) -> int:
        return len(self._placed)


_on_trial: ContextVar[tuple[str, _States] | None] = ContextVar("bodies", default=None)


def states_on_trial(mark: str) -> dict[str, BodyState]:
    """Those for which a force in the flow with this mark is now being asked, if one is.

    The flow itself is still at the last step. A spring that took its far end from there would lag,
    and so add energy.
    """
    trial = _on_trial.get()
    return dict(trial[1]) if trial and trial[0] == mark else {}


@dataclass
class LinearModel:
    """Near the `velocity`, the forces are wrench - dampers @ (U - velocity).

    `springs` is their stiffness, and `exact` gives them at any velocity. `reach` is how far walls
    move in a unit of each freedom.
    """

    velocity: Array
    wrench: Array
    springs: Array
    dampers: Array
    exact: Callable[[Array], Array] | None
    reach: Array

    def corrected(self, matrix: Array, solution: Array) -> Array | None:
        """The velocities with the true forces, from the `solution` of a `matrix` with these.

        They differ much only where a force is far from linear. Dry friction, above all, jumps at
        rest: the body then sticks. None says that no solution was found.
        """
        if (exact := self.exact) is None:
            return solution
        inertia = matrix - self.dampers
        load = matrix @ solution - self.wrench - self.dampers @ self.velocity

        def residual(velocity: Array) -> Array:
            return load - inertia @ velocity + exact(velocity)

        def size(velocity: Array) -> float:
            return float(np.linalg.norm(velocity * self.reach))

        correction = np.linalg.solve(inertia, residual(solution))
        allowed = _NEARLY_LINEAR * size(solution - self.velocity) + _ROUNDING * size(solution)
        if size(correction) <= allowed:
            return solution
        # Searches along lines need no slopes, and end on a jump as they would on a root.
        for _ in range(_MOST_SWEEPS):
            before = solution
            solution = _root_along(residual, solution, np.linalg.solve(inertia, residual(solution)))
            if solution.size == 1:
                return solution
            for unit, own_inertia in zip(np.eye(solution.size), inertia.diagonal()):
                solution = _root_along(residual, solution, unit * residual(solution) / own_inertia)
            if size(solution - before) <= _PRECISION**0.5 * size(correction):
                return solution
        return None


def _root_along(residual: Callable[[Array], Array], start: Array, direction: Array) -> Array:
    """Where the residual stops pushing along this direction."""
    from scipy.optimize import brentq

    def push(distance: float) -> float:
        return float(direction @ residual(start + distance * direction))

    if push(0.0) > 0:
        for far in 2.0 ** np.arange(_MOST_DOUBLINGS):
            if push(far) <= 0:
                return start + brentq(push, 0.0, far, xtol=_PRECISION, disp=False) * direction
    return start


class AppliedForces:
    """`mark` is that of the flow. They `vary` if any is a function."""

    def __init__(self, bodies: Sequence[Body], mark: str) -> None:
        self._bodies = bodies
        self._mark = mark
        self.vary = any(callable(b.given.force) or callable(b.given.moment) for b in bodies)
        counts = [len(body.given.freedoms) for body in bodies]
        stops = np.cumsum(counts, dtype=int)
        self._parts = dict(zip(bodies, map(slice, stops - counts, stops)))
        self._reach = np.concatenate([[], *(b.reach[b.given.freedoms] for b in bodies)])

    def _on(self, body: Body, time: float, placed: Mapping[Body, Placement]) -> tuple[Array, bool]:
        """Those in its own freedoms, and whether they depend on other bodies."""
        everyone = _States(time, placed)
        others = _States(time, {other: at for other, at in placed.items() if other is not body})
        parts = []
        with setting(_on_trial, (self._mark, everyone)):
            for key in ("force", "moment"):
                label = f"the {key} on {body.names[0]!r}"
                if callable(value := getattr(body.given, key)):
                    state = replace(body.state(time, placed[body]), others=others)
                    value = checks.call(label, value, time, state)
                parts += [label, value]
        wrench, dim = body.given.paired(*parts), body.given.dim
        if body.given.hinge:
            wrench[dim:] += poses.wrench(arm_of(body.given, placed[body]), wrench[:dim])[dim:]
        return wrench[body.given.freedoms], everyone.was_read or others.was_read

    def at(self, time: float, placed: Mapping[Body, Placement]) -> Array:
        return np.concatenate([self._on(body, time, placed)[0] for body in self._bodies])

    def linear_model(self, time: float, step: float, velocity: Array, unit: float) -> LinearModel:
        """With the bodies where they are, and this `velocity`. Forces are over `unit`."""
        placed = self._moving(velocity)
        found = {body: self._on(body, time, placed) for body in self._bodies}
        wrench = np.concatenate([own for own, _ in found.values()])
        springs, dampers = np.zeros((2, wrench.size, wrench.size))

        def change(body: Body, placement: Placement) -> Array:
            """What the forces lose when one body is placed otherwise."""
            lost = np.zeros(wrench.size)
            for other, (own, reads_others) in found.items():
                if other is body or reads_others:
                    nudged = self._on(other, time, {**placed, body: placement})[0]
                    lost[self._parts[other]] = own - nudged
            return lost

        for body, here in placed.items() if self.vary else ():
            for column, k in enumerate(body.given.freedoms, self._parts[body].start):
                nudge = _NUDGE * body.size / body.reach * np.eye(body.reach.size)[k]
                pose = poses.normalised(here.pose + poses.rate_of(here.pose, nudge))
                faster = here.velocity + nudge / step
                springs[:, column] = change(body, replace(here, pose=pose)) / nudge[k]
                dampers[:, column] = change(body, replace(here, velocity=faster)) / nudge[k] * step

        def exact(velocity: Array) -> Array:
            return self.at(time, self._moving(velocity)) / unit

        return LinearModel(
            velocity,
            wrench / unit,
            springs / unit,
            self.resisting(dampers) / unit,
            exact if self.vary else None,
            self._reach,
        )

    def _moving(self, velocity: Array) -> dict[Body, Placement]:
        placed = {}
        for body, part in self._parts.items():
            whole = np.zeros(body.reach.size)
            whole[body.given.freedoms] = velocity[part]
            placed[body] = replace(body.track.latest, velocity=whole)
        return placed

    def resisting(self, matrix: Array) -> Array:
        """The part of a matrix that is symmetric and positive. The rest stays explicit."""
        scales = np.outer(self._reach, self._reach)
        values, vectors = np.linalg.eigh((matrix + matrix.T) / (2 * scales))
        return scales * (vectors * values.clip(min=0) @ vectors.T)
