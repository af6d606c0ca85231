"""The stability of the points of a branch, and the places between them where that changes."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from .._support.types import Complex
from ..linear.growth import NEUTRAL, NOISE, growing_count
from ..linear.jacobian import Jacobian
from ..linear.spectrum import nearest
from .arclength import Arclength, Direction, Point

Kind = Literal["fold", "hopf", "branch"]

_TOLERANCE = 1e-8  # of the solves for eigenvalues
_LOCATED = 1e-7  # of a step


class Found(NamedTuple):
    """A bifurcation, so far along a step."""

    distance: float
    kind: Kind
    point: Point
    frequency: float


def _located(
    path: Arclength,
    start: Point,
    distance: float,
    test: Callable[[Point], float],
    ends: tuple[float, float],
) -> tuple[float, Point]:
    """Where a test function changes sign within a step. It has these values at the `ends`."""
    from scipy.optimize import brentq

    known = dict(zip((0.0, distance), ends))
    points: dict[float, Point] = {}

    def value(at: float) -> float:
        if at not in known:
            points[at] = path.along(start, at)
            known[at] = test(points[at])
        return known[at]

    root = brentq(value, 0.0, distance, xtol=_LOCATED * distance)
    return root, points.get(root) or path.along(start, root)


def within_step(
    path: Arclength,
    ends: tuple[Point, Point],
    distance: float,
    spectra: list[Complex],
    spectrum: Callable[[Point], Complex],
    wavenumber: float,
) -> Iterator[Found]:
    """Those between two points. Without `spectra` at the two, it finds only folds.

    At a fold the parameter turns back, and one real eigenvalue changes sign. Any other that crosses
    marks a branch point if it is real, and a Hopf point if it is not.
    """
    before, after = ends
    fold = None
    if before.tangent.value * after.tangent.value < 0:
        turning = before.tangent.value, after.tangent.value
        fold, point = _located(path, before, distance, lambda p: p.tangent.value, turning)
        yield Found(fold, "fold", point, 0.0)
    if not spectra:
        return
    rate = before.problem.scales.rate
    rank, last = sorted(growing_count(p.problem, own) for p, own in zip(ends, spectra))
    if fold is not None and not wavenumber and last == rank + 1:
        return
    while rank < last:
        crossing: dict[int, complex] = {}

        def growth(values: Complex, rank: int = rank) -> float:
            return values[rank].real - NOISE * rate if rank < values.size else -rate

        def test(point: Point, crossing: dict[int, complex] = crossing, rank: int = rank) -> float:
            values = spectrum(point)
            crossing[id(point)] = values[min(rank, values.size - 1)]
            return growth(values) + NOISE * rate

        at, point = _located(path, before, distance, test, (growth(spectra[0]), growth(spectra[1])))
        if id(point) not in crossing:
            test(point)
        frequency = abs(crossing[id(point)].imag)
        is_hopf = frequency > NEUTRAL * rate
        if is_hopf or fold is None or abs(at - fold) > NEUTRAL**0.5 * distance:
            yield Found(at, "hopf" if is_hopf else "branch", point, frequency * is_hopf)
        rank += 1 + (is_hopf and not wavenumber)


def other_branch(path: Arclength, point: Point, side: float) -> Point:
    """A branch point, with the tangent that leaves its branch along the mode that is neutral."""
    problem = point.problem
    mode = nearest(Jacobian(problem), 0j, 1, _TOLERANCE).vectors[0]
    weighted = problem.layout.nodes.comm.concatenate(mode * np.sqrt(problem.evolving.weights))
    vector = side * (mode / weighted[abs(weighted).argmax()]).real
    across = path.unit(problem, Direction(vector, 0.0))
    old = point.tangent
    share = problem.evolving.with_each(old.vector[None], across.vector)[0]
    tangent = Direction(across.vector - share * old.vector, -share * old.value)
    return Point(point.member, point.state, problem, path.unit(problem, tangent))
