# Krylov methods. They see vectors, operators and weights, and know no physics.

from libc.math cimport fabs, sqrt


@cython.final
cdef class ConjugateGradient:
    """Work space for solves on `rows` components of a grid. `add_up` sums a number over ranks."""

    cdef Grid grid
    cdef int rows
    cdef Py_ssize_t size
    cdef real* direction
    cdef real* image
    cdef bint parallel
    cdef object add_up, storage
    cdef readonly double residual
    cdef readonly bint reached

    def __cinit__(self, Grid grid not None, int rows, add_up=None):
        self.grid, self.rows, self.size = grid, rows, rows * grid.size
        self.add_up, self.parallel = add_up, add_up is not None
        self.storage = aligned(self.size), aligned(self.size)
        self.direction = reals(self.storage[0], self.size)
        self.image = reals(self.storage[1], self.size)

    cdef double _copies(self, const real* a, const real* b, const real* w) noexcept nogil:
        """What the nodes that another rank owns contributed to a local inner product."""
        cdef double total = 0
        cdef Py_ssize_t c, k, i
        for c in range(self.rows):
            for k in range(self.grid.copy_count):
                i = c * self.grid.size + self.grid.copies[k]
                total += a[i] * b[i] * (w[i] if w else 1.0)
        return total

    cdef double _everywhere(self, double local) except? -1 nogil:
        if not self.parallel:
            return local
        with gil:
            return self.add_up(local)

    cdef double _dot(self, const real* a, const real* b, const real* w) except? -1 nogil:
        return self._everywhere(inner(a, b, w, self.size) - self._copies(a, b, w))

    def solve(
        self, Operator operator not None, Operator preconditioner not None, residual, weight,
        solution, double target, double reduction, int limit,
    ):
        """Solve from zero, turning the right-hand side into the residual; count the iterations.

        Stops once sqrt(sum(weight r^2)), kept as `residual`, is below `target` or has fallen by
        `reduction`. That norm is blind to smooth errors, so it ends no solve before the first
        iteration unless it is far below the target. `reached` tells whether it got there.
        """
        cdef real* r = reals(residual, self.size)
        cdef real* x = reals(solution, self.size)
        cdef const real* w = reals(weight, self.size)
        cdef int count
        self.require(operator)
        self.require(preconditioner)
        with nogil:
            count = self.run(operator, preconditioner, r, w, x, target, reduction, limit)
        return count

    cdef int require(self, Operator operator) except -1:
        if not operator.in_size == operator.out_size == self.size > 0:
            raise ValueError("the operators do not act on this space")
        return 0

    cdef int run(
        self, Operator operator, Operator preconditioner, real* r, const real* w, real* x,
        double target, double reduction, int limit,
    ) except -1 nogil:
        cdef real* p = self.direction
        cdef real* q = self.image
        cdef double alignment, curvature, previous = 1, square = self._dot(r, r, w)
        cdef double goal = max(target * target, reduction * reduction * square)
        cdef int count = 0
        clear(x, self.size)
        while count < limit and square > (goal if count else 1e-6 * target * target):
            preconditioner.apply(r, q if count else p)
            alignment = self._dot(r, q if count else p, NULL)
            if count:
                add_scaled(p, q, alignment / previous, p, self.size)
            operator.apply(p, q)
            curvature = self._dot(p, q, NULL)
            if not (curvature > 0 and alignment > 0):
                break
            square = descend(x, r, p, q, alignment / curvature, w, self.size)
            operator.follow(alignment / curvature)
            square = self._everywhere(square - self._copies(r, r, w))
            previous = alignment
            count += 1
        self.residual = sqrt(fabs(square))
        self.reached = square <= goal < INFINITY
        return count


# Directions kept before a restart. Each costs two vectors, and few solves need as many.
cdef int DIRECTIONS = 20
# A direction that leaves less than this of the residual needs no help from the earlier ones.
cdef double AMPLE_GAIN = 0.1


@cython.final
cdef class ConjugateResidual:
    """The generalised conjugate residual method, whose preconditioner may be an inexact solve.

    It minimises the residual in the norm of `weights`, which are zero where another rank counts.
    `add_up` sums a list of numbers over the ranks.
    """

    cdef Py_ssize_t size, directions_used, images_used
    cdef const real* weights
    cdef list directions, images
    cdef object add_up, storage

    def __cinit__(self, weights, add_up=None):
        self.size, self.storage, self.add_up = size_of(weights), weights, add_up
        self.weights = reals(weights, self.size)
        self.directions, self.images = [], []

    cdef _everywhere(self, list local):
        return local if self.add_up is None else self.add_up(local)

    cdef double _dot(self, a, b) except? -1:
        return inner(reals(a, self.size), reals(b, self.size), self.weights, self.size)

    def solve(self, operator, preconditioner, residual, solution, report, int limit):
        """Improve `solution` and its `residual` in place, until the report has `limit` passes.

        Both functions write into their second argument. The preconditioner takes the report too,
        and returns true if it knows that its correction alone meets the target, which saves
        applying the operator.
        """
        self.directions_used = self.images_used = 0
        self._iterate(operator, preconditioner, residual, solution, report, limit)
        # A hard solve, as at the start of a run, should not set the memory for good.
        del self.directions[max(self.directions_used, 1):]
        del self.images[self.images_used:]

    cdef _vector(self, list vectors, Py_ssize_t number):
        if number == len(vectors):
            vectors.append(aligned(self.size))
        return vectors[number]

    cdef _iterate(self, operator, preconditioner, residual, solution, report, int limit):
        cdef real* x = reals(solution, self.size)
        cdef real* r = reals(residual, self.size)
        cdef const real* p
        cdef double square, gain, left, before
        cdef list squares = []
        for _ in range(limit):
            if not report.may_go_on or report.iterations["passes"] >= limit:
                return
            if len(squares) == DIRECTIONS:
                squares = []
            direction = self._vector(self.directions, len(squares))
            self.directions_used = max(self.directions_used, len(squares) + 1)
            p = reals(direction, self.size)
            if preconditioner(residual, direction, report):
                add_scaled(x, x, 1, p, self.size)
                report.converged = True
                return
            image = self._vector(self.images, len(squares))
            self.images_used = max(self.images_used, len(squares) + 1)
            operator(direction, image)
            if squares:
                self._orthogonalise(direction, image, squares)
            square, gain = self._everywhere([self._dot(image, image), self._dot(image, residual)])
            if not square > 0:
                return
            squares.append(square)
            left = descend(x, r, p, reals(image, self.size), gain / square, self.weights, self.size)
            left = sqrt(self._everywhere([left])[0])
            before = report.residual
            report.record(left)
            if left < AMPLE_GAIN * before:
                squares = []

    cdef _orthogonalise(self, direction, image, list squares):
        """Make `image` orthogonal to the earlier ones, whose squared norms are given."""
        images = self.images[:len(squares)]
        overlaps = self._everywhere([self._dot(image, earlier) for earlier in images])
        factors = [1] + [-overlap / square for overlap, square in zip(overlaps, squares)]
        combine(factors, [direction] + self.directions, direction)
        combine(factors, [image] + images, image)
