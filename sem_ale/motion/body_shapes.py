"""The walls of a rigid body, whose displacement is solved for and not prescribed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._support.types import Array
from .poses import Placement
from .shapes import WallShape

_KEPT = 4  # times: a step asks about two, and a remesh about three


class Track:
    """Where a body is at the last few times that it was told of. It is work space, like a kernel's.

    `predicted` is what the latest placement has revised, if it has.
    """

    def __init__(self, first: Placement) -> None:
        self.latest = first
        self.predicted = first
        self._known: dict[float, Placement] = {}

    def place(self, time: float, placement: Placement, *, revises: bool = False) -> None:
        self.predicted = self.latest if revises else placement
        self.latest = placement
        self._known.pop(time, None)
        self._known = dict([*self._known.items(), (time, placement)][-_KEPT:])

    def at(self, time: float) -> Placement:
        return self._known[time]

    def __call__(self, time: float, *labels: Array) -> Array:
        """As a prescribed displacement."""
        points = np.array(labels)
        return self.at(time).position(points) - points


class BodyShape(WallShape):
    def __init__(self, at_rest: WallShape, track: Track) -> None:
        vars(self).update(vars(at_rest))
        self.displacement = track
        self._track = track

    def position(self, time: float, labels: Array) -> Array:
        return self._track.at(time).position(labels)

    def labels(self, time: float, points: Array) -> Array:
        return self._track.at(time).labels(points)

    def carried(self, then: float, points: Array, now: float) -> Array:
        before = self._track.predicted if then == now else self._track.at(then)
        return self.position(now, before.labels(points))

    def velocity(self, time: float, points: Array, step: float) -> Array:
        return self._track.at(time).velocity_at(points)


def on_track(shapes: Mapping[str, WallShape], track: Track) -> dict[str, WallShape]:
    """The walls of one body, which were surveyed at rest."""
    wholes = {shape.features.whole for shape in shapes.values()}
    moving = {whole: BodyShape(whole, track) for whole in wholes if whole is not None}
    result: dict[str, WallShape] = {}
    for name, shape in shapes.items():
        result[name] = BodyShape(shape, track)
        if shape.features.whole is not None:
            result[name].features = replace(shape.features, whole=moving[shape.features.whole])
    return result
