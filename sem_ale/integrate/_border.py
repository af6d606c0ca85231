"""The stages that solve for all global unknowns with the fluid, as one bordered system.

The velocities of the coordinates come first in it, and then the multipliers that are unknown.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._support.types import Array
from ..solvers.bordered import Border, Bordered, work_on
from ..system.blocks import Coordinates, Dynamics, Multipliers
from ..system.system import System
from ._fluid import FluidStages, predicted_velocity
from ._mesh import combined
from ._step import Stages, Step
from .settings import Settings, Statistics


class _Motions:
    """The rows of the coordinates' velocities in one solve. `guess` is where they start."""

    def __init__(self, dynamics: Dynamics, step: Step) -> None:
        self._dynamics = dynamics
        self._step = step
        weights = step.weights
        levels = step.levels
        self._balance = balance = dynamics.balance(step.now)
        self.responses = [(keys, p.size) for p in dynamics.coordinates for keys in p.response_keys]
        self.in_load = dynamics.picked(lambda part: step.now.values[part.velocity_key])
        self.guess = dynamics.picked(
            lambda part: (
                step.values[part.velocity_key]
                if part.velocity_key in step.values
                else step.guess(part.velocity_key, fit=step.velocity_fit)
            )
        )
        self.keep(self.guess)
        past = dynamics.picked(
            lambda part: combined(
                weights.past, [*map(part.momentum, levels[part.key], levels[part.velocity_key])]
            )
        )
        rhs = balance.force + past / step.now.density
        self._stiffening = 0 * balance.stiffness
        if weights.prediction is not None:  # as for an implicit surface
            self._stiffening = balance.stiffness / weights.inertia
            rhs += self._stiffening @ dynamics.picked(self._predicted)
        matrix = weights.inertia * balance.mass + balance.damping + self._stiffening
        impose = [partial(balance.impose, number) for number in range(rhs.size)]
        self.border = Border(balance.loads, matrix, rhs, impose)

    def _predicted(self, part: Coordinates) -> Array:
        """The backward difference of its predicted values, as a velocity."""
        values = self._step.values[part.key]
        moves = [values - earlier for earlier in self._step.levels[part.key]]
        return part.velocity(values, combined(self._step.weights.past, moves))

    def keep(self, velocity: Array) -> None:
        step = self._step
        for part in self._dynamics.coordinates:
            whole = np.zeros(part.reach.size)
            whole[part.free], velocity = np.split(velocity, [len(part.free)])
            step.values[part.velocity_key] = whole
            part.move(step.time, step.values[part.key], whole)

    def _reduced(self, whole: Array) -> tuple[Array, Array]:
        """Their own matrix, once any other unknowns are eliminated; and how those follow them."""
        count = self.guess.size
        following = -np.linalg.solve(whole[count:, count:], whole[count:, :count])
        return whole[:count, :count] + whole[:count, count:] @ following, following

    def note_rate(self, whole: Array) -> None:
        """The frequency of their fastest swing, with the fluid's added mass."""
        step = self._step
        masses = (self._reduced(whole)[0] - self._stiffening) / step.weights.inertia
        if not step.levels[self._dynamics.rate_key]:  # as the flow is set up
            self._dynamics.require_inertia(masses)
        squares = np.linalg.eigvals(np.linalg.solve(masses, self._balance.stiffness))
        step.values[self._dynamics.rate_key] = np.sqrt([abs(squares).max(initial=0)])

    def corrected(self, whole: Array, linear: Array) -> Array:
        matrix, following = self._reduced(whole)
        own = linear[: len(matrix)]
        change = self._balance.corrected(matrix, own) - own
        return linear + np.concatenate([change, following @ change])


