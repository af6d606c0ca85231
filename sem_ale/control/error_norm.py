"""The one norm of the error in time, from the solution's differences.

For a wave of frequency omega, the k-th difference over the amplitude is (omega h)^k, and a scheme
of order p is off by 2 pi C (omega h)^p in each period. So each difference gives a rate, from which
follows the step for a wanted error. A rate is taken from the differences p + 1 and p, whichever
gives less: the first excuses a polynomial, and the second a fast ripple too small to matter.

The parts of the solution are the velocity, each group of fields, the velocity of each block of
coordinates, and the surface's normal displacement. Each is measured against its own extent, so
nothing depends on the units: its peak so far, or the length of its path if that is less, as for a
ripple on a stream.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..system.blocks import Coordinates, Field
from ..system.state import History, State
from ..system.system import System
from ..time_schemes.weights import LEAST_DEPTH, SCHEME_DEPTH

LEVELS = SCHEME_DEPTH + 2  # for the differences up to one beyond the scheme's order
ROUNDING = 1e-14
ROUGH = 0.5  # a difference over the one before it, when the steps do not follow the solution
# Diffusion wipes out an error in what it makes follow the forcing. So much of it still counts, that
# the steps show the course of the solution.
_LEAST_WEIGHT = 0.01
# A steady flow ripples by about the size of its top modes, at the mesh's own frequencies. Extents
# are at least this multiple of that size, or the steps would shrink to follow the ripples.
_ABOVE_ROUGHNESS = 1e3
# Multiples of the solves' noise. A difference may have the first beyond what accuracy allows, so
# that noise alone lets the step grow; and one below the second is nothing.
_NOISE_ALLOWED = 2.5
_NOISE_IGNORED = 0.5


@dataclass
class Part:
    """A part of the solution. `differences` holds the sizes of the k-th, for k from 1 to 5.

    `change` is that over the whole step. Only the fraction `weight` of an error in it lasts.
    """

    name: str
    size: float
    change: float
    differences: list[float]
    noise: float
    weight: float
    least_extent: float

    def noises(self, state: State) -> list[float]:
        """What the solves may have put into each of the `differences`."""
        return [self.noise * gain for gain in _noise_gains(state.history.steps[:-1][: LEVELS - 1])]

    def above_noise(self, state: State) -> list[float]:
        return [max(size - noise, 0.0) for size, noise in zip(self.differences, self.noises(state))]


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


@lru_cache(maxsize=256)
def _noise_gains(steps: tuple[float, ...]) -> list[float]:
    return [sum(map(abs, weights)) for weights in _difference_weights(steps)[1:]]


def _weights_of(state: State) -> list[list[float]]:
    return _difference_weights(state.history.steps[:-1][: LEVELS - 1])


def can_judge(state: State) -> bool:
    """The levels that a remesh makes up are not smooth enough to judge by, and must have passed."""
    return len(state.history.steps) >= LEVELS + LEAST_DEPTH


def _of_coordinates(block: Coordinates, before: State, state: State, fluid: Part) -> Part:
    """The speed of their walls. If they hardly move, it is measured against the fluid's."""
    levels = state.history[block.velocity_key]
    vectors = [levels[0], levels[0] - before.history[block.velocity_key][0]]
    vectors += [kernels.combine(weights, levels) for weights in _weights_of(state)[1:]]
    size, change, *differences = np.linalg.norm(vectors * block.reach, axis=1).tolist()
    # All the noise of a solve may lie in the fluid next to them.
    noise = fluid.noise * max(state.size / block.size, 1) ** (state.geometry.solid_dim / 2)
    return Part(block.velocity_key, size, change, differences, noise, fluid.weight, fluid.size)


