"""Looking inside a long step for a change in the forcing that its ends would not show."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import basis
from .._types import Array
from ..flow.problem import Problem
from ..flow.state import State
from ..motion.body_shapes import BodyShape
from ..motion.shapes import WallShape
from ..record import Record, noting_records
from ..solvers.helmholtz import Coefficients

_RESOLUTION = 1 / 2000  # of the time at which the run ends: the spacing of the samples
_MOST_SAMPLES = 60  # in one step
_SAMPLES_AHEAD = 12  # in a step of a run whose end is not known
_CUBIC = 3  # the scheme takes the forcing to be one, over a step
_MISFIT = 1e-3  # of the forcing's change over the step
_ROUNDING = 1e-10  # of the forcing


class Lookahead:
    """Shortens the steps on one mesh that would pass over something in the forcing."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._records: list[Record] | None = None
        self._has_records = False

    def smooth_step(self, state: State, size: float, until: float) -> float:
        """`size`, halved until the forcing is smooth over it or the samples can show no more."""
        problem = self._problem
        size = self._within_records(state, size)
        if until == math.inf and any(state.control.rates):
            return size
        spacing = size / _SAMPLES_AHEAD if until == math.inf else _RESOLUTION * until
        size = _probed(_OnFluid, problem, state, size, spacing, until)
        if problem.applied.vary:  # such a force may be a costly model, so it is asked less often
            spacing = max(spacing, problem.physics.time_scale)
            size = _probed(_OnBodies, problem, state, size, spacing, until)
        return size

    def _within_records(self, state: State, size: float) -> float:
        """A record needs no probing: its own samples show all that it holds."""
        comm = state.geometry.comm
        if self._records is None:
            with noting_records() as self._records:
                for kind in (_OnFluid, _OnBodies):
                    kind(self._problem, state, size)
            self._has_records = comm.any(self._records)
        while self._has_records and comm.any(
            any(r.has_detail_within(state.time, state.time + size) for r in self._records)
        ):
            size /= 2
        return size


def _probed(
    kind: "type[_Forcing]",
    problem: Problem,
    state: State,
    size: float,
    spacing: float,
    until: float,
) -> float:
    if size <= _CUBIC * spacing:
        return size
    forcing = kind(problem, state, size, until)
    if not forcing.first:
        return size
    while size > _MOST_SAMPLES * spacing:
        size /= 2
    while size > _CUBIC * spacing and not forcing.is_smooth(size, spacing):
        size /= 2
    return size


def changes_with_time(problem: Problem, state: State, size: float) -> bool:
    """Whether the forcing is different after a step of this size."""
    forcings = [kind(problem, state, size) for kind in (_OnFluid, _OnBodies)]
    pairs = [pair for each in forcings for pair in zip(each.first, each.at(state.time + size))]
    changed = [_size(later - first) > _ROUNDING * _size(first) for first, later in pairs]
    return state.geometry.comm.any(any(changed))


class _Forcing(ABC):
    """What some of the user's functions give at a time, with the flow held as it is in `state`."""

    def __init__(
        self, problem: Problem, state: State, step: float, until: float = math.inf
    ) -> None:
        self._until = until
        self._problem = problem
        self._now = problem.present(state, step)
        self._bodies = {body: body.track.latest for body in problem.bodies}
        self.first = self.at(state.time)

    def at(self, time: float) -> list[Array]:
        return self._values(min(time, self._until))  # which rounding may have passed

    @abstractmethod
    def _values(self, time: float) -> list[Array]: ...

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


class _OnBodies(_Forcing):
    def _values(self, time: float) -> list[Array]:
        applied = self._problem.applied
        return [applied.at(time, self._bodies)] if applied.vary else []


class _OnFluid(_Forcing):
    @cached_property
    def _walls(self) -> list[tuple[WallShape, Array]]:
        """Those in prescribed motion, with the labels of their nodes."""
        problem = self._problem
        points = self._now.geometry.points
        return [
            (shape, shape.labels(self._now.time, points[:, problem.faces[name].nodes]))
            for name, shape in problem.physics.shapes.items()
            if shape.displacement and not isinstance(problem.shapes[name], BodyShape)
        ]

    def _values(self, time: float) -> list[Array]:
        problem = self._problem
        now = replace(self._now, time=time)
        for body, placement in self._bodies.items():
            body.track.place(time, placement)
        inflows = (name for name, c in problem.physics.conditions.items() if c.is_timed())
        values = [problem.constraints.prescribed(now, name) for name in inflows]
        values += [shape.position(time, labels) - labels for shape, labels in self._walls]
        for term in (term for term in problem.terms if term.timed):
            load = np.zeros_like(now.velocity)
            coefficients = Coefficients()
            term.add_body_force(now, load)
            term.add_boundary_force(now, load)
            term.add_implicit(now, coefficients)
            values += [load] if coefficients.drag is None else [load, coefficients.drag]
            values += term.samples(now)
            if problem.swirl is not None:
                values.append(np.zeros_like(now.mass))
                term.add_swirl_load(now, values[-1])
        for transport in problem.transports.values():
            values += transport.forcing(now)
        return values


def _size(values: Array) -> float:
    return float(abs(values).max(initial=0))
