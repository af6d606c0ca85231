"""`response`: how a steady flow answers a small harmonic forcing."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, Complex
from ..errors import InputError
from ..flow import Flow
from ..linear.inverse import Inverse
from ..linear.jacobian import Jacobian
from ..linear.third import jacobian_of
from ..physics.bodies.dynamics import BodyDynamics
from . import _forcing
from ._disturbance import Disturbance
from ._steady import checked_measures, failing_as, in_state, steady_of

_TOLERANCE = 1e-8


class Response:
    """What `response` finds. Each array has the frequencies on its first axis.

    Values are complex amplitudes: each is the real part of itself times exp(i frequency t), as the
    forcing is. ``response[name]`` has those of a measure, which is its transfer function.

    Attributes:
        frequencies: The angular ones.
        disturbances: The whole `Disturbance` at each, if there was any forcing.
        freedoms: The (boundary, freedom) of each row and column of `added_mass` and `damping`.
    """

    def __init__(self, frequencies: Array, freedoms: list[tuple[str, str]]) -> None:
        self.frequencies = frequencies
        self.freedoms = freedoms
        self.disturbances: list[Disturbance] = []
        self.measured: dict[str, list[Any]] = {}
        """:meta private:"""
        self.impedances: list[Complex] = []
        """:meta private:"""

    def __getitem__(self, name: str) -> Complex:
        return np.array(self.measured[checks.choice("the measure", name, self.measured)])

    @property
    def motion(self) -> dict[str, dict[str, Complex]]:
        """For each `RigidBody` and each of its freedoms, its displacement or its angle."""
        if not self.disturbances:
            raise InputError("nothing forced the bodies to move: give shaking, moving or wave")
        each = [own.bodies for own in self.disturbances]
        return {
            name: {word: np.array([own[name][word] for own in each]) for word in first}
            for name, first in each[0].items()
        }

    def _impedances(self) -> Complex:
        if not self.impedances:
            raise InputError("added mass and damping need a RigidBody that is free to move")
        return np.array(self.impedances)

    @property
    def added_mass(self) -> Array:
        """The fluid's force against each unit of acceleration, as a matrix for each frequency.

        The hydrostatic stiffness is not in it, but that of any meniscus is.
        """
        return -self._impedances().real / self.frequencies[:, None, None] ** 2

    @property
    def damping(self) -> Array:
        """The same against each unit of velocity. It is due to radiated waves and viscosity."""
        return self._impedances().imag / self.frequencies[:, None, None]

    def __repr__(self) -> str:
        parts = [*map(repr, self.measured), *["added mass", "damping"] * bool(self.impedances)]
        return f"Response at {self.frequencies.size} frequencies: {', '.join(parts) or 'fields'}"


def response(
    flow: Flow,
    frequencies: ArrayLike,
    measure: Mapping[str, Callable[[Flow], Any]] | None = None,
    *,
    shaking: ArrayLike | None = None,
    moving: Mapping[str, Any] | None = None,
    wave: float | None = None,
) -> Response:
    """The linear response of a steady flow to harmonic forcing, once all transients have died.

    The flow is not changed. Each forcing varies as cos(frequency t), and several add. Bodies move
    as they are free to, and their added mass and damping are found with or without any forcing.

    Args:
        flow: A flow at or near a steady state. In open water, a `WaveZone` must absorb the waves.
        frequencies: Angular ones, above zero.
        measure: By name, functions from a flow to a number or an array, such as an elevation or a
            force. The result has the complex amplitude of each.
        shaking: The amplitude of the whole container's acceleration, as a vector. The response is
            seen from the container. For a round one, (a, 0) shakes it sideways, along theta = 0.
        moving: For some `Slip` or `NoSlip` walls, the amplitude of their displacement: a vector, or
            ``fn(x, y[, z])``.
        wave: The amplitude of a linear gravity wave that runs along x, with a crest at x = 0 when
            t = 0. Each `WaveZone` then absorbs only what is scattered. An axisymmetric flow takes
            the part of that wave which is the same all round, and which alone makes a body heave.

    Returns:
        The response, with its measures, and the bodies' `motion`, `added_mass` and `damping`.
    """
    checks.instance("flow", flow, Flow)
    omegas = np.atleast_1d(checks.array("frequencies", frequencies))
    if omegas.ndim > 1 or not omegas.size or omegas.min() <= 0:
        raise InputError("frequencies must be a list of angular frequencies, each above zero")
    measures = checked_measures(measure)
    forcings = _forcing.checked(flow, shaking, moving, wave)
    freedoms = [(names[0], word) for body, names in flow.physics.bodies for word in body.free]
    if not (forcings or (freedoms and not measures)):
        raise InputError("there is nothing to respond to: give shaking, moving or wave")

    steady = steady_of(flow)
    base = in_state(flow, steady.state)
    problem = replace(steady.problem, fields="all")
    for forcing in forcings:
        problem = forcing.adapted(problem)
    jacobian = jacobian_of(problem, max((own.wavenumber for own in forcings), default=0))
    result = Response(omegas, freedoms)
    with failing_as("No response was found", flow.state.geometry.comm):
        for omega in omegas.tolist():
            inverse = Inverse(jacobian, 1j * omega)
            if forcings:
                rows = np.sum([own.rows(jacobian, omega) for own in forcings], axis=0)
                result.disturbances.append(Disturbance(base, jacobian, inverse(-rows, _TOLERANCE)))
            if freedoms and not jacobian.wavenumber:
                result.impedances.append(_fluids_impedance(jacobian, inverse, omega))
    for name, fn in measures.items():
        result.measured[name] = [own.change_of(fn) for own in result.disturbances]
    return result


def _fluids_impedance(jacobian: Jacobian, inverse: Inverse, omega: float) -> Complex:
    """The force that a unit motion of each freedom needs, less what it would without the fluid."""
    layout, dynamics = jacobian.layout, jacobian.problem.system.dynamics
    assert isinstance(dynamics, BodyDynamics)
    now = jacobian.instant()
    bodies = [body for body in dynamics.coordinates if body.free]
    places = np.arange(layout.size)
    forces = np.concatenate([layout.part(places, body.velocity_key) for body in bodies])
    moves = np.concatenate([layout.part(places, body.key) for body in bodies])
    reach = dynamics.picked(lambda body: body.reach)
    motions = [inverse(-1.0 * (places == row), _TOLERANCE)[moves] / reach for row in forces]
    mass, damping, stiffness = dynamics.own_matrices(now)
    own = stiffness + 1j * omega * damping - omega**2 * mass
    return now.density * (np.linalg.inv(np.transpose(motions)) - own)
