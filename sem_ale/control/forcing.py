"""Looking inside a long step for a change in the forcing that its ends would not show."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .. import basis
from .._support.types import Array
from ..record import Record, noting_records
from ..solvers.helmholtz import Coefficients
from ..system.instant import Instant
from ..system.state import State
from ..system.system import System
from ..time_schemes.weights import LEAST_DEPTH
from .error_norm import ROUNDING

_RESOLUTION = 1 / 2000  # of the time at which the run ends: the spacing of the samples
_MISFIT = 1e-3  # of the forcing's change over the step, from the scheme's polynomial


class Lookahead:
    """Shortens the steps on one mesh that would pass over something in the forcing."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._records: list[Record] | None = None
        self._has_records = False
        self._has_costly = any(term.timed and term.is_costly for term in system.terms)

    def smooth_step(self, state: State, size: float, until: float) -> float:
        """`size`, halved until the forcing is smooth over it or the samples can show no more."""
        size = self._within_records(state, size)
        if until == math.inf and any(state.control.rates):
            return size
        spacing = size / LEAST_DEPTH**2 if until == math.inf else _RESOLUTION * until
        size = self._probed(state, size, spacing, until, costly=False)
        if self._has_costly:
            spacing = max(spacing, self._system.model.time_scale)
            size = self._probed(state, size, spacing, until, costly=True)
        return size

    def _within_records(self, state: State, size: float) -> float:
        """A record needs no probing: its own samples show all that it holds."""
        comm = state.geometry.comm
        if self._records is None:
            with noting_records() as self._records:
                _Forcing(self._system, state, size)
            self._has_records = comm.any(self._records)
        while self._has_records and comm.any(
            any(r.has_detail_within(state.time, state.time + size) for r in self._records)
        ):
            size /= 2
        return size

    def _probed(
        self, state: State, size: float, spacing: float, until: float, *, costly: bool
    ) -> float:
        if size <= LEAST_DEPTH * spacing:
            return size
        forcing = _Forcing(self._system, state, size, until, costly)
        while (
            forcing.first and size > LEAST_DEPTH * spacing and not forcing.is_smooth(size, spacing)
        ):
            size /= 2
        return size

    def is_rough(self, state: State, size: float) -> bool:
        """Whether the forcing has a jump or a kink in a step of this size, however short."""
        forcing = _Forcing(self._system, state, size, state.time + size)
        return bool(forcing.first) and not forcing.is_smooth(size, size / LEAST_DEPTH**2)

    def has_been_rough(self, state: State, since: float) -> bool:
        """Whether it has had a jump, a kink or a wave, from that time to the state's."""
        return self.is_rough(replace(state, time=since), state.time - since)

    def coming_energy(self, state: State, until: float) -> float:
        """A low estimate of the kinetic energy that inlets will add: that of their own nodes."""
        if until == math.inf:
            return 0.0
        now = self._system.present(state)
        given = self._system.constraints.timed_velocity
        first = given(now)
        energies = np.zeros(LEAST_DEPTH)
        for k, time in enumerate(np.linspace(until, state.time, energies.size, endpoint=False)):
            # A user's function may not be ready for that time. If it never is, a step says so.
            with suppress(Exception):
                change = given(replace(now, time=float(time))) - first
                energies[k] = (now.mass * change**2 * now.geometry.nodes.owned()).sum() / 2
        return float(now.geometry.comm.sum(energies).max())

    def changes_with_time(self, state: State, size: float) -> bool:
        """Whether the forcing is different after a step of this size."""
        forcing = _Forcing(self._system, state, size)
        pairs = zip(forcing.first, forcing.at(state.time + size))
        changed = [_size(later - first) > _noise(first) for first, later in pairs]
        return state.geometry.comm.any(any(changed))


class _Forcing:
    """What the user's functions give at a time, with the flow held as it is in `state`.

    It has only those of the terms that are `costly`, or only the others, if that is said.
    """

    def __init__(
        self,
        system: System,
        state: State,
        step: float,
        until: float = math.inf,
        costly: bool | None = None,
    ) -> None:
        self._until = until
        self._system = system
        self._now = system.present(state, step)
        self._terms = [t for t in system.terms if t.timed and costly in (None, t.is_costly)]
        self._samplers: list[Callable[[Instant], list[Array]]] = [t.samples for t in self._terms]
        self._samplers += [system.constraints.samples] * (not costly)
        self.first = self.at(state.time)

    def at(self, time: float) -> list[Array]:
        now = replace(self._now, time=min(time, self._until))  # which rounding may have passed
        self._system.place(now.time, now.values)
        values = [value for sample in self._samplers for value in sample(now)]
        for term in self._terms:
            load = np.zeros_like(now.velocity)
            coefficients = Coefficients()
            term.add_body_force(now, load)
            term.add_boundary_force(now, load)
            term.add_implicit(now, coefficients)
            values += [load] if coefficients.drag is None else [load, coefficients.drag]
        return values

    def is_smooth(self, size: float, spacing: float) -> bool:
        """Whether it is nearly the polynomial that the scheme takes it for."""
        start = self._now.time
        comm = self._now.geometry.comm
        anchors = np.linspace(0, 1, LEAST_DEPTH + 1)
        known = [self.first, *(self.at(start + fraction * size) for fraction in anchors[1:])]
        allowed = [
            _MISFIT * max(_size(part - parts[0]) for part in parts) + _noise(parts[0])
            for parts in zip(*known)
        ]
        bounds = comm.max(np.array(allowed))
        between = math.ceil(size / spacing / LEAST_DEPTH)
        count = LEAST_DEPTH * between
        fractions = [k / count for k in range(count) if k % between]
        for fraction, weights in zip(fractions, basis.interpolation_matrix(anchors, fractions)):
            misfits = [
                _size(value - sum(weight * part for weight, part in zip(weights, parts)))
                for value, *parts in zip(self.at(start + fraction * size), *known)
            ]
            if comm.any((misfits > bounds).any()):
                return False
        return True


def _size(values: Array) -> float:
    return float(abs(values).max(initial=0))


def _noise(values: Array) -> float:
    """Well above their rounding."""
    return ROUNDING / _MISFIT * _size(values)
