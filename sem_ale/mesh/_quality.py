"""How well shaped a mesh is."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ._faces import Faces
from ._geometry import GREATEST_JACOBIAN, LEAST_JACOBIAN, LEAST_SINE, Geometry


@dataclass(frozen=True)
class Quality:
    """Three measures for each element. Each is 1 at best, and 0 or less for a degenerate one.

    Attributes:
        scaled_jacobian: The least sine of the angle between grid lines, J / prod |dx/dxi_r|.
        jacobian_ratio: The least Jacobian over the greatest.
        spacing: Along the element's boundary faces, the least stretch |dx/dxi| over the greatest.
    """

    scaled_jacobian: Array
    jacobian_ratio: Array
    spacing: Array

    def __repr__(self) -> str:
        worst = ", ".join(f"{name} >= {values.min():.3g}" for name, values in vars(self).items())
        return f"Quality({worst})"


def measure(geometry: Geometry, boundary: Faces) -> Quality:
    summary = geometry.summary
    stretch = np.sqrt((boundary.slopes(boundary.coords(geometry)) ** 2).sum(axis=1))
    spacing = np.ones(summary.shape[1])
    evenness = stretch.min(axis=2) / (stretch.max(axis=2) + 1e-300)
    np.minimum.at(spacing, boundary.element, evenness.min(axis=0))
    return Quality(
        np.sign(summary[LEAST_SINE]) * np.sqrt(abs(summary[LEAST_SINE])),
        summary[LEAST_JACOBIAN] / (abs(summary[GREATEST_JACOBIAN]) + 1e-300),
        spacing,
    )
