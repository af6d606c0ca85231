"""A mesh of the same shape, with each element halved along each of its axes."""

import itertools
from typing import Any

import numpy as np

from .. import basis
from .._support.types import Ints
from ..space.geometry import Geometry
from ..space.nodes import Nodes, check_size
from ..space.reference import side_points
from ..space.topology import Topology


def _parents(corners: Ints) -> Ints:
    """(..., child, corner, parents): the old vertices of which each new one is the mean.

    `corners` (..., 2**d) are those of elements or of faces. Equal rows are one vertex.
    """
    numbers = np.arange(corners.shape[-1])
    child, corner, choice = np.meshgrid(numbers, numbers, numbers, indexing="ij")
    # Each bit is an axis. Where the child's and its corner's differ, the corner is at the middle.
    middle = child ^ corner
    return np.sort(corners[..., (child & ~middle) | (choice & middle)], axis=-1)


def _halved(topology: Topology) -> Topology:
    """Child c of element e is element 2**dim e + c."""
    dim = topology.dim
    count = 2**dim
    of_cells = _parents(topology.cells).reshape(-1, count)
    of_seams = _parents(topology.periodic).repeat(2, axis=-1).swapaxes(1, 2).reshape(-1, count)
    numbers = np.unique(np.vstack([of_cells, of_seams]), axis=0, return_inverse=True)[1].ravel()
    boundaries = {}
    for name, faces in topology.boundaries.items():
        element, side = np.divmod(faces, 2 * dim)
        children = count * element[:, None] + side_points(dim, 2)[side]
        boundaries[name] = np.sort((2 * dim * children + side[:, None]).ravel())
    regions = {
        name: (count * elements[:, None] + np.arange(count)).ravel()
        for name, elements in topology.regions.items()
    }
    cells = numbers[: len(of_cells)].reshape(-1, count)
    periodic = numbers[len(of_cells) :].reshape(-1, 2, count // 2)
    return Topology(cells, boundaries, periodic, regions=regions)


def subdivided(geometry: Geometry) -> Geometry:
    dim = geometry.dim
    order = check_size(2**dim * len(geometry.topology.cells), geometry.nodes.order, dim)
    line = geometry.nodes.reference.nodes
    halves = basis.interpolation_matrix(line, np.concatenate([line - 1, line + 1]) / 2)
    coords = geometry.topology.everywhere(geometry.coords().swapaxes(0, 1)).swapaxes(0, 1)
    fine: Any = basis.tensor_apply(halves, coords, dim)
    parts = slice(0, line.size), slice(line.size, None)
    children = [fine[(..., *child)] for child in itertools.product(parts, repeat=dim)]
    whole = np.stack(children, axis=2).reshape(dim, -1, *coords.shape[2:])
    topology = _halved(geometry.topology)
    return Geometry.of_field(Nodes(topology, order), whole[:, topology.elements])
