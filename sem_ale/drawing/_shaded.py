"""Polygons in 3D whose colours are mapped from values, and then dimmed."""

from typing import Any

import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._support.types import Array


class Shaded(Poly3DCollection):
    """Matplotlib's own shading needs fixed colours, which no colour bar could follow."""

    shades: Array | float = 1.0

    def to_rgba(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        colours = super().to_rgba(x, *args, **kwargs)
        if x is self.get_array():
            colours[:, :3] *= np.reshape(self.shades, (-1, 1))
        return colours
