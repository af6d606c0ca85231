"""Where each unknown lies in one flat vector, and how large it is apt to be."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Complex
from ..solvers.krylov import InnerProduct
from ..space.nodes import Nodes

SPANWISE = "spanwise"  # the velocity across a plane flow, which only a disturbance has


class Scales(NamedTuple):
    """A flow's typical length, speed and rate of change; and the slowest rate that it may have."""

    length: float
    speed: float
    rate: float
    slowest: float


class Layout:
    """The vector holds the `nodal` unknowns, the pressure, any "points", and then the `numbers`.

    `nodal` has the count of rows of each, and `numbers` the count of each. The `border` is the part
    that holds those.
    """

    def __init__(
        self, nodes: Nodes, nodal: Mapping[str, int], moves: bool, numbers: Mapping[str, int]
    ) -> None:
        self.nodes = nodes
        self.nodal = dict(nodal)
        self.numbers = dict(numbers)
        self.moves = moves
        self._is_pressure = nodes.blocks.pack(np.ones(nodes.gauss_shape)).ravel()
        self.shapes: dict[str, tuple[int, ...]] = {
            key: (nodes.count,) if rows == 1 else (rows, nodes.count) for key, rows in nodal.items()
        }
        self.shapes["pressure"] = self._is_pressure.shape
        if moves:
            self.shapes["points"] = nodes.dim, nodes.count
        self.shapes |= {key: (count,) for key, count in numbers.items()}
        self.slices = {}
        self.size = 0
        for key, shape in self.shapes.items():
            self.slices[key] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)
        self.border = slice(self.size - sum(numbers.values()), self.size)

    def part(self, vector: Complex, key: str) -> Complex:
        """A view, in the unknown's own shape."""
        return vector[self.slices[key]].reshape(self.shapes[key])

    def packed(self, parts: Mapping[str, Complex], dtype: type = float) -> Complex:
        """Zero for any unknown that is not among the `parts`."""
        vector: Complex = np.zeros(self.size, dtype)
        for key, place in self.slices.items():
            if key in parts:
                vector[place] = parts[key].ravel()
        return vector

    def product(self, sizes: Mapping[str, float]) -> InnerProduct:
        """In its norm, an unknown that has its size everywhere counts 1. Any other counts 0."""
        nodes = self.nodes
        weights = np.zeros(self.size)
        for key in sizes.keys() & self.shapes.keys():
            if key in self.numbers:
                each: Array | float = float(nodes.comm.rank == 0)
            elif key == "pressure":
                each = self._is_pressure / nodes.total
            else:
                each = nodes.owned() / nodes.total
            self.part(weights, key)[...] = each / sizes[key] ** 2
        return InnerProduct(weights, nodes.comm)

    def scrambled(self, seed: int) -> Array:
        """Nodal unknowns and positions with waves of all lengths, the same on any ranks."""
        nodes = self.nodes
        vector = np.zeros(self.size)
        numbers = nodes.topology.elements[:, None] * nodes.index.shape[1]
        numbers = (numbers + np.arange(nodes.index.shape[1])).reshape(nodes.field_shape)
        for key in [*self.nodal, *["points"] * self.moves]:
            for row in self.part(vector, key).reshape(-1, nodes.count):
                seed += 1
                row[:] = nodes.average(np.sin((numbers + math.sqrt(seed + 0.5)) ** 2))
        return vector
