"""How well shaped a mesh is."""

import math
from dataclasses import dataclass

import numpy as np

from .._core import kernels
from .._support.types import Array
from .faces import outline_of
from .geometry import Geometry


@dataclass(frozen=True)
class Quality:
    """Three measures for each element. Each is 1 at best, and 0 or less for a degenerate one.

    Attributes:
        scaled_jacobian: The least sine of the angle between grid lines, ``J / prod |dx/dr|``.
        jacobian_ratio: The least Jacobian over the greatest.
        spacing: Along the element's boundary faces, the least stretch over the greatest.
    """

    scaled_jacobian: Array
    jacobian_ratio: Array
    spacing: Array

    def __repr__(self) -> str:
        worst = ", ".join(f"{name} >= {values.min():.3g}" for name, values in vars(self).items())
        return f"Quality({worst})"


def measures(geometry: Geometry) -> Array:
    """(4, elements): the fields of `Quality`, then the least stretch itself, or 1 inside."""
    boundary = outline_of(geometry.nodes)
    return kernels.shape_measures(
        geometry.metric,
        geometry.nodes.blocks.elements,
        boundary.element.astype(np.int32),
        boundary.stretches(geometry),
    )


def fraction_kept(geometry: Geometry, standard: Array) -> float:
    """The least ratio of any element's measures to those in `standard`, which may omit the last."""
    least = kernels.ratio_range(measures(geometry)[: len(standard)], standard)[0]
    return geometry.comm.min(-1.0 if math.isnan(least) else least)
