"""The matrices of weak forms on each element of a 2D mesh.

An operator is a list of `Part`s, each of which takes one unknown to the quadrature points. The
integral of a test operator, conjugated, times a trial operator is a sum of tensor products of 1D
matrices, and so costs little more than the writing of its result.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array, Complex
from ..space.geometry import Geometry


class Part(NamedTuple):
    """`factor` / r**`power`, times an `unknown` with the named 1D matrices along its two axes."""

    unknown: Hashable
    lines: tuple[str, str]
    factor: Any = 1.0
    power: int = 0


Operator = list[Part]


class Forms:
    """Integrals by the GLL rule, over the plane or the solid. `lines` has the 1D matrices by name.

    On the axis, a term in 1 / r keeps its limit, and one in 1 / r^2 is left out: in a regular
    solution those cancel there.
    """

    def __init__(self, geometry: Geometry) -> None:
        reference = geometry.nodes.reference
        self.lines = {
            "value": np.eye(reference.n),
            "slope": reference.derivative,
            "pressure": reference.from_gauss,
        }
        self._weights = [geometry.weights()]
        plane = geometry.plane_weights()
        if geometry.axis_radius:
            inverse = geometry.nodes.spread(geometry.inverse_radii)
            self._weights += [2 * np.pi * plane, 2 * np.pi * plane * inverse]
        self._inverse_metric = geometry.cofactors() / plane
        self._sums: dict[Any, dict[Any, Any]] = defaultdict(lambda: defaultdict(float))

    @staticmethod
    def value(unknown: Hashable, factor: Any = 1.0, power: int = 0) -> Operator:
        return [Part(unknown, ("value", "value"), factor, power)]

    def derivative(self, unknown: Hashable, axis: int) -> Operator:
        first, second = self._inverse_metric[:, axis]
        return [Part(unknown, ("slope", "value"), first), Part(unknown, ("value", "slope"), second)]

    def add(self, test: Operator, trial: Operator, coefficient: Any = 1.0) -> None:
        for ours in test:
            for theirs in trial:
                weights = self._weights[ours.power + theirs.power] * coefficient
                self.add_weighted(ours, theirs, weights * np.conj(ours.factor) * theirs.factor)

    def add_weighted(self, test: Part, trial: Part, weights: Complex) -> None:
        """With any rule of its own. The `weights` take the place of all factors."""
        sums = self._sums[test.unknown, trial.unknown]
        sums[test.lines, trial.lines] = sums[test.lines, trial.lines] + weights

    def taken(self) -> dict[tuple[Any, Any], Complex]:
        """For each test and trial unknown, their matrices so far, (elements, rows, columns)."""
        sums, self._sums = self._sums, defaultdict(lambda: defaultdict(float))
        return {pair: self._matrices(terms) for pair, terms in sums.items()}

    def _pairs(self, test: str, trial: str) -> Array:
        """(points, test functions, trial functions)."""
        return self.lines[test][:, :, None] * self.lines[trial][:, None]

    def _matrices(self, terms: dict[Any, Complex]) -> Complex:
        firsts, seconds = [], []
        for (test, trial), weights in terms.items():
            first, second = (self._pairs(*names) for names in zip(test, trial))
            firsts.append(first.reshape(len(first), -1))
            seconds.append(weights @ second.reshape(len(second), -1))
        rows, columns = first.shape[1:]
        products = np.concatenate(firsts).T @ np.concatenate(seconds, axis=1)
        products = products.reshape(-1, rows, columns, rows, columns).swapaxes(2, 3)
        return products.reshape(-1, rows * rows, columns * columns)
