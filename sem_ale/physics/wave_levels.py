"""Waves that drive an inlet or start a flow, put at the level of its still water."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..space.faces import Faces, union
from ..space.geometry import Geometry
from ..waves import Wave
from ..waves.level import at_own_level, still_level
from .boundaries.condition import Condition
from .boundaries.free_surface import FreeSurface
from .boundaries.velocity import Velocity


def open_surface(conditions: Mapping[str, Condition], geometry: Geometry) -> Faces:
    """The free surfaces, but for those of bubbles."""
    named = geometry.topology.boundaries
    names = [name for name, c in conditions.items() if isinstance(c, FreeSurface) and not c.gas]
    return union(geometry.nodes, (named[name] for name in names if name in named))


def _level(conditions: Mapping[str, Condition], geometry: Geometry, wave: Wave) -> float:
    surface = open_surface(conditions, geometry)
    if not surface.faces.size:
        return 0.0
    points = surface.patches(geometry).reshape(geometry.dim, -1)
    areas = np.ravel(geometry.comm.concatenate(surface.areas(geometry)))
    return still_level(points, areas, wave.depth, wave)


def on_still_water(given: Any, conditions: Mapping[str, Condition], geometry: Geometry) -> Any:
    """A wave's method at its level. Anything else stays as it is."""
    return at_own_level(given, partial(_level, conditions, geometry))


def with_levelled_inlets(
    conditions: Mapping[str, Condition], geometry: Geometry
) -> dict[str, Condition]:
    levelled: dict[int, Condition] = {}  # so that one which serves two boundaries stays one
    for condition in conditions.values():
        if type(condition) is Velocity:
            fn = on_still_water(condition.fn, conditions, geometry)
            levelled[id(condition)] = condition if fn is condition.fn else replace(condition, fn=fn)
    return {name: levelled.get(id(condition), condition) for name, condition in conditions.items()}
