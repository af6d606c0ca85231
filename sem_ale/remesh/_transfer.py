"""Fields from one mesh on another."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, Ints
from ..errors import InputError, MeshError
from ..mesh import Mesh
from ..space.baffles import just_inside, touching_faces
from ..space.geometry import Geometry
from ..space.location import Location, as_field, wrapped
from ..space.search import Hints

_REACH = 0.1  # of an element's size: two meshes of one curved boundary differ by less


class Sampler:
    """Points (dim, m), or a mesh's nodes, in a source mesh or just outside it or its images.

    A point outside takes the nearest boundary value or, with `extend`, the continued polynomial.
    They are found sooner if each is `near` a known place, such as its twin's among other `places`.
    """

    def __init__(
        self,
        source: Mesh,
        points: Array | Geometry,
        *,
        extend: bool = False,
        near: Hints | None = None,
    ) -> None:
        if isinstance(points, Geometry):
            has_baffles = touching_faces(source.geometry).size
            points = just_inside(points) if has_baffles else points.points
        nodes = source.geometry.nodes
        index = source.index
        geometry = source.geometry
        sizes = nodes.comm.concatenate(index.sizes)
        sizes[nodes.comm.concatenate(nodes.topology.elements)] = sizes.copy()
        reach = _REACH * sizes.max()
        wanted = wrapped(geometry, index, points.T, reach)
        self.location = location = Location(nodes, index, wanted, reach, extend, near)
        far = ~(location.distance <= _REACH * sizes[location.element])
        if nodes.comm.any(far.any()):
            outside = nodes.comm.concatenate(wanted[far])
            raise MeshError(
                f"{len(outside)} points of the target mesh lie far outside the source, one at "
                f"{checks.place(outside[0])}. The two meshes must cover the same domain"
            )
        self.places = location.element, location.reference
        self.interpolate = location.interpolate


def old_compartments(old: Geometry, new: Geometry) -> Ints:
    """For each compartment of a new mesh, that of the old in which most of its elements lie."""
    shape = new.topology.n_compartments, old.topology.n_compartments
    if shape[1] == 1:
        return np.zeros(shape[0], np.int64)
    middles = new.coords().reshape(new.dim, len(new.nodes.index), -1)
    middles = middles[..., new.nodes.reference.weights.argmax()]
    theirs = old.topology.compartments[Sampler(Mesh(old), middles).location.element]
    votes = np.zeros(shape)
    np.add.at(votes, (new.topology.compartments[new.topology.elements], theirs), 1)
    return new.comm.sum(votes).argmax(axis=1)


def with_regions_of(old: Geometry, new: Geometry) -> Geometry:
    """A new mesh of the same compartments, in which they have the old one's regions."""
    before = old.topology
    if not before.regions:
        return new
    sources = old_compartments(old, new)[new.topology.compartments]
    regions = {
        name: np.flatnonzero(np.isin(sources, before.compartments[elements]))
        for name, elements in before.regions.items()
    }
    return new.with_regions(regions)


def transfer(field: ArrayLike, source: Mesh, target: Mesh) -> Array:
    """A GLL or a Gauss field of `source` on `target`, to the spectral accuracy of the source.

    The meshes may differ in topology and order. A target point just outside the source takes the
    nearest boundary value; one further out than a tenth of an element is an error. Stack fields on
    a leading axis to locate the points only once.

    >>> coarse, fine = (Mesh.box([(0, 1), (0, 1)], n, order=n + 2) for n in (1, 3))
    >>> error = transfer(coarse.coords[0] ** 3, coarse, fine) - fine.coords[0] ** 3
    >>> bool(abs(error).max() < 1e-13)
    True
    """
    if checks.instance("source", source, Mesh).dim != checks.instance("target", target, Mesh).dim:
        raise InputError(f"the source is {source.dim}D but the target is {target.dim}D")
    values, gauss = as_field(source.geometry.nodes, field)
    if gauss or target.geometry.shift is not None:
        points = target.gauss_coords if gauss else target.coords
        result = Sampler(source, points.reshape(target.dim, -1)).interpolate(values)
        return result.reshape(*result.shape[:-1], *points.shape[1:])
    return target.geometry.nodes.spread(Sampler(source, target.geometry).interpolate(values))
