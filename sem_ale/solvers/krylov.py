"""Krylov methods for operators that are neither symmetric nor real, and are dear to apply.

The ranks each hold a part of a vector. The `weights` of the inner product count each entry once.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._support.types import Array, Complex
from ..parallel import Communicator

Map: TypeAlias = Callable[[Complex], Complex]

# If an iteration leaves more than this of the residual, the next residual would be nearly the same
# direction again: Jiranek and Rozloznik, Numer. Algorithms 53 (2010) 93.
_STAGNANT = 0.9
_SPENT = 1e-13  # of a vector: what is left of one that lay in the span of the others


def on_parts(real_map: Callable[..., Array], *vectors: Complex) -> Complex:
    """A real linear map of some vectors that may be complex."""
    if not any(map(np.iscomplexobj, vectors)):
        return real_map(*(np.array(vector) for vector in vectors))
    real, imag = (real_map(*(np.array(part(v)) for v in vectors)) for part in (np.real, np.imag))
    return real + 1j * imag


class InnerProduct(NamedTuple):
    weights: Array
    comm: Communicator

    def with_each(self, rows: Complex, vector: Complex) -> Complex:
        """The products of some vectors, conjugated, with another."""
        own = (rows @ (self.weights * vector).conj()).conj()
        if self.comm.size == 1:
            return own
        return self.comm.sum(own.view(float)).view(own.dtype)

    def norm(self, vector: Complex) -> float:
        return float(np.sqrt(self.with_each(vector[None], vector)[0].real))

    def orthogonalise(self, rows: Complex, vector: Complex) -> Complex:
        """Take some orthonormal `rows` out of a vector, in place. Returns how much of each."""
        amounts = np.zeros(len(rows), vector.dtype)
        for _ in range(2):  # once loses orthogonality to rounding, and twice is enough
            amounts += (part := self.with_each(rows, vector))
            vector -= part @ rows
        return amounts


class ConjugateResidual:
    """The generalised conjugate residual method, which keeps its directions from solve to solve.

    So it learns only once what the preconditioner gets wrong. That may itself be an iteration. When
    it has `most` directions, it starts afresh.
    """

    def __init__(
        self, operator: Map, precondition: Map, product: InnerProduct, dtype: type, most: int
    ) -> None:
        self._operator = operator
        self._precondition = precondition
        self._product = product
        self._directions: Complex = np.empty((most, product.weights.size), dtype)
        self._images = np.empty_like(self._directions)
        self._count = 0
        self.iterations = 0

    def solve(self, rhs: Complex, tolerance: float, most: int) -> tuple[Complex, float]:
        """The solution after at `most` so many iterations, and its relative residual."""
        product = self._product
        residual = rhs.astype(self._images.dtype)
        first = product.norm(residual)
        if 2 * self._count > len(self._images):  # keep the first, which were the most needed
            self._count = len(self._images) // 2
        solution = product.orthogonalise(self._images[: self._count], residual)
        solution = solution @ self._directions[: self._count]
        left, source = product.norm(residual), residual
        for _ in range(most):
            if not left > tolerance * first:
                break
            direction, image = self._extended(source)
            amount = product.with_each(image[None], residual)[0]
            solution += amount * direction
            residual -= amount * image
            before, left = left, product.norm(residual)
            source = image.copy() if left > _STAGNANT * before else residual
        return solution, left / (first or 1)

    def _extended(self, source: Complex) -> tuple[Complex, Complex]:
        """A new direction, and its image, which is a unit vector at right angles to the others."""
        self.iterations += 1
        count = self._count % len(self._images)
        direction, image = self._directions[count], self._images[count]
        direction[:] = self._precondition(source)
        image[:] = self._operator(direction)
        whole = self._product.norm(image)
        amounts = self._product.orthogonalise(self._images[:count], image)
        direction -= amounts @ self._directions[:count]
        size = self._product.norm(image)
        scale = 1 / size if size > _SPENT * whole else 0.0
        direction *= scale
        image *= scale
        self._count = count + 1
        return direction, image


class Ritz(NamedTuple):
    """Approximate eigenvalues, the residual of each, and their vectors in the Krylov basis."""

    values: Complex
    residuals: Array
    vectors: Complex


class Arnoldi:
    """Arnoldi's method, restarted as by Stewart, SIAM J. Matrix Anal. Appl. 23 (2001) 601.

    With several `starts` it is the band method, which finds an eigenvalue as many times over as it
    has starts. Its basis has `size` vectors so far, and `most` at most.
    """

    def __init__(
        self, operator: Map, starts: list[Complex], product: InnerProduct, most: int
    ) -> None:
        self._operator = operator
        self._product = product
        self._band = len(starts)
        self.most = most
        self._basis = np.zeros((most + self._band, starts[0].size), starts[0].dtype)
        self._matrix = np.zeros((most + self._band, most), starts[0].dtype)
        self.size = 0
        for number, start in enumerate(starts):
            self._append(number, start.copy())

    def _append(self, number: int, vector: Complex) -> Complex:
        """Make it that vector of the basis. Returns its coordinates."""
        whole = self._product.norm(vector)
        amounts = self._product.orthogonalise(self._basis[:number], vector)
        size = self._product.norm(vector)
        self._basis[number] = vector / size if size > _SPENT * whole else 0
        return np.append(amounts, size)

    def extend(self, count: int) -> None:
        """By so many vectors, or until it is full."""
        for column in range(self.size, min(self.size + count, self.most)):
            row = column + self._band
            self._matrix[: row + 1, column] = self._append(row, self._operator(self._basis[column]))
            self.size += 1

    def ritz(self) -> Ritz:
        size = self.size
        values, vectors = np.linalg.eig(self._matrix[:size, :size])
        residuals = np.linalg.norm(self._matrix[size : size + self._band, :size] @ vectors, axis=0)
        return Ritz(values.astype(complex), residuals, vectors)

    def vector(self, coordinates: Complex) -> Complex:
        return coordinates @ self._basis[: self.size]

    def restart(self, is_wanted: Callable[[complex], bool]) -> None:
        """Keep only the part of the basis that belongs to some of the Ritz values."""
        from scipy.linalg import schur

        size, band = self.size, self._band
        is_real = self._matrix.dtype == float
        triangle, vectors, kept = schur(
            self._matrix[:size, :size],
            "real" if is_real else "complex",
            sort=(lambda real, imag: is_wanted(complex(real, imag))) if is_real else is_wanted,
        )
        tail = self._matrix[size : size + band, :size] @ vectors[:, :kept]
        self._basis[:kept] = vectors[:, :kept].T @ self._basis[:size]
        self._basis[kept : kept + band] = self._basis[size : size + band]
        self._matrix[:] = 0
        self._matrix[:kept, :kept] = triangle[:kept, :kept]
        self._matrix[kept : kept + band, :kept] = tail
        self.size = kept
