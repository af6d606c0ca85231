"""Newton's method on one element's map, in plain NumPy, to be read and watched."""

import numpy as np

from .. import basis
from .._support.types import Array
from ..space.reference import reference


def newton_iterates(coords: Array, point: Array, steps: int) -> Array:
    """r <- r + J(r)^-1 (point - x(r)), from r = 0, for an element (dim, n, ..., n)."""
    element = reference(len(coords), coords.shape[1] - 1)
    fields = np.concatenate([coords[None], element.slopes(coords)])
    iterates = np.zeros((steps + 1, len(coords)))
    for k in range(steps):
        values = fields
        for row in basis.interpolation_matrix(element.nodes, iterates[k])[::-1]:
            values = values @ row
        step = np.linalg.lstsq(values[1:].T, point - values[0], rcond=None)[0]
        iterates[k + 1] = (iterates[k] + step).clip(-2, 2)  # far out, the polynomial means nothing
    return iterates
