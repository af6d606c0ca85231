"""The line along which a free surface meets another boundary. In 2D it is some points."""

from typing import Any

import numpy as np

from .._support.types import Array, Ints, Mask
from .faces import Faces, assembled, unit
from .geometry import Geometry, per_position
from .reference import side_points


class Edges:
    """Those sides of some faces that lie along `nodes`. An edge field is (..., edges, points).

    With `among`, a mask shaped like a face field, only the sides that it marks somewhere.
    """

    def __init__(self, faces: Faces, nodes: Ints, among: Mask | None = None) -> None:
        self.faces = faces
        self.places = np.searchsorted(faces.nodes, nodes)
        sides = side_points(faces.dim - 1, faces.space.order + 1)
        along = np.isin(faces.index, nodes)[:, sides].all(axis=2)
        if among is not None:
            along &= among[:, sides].any(axis=2)
        self.face, self._side = np.nonzero(along)
        self._points = sides[self._side]
        self._slots = np.searchsorted(self.places, self.of(faces.slots)).astype(np.int32)
        self._halo = faces.halo.restricted(self.places)
        order = faces.space.order
        strides = np.where(self._side // 2 == faces.dim - 2, 1, order + 1)
        strides *= 1 - 2 * (self._side % 2)
        steps = np.multiply.outer(strides, np.arange(order + 1))
        self._inward: Any = self._points[..., None] + steps[:, None]

    def of(self, field: Any) -> Any:
        """The trace of a face field."""
        return field[..., self.face[:, None], self._points]

    def rays(self, field: Array) -> Array:
        """A face field on the grid lines that lead in from each edge: (..., edges, points, n)."""
        return field[..., self.face[:, None, None], self._inward]

    def from_rays(self, rays: Array) -> Array:
        """The face field that is the sum of these."""
        whole = np.zeros((*rays.shape[:-3], *self.faces.index.shape))
        places: Any = ..., self.face[:, None, None], self._inward
        np.add.at(whole, places, rays)
        return whole

    def spread(self, values: Any) -> Any:
        """From values at the nodes to an edge field."""
        return values[..., self._slots]

    def assemble(self, field: Array) -> Array:
        """The sum over edges at each node."""
        return assembled(field, self._slots, self.places.size, self._halo)

    def outward_slopes(self, field: Array) -> Array:
        """The derivative of a face field along the face's own axis that leaves by each edge."""
        return self.rays(field) @ -self.faces.reference.derivative[0]

    @per_position
    def conormals(self, geometry: Geometry) -> Array:
        """The direction that leaves the face at right angles, times the quadrature weight."""
        conormals = self.plane_conormals(geometry)
        if geometry.axis_radius:
            return conormals * geometry.circumference[self.of(self.faces.index)]
        return conormals

    def plane_conormals(self, geometry: Geometry) -> Array:
        coords = self.faces.coords(geometry)
        leaving = self.outward_slopes(coords)
        if self.faces.dim == 2:
            return unit(leaving)
        line = self.faces.reference
        along = self.of(coords) @ line.derivative.T
        leaving -= unit(along) * (unit(along) * leaving).sum(axis=0)
        return unit(leaving) * np.linalg.norm(along, axis=0) * line.line_weights

    def turning(self, geometry: Geometry) -> float:
        """The angle through which the line bends within the faces; positive round them."""
        if geometry.axis_radius:
            return float(geometry.comm.sum(2 * np.pi * self.plane_conormals(geometry)[0].sum()))
        if self.faces.dim == 2:
            return 0.0
        line = self.faces.reference
        along = unit(self.of(self.faces.coords(geometry)) @ line.derivative.T)
        bending = (along @ line.derivative.T) * unit(self.conormals(geometry))
        return float(geometry.comm.sum(-(bending * line.line_weights).sum()))


def _on_its_side(surface: Faces, wall: Faces) -> Mask | None:
    """An interface has wall on both sides. This marks that which its own fluid wets."""
    topology = surface.space.topology
    if not topology.interfaces.size:
        return None
    ours, theirs = (topology.compartments_beside(f.own_numbers)[0] for f in (surface, wall))
    sides = np.full(surface.space.count, -1.0)
    sides[surface.nodes] = surface.node_means(ours)
    return sides[wall.index] == theirs[:, None]


class ContactLine:
    """Its values are (..., nodes). It `exists` if any rank has a part of it."""

    def __init__(self, surface: Faces, wall: Faces) -> None:
        self.nodes = np.intersect1d(surface.nodes, wall.nodes)
        self.on_surface = Edges(surface, self.nodes)
        self.on_wall = Edges(wall, self.nodes, _on_its_side(surface, wall))
        self.exists = wall.space.comm.any(self.nodes.size)
        self._comm = wall.space.comm
        self._owned = wall.owned[self.on_wall.places]

    def total(self, values: Array) -> float:
        return float(self._comm.sum((values * self._owned).sum()))

    def whole(self, values: Array) -> Array:
        """Those of all ranks."""
        return self._comm.concatenate(values[..., self._owned > 0], values.ndim - 1)

    @per_position
    def lengths(self, geometry: Geometry) -> Array:
        """Each node's share of the line; 1 in a plane flow."""
        return self.on_wall.assemble(np.linalg.norm(self.on_wall.conormals(geometry), axis=0))

    @per_position
    def advance(self, geometry: Geometry) -> Array:
        """The unit vectors along the wall, towards its dry part."""
        return unit(self.on_wall.assemble(self.on_wall.conormals(geometry)))

    @per_position
    def normals(self, geometry: Geometry) -> Array:
        """The wall's outward unit normals."""
        wall = self.on_wall
        return unit(wall.assemble(wall.of(wall.faces.normals(geometry))))

    def angles(self, geometry: Geometry) -> Array:
        """Through the fluid: from -90 to 270 degrees, in radians."""
        tangents = self.on_surface.assemble(self.on_surface.conormals(geometry))
        cosines = (tangents * self.advance(geometry)).sum(axis=0)
        return np.pi / 2 - np.arctan2(cosines, (tangents * self.normals(geometry)).sum(axis=0))

    def sizes(self, geometry: Geometry, edges: Edges) -> Array:
        """How far the faces of `on_wall` or `on_surface` reach from the line."""
        lengths = np.linalg.norm(edges.plane_conormals(geometry), axis=0)
        widths = edges.faces.extents(geometry)[edges.face] / lengths.sum(axis=1)
        sums, counts = edges.assemble(np.array([lengths * widths[:, None], lengths]))
        return sums / np.maximum(counts, 1e-300)

    def gaps(self, geometry: Geometry, edges: Edges | None = None) -> Array:
        """The distance to the next node: along the wall, or along the faces of other `edges`."""
        nodes = geometry.nodes.reference.nodes
        return self.sizes(geometry, edges or self.on_wall) * (nodes[1] - nodes[0]) / 2


def contact_line(surface: Faces, wall: Faces) -> ContactLine:
    """It is kept, for any other position of the mesh."""
    if wall not in surface.known_lines:
        surface.known_lines[wall] = ContactLine(surface, wall)
    return surface.known_lines[wall]
