"""Eigenvalues of J v = lambda M v, by Arnoldi's method on (J - shift M)^-1 M.

That operator has the eigenvalues 1 / (lambda - shift), of which the largest converge first. The
pressure and the positions inside the fluid have no mass, so they give it only zeros. That is why no
mode belongs to the mesh's motion alone.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Complex
from ..errors import ConvergenceError
from ..solvers.krylov import Arnoldi, InnerProduct, Map
from .assembled import can_assemble
from .inverse import Inverse
from .jacobian import Jacobian

_OFFSET = 0.1  # of the slowest rate: a shift keeps so far from zero, which may be an eigenvalue
_BAND = 2  # a symmetric 3D mesh has its eigenvalues in pairs
_INFINITE = 1e3  # over the time between two nodes: an eigenvalue beyond this has no mass
_MOST_RESTARTS = 30
CLEANINGS = 3  # products that rid a start of all that has no mass: the equations' index


class Spectrum(NamedTuple):
    """Eigenvalues, and a vector for each."""

    values: Complex
    vectors: list[Complex]


def shift_near(jacobian: Jacobian, target: complex) -> complex:
    """It is real if it can be, which halves the work; and as the step's solvers need."""
    least = _OFFSET * jacobian.problem.scales.slowest
    if target.imag and can_assemble(jacobian.problem.system):
        return complex(target + _OFFSET * min(least, 1e-3 * abs(target)))
    real = target.real if can_assemble(jacobian.problem.system) else abs(target)
    return float(real * (1 + 1e-3) if abs(real) > least else least)


def shift_invert(jacobian: Jacobian, shift: complex, tolerance: float) -> Map:
    inverse = Inverse(jacobian, shift)
    return lambda vector: inverse(jacobian.mass(vector), tolerance)


def starts_for(jacobian: Jacobian, operator: Map, band: int, cleanings: int) -> list[Complex]:
    layout = jacobian.layout
    sizes = {key: np.full(layout.shapes[key], jacobian.problem.sizes[key]) for key in layout.shapes}
    starts = []
    for seed in range(band):
        start = layout.scrambled(100 * seed) * layout.packed(sizes)
        start[layout.border] = layout.packed(sizes)[layout.border] * np.cos(seed)
        for _ in range(cleanings):
            start = operator(start / jacobian.product.norm(start))
        starts.append(start)
    return starts


def converged(
    operator: Map,
    starts: list[Complex],
    product: InnerProduct,
    count: int,
    rank: Callable[[Complex], Array],
    tolerance: float,
    room: int,
) -> Spectrum:
    """The `count` eigenvalues of an operator that have the least `rank`, from so many vectors."""

    def is_within(bound: float, value: complex) -> bool:
        return bool(rank(np.array([value]))[0] < bound)

    arnoldi = Arnoldi(operator, starts, product, room)
    arnoldi.extend(2 * count + 2)
    for _ in range(_MOST_RESTARTS * room):
        values, residuals, vectors = arnoldi.ritz()
        ranks = rank(values)
        wanted = np.argsort(ranks, kind="stable")[:count]
        if (residuals[wanted] <= tolerance * abs(values[wanted])).all():
            return Spectrum(values[wanted], [arnoldi.vector(vectors[:, k]) for k in wanted])
        if arnoldi.size == room:
            arnoldi.restart(partial(is_within, np.sort(ranks)[(room + count) // 3 :][:2].mean()))
        arnoldi.extend(max(2, arnoldi.size // 8))
    raise ConvergenceError(
        "its eigenvalues did not converge, as they lie too close together. Ask for fewer, or give "
        "a value of near that is closer to them"
    )


def nearest(jacobian: Jacobian, target: complex, count: int, tolerance: float) -> Spectrum:
    """The `count` that lie nearest to a `target`, the nearest first."""
    shift = shift_near(jacobian, target)
    operator = shift_invert(jacobian, shift, tolerance)
    is_direct = can_assemble(jacobian.problem.system)
    starts = starts_for(jacobian, operator, _BAND if count > 1 else 1, CLEANINGS)
    room = (4 if is_direct else 12) * count + (40 if is_direct else 100)

    def distances(values: Complex) -> Array:
        eigenvalues = shift + 1 / np.where(values == 0, 1e-300, values)
        distance = abs(eigenvalues - target)
        return distance * (1 - 1e-9 * np.sign(eigenvalues.imag))  # of a pair, the upper one first

    found = converged(operator, starts, jacobian.product, count, distances, 10 * tolerance, room)
    if abs(found.values).min() * _INFINITE < jacobian.problem.system.model.time_scale:
        raise ConvergenceError(f"its mesh has fewer than {count}. Ask for fewer, or refine it")
    return Spectrum(shift + 1 / found.values, found.vectors)
