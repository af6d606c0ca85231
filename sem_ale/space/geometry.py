"""Nodes at one position, and what follows from it: metric terms, volumes and validity."""

import weakref
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import basis
from .._core import kernels
from .._core.program import Program
from .._core.tape import replaced
from .._support import checks
from .._support.caching import lazy
from .._support.types import Array, Ints
from ..errors import MeshError
from .nodes import Nodes
from .reference import lobatto_interpolation
from .topology import Topology

VOLUME, LEAST_JACOBIAN, GREATEST_JACOBIAN, LEAST_SINE, LENGTHS = range(5)
SOLID = 7

_Owner = TypeVar("_Owner")
_Value = TypeVar("_Value")


class Geometry:
    """`points` is (dim, nodes). On a periodic mesh, a field's position is `points` plus `shift`.

    With an `axis_radius` it is axisymmetric: (r, z), revolved about r = 0. Masses, weights, volumes
    and the areas of faces are then those of the whole solid. The axis counts as being that far out,
    which changes no sum, and leaves it a mass and a normal to divide by.
    """

    def __init__(
        self,
        nodes: Nodes,
        points: Array,
        shift: tuple[Array, Array] | None = None,
        axis_radius: float = 0.0,
    ) -> None:
        self.axis_radius = axis_radius
        self._weighed: tuple[Array, Array] | None = None
        self.nodes = nodes
        self.points = points
        self.shift = shift
        self.dim = nodes.dim
        self.comm = nodes.comm
        self.topology = nodes.topology

    @classmethod
    def of_field(cls, nodes: Nodes, coords: Array) -> "Geometry":
        if not nodes.topology.periodic.size:
            points = nodes.average(coords) if nodes.comm.size > 1 else nodes.pick(coords)
            return cls(nodes, points)
        points = nodes.pick(coords)
        if nodes.comm.size > 1:  # ranks must agree on which image of a node stands for it
            points = nodes.halo.sum(points * nodes.owned())
        return cls.shifted(nodes, points, coords - nodes.spread(points))

    @classmethod
    def shifted(cls, nodes: Nodes, points: Array, shift: Array | None) -> "Geometry":
        if shift is None:
            return cls(nodes, points)
        return cls(nodes, points, (shift, nodes.blocks.pack(shift.swapaxes(0, 1), repeat=True)))

    def moved(self, points: Array) -> "Geometry":
        return Geometry(self.nodes, points, self.shift, self.axis_radius)

    def with_topology(self, topology: Topology) -> "Geometry":
        """The same elements, in the plane, joined or named otherwise."""
        return Geometry.of_field(Nodes(topology, self.nodes.order), self.coords())

    def with_regions(self, regions: Mapping[str, Ints]) -> "Geometry":
        topology = self.topology
        return self.with_topology(topology.with_faces(topology.boundaries, regions=regions))

    def revolved(self, axis_radius: float) -> "Geometry":
        """With 0, the plane one."""
        if axis_radius == self.axis_radius:
            return self
        return Geometry(self.nodes, self.points, self.shift, axis_radius)

    @property
    def plane(self) -> "Geometry":
        """Itself, unless it is revolved."""
        return self._section if self.axis_radius else self

    @lazy
    def _section(self) -> "Geometry":
        return self.revolved(0.0)

    @property
    def solid_dim(self) -> int:
        """The power of a length that a volume is."""
        return 3 if self.axis_radius else self.dim

    @lazy
    def circumference(self) -> Array:
        """If it is revolved: the length of each node's circle."""
        return 2 * np.pi * np.maximum(self.points[0], self.axis_radius)

    @lazy
    def inverse_radii(self) -> Array:
        """If it is revolved: 1 / r at each node, and 0 on the axis."""
        return (self.points[0] > self.axis_radius) * (2 * np.pi / self.circumference)

    def __reduce__(self) -> tuple[Any, ...]:
        shift = None if self.shift is None else self.shift[0]
        return _unpickled, (self.nodes, self.nodes.spread(self.points), shift, self.axis_radius)

    def is_like(self, other: "Geometry") -> bool:
        """Whether a node vector of one means the same on the other."""
        if self.nodes is not other.nodes or self.shift is None or other.shift is None:
            return self.nodes is other.nodes
        size = abs(self.shift[0]).max()
        return not self.comm.any(abs(self.shift[0] - other.shift[0]).max() > 1e-9 * size)

    def at_order(self, order: int) -> "Geometry":
        matrix = lobatto_interpolation(self.nodes.order, order)
        coords = basis.tensor_apply(matrix, self.coords(), self.dim)
        return Geometry.of_field(self.nodes.at_order(order), coords).revolved(self.axis_radius)

    def coords(self) -> Array:
        coords = self.nodes.spread(self.points)
        return coords if self.shift is None else coords + self.shift[0]

    def element_centres(self) -> Array:
        """(elements, dim): the mean of each one's points."""
        return self.coords().reshape(self.dim, self.nodes.blocks.elements, -1).mean(axis=2).T

    def element_centre(self, element: int) -> Array:
        centre = self.points[:, self.nodes.index[element]].mean(axis=1)
        if self.shift is None:
            return centre
        return centre + self.shift[0][:, element].reshape(self.dim, -1).mean(axis=1)

    def gauss_coords(self) -> Array:
        return basis.tensor_apply(self.nodes.reference.to_gauss, self.coords(), self.dim)

    @lazy
    def metric(self) -> kernels.Metric:
        return kernels.Metric(*self._metric_arguments(self.points))

    def _metric_arguments(self, points: Array) -> tuple[Any, ...]:
        nodes = self.nodes
        shift = None if self.shift is None else self.shift[1]
        given = nodes.grid, nodes.reference.kernel, self.axis_radius, points, shift
        return *given, nodes.blocks.filled, nodes.reference.moment_correction

    def plan_moved(self, program: Program, points: Any) -> tuple[Any, Any]:
        """The mesh at these points, which must be valid there, and its metric terms."""
        metric = program.call(kernels.Metric, *self._metric_arguments(points))
        self.plan_validity(program, metric)
        return self.plan_bare(program, points, metric=metric), metric

    def plan_bare(self, program: Program, points: Any, **known: Any) -> Any:
        """`moved`, in planned steps."""
        return program.call(replaced, self.moved(self.points), {"points": points, **known})

    def plan_validity(self, program: Program, metric: Any) -> None:
        program.require(program.across_ranks(self.comm.min, metric.is_valid))

    def release(self) -> None:
        """Let the metric terms go, which are large. They are found again if they are asked for."""
        vars(self).pop("metric", None)

    @lazy
    def summary(self) -> Array:
        """(8, elements), in the order of VOLUME to SOLID. Only the last is revolved."""
        return self.metric.summary[:, : self.nodes.blocks.elements]

    def plane_weights(self) -> Array:
        return 1 / self.nodes.blocks.unpack(self.metric.inverse_mass, *self.nodes.reference.shape)

    def weights(self) -> Array:
        """The quadrature weight of each point, as a field."""
        weights = self.plane_weights()
        return weights * self.nodes.spread(self.circumference) if self.axis_radius else weights

    def gauss_weights(self) -> Array:
        """The volume that belongs to each point of the Gauss grid."""
        return basis.tensor_apply(self.nodes.reference.from_gauss.T, self.weights(), self.dim)

    def mass(self, densities: Array | None) -> Array:
        """The diagonal mass matrix, with a density for each element or with none."""
        if densities is None:
            return self.metric.mass
        weighed = self._weighed
        if weighed is None or weighed[0] is not densities:
            field = self.weights() * self.nodes.in_elements(densities)
            self._weighed = weighed = densities, self.nodes.assemble(field)
        return weighed[1]

    def cofactors(self) -> Array:
        """[r, i] is the field weight * J * d(xi_r)/d(x_i)."""
        shape = (self.dim, self.dim, *self.nodes.reference.shape)
        return self.nodes.blocks.unpack(self.metric.cofactors, *shape).swapaxes(0, 2)

    def stiffness_factors(self) -> dict[tuple[int, int], Array]:
        """The fields weight * J * grad(xi_r) . grad(xi_s), for r <= s, in the plane."""
        pairs = [(r, s) for r in range(self.dim) for s in range(r, self.dim)]
        packed = kernels.stiffness_factors(self.plane.metric)
        shape = self.nodes.reference.shape
        unpack = self.nodes.blocks.unpack
        return {pair: unpack(packed[:, k], *shape) for k, pair in enumerate(pairs)}

    def gradient(self, field: Array) -> Array:
        """[..., i] -> d/d(x_i), on a new axis just before the elements."""
        slopes = self.nodes.reference.slopes(field)
        c = self.cofactors() / self.plane_weights()
        parts = [sum(c[r, i] * slopes[r] for r in range(self.dim)) for i in range(self.dim)]
        return np.stack(parts, axis=-self.dim - 2)

    def transposed_gradient(self, vectors: Array) -> Array:
        """The integral of a vector field (dim, ...) times the gradient of each basis function."""
        cofactors = self.cofactors() * (self.weights() / self.plane_weights())
        fluxes = (cofactors * vectors).sum(axis=1)
        transposed = self.nodes.reference.derivative.T
        parts = [basis.apply_along(transposed, f, axis) for axis, f in enumerate(fluxes, -self.dim)]
        return self.nodes.assemble(np.sum(parts, axis=0))

    def lengths(self) -> Array:
        """(dim, elements): the root mean square length of each element along its own axes."""
        return np.sqrt(self.summary[LENGTHS : LENGTHS + self.dim] * (4 / 2**self.dim))

    def stretching(self, lengths: Array) -> tuple[float, float]:
        """The least and the greatest of this rank's `lengths()`, over some earlier ones."""
        return kernels.ratio_range(self.lengths(), lengths)

    def least_gap(self) -> float:
        """About the least distance between two nodes."""
        return float(self.comm.min(self.lengths().min()) * (self.nodes.reference.nodes[1] + 1) / 2)

    @lazy
    def _local_pools(self) -> Ints:
        return self.topology.pools[self.topology.elements]

    def pool_volumes(self) -> Array:
        count = self.topology.n_pools
        if count == 1:
            return np.array([self.comm.sum(self.metric.volume)])
        return self.comm.sum(np.bincount(self._local_pools, self.summary[SOLID], count))

    def compartment_volumes(self) -> Array:
        topology = self.topology
        if not topology.interfaces.size:
            return self.pool_volumes()
        own = topology.compartments[topology.elements]
        return self.comm.sum(np.bincount(own, self.summary[SOLID], topology.n_compartments))

    def pool_integrals(self, vector: Array) -> Array:
        """Of a scalar node vector, over each pool."""
        return self.nodes.pool_sums(vector * self.metric.mass)

    def pool_means(self, vector: Array) -> Array:
        """The mean of a scalar node vector over each pool: exactly its value, if it is uniform."""
        offset = self.comm.max(vector.max())
        return offset + self.pool_integrals(vector - offset) / self.pool_volumes()

    def pool_centres(self) -> Array:
        """(dim, pools). On a periodic mesh, only the other axes mean anything."""
        return np.array([self.pool_integrals(row) for row in self.points]) / self.pool_volumes()

    def element_size(self) -> float:
        """The side of a cube of the mean element's volume."""
        volume = self.comm.sum(self.summary[VOLUME].sum())
        return float((volume / len(self.topology.cells)) ** (1 / self.dim))

    def diameter(self) -> float:
        """The diagonal of the box that holds the mesh."""
        coords = self.coords().reshape(self.dim, -1)
        spans = self.comm.max(coords.max(axis=1)) - self.comm.min(coords.min(axis=1))
        return float(np.linalg.norm(spans))

    def integral(self, vector: Array) -> float:
        return float(self.pool_integrals(vector).sum())

    def is_valid(self) -> bool:
        return not self.comm.any(not self.metric.is_valid)

    def worst(self, score: Array) -> str:
        """Words for the element, on any rank, with the lowest score."""
        local = int(np.argmin(np.nan_to_num(score, nan=-np.inf)))
        centre = self.element_centre(local)
        mine = (np.nan_to_num(score[local], nan=-np.inf), int(self.topology.elements[local]))
        _, element, where = min(self.comm.gather((*mine, checks.place(centre))))
        return f"element {element} near {where}"

    def worst_shape(self) -> str:
        return self.worst(self.summary[LEAST_SINE])

    def require_valid(self) -> None:
        if not self.is_valid():
            raise MeshError(
                f"{self.worst_shape()} is inverted or degenerate: its Jacobian "
                "is not positive everywhere. Use a gentler mapping, smaller elements there, or "
                "Gmsh's high-order optimiser."
            )


class _Kept(NamedTuple):
    geometry: "weakref.ref[Geometry]"
    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # a copy of its owner starts with nothing kept


def per_position(
    method: Callable[[_Owner, Geometry], _Value],
) -> Callable[[_Owner, Geometry], _Value]:
    """Have a method keep its result for the last geometry, as many terms of a step ask for it."""
    name = f"_last_{method.__name__}"

    @wraps(method)
    def kept(owner: _Owner, geometry: Geometry) -> _Value:
        last = owner.__dict__.get(name)
        if last is None or last.geometry() is not geometry:
            value = method(owner, geometry)
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            last = owner.__dict__[name] = _Kept(weakref.ref(geometry), value)
        return last.value

    return kept


def _unpickled(nodes: Nodes, points: Array, shift: Array | None, axis_radius: float) -> Geometry:
    return Geometry.shifted(nodes, nodes.pick(points), shift).revolved(axis_radius)
