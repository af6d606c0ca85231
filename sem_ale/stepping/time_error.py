"""How fast the solution changes, judged from its differences in time.

For a wave of frequency omega, the k-th difference over the amplitude is (omega h)^k, and a scheme
of order p is off by 2 pi C (omega h)^p in each period. So each difference gives a rate, from which
follows the step for a wanted error. A rate is taken from the differences p + 1 and p, whichever
gives less: the first excuses a polynomial, and the second a fast ripple too small to matter.

The parts of the solution are the velocity, each scalar, each body's velocity, and the surface's
normal displacement. Each is measured against its own extent, so nothing depends on the units: its
peak so far, or the length of its path if that is less, as for a ripple on a stream.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np

from .._core import kernels
from .._types import Array
from ..flow.bodies.body import Body
from ..flow.problem import Problem
from ..flow.state import State

ORDERS = (2, 3)
_LEVELS = 5
# The levels that a remesh makes up are not smooth enough to judge by, and must have passed.
_FEWEST_LEVELS = 8
_ROUNDING = 1e-14
# Diffusion wipes out an error in what it makes follow the forcing. So much of it still counts, that
# the steps show the course of the solution.
_LEAST_SHARE = 0.01
# A steady flow ripples by about the size of its top modes, at the mesh's own frequencies. Extents
# are at least these multiples of that size, or the steps would shrink to follow the ripples.
_ABOVE_ROUGHNESS = 1e3
_ABOVE_SURFACE_ROUGHNESS = 100
_DRIFT = 1.1  # the factor by which a rate may rise unnoticed: about a notch of the step


@dataclass
class Part:
    """A part of the solution. `differences` holds the sizes of the k-th, for k from 1 to 4.

    `change` is that over the whole step. Only the `share` of an error in it lasts.
    """

    name: str
    size: float
    change: float
    differences: list[float]
    noise: float
    share: float
    least_extent: float


@lru_cache(maxsize=256)
def _difference_weights(steps: tuple[float, ...]) -> list[list[float]]:
    """For each k, those of the k-th derivative times the last step to the k."""
    ages = [0.0, *(age / steps[0] for age in accumulate(steps))]
    return [
        [
            math.factorial(k) / math.prod(other - age for other in ages[: k + 1] if other != age)
            for age in ages[: k + 1]
        ]
        for k in range(len(ages))
    ]


def time_difference(k: int, levels: Sequence[Array], steps: tuple[float, ...]) -> Array:
    """The k-th, at the newest level. steps[j] led to level j."""
    return kernels.combine(_difference_weights(steps[:k])[k], levels)


def can_judge(state: State) -> bool:
    return len(state.history.steps) >= _FEWEST_LEVELS


def _of_body(body: Body, before: State, state: State, fluid: Part) -> Part:
    """The speed of its walls. One that hardly moves is measured against the fluid."""
    levels = state.history[body.velocity_key]
    weights = _difference_weights(state.history.steps[:-1][: _LEVELS - 1])
    vectors = [levels[0], levels[0] - before.history[body.velocity_key][0]]
    vectors += [kernels.combine(w, levels) for w in weights[1:]]
    size, change, *differences = np.linalg.norm(vectors * body.reach, axis=1).tolist()
    # All the noise of a solve may lie in the fluid next to it.
    noise = fluid.noise * max(state.size / body.size, 1) ** (state.geometry.solid_dim / 2)
    return Part(body.velocity_key, size, change, differences, noise, fluid.share, fluid.size)


class TimeError:
    """For the states on one mesh."""

    def __init__(self, problem: Problem) -> None:
        start = problem.start
        self._problem = problem
        self._comm = start.comm
        self._owned = start.nodes.owned()
        self._fields = ["velocity", *(transport.key for transport in problem.transports.values())]
        self._reach = float(start.comm.max(abs(start.points).max()))

    def parts(self, before: State, state: State) -> Iterator[Part]:
        """Those of `state`, which is one whole step after `before`."""
        velocity, *scalars = self.fields(before, state)
        yield from (velocity, *scalars)
        for body in self._problem.bodies:
            yield _of_body(body, before, state, velocity)
        if self._problem.motion.surface is not None:
            yield self._surface(before, state)

    def fields(self, before: State, state: State) -> Iterator[Part]:
        """The parts that fill the fluid."""
        history = state.history
        weights = _difference_weights(history.steps[:-1][: _LEVELS - 1])
        mass = kernels.multiply(state.geometry.metric.mass, self._owned, 1 / state.volume)
        step = history.steps[0]
        speed_noise = state.noise + _ROUNDING * self._reach / step * self._problem.motion.moves

        def part(name: str, noise: float, diffusivity: float) -> Part:
            levels, earlier = (
                h.velocities(count, state.swirls) if name == "velocity" else h[name]
                for h, count in ((history, _LEVELS), (before.history, 1))
            )
            last = earlier[0] if before.start is state.start else levels[1]
            change = [1.0, *[0.0] * (len(weights) - 1), -1.0]
            terms = [*levels[: len(weights)], last]
            moved, size, *differences = self._sizes([change, *weights], terms, mass)
            share = 1 / (1 + step * diffusivity * (math.pi / state.size) ** 2)
            noise += _ROUNDING * size
            least = size * min(_ABOVE_ROUGHNESS * state.roughness, 1)
            return Part(name, size, moved, differences, noise, max(share, _LEAST_SHARE), least)

        physics = self._problem.physics
        yield part("velocity", speed_noise, physics.viscosity_range(history.levels)[0])
        for transport in self._problem.transports.values():
            scalar = part(transport.key, 0.0, transport.scalar.diffusivity)
            # A temperature in kelvins varies no more than one in degrees.
            offset = history[transport.key][0] - physics.first_means[transport.name]
            (scalar.size,) = self._sizes([[1.0]], [offset], mass)
            scalar.least_extent = scalar.size * min(_ABOVE_ROUGHNESS * state.roughness, 1)
            yield scalar

    def _sizes(
        self, combinations: list[list[float]], terms: Sequence[Array], weight: Array
    ) -> list[float]:
        squares = self._comm.sum(kernels.combination_squares(combinations, terms, weight))
        return np.sqrt(squares).tolist()

    def _surface(self, before: State, state: State) -> Part:
        """From the nodes' velocity, which is free of the volume correction and of cancellation."""
        surface = self._problem.motion.surface
        assert surface is not None
        faces = surface.faces
        normals = surface.normals(state.geometry)
        areas = np.sqrt(kernels.along(normals, normals))
        normals = normals / areas
        speeds = [kernels.along(faces.pick(w), normals) for w in state.history["mesh_velocity"]]
        shift = kernels.along(faces.pick(state.geometry.points) - faces.pick(state.design), normals)
        area = self._comm.sum(kernels.dot(areas, faces.owned))
        shares = kernels.multiply(areas, faces.owned, 1 / area)
        step = state.history.steps[0]
        weights = _difference_weights(state.history.steps[:-1][: _LEVELS - 1])[: len(speeds)]
        size, *rates = self._sizes(
            [[0.0] * len(speeds) + [1.0], *weights], [*speeds, shift], shares
        )
        moved = (state.time - before.time) * rates[0]
        differences = [step * rate for rate in rates]
        rough = faces.top_modes(shift[faces.slots])
        squares = self._comm.sum([kernels.dot(rough, rough), rough.size])
        least = _ABOVE_SURFACE_ROUGHNESS * math.sqrt(squares[0] / squares[1])
        # A stiff surface yields far less than the noise times a very long step.
        noise = state.noise * step * (state.control.method != "settling") + _ROUNDING * self._reach
        # A wave that starts from its crest swings through twice its amplitude.
        return Part("surface", size / 2, moved, differences, noise, 1.0, least)

    def reverses(self, state: State) -> bool:
        """Whether the velocity's last change is opposed to the one before, as if unstable."""
        newest, last, earlier = state.history["velocity"][:3]
        return bool(self._comm.sum(((newest - last) * (last - earlier) * self._owned).sum()) < 0)

    def is_as_judged(self, before: State, state: State) -> bool:
        """Whether a step that is like the last few has changed no faster than its rates say.

        That costs a tenth of judging it. Whatever a surface or a body does, the velocity shows.
        """
        control = state.control
        steps = state.history.steps[: _LEVELS - 1]
        if before.start is not state.start or not (control.rates and can_judge(state)):
            return False
        if steps.count(steps[0]) < len(steps) or state.swirls:
            return False
        if any(path < peak for peak, path in control.extents.values()):
            return False  # each step adds to its extent
        weights = _difference_weights(steps)[-1:]
        mass = kernels.multiply(state.geometry.metric.mass, self._owned, 1 / state.volume)
        allowed = (_DRIFT * min(control.rates) * steps[0]) ** len(steps)
        for name in self._fields:
            (fourth,) = self._sizes(weights, state.history[name][:_LEVELS], mass)
            if name not in control.extents or not fourth <= allowed * control.extents[name][0]:
                return False
        return True

    def judged(self, before: State, state: State) -> State:
        """The state with its rates and extents."""
        if not can_judge(state):
            return state
        extents = dict(state.control.extents)
        weights = _difference_weights(state.history.steps[: _LEVELS - 1])
        squares = [0.0] * (_LEVELS - 1)
        for part in self.parts(before, state):
            peak, path = extents.get(part.name, (0.0, 0.0))
            extents[part.name] = [max(peak, part.size), path + part.change]
            extent = max(min(extents[part.name]), part.least_extent, part.noise)
            for k, difference in enumerate(part.differences):
                if (real := difference - part.noise * sum(map(abs, weights[k + 1]))) > 0:
                    squares[k] += (part.share * real / extent) ** 2
        turns = [square ** (0.5 / k) for k, square in enumerate(squares, 1)]
        rates = [min(turns[p - 1 : p + 1]) / state.history.steps[0] for p in ORDERS]
        return state.controlled(rates=rates, extents=extents)
