"""The part of a coarse solve that ranks share: Tufo and Fischer's XXT (JPDC 61, 2001, 151).

The ranks are halved again and again, and the vertices between two halves are a separator. The
inverse of the matrix on all separators is X X^T. A column of X is zero outside the halves that its
separator parts, so a rank holds only the rows of its own rim and the columns of the separators
above it. A solve is one sum up the tree of ranks and back down.
"""

import numpy as np

from .._support.types import Array, Ints
from ..space.topology import Topology
from ._dissection import inverse_root


class Separators:
    """Those above this rank, from the nearest to the one between the halves of all ranks.

    `rim` lists the vertices that it shares, by their numbers in the whole mesh. `size` counts those
    of the separators.
    """

    def __init__(self, topology: Topology, rim: Ints) -> None:
        self._comm = topology.comm
        lowest, highest = topology.vertex_ranks
        parts = [
            np.flatnonzero(
                (low <= lowest) & (lowest < middle) & (middle <= highest) & (highest < high)
            )
            for low, middle, high in self._comm.halvings
        ]
        self._starts = np.cumsum([0, *map(len, parts)]).tolist()
        columns = np.concatenate(parts)
        self.size = columns.size
        order = np.argsort(columns)
        self._own = order[np.searchsorted(columns, rim, sorter=order)]

    def factor(self, matrix: Array) -> Array:
        """Our rows of X, given this rank's share of the matrix on its rim."""
        x = np.zeros((self._own.size, self.size))
        x[np.arange(self._own.size), self._own] = 1
        for level, (start, stop) in enumerate(zip(self._starts, self._starts[1:])):
            count = stop - start
            products = (matrix @ x[:, start:stop]).T @ x[:, start:]
            self._comm.sum_over_halves([products] * (level + 1))
            root = inverse_root(products[:, :count])
            x[:, start:stop] = x[:, start:stop] @ root
            x[:, stop:] -= x[:, start:stop] @ (root.T @ products[:, count:])
        return x

    def solve(self, factors: list[Array], loads: Array) -> Array:
        """For each factor, the solution on the rim from this rank's share of the load there."""
        weights = np.column_stack([load @ x for x, load in zip(factors, loads)])
        self._comm.sum_over_halves([weights[start:] for start in self._starts[:-1]])
        return np.array([x @ column for x, column in zip(factors, weights.T)])
