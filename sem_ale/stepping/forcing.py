"""Looking inside a long step for a change in the forcing that its ends would not show."""

import math
from dataclasses import replace

import numpy as np

from .. import basis
from .._types import Array
from ..flow.problem import Problem
from ..flow.state import State
from ..motion.body_shapes import BodyShape
from ..solvers.helmholtz import Coefficients

_RESOLUTION = 1 / 2000  # of the time at which the run ends: the spacing of the samples
_MOST_SAMPLES = 60  # in one step
_SAMPLES_AHEAD = 12  # in a step of a run whose end is not known
_CUBIC = 3  # the scheme takes the forcing to be one, over a step
_MISFIT = 1e-3  # of the forcing's change over the step
_ROUNDING = 1e-10  # of the forcing


def smooth_step(problem: Problem, state: State, size: float, until: float) -> float:
    """`size`, halved until the forcing is smooth over it or the samples can show no more."""
    spacing = size / _SAMPLES_AHEAD if until == math.inf else _RESOLUTION * until
    if size <= _CUBIC * spacing or (until == math.inf and any(state.control.rates)):
        return size
    forcing = _Forcing(problem, state, size, until)
    if not forcing.first:
        return size
    while size > _MOST_SAMPLES * spacing:
        size /= 2
    while size > _CUBIC * spacing and not forcing.is_smooth(size, spacing):
        size /= 2
    return size


def changes_with_time(problem: Problem, state: State, size: float) -> bool:
    """Whether the forcing is different after a step of this size."""
    forcing = _Forcing(problem, state, size)
    pairs = zip(forcing.first, forcing.at(state.time + size))
    changed = [_size(later - first) > _ROUNDING * _size(first) for first, later in pairs]
    return state.geometry.comm.any(any(changed))


class _Forcing:
    """All that the user's functions give at a time, with the flow held as it is in `state`."""

    def __init__(
        self, problem: Problem, state: State, step: float, until: float = math.inf
    ) -> None:
        self._until = until
        self._problem = problem
        self._now = problem.present(state, step)
        self._bodies = [(body, body.track.latest) for body in problem.bodies]
        physics = problem.physics
        self._terms = [term for term in problem.terms if term.timed]
        self._inflows = [name for name, c in physics.conditions.items() if c.is_timed()]
        points = state.geometry.points
        self._walls = [
            (shape, shape.labels(state.time, points[:, problem.faces[name].nodes]))
            for name, shape in physics.shapes.items()
            if shape.displacement and not isinstance(problem.shapes[name], BodyShape)
        ]
        self.first = self.at(state.time)

    def at(self, time: float) -> list[Array]:
        time = min(time, self._until)  # which rounding may have passed
        now = replace(self._now, time=time)
        for body, placement in self._bodies:
            body.track.place(time, placement)
        values = [self._problem.constraints.prescribed(now, name) for name in self._inflows]
        values += [shape.position(time, labels) - labels for shape, labels in self._walls]
        values += [body.applied(time, placement) for body, placement in self._bodies]
        for term in self._terms:
            load = np.zeros_like(now.velocity)
            coefficients = Coefficients()
            term.add_body_force(now, load)
            term.add_boundary_force(now, load)
            term.add_implicit(now, coefficients)
            values += [load] if coefficients.drag is None else [load, coefficients.drag]
            values += term.samples(now)
            if self._problem.swirl is not None:
                values.append(np.zeros_like(now.mass))
                term.add_swirl_load(now, values[-1])
        for transport in self._problem.transports.values():
            values += transport.forcing(now)
        return values

    def is_smooth(self, size: float, spacing: float) -> bool:
        start = self._now.time
        anchors = np.linspace(0, 1, _CUBIC + 1)
        known = [self.first, *(self.at(start + share * size) for share in anchors[1:])]
        count = _CUBIC * math.ceil(size / spacing / _CUBIC)
        shares = [k / count for k in range(count) if k % (count // _CUBIC)]
        misfits = []
        for share, weights in zip(shares, basis.interpolation_matrix(anchors, shares)):
            sample = self.at(start + share * size)
            misfits.append(
                [
                    _size(value - sum(weight * part for weight, part in zip(weights, parts)))
                    for value, *parts in zip(sample, *known)
                ]
            )
        allowed = [
            _MISFIT * max(_size(part - parts[0]) for part in parts) + _ROUNDING * _size(parts[0])
            for parts in zip(*known)
        ]
        comm = self._now.geometry.comm
        return bool((comm.max(np.max(misfits, axis=0)) <= comm.max(np.array(allowed))).all())


def _size(values: Array) -> float:
    return float(abs(values).max(initial=0))
