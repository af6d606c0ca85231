"""A set of element faces: their nodes, normals and areas."""

import math
from collections.abc import Iterable
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .._core import kernels
from .._core.program import Program
from .._support import checks
from .._support.types import Array, Ints, Mask
from ..parallel import Halo
from .blocks import in_lanes
from .geometry import Geometry, per_position
from .nodes import Nodes
from .numbering import Numbering
from .reference import reference, side_points
from .topology import groups


class Faces:
    """This rank's part of the global `faces`.

    A face field is (..., faces, points). `nodes` lists, sorted, each node of any of the faces that
    this rank holds, even through an element that only touches the face.
    """

    def __init__(self, space: Nodes, faces: Ints) -> None:
        self.space = space
        self.faces = faces
        self.dim = space.dim
        self.element, self.side = np.divmod(space.topology.local_faces(faces), 2 * self.dim)
        self.local = side_points(self.dim, space.order + 1)[self.side]
        self.index = space.index[self.element[:, None], self.local]
        self.nodes = np.flatnonzero(space.marked(self.index))
        self.slots = np.searchsorted(self.nodes, self.index).astype(np.int32)
        self.places = self.nodes.astype(np.int32)
        self.halo = space.halo.restricted(self.nodes)
        self.reference = reference(self.dim - 1, space.order)
        self.known_lines: dict[Faces, Any] = {}
        self.patch_shape = (self.element.size, *self.reference.shape)

    @cached_property
    def owned(self) -> Array:
        return self.space.owned()[self.nodes]

    @cached_property
    def kernel(self) -> kernels.FaceSet:
        dim = self.dim
        points = self.space.index.shape[1]
        block, lane = np.divmod(self.element[:, None].astype(np.int64), kernels.lanes)
        row = (block * dim * dim + self.side[:, None] // 2) * points + self.local
        factors = (2.0 * (self.side % 2) - 1) / self.space.reference.line_weights[0]
        at = row * kernels.lanes + lane
        return kernels.FaceSet(self.space.grid, self.slots, self.nodes.size, at, factors)

    @cached_property
    def _blocks(self) -> kernels.FaceBlocks:
        line = self.reference
        index = in_lanes(self.index, kernels.lanes)
        return kernels.FaceBlocks(
            self.space.grid, index, line.derivative, line.weights, line.moment_correction
        )

    @cached_property
    def _calculus(self) -> kernels.FaceCalculus:
        return kernels.FaceCalculus(self.dim, self.reference.derivative, self.reference.weights)

    def stretches(self, geometry: Geometry) -> Array:
        """(2, faces or more): the least length of a tangent, and its least ratio to the most."""
        shift = None
        if geometry.shift is not None:
            shift = in_lanes(self.of_field(geometry.shift[0]).swapaxes(0, 1), kernels.lanes)
        return self._blocks.stretches(geometry.points, shift)

    def cones(self, points: Array, apex: Array) -> Array:
        """The volume from `apex` to each face, were the mesh neither periodic nor revolved."""
        return self._blocks.cones(points, apex)[: self.side.size] * self._orientations

    @cached_property
    def _orientations(self) -> Array:
        return (2.0 * (self.side % 2) - 1) * (-1) ** (self.side // 2)

    def plane_normals(self, geometry: Geometry) -> Array:
        """`normals`, were the geometry not revolved."""
        return self.kernel.normals(geometry.metric)

    def node_normals(self, geometry: Geometry, field: Array | None = None) -> Array:
        """The sum at each of `nodes` of the `normals`, times any scalar face field."""
        if geometry.axis_radius:
            circumference = geometry.circumference.take(self.index)
            field = circumference if field is None else circumference * field
        return self.halo.sum(self.kernel.node_normals(geometry.metric, field))

    def plan_node_normals(self, program: Program, metric: Any, field: Any = None) -> Any:
        """On a revolved mesh, the `field` must hold the circumference."""
        own = program.call(self.kernel.node_normals, metric, field)
        return program.across_ranks(self.halo.sum, own)

    def normals(self, geometry: Geometry) -> Array:
        """The outward normal times the quadrature weight, as a face field."""
        normals = self.plane_normals(geometry)
        return (
            normals * geometry.circumference.take(self.index) if geometry.axis_radius else normals
        )

    def extents(self, geometry: Geometry) -> Array:
        """The area of each face; in 2D, revolved or not, its length."""
        return np.sqrt((self.plane_normals(geometry) ** 2).sum(axis=0)).sum(axis=1)

    @per_position
    def areas(self, geometry: Geometry) -> Array:
        normals = self.normals(geometry)
        return np.sqrt(kernels.along(normals, normals))

    def node_areas(self, geometry: Geometry) -> Array:
        """The area that belongs to each of `nodes`."""
        return self.assemble(self.areas(geometry))

    def numbers(self) -> Ints:
        """The global number of each of `patches`."""
        return self.space.comm.concatenate(self.own_numbers)

    @cached_property
    def own_numbers(self) -> Ints:
        """The global number of each of this rank's faces."""
        return 2 * self.dim * self.space.topology.elements[self.element] + self.side

    def pieces(self) -> tuple[Ints, int]:
        """For each of this rank's faces, the number of its connected piece; and their count."""
        corners = self.global_numbers(1)
        vertices = np.unique(corners, return_inverse=True)[1].reshape(corners.shape)
        labels = groups(vertices.max() + 1, vertices[:, 1:], vertices[:, :-1])
        return labels[vertices[self.own_part(), 0]], int(labels.max()) + 1

    def node_means(self, values: Array | Ints | Mask) -> Array:
        """At each of `nodes`, the mean of one value for each face."""
        ones = np.ones(self.index.shape)
        return self.assemble(ones * values[:, None]) / self.assemble(ones)

    def global_numbers(self, order: int) -> Ints:
        """For each of `patches`, the numbers that its points have in the whole mesh of an order."""
        element, side = np.divmod(self.numbers(), 2 * self.dim)
        numbers = Numbering(self.space.topology, order).of(element)
        return np.take_along_axis(numbers, side_points(self.dim, order + 1)[side], 1)

    def own_part(self) -> slice:
        """Which of `patches` are this rank's."""
        comm = self.space.comm
        first = sum(comm.gather(self.element.size)[: comm.rank])
        return slice(first, first + self.element.size)

    def among(self, faces: Ints) -> Mask:
        """Which of these faces are among the global `faces`."""
        local = self.space.topology.local_faces(faces)
        return np.isin(2 * self.dim * self.element + self.side, local)

    def fluxes(self, geometry: Geometry, vector: Array) -> Array:
        """A node vector's outward part times the quadrature weight, as a face field."""
        return kernels.along(self.normals(geometry), vector.take(self.index, axis=1))

    def flux(self, geometry: Geometry, vector: Array) -> Array:
        """The outward flux of a node vector through the faces of each pool."""
        return self.pool_sums(self.fluxes(geometry, vector))

    def pool_sums(self, field: Array) -> Array:
        """The sum of a scalar face field over the faces of each pool."""
        sums = kernels.sum_into(field.sum(axis=1)[None], self._pools, self.space.topology.n_pools)
        return self.space.comm.sum(sums[0])

    @cached_property
    def _pools(self) -> Ints:
        topology = self.space.topology
        return topology.pools[topology.elements[self.element]].astype(np.int32)

    @cached_property
    def _compartments(self) -> tuple[Ints, Ints]:
        return self.space.topology.compartments_beside(self.own_numbers)

    def outflows(self, fluxes: Array) -> Array:
        """From a face field of fluxes, what leaves each compartment."""
        count = self.space.topology.n_compartments
        if count == 1:
            return self.pool_sums(fluxes)
        own, other = self._compartments
        each = fluxes.sum(axis=1)
        net = np.bincount(own, each, count) - np.bincount(other + 1, each, count + 1)[1:]
        return self.space.comm.sum(net.astype(float))

    def normal_slopes(self, geometry: Geometry, vector: Array) -> Array:
        """A scalar's outward derivative times the quadrature weight, as a face field."""
        element = self.space.reference
        count = self.element.size
        values = vector[self.space.index[self.element]].reshape(count, *element.shape)
        slopes = element.slopes(values).reshape(self.dim, count, element.weights.size)
        block, lane = np.divmod(self.element[:, None], kernels.lanes)
        cofactors = geometry.metric.cofactors[block, :, :, self.local, lane]
        weighted = np.einsum(
            "ifp,fpir,rfp->fp",
            self.normals(geometry),
            cofactors,
            np.take_along_axis(slopes, self.local[None], 2),
        )
        return weighted * geometry.metric.inverse_mass[block, self.local, lane]

    def is_flat(self, geometry: Geometry) -> bool:
        """Whether each face lies in a plane."""
        normals = unit(self.normals(geometry))
        return not self.space.comm.any(abs(normals - normals[..., :1]).max(initial=0) > 1e-9)

    def of_field(self, field: Array) -> Array:
        """The trace of an element field."""
        flat = field.reshape(*field.shape[: -self.dim], -1)
        return flat[..., self.element[:, None], self.local]

    def coords(self, geometry: Geometry) -> Array:
        points = geometry.points.take(self.index, axis=1)
        if geometry.shift is not None:
            points += self.of_field(geometry.shift[0])
        return points

    def patches(self, geometry: Geometry) -> Array:
        """The coordinates of the faces of all ranks, as (dim, faces, n, ..., n)."""
        return self.space.comm.concatenate(
            self.coords(geometry).reshape(self.dim, *self.patch_shape), 1
        )

    def assemble(self, field: Array) -> Array:
        """The sum over faces at each of `nodes`."""
        return assembled(field, self.slots, self.nodes.size, self.halo)

    def pick(self, vector: Array) -> Array:
        """A node vector's values at `nodes`."""
        return kernels.pick(vector, self.places)

    def put(self, values: Array, vector: Array, *, add: bool = False) -> None:
        """Write, or add, values at `nodes` into a node vector."""
        kernels.put(vector, self.places, np.ascontiguousarray(values), add)

    def area_gradient(self, geometry: Geometry) -> Array:
        """How each face's area changes with the position of its points, as a face field.

        Times minus the tension, this is the weak form of the capillary force.
        """
        circumference = geometry.circumference.take(self.index) if geometry.axis_radius else None
        return self._calculus.area_gradient(self.coords(geometry), circumference)

    def slopes(self, field: Array) -> Array:
        """Derivatives of a face field along the faces' own axes, on a new first axis."""
        return np.array([field @ matrix.T for matrix in self.slope_matrices])

    @cached_property
    def slope_matrices(self) -> Array:
        """(dim - 1, points, points): `slopes`, as matrices."""
        d = self.reference.derivative
        axes = range(self.dim - 1)
        lines = [[d if a == r else np.eye(len(d)) for a in axes] for r in axes]
        return np.array([reduce(np.kron, line) for line in lines])

    def transformed(self, matrix: Array, field: Array) -> Array:
        """A face field, with a square matrix applied along each axis of its faces.

        A product with the whole matrix would wake BLAS's threads, which compete with ours.
        """
        patches = np.ascontiguousarray(field).reshape(-1, *self.reference.shape)
        return kernels.tensor_apply(matrix, patches, self.dim - 1).reshape(field.shape)

    def top_modes(self, field: Array, *, transposed: bool = False) -> Array:
        """`high_pass` of a face field, or its transpose."""
        low_pass = self.reference.low_pass
        return field - self.transformed(low_pass.T.copy() if transposed else low_pass, field)

    @cached_property
    def high_pass(self) -> Array:
        """(points, points): it keeps the top mode along each axis of a face."""
        low = reduce(np.kron, [self.reference.low_pass] * (self.dim - 1))
        return np.eye(len(low)) - low

    def _inverse_metric(self, tangents: Array) -> Array:
        metric = np.einsum("rifp,sifp->rsfp", tangents, tangents)
        if self.dim == 2:
            return 1 / metric
        (e, f), (_, g) = metric
        return np.array([[g, -f], [-f, e]]) / (e * g - f * f)

    def contravariant(self, geometry: Geometry, field: Array) -> Array:
        """The tangential part of a vector face field, as rates along the faces' own axes."""
        tangents = self.slopes(self.coords(geometry))
        return np.einsum("rsfp,sfp->rfp", self._inverse_metric(tangents), (tangents * field).sum(1))

    def gradient(self, geometry: Geometry, field: Array) -> Array:
        """That of a scalar face field, along the faces."""
        tangents = self.slopes(self.coords(geometry))
        inverse = self._inverse_metric(tangents)
        return np.einsum("rifp,rsfp,sfp->ifp", tangents, inverse, self.slopes(field))

    def laplacians(
        self, geometry: Geometry, normals: Array, directions: Array, tensions: Array
    ) -> Array:
        """(faces, points, points): the integral of tension |normal . grad(a direction)|^2.

        It is a quadratic form in the amounts a, and its arguments are face fields.
        """
        factors = tensions * self.areas(geometry)
        return self._calculus.laplacians(self.coords(geometry), normals, directions, factors)


def assembled(field: Array, slots: Ints, count: int, halo: Halo) -> Array:
    """(..., count): the sum, over all ranks, of the values that have the same slot."""
    lead = field.shape[:-2]
    rows = np.ascontiguousarray(field, float).reshape(math.prod(lead), slots.size)
    return halo.sum(kernels.sum_into(rows, slots, count)).reshape(*lead, count)


def faces_of(nodes: Nodes, name: str | None) -> Faces:
    """The faces of a named boundary, or with None of all boundaries."""
    topology = nodes.topology
    if name is None:
        return union(nodes, [topology.exterior])
    return union(
        nodes, [topology.boundaries[checks.choice("the boundary", name, topology.boundaries)]]
    )


def outline_of(nodes: Nodes) -> Faces:
    """The faces of all boundaries and of all interfaces."""
    topology = nodes.topology
    if not topology.interfaces.size:
        return faces_of(nodes, None)
    return union(nodes, [np.union1d(topology.exterior, topology.interfaces)])


unit = kernels.unit


def union(nodes: Nodes, parts: Iterable[Ints]) -> Faces:
    """Several sets of global faces as one. It is kept, for any other position of these nodes."""
    faces = np.concatenate([np.zeros(0, np.int64), *parts])
    if (key := faces.tobytes()) not in nodes.known_faces:
        nodes.known_faces[key] = Faces(nodes, faces)
    return nodes.known_faces[key]
