"""The dry part of a curved wall, where the user gives none.

A wall that is one quadric goes on as that. So a circle, an ellipse, a sphere, a cylinder or a cone
keeps its true shape, from whichever builder or file its mesh came. Any other wall is only guessed:
each face goes on as its cubic Taylor polynomial. Faces of an unstructured 3D mesh would part
company at once, so there a quadric is fitted round each point of the contact line.

A guess is tried backwards, on the wet wall, to learn how far it can be trusted.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..space.faces import unit
from ..space.geometry import Geometry
from ..space.lines import ContactLine
from .shapes import WallShape

_FAINT = 1e-4  # of a fit's greatest singular value: a weaker term would only fit the mesh's error
# Of a face: how far its continuation may part from the next one's, and it from a true quadric.
_HARMLESS = 1e-3
_NEWTON_STEPS = 3
_FAR = 4  # reaches, beyond which a point has no weight
# Layers of patches, each of which turns by at most half a radian. Six go nearly half way round.
_LAYERS, _GUESSED_LAYERS = 6, 2
_CROWDED = 0.25  # of their first distance: paths that come so close are about to cross
_STRAIGHT = 1e-6  # of the wall's size
_WRONG = 0.003  # of that too. Forwards, a guess was found to err by up to three times as much
_TRIED = np.linspace(0, 1, 65)  # distances, over that size


class Continuation(NamedTuple):
    """Any `patches` beyond the contact line, and how far from it the wall can be `trusted`."""

    patches: Array | None = None
    trusted: float = math.inf


class _Quadrics:
    """For each of the `centres` (dim, m), F = g . d + d . H d / 2, which is zero there.

    Each is fitted to the `points` within about a `reach`. `misfit` is the worst that leaves.
    """

    def __init__(
        self, centres: Array, normals: Array, points: Array, areas: Array, reach: float
    ) -> None:
        dim, count = centres.shape
        pairs = np.triu_indices(dim)
        self._centres = centres
        self._gradients = np.zeros((count, dim))
        self._hessians = np.zeros((count, dim, dim))
        self.misfit = 0.0
        for k, (centre, normal) in enumerate(zip(centres.T, normals.T)):
            d = (points - centre[:, None]) / reach
            squares = (d * d).sum(axis=0)
            near = squares < _FAR**2
            d, weights = d[:, near], np.sqrt(areas[near]) * np.exp(-squares[near] / 2)
            heights = normal @ d
            along = d - np.outer(normal, heights)
            terms = np.vstack([np.ones_like(heights), along, d[pairs[0]] * d[pairs[1]]]) * weights
            fit = np.linalg.lstsq(terms.T, -heights * weights, _FAINT)[0]
            misfit = np.linalg.norm(fit @ terms + heights * weights) / np.linalg.norm(weights)
            self.misfit = max(self.misfit, reach * float(misfit))
            tilt = fit[1 : dim + 1]
            self._gradients[k] = normal + tilt - normal * (normal @ tilt)
            self._hessians[k][pairs] = fit[dim + 1 :] / reach
        self._hessians += self._hessians.swapaxes(1, 2).copy()

    def curvature(self) -> float:
        return float(abs(np.linalg.eigvalsh(self._hessians)).max())

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """From a point near each, to one on it, and its normal. One quadric serves all points."""
        for _ in range(_NEWTON_STEPS):
            d = points - self._centres
            bent = np.einsum("mij,jm->im", self._hessians, d)
            gradients = self._gradients.T + bent
            values = ((gradients - bent / 2) * d).sum(axis=0)
            points = points - gradients * values / (gradients * gradients).sum(axis=0)
        return points, unit(gradients)

    def walked(self, points: Array, directions: Array, distances: Array) -> Array:
        """(dim, m, distances): straight ahead on each."""
        path = []
        for length in np.diff(distances, prepend=0):
            points, normals = self.nearest(points + length * directions)
            directions = unit(directions - normals * (directions * normals).sum(axis=0))
            path.append(points)
        return np.stack(path, axis=-1)


def continued(shape: WallShape, line: ContactLine, start: Geometry) -> Continuation:
    edges, whole, dim = line.on_wall, start.comm.concatenate, start.dim
    faces = edges.faces
    nodes = (faces.reference.nodes + 1) / 2
    rays = whole(edges.rays(faces.coords(start)), 1).reshape(dim, -1, nodes.size)
    cubics = partial(_cubics, rays, 2 * faces.reference.derivative)
    chords = rays - rays[..., :1]
    straight = unit(chords[..., -1:])
    if abs(chords - straight * (chords * straight).sum(axis=0)).max() < _STRAIGHT * shape.size:
        return Continuation()

    own = [start.points[:, line.nodes], line.normals(start), line.advance(start)]
    centres, normals, ahead = whole(edges.spread(np.array(own)), 2).reshape(3, dim, -1)
    reach = float(line.whole(line.sizes(start, edges)).mean())
    wall = faces.patches(start).reshape(dim, -1), whole(faces.areas(start)).ravel()
    one = _Quadrics(centres[:, :1], normals[:, :1], *wall, shape.size)
    if one.misfit < _HARMLESS * reach:
        return Continuation(_band(one, centres, ahead, nodes, shape.size, _LAYERS))
    if dim == 3:
        local = _Quadrics(centres, normals, *wall, reach)
        probes = local.walked(centres, ahead, reach * nodes)[..., -1]
        gaps = np.linalg.norm(shape.nearest(0.0, probes) - probes, axis=0).reshape(-1, nodes.size)
        roughness = abs(gaps - gaps @ faces.reference.low_pass.T).max()
        if roughness > max(local.misfit, _HARMLESS * reach):
            band = _band(local, centres, ahead, nodes, shape.size, _GUESSED_LAYERS)
            return Continuation(band, _trusted(shape, partial(local.walked, centres, -ahead)))
    return Continuation(None, _trusted(shape, cubics))


def _cubics(rays: Array, derivative: Array, distances: Array) -> Array:
    """(dim, m, distances): the Taylor polynomial of each ray, about its first point."""
    places = distances / np.linalg.norm(rays @ derivative[0], axis=0)[:, None]
    path = np.zeros((len(rays), *places.shape))
    for degree in range(4):
        path += rays[..., :1] * places**degree / math.factorial(degree)
        rays = rays @ derivative.T
    return path


def _trusted(shape: WallShape, guess: Callable[[Array], Array]) -> float:
    """How far a guess follows the wet wall, from most points of the line."""
    paths = guess(shape.size * _TRIED)
    _, errors, is_wet = shape.planes(0.0, paths)
    has_failed = np.logical_or.accumulate(is_wet & (abs(errors) > _WRONG * shape.size), axis=1)
    distances = np.linalg.norm(paths - paths[..., :1], axis=0)
    return float(np.median((distances * ~has_failed).max(axis=1).clip(max=shape.size)))


def _band(
    quadrics: _Quadrics, centres: Array, ahead: Array, nodes: Array, size: float, layers: int
) -> Array:
    """Patches on the quadrics, from the points of the line's edges onwards."""
    dim, n = len(centres), nodes.size
    places = np.append(0, nodes[1:] + np.arange(layers)[:, None])
    paths = quadrics.walked(centres, ahead, places / (2 * max(quadrics.curvature(), 1 / size)))
    paths += (centres[..., None] - paths[..., :1]) * np.maximum(1 - places, 0) ** 2
    paths = paths.reshape(dim, -1, *[n] * (dim - 2), places.size)
    if dim == 3:
        spans = paths[:, :, -1] - paths[:, :, 0]
        is_apart = (spans * spans[..., :1]).sum(axis=0) > _CROWDED * (spans[..., :1] ** 2).sum(0)
        layers = max(np.logical_and.accumulate(is_apart.all(axis=0)[n - 1 :: n - 1]).sum(), 1)
    return np.concatenate([paths[..., k * (n - 1) :][..., :n] for k in range(layers)], axis=1)
