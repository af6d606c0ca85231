# The divergence D and its transpose. The pressure lives on the Gauss grid, but is interpolated to
# the GLL points and integrated there, so that D^T 1 is exactly the assembled boundary normal.
# About an axis, D is the plane divergence of the girth times u, which keeps that so.

cdef class _Mixed(Operator):
    cdef MetricTerms metric
    cdef Py_ssize_t gauss_points, gauss_size

    def __cinit__(self, MetricTerms metric not None, *_):
        cdef Grid grid = metric.grid
        metric.require_gauss()
        self.reserve(grid, 3)
        self.metric, self.gauss_points = metric, power(grid.n - 2, grid.dim)
        self.gauss_size = grid.schedule.blocks * self.gauss_points * LANES


@cython.final
cdef class Divergence(_Mixed):
    """D u: the integrals of div u against each pressure basis function."""

    def __cinit__(self, MetricTerms metric):
        self.rows, self.out_size = 1, self.gauss_size
        self.in_size = self.grid.dim * self.grid.size

    cdef int apply(self, const real* source, real* target) except -1 nogil:
        self.source, self.target = source, target
        return self.sweep()

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        cdef int i, r, dim = self.grid.dim
        cdef Py_ssize_t points = self.grid.points
        cdef vec* total = work + self.pitch
        cdef const vec* c = self.metric.cofactors_of(block)
        memset(total, 0, points * sizeof(vec))
        for i in range(dim):
            self.grid.gather(self.source + i * self.grid.size, block, work)
            self.metric.weigh(block, work)
            for r in range(dim):
                if has(self.metric.pattern[block], i * dim + r):
                    differentiate(
                        self.metric.element.derivative, work, total, dim, r,
                        Extras(True, self.metric.next_cofactor(block, i * dim + r), NULL, c),
                    )
                c += points
        transform(self.metric.element.to_gauss, total, work, total + self.pitch, dim)
        memcpy(<vec*>self.target + block * self.gauss_points, work, self.gauss_points * sizeof(vec))


@cython.final
cdef class Gradient(_Mixed):
    """D^T p: the force that a pressure exerts on each node."""

    def __cinit__(self, MetricTerms metric):
        self.rows, self.in_size = self.grid.dim, self.gauss_size
        self.out_size = self.grid.dim * self.grid.size

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        cdef int i, r, dim = self.grid.dim
        cdef Py_ssize_t points = self.grid.points
        cdef const vec* gauss = <const vec*>self.source + block * self.gauss_points
        cdef vec* pressure = work + self.pitch
        cdef const vec* c = self.metric.cofactors_of(block)
        transform(self.metric.element.from_gauss, gauss, pressure, work, dim)
        for i in range(dim):
            memset(work, 0, points * sizeof(vec))
            for r in range(dim):
                if has(self.metric.pattern[block], i * dim + r):
                    differentiate(
                        self.metric.element.derivative_t, pressure, work, dim, r,
                        Extras(True, self.metric.next_cofactor(block, i * dim + r), c, NULL),
                    )
                c += points
            self.metric.weigh(block, work)
            self.grid.scatter(work, block, self.target + i * self.grid.size)


@cython.final
cdef class PressureOperator(Operator):
    """E = D B D^T, with B the inverse of a diagonal matrix on the free directions.

    A solve with it adds B D^T of its solution to `velocity`, if that is set.
    """

    cdef Divergence divergence
    cdef Gradient gradient
    cdef Constraints constraints
    cdef const real* inverse
    cdef real* push
    cdef real* velocity
    cdef object storage

    def __cinit__(
        self, MetricTerms metric not None, Constraints constraints not None, inverse, work
    ):
        self.gradient, self.divergence = Gradient(metric), Divergence(metric)
        self.grid, self.constraints = metric.grid, constraints
        self.storage = inverse, work
        constraints.require(self.grid, self.grid.dim)
        self.rows, self.in_size, self.out_size = 1, self.gradient.in_size, self.gradient.in_size
        self.inverse = reals(inverse, self.grid.size)
        self.push = reals(work, self.gradient.out_size)

    cdef int apply(self, const real* source, real* target) except -1 nogil:
        self.gradient.apply(source, self.push)
        scale_rows(self.push, self.push, self.inverse, 1, self.grid.dim, self.grid.size)
        self.constraints.project(self.push)
        return self.divergence.apply(self.push, target)

    cdef void follow(self, real step) noexcept nogil:
        if self.velocity:
            add_scaled(self.velocity, self.velocity, step, self.push, self.gradient.out_size)
