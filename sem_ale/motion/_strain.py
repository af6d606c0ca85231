"""The uniform motion that best explains how a surface moves along its normals."""

import itertools

import numpy as np

from .._types import Array
from ..space.faces import Faces, faces_of
from ..space.geometry import Geometry

_SLACK = 1e-9  # holds a motion that no boundary feels, such as one along a flat sheet


class UniformStrain:
    """For the `bodies` whose walls are at rest.

    Nodes that only followed their normals would be swept to the back of a moving drop, and be left
    behind by a spreading one.
    """

    def __init__(self, surface: Faces, bodies: list[int]) -> None:
        nodes = surface.space
        self._surface = surface
        self._bodies = bodies
        self._boundary = faces_of(nodes, None)
        self._is_surface = self._boundary.among(surface.faces)
        self._face_bodies = nodes.bodies[self._boundary.index[:, 0]]
        dim = nodes.dim
        self._pairs = list(itertools.combinations_with_replacement(range(dim), 2))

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
        wanted = boundary.fluxes(geometry, whole) * self._is_surface[:, None]
        normals = boundary.normals(geometry)
        coords = boundary.coords(geometry)
        result = np.zeros(fluid.shape)
        for body in self._bodies:
            own = self._face_bodies == body
            points, directions = (x[:, own].reshape(geometry.dim, -1) for x in (coords, normals))
            areas = np.sqrt((directions * directions).sum(axis=0))
            area, *moments = comm.sum([areas.sum(), *(points @ areas)])
            centre = np.array(moments)[:, None] / area
            size = area ** (1 / (geometry.dim - 1))
            fluxes = np.einsum("ain,in->an", self._fields((points - centre) / size), directions)
            products = comm.sum(fluxes / areas @ np.vstack([fluxes, wanted[own].ravel()]).T)
            matrix = products[:, :-1] + _SLACK * area * np.eye(len(products))
            here = geometry.nodes.bodies[at] == body
            fields = self._fields((geometry.points[:, at[here]] - centre) / size)
            result[:, here] = np.tensordot(np.linalg.solve(matrix, products[:, -1]), fields, 1)
        return result
