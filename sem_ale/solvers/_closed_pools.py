"""The pressure's null space: a constant in each pool that has no opening."""

import numpy as np

from .._support.types import Array, Ints
from ..space.precision import Precision


class ClosedPools:
    """Vectors here are pressures, or sources of volume, in block layout.

    `labels` has the pool of each element of the whole mesh.
    """

    def __init__(
        self, precision: Precision, labels: Ints, numbers: list[int], pressure_mass: Array
    ) -> None:
        nodes = precision.nodes
        pack = precision.blocks.pack
        self._core = precision.core
        self._comm = nodes.comm
        self.exist = bool(numbers)
        self._constants = []
        pools = nodes.in_elements(labels[nodes.topology.elements])
        for number in numbers:
            ones = np.ones(pressure_mass.shape) * (pools == number)
            weights = ones * pressure_mass / nodes.comm.sum((ones * pressure_mass).sum())
            self._constants.append((pack(ones).ravel(), pack(weights).ravel()))

    def remove_net_source(self, source: Array) -> None:
        """A closed pool can only take a uniform divergence, so leave that much unanswered."""
        for ones, weights in self._constants:
            net = self._comm.sum(self._core.dot(ones, source))
            self._core.combine([1, -net], [source, weights], source)

    def remove_mean(self, pressure: Array) -> None:
        for ones, weights in self._constants:
            mean = self._comm.sum(self._core.dot(weights, pressure))
            self._core.combine([1, -mean], [pressure, ones], pressure)
