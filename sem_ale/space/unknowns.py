"""The spaces in which unknowns live.

A solver keeps values in a layout that depends on the ranks and on the processor's vector width. A
space turns them into a field, which depends on neither, and back. Checkpoints, pickles and
remeshing go through fields.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .. import basis
from .._support.types import Array, Ints
from .nodes import Nodes

Values: TypeAlias = Mapping[str, Array]  # one time level of some unknowns, by name
Levels: TypeAlias = Mapping[str, Sequence[Array]]  # the values of each unknown, newest first


class Space(ABC):
    @property
    @abstractmethod
    def whole_shape(self) -> tuple[int, ...]:
        """The shape of a field on the whole mesh."""

    @abstractmethod
    def field(self, values: Array) -> Array:
        """This rank's part of the field."""

    @abstractmethod
    def values(self, field: Array) -> Array:
        """The inverse of `field`."""


class FieldSpace(Space):
    """Polynomials in each element."""

    nodes: Nodes

    @abstractmethod
    def interpolated(self, field: Array, at_nodes: Callable[[Array], Array]) -> Array:
        """The values of another mesh's field, given what evaluates it at our nodes."""


@dataclass(frozen=True)
class Continuous(FieldSpace):
    """P_N on the GLL points. Values are a node vector, (*components, nodes)."""

    nodes: Nodes
    components: tuple[int, ...] = ()

    @property
    def whole_shape(self) -> tuple[int, ...]:
        return (*self.components, len(self.nodes.topology.cells), *self.nodes.reference.shape)

    @property
    def sample(self) -> Ints:
        """A few entries of the flat values that stand for them all."""
        return self.nodes.sample(math.prod(self.components))

    def field(self, values: Array) -> Array:
        return self.nodes.spread(values)

    def values(self, field: Array) -> Array:
        return self.nodes.pick(field)

    def interpolated(self, field: Array, at_nodes: Callable[[Array], Array]) -> Array:
        return at_nodes(field)


@dataclass(frozen=True)
class Discontinuous(FieldSpace):
    """P_{N-2} on the Gauss points. Values are flat, in block layout."""

    nodes: Nodes

    @property
    def whole_shape(self) -> tuple[int, ...]:
        return (len(self.nodes.topology.cells), *self.nodes.reference.gauss_shape)

    @property
    def sample(self) -> Ints:
        return self.nodes.gauss_sample

    def field(self, values: Array) -> Array:
        return self.nodes.blocks.unpack(values, *self.nodes.reference.gauss_shape)

    def values(self, field: Array) -> Array:
        return self.nodes.blocks.pack(field).ravel()

    def interpolated(self, field: Array, at_nodes: Callable[[Array], Array]) -> Array:
        lobatto = self.nodes.spread(at_nodes(field))
        return self.values(
            basis.tensor_apply(self.nodes.reference.to_gauss, lobatto, self.nodes.dim)
        )


@dataclass(frozen=True)
class Pointwise(FieldSpace):
    """A value at each GLL point of each element. Values are in block layout."""

    nodes: Nodes

    @property
    def whole_shape(self) -> tuple[int, ...]:
        return Continuous(self.nodes).whole_shape

    def field(self, values: Array) -> Array:
        return self.nodes.blocks.unpack(values, *self.nodes.reference.shape)

    def values(self, field: Array) -> Array:
        return self.nodes.blocks.pack(field, repeat=True)

    def interpolated(self, field: Array, at_nodes: Callable[[Array], Array]) -> Array:
        return self.values(self.nodes.spread(at_nodes(field)))


@dataclass(frozen=True)
class Numbers(Space):
    """Numbers that every rank holds, (*components, count)."""

    count: int
    components: tuple[int, ...] = ()

    @property
    def whole_shape(self) -> tuple[int, ...]:
        return (*self.components, self.count)

    def field(self, values: Array) -> Array:
        return values

    def values(self, field: Array) -> Array:
        return field


class PerPool(Numbers):
    """Numbers for each pool."""


class PerCompartment(Numbers):
    """Numbers for each connected part of a region."""


@dataclass(frozen=True)
class Unknown:
    """Something that a step solves for, of which `depth` time levels are kept.

    A `derived` one follows from the others, so it may be missing, and a new mesh finds its own.
    One that `is_velocity` is a further component of the fluid's velocity.
    """

    space: Space
    depth: int
    derived: bool = False
    is_velocity: bool = False


def vectors(nodes: Nodes) -> Continuous:
    """The space of positions and velocities."""
    return Continuous(nodes, (nodes.dim,))
