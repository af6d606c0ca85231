"""Which surfaces must swell, and by how much, for each compartment to gain a given volume."""

from collections.abc import Iterator
from itertools import compress
from operator import mul
from typing import Any

import numpy as np

from .._core import kernels
from .._core.program import Program
from .._support.types import Array, Ints, Mask
from ..space.faces import Faces


class Sheets:
    """A sheet is all of the `yielding` faces between two compartments, or between one and no fluid.

    Only the `governed` compartments get what they ask for. In a pool with no free surface one must
    take what is left: one that has some of the `open_faces`, or else the largest.
    """

    def __init__(self, faces: Faces, yielding: Ints, open_faces: Ints, volumes: Array) -> None:
        topology = faces.space.topology
        self._faces = faces
        pairs, numbers = np.unique(topology.compartments_beside(yielding), False, True, axis=1)
        self._count = count = pairs.shape[1]
        gains = np.zeros((volumes.size + 1, count))  # the last row is for no fluid
        gains[pairs[0], range(count)] = 1
        gains[pairs[1], range(count)] = -1
        gains = gains[:-1]

        self.governed: Mask = np.asarray(gains.any(axis=1))
        pools = np.empty(volumes.size, int)
        pools[topology.compartments] = topology.pools
        is_open = np.isin(range(volumes.size), topology.compartments_beside(open_faces)[0])
        for pool in np.setdiff1d(pools[self.governed], pools[pairs[0, pairs[1] < 0]]):
            self.governed[
                np.lexsort([(volumes / volumes.sum()).round(6), is_open, pools == pool])[-1]
            ] = False
        self._weights = np.linalg.pinv(gains * self.governed[:, None]) if count else gains.T

        of_face = np.full(topology.across.size, count)
        of_face[yielding] = numbers.ravel()
        own = of_face[faces.own_numbers]
        mean = faces.node_means(own)
        # A node that two sheets share, or that is on none, gets a number of its own.
        self._of_node = np.where(faces.node_means(own**2) == mean**2, mean, count).astype(int)
        self.is_one = count == 1 and not faces.space.comm.any(self._of_node.any())
        self._first_weights = self._weights[:1].ravel().tolist()
        self._is_governed = self.governed.tolist()

    def governed_of(self, volumes: Array) -> Iterator[float]:
        """Those of the `governed` compartments."""
        return compress(volumes.tolist(), self._is_governed)

    def plan_amount(self, program: Program, gains: Any, volume: Any) -> Any:
        """`amounts`, for one sheet and one compartment."""
        own = program.call(kernels.dot, gains, self._faces.owned)
        whole = program.across_ranks(self._faces.space.comm.sum, own)
        return self._first_weights[0] * volume * whole / (whole * whole + 1e-200)

    def amounts(self, gains: Array, volumes: Array) -> Any:
        """How far each node must go, if it `gains` so much for each unit, to add these volumes.

        If there `is_one` sheet, that is one number.
        """
        comm = self._faces.space.comm
        if self.is_one:
            whole = comm.sum(kernels.dot(gains, self._faces.owned))
            volume = sum(map(mul, self._first_weights, volumes.tolist()))
            return volume * whole / (whole * whole + 1e-200)
        whole = comm.sum(np.bincount(self._of_node, gains * self._faces.owned, self._count + 1))
        amounts = np.zeros(self._count + 1)
        amounts[:-1] = self._weights.dot(volumes) * whole[:-1] / (whole[:-1] ** 2 + 1e-200)
        return amounts[self._of_node]
