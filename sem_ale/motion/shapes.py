"""Where a wall is: its shape at the start, carried along by a prescribed displacement."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._core import kernels
from .._support import checks
from .._support.types import Array, Function, Ints, Mask
from ..errors import StepError
from ..record import smoothing_records
from ..record.derivative import time_derivative
from ..space.constraints import KINK
from ..space.faces import unit
from ..space.reference import reference
from ..space.search import Hints, PatchIndex

_NUDGE = 1e-6  # of the wall's size, for slopes by differences
_MAX_NEWTON_STEPS = 30
_SQUARE = 0.3  # the cosine below which a wall is another one, met at a sharp edge
# Of the way to a face's middle: enough to be on its own side of a kink, and of a sharp edge.
_JUST_INSIDE = 1e-7
_INSIDE = (0.15, 1.0)
_BESIDE = 0.01  # of half a patch: its own curvature turns it by well under a kink there


class Feet(NamedTuple):
    """The nearest patch to each of some points, and its unit normal, which may face either way.

    `heights` are along that normal. `distances` are to the patch itself, not to its continuation.
    """

    patches: Ints
    normals: Array
    heights: Array
    distances: Array


@dataclass
class Features:
    """What a contact line may meet on a wall.

    whole    it and its kindred as one, with their dry parts, if a line could pass a kink on them
    dry      whether more of it is known than was wet
    lips     the contact points (dim, n) at which it is taken to end
    guessed  the wet wall, if the rest is a guess; and how far from it that can be trusted
    """

    whole: "WallShape | None" = None
    dry: bool = False
    lips: Array = field(default_factory=lambda: np.zeros((0, 0)))
    guessed: "tuple[WallShape, float] | None" = None


class WallShape:
    """A point of the wall with the label X is at X + displacement(t, X).

    `patches` are its faces at t = 0. It is `flat` if each of them is.
    """

    def __init__(
        self, name: str, patches: Array, flat: bool, displacement: Function | None
    ) -> None:
        self.name = name
        self.displacement = displacement
        self.flat = flat
        self.features = Features()
        self.size = float(np.ptp(patches.reshape(len(patches), -1), axis=1).max())
        self._patches = self.labels(0.0, patches)
        self._index: tuple[PatchIndex, Array] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_index": None}

    def position(self, time: float, labels: Array) -> Array:
        if self.displacement is None:
            return labels
        return labels + self._displaced(time, labels)

    def _displaced(self, time: float, labels: Array) -> Array:
        name = f"the displacement of {self.name!r}"
        with smoothing_records():  # the wall's velocity and acceleration are its derivatives
            return checks.vector_field(name, self.displacement, labels, time)

    def displacements(self, time: float) -> Array:
        """Those of all the points by which it is known."""
        return self.position(time, self._patches) - self._patches

    def labels(self, time: float, points: Array) -> Array:
        """Invert `position` by Newton's method."""
        labels = points
        dim = len(points)
        nudges = _NUDGE * self.size * np.eye(dim).reshape(dim, dim, *(1,) * (points.ndim - 1))
        tolerance = 1e-14 * (self.size + abs(points).max(initial=0))
        for iteration in range(_MAX_NEWTON_STEPS):
            here = self.position(time, labels)
            if abs(here - points).max(initial=0) <= tolerance:
                return labels
            if iteration == 0:  # enough for a translation
                shifted = labels + points - here
                if abs(self.position(time, shifted) - points).max() <= tolerance:
                    return shifted
            slopes = np.array([self.position(time, labels + nudge) - here for nudge in nudges])
            try:
                step = np.linalg.solve(slopes.T, (points - here).T[..., None])[..., 0].T
            except np.linalg.LinAlgError:
                break
            labels = labels + _NUDGE * self.size * step
        raise StepError(
            f"At t = {time:.6g} the displacement of {self.name!r} cannot be inverted. "
            "It must be smooth, and one-to-one near the wall."
        )

    def carried(self, then: float, points: Array, now: float) -> Array:
        """Where the points of the wall that were at `points` are now."""
        return self.position(now, self.labels(then, points))

    def velocity(self, time: float, points: Array, step: float) -> Array:
        """The wall's velocity at points on it. `step` is the size of a time step."""
        labels = self.labels(time, points)
        return time_derivative(lambda t: self._displaced(t, labels), time, step)

    def _find(self, labels: Array, hints: Hints | None = None) -> tuple[Ints, Array, Array, Array]:
        if self._index is None:
            dim = len(labels)
            slopes = reference(dim - 1, self._patches.shape[-1] - 1).slopes(self._patches)
            turned = np.array([slopes[0, 1], -slopes[0, 0]])
            normals = turned if dim == 2 else np.cross(slopes[0], slopes[1], axis=0)
            self._index = PatchIndex(self._patches), np.ascontiguousarray(normals)
        return self._index[0].find(labels.T, np.inf, extend=True, hints=hints)

    def is_smooth(self) -> bool:
        """Whether its patches meet with no kink, as far as each goes on into another."""
        dim, count = self._patches.shape[:2]
        line = reference(1, self._patches.shape[-1] - 1).nodes
        sides = np.concatenate([np.eye(dim - 1), -np.eye(dim - 1)])
        numbers = np.arange(count, dtype=np.int32).repeat(len(sides))
        patches = np.ascontiguousarray(self._patches)
        inside, beyond = (
            self.feet(kernels.interpolate(patches, line, numbers, np.tile(sides * way, (count, 1))))
            for way in (1 - _BESIDE, 1 + _BESIDE)
        )
        return bool((abs((inside.normals * beyond.normals).sum(axis=0)) > np.cos(KINK)).all())

    def hints(self, labels: Array) -> Hints:
        """What makes `nearest` quicker for points that stay near these."""
        return self._find(labels)[:2]

    def nearest(self, time: float, points: Array, hints: Hints | None = None) -> Array:
        """The nearest points of the wall, which goes on smoothly past its first edges."""
        labels = self.labels(time, points)
        return self.position(time, labels - self._find(labels, hints)[2].T)

    def facing(self, time: float, coords: Array, means: Array) -> tuple[Array, Array]:
        """The wall's outward normal near each point of some faces, and the distance along it.

        `means` are the faces' own normals. They tell which side of a sharp edge is meant.
        """
        to_middle = coords.mean(axis=2, keepdims=True) - coords
        normals, lacks, _ = self.planes(time, coords + _JUST_INSIDE * to_middle)
        lacks += _JUST_INSIDE * (to_middle * normals).sum(axis=0)
        for fraction in _INSIDE:
            if not (astray := abs((normals * means[..., None]).sum(axis=0)) < _SQUARE).any():
                break
            other = normals[:, astray]
            inward = fraction * other * (to_middle[:, astray] * other).sum(axis=0)
            normals[:, astray], further, _ = self.planes(time, coords[:, astray] + inward)
            lacks[astray] = further + (inward * normals[:, astray]).sum(axis=0)
        else:  # far beyond the first mesh, another wall may be nearer all over a face
            astray = abs((normals * means[..., None]).sum(axis=0)) < _SQUARE
            normals = np.where(astray, means[..., None], normals)
            lacks[astray] = 0
        signs = np.sign((normals * means[..., None]).sum(axis=0))
        return normals * signs, lacks * signs

    def planes(self, time: float, points: Array) -> tuple[Array, Array, Mask]:
        """For points (dim, ...): the normal of the wall nearby, and how far along it that lies.

        Then whether the wall itself lies there, and not just its continuation.
        """
        labels = self.labels(time, points.reshape(len(points), -1))
        feet = self.feet(labels)
        normals = feet.normals
        if self.displacement is not None:  # which is taken to be rigid
            nudged = self.position(time, labels + _NUDGE * self.size * normals)
            normals = unit(nudged - self.position(time, labels))
        is_there = feet.distances <= (1 + _NUDGE) * abs(feet.heights) + _NUDGE**2 * self.size
        shape = points.shape[1:]
        return normals.reshape(points.shape), -feet.heights.reshape(shape), is_there.reshape(shape)

    def feet(self, labels: Array) -> Feet:
        patches, at, miss, distances = self._find(labels)
        assert self._index is not None
        nodes = reference(1, self._patches.shape[-1] - 1).nodes
        normals = unit(kernels.interpolate(self._index[1], nodes, patches, at.clip(-1, 1)))
        return Feet(patches, normals, (miss.T * normals).sum(axis=0), distances)
