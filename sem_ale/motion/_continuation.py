"""A guess at the dry part of a curved wall in 3D, where its faces give none that hangs together.

Each face goes on as its own polynomial. That is right where the mesh's lines cross the contact line
in step, as on an extruded or a revolved wall. Faces of an unstructured mesh part company at once.
There a quadric is fitted to the wall round each point of the line, and a band of patches is laid on
those. That continues spheres, cylinders and cones exactly, whatever their mesh.
"""

import numpy as np

from .._support.types import Array
from ..space.faces import unit
from ..space.geometry import Geometry
from ..space.lines import ContactLine
from .shapes import WallShape

_PAIRS = np.triu_indices(3)
_LAYERS = 2  # of patches in the band
_FAINT = (
    1e-4  # of a fit's greatest singular value: a term this weak would only fit the mesh's error
)
_HARMLESS = 1e-3  # of a face: how far its continuation may part from the next one's
_NEWTON_STEPS = 3
_FAR = 4  # reaches, beyond which a point has no weight


class _Quadrics:
    """For each of the `centres` (3, m), F = g . d + d . H d / 2, which is zero there.

    Each is fitted to the `points` within about a `reach`. `misfit` is the worst that leaves.
    """

    def __init__(
        self, centres: Array, normals: Array, points: Array, areas: Array, reach: float
    ) -> None:
        self._centres = centres
        self._gradients = np.zeros((centres.shape[1], 3))
        self.hessians = np.zeros((centres.shape[1], 3, 3))
        self.misfit = 0.0
        for k, (centre, normal) in enumerate(zip(centres.T, normals.T)):
            d = (points - centre[:, None]) / reach
            squares = (d * d).sum(axis=0)
            near = squares < _FAR**2
            d, weights = d[:, near], np.sqrt(areas[near]) * np.exp(-squares[near] / 2)
            heights = normal @ d
            along = d - np.outer(normal, heights)
            terms = np.vstack([np.ones_like(heights), along, d[_PAIRS[0]] * d[_PAIRS[1]]]) * weights
            fit = np.linalg.lstsq(terms.T, -heights * weights, _FAINT)[0]
            misfit = np.linalg.norm(fit @ terms + heights * weights) / np.linalg.norm(weights)
            self.misfit = max(self.misfit, reach * float(misfit))
            self._gradients[k] = normal + fit[1:4] - normal * (normal @ fit[1:4])
            self.hessians[k][_PAIRS] = fit[4:] / reach
        self.hessians += self.hessians.swapaxes(1, 2).copy()

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """From a point near each, to one on it, and its normal."""
        for _ in range(_NEWTON_STEPS):
            d = points - self._centres
            bent = np.einsum("mij,jm->im", self.hessians, d)
            gradients = self._gradients.T + bent
            values = ((gradients - bent / 2) * d).sum(axis=0)
            points = points - gradients * values / (gradients * gradients).sum(axis=0)
        return points, unit(gradients)


def _walked(quadrics: _Quadrics, points: Array, directions: Array, distances: Array) -> Array:
    """(3, m, distances): straight ahead on each quadric."""
    path = [points]
    for length in np.diff(distances):
        points, normals = quadrics.nearest(points + length * directions)
        directions = unit(directions - normals * (directions * normals).sum(axis=0))
        path.append(points)
    return np.stack(path, axis=-1)


def continued(shape: WallShape, line: ContactLine, start: Geometry) -> Array | None:
    """The patches of the band beyond a wall's contact line, unless its own faces serve better."""
    edges, whole = line.on_wall, start.comm.concatenate
    faces = edges.faces
    own = [start.points[:, line.nodes], line.normals(start), line.advance(start)]
    centres, normals, ahead = whole(edges.spread(np.array(own)), 2).reshape(3, 3, -1)
    reach = float(line.whole(line.sizes(start, edges)).mean())
    wall = faces.patches(start).reshape(3, -1), whole(faces.areas(start)).ravel()
    quadrics = _Quadrics(centres, normals, *wall, reach)

    nodes = (faces.reference.nodes + 1) / 2
    probes = _walked(quadrics, centres, ahead, reach * nodes)[..., -1]
    gaps = np.linalg.norm(shape.nearest(0.0, probes) - probes, axis=0).reshape(-1, nodes.size)
    roughness = abs(gaps - gaps @ faces.reference.low_pass.T).max()
    if roughness <= max(quadrics.misfit, _HARMLESS * reach):
        return None
    # Within one radius of curvature, the paths cannot cross.
    curvature = abs(np.linalg.eigvalsh(quadrics.hessians)).max()
    length = 1 / max(curvature, 1 / shape.size) / _LAYERS
    distances = length * np.append(0, nodes[1:] + np.arange(_LAYERS)[:, None])
    paths = _walked(quadrics, centres, ahead, distances).reshape(3, -1, nodes.size, distances.size)
    firsts = (nodes.size - 1) * np.arange(_LAYERS)
    return np.concatenate([paths[..., first : first + nodes.size] for first in firsts], axis=1)
