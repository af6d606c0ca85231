"""Anderson's acceleration of a fixed-point iteration, x = G(x)."""

import numpy as np

from .._support.types import Array
from ..parallel import Communicator

_DEPTH = 12  # iterates that are kept
_DEPENDENT = 1e-12  # directions with less than this fraction of the greatest square are left out


class Anderson:
    """It minimises G(x) - x in the norm of `weights`, which are zero where another rank counts."""

    def __init__(self, weights: Array, comm: Communicator) -> None:
        self._weights = weights
        self._comm = comm
        self._images: list[Array] = []
        self._misses: list[Array] = []

    def next(self, x: Array, image: Array) -> Array:
        """The next iterate, given that G(x) is `image`. It is a mean of the images so far."""
        self._images = [*self._images[-_DEPTH:], image]
        self._misses = [*self._misses[-_DEPTH:], ((image - x) * np.sqrt(self._weights)).ravel()]
        if len(self._images) == 1:
            return image
        changes = np.diff(self._misses, axis=0)
        products = self._comm.sum(changes @ np.vstack([changes, self._misses[-1]]).T)
        sizes = np.sqrt(products.diagonal()) + np.finfo(float).tiny
        matrix = products[:, :-1] / sizes / sizes[:, None]
        factors = np.linalg.lstsq(matrix, products[:, -1] / sizes, _DEPENDENT)[0] / sizes
        return image - np.tensordot(factors, np.diff(self._images, axis=0), 1)
