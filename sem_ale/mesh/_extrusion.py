"""A 3D mesh from layers of a 2D one."""

import math
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array, Ints
from ..errors import InputError, MeshError
from ..space.geometry import Geometry
from ..space.nodes import Nodes, check_size
from ..space.topology import unjoined
from ._boxes import SIDE_NAMES

_GROWTH = 2  # from one layer to the next below it, as a wave's motion dies away
# A plan's y becomes the y of a 3D box, whose sides have other names.
_PLAN_NAMES = {"bottom": "front", "top": "back"}


def layer_shares(depth: float, size: float, layers: Any = None, fewest: int = 1) -> Array:
    """From 1 at the bed to 0: the edges of layers, of which the top one is at most `size` thick."""
    if layers is None:
        layers = max(math.ceil(math.log(1 + (_GROWTH - 1) * depth / size, _GROWTH) - 1e-9), fewest)
    edges = float(_GROWTH) ** np.arange(checks.integer("layers", layers, fewest, 30) + 1) - 1
    return edges[::-1] / edges[-1]


def increasing(name: str, values: Any) -> Array:
    edges = checks.array(name, values)
    if edges.ndim != 1 or edges.size < 2 or (np.diff(edges) <= 0).any():
        raise InputError(
            f"{name} must be two or more increasing numbers, not {checks.brief(values)}"
        )
    return edges


def extruded(flat: Geometry, breaks: Any, along: Any, periodic: Any) -> Geometry:
    if flat.dim != 2:
        raise InputError("only a 2D mesh can be extruded")
    edges = increasing("breaks", breaks)
    axis = "xyz".index(checks.word("along", along, ("y", "z")))
    layers = edges.size - 1
    old = flat.topology
    order = check_size(len(old.cells) * layers, flat.nodes.order, 3)

    def raised(vertices: Ints) -> Ints:
        """(rows, layers, ..., 2): the vertices at both ends of each layer."""
        ends: Ints = np.arange(layers)[:, None] + np.arange(2)
        return np.moveaxis(vertices[..., None, None] * edges.size + ends, -2, 1)

    cells = np.moveaxis(raised(old.cells.reshape(-1, 2, 2)), -1, 2 + axis).reshape(-1, 8)
    pairs = raised(old.periodic).reshape(-1, 2, 4)
    elements = np.arange(len(cells)).reshape(-1, layers)
    names: dict[str, Ints] = {}
    for name, faces in old.boundaries.items():
        element, side = np.divmod(faces, 4)
        side = np.where(side // 2 < axis, side, side + 2)
        taken = _PLAN_NAMES.get(name, name) if axis == 2 else name
        names[taken] = (6 * elements[element] + side[:, None]).ravel()
    new: dict[str, Ints] = {}
    if checks.flag("periodic", periodic):
        ends = old.cells[:, None] * edges.size + np.array([[0], [layers]])
        pairs = np.concatenate([pairs, ends])
    else:
        for end in (0, 1):
            new[SIDE_NAMES[3][2 * axis + end]] = 6 * elements[:, -end] + 2 * axis + end
    if len(names | new) < len(old.boundaries) + len(new):
        raise MeshError("extruding would give two boundaries one name. Rename 'front' and 'back'")
    regions = {name: elements[own].ravel() for name, own in old.regions.items()}
    topology = unjoined(cells).with_faces(names | new, pairs, regions)

    element, layer = np.divmod(topology.elements, layers)
    plane = old.everywhere(flat.coords().swapaxes(0, 1))[element].swapaxes(0, 1)
    shares = (flat.nodes.reference.nodes + 1) / 2
    line = np.outer(edges[layer], 1 - shares) + np.outer(edges[layer + 1], shares)
    coords = list(np.expand_dims(plane, 2 + axis))
    coords.insert(axis, np.moveaxis(line[:, None, None], -1, 1 + axis))
    return Geometry.of_field(Nodes(topology, order), np.array(np.broadcast_arrays(*coords)))
