# The size of a field, and of its highest modes, in each element.

@cython.final
cdef class TopModes(Sweep):
    """`squares` (3, blocks * lanes) has each element's sums of (u - low_pass u)^2, u^2 and 1.

    With a `metric` they are integrals. `vector` has any number of components.
    """

    cdef Matrix low_pass
    cdef const double* values
    cdef const vec* inverse
    cdef const vec* girth
    cdef vec* sums
    cdef int rows
    cdef readonly object squares

    def __cinit__(self, Grid grid not None, Matrix low_pass not None, vector, Metric metric=None):
        if (low_pass.rows, low_pass.cols) != (grid.n, grid.n):
            raise ValueError("the matrix does not fit the grid")
        if metric is not None:
            if metric.grid is not grid:
                raise ValueError("the metric belongs to another grid")
            self.inverse, self.girth = metric.inverse, metric.girth
        self.reserve(grid, 4)
        self.low_pass, self.rows = low_pass, size_of(vector) // grid.size
        self.values = doubles(vector, self.rows * grid.size)
        self.squares = aligned(3, grid.schedule.blocks * LANES)
        self.sums = vectors(self.squares, 3 * grid.schedule.blocks)
        with nogil:
            self.sweep()

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        cdef vec* weights = work + self.pitch
        cdef vec* smooth = weights + self.pitch
        cdef vec top = splat(0), whole = splat(0), count = splat(0)
        cdef Py_ssize_t i, p, points = self.grid.points, blocks = self.grid.schedule.blocks
        for p in range(points):
            weights[p] = self.girth[block * points + p] if self.girth else splat(1)
            if self.inverse:  # which is zero in padding lanes
                weights[p] /= self.inverse[block * points + p] + 1e-290
            count += weights[p]
        for i in range(self.rows):
            self.grid.gather(self.values + i * self.grid.size, block, work)
            transform(self.low_pass, work, smooth, smooth + self.pitch, self.grid.dim)
            for p in range(points):
                top += weights[p] * (work[p] - smooth[p]) * (work[p] - smooth[p])
                whole += weights[p] * work[p] * work[p]
        self.sums[block] = top
        self.sums[blocks + block] = whole
        self.sums[2 * blocks + block] = count
