"""Measures of a surface and of a contact line. Every rank gets the whole of them."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .._support.types import Array, Ints
from ..space.faces import Faces, unit
from ..space.geometry import Geometry
from ..space.lines import ContactLine


@dataclass(frozen=True, eq=False)
class SurfaceShape:
    """What `Flow.surface_of` gives: the nodes of a surface.

    In 2D they are in order along it, with the fluid on the right: so a tank's runs from left to
    right, and a drop's clockwise. A closed curve ends with its first point. Separate pieces follow
    one another. In 3D they are in no order.

    Attributes:
        points: Their positions, (dim, n).
        normals: The unit normals, (dim, n), out of the fluid.
        curvature: The sum of the principal curvatures, (n,), which for a drop is positive. Times
            the tension, it is the jump in pressure.
    """

    points: Array
    normals: Array
    curvature: Array


@dataclass(frozen=True, eq=False)
class LineState:
    """What `Flow.contact_line` gives: the nodes at which surfaces meet a wall.

    They are sorted by their first coordinate, and then by the others.

    Attributes:
        points: Their positions, (dim, n).
        speed: That at which each advances over the wall, (n,); negative if it recedes.
        angle: The contact angle, (n,), in radians and through the fluid.
    """

    points: Array
    speed: Array
    angle: Array


def shape_of(faces: Faces, geometry: Geometry) -> SurfaceShape:
    normals = unit(faces.plane_normals(geometry))
    curvature = sum(faces.gradient(geometry, part)[axis] for axis, part in enumerate(normals))
    if geometry.axis_radius:  # on the axis, the two curvatures are equal
        inverse = geometry.inverse_radii[faces.index]
        curvature = curvature + np.where(inverse > 0, normals[0] * inverse, curvature)
    own = np.concatenate([normals, [curvature]])
    means = (faces.assemble(own) / faces.assemble(np.ones(faces.index.shape)))[:, faces.slots]
    whole = geometry.comm.concatenate(np.concatenate([faces.coords(geometry), means]), 1)
    numbers = faces.global_numbers(faces.space.order)
    dim = geometry.dim
    places: Ints
    if dim == 3:
        places = np.unique(numbers, return_index=True)[1]
    else:
        places = _along_curves(numbers, whole[:2], whole[2:4])
    values = whole.reshape(len(whole), -1)[:, places]
    return SurfaceShape(values[:dim], unit(values[dim:-1]), values[-1])


def _along_curves(numbers: Ints, coords: Array, normals: Array) -> Ints:
    """The flat places, in a 2D face field, of its nodes in order."""
    places = np.arange(numbers.size).reshape(numbers.shape)
    chords = np.diff(coords)
    is_backward = (chords[0] * normals[1, :, 1:] - chords[1] * normals[0, :, 1:]).sum(axis=1) < 0
    places[is_backward] = places[is_backward, ::-1]
    firsts, lasts = numbers.ravel()[places[:, [0, -1]].T].tolist()
    leaving = defaultdict(list)
    for face, first in enumerate(firsts):
        leaving[first].append(face)
    x, y = coords.reshape(2, -1)[:, places[:, 0]]
    order = []
    for face in np.lexsort([y, x, np.isin(firsts, lasts)]).tolist():  # open curves come first
        if face in leaving[node := firsts[face]]:
            order.append(places[face, :1])
            while leaving[node]:
                order.append(places[following := leaving[node].pop(), 1:])
                node = lasts[following]
    return np.concatenate(order)


def state_of_line(line: ContactLine, geometry: Geometry, relative_velocity: Array) -> LineState:
    """`relative_velocity` is that of its nodes, less the wall's."""
    speeds = (relative_velocity * line.advance(geometry)).sum(axis=0)
    points, speed, angle = map(
        line.whole, (geometry.points[:, line.nodes], speeds, line.angles(geometry))
    )
    order = np.lexsort(points[::-1])
    return LineState(points[:, order], speed[order], angle[order])
