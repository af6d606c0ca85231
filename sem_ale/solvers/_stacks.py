"""A third level for the pressure, in stacks of thin elements.

A wave that is short along such elements, but smooth across the stack, meets almost no resistance.
The local solves hold it at each element's sides, and the vertices cannot show it. This level can:
it has the local problem's points along an element's long axes, and only its ends along the others.
A stack ends where the elements are no longer thin, or belong to another rank.
"""

from functools import reduce

import numpy as np

from .. import basis
from .._core import kernels
from .._support.types import Array, Ints, Mask
from ..space.precision import Precision
from ..space.reference import side_points
from ._dissection import Dissection
from .schwarz import LEAST_EIGENVALUE, Schwarz

# An axis this many times another is long. The level then saves more iterations than it costs.
_LONG = 3.7
_FRONT = 64  # unknowns: smaller elements are condensed together


def long_axes(schwarz: Schwarz, count: int) -> Mask:
    """(elements, dim): the `count` longest of each element, if they stand out from the rest."""
    lengths = -np.sort(-schwarz.halves, axis=1)
    last, following, least = lengths[:, [count - 1, count, -1]].T
    has_gap = last > _LONG * following
    ends_long = (last > _LONG * least) & (following <= _LONG * least)
    places = np.argsort(np.argsort(-schwarz.halves, axis=1, kind="stable"), axis=1)
    return (places < count) & (has_gap | ends_long)[:, None]


class Stacks:
    """Those of the elements that have `count` long axes, of which a rank may have none.

    `lines` are the local problem's stiffness and mass (elements, dim, n, n). It is scaled by the
    root of each element's `factor`.
    """

    def __init__(
        self,
        schwarz: Schwarz,
        count: int,
        lines: tuple[Array, Array],
        factors: Array,
        open_sides: Mask,
    ) -> None:
        nodes = schwarz.nodes
        self._schwarz = schwarz
        self._factors = factors
        self._long = long_axes(schwarz, count)
        self._elements = np.flatnonzero(self._long.any(axis=1))
        self._axes = np.argsort(~self._long[self._elements], axis=1, kind="stable")  # long first
        self._shape = (schwarz.reference.n,) * count + (2,) * (nodes.dim - count)
        self._count = count
        self._lines = lines
        self._points, self._index, self._free = self._unknowns(open_sides)
        self._fronts = self._factorised() if self._elements.size else None

    def _unknowns(self, open_sides: Mask) -> tuple[Ints, Ints, Mask]:
        """Which of each element's points are unknowns, their numbers, and which are not held."""
        schwarz = self._schwarz
        nodes = schwarz.nodes
        last = schwarz.reference.n - 1
        elements = self._elements[:, None]
        places = np.indices(self._shape).reshape(nodes.dim, -1)
        places[self._count :] *= last
        inner = places.copy()
        inner[: self._count] = inner[: self._count].clip(1, last - 1)
        strides = schwarz.reference.n ** (nodes.dim - 1 - self._axes)
        points = strides @ places
        # An end along a long axis stands for a point of the neighbour. Two stacks share its node,
        # so it is told apart by the node next to it.
        beside = nodes.index[elements, strides @ inner]
        keys = nodes.index[elements, points] * np.int64(nodes.count) + beside
        index = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)

        element, side = np.nonzero(open_sides)
        opened = nodes.marked(nodes.index[element[:, None], side_points(nodes.dim, last + 1)[side]])
        copies = nodes.assemble(np.ones(nodes.field_shape))
        held = opened[beside] | (np.bincount(index.ravel())[index] < copies[beside])
        for k in range(self._count):
            absent = schwarz.beyond[self._elements, self._axes[:, k]] == 0
            held |= (absent[:, :1] & (places[k] == 0)) | (absent[:, 1:] & (places[k] == last))
        return points, index, np.bincount(index.ravel(), held.ravel()) == 0

    def _matrices(self, chosen: Ints) -> Array:
        """Those of some of our elements."""
        schwarz = self._schwarz
        elements = self._elements[chosen]
        stiffnesses = []
        masses = []
        for k, axis in enumerate(self._axes[chosen].T):
            half = schwarz.halves[elements, axis, None, None]
            if k < self._count:
                stiffness, mass = (part[elements, axis] for part in self._lines)
                stiffness = stiffness + LEAST_EIGENVALUE / half**2 * mass
            else:
                stiffness = np.array([[1, -1], [-1, 1]]) / (2 * half)
                mass = np.array([[2, 1], [1, 2]]) * (half / 3)
            stiffnesses.append(stiffness)
            masses.append(mass)
        terms = ([*masses[:k], own, *masses[k + 1 :]] for k, own in enumerate(stiffnesses))
        matrices = np.sum([reduce(_kron, term) for term in terms], axis=0)
        scales = self._factors[elements] / schwarz.volume_ratios[elements]
        return matrices * scales[:, None, None]

    def _factorised(self) -> kernels.Fronts:
        index = self._index
        across = index.reshape(len(index), -1, 2 ** (len(self._shape) - self._count))
        corners = across[:, across.shape[1] // 2]
        centres = self._schwarz.coarse.centres[self._elements]
        dissection = Dissection(index, corners, centres, leaf=max(1, _FRONT // index.shape[1]))
        return dissection.solver([dissection.factorise(self._matrices, ~self._free)[0]])

    def _solve(self, values: Array) -> None:
        if self._fronts is not None:
            self._fronts(values[0, : self._free.size])

    def chain(self, precision: Precision, wrap: Array, overlaps: Array) -> list[kernels.Operator]:
        """From the local problems' loads to their solutions, as `Schwarz.local_solver` goes.

        The loads have been weighted by these `overlaps` (elements, dim, n - 2) along each axis.
        """
        schwarz = self._schwarz
        nodes = schwarz.nodes
        hats = basis.interpolation_matrix([-1, 1], schwarz.reference.gauss_nodes)
        across = np.zeros((*self._long.shape, *wrap.shape))
        across[..., 1:-1, [0, -1]] = hats / overlaps[..., None]
        matrices = np.where(self._long[..., None, None], wrap, across)
        matrices[:, 0] *= np.sqrt(self._factors)[:, None, None]
        packed = precision.blocks.pack(matrices)

        # All other points of an element go to one more unknown, which is held.
        spare = np.arange(len(matrices))
        index = np.repeat(self._free.size + spare[:, None], nodes.index.shape[1], axis=1)
        index[self._elements[:, None], self._points] = self._index
        free = np.append(self._free, 0 * spare).astype(float)
        blocks = precision.blocks
        core = precision.core
        grid = core.Grid(
            blocks.schedule, nodes.dim, len(wrap), blocks.pack_indices(index), free.size
        )
        return [
            core.ChangeOfBasis(precision.grid, grid, packed, True),
            core.CoarseSolve(grid, free[None], self._solve),
            core.ChangeOfBasis(grid, precision.grid, packed, False),
        ]


def _kron(first: Array, second: Array) -> Array:
    """For each element."""
    size = first.shape[1] * second.shape[1]
    return (first[:, :, None, :, None] * second[:, None, :, None]).reshape(-1, size, size)
