"""The coefficients of the time schemes, for steps of any size.

Each takes `steps`, the newest first: steps[0] leads from t_n to t_{n+1}, steps[1] from t_{n-1} to
t_n, and so on. The number of steps is the order. They come from the Lagrange polynomial
through those times; equal steps give BDF, EXT and the paper's AB3.
"""

from collections.abc import Sequence

import numpy as np

from .. import basis
from .._support import checks
from .._support.types import Array
from ..errors import InputError

__all__ = ["adams_bashforth", "backward_difference", "extrapolation"]


def _past(steps: Sequence[float]) -> Array:
    sizes = checks.array("steps", steps)
    if sizes.ndim != 1 or not sizes.size or sizes.min() <= 0:
        raise InputError("steps must be a list of positive numbers")
    return -np.cumsum(sizes)


def backward_difference(steps: Sequence[float]) -> Array:
    """b such that du/dt at t_{n+1} is b[0] u_{n+1} + b[1] u_n + ...

    >>> backward_difference([1, 1]).round(12).tolist()
    [1.5, -2.0, 0.5]
    """
    return basis.differentiation_matrix(np.concatenate([[0], _past(steps)]))[0]


def extrapolation(steps: Sequence[float]) -> Array:
    """e such that u at t_{n+1} is e[0] u_n + e[1] u_{n-1} + ...

    >>> extrapolation([1, 1]).round(12).tolist()
    [2.0, -1.0]
    """
    return basis.interpolation_matrix(_past(steps), [0])[0]


def adams_bashforth(steps: Sequence[float]) -> Array:
    """a such that x_{n+1} - x_n is a[0] w_n + a[1] w_{n-1} + ...

    >>> (12 * adams_bashforth([1, 1, 1])).round(10).tolist()
    [23.0, -16.0, 5.0]
    """
    past = _past(steps)
    nodes, weights = basis.gauss_legendre(past.size)
    return weights * steps[0] / 2 @ basis.interpolation_matrix(past, (nodes - 1) * steps[0] / 2)
