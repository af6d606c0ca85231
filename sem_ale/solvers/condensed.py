"""The LU factorisation of a sum of element matrices that need be neither symmetric nor real.

The unknowns inside each element are eliminated first, all elements at once. SuperLU then factorises
what that leaves on the elements' sides.
"""

import numpy as np

from .._support.types import Array, Complex, Ints
from ..space.geometry import Geometry
from ._dissection import Dissection

# A pivot stays on the diagonal unless it is below this fraction of its column, which keeps the
# order that was chosen for little fill.
_LEAST_PIVOT = 1e-3


def dissection_ranks(geometry: Geometry) -> Ints:
    """For each node, its place in an order of elimination that makes little fill."""
    cells = geometry.topology.joined_cells[geometry.topology.elements]
    return Dissection(geometry.nodes.index, cells, geometry.element_centres()).ranks()


class CondensedLU:
    """`matrices` are (elements, m, m). The first `inner` unknowns of each belong to it alone.

    `places` (elements, m) has the number of each unknown in a vector, or -1 for none. The equations
    of the `held` ones are replaced: their solution is zero. Those on the sides are eliminated in
    the order of their `ranks`, which are shaped like `places`.
    """

    def __init__(
        self, matrices: Complex, places: Ints, inner: int, ranks: Array, held: Ints
    ) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._inner = places[:, :inner]
        self._inverses = np.linalg.inv(matrices[:, :inner, :inner])
        self._from_inner = matrices[:, inner:, :inner].copy()
        self._to_inner = self._inverses @ matrices[:, :inner, inner:]
        complements = matrices[:, inner:, inner:] - self._from_inner @ self._to_inner

        sides = places[:, inner:]
        is_used = (sides >= 0) & ~np.isin(sides, held)
        numbers, firsts, slots = np.unique(sides[is_used], return_index=True, return_inverse=True)
        order = np.argsort(ranks[:, inner:][is_used][firsts], kind="stable")
        self._sides, slots = numbers[order], np.argsort(order)[slots]
        count = self._sides.size
        self._slots = np.full(sides.shape, count)  # one past the end stands for none
        self._slots[is_used] = slots
        rows, columns = np.broadcast_arrays(self._slots[:, :, None], self._slots[:, None])
        kept = is_used[:, :, None] & is_used[:, None] & (complements != 0)
        matrix = sparse.csr_array((complements[kept], (rows[kept], columns[kept])), (count, count))
        self._sum = sparse.csr_array(
            (np.ones(slots.size), (slots, np.flatnonzero(is_used))), (count, sides.size)
        )
        # Rows and columns have many different units, and pivots are chosen by size.
        self._columns = np.ones(count)
        for _ in range(2):
            self._rows = 1 / (abs(matrix) @ self._columns)
            self._columns = 1 / (self._rows @ abs(matrix))
        scaled = sparse.diags_array(self._rows) @ matrix @ sparse.diags_array(self._columns)
        options = {"SymmetricMode": True}
        self._factors = splu(scaled.tocsc(), "NATURAL", _LEAST_PIVOT, options=options)

    def __call__(self, rhs: Complex) -> Complex:
        """The solution, which is zero in all places that no element has."""
        if np.iscomplexobj(rhs) and not np.iscomplexobj(self._inverses):
            return self(rhs.real) + 1j * self(rhs.imag)
        inside = self._inverses @ rhs[self._inner][..., None]
        reduced = rhs[self._sides] - self._sum @ (self._from_inner @ inside).ravel()
        on_sides = self._columns * self._factors.solve(self._rows * reduced)
        inside -= self._to_inner @ np.append(on_sides, 0)[self._slots][..., None]
        solution = np.zeros(rhs.size, inside.dtype)
        solution[self._sides] = on_sides
        solution[self._inner] = inside[..., 0]
        return solution