class ErrorNorm:
    """For the states on one mesh."""

    def __init__(self, system: System) -> None:
        start = system.start
        self._system = system
        self._comm = start.comm
        self._owned = start.nodes.owned()
        self._reach = float(start.comm.max(abs(start.points).max()))
        self._groups: dict[str, list[Field]] = {"velocity": []}
        for field in system.fields:
            self._groups.setdefault(field.group, []).append(field)

    def _levels(self, group: str, history: History, count: int) -> Sequence[Array]:
        """The newest of a group, with its components stacked."""
        keys = ["velocity"] * (group == "velocity") + [field.key for field in self._groups[group]]
        if len(keys) == 1:
            return history[keys[0]][:count]
        return [np.vstack(parts) for parts in zip(*(history[key][:count] for key in keys))]

    def _mass(self, state: State) -> Array:
        return kernels.multiply(state.geometry.metric.mass, self._owned, 1 / state.volume)

    def _sizes(
        self, combinations: list[list[float]], terms: Sequence[Array], weight: Array
    ) -> list[float]:
        squares = self._comm.sum(kernels.combination_squares(combinations, terms, weight))
        return np.sqrt(squares).tolist()

    def parts(self, before: State, state: State) -> Iterator[Part]:
        """Those of `state`, which is one whole step after `before`."""
        velocity, *others = self.fields(before, state)
        yield from (velocity, *others)
        for block in self._system.coordinates:
            yield _of_coordinates(block, before, state, velocity)
        if self._system.motion.surface is not None:
            yield self._surface(before, state)

    def fields(self, before: State, state: State) -> Iterator[Part]:
        """The parts that fill the fluid."""
        history = state.history
        weights = _weights_of(state)
        change = [1.0, *[0.0] * (len(weights) - 1), -1.0]
        mass = self._mass(state)
        step = history.steps[0]
        for group, fields in self._groups.items():
            levels = self._levels(group, history, len(weights))
            is_same_mesh = before.start is state.start
            last = self._levels(group, before.history, 1)[0] if is_same_mesh else levels[1]
            moved, size, *differences = self._sizes([change, *weights], [*levels, last], mass)
            noise = ROUNDING * size
            if group == "velocity":
                noise += state.noise + ROUNDING * self._reach / step * self._system.motion.moves
                diffusivity = self._system.model.viscosity_range(history.levels)[0]
            else:
                diffusivity = fields[0].diffusivity()
                offsets = np.array([[field.offset] for field in fields])
                (size,) = self._sizes([[1.0]], [levels[0] - offsets], mass)
            weight = max(1 / (1 + step * diffusivity * (math.pi / state.size) ** 2), _LEAST_WEIGHT)
            least = size * min(_ABOVE_ROUGHNESS * state.roughness, 1)
            yield Part(group, size, moved, differences, noise, weight, least)

    def _surface(self, before: State, state: State) -> Part:
        """From the nodes' velocity, which is free of the volume correction and of cancellation."""
        surface = self._system.motion.surface
        assert surface is not None
        faces = surface.faces
        normals = surface.normals(state.geometry)
        areas = np.sqrt(kernels.along(normals, normals))
        normals = normals / areas
        speeds = [kernels.along(faces.pick(w), normals) for w in state.history["mesh_velocity"]]
        shift = kernels.along(faces.pick(state.geometry.points) - faces.pick(state.design), normals)
        area = self._comm.sum(kernels.dot(areas, faces.owned))
        fractions = kernels.multiply(areas, faces.owned, 1 / area)
        step = state.history.steps[0]
        weights = _weights_of(state)[: len(speeds)]
        size, *rates = self._sizes(
            [[0.0] * len(speeds) + [1.0], *weights], [*speeds, shift], fractions
        )
        moved = (state.time - before.time) * rates[0]
        differences = [step * rate for rate in rates]
        rough = faces.top_modes(shift[faces.slots])
        squares = self._comm.sum([kernels.dot(rough, rough), rough.size])
        least = _ABOVE_ROUGHNESS * math.sqrt(squares[0] / squares[1])
        # A stiff surface yields far less than the noise times a very long step.
        noise = state.noise * step * (state.control.method != "settling") + ROUNDING * self._reach
        # A wave that starts from its crest swings through twice its amplitude.
        return Part("surface", size / 2, moved, differences, noise, 1.0, least)

    def reverses(self, state: State) -> bool:
        """Whether the velocity's last change is opposed to the one before, as if unstable."""
        newest, last, earlier = state.history["velocity"][:3]
        return bool(self._comm.sum(((newest - last) * (last - earlier) * self._owned).sum()) < 0)

    def is_as_judged(self, before: State, state: State, order: int, slack: float) -> bool:
        """Whether a step that is like the last few has changed no faster than this order's rate.

        That may have risen by the factor `slack`. That costs a tenth of judging it. Whatever a
        surface or a wall does, the velocity shows.
        """
        control = state.control
        steps = state.history.steps[: order + 1]
        if before.start is not state.start or len(control.rates) < order - 1:
            return False
        if steps.count(steps[0]) < len(steps) or not can_judge(state):
            return False
        if any(path < peak for peak, path in control.extents.values()):
            return False  # each step adds to its extent
        weights = _difference_weights(steps)[-2:]
        mass = self._mass(state)
        turn = slack * control.rates[order - 2] * steps[0]
        for group in self._groups:
            if group not in control.extents:
                return False
            allowed = turn**order * control.extents[group][0]
            own, next_ = self._sizes(weights, self._levels(group, state.history, order + 2), mass)
            if not (own <= allowed or next_ <= turn * allowed):
                return False
        return True


def judged(state: State, parts: list[Part], turns: dict[int, float]) -> State:
    """The state with its extents and its rates. The velocity is the first of its `parts`.

    `turns` has, for each order, the radians that a wave may turn in a step.
    """
    control = state.control
    speeds = [*control.speeds, parts[0].size]
    extents = dict(control.extents)
    squares = {(order, k): 0.0 for order in turns for k in (order, order + 1)}
    for part in parts:
        peak, path = extents.get(part.name, (0.0, 0.0))
        extents[part.name] = [max(peak, part.size), path + part.change]
        extent = max(min(extents[part.name]), part.least_extent, part.noise)
        sizes, noises = part.differences, part.noises(state)
        for order, turn in turns.items():
            own, *later = sizes[order - 1 : order + 1] or [0.0]
            if own > _NOISE_IGNORED * noises[order - 1]:
                allowance = _NOISE_ALLOWED * noises[order - 1] / turn**order
                squares[order, order] += (own / (extent / part.weight + allowance)) ** 2
                squares[order, order + 1] += (sum(later) * part.weight / extent) ** 2
    step = state.history.steps[0]
    rates = [min(squares[p, k] ** (0.5 / k) for k in (p, p + 1)) / step for p in turns]
    return state.controlled(rates=rates, extents=extents, speeds=[min(speeds), max(speeds)])
