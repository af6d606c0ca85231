"""Whether any small disturbance of a flow grows, whatever its frequency."""

import math

import numpy as np

from .._support.types import Complex
from ..solvers.krylov import Arnoldi
from .jacobian import Jacobian
from .problem import Problem
from .spectrum import CLEANINGS, nearest, shift_invert, starts_for
from .third import jacobian_of

_SURVEY = 60  # products for each shift in a search for growing modes
_BLURRED = 1e-2  # the relative residual beyond which a Ritz value says nothing
_RUNG = 30  # the ratio of the rates that one shift sees well
_ROUGH, _SHARP = 1e-5, 1e-9  # the tolerances of its solves, and of those that settle a doubt
_MOST_DOUBTS = 3  # a nearly inviscid tank has many waves that hardly decay
# Of the flow's rate. A symmetry, such as a drop's translation, gives an eigenvalue that is zero but
# for the error of the mesh. A growth below the second is the solves' noise.
NEUTRAL = 1e-4
NOISE = 1e-7


def _leading(rough: Jacobian, exact: Jacobian, rates: tuple[float, float]) -> Complex:
    """Estimates of the eigenvalues that have the greatest real parts, those first.

    Growing modes lie outside a circle in the spectrum of the shifted inverse, and all others inside
    it, so Arnoldi's method finds them early. One shift sees only modes of about its own rate, so it
    takes several to cover the range of the flow's `rates`. The `exact` Jacobian then settles any
    whose growth is in doubt.
    """
    low, high = rates[0], max(rates)
    rungs = max(math.ceil(math.log(high / low, _RUNG)), 1)
    found: Complex = np.zeros(0, complex)
    for shift in np.geomspace(low, high, rungs + 1)[1:].tolist():
        operator = shift_invert(rough, shift, _ROUGH)
        arnoldi = Arnoldi(
            operator, starts_for(rough, operator, 1, CLEANINGS), rough.product, _SURVEY
        )
        arnoldi.extend(_SURVEY)
        values, residuals, _ = arnoldi.ritz()
        is_sharp = (residuals < _BLURRED * abs(values)) & (abs(values) * shift > _RUNG**-1)
        values, residuals = values[is_sharp], residuals[is_sharp]
        errors = (residuals + _RUNG * _ROUGH * abs(values).max(initial=0)) / abs(values) ** 2
        earlier = found
        eigenvalues = shift + 1 / values
        doubts = 0
        for k in np.argsort(-eigenvalues.real, kind="stable"):
            value, error = complex(eigenvalues[k]), errors[k]
            is_known = (abs(earlier - value) < 2 * error + _BLURRED * abs(value)).any()
            if is_known or (value.imag < 0 and not rough.wavenumber):
                continue
            if abs(value.real) < error and (doubts := doubts + 1) <= _MOST_DOUBTS:
                value, error = nearest(exact, value, 1, _SHARP).values[0], _ROUGH * abs(value)
            elif abs(value.real) < error:
                value = complex(-error, value.imag)
            is_pair = abs(value.imag) > error and not rough.wavenumber
            found = np.append(found, [value, value.conjugate()][: 1 + is_pair])
    return found[np.argsort(-found.real, kind="stable")]


def spectrum_of(problem: Problem, wavenumber: float = 0.0) -> Complex:
    """The leading eigenvalues at its reference."""
    jacobian = jacobian_of(problem, wavenumber)
    rough = jacobian_of(problem, wavenumber, is_central=False)
    return _leading(rough, jacobian, (problem.scales.rate, _shearing_rate(jacobian)))


def _shearing_rate(jacobian: Jacobian) -> float:
    """About the frequency of the flow's own eddies: half its speed over its Taylor length."""
    geometry = jacobian.geometry
    velocity = jacobian.instant().velocity
    means = np.array([geometry.pool_means(row)[geometry.nodes.pools] for row in velocity])
    variance = geometry.integral(((velocity - means) ** 2).sum(axis=0))
    slopes = geometry.gradient(geometry.nodes.spread(velocity))
    shear = geometry.comm.sum((slopes**2 * geometry.weights()).sum())
    speed = geometry.comm.max(abs(velocity).max())
    return speed * math.sqrt(shear / variance) / 2 if variance else 0.0


def neutral_count(problem: Problem, spectrum: Complex) -> int:
    return int((abs(spectrum) < NEUTRAL * problem.scales.slowest).sum())


def without_neutral(problem: Problem, spectrum: Complex, count: int) -> Complex:
    """Less at most so many that lie at zero."""
    smallest = np.argsort(abs(spectrum))[:count]
    return np.delete(
        spectrum, smallest[abs(spectrum[smallest]) < NEUTRAL**0.5 * problem.scales.rate]
    )


def growing_count(problem: Problem, spectrum: Complex) -> int:
    return int((spectrum.real > NOISE * problem.scales.rate).sum())


def is_stable(problem: Problem) -> bool:
    spectrum = spectrum_of(problem)
    return not growing_count(
        problem, without_neutral(problem, spectrum, neutral_count(problem, spectrum))
    )
