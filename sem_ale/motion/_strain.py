"""The uniform motion that best explains how a surface moves along its normals."""

import itertools

import numpy as np

from .._support.types import Array, Mask
from ..space.faces import Faces
from ..space.geometry import Geometry

_SLACK = 1e-9  # holds a motion that no boundary feels, such as one along a flat sheet
_TOUCHED = 100  # the weight of a wall's face beside a piece, over that of one of its own


class UniformStrain:
    """For each piece of the `surface` that has no `bound` node, between walls at rest.

    Nodes that only followed their normals would be swept to the back of a moving drop, and be left
    behind by a spreading one. The only surface of a pool goes by all of its walls. Any other, such
    as a bubble, goes by those that it touches. `gas` marks the nodes of bubbles.
    """

    def __init__(self, surface: Faces, bound: Mask, gas: Mask) -> None:
        nodes = surface.space
        topology = nodes.topology
        self._surface = surface
        inner = surface.faces[topology.across[surface.faces] >= 0]
        self._boundary = boundary = Faces(nodes, np.union1d(topology.exterior, inner))
        self._is_surface = boundary.among(surface.faces)
        self._pairs = list(itertools.combinations_with_replacement(range(nodes.dim), 2))
        # For each piece: its nodes, and the weight of each face of the boundary.
        self.pieces: list[tuple[Mask, Array]] = []
        labels, count = surface.pieces()
        pools = nodes.pools[boundary.index[:, 0]]
        for piece in range(count):
            marked = nodes.marked(surface.index[labels == piece])
            if nodes.comm.any(bound[marked[surface.nodes]].any()):
                continue
            own = marked[boundary.index].all(axis=1) & self._is_surface
            within = pools == nodes.comm.max(pools[own].max(initial=-1))
            weights = within * 1.0
            others = within & self._is_surface & ~own
            if inner.size or nodes.comm.any(others.any() or gas[marked[surface.nodes]].any()):
                touched = marked[boundary.index].any(axis=1) & ~self._is_surface
                weights = own + _TOUCHED * touched
            self.pieces.append((marked[surface.nodes], weights))

    def _fields(self, arms: Array) -> Array:
        dim = len(arms)
        fields = np.zeros((dim + len(self._pairs), *arms.shape))
        fields[range(dim), range(dim)] = 1
        for field, (i, j) in zip(fields[dim:], self._pairs):
            field[i] = arms[j]
            field[j] = arms[i]
        return fields

    def velocity(self, geometry: Geometry, fluid: Array) -> Array:
        """The translation and strain whose normal part is nearest to that of the boundary.

        It and `fluid` are on the surface's nodes.
        """
        comm = geometry.comm
        boundary = self._boundary
        at = self._surface.nodes
        whole = np.zeros(geometry.points.shape)
        whole[:, at] = fluid
        normals = boundary.plane_normals(geometry)
        wanted = (normals * whole.take(boundary.index, axis=1)).sum(axis=0)
        wanted *= self._is_surface[:, None]
        coords = boundary.coords(geometry)
        result = np.zeros(fluid.shape)
        for here, weights in self.pieces:
            own = weights > 0
            points, directions = (x[:, own].reshape(geometry.dim, -1) for x in (coords, normals))
            areas = np.sqrt((directions * directions).sum(axis=0))
            area, *moments = comm.sum([areas.sum(), *(points @ areas)])
            centre = np.array(moments)[:, None] / area
            size = area ** (1 / (geometry.dim - 1))
            fluxes = np.einsum("ain,in->an", self._fields((points - centre) / size), directions)
            counted = fluxes / areas * weights[own].repeat(coords.shape[2])
            products = comm.sum(counted @ np.vstack([fluxes, wanted[own].ravel()]).T)
            matrix = products[:, :-1] + _SLACK * area * np.eye(len(products))
            fields = self._fields((geometry.points[:, at[here]] - centre) / size)
            result[:, here] = np.tensordot(np.linalg.solve(matrix, products[:, -1]), fields, 1)
        return result
