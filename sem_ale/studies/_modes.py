"""`modes`: the eigenvalues and the shapes of small disturbances."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np

from .._support import checks
from .._support.types import Complex
from ..analysis.floquet import floquet
from ..errors import InputError
from ..flow import Flow
from ..linear.jacobian import Jacobian
from ..linear.spectrum import nearest
from ..linear.third import jacobian_of
from ._disturbance import Disturbance
from ._steady import direction_of, failing_as, in_state, scheme_of, steady_of

MOST_MODES = 200
_TOLERANCE = 1e-10  # of each solve: about the error of the Jacobian's differences
_STILL = 1e-6  # of a mode's size: a part of it this small is rounding


class Mode(Disturbance):
    """A disturbance that grows or decays by itself, as exp(eigenvalue t).

    It is scaled so that the greatest displacement of a surface or a body is 1. If none moves, the
    greatest velocity is 1; and if the fluid is still too, the greatest change of a scalar.

    Attributes:
        eigenvalue: The rate of growth, plus i times the angular frequency.
    """

    def __init__(
        self, flow: Flow, jacobian: Jacobian, vector: Complex, eigenvalue: complex
    ) -> None:
        super().__init__(flow, jacobian, vector / _peak(jacobian, vector))
        self.eigenvalue = complex(eigenvalue)

    def _title(self) -> str:
        return f"eigenvalue {self.eigenvalue.real:.4g} {self.eigenvalue.imag:+.4g}i"

    def __repr__(self) -> str:
        return f"Mode({self._title()})"


def _peak(jacobian: Jacobian, vector: Complex) -> complex:
    layout, problem = jacobian.layout, jacobian.problem
    comm = layout.nodes.comm
    parts = [(layout.part(vector, key), key) for key in layout.nodal]
    parts[:0] = [
        (layout.part(vector, own.key), own.key)
        for own in problem.system.coordinates
        if own.key in layout.shapes
    ]
    if (surface := problem.system.motion.surface) is not None:
        moved = layout.part(vector, "points")[:, surface.faces.nodes]
        normals = surface.normals(jacobian.geometry)
        parts.insert(0, ((moved * normals).sum(axis=0) / np.linalg.norm(normals, axis=0), "points"))
    whole = jacobian.size(abs(vector))
    for values, key in parts:
        values = comm.concatenate(values.ravel())
        if abs(values).max() > _STILL * whole * problem.sizes[key]:
            return complex(values[abs(values).argmax()])
    return whole


class Modes(Sequence[Mode]):
    """What `modes` finds: a sequence of each `Mode`. It prints as a table.

    Attributes:
        eigenvalues: Theirs, as a complex array.
        flow: The steady or periodic flow that they disturb.
    """

    def __init__(self, flow: Flow, found: list[Mode]) -> None:
        self.flow = flow
        self.eigenvalues: Complex = np.array([mode.eigenvalue for mode in found])
        self._found = found

    @overload
    def __getitem__(self, number: int) -> Mode: ...
    @overload
    def __getitem__(self, number: slice) -> list[Mode]: ...
    def __getitem__(self, number: int | slice) -> Mode | list[Mode]:
        return self._found[number]

    def __len__(self) -> int:
        return len(self._found)

    def __repr__(self) -> str:
        rows = (f"{k:4} {v.real:17.9g} {v.imag:17.9g}" for k, v in enumerate(self.eigenvalues))
        return "\n".join([f"mode {'growth rate':>17} {'angular frequency':>17}", *rows])


def modes(
    flow: Flow,
    count: int = 6,
    near: complex = 0,
    wavenumber: float = 0,
    *,
    period: float | None = None,
    travels: Any = None,
) -> Modes:
    """The small disturbances of a steady flow that vary as exp(eigenvalue t).

    The flow is not changed. If it is not quite steady, they are those of the steady state nearby.
    None of them only moves the mesh, or changes a volume or the integral of an insulated scalar.

    Args:
        flow: A flow at or near a steady state.
        count: How many to find.
        near: Those whose eigenvalues are nearest to this number come first. For waves of angular
            frequency about w, give ``1j * w``.
        wavenumber: On a 2D mesh, they also vary as exp(i k z) across a plane flow, or as
            exp(i m theta) round an axisymmetric one. This is k, or the integer m.
        period: That of a periodic state, on or near which the flow must be. The eigenvalues are
            then its Floquet exponents with the greatest real parts, and `near` is not used. Their
            imaginary parts are known only up to multiples of 2 pi / period.
        travels: As for `steady_state`. The eigenvalues are those in the travelling frame.

    Returns:
        The modes, with their `eigenvalues`.

    >>> import sem_ale as sa
    >>> mesh = sa.Mesh.box([(0, 1), (-1, 0)], 2, order=6)
    >>> sides = dict.fromkeys(mesh.boundary_names, sa.Slip()) | {"top": sa.FreeSurface()}
    >>> tank = sa.Flow(mesh, 1e-3, sides, gravity=(0, -1))
    >>> print(f"{sa.modes(tank, count=1, near=2j).eigenvalues[0]:.3f}")
    -0.019+1.768j
    """
    checks.instance("flow", flow, Flow)
    count = checks.integer("count", count, 1, MOST_MODES)
    if not isinstance(near, numbers.Complex) or isinstance(near, bool) or not np.isfinite(near):
        raise InputError(f"near must be a real or a complex number, not {checks.brief(near)}")
    wavenumber = checked_wavenumber(flow, wavenumber)
    direction = direction_of(flow, travels)
    if period is None:
        steady = steady_of(flow, direction=direction)
        state = steady.state
        with failing_as("No modes were found", flow.state.geometry.comm):
            jacobian = jacobian_of(replace(steady.problem, fields="all"), wavenumber)
            spectrum = nearest(jacobian, complex(near), count, _TOLERANCE)
    elif direction is not None:
        raise InputError("give either period or travels, not both")
    else:
        period = checks.positive("period", period)
        with failing_as("No Floquet modes were found", flow.state.geometry.comm):
            system = scheme_of(flow).system(flow.state)
            state, jacobian, spectrum = floquet(system, flow.state, period, count, wavenumber)
    base = in_state(flow, state)
    return Modes(base, [Mode(base, jacobian, v, value) for value, v in zip(*spectrum)])


def checked_wavenumber(flow: Flow, wavenumber: Any) -> float:
    wavenumber = checks.number("wavenumber", wavenumber)
    if wavenumber and flow.physics.dim == 3:
        raise InputError("a wavenumber needs a 2D mesh: a 3D one has all its modes without")
    if flow.axisymmetric and wavenumber != round(wavenumber):
        raise InputError(f"round an axis the wavenumber is a whole number, not {wavenumber:g}")
    if wavenumber and flow.state.geometry.comm.size > 1:
        raise InputError("a wavenumber needs a factorisation, which runs on one rank only")
    return wavenumber
