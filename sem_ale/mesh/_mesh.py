"""The mesh, as users see it."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import basis
from .._support import checks
from .._support.types import Array, FilePath, Function, Ints
from ..drawing import portraits
from ..errors import InputError, MeshError
from ..space import baffles, facets
from ..space import periodic as periodic_faces
from ..space.blending import blend_interiors, blender
from ..space.faces import faces_of
from ..space.geometry import VOLUME, Geometry
from ..space.location import Location, as_field, as_points
from ..space.nodes import Nodes, check_size
from ..space.quality import Quality, measures
from ..space.reference import lobatto_interpolation
from ..space.search import PatchIndex
from ..space.topology import Topology
from ..waves.level import at_own_level
from . import _boxes
from ._ball import ball, cylinder
from ._extrusion import extruded
from ._flume import flume, level_of_top
from ._inversion import newton_iterates
from ._naming import with_names, with_regions
from ._outline import within_outline
from .reading import read_geometry
from .reading.cells import CellFile, Cells, Kind
from .reading.conversion import convert


class Mesh:
    """Curved, conforming quadrilaterals or hexahedra of one polynomial order.

    Make one with `box`, `read` or another class method. A mesh is a value: its methods return new
    meshes. A field on it is a NumPy array shaped like ``coords[0]``, with any leading axes.

    >>> mesh = Mesh.box([(0, 2), (0, 1)], elements=(4, 2), order=5)
    >>> x, y = mesh.coords
    >>> mesh.n_nodes, round(mesh.integrate(x * y), 12)
    (231, 1.0)
    """

    def __init__(self, geometry: Geometry, design: Geometry | None = None) -> None:
        if not isinstance(geometry, Geometry):
            raise InputError("make a mesh with Mesh.box, .from_breaks, .from_cells or .read")
        self.geometry = geometry.plane
        # Where a moving mesh started, which tells its true corners.
        self.design = (design or geometry).plane
        self._nodes = geometry.nodes
        self._topology = geometry.topology

    @classmethod
    def box(
        cls,
        bounds: Sequence[Sequence[float]],
        elements: int | Sequence[int],
        order: int,
        periodic: Sequence[int] = (),
    ) -> "Mesh":
        """A rectangle or a cuboid of equal elements, with a (low, high) pair for each axis.

        The sides are ``left`` and ``right`` (x), ``bottom`` and ``top`` (the last axis) and, in 3D,
        ``front`` and ``back`` (y). `periodic` lists axis numbers, whose sides then have no name.
        """
        return cls.from_breaks(_boxes.even_breaks(bounds, elements, order), order, periodic)

    @classmethod
    def from_breaks(
        cls, breaks: Sequence[ArrayLike], order: int, periodic: Sequence[int] = ()
    ) -> "Mesh":
        """A graded box, from the list of element edges along each axis."""
        return cls(_boxes.box(breaks, order, periodic))

    @classmethod
    def ball(
        cls,
        dim: int,
        radius: float | Sequence[float],
        elements: int,
        order: int,
        *,
        part: str | Sequence[str] = (),
        angle: float | None = None,
    ) -> "Mesh":
        """A disc or a ball about the origin, bounded by ``surface``.

        Args:
            radius: A number. Or the radii of the layers of a shell, whose inside is ``hole``.
            elements: How many there are along each quarter of its equator; with `part`, even.
            part: The halves to keep, such as ``["+x", "-z"]``. The cuts are named as a box's sides.
            angle: It makes the upper or lower half a cap that meets its base at this angle.
        """
        return cls(ball(dim, radius, elements, order, part, angle))

    @classmethod
    def cylinder(
        cls,
        radius: float | Sequence[float],
        depth: float | Sequence[float],
        elements: int,
        order: int,
        *,
        part: str | Sequence[str] = (),
    ) -> "Mesh":
        """An upright cylinder with ``wall``, ``bottom`` and ``top``: a disc of `ball`, extruded.

        With a number for `depth`, its top is at z = 0 and its layers thicken downwards. A list
        gives the heights of their edges.
        """
        return cls(cylinder(radius, depth, elements, order, part))

    @classmethod
    def flume(
        cls,
        bed: ArrayLike | Function,
        size: float,
        order: int,
        *,
        span: Sequence[float] | None = None,
        layers: int | None = None,
    ) -> "Mesh":
        """Still water up to z = 0, in 2D, with the sides of a box. It may end at a shore.

        Args:
            bed: Its corners (x, z), or ``fn(x)`` with the `span` of x. It may rise above the water.
            size: The width of an element in the deepest water. In shallower water it is less.
            layers: How many there are. By default the top one is no thicker than `size`.

        >>> Mesh.flume([(0, -1), (10, -1), (20, 1)], size=2, order=6).boundary_names
        ('left', 'bottom', 'top')
        """
        return cls(flume(bed, size, order, span, layers))

    @classmethod
    def from_outline(
        cls,
        curves: Mapping[str, Any],
        size: float,
        order: int,
        *,
        sizes: Mapping[str, float] | None = None,
        interfaces: Mapping[str, Any] | None = None,
        regions: Mapping[str, ArrayLike] | None = None,
    ) -> "Mesh":
        """A 2D mesh inside curves that join into loops. A loop inside another is a hole.

        Args:
            curves: For each boundary's name, its corners (x, y); a smooth ``fn(s)`` that gives
                (x, y) for s from 0 to 1; or a list of either. Their order and direction are free.
            size: The length of an element. It is less at bends, on short curves and in gaps.
            sizes: Smaller lengths along some of the curves, by name.
            interfaces: Curves inside, in the same form. Each closes, or ends on others.
            regions: For each name, a point (x, y) in that part, or a list of them.

        >>> arc = lambda s: (np.cos(np.pi * s), np.sin(np.pi * s))
        >>> mesh = Mesh.from_outline({"dome": arc, "floor": [(-1, 0), (1, 0)]}, size=0.5, order=8)
        >>> round(2 * mesh.volume, 9)
        3.141592654
        """
        return cls(within_outline(curves, size, order, sizes, interfaces, regions))

    @classmethod
    def from_cells(cls, vertices: ArrayLike, cells: ArrayLike, order: int) -> "Mesh":
        """Straight-sided elements from `vertices` (n, dim) and rows of 4 or 8 vertex numbers.

        A row goes round a quadrilateral, or round a hexahedron's base and then its top. Name the
        boundaries afterwards with `with_names`.
        """
        points = checks.array("vertices", vertices)
        rows = checks.array("cells", cells)
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise InputError(f"vertices must have shape (n, 2) or (n, 3), not {points.shape}")
        kind = Kind("quadrilateral" if points.shape[1] == 2 else "hexahedron", 1)
        if rows.shape[1:] != (kind.n_nodes,) or not np.isin(rows, np.arange(len(points))).all():
            raise InputError(
                f"cells must be rows of {kind.n_nodes} numbers from 0 to {len(points) - 1}"
            )
        return cls(convert(CellFile(points, [Cells(kind, rows.astype(np.int64))]), order))

    @classmethod
    def read(cls, path: FilePath, order: int) -> "Mesh":
        """A Gmsh, Exodus, Abaqus, MED or SU2 file, or any that meshio reads.

        Boundaries keep their names, and groups of cells become regions. A named group of faces
        within a region becomes a thin baffle. With the ``gmsh`` extra, a .geo script is meshed
        first. Gmsh runs it, so use only one that you trust.
        """
        try:
            return cls(read_geometry(path, order))
        except MeshError as error:
            raise MeshError(f"Cannot use the mesh {str(path)!r}: {error}.") from None

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self._nodes.dim

    @property
    def order(self) -> int:
        """The polynomial order N."""
        return self._nodes.order

    @property
    def n_elements(self) -> int:
        """The number of elements, on all ranks together."""
        return len(self._topology.cells)

    @property
    def n_nodes(self) -> int:
        """The number of unique nodes, on all ranks together."""
        return int(self._nodes.total)

    @property
    def boundary_names(self) -> tuple[str, ...]:
        """The names that boundary conditions refer to."""
        return tuple(self._topology.boundaries)

    @property
    def region_names(self) -> tuple[str, ...]:
        """The names that the properties of several fluids refer to."""
        return tuple(self._topology.regions)

    @cached_property
    def volume(self) -> float:
        """The volume; in 2D, the area."""
        return float(self.geometry.pool_volumes().sum())

    @cached_property
    def coords(self) -> Array:
        """The GLL points, read-only, with shape (dim, elements, N + 1, ..., N + 1)."""
        coords = self.geometry.coords()
        coords.flags.writeable = False
        return coords

    @property
    def gauss_coords(self) -> Array:
        """The Gauss points, where the pressure lives: (dim, elements, N - 1, ..., N - 1)."""
        if self.order < 2:
            raise InputError("a mesh of order 1 has no Gauss grid; use order 2 or more")
        return self.geometry.gauss_coords()

    @property
    def jacobian(self) -> Array:
        """The determinant of each element's map, as a field."""
        with np.errstate(divide="ignore"):
            return self.geometry.weights() / self._nodes.reference.weights

    @property
    def quality(self) -> Quality:
        """The scaled Jacobian, the Jacobian ratio and the boundary spacing of each element."""
        return Quality(*measures(self.geometry)[:3])

    def mapped(self, fn: Function) -> "Mesh":
        """A new mesh with its nodes at ``fn(x, y[, z])``."""
        fn = at_own_level(checks.function("fn", fn), partial(level_of_top, self.geometry))
        moved = checks.vector_field("the mapping", fn, self.geometry.coords())
        geometry = Geometry.of_field(self._nodes, moved)
        periodic_faces.require_translation(geometry)
        if geometry.comm.any(not geometry.summary[VOLUME].min() > 0):
            geometry.require_valid()
        return Mesh(geometry)

    def curved(self, name: str, fn: Function) -> "Mesh":
        """A new mesh with one boundary moved to ``fn(x, y[, z])``, by Gordon-Hall blending.

        Only the elements that touch the boundary change.
        """
        faces = faces_of(self._nodes, name)
        geometry = self.geometry
        coords = faces.coords(geometry)
        change = checks.vector_field("the mapping", checks.function("fn", fn), coords) - coords
        moves = np.zeros_like(geometry.points)
        known = np.zeros(self._nodes.count, bool)
        moves[:, faces.nodes] = faces.assemble(change) / faces.assemble(np.ones(faces.index.shape))
        known[faces.nodes] = True
        return Mesh(geometry.moved(geometry.points + blender(self._nodes, known, self.dim)(moves)))

    def rounded(self, name: str) -> "Mesh":
        """A new mesh in which a boundary of flat facets is a smooth curve through its vertices.

        Edges of more than 50 degrees stay sharp, and flat parts of two or more faces stay flat.
        """
        if self.order < 3:
            raise InputError("a mesh needs order 3 or more to be rounded")
        self.geometry.require_valid()
        geometry = facets.rounded(self.geometry, name)
        geometry.require_valid()
        return Mesh(geometry)

    def fused(self, name: str | None = None) -> "Mesh":
        """A new mesh in which faces that lie back to back are joined: all, or one boundary's."""
        vertices = baffles.twins(self.geometry, faces_of(self._nodes, name).faces)[1]
        if not vertices.size:
            raise MeshError(
                "no two of these faces coincide. Blocks that touch with different meshes must be "
                "joined before meshing: in Gmsh, by BooleanFragments or Coherence"
            )
        return Mesh(baffles.fused(self.geometry, vertices))

    def blended(self) -> "Mesh":
        """A new mesh with each element's interior rebuilt from its sides (Gordon-Hall)."""
        if self.geometry.shift is None:
            return Mesh(self.geometry.moved(blend_interiors(self._nodes, self.geometry.points)))
        opened = _joined(self, self._topology.with_faces({}, self._topology.periodic[:0]))
        return _joined(opened.blended(), self._topology)

    def extruded(self, breaks: ArrayLike, along: str = "z", *, periodic: bool = False) -> "Mesh":
        """A 3D mesh of layers of this 2D one, with their edges at `breaks`.

        Along "z", this is its plan. The new sides are ``bottom`` and ``top``, and any that had
        those names become ``front`` and ``back``. Along "y", this is its section in (x, z), and the
        new sides are ``front`` and ``back``. If `periodic`, the new sides are joined.
        """
        return Mesh(extruded(self.geometry, breaks, along, periodic))

    def with_order(self, order: int) -> "Mesh":
        """The same elements at another polynomial order."""
        order = check_size(self.n_elements, order, self.dim)
        coords = basis.tensor_apply(lobatto_interpolation(self.order, order), self.coords, self.dim)
        return Mesh(Geometry.of_field(Nodes(self._topology, order), coords))

    def with_names(self, where: Mapping[str, Function], *, rename: bool = False) -> "Mesh":
        """A new mesh whose unnamed boundary faces are named by predicates on their centres.

        Each face takes the first name whose ``fn(x, y[, z])`` is true. With `rename`, faces that
        have a name may lose it to a new one.
        """
        return _joined(self, with_names(self.geometry, where, rename))

    def with_regions(self, where: Mapping[str, Function]) -> "Mesh":
        """A new mesh in which each element is in the first region whose ``fn(x, y[, z])`` is true.

        That is asked at its centre. The faces between the regions a and b become the boundary
        "a|b", in alphabetical order, unless they have a name.

        >>> mesh = Mesh.box([(0, 1), (-1, 1)], elements=2, order=4)
        >>> mesh = mesh.with_regions({"water": lambda x, y: y < 0, "air": lambda x, y: y > 0})
        >>> mesh.boundary_names
        ('left', 'right', 'bottom', 'top', 'air|water')
        """
        return _joined(self, with_regions(self.geometry, where))

    def with_periodic(self, first: str, second: str) -> "Mesh":
        """A new mesh in which two boundaries, one a translation of the other, are joined."""
        topology = self._topology
        vertices = periodic_faces.vertex_positions(self.geometry)
        sides = [faces_of(self._nodes, name).faces for name in (first, second)]
        if first == second or sides[0].size != sides[1].size:
            raise MeshError(f"{first!r} and {second!r} must be two boundaries with matching faces")
        start, end = (vertices[topology.corners_of(faces)].mean(axis=(0, 1)) for faces in sides)
        pairs = periodic_faces.pair_faces(topology, vertices, sides[0], sides[1], end - start)
        mesh = _joined(
            self,
            topology.with_faces(topology.boundaries, np.concatenate([topology.periodic, pairs])),
        )
        periodic_faces.require_translation(mesh.geometry)
        return mesh

    def lobatto_field(self, field: ArrayLike) -> Array:
        """A user's GLL or Gauss field, checked and on the GLL points.

        :meta private:
        """
        values, gauss = as_field(self._nodes, field)
        if gauss:
            return basis.tensor_apply(self._nodes.reference.from_gauss, values, self.dim)
        return values

    def integrate(self, field: ArrayLike) -> Any:
        """A field's integral by GLL quadrature: a number, or an array over its leading axes."""
        return self.weighted_sum(field, self.geometry.weights())

    def weighted_sum(self, field: ArrayLike, weights: Array) -> Any:
        """:meta private:"""
        values = np.full(weights.shape, field) if np.isscalar(field) else field
        total = (self.lobatto_field(values) * weights).sum(axis=tuple(range(-weights.ndim, 0)))
        total = self._nodes.comm.sum(total)
        return total if np.ndim(total) else float(total)

    def gradient(self, field: ArrayLike) -> Array:
        """The derivatives of a field within each element, on a new axis before the elements'."""
        self.geometry.require_valid()
        return self.geometry.gradient(self.lobatto_field(field))

    def to_nodes(self, field: ArrayLike) -> Array:
        """A field as a vector on the unique nodes, averaged where elements meet."""
        return self._nodes.average(self.lobatto_field(field))

    def to_field(self, vector: ArrayLike) -> Array:
        """A vector on the unique nodes as a field: the gather."""
        values = checks.array("the vector", vector, finite=False)
        if values.shape[-1:] != (self._nodes.count,):
            raise InputError(
                f"the vector must end in {self._nodes.count} nodes, not {values.shape}"
            )
        return self._nodes.spread(values)

    def assemble(self, field: ArrayLike) -> Array:
        """The sum of a field over the elements at each unique node: the transpose of `to_field`."""
        return self._nodes.assemble(self.lobatto_field(field))

    def boundary_nodes(self, name: str | None = None) -> Ints:
        """The unique nodes of one boundary, or of all."""
        return faces_of(self._nodes, name).nodes.copy()

    @cached_property
    def index(self) -> PatchIndex:
        """The search tree over the elements.

        :meta private:
        """
        return PatchIndex(self.coords)

    def locate(self, points: ArrayLike) -> Location:
        """Find the element and reference coordinates of each of the points (n, dim)."""
        return Location(self._nodes, self.index, as_points(points, self.dim))

    def newton_history(self, element: int, point: ArrayLike, steps: int = 8) -> Array:
        """The plain Newton iterates (steps + 1, dim) for a point's coordinates in one element.

        They start at its centre. `locate` does the same in compiled code, with safeguards.
        """
        element = checks.integer("element", element, 0, self.coords.shape[1] - 1)
        target = checks.vector("point", point, self.dim)
        return newton_iterates(
            self.coords[:, element], target, checks.integer("steps", steps, 0, 1000)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Lets a mesh be copied, or sent to a worker process."""
        t = self._topology
        return _rebuilt, (t.cells, t.boundaries, t.periodic, t.owner, self.coords, t.regions)

    def _repr_png_(self) -> bytes | None:
        return portraits.of_mesh(self.geometry, repr(self).splitlines()[0])

    def __repr__(self) -> str:
        names = ", ".join(self.boundary_names) or "none"
        if self._topology.unnamed.size:
            names += f" ({self._topology.unnamed.size} faces unnamed)"
        return (
            f"Mesh: {self.dim}D, {self.n_elements:,} elements of order {self.order}, "
            f"{self.n_nodes:,} nodes{', periodic' * bool(self._topology.periodic.size)}\n"
            f"  boundaries: {names}"
            + f"\n  regions: {', '.join(self.region_names)}"
            * (len(self.region_names) > 1)
        )


def _joined(mesh: Mesh, topology: Topology) -> Mesh:
    """The same elements with other names or periodic sides."""
    return Mesh(mesh.geometry.with_topology(topology))


def _rebuilt(
    cells: Ints,
    names: dict[str, Ints],
    periodic: Ints,
    owner: Ints,
    coords: Array,
    regions: dict[str, Ints],
) -> Mesh:
    topology = Topology(cells, names, periodic, regions=regions)
    topology.owner = owner
    return Mesh(Geometry.of_field(Nodes(topology, coords.shape[-1] - 1), coords))
