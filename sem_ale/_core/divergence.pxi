# The divergence D and its transpose. The pressure lives on the Gauss grid, but is interpolated to
# the GLL points and integrated there, so that D^T 1 is exactly the assembled boundary normal.
# About an axis, D is the plane divergence of the girth times u, which keeps that so.

cdef void divergence_in(
    MetricTerms metric, Py_ssize_t block, const real* velocity, vec* out, vec* work,
    Py_ssize_t pitch,
) noexcept nogil:
    """One block's part of D u. It needs three arrays of `work`."""
    cdef int i, r, dim = metric.grid.dim
    cdef Py_ssize_t points = metric.grid.points
    cdef vec* total = work + pitch
    cdef const vec* c = metric.cofactors_of(block)
    memset(total, 0, points * sizeof(vec))
    for i in range(dim):
        metric.grid.gather(velocity + i * metric.grid.size, block, work)
        metric.weigh(block, work)
        for r in range(dim):
            if has(metric.pattern[block], i * dim + r):
                differentiate(
                    metric.element.derivative, work, total, dim, r,
                    Extras(True, metric.next_cofactor(block, i * dim + r), NULL, c),
                )
            c += points
    transform(metric.element.to_gauss, total, work, total + pitch, dim)
    memcpy(out, work, power(metric.grid.n - 2, dim) * sizeof(vec))


cdef void push_in(
    MetricTerms metric, Py_ssize_t block, int i, const vec* pressure, vec* out
) noexcept nogil:
    """One block's part of component i of D^T p, from the pressure at its GLL points."""
    cdef int r, dim = metric.grid.dim
    cdef const vec* c = metric.part_of(block, i)
    memset(out, 0, metric.grid.points * sizeof(vec))
    for r in range(dim):
        if has(metric.pattern[block], i * dim + r):
            differentiate(
                metric.element.derivative_t, pressure, out, dim, r,
                Extras(True, metric.next_cofactor(block, i * dim + r), c, NULL),
            )
        c += metric.grid.points
    metric.weigh(block, out)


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
        cdef vec* out = <vec*>self.target + block * self.gauss_points
        divergence_in(self.metric, block, self.source, out, work, self.pitch)


@cython.final
cdef class Gradient(_Mixed):
    """D^T p: the force that a pressure exerts on each node."""

    def __cinit__(self, MetricTerms metric):
        self.rows, self.in_size = self.grid.dim, self.gauss_size
        self.out_size = self.grid.dim * self.grid.size

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        cdef int i, dim = self.grid.dim
        cdef const vec* gauss = <const vec*>self.source + block * self.gauss_points
        cdef vec* pressure = work + self.pitch
        transform(self.metric.element.from_gauss, gauss, pressure, work, dim)
        for i in range(dim):
            push_in(self.metric, block, i, pressure, work)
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
