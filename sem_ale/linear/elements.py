"""The unknowns of each element of a 2D mesh, and matrices over those."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._core import kernels
from .._support.types import Array, Complex, Ints, Mask
from ..solvers.condensed import CondensedLU
from ..space.nodes import Nodes
from ..space.reference import side_points
from .layout import Layout

Component = tuple[str, int]
_ROUNDING = 1e-15


class Elements:
    """The nodal unknowns and the pressures of a `layout`, and further ones at some nodes.

    Those come after the layout's in a vector, which has `size` entries. `places` has the number of
    each unknown of each element, or -1. The first `inner` belong to one element alone. One pressure
    is not among those, as their mean does nothing to the velocities inside.
    """

    def __init__(self, layout: Layout, further: Ints, has_pressure: bool = True) -> None:
        self._layout = layout
        self._nodes = nodes = layout.nodes
        self.components = [(key, row) for key, rows in layout.nodal.items() for row in range(rows)]
        self.size = layout.size + further.size
        self._further = further
        on_side = np.isin(range(nodes.index.shape[1]), side_points(2, nodes.order + 1))

        columns: dict[Any, Ints] = {own: self.numbers(own)[nodes.index] for own in self.components}
        is_outer: dict[Any, Mask] = dict.fromkeys(columns, on_side)
        if has_pressure:
            numbers = np.arange(layout.size, dtype=float)[layout.slices["pressure"]]
            gauss = nodes.blocks.unpack(numbers, (nodes.order - 1) ** 2).astype(int)
            columns["pressure"] = gauss
            is_outer["pressure"] = np.arange(gauss.shape[1]) == gauss.shape[1] // 2
        columns["further"] = self._further_places()
        is_outer["further"] = np.ones(columns["further"].shape[1], bool)
        outer = np.concatenate([*is_outer.values()])
        order = np.argsort(outer, kind="stable")
        self.places = np.hstack([*columns.values()])[:, order]
        self.inner = int((~outer).sum())
        stops = np.cumsum([len(own) for own in is_outer.values()])
        self._slots: dict[Any, Ints] = dict(zip(columns, np.split(np.argsort(order), stops[:-1])))
        self._copies = np.bincount(nodes.index.ravel())[nodes.index]

    @classmethod
    def of_vectors(cls, nodes: Nodes, key: str) -> "Elements":
        """For one node vector alone."""
        return cls(Layout(nodes, {key: 2}, False, {}), np.zeros(0, int), has_pressure=False)

    def _further_places(self) -> Ints:
        """(elements, most that any has), padded with -1."""
        from scipy import sparse

        nodes = self._nodes
        holders = sparse.coo_array(incidence(nodes)[self._further].T.tocsr())
        counts = np.bincount(holders.row, minlength=len(nodes.index))
        places = np.full((counts.size, counts.max()), -1)
        places[np.arange(places.shape[1]) < counts[:, None]] = self._layout.size + holders.col
        return places

    def numbers(self, component: Component) -> Ints:
        """Its place in a vector, at each node."""
        key, row = component
        count = self._nodes.count
        return self._layout.slices[key].start + row * count + np.arange(count)

    def factorised(self, matrices: Complex, order: Ints, held: Ints) -> CondensedLU:
        """`order` has the rank of each node in the elimination."""
        return CondensedLU(matrices, self.places, self.inner, self._ranks(order), held)

    def _ranks(self, of_nodes: Ints) -> Array:
        """Like `places`: an order of elimination, from one of the nodes.

        The further unknowns and the pressure have nothing on their diagonals until the velocities
        round them have gone. So they come after all the nodes of their elements.
        """
        own = of_nodes[self._nodes.index]
        last = own.max(axis=1)
        ranks = np.empty(self.places.shape)
        ranks[:] = last[:, None] + 0.75
        for component in self.components:
            ranks[:, self._slots[component]] = own
        further = self.places[:, self._slots["further"]]
        latest = np.zeros(self.size + 1)
        np.maximum.at(latest, further, last[:, None])
        ranks[:, self._slots["further"]] = latest[further] + 0.5
        return ranks

    def last_pressures(self, pools: Sequence[int]) -> Ints:
        """One of each of these pools that is not an inner unknown."""
        topology = self._nodes.topology
        firsts = [np.argmax(topology.pools[topology.elements] == pool) for pool in pools]
        return self.places[firsts, self._slots["pressure"].max()]

    def matrices(self, blocks: Mapping[tuple[Any, Any], Complex], dtype: type) -> Complex:
        """From their parts, by the unknowns of the rows and of the columns."""
        count, width = self.places.shape
        matrices: Complex = np.zeros((count, width, width), dtype)
        flat = matrices.reshape(count, -1)
        for (row, column), block in blocks.items():
            at = (width * self._slots[row][:, None] + self._slots[column]).ravel()
            flat[:, at] = block.reshape(count, -1)
        return matrices

    def applied(self, matrices: Complex, vector: Complex) -> Complex:
        return self.summed((matrices @ np.append(vector, 0)[self.places][..., None])[..., 0])

    def sparse(self, matrices: Complex) -> Any:
        """Their sum, as a sparse matrix without what is only the rounding of each row."""
        from scipy import sparse

        sizes = abs(matrices)
        element, row, column = np.nonzero(sizes > _ROUNDING * sizes.max(axis=2, keepdims=True))
        at = self.places[element, row], self.places[element, column]
        return sparse.csr_array((matrices[element, row, column], at), (self.size, self.size))

    def summed(self, local: Complex) -> Complex:
        """From values for the unknowns of each element, to a vector."""
        result = np.zeros(self.size + 1, local.dtype)
        np.add.at(result, self.places.ravel(), local.ravel())
        return result[:-1]

    def slots(self, unknown: Any) -> Ints:
        """Where a component, or the "pressure", lies among the unknowns of an element."""
        return self._slots[unknown]

    def combine_rows(
        self, matrices: Complex, components: list[Component], nodes: Ints, factors: Complex
    ) -> None:
        """At some nodes, multiply the rows of these components by matrices (nodes, n, n)."""
        which = np.full(self._nodes.count, -1)
        which[nodes] = np.arange(nodes.size)
        element, point = np.nonzero(which[self._nodes.index] >= 0)
        at = element[:, None], np.transpose([self._slots[own][point] for own in components])
        matrices[at] = factors[which[self._nodes.index[element, point]]] @ matrices[at]

    def project(
        self,
        matrices: Complex,
        components: list[Component],
        constraints: kernels.Constraints,
        diagonal: float = 0.0,
    ) -> None:
        """Keep only the rows of the free directions. The others get this `diagonal`."""
        nodes, projectors = np.asarray(constraints.nodes), np.asarray(constraints.projectors)
        self.combine_rows(matrices, components, nodes, projectors)
        held = diagonal * (np.eye(len(components)) - projectors)
        for j, column in enumerate(components if diagonal else ()):
            rows = np.zeros(self.size)
            for i, row in enumerate(components):
                rows[self.numbers(row)[nodes]] = held[:, i, j]
            self.add_at_nodes(matrices, column, rows)

    def add_at_nodes(self, matrices: Complex, column: Component, rows: Complex) -> None:
        """Have each of some `rows` depend so much more on one component at its own node."""
        index = self._nodes.index
        for row in self.components:
            shares = rows[self.numbers(row)][index] / self._copies
            matrices[:, self._slots[row], self._slots[column]] += shares
        slots = self._slots["further"]
        element, slot = np.nonzero(self.places[:, slots] >= 0)
        place = self.places[element, slots[slot]]
        node = self._further[place - self._layout.size]
        point = (index[element] == node[:, None]).argmax(axis=1)
        shares = rows[place] / np.bincount(place)[place]
        matrices[element, slots[slot], self._slots[column][point]] += shares

    def set_columns(self, matrices: Complex, marks: Mask, rows: Complex) -> None:
        """From the product with the marked unknowns, whose elements do not touch each other's."""
        is_marked = np.append(marks, False)[self.places]
        element, slot = np.nonzero(is_marked)
        matrices[element, :, slot] = 0
        element = np.flatnonzero(is_marked.any(axis=1))
        places = self.places[element]
        copies = np.bincount(places.ravel() + 1)[places + 1]
        shares = np.append(rows, 0)[places] / copies
        matrices[element, :, is_marked[element].argmax(axis=1)] = shares


def incidence(nodes: Nodes) -> Any:
    """A sparse matrix that has an entry for each node and each element that holds it."""
    from scipy import sparse

    elements = np.arange(len(nodes.index)).repeat(nodes.index.shape[1])
    return sparse.csr_array((np.ones(elements.size), (nodes.index.ravel(), elements)))


def colours(nodes: Nodes, chosen: Ints) -> Ints:
    """One for each of some nodes. The elements of two of one colour have no node in common."""
    holders = incidence(nodes)
    own = holders[chosen]
    near = own @ (holders.T @ holders)
    taken = [0] * len(nodes.index)  # for each element, a bit for each colour that is used near it
    result = []
    for elements, neighbours in zip(*(np.split(m.indices, m.indptr[1:-1]) for m in (own, near))):
        used = 0
        for element in elements.tolist():
            used |= taken[element]
        bit = ~used & (used + 1)
        for element in neighbours.tolist():
            taken[element] |= bit
        result.append(bit.bit_length() - 1)
    return np.array(result)