class _Pressures:
    """The rows of some multipliers, for their excess over what the load has.

    With an implicit surface a spring yields too, by the surface's motion beyond its prediction.
    """

    def __init__(self, multipliers: Multipliers, step: Step) -> None:
        now = step.now
        self._key = multipliers.key
        self._step = step
        self._explicit = multipliers.explicit(now)
        is_implicit = step.weights.prediction is not None
        factors = multipliers.stiffnesses(now) / step.weights.inertia * is_implicit
        self._active = active = np.flatnonzero(multipliers.balanced | (factors > 0))
        factors = factors[active]
        loads = multipliers.loads(now)[active] if active.size else np.zeros((0, *step.load.shape))
        weights = step.weights
        capacity, conductance, supply = multipliers.balance(now, step.extrapolated(self._key))
        yielding = capacity * weights.inertia + conductance
        past = combined(weights.past, step.levels[self._key])
        rhs = (yielding * self._explicit - capacity * past - supply)[active]
        if factors.any():
            rhs -= work_on(loads, predicted_velocity(step), step.mesh) * (factors > 0)
        compliances = 1 / np.where(factors > 0, factors, np.inf) + now.density * yielding[active]
        self.border = Border(loads, -np.diag(compliances), rhs, [None] * active.size)
        self.responses = [(multipliers.response_keys[k], multipliers.size) for k in active]
        self.in_load = np.zeros(active.size)
        last = step.values.get(self._key)
        guess = step.guess(self._key, fit=step.velocity_fit) if last is None else last
        self.guess = (guess - self._explicit)[active] / now.density

    def keep(self, excess: Array) -> None:
        values = self._step.values[self._key] = self._explicit.copy()
        values[self._active] += self._step.now.density * excess


class BorderStages(Stages):
    def __init__(
        self, fluid: FluidStages, system: System, settings: Settings, statistics: Statistics
    ) -> None:
        super().__init__(system, settings, statistics)
        self._fluid = fluid

    def guess(self, step: Step) -> None:
        """Give the Stokes problem the load and the wall velocities of a guess."""
        system = self._system
        self._motions = _Motions(system.dynamics, step) if system.dynamics else None
        self._parts: list[_Motions | _Pressures] = [self._motions] if self._motions else []
        self._parts += [_Pressures(multipliers, step) for multipliers in system.multipliers]
        self._border = Border.joined([part.border for part in self._parts])
        self._guess = np.concatenate([part.guess for part in self._parts])
        in_load = np.concatenate([part.in_load for part in self._parts])
        self._bare = step.stokes.force - np.tensordot(in_load, self._border.loads, 1)
        step.stokes.force = self._bare + np.tensordot(self._guess, self._border.loads, 1)

    def solve(self, step: Step) -> None:
        """Correct the fluid's solution and the guess together."""
        values = self._guess
        motions = self._motions
        if step.report.converged and values.size:
            fluid = self._fluid
            system = replace(step.stokes, force=self._bare)
            responses, scales = self._responses(step)
            bordered = Bordered(
                fluid.solver, fluid.switching.again, system, self._border, responses, step.report
            )
            self._keep_responses(step, responses / scales)
            if motions and step.report.converged:
                motions.note_rate(self._border.matrix + bordered.added)
            if step.report.converged:
                corrected = motions.corrected if motions else None
                values = bordered.solve(values, corrected, once=fluid.only_corrects(step))
        elif motions and not values.size:
            motions.note_rate(self._border.matrix)
        for part in self._parts:
            own, values = np.split(values, [part.guess.size])
            part.keep(own)
        del self._parts, self._motions, self._border, self._bare

    def _responses(self, step: Step) -> tuple[Array, Array]:
        """Those of the last step; and scales, over which they stay alike when the step changes."""
        solver = self._fluid.solver
        responses = np.zeros((self._guess.size, solver.size))
        scales = np.ones_like(responses)
        stored = [entry for part in self._parts for entry in part.responses]
        for k, (keys, size) in enumerate(stored):
            resistance = step.weights.inertia + step.now.viscosity / size**2
            if self._border.impose[k] is None:
                solver.velocity(scales[k])[:] = 1 / resistance
            else:
                solver.pressure(scales[k])[:] = resistance
            if all(step.levels[key] for key in keys):
                responses[k] = solver.vector(*(step.levels[key][0] for key in keys))
        return responses * scales, scales

    def _keep_responses(self, step: Step, responses: Array) -> None:
        solver = self._fluid.solver
        stored = [keys for part in self._parts for keys, _ in part.responses]
        for keys, response in zip(stored, responses):
            step.values |= zip(keys, (solver.velocity(response), solver.pressure(response)))
