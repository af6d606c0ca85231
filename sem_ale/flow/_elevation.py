"""The height of the free surface above given horizontal positions."""

from collections.abc import Sequence

import numpy as np

from .._core import kernels
from .._support import checks
from .._support.types import Array, Ints
from ..errors import InputError
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.periodic import images, periods
from ..space.search import PatchIndex

_SQUASH = 1e-8  # flattens the surface, but leaves the highest of several layers the nearest
_REACH = 1e-3  # of a face's size: a curved wall is where it is only to the mesh's accuracy
_ROUNDING = 1e-13  # of the coordinates: nodes that only rise and fall still stray by so much


def _are_alike(coords: Array, others: Array) -> bool:
    return bool(abs(coords - others).max() <= _ROUNDING * abs(others).max())


class Elevation:
    def __init__(self, faces: Faces, start: Geometry) -> None:
        self.faces = faces
        self._periods = periods(start)[:, :-1]
        self._images = images(start)[:, :-1]
        self._first = faces.patches(start)
        self._last: tuple[Array, Array, Ints, Array] | None = None

    def __call__(self, geometry: Geometry, positions: Array, *, strict: bool = True) -> Array:
        """Heights at positions (m, dim - 1); off the surface, an error or else NaN."""
        patches = self.faces.patches(geometry)
        over = self._first if _are_alike(patches[:-1], self._first[:-1]) else patches
        heights = self._heights(over, patches[-1:], positions)[0]
        if strict and np.isnan(heights).any():
            spans = patches[:-1].reshape(geometry.dim - 1, -1)
            raise InputError(
                f"there is no free surface above {checks.place(positions[np.isnan(heights)][0])}: "
                f"it lies between {checks.place(spans.min(axis=1))} and "
                f"{checks.place(spans.max(axis=1))}"
            )
        return heights

    def of_several(self, meshes: Sequence[Geometry], positions: Array) -> Array:
        """(meshes, m): the heights for several positions of one mesh; NaN off the surface."""
        patches = np.array([self.faces.patches(mesh) for mesh in meshes])
        if not _are_alike(patches[:, :-1], self._first[:-1]):
            return np.array([self(mesh, positions, strict=False) for mesh in meshes])
        return self._heights(self._first, np.ascontiguousarray(patches[:, -1]), positions)

    def _heights(self, patches: Array, fields: Array, positions: Array) -> Array:
        """The `fields` where these patches lie above the positions."""
        last = self._last
        if not (last and last[0] is patches and np.array_equal(last[1], positions)):
            self._last = last = (patches, positions.copy(), *self._locate(patches, positions))
        return kernels.interpolate(fields, self.faces.reference.nodes, *last[2:])

    def _locate(self, patches: Array, positions: Array) -> tuple[Ints, Array]:
        flat = np.concatenate([patches[:-1], _SQUASH * (patches[-1:] - patches[-1].max())])
        index = PatchIndex(flat)
        if self._periods.size:  # a periodic surface may have drifted off the positions
            offset = positions - (index.low + index.high)[:-1] / 2
            positions = positions - np.rint(offset @ np.linalg.pinv(self._periods)) @ self._periods
        tried = np.pad(positions + self._images[:, None], [(0, 0), (0, 0), (0, 1)])
        patch, reference, miss, distance = index.find(
            tried.reshape(-1, len(flat)), index.sizes.max()
        )
        patch[~(np.linalg.norm(miss[:, :-1], axis=1) <= _REACH * index.sizes[patch])] = -1
        best = distance.reshape(tried.shape[:2]).argmin(axis=0) * len(positions) + np.arange(
            len(positions)
        )
        return patch[best], reference[best]
