"""Cholesky factorisation of a sum of element matrices, by nested dissection with dense fronts.

The elements are halved again and again. Going back up, each part eliminates the nodes that no
element outside it has, so the smallest parts are condensed first and the largest separator last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._core import kernels
from .._support.types import Array, Ints, Mask

# Of the diagonal. Added only where rounding has cost a front its definiteness, and then ever more.
_FIRST_SHIFT = 1e-14
_SMALL = 400  # rows: up to this, our own elimination beats loading SciPy's blocked one


@dataclass
class _Front:
    """Its nodes, the `pivots` that it eliminates first, and where those of its parts lie in them.

    A leaf has one part, which is all of its `elements`.
    """

    nodes: Ints
    pivots: int
    places: list[Ints]
    elements: Ints | None


class Dissection:
    """For `rows` unknowns at each node. `index` has the nodes of each element.

    The `cells` and `centres` of the elements decide the cuts, down to parts of `leaf` elements. The
    nodes that are marked as `kept` are not eliminated, and are `left` in the order of what remains.
    """

    def __init__(
        self,
        index: Ints,
        cells: Ints,
        centres: Array,
        rows: int = 1,
        leaf: int = 1,
        kept: Mask | None = None,
    ) -> None:
        self._index = index
        self._cells = cells
        self._centres = centres
        self._rows = rows
        self._leaf = leaf
        self._copies = np.bincount(index.ravel()) + (0 if kept is None else kept)
        self._fronts: list[_Front] = []
        self.count = self._copies.size
        self.left = self._visit(np.arange(len(index)))[0]
        self._pivots = rows * np.array([front.pivots for front in self._fronts])
        self._widths = rows * np.array([front.nodes.size for front in self._fronts])
        # How many numbers a factorisation holds.
        self.entries = int(self._pivots @ (2 * self._widths - self._pivots + 1)) // 2

    def _halves(self, elements: Ints) -> list[Ints]:
        """Across the axis that cuts the fewest vertices."""
        centres = self._centres[elements]
        # Rounded, so that a plane of elements is cut in order and not by noise.
        keys = np.rint(
            1e6 * (centres - centres.min(axis=0)) / (np.ptp(centres, axis=0).max() + 1e-300)
        )
        cuts = [np.array_split(elements[np.argsort(key, kind="stable")], 2) for key in keys.T]
        shared = [np.intersect1d(self._cells[a], self._cells[b]).size for a, b in cuts]
        return cuts[int(np.argmin(shared))]

    def _visit(self, elements: Ints) -> tuple[Ints, Ints]:
        """Add the fronts of a part; return its remaining nodes, and its copies of each."""
        parts: list[tuple[Ints, Ints]]
        is_leaf = elements.size <= self._leaf
        if is_leaf:
            listed = self._index[elements].ravel()
            parts = [(listed, np.ones_like(listed))]
        else:
            parts = [self._visit(half) for half in self._halves(elements)]
        nodes, slots = np.unique(np.concatenate([p[0] for p in parts]), return_inverse=True)
        copies = np.bincount(slots, np.concatenate([p[1] for p in parts]), nodes.size)
        shared = copies < self._copies[nodes]
        order = np.argsort(shared, kind="stable")
        places: list[Ints] = [*np.split(np.argsort(order)[slots], [parts[0][0].size])[: len(parts)]]
        front = _Front(nodes[order], int((~shared).sum()), places, elements if is_leaf else None)
        self._fronts.append(front)
        return nodes[shared], copies[shared].astype(int)

    def ranks(self) -> Ints:
        """For each node, when it is eliminated."""
        order = np.concatenate(
            [*(front.nodes[: front.pivots] for front in self._fronts), self.left]
        )
        return np.argsort(order)

    def _unknowns(self, nodes: Ints) -> Ints:
        return (self._rows * nodes[:, None] + np.arange(self._rows)).ravel().astype(np.int32)

    def factorise(
        self, matrices: Callable[[Ints], Array], held: Mask | None = None
    ) -> tuple[Array, Array]:
        """The entries of the factor, and the Schur complement on the nodes that are `left`.

        `matrices` gives those of some elements. They are ordered by node and then by component.
        Nodes that are `held` are cut off from all others.
        """
        entries = np.empty(self.entries)
        stack: list[Array] = []
        start = 0
        for front, count, width in zip(self._fronts, self._pivots.tolist(), self._widths.tolist()):
            if front.elements is None:
                parts = [stack.pop(-2)[None], stack.pop()[None]]
            else:
                parts = [np.ascontiguousarray(matrices(front.elements))]
            matrix = np.zeros((width, width))
            for part, places in zip(parts, front.places):
                kernels.add_blocks(matrix, self._unknowns(places).reshape(part.shape[:2]), part)
            if held is not None and front.elements is not None:
                rows = self._unknowns(np.flatnonzero(held[front.nodes]))
                matrix[rows] = matrix[:, rows] = 0
                matrix[rows, rows] = 1
            inverse = inverse_root(matrix[:count, :count])
            coupling = inverse.T @ matrix[:count, count:]
            stack.append(matrix[count:, count:] - coupling.T @ coupling)
            start += kernels.front_entries(inverse, inverse @ coupling, entries[start:])
        return entries, stack.pop()

    def solver(self, factors: Sequence[Array]) -> kernels.Fronts:
        """For a vector of several parts, one after another: each with its own factor's entries."""
        size = self._rows * self.count
        index = np.concatenate([self._unknowns(front.nodes) for front in self._fronts])
        return kernels.Fronts(
            np.tile(self._pivots, len(factors)).astype(np.int32),
            np.tile(self._widths, len(factors)).astype(np.int32),
            np.concatenate([index + part * size for part in range(len(factors))]),
            factors[0] if len(factors) == 1 else np.concatenate(factors),
            len(factors) * size,
        )


def inverse_root(matrix: Array) -> Array:
    """The upper triangular W with W^T matrix W = 1."""
    find = kernels.inverse_root if len(matrix) <= _SMALL else _blocked_inverse_root
    root = find(matrix)
    shift = _FIRST_SHIFT
    while root is None and shift < 1:
        root = find(matrix + shift * np.diag(abs(matrix.diagonal())))
        shift *= 10
    return np.full(matrix.shape, np.nan) if root is None else root  # which the solve reports


def _blocked_inverse_root(matrix: Array) -> Array | None:
    from scipy.linalg.lapack import dtrtri

    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    return np.ascontiguousarray(dtrtri(lower.T)[0])
