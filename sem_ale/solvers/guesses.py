"""A first guess for a solve, from the solutions of earlier steps.

Plain extrapolation multiplies the error that each solve leaves by 2**order, and most iterations
then go to removing that noise. A least-squares polynomial through more steps hardly amplifies it.
Of several such fits, the one that would have predicted the last solution best is used. The sample
on which they are judged hardly shows noise of short wavelength, so each miss is weighted by how
much its fit amplifies that.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from .._core import kernels
from .._core.program import Program
from .._support.types import Array, Ints
from ..parallel import Communicator

# How many steps each fit uses, and its degree.
_FITS = ((1, 0), (5, 1), (8, 2), (11, 3), (11, 4), (11, 5), (7, 4), (4, 3), (2, 1))
# These magnify noise so much that they pay only after the clean solutions of a direct solve.
_SHARP_FITS = ((11, 6), (11, 8))
# The levels to keep of an unknown that is guessed: the longest fit, and one to judge it by.
GUESS_DEPTH = max(count for count, _ in _FITS) + 1


@lru_cache(maxsize=16)
def _fits(steps: tuple[float, ...], sharp: bool) -> tuple[Array, list[list[float]], Array]:
    """The weights of the past solutions in each fit's prediction: of the last, and of the next.

    Then the factor by which each magnifies the square of their noise.
    """
    fits = _FITS + _SHARP_FITS * sharp
    following = kernels.fit_weights(steps, fits)
    lists = [weights[:count] for weights, (count, _) in zip(following.tolist(), fits)]
    return kernels.fit_weights(steps[1:], fits), lists, (following**2).sum(axis=1)


def guess_weights(
    steps: tuple[float, ...], past: Sequence[Array], sample: Ints, comm: Communicator, sharp: bool
) -> list[float]:
    """The weights of the `past` solutions, newest first, in a guess of the next.

    steps[k] leads on from past[k]. The fits are judged on the entries in `sample`.
    """
    last, following, magnifications = _fits(steps[: len(past)], sharp)
    if len(past) <= 2:
        return following[0]
    squares = comm.sum(kernels.prediction_errors(last, past, sample))
    return following[kernels.least_product(squares, magnifications)]


def plan_guess_weights(program: Program, steps: Any, past: Any, space: Any, sharp: bool) -> Any:
    """What `guess_weights` gives for a whole history, in this space."""
    fits = program.call(_fits, steps, sharp)
    errors = program.call(kernels.prediction_errors, fits[0], past, space.sample)
    squares = program.across_ranks(space.nodes.comm.sum, errors)
    return fits[1][program.call(kernels.least_product, squares, fits[2])]
