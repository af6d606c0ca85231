"""Solves with J - shift M, by a Krylov method on the true Jacobian.

Its preconditioner is a sparse factorisation where that is possible: in 2D, on one rank. Elsewhere
it is made of the solvers of a time step. Either holds the global unknowns, which a Schur complement
then brings in.
"""

import numpy as np

from .._support.types import Array, Complex
from ..errors import ConvergenceError
from ..solvers.krylov import ConjugateResidual
from .assembled import Assembled, can_assemble
from .jacobian import Jacobian
from .stepwise import Stepwise

_MOST_BYTES = 1e9  # of the Krylov method's directions, on each rank
_MOST_DIRECTIONS = {True: 60, False: 400}  # with a factorisation, and without one
_RESTARTS = 3
_LEAST_SHIFT = 1e-2  # of the slowest rate
_PATIENCE = 24  # iterations with an old factorisation, which cost about as much as a new one
_SIMILAR = 4  # the ratio of two shifts that one factorisation serves
_ONE_DIGIT = 0.03


def _regular(jacobian: Jacobian, shift: complex) -> complex:
    """With the multipliers held, each invariant is a neutral mode, whose solution is 1 / shift."""
    least = _LEAST_SHIFT * jacobian.problem.scales.slowest
    return shift if abs(shift) > least else least


class Preconditioner:
    """For one Jacobian and one shift. It serves for others that are near those, too."""

    def __init__(self, jacobian: Jacobian, shift: complex) -> None:
        self._jacobian = jacobian
        self.shift = shift = _regular(jacobian, shift)
        kind = Assembled if can_assemble(jacobian.problem.system) else Stepwise
        try:
            self.held: Assembled | Stepwise = kind(jacobian, shift)
            self._border()
        except (np.linalg.LinAlgError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "singular" not in str(error):
                raise
            raise ConvergenceError("its Jacobian is singular") from None

    def suits(self, jacobian: Jacobian, shift: complex) -> bool:
        """Whether it may serve for another. One that needs no factorisation is cheap to renew."""
        ours = self._jacobian
        is_alike = (
            ours.layout.nodes is jacobian.layout.nodes
            and ours.layout.shapes == jacobian.layout.shapes
        )
        ratio = abs(_regular(jacobian, shift) / self.shift)
        return self.held.is_linear and is_alike and 1 / _SIMILAR < ratio < _SIMILAR

    def _border(self) -> None:
        """Find how the flow responds to each global unknown."""
        jacobian = self._jacobian
        layout = jacobian.layout
        shift = self.held.shift
        responses = []
        for place in range(layout.size)[layout.border]:
            response: Complex = np.zeros(layout.size)
            response[place] = 1
            for _ in range(2):  # a wall that moves is not quite solved for in one pass
                response = response - self.held(jacobian(response, shift * response))
            responses.append(response)
        self._responses = np.array(responses)
        if responses:
            complement = np.transpose([jacobian.border(own, shift * own) for own in responses])
            scales = 1 / abs(complement).max(axis=1)
            self._inverse = np.linalg.inv(scales[:, None] * complement) * scales

    def __call__(self, rhs: Complex) -> Complex:
        change = self.held(rhs)
        if not self._responses.size:
            return change
        jacobian = self._jacobian
        left = rhs[jacobian.layout.border] - jacobian.border(change, self.held.shift * change)
        return change + (self._inverse @ left) @ self._responses


class Inverse:
    """That of J - shift M. `iterations` counts the products with it."""

    def __init__(
        self, jacobian: Jacobian, shift: complex, preconditioner: Preconditioner | None = None
    ) -> None:
        self.jacobian = jacobian
        self.shift = shift
        self.preconditioner = near = preconditioner or Preconditioner(jacobian, shift)
        dtype = complex if jacobian.wavenumber or isinstance(shift, complex) else float
        room = _MOST_BYTES / (2 * np.dtype(dtype).itemsize * jacobian.layout.size)
        self._is_linear = near.held.is_linear
        self._most = int(jacobian.geometry.comm.min(min(_MOST_DIRECTIONS[self._is_linear], room)))

        def product(change: Complex) -> Complex:
            return jacobian(change, shift * change)

        if isinstance(near.held, Stepwise):  # an iteration, which can only be on the right
            weights = near.held.product
            self._method = ConjugateResidual(product, near, weights, dtype, self._most)
        else:  # on the left, the residual is nearly the error, whatever the rows' units
            self._method = ConjugateResidual(
                lambda change: near(product(change)), np.copy, jacobian.product, dtype, self._most
            )

    @property
    def iterations(self) -> int:
        return self._method.iterations

    def attempt(
        self, rhs: Complex, tolerance: float, most: int | None = None
    ) -> tuple[Complex, float]:
        """The solution after at `most` so many iterations, and its relative residual."""
        rhs = self.preconditioner(rhs) if self._is_linear else rhs
        return self._method.solve(rhs, tolerance, most or _RESTARTS * self._most)

    def __call__(self, rhs: Complex, tolerance: float) -> Complex:
        solution, left = self.attempt(rhs, tolerance)
        if not left <= tolerance:
            raise ConvergenceError(
                f"a solve with its Jacobian did not converge: the residual is still {left:.1e}"
            )
        return solution


class Renewing:
    """Solves with one Jacobian after another, and keeps a preconditioner while it serves."""

    preconditioner: Preconditioner | None = None
    iterations = 0

    def __call__(self, jacobian: Jacobian, shift: float, rhs: Array, tolerance: float) -> Array:
        old = self.preconditioner
        if old is not None and old.suits(jacobian, shift) and self.iterations < _PATIENCE / 2:
            self._inverse = Inverse(jacobian, shift, old)
            solution, left = self._inverse.attempt(rhs, tolerance, _PATIENCE)
            if left <= tolerance:
                self.iterations = self._inverse.iterations
                return solution
        old = self.preconditioner = None  # let it go before the next is built
        vars(self).pop("_inverse", None)
        self._inverse = Inverse(jacobian, shift)
        self.preconditioner = self._inverse.preconditioner
        self.iterations = 0
        return self._inverse(rhs, tolerance)

    def roughly(self, rhs: Array) -> Array:
        """With the last Jacobian, to about a digit."""
        return self._inverse.attempt(rhs, _ONE_DIGIT)[0]

    def again(self, rhs: Array, tolerance: float) -> Array:
        """With the last Jacobian."""
        return self._inverse(rhs, tolerance)
