"""How elements are joined, whatever their order and position."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._support.types import Ints, Mask
from ..errors import MeshError, SemAleError
from ..parallel import Communicator, world
from .reference import side_points


def entity_keys(corners: Ints, n_vertices: int) -> Ints:
    """A number for each edge or face (..., 2 or 4) that is the same in every orientation."""
    lowest = corners.argmin(axis=-1)[..., None]
    opposite = np.take_along_axis(corners, corners.shape[-1] - 1 - lowest, axis=-1)[..., 0]
    return corners.min(axis=-1).astype(np.int64) * n_vertices + opposite


def groups(count: int, first: Ints, second: Ints) -> Ints:
    """Label `count` items so that first[k] and second[k] always get the same label."""
    first = first.ravel()
    second = second.ravel()
    root = np.arange(count)
    while (apart := root[first] != root[second]).any():
        first = first[apart]
        second = second[apart]
        low, high = np.sort([root[first], root[second]], axis=0)
        np.minimum.at(root, high, low)
        while (root[root] != root).any():
            root = root[root]
    return np.unique(root, return_inverse=True)[1]


@dataclass(eq=False)
class Topology:
    """The connections of the whole mesh, which every rank holds.

    cells       (elements, 2**dim) vertex numbers
    boundaries  faces by name; face 2 dim e + s is side s of element e
    periodic    (pairs, 2, 2**(dim - 1)) vertices of faces that are one, corner by corner
    regions     elements by name; each is in one, unless there are none

    A face between two regions is among the boundaries too, as a side of one of its elements.
    """

    cells: Ints
    boundaries: dict[str, Ints]
    periodic: Ints
    comm: Communicator = field(default_factory=world)
    regions: dict[str, Ints] = field(default_factory=dict)
    cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def dim(self) -> int:
        return int(self.cells.shape[1]).bit_length() - 1

    @cached_property
    def n_vertices(self) -> int:
        return int(self.cells.max()) + 1

    def corners_of(self, faces: Ints) -> Ints:
        element, side = np.divmod(faces, 2 * self.dim)
        return self.cells[element[:, None], side_points(self.dim, 2)[side]]

    @cached_property
    def _sorted_faces(self) -> tuple[Ints, Ints]:
        keys = entity_keys(self.cells[:, side_points(self.dim, 2)], self.n_vertices).ravel()
        order = np.argsort(keys, kind="stable")
        return keys[order], order

    def faces_with(self, corners: Ints) -> Ints:
        """A face with each row of corners, or -1 where there is none."""
        keys, order = self._sorted_faces
        wanted = entity_keys(corners, self.n_vertices)
        at = np.searchsorted(keys, wanted).clip(max=keys.size - 1)
        valid = (corners.min(axis=-1) >= 0) & (corners.max(axis=-1) < self.n_vertices)
        return np.where(valid & (keys[at] == wanted), order[at], -1)

    @cached_property
    def across(self) -> Ints:
        """For each face, the one that it touches, or -1 on the boundary."""
        keys, order = self._sorted_faces
        if (crowded := np.flatnonzero(keys[2:] == keys[:-2])).size:
            raise MeshError(
                f"element {order[crowded[0]] // (2 * self.dim)} shares a side with two or more "
                "others. Remove overlapping or repeated elements."
            )
        across = np.full(keys.size, -1)
        pairs = np.flatnonzero(keys[1:] == keys[:-1])
        across[order[pairs]] = order[pairs + 1]
        across[order[pairs + 1]] = order[pairs]
        first, second = self.faces_with(self.periodic).T
        across[first] = second
        across[second] = first
        return across

    @cached_property
    def exterior(self) -> Ints:
        return np.flatnonzero(self.across < 0)

    @cached_property
    def region_of(self) -> Ints:
        """For each element, the place of its region among the `regions`."""
        numbers = np.zeros(len(self.cells), np.int64)
        for number, elements in enumerate(self.regions.values()):
            numbers[elements] = number
        return numbers

    @cached_property
    def interfaces(self) -> Ints:
        """The faces between two regions, each from the side of the earlier one."""
        if len(self.regions) < 2:
            return np.zeros(0, np.int64)
        inner = np.flatnonzero(self.across >= 0)
        own, other = (self.region_of[elements] for elements in self._neighbour_pairs)
        return inner[own < other]

    @property
    def interface_names(self) -> list[str]:
        """The boundaries that lie wholly between regions."""
        return [name for name, faces in self.boundaries.items() if (self.across[faces] >= 0).all()]

    def region_numbers_beside(self, faces: Ints) -> Ints:
        """(2, faces): that of each inner face, and that across it."""
        return self.region_of[np.array([faces, self.across[faces]]) // (2 * self.dim)]

    def regions_beside(self, faces: Ints) -> list[tuple[str, str]]:
        """The pairs of regions that some inner faces separate, each in alphabetical order."""
        names = list(self.regions)
        sides = self.region_numbers_beside(faces)
        pairs = [sorted(names[k] for k in pair) for pair in np.unique(sides, axis=1).T]
        return sorted({(first, second) for first, second in pairs})

    def is_made_up(self, name: str) -> bool:
        """Whether a boundary is called "a|b" for the regions that it separates."""
        pairs = self.regions_beside(np.intersect1d(self.boundaries[name], self.interfaces))
        return name in map("|".join, pairs)

    @cached_property
    def unnamed(self) -> Ints:
        return np.setdiff1d(self.exterior, np.concatenate([[], *self.boundaries.values()]))

    @cached_property
    def joined_cells(self) -> Ints:
        """`cells`, with periodic images of a vertex given one number."""
        return groups(self.n_vertices, self.periodic[:, 0], self.periodic[:, 1])[self.cells]

    @cached_property
    def _neighbour_pairs(self) -> tuple[Ints, Ints]:
        inner = np.flatnonzero(self.across >= 0)
        return inner // (2 * self.dim), self.across[inner] // (2 * self.dim)

    @cached_property
    def pools(self) -> Ints:
        """For each element, the number of its pool: a connected part of the fluid."""
        return groups(len(self.cells), *self._neighbour_pairs)

    @cached_property
    def compartments(self) -> Ints:
        """For each element, the number of its connected part of a region."""
        if not self.interfaces.size:
            return self.pools
        first, second = self._neighbour_pairs
        alike = self.region_of[first] == self.region_of[second]
        return groups(len(self.cells), first[alike], second[alike])

    @cached_property
    def n_compartments(self) -> int:
        return int(self.compartments.max()) + 1

    def compartments_beside(self, faces: Ints) -> tuple[Ints, Ints]:
        """That of each face; and that across it, or -1."""
        across = self.across[faces]
        own, other = (self.compartments[sides // (2 * self.dim)] for sides in (faces, across))
        return own, np.where(across < 0, -1, other)

    @cached_property
    def surrounds_something(self) -> bool:
        """Whether fluid can go round an obstacle, by Euler's characteristic without the seams."""
        outer = np.concatenate([self.exterior, self.faces_with(self.periodic).ravel()])
        if self.dim == 2:
            characteristic = np.unique(self.cells).size - len(self.cells) - outer.size // 2
        else:
            characteristic = (np.unique(self.corners_of(outer)).size - outer.size) // 2
        return bool(characteristic < self.n_pools)

    @cached_property
    def n_pools(self) -> int:
        return int(self.pools.max()) + 1

    def pools_without(self, faces: Ints) -> list[int]:
        """The pools that have none of these faces."""
        return np.setdiff1d(range(self.n_pools), self.pools[faces // (2 * self.dim)]).tolist()

    @cached_property
    def owner(self) -> Ints:
        """The rank of each element."""
        count = len(self.cells)
        ranks = self.comm.size
        if ranks > count:
            raise SemAleError(
                f"{ranks} MPI ranks are more than the mesh's {count} elements. "
                "Use fewer ranks or a finer mesh."
            )
        return self.comm.on_first(self._partition) if ranks > 1 else np.zeros(count, np.int32)

    def _partition(self) -> Ints:
        try:
            import pymetis
        except ImportError:
            raise SemAleError(
                "Running on several ranks needs pymetis: install the 'mpi' extra"
            ) from None
        count = len(self.cells)
        ranks = self.comm.size
        pairs = np.unique(self._neighbour_pairs, axis=1)
        first, second = pairs[:, pairs[0] != pairs[1]]
        adjacency = pymetis.CSRAdjacency(np.searchsorted(first, np.arange(count + 1)), second)
        # By halving, so that the groups of the coarse solve are compact.
        owner = np.array(pymetis.part_graph(ranks, adjacency, recursive=True)[1], np.int32)
        if np.bincount(owner, minlength=ranks).min() == 0:  # METIS may leave tiny parts empty
            return (np.arange(count) * ranks // count).astype(np.int32)
        return owner

    @cached_property
    def elements(self) -> Ints:
        """The elements of this rank, in increasing order."""
        return np.flatnonzero(self.owner == self.comm.rank)

    @cached_property
    def vertex_ranks(self) -> tuple[Ints, Ints]:
        """The lowest and the highest rank that has each vertex."""
        lowest = np.full(self.n_vertices, self.comm.size)
        highest = np.full(self.n_vertices, -1)
        np.minimum.at(lowest, self.joined_cells, self.owner[:, None])
        np.maximum.at(highest, self.joined_cells, self.owner[:, None])
        return lowest, highest

    def collect(self, values: Any, axis: int, elements: slice = slice(None)) -> Any:
        """Rank 0 gets these elements, in order, of values that have this rank's along `axis`."""
        start, stop, _ = elements.indices(len(self.cells))
        own = slice(*np.searchsorted(self.elements, [start, stop]))
        values = values[(*[slice(None)] * (axis % values.ndim), own)]
        if self.comm.size == 1:
            return values
        self.comm.require_turn()
        parts = self.comm.mpi.gather(values)
        if self.comm.rank:
            return values
        order = np.argsort(np.argsort(self.owner[elements], kind="stable"))
        return np.concatenate(parts, axis).take(order, axis)

    def everywhere(self, values: Any) -> Any:
        """Every rank gets all elements, in order, of values that have this rank's first."""
        if self.comm.size == 1:
            return values
        return self.comm.concatenate(values)[np.argsort(np.argsort(self.owner, kind="stable"))]

    def local_faces(self, faces: Ints) -> Ints:
        """Those of `faces` on this rank, renumbered to its own elements."""
        element, side = np.divmod(faces, 2 * self.dim)
        mine = self.owner[element] == self.comm.rank
        return np.searchsorted(self.elements, element[mine]) * 2 * self.dim + side[mine]

    def side_mask(self, faces: Ints) -> Mask:
        """(local elements, 2 dim): true on the given faces."""
        mask = np.zeros(self.elements.size * 2 * self.dim, bool)
        mask[self.local_faces(faces)] = True
        return mask.reshape(-1, 2 * self.dim)

    def __reduce__(self) -> tuple[Any, ...]:
        place = self.comm.rank, self.comm.size
        return _unpickled, (
            self.cells,
            self.boundaries,
            self.periodic,
            self.regions,
            self.owner,
            place,
        )

    def with_faces(
        self,
        boundaries: dict[str, Ints],
        periodic: Ints | None = None,
        regions: Mapping[str, Ints] | None = None,
    ) -> "Topology":
        """The same cells, with these names for whatever is still boundary or between regions.

        A face between the regions a and b that has no name gets "a|b".
        """
        periodic = self.periodic if periodic is None else periodic
        regions = self.regions if regions is None else dict(regions)
        result = Topology(self.cells, {}, periodic, self.comm, regions)
        if "owner" in vars(self):  # fields stay on their ranks
            result.owner = self.owner
        unnamed = result.interfaces
        for name, faces in boundaries.items():
            inner = np.intersect1d(np.append(faces, result.across[faces]), result.interfaces)
            if (kept := np.union1d(np.intersect1d(faces, result.exterior), inner)).size:
                result.boundaries[name] = kept
                unnamed = np.setdiff1d(unnamed, inner)
        names = list(regions)
        sides = result.region_numbers_beside(unnamed)
        for pair in np.unique(sides, axis=1).T if unnamed.size else ():
            name = "|".join(sorted(names[k] for k in pair))
            between = unnamed[(sides == pair[:, None]).all(axis=0)]
            result.boundaries[name] = np.union1d(result.boundaries.get(name, between), between)
        return result


def _unpickled(
    cells: Ints,
    boundaries: dict[str, Ints],
    periodic: Ints,
    regions: dict[str, Ints],
    owner: Ints,
    place: tuple[int, int],
) -> Topology:
    topology = Topology(cells, boundaries, periodic, regions=regions)
    if place != (topology.comm.rank, topology.comm.size):
        raise SemAleError(
            f"This pickle holds only the part of a mesh on rank {place[0]} of {place[1]}. To move "
            "a run between ranks, use sim.save and sim.restore."
        )
    topology.owner = owner
    return topology


def unjoined(cells: Ints) -> Topology:
    """A topology with no names and nothing periodic."""
    ordered = np.sort(cells, axis=1)
    if (repeats := np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1))).size:
        raise MeshError(f"element {repeats[0]} uses a vertex twice; collapsed cells are not valid")
    return Topology(cells, {}, np.zeros((0, 2, cells.shape[1] // 2), np.int64))
